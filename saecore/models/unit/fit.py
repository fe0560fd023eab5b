"""A fitted nested-error model: its estimates, their MSEs, its residuals and the surveys drawn from it."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from saecore.messages import Code, Message
from saecore.models.base import Draw, Fit, convergence_messages
from saecore.models.capabilities import (
    Allocates,
    AugmentsByWeights,
    Clustering,
    HasCriteria,
    HasInfluence,
    HasJointErrors,
    HasMaximumLikelihood,
    Lacking,
    Restricts,
)
from saecore.models.data import TRUE_MODEL, Departure
from saecore.models.design import Design
from saecore.models.joint import JointErrors
from saecore.models.unit import benchmarks as unit_benchmarks
from saecore.models.unit import influence as unit_influence
from saecore.models.unit.sums import Moments
from saecore.models.unit.variance_components import (
    Components,
)
from saecore.models.values import (
    Coefficients,
    Criteria,
    FitStatistics,
    Influence,
    Residuals,
    Restriction,
    Uncertainty,
    VarianceParts,
    linking_r_squared,
    normal_coefficients,
    normal_uncertainty,
    zero_variance_caveats,
)
from saecore.numerics.arrays import Bools, Floats, divide
from saecore.numerics.regression import apply, quadratic_form

if TYPE_CHECKING:
    from saecore.models.unit.nested_error import NestedError


def times(weight: Floats, factor: Floats | None) -> Floats:
    return weight if factor is None else weight * factor


class NestedErrorFit(
    Fit, HasJointErrors, HasInfluence, HasCriteria, HasMaximumLikelihood, Allocates, AugmentsByWeights, Restricts
):
    """The estimate is Σ_sample c·y/C + X̄r'β + (1 − f)v."""

    model: "NestedError"

    def __init__(self, model: "NestedError", components: Components) -> None:
        self.model = model
        self.data = model.data
        self.sample = model.sample
        self.components = components
        self.area_variance = components.area
        self.converged = components.converged
        if self.is_weighted:
            self.slope_sums = self.survey_sums("precision")
            self.effect_sums = self.survey_sums("size")
        else:
            self.slope_sums = self.effect_sums = self.model_sums
        self.solution = self.slope_sums.solve(components.ratio)
        self.coefficients = self.solution.coefficients
        self.effect = self.shrinkage * self.effect_sums.residual(self.coefficients)
        self.synthetic = self.coefficients @ self.data.means.T
        self.parts = self.sample.mean_parts(model.options.finite_population)

    @property
    def model_sums(self) -> Moments:
        """The sums by area, weighted as the likelihood has them."""
        return self.sample.model_sums

    def survey_sums(self, factor: str) -> Moments:
        """The sums by area, weighted by the survey weight times the 'precision' or the 'size'."""
        return self.sample.by("weight", factor)

    @property
    def in_model(self) -> Bools:
        return self.data.in_model

    @property
    def response(self) -> Floats:
        return self.data.response

    @property
    def at_boundary(self) -> Bools:
        return self.components.at_boundary

    @property
    def survey_weight(self) -> Floats:
        return self.data.weight[0]

    @property
    def is_weighted(self) -> bool:
        return self.model.options.estimator == "pseudo_eblup"

    @cached_property
    def shrinkage(self) -> Floats:
        return self.effect_sums.shrinkage(self.components.ratio)

    @cached_property
    def estimate(self) -> Floats:
        return self.parts.without_effects(self.coefficients) + self.parts.unsampled * self.effect

    @cached_property
    def direct(self) -> Floats:
        return self.sample.by("weight", "size").y_mean

    @cached_property
    def sampling_variance(self) -> Floats:
        """Of the direct estimate, from the pooled within-area variance, which unlike the design's is never zero."""
        pooled = self.model_sums.yy / (len(self.data.areas.index) - self.in_model.sum())
        return pooled[:, None] * np.where(self.in_model, self.sample.by("weight", "size").delta, 1)

    @cached_property
    def covariance(self) -> Floats:
        """B⁻¹[σe²Σx*x*'/a + σv²Σ(Σx*)(Σx*)']B⁻¹, which for the EBLUP is σe²B⁻¹."""
        area = self.components.area[:, None, None]
        unit = self.components.unit[:, None, None]
        inverse = self.solution.inverse
        if not self.is_weighted:
            return unit * inverse
        squared = self.sample.by("weight", "weight", "precision")
        offset = squared.x_mean - self.slope_sums.shrinkage(self.components.ratio)[..., None] * self.slope_sums.x_mean
        errors = squared.xx + (offset * squared.total[..., None]).swapaxes(1, 2) @ offset
        return inverse @ (unit * errors + area * self.solution.between_products) @ inverse

    @cached_property
    def unsampled_error_variance(self) -> Floats:
        """σe²(1 − f)κ/C, the variance that the unobserved units' errors add to an area's mean."""
        data = self.data
        if not self.model.options.finite_population:
            return np.zeros((1, 1))
        sized = times(data.weight, data.size)
        squared = times(sized, data.size)
        kappa = (squared if data.precision is None else squared / data.precision).sum(-1) / sized.sum(-1)
        return (self.components.unit * kappa)[:, None] * self.parts.unsampled / data.total_size

    @cached_property
    def mse(self) -> Floats:
        """(1 − f)²[(1 − γ)σv² + 2g₃] + ξ'(Var β)ξ + σe²(1 − f)κ/C, less the effect of the components' bias for ML."""
        gamma = self.shrinkage
        unsampled = self.parts.unsampled
        effect_error = (1 - gamma) * self.components.area[:, None] + 2 * self._g3()
        if self.model.options.method == "ml":
            area_bias, unit_bias = self._bias_of_ml()
            effect_error = effect_error - (1 - gamma) ** 2 * area_bias - gamma**2 * self.effect_sums.delta * unit_bias
        coefficient_error = quadratic_form(self._coefficient_loadings(), self.covariance)
        return unsampled**2 * effect_error + coefficient_error + self.unsampled_error_variance

    def _coefficient_loadings(self) -> Floats:
        """ξ = X̄r − (1 − f)γx̄, (replicates, areas, q)."""
        return self.parts.remainder - (self.parts.unsampled * self.shrinkage)[..., None] * self.effect_sums.x_mean

    def supports(self, capability: type) -> bool:
        if capability is HasJointErrors:
            # Only in the plain EBLUP is the rest of an area's error uncorrelated with β̂.
            return not self.is_weighted and not self.model.options.cluster_effect
        return super().supports(capability)

    def joint_errors(self) -> JointErrors:
        """Each area's error holds ξ'(β̂ − β)."""
        return JointErrors.through_coefficients(self.mse[0], self._coefficient_loadings()[0], self.covariance[0])

    def _g3(self) -> Floats:
        """δ²[σe⁴·Var σ̂v² + σv⁴·Var σ̂e² − 2σe²σv²·Cov]/(σv² + σe²δ)³, the cost of estimating the variances."""
        area = self.components.area[:, None]
        unit = self.components.unit[:, None]
        variance_of_area = self.components.covariance[:, 0, 0, None]
        variance_of_unit = self.components.covariance[:, 1, 1, None]
        covariance = self.components.covariance[:, 0, 1, None]
        delta = self.effect_sums.delta
        spread = unit**2 * variance_of_area + area**2 * variance_of_unit - 2 * unit * area * covariance
        return divide(delta**2 * spread, (area + unit * delta) ** 3, 0)

    def _bias_of_ml(self) -> tuple[Floats, Floats]:
        """The biases of the maximum likelihood σ̂v² and σ̂e², each (replicates, 1)."""
        area = self.components.area
        unit = self.components.unit
        sums = self.model_sums
        precision = divide(self.in_model.astype(float), area[:, None] + unit[:, None] * sums.delta, 0)
        trace = (precision**2 * quadratic_form(sums.x_mean, self.likelihood_covariance)).sum(-1)
        scores = np.column_stack([trace, (self.data.design.width - area * trace) / unit])
        bias = -apply(self.components.covariance, scores) / 2
        return bias[:, :1], bias[:, 1:]

    @cached_property
    def likelihood_covariance(self) -> Floats:
        """Var β at the EBLUP's weights."""
        return self.components.unit[:, None, None] * self.model_sums.solve(self.components.ratio).inverse

    @cached_property
    def synthetic_error_variance(self) -> Floats:
        """Of an area's mean about X̄'β."""
        return self.area_variance[:, None] + self.unsampled_error_variance

    def synthetic_uncertainty(self, level: float) -> Uncertainty:
        mse = quadratic_form(self.data.means, self.covariance) + self.synthetic_error_variance
        return normal_uncertainty(self.synthetic, mse, level, False)

    def allocation(self, name: str) -> Floats:
        """τ = σv² + σe²δ."""
        return self.in_model * (self.components.area[:, None] + self.components.unit[:, None] * self.effect_sums.delta)

    def redraw(self, rng: np.random.Generator, count: int, departure: Departure = TRUE_MODEL) -> Draw:
        """The same units with new responses, and the areas' true means, to which the unsampled units add errors."""
        effects, errors = self.draw_effects_and_errors(rng, count, departure)
        return self.survey_with(rng, effects, errors, departure.slope)

    def draw_effects_and_errors(
        self, rng: np.random.Generator, count: int, departure: Departure
    ) -> tuple[Floats, Floats]:
        data = self.data
        effects = np.sqrt(self.components.area[0]) * departure.effects(rng, (count, data.areas.count))
        errors = np.take(rng.standard_normal((count, len(data.areas.index))), data.draw_order, axis=1)
        errors *= np.sqrt(self.components.unit[0] / (1 if data.precision is None else data.precision))
        return effects, errors

    def variance_parts(self) -> VarianceParts:
        linear = self.coefficients[0] @ self.data.covariates[0]
        components = self.components
        return VarianceParts(linear, self.synthetic[0], self.shrinkage[0], components.area[0], components.unit[0])

    def survey_with(
        self,
        rng: np.random.Generator,
        effects: Floats,
        errors: Floats,
        slope: Floats | float = 0.0,
        cluster_effects: Floats | None = None,
    ) -> Draw:
        """`errors` becomes the response, in place. `slope` stretches each area's predictions about the mean."""
        data = self.data
        areas = data.areas
        linear = self.coefficients[0] @ data.covariates[0]
        stretch = np.broadcast_to(slope, areas.count)
        effects = effects - stretch * self.synthetic[0].mean()
        response = errors
        response += areas.spread(effects)
        response += linear * areas.spread(1 + stretch) if stretch.any() else linear
        truth = (1 + stretch) * (self.parts.remainder[0] @ self.coefficients[0]) + self.parts.unsampled * effects
        truth += np.sqrt(self.unsampled_error_variance[0]) * rng.standard_normal(effects.shape)
        if self.model.options.finite_population:
            sizes = areas.sizes if data.size is None else areas.sum(data.size)
            truth += divide(1 - self.parts.unsampled, sizes, 0) * areas.sum(times(response, data.size))
        return Draw(replace(self.model, data=replace(data, response=response), origin=self.model), truth)

    def reweighted(self, excess: Floats) -> Floats:
        if self.is_weighted:
            return unit_benchmarks.augmented_you_rao(self.sample, self.parts, self.components, excess)
        return unit_benchmarks.augmented_eblup(
            self.data, self.parts, self.coefficients, self.effect, self.model.options, excess
        )

    def restriction(self, excess: Floats) -> Restriction:
        return unit_benchmarks.restriction(self.sample, self.parts, self.components, self.is_weighted, excess)

    def clustering(self) -> Clustering | Lacking:
        return self.model.clustering

    def decorrelate(self, column: Floats) -> Floats:
        """y − τȳ, with τ = 1 − √(1 − γ)."""
        sums = self.model_sums
        share = divide(1 - np.sqrt(1 - sums.shrinkage(self.components.ratio)), sums.total, 0)
        return column - self.data.areas.spread(share * self.data.areas.sum(times(column, self.data.precision)))

    def residuals(self) -> Residuals:
        """y − x'β, decorrelated and scaled by √a/σe, which are close to independent."""
        data = self.data
        scale = np.sqrt((1 if data.precision is None else data.precision) / self.components.unit[:, None])

        def whiten(column: Floats) -> Floats:
            return scale * self.decorrelate(column)

        linear = (self.coefficients[:, None, :] @ data.covariates)[:, 0]
        return Residuals(
            standardized=whiten(self.response - linear),
            prediction=linear * scale,
            linear=linear,
            observed=self.response,
            expected=linear,
            variance_share=np.broadcast_to(1.0, linear.shape),
            whiten=whiten,
        )

    def area_residuals(self) -> Residuals:
        """The standardized area effects, (ȳ − x̄'β)/√(σv² + σe²δ)."""
        observed = self.effect_sums.y_mean[:, self.in_model]
        linear = apply(self.effect_sums.x_mean, self.coefficients)[:, self.in_model]
        deviation = np.sqrt(self.allocation("total_variance")[:, self.in_model])
        return Residuals(
            standardized=(observed - linear) / deviation,
            prediction=linear / deviation,
            linear=linear,
            observed=observed,
            expected=linear,
            variance_share=deviation**-2,
            whiten=lambda column: column / deviation,
        )

    def influence(self) -> Influence:
        return unit_influence.of_areas(self.data, self.model_sums, self.components, self.residuals())

    def unit_influence(self) -> Influence:
        return unit_influence.of_units(self.data, self.model_sums, self.components)

    @property
    def likelihood(self) -> str:
        return "units' values"

    def maximum_likelihood(self, design: Design | None = None) -> Criteria:
        data = self.data
        if design:
            means = np.zeros((data.areas.count, design.width))
            data = replace(data, design=design, covariates=design.matrix.T[None], means=means)
        options = type(self.model.options)(method="ml", cluster_effect=self.model.options.cluster_effect)
        return replace(self.model, data=data, options=options, origin=None).fit().criteria()

    @cached_property
    def normal_constant(self) -> float:
        """Σ log(2πσe²/a) over the units."""
        constant = len(self.data.areas.index) * np.log(2 * np.pi * self.components.unit[0])
        if self.data.precision is not None:
            constant -= np.log(self.data.precision).sum()
        return constant

    def criteria(self) -> Criteria:
        """The marginal deviance, and the conditional AIC: the deviance given the area effects, plus its penalty."""
        sums = self.model_sums
        units = len(self.data.areas.index)
        width = self.data.design.width
        unit = self.components.unit[0]
        total = sums.total[0]
        gamma = sums.shrinkage(self.components.ratio)[0]
        constant = self.normal_constant
        within = sums.within_squares(self.coefficients)[0]
        between = total * (1 - gamma) * sums.residual(self.coefficients)[0] ** 2
        deviance = constant + np.log1p(self.components.ratio[0] * total).sum() + (within + between.sum()) / unit

        overlap = gamma * (1 - gamma) * total * quadratic_form(sums.x_mean, self.likelihood_covariance)[0] / unit
        effective_parameters = width + gamma.sum() - overlap.sum()
        conditional_deviance = constant + (within + ((1 - gamma) * between).sum()) / unit
        conditional_aic = conditional_deviance + 2 * (2 + effective_parameters)
        return Criteria.of(-deviance / 2, width + 2, units, lambda: conditional_aic)

    def coefficient_table(self, level: float) -> Coefficients:
        return normal_coefficients(self.data.design, self.coefficients[0], self.covariance[0], level)

    @property
    def total_variance(self) -> float:
        """Of a unit of average precision about x'β."""
        precision = 1 if self.data.precision is None else self.data.precision.mean()
        return self.components.area[0] + self.components.unit[0] / precision

    def statistics(self) -> FitStatistics:
        """R² is the share of the variance between the areas' means that their covariates explain."""
        area = self.components.area[0]
        unit = self.components.unit[0]
        others = {
            "unit_variance": unit,
            "units_in_model": len(self.data.areas.index),
            "between_area_share": area / self.total_variance,
        }
        r_squared = linking_r_squared(area, self.synthetic[0, self.in_model], 1)
        return FitStatistics(r_squared, zero_variance_caveats(area), self.components.iterations, others)

    def messages(self) -> list[Message]:
        found = convergence_messages(self.converged, self.components.iterations)
        if self.at_boundary[0]:
            nearly = "" if self.area_variance[0] == 0 else " (to a millionth of the unit variance)"
            sentence = (
                f"The area variance is estimated as zero{nearly}: the covariates explain all that the sample shows of "
                "the differences between areas. The estimates are synthetic, and their MSEs may be too small."
            )
            found.insert(0, Message(sentence, Code.ZERO_AREA_VARIANCE))
        return found
