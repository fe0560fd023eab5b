"""The Fay-Herriot model on one scale: y = z'β + b·v + e, with Var v = σ² and Var e = ψ."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saecore import limits
from saecore.errors import InputError
from saecore.messages import Code, Message
from saecore.models.area.area_level import AreaModel
from saecore.models.area.area_variance import METHODS, AreaVariance, LinearOptions, estimate_area_variance
from saecore.models.area.independent import IndependentFit
from saecore.models.base import BenchmarkRules, Draw
from saecore.models.capabilities import AugmentsByRefit, HasJointErrors, HasMaximumLikelihood
from saecore.models.data import TRUE_MODEL, AreaData, Departure
from saecore.models.design import Design
from saecore.models.joint import JointErrors
from saecore.models.values import Criteria, FitStatistics, zero_variance_caveats
from saecore.numerics.arrays import Bools, Floats, Groups
from saecore.numerics.regression import added_basis, orthonormal_basis
from saecore.progress import Progress, no_progress
from saecore.text import counted


@dataclass(frozen=True)
class FayHerriot(AreaModel[LinearOptions]):
    @property
    def rules(self) -> BenchmarkRules:
        return BenchmarkRules(
            ("ratio", "difference", "linear_additive", "augmented", "raking"),
            others="It needs a unit-level model.",
            cost="formula",
            augmentation="refit",
        )

    def fit(self, progress: Progress = no_progress) -> "FayHerriotFit":
        data = self.data
        inside = data.in_model
        count = int(inside.sum())
        width = data.design.width
        needed = width + (3 if self.options.method.startswith("adm") else 1)
        if count < needed:
            raise InputError(
                f"Too few areas: with {counted(width, 'coefficient')}, {METHODS[self.options.method]} needs {needed} "
                f"areas in the model, and there are {count}. Use fewer covariates or another method."
            )
        scale = data.effect_scale[inside]
        found = estimate_area_variance(
            np.asfortranarray(data.design.matrix[inside] / scale[:, None]),
            data.direct[:, inside] / scale,
            data.variance[:, inside] / scale**2,
            data.sample_size[inside],
            self.options,
        )
        return FayHerriotFit(
            model=self,
            coefficients=found.regression.coefficients,
            covariance=found.regression.covariance,
            area_variance=found.value,
            converged=found.converged,
            iterations=found.iterations,
            synthetic=found.regression.coefficients @ data.design.matrix.T,
            slope=np.ones((1, 1)),
            effect_variance=data.effect_scale[None] ** 2,
            error_variance=data.variance,
            found=found,
        )

    def description(self) -> str:
        growth = ""
        if power := self.data.effect_power:
            growth = f" The effects' standard deviation is in proportion to a linear prediction to the power {power:g}."
        return (
            "The estimates are empirical best linear unbiased predictors under the area-level model of Fay and "
            f"Herriot (1979). The variance of the area effects was estimated by {METHODS[self.options.method]}, "
            "and mean squared errors (MSEs) by that method's second-order formula (Hidiroglou, Beaumont and Yung 2019)."
            f"{growth}"
        )


@dataclass(frozen=True)
class FayHerriotFit(IndependentFit, HasJointErrors, HasMaximumLikelihood, AugmentsByRefit):
    model: FayHerriot
    found: AreaVariance

    @property
    def at_boundary(self) -> Bools:
        return self.found.floored

    @cached_property
    def mse(self) -> Floats:
        """max(γψ − bias·b²(1 − γ)², 0) + (1 − γ)²z'Qz + 2ψ²b⁴·Var σ̂²/V³.

        Outside the model it is z'Qz + b²σ², and under ML, whose σ² runs low, z'Qz + b²(σ² − bias).
        """
        rest = (1 - self.shrinkage) ** 2
        total = self.total_variance
        leading = self.shrinkage * self.sampling_variance
        mse = np.maximum(leading - self.found.bias[:, None] * self.effect_variance * rest, 0)
        mse += 2 * rest * self.effect_variance**2 * self.found.variance[:, None] / total
        if self.model.options.method == "wf":
            freedom = np.where(self.in_model, self.model.data.sample_size - 1, 1)
            mse += 4 * leading**2 / (freedom * total)
        return np.where(self.in_model, mse + rest * self.synthetic_variance, self.synthetic_mse)

    @cached_property
    def synthetic_mse(self) -> Floats:
        area_variance = self.area_variance
        if self.model.options.method == "ml":
            area_variance = area_variance - self.found.bias
        return self.synthetic_variance + area_variance[:, None] * self.effect_variance

    def joint_errors(self) -> JointErrors:
        """Each area's error holds (1 − γ)z'(β̂ − β)."""
        rows = (1 - self.shrinkage[0, :, None]) * self.model.data.design.matrix
        return JointErrors.through_coefficients(self.mse[0], rows, self.covariance[0])

    def redraw(self, rng: np.random.Generator, count: int, departure: Departure = TRUE_MODEL) -> Draw:
        data = self.model.data
        shape = (count, len(self.in_model))
        effects = np.sqrt(self.area_variance[0]) * data.effect_scale * departure.effects(rng, shape)
        truth = departure.bend(self.synthetic[0]) + effects
        data = data.with_direct(truth + np.sqrt(data.variance) * rng.standard_normal(shape))
        if self.model.options.method == "wf":
            data = data.with_estimated_variance(rng, count)
        return Draw(replace(self.model, data=data), truth)

    def refit_augmented(self, weights: Floats, groups: Groups) -> tuple[Floats, Floats]:
        data = self.model.data
        inside = self.in_model
        if len(data.variance) > 1:
            refits = [self.model.replicate(r).fit().refit_augmented(weights, groups) for r in range(len(data.variance))]
            return np.concatenate([refit[0] for refit in refits]), np.concatenate([refit[1] for refit in refits])
        present = np.unique(groups.index[inside])
        if data.design.width + len(present) > limits.COEFFICIENTS:
            raise InputError(
                f"The augmented model would need a coefficient for each of {len(present):,} groups, past the limit "
                f"of {limits.COEFFICIENTS}. Use larger groups or another method."
            )
        columns = (weights * data.variance[0])[inside, None] * (groups.index[inside, None] == present)
        added = added_basis(orthonormal_basis(data.design.matrix[inside]), columns, 1e-9)
        extra = np.zeros((len(inside), added.shape[1]))
        extra[inside] = added * np.sqrt(len(added))
        matrix = np.hstack([data.design.matrix, extra])
        names = (*data.design.names, *("benchmark" for _ in range(extra.shape[1])))
        design = Design(matrix, np.eye(matrix.shape[1]), names)
        refit = self.model.with_design(design).fit()
        return np.where(inside, refit.estimate, self.estimate), np.where(inside, refit.mse, self.mse)

    def statistics(self) -> FitStatistics:
        power = self.model.data.effect_power
        if power is None:
            return super().statistics()
        # z'β/b is all but constant when b follows the prediction, so R² is taken on the data's own scale.
        caveats = zero_variance_caveats(self.area_variance[0])
        return FitStatistics(self.unscaled_r_squared(), caveats, self.iterations, {"effect_power": power})

    def maximum_likelihood(self, design: Design | None = None) -> Criteria:
        return maximum_likelihood_criteria(self.model.with_design(design).data)

    def messages(self) -> list[Message]:
        if self.area_variance[0] > 0:
            return super().messages()
        sentence = (
            "The area variance is estimated as zero, so every estimate is purely synthetic. The direct variances may "
            "be too large. The adjusted method ('adm') or the hierarchical Bayes model avoids this."
        )
        return [Message(sentence, Code.ZERO_AREA_VARIANCE, fix={"model.method": "adm"}), *super().messages()]


def maximum_likelihood_criteria(data: AreaData) -> Criteria:
    return FayHerriot(data, LinearOptions(method="ml")).fit().criteria()
