"""The covariance V = σ²K⁻¹ + diag ψ of the direct estimates, which is dense and is never formed.

With D = diag(1/ψ), 0 outside the model, and N = (K + σ²D)⁻¹: V⁻¹ = D·N·K, and the effects' prediction is σ²N·D·r.
These hold at σ² = 0 too. Arrays are (places, replicates) or (places, replicates, columns).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ellipj, ellipkm1

from saecore.models.area.spatial.graph import Graph, times
from saecore.numerics.arrays import Floats
from saecore.numerics.banded import BandFactor


@dataclass(frozen=True, eq=False)
class Covariance:
    """`precision` is D's diagonal. `variance` σ² and `correlation` ρ are (replicates,)."""

    graph: Graph
    precision: Floats
    variance: Floats
    correlation: Floats

    @cached_property
    def posterior(self) -> BandFactor:
        """It solves with N."""
        return self.graph.factor(self.correlation, self.variance * self.precision)

    @cached_property
    def prior(self) -> BandFactor:
        """It solves with K⁻¹."""
        return self.graph.factor(self.correlation)

    def times_k(self, columns: Floats) -> Floats:
        correlation = self.correlation[:, None]
        innovations = columns - correlation * times(self.graph.weights, columns)
        return innovations - correlation * times(self.graph.transposed, innovations)

    def times_bend(self, columns: Floats) -> Floats:
        """W'W times the columns. It is half of K's second derivative in ρ."""
        return times(self.graph.transposed, times(self.graph.weights, columns))

    def times_slope(self, columns: Floats) -> Floats:
        """K's derivative in ρ, 2ρW'W − W − W', times the columns."""
        return 2 * self.correlation[:, None] * self.times_bend(columns) - times(self.graph.both_ways, columns)

    def times_d(self, columns: Floats) -> Floats:
        return self.precision[..., None] * columns

    def solve(self, columns: Floats) -> Floats:
        """V⁻¹ times the columns' rows in the model, and 0 elsewhere."""
        return self.times_d(self.posterior.solve(self.times_k(columns)))

    def unexplained(self, design: Floats) -> Floats:
        """M·Z, with M = N·K: what is left of each area's covariates once the effects have been predicted."""
        return self.posterior.solve(self.times_k(design[:, None]))

    def whiten(self, columns: Floats, tolerance: float) -> Floats:
        """V^(−½) times the columns, as a weighted sum of (V + shift·I)⁻¹, each of which is this model with larger ψ."""
        inside = self.precision[:, 0] > 0
        sampling = 1 / self.precision[inside]
        # Bounds on V's eigenvalues, from those of the symmetric matrix that I − ρW is similar to.
        uneven = self.graph.degree.max() / self.graph.degree.min()
        lowest = sampling.min(0) + self.variance / (uneven * (1 + np.abs(self.correlation)) ** 2)
        highest = sampling.max(0) + self.variance * uneven / (1 - np.abs(self.correlation)) ** 2
        whitened = np.zeros((self.graph.count, len(self.variance), columns.shape[2]))
        for shift, weight in zip(*_inverse_root_rule(lowest, highest, tolerance), strict=True):
            precision = self.precision / (1 + shift * self.precision)
            shifted = Covariance(self.graph, precision, self.variance, self.correlation)
            whitened += weight[:, None] * shifted.solve(columns)
        return whitened


def _inverse_root_rule(lowest: Floats, highest: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Shifts s and weights w, (nodes, replicates), such that Σw/(x + s) is 1/√x from `lowest` to `highest`.

    It is the midpoint rule for 1/√x = (2/π)∫dt/(x + t²), after the change of variable by Jacobi's elliptic functions
    of Hale, Higham and Trefethen (2008). The upper half of the nodes mirrors the lower.
    """
    ratio = lowest / highest
    half = int(np.ceil((3 - np.log(ratio.min())) * np.log(4 / tolerance) / (4 * np.pi**2)))
    step = ellipkm1(ratio) / (2 * half)
    sine, cosine, delta, _ = ellipj((np.arange(half)[:, None] + 0.5) * step, 1 - ratio)
    shifts = lowest * (sine / cosine) ** 2
    weights = 2 / np.pi * step * np.sqrt(lowest) * delta / cosine**2
    mirror = np.sqrt(lowest) * np.sqrt(highest) / shifts
    return np.vstack([shifts, shifts * mirror**2]), np.vstack([weights, weights * mirror])


def products(left: Floats, right: Floats) -> Floats:
    """left'·right for each replicate, (replicates, columns, columns)."""
    return left.transpose(1, 2, 0) @ right.swapaxes(0, 1)
