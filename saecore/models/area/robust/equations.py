"""Huber's estimating equations for β and σ² (Sinha and Rao 2009), solved for every replicate at once.

V = σ² + ψ, e = (y − z'β)/√V, and H cuts e to [−k, k].
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf, erfc, gammainc

from saecore.numerics.arrays import Floats, Ints
from saecore.numerics.regression import gls
from saecore.numerics.roots import Root, chandrupatla, of_replicates

_MOST_HALVINGS = 29
_MOST_DOUBLINGS = 200
_MOST_STEPS = 500
_LEAST_DAMPING = 1e-4


@dataclass(frozen=True)
class Huber:
    """The cut at ±k, and its moments for a standard normal e. Gamma functions keep them exact at a small k."""

    tuning: float

    def cut(self, residual: Floats) -> Floats:
        return residual.clip(-self.tuning, self.tuning)

    def weight(self, residual: Floats) -> Floats:
        """H(e)/e."""
        return self.tuning / np.maximum(np.abs(residual), self.tuning)

    def loss(self, residual: Floats) -> Floats:
        """The sum over areas whose derivative is H."""
        cut = self.cut(residual)
        return np.einsum("ri,ri->r", cut, residual - cut / 2)

    def _moments(self) -> tuple[float, float, float, float]:
        """a = P(|e| < k), E(e²; |e| < k) = a − 2kφ(k), K = E H² and E H⁴."""
        # No normal e reaches 40, and a far larger k⁴ would overflow.
        k = min(self.tuning, 40.0)
        outside = erfc(k / np.sqrt(2))
        squares = gammainc(1.5, k**2 / 2)
        return erf(k / np.sqrt(2)), squares, squares + k**2 * outside, 3 * gammainc(2.5, k**2 / 2) + k**4 * outside

    @property
    def mean_square(self) -> float:
        """K."""
        return self._moments()[2]

    @property
    def coefficient_factor(self) -> float:
        """K/a², the covariance of β over Q."""
        inside, _, second, _ = self._moments()
        return second / inside**2

    @property
    def variance_factor(self) -> float:
        """Var σ̂² times ΣV⁻², which is 2 with no cut."""
        _, squares, second, fourth = self._moments()
        return (fourth - second**2) / squares**2


class Equations:
    """`design` is (areas, q) and `direct` (replicates, areas). Each solution for β starts from the one before."""

    def __init__(self, design: Floats, direct: Floats, sampling: Floats, huber: Huber, tolerance: float) -> None:
        self.design = design
        self.direct = direct
        self.sampling = sampling
        self.huber = huber
        self.tolerance = max(tolerance, 1e-12)
        self.coefficients = gls(design, direct, np.ones((1, len(design)))).coefficients
        self.settled = np.ones(len(direct), bool)

    def regress(self, area_variance: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Solves Σz·H(e)/√V = 0 in the replicates `rows`, and gives e and V.

        With a damping of 1 a step is least squares with weights H(e)/(eV), which never fails but can crawl.
        With 0 it is Newton's, which is exact once the right areas are cut. The damping falls while the loss does.
        """
        design = self.design
        huber = self.huber
        total = area_variance[:, None] + of_replicates(self.sampling, rows)
        scale = 1 / np.sqrt(total)
        coefficients = self.coefficients[rows]
        residual = (self.direct[rows] - coefficients @ design.T) * scale
        loss = huber.loss(residual)
        damping = np.full(len(rows), 0.01)
        for _ in range(_MOST_STEPS):
            weight = huber.weight(residual)
            curvature = np.where(weight < 1, damping[:, None] * weight, 1) / total
            information = (design.T * curvature[:, None, :]) @ design
            score = (huber.cut(residual) * scale) @ design
            step = np.linalg.solve(information, score[..., None])[..., 0]
            move = (step @ design.T) * scale
            new_loss = huber.loss(residual - move)
            helps = (new_loss <= loss * (1 + 1e-14)) | (damping == 1)
            coefficients[helps] += step[helps]
            residual[helps] -= move[helps]
            loss = np.where(helps, new_loss, loss)
            damping = np.where(helps, damping / 4, damping * 10).clip(_LEAST_DAMPING, 1)
            settled = np.abs(move).max(-1) <= self.tolerance
            if settled.all():
                break
        self.coefficients[rows] = coefficients
        self.settled[rows] = settled
        return residual, total

    def excess(self, area_variance: Floats, rows: Ints) -> Floats:
        """Σ(H(e)² − K)/V, which falls through zero at the estimate of σ²."""
        residual, total = self.regress(area_variance, rows)
        return ((self.huber.cut(residual) ** 2 - self.huber.mean_square) / total).sum(-1)

    def _above_every_root(self) -> tuple[Floats, Floats]:
        """A σ² at which the excess is not positive, and the excess there."""
        spread = self.direct.var(axis=1, ddof=1)
        high = 8 * np.where(spread > 0, spread, self.sampling.mean(-1))
        at_high = self.excess(high, np.arange(len(high)))
        for _ in range(_MOST_DOUBLINGS):
            rows = np.flatnonzero(at_high > 0)
            if not len(rows):
                break
            high[rows] *= 2
            at_high[rows] = self.excess(high[rows], rows)
        return high, at_high

    def solve(self, max_iterations: int) -> Root:
        """The largest root, bracketed by halving from above, or 0 with none. It leaves `coefficients` at that σ²."""
        high, at_high = self._above_every_root()
        low = high.copy()
        at_low = at_high.copy()
        for halving in range(_MOST_HALVINGS + 1):
            rows = np.flatnonzero(at_low <= 0)
            if not len(rows):
                break
            high[rows] = low[rows]
            at_high[rows] = at_low[rows]
            low[rows] = low[rows] / 2 if halving < _MOST_HALVINGS else 0
            at_low[rows] = self.excess(low[rows], rows)

        value = np.zeros(len(low))
        converged = at_high <= 0
        rows = np.flatnonzero(converged & (at_low > 0))
        found = chandrupatla(
            lambda values: self.excess(values, rows),
            (low[rows], high[rows]),
            (at_low[rows], at_high[rows]),
            self.tolerance,
            max_iterations,
        )
        value[rows] = found.value
        converged[rows] = found.converged
        self.regress(value, np.arange(len(value)))
        return Root(value, converged & self.settled, max(found.iterations, 1))
