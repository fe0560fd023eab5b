"""The matched Bayesian model with known variances, by numerical integration over σ.

With flat priors on β and σ, the posterior of σ is the restricted likelihood, and given σ all else is normal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from saecore.models.area.area_variance import log_likelihood
from saecore.models.data import AreaData
from saecore.models.joint import JointErrors, square_root
from saecore.numerics.arrays import Floats
from saecore.numerics.regression import gls, quadratic_form
from saecore.numerics.roots import solve_increasing

_NEGLIGIBLE = 21.0
_BLOCK = 400_000


@dataclass(frozen=True)
class Nodes:
    """σ = unit·sinh(t) at evenly spaced t, with weights (nodes, replicates) and β's mean and covariance at each."""

    unit: float
    position: Floats
    step: float
    weight: Floats
    coefficients: Floats
    covariance: Floats

    @cached_property
    def variance(self) -> Floats:
        return (self.unit * np.sinh(self.position)) ** 2

    def mean(self, values: Floats) -> Floats:
        """(nodes, replicates, …) to (replicates, …)."""
        return np.einsum("nr,nr...->r...", self.weight, np.broadcast_to(values, self.weight.shape + values.shape[2:]))


def _at_nodes(design: Floats, direct: Floats, sampling: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The restricted log likelihood, and β's mean and covariance, at each σ² in `variance`: (nodes, replicates, …)."""
    nodes = len(variance)
    width = design.shape[1]
    together = max(30_000 // design.size, 1) if len(direct) == 1 else 1
    heights = []
    coefficients = []
    covariances = []
    for start in range(0, nodes, together):
        precision = 1 / (variance[start : start + together, None] + sampling)
        fit = gls(design, direct, precision)
        heights.append(log_likelihood(fit, precision, restricted=True))
        coefficients.append(fit.coefficients)
        covariances.append(fit.covariance)
    return (
        np.concatenate(heights).reshape(nodes, -1),
        np.concatenate(coefficients).reshape(nodes, -1, width),
        np.concatenate(covariances).reshape(nodes, -1, width, width),
    )


def integrate(design: Floats, direct: Floats, sampling: Floats, fineness: float = 0.7) -> Nodes:
    """The midpoint rule in t, on rows already divided by b. It converges geometrically, since the integrand is
    even in t and dies away; the nodes close in on the mass until they are `fineness` posterior deviations apart.
    """
    count, width = design.shape
    unit = float(np.sqrt(sampling.min()))
    squares = (gls(design, direct, np.ones((1, count))).residual ** 2).sum(-1).max()
    low = 0.0
    high = np.arcsinh(np.sqrt(sampling.max() + squares) / unit) + 1 + _NEGLIGIBLE / (count - width - 3)
    nodes = 24
    while True:
        step = (high - low) / nodes
        position = low + step * (np.arange(nodes) + 0.5)
        variance = (unit * np.sinh(position)) ** 2
        heights, coefficients, covariance = _at_nodes(design, direct, sampling, variance)
        heights = heights + np.log(np.cosh(position))[:, None]
        weight = np.exp(heights - heights.max(0))
        weight /= weight.sum(0)
        deviation = np.sqrt((weight * (position[:, None] - position @ weight) ** 2).sum(0)).min()
        wanted = fineness * min(deviation, 0.3)
        if step <= wanted:
            return Nodes(unit, position, step, weight, coefficients, covariance)
        with_variance = heights + np.log(variance)[:, None]
        matters = (heights > heights.max(0) - _NEGLIGIBLE) | (with_variance > with_variance.max(0) - _NEGLIGIBLE)
        kept = position[matters.any(1)]
        low = max(kept[0] - step, 0)
        high = kept[-1] + step
        nodes = int((high - low) / max(0.85 * wanted, step / 12)) + 1


class Exact:
    """The posterior of every area's value, as a mixture of normal distributions over the nodes."""

    def __init__(self, data: AreaData) -> None:
        inside = data.in_model
        scale = data.effect_scale[inside]
        self.data = data
        self.nodes = nodes = integrate(
            data.design.matrix[inside] / scale[:, None],
            data.direct[:, inside] / scale,
            data.variance[:, inside] / scale**2,
        )
        self.area_variance = nodes.variance @ nodes.weight
        self.coefficients = nodes.mean(nodes.coefficients)
        offset = nodes.coefficients - self.coefficients
        self.covariance = nodes.mean(nodes.covariance + offset[..., :, None] * offset[..., None, :])
        means = []
        variances = []
        for mean, variance in self._components():
            means.append(nodes.mean(mean))
            variances.append(nodes.mean(variance + (mean - means[-1]) ** 2))
        self.mean = np.hstack(means)
        self.variance = np.hstack(variances)

    def _components(self) -> Iterator[tuple[Floats, Floats]]:
        """The mean and variance of θ given σ, (nodes, replicates, areas), a block of areas at a time."""
        data = self.data
        nodes = self.nodes
        block = max(_BLOCK // (nodes.weight.size * data.design.width), 1)
        for start in range(0, len(data.in_model), block):
            areas = slice(start, start + block)
            design = data.design.matrix[areas]
            effects = nodes.variance[:, None, None] * data.effect_scale[areas] ** 2
            rest = np.where(data.in_model[areas], data.variance[:, areas] / (effects + data.variance[:, areas]), 1)
            mean = rest * (nodes.coefficients @ design.T) + (1 - rest) * data.direct[:, areas]
            yield mean, rest * effects + rest**2 * quadratic_form(design, nodes.covariance)

    def _quantile(self, mean: Floats, variance: Floats, probability: float) -> Floats:
        """Of a mixture of normal distributions, whose `mean` and `variance` are (nodes, replicates, quantities)."""
        deviation = np.sqrt(variance)
        centre = self.nodes.mean(mean)
        spread = np.sqrt(self.nodes.mean(variance + (mean - centre) ** 2))

        def excess(point: Floats) -> tuple[Floats, Floats]:
            scaled = (point - mean) / deviation
            density = np.exp(-(scaled**2) / 2) / (deviation * np.sqrt(2 * np.pi))
            return self.nodes.mean(ndtr(scaled)) - probability, self.nodes.mean(density)

        # Rounding in the point itself limits how closely the probability can be met.
        slack = 1e-9 + 1e-15 * np.abs(centre) / spread
        return solve_increasing(excess, centre + ndtri(probability) * spread, spread, slack)

    def quantile(self, probability: float) -> Floats:
        return np.hstack([self._quantile(mean, variance, probability) for mean, variance in self._components()])

    def _given(self, node: int) -> tuple[Floats, Floats, Floats]:
        """At one σ: θ's mean, its variance given β too, and its loadings on β's error, for the first replicate."""
        data = self.data
        nodes = self.nodes
        effects = nodes.variance[node] * data.effect_scale**2
        rest = np.where(data.in_model, data.variance[0] / (effects + data.variance[0]), 1)
        mean = rest * (data.design.matrix @ nodes.coefficients[node, 0]) + (1 - rest) * data.direct[0]
        return mean, rest * effects, rest[:, None] * (data.design.matrix @ square_root(nodes.covariance[node, 0]))

    def joint_errors(self) -> JointErrors:
        """The posterior covariance: the mean over σ of that given σ, plus the covariance of the means given σ."""
        weights = self.nodes.weight[:, 0]
        own = np.zeros(len(self.data.in_model))
        shared = []
        for node in np.flatnonzero(weights * (1 + self.nodes.variance / self.area_variance[0]) > 1e-10).tolist():
            mean, variance, loadings = self._given(node)
            own += weights[node] * variance
            shared.append(np.sqrt(weights[node]) * np.column_stack([loadings, mean - self.mean[0]]))
        return JointErrors.of(own, np.hstack(shared))

    def chance_above(self, thresholds: Floats) -> Floats:
        chance = np.zeros(len(thresholds))
        for node, weight in enumerate(self.nodes.weight[:, 0]):
            mean, variance, loadings = self._given(node)
            chance += weight * ndtr((mean - thresholds) / np.sqrt(variance + (loadings**2).sum(-1)))
        return np.minimum(chance, 1)

    def draw_values(self, rng: np.random.Generator, count: int) -> Floats:
        draws = []
        for node, number in enumerate(rng.multinomial(count, self.nodes.weight[:, 0])):
            if number:
                mean, variance, loadings = self._given(node)
                draws.append(mean + JointErrors.of(variance, loadings).draw(rng, number))
        return np.concatenate(draws)

    def coefficient_quantile(self, probability: float) -> Floats:
        basis = self.data.design.basis
        mean = self.nodes.coefficients @ basis.T
        variance = quadratic_form(basis, self.nodes.covariance)
        return self._quantile(mean, variance, probability)[0]

    def variance_density(self) -> tuple[Floats, Floats]:
        """The density of σ², interpolated between the nodes on the log scale."""
        from scipy.interpolate import CubicSpline

        nodes = self.nodes
        position = np.linspace(nodes.position[0], nodes.position[-1], 600)
        density = np.exp(CubicSpline(nodes.position, np.log(nodes.weight[:, 0] + 1e-300))(position)) / nodes.step
        shown = np.abs(np.cumsum(density) / density.sum() - 0.5) < 0.498
        variance = (nodes.unit * np.sinh(position)) ** 2
        derivative = nodes.unit**2 * np.sinh(2 * position)
        return variance[shown], (density / derivative)[shown]

    def discrepancies(self, rng: np.random.Generator, count: int) -> Floats:
        """Σ(y − θ)²/ψ over independent posterior draws of θ."""
        data = self.data
        nodes = self.nodes
        inside = data.in_model
        design = data.design.matrix[inside]
        direct = data.direct[0, inside]
        sampling = data.variance[0, inside]
        result = []
        for node in rng.choice(len(nodes.position), count, p=nodes.weight[:, 0]):
            noise = np.linalg.cholesky(nodes.covariance[node, 0]) @ rng.standard_normal(data.design.width)
            rest = sampling / (nodes.variance[node] * data.effect_scale[inside] ** 2 + sampling)
            error = rest * (direct - design @ (nodes.coefficients[node, 0] + noise))
            error += np.sqrt((1 - rest) * sampling) * rng.standard_normal(len(direct))
            result.append(np.sum(error**2 / sampling))
        return np.array(result)
