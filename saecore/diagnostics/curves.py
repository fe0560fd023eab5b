"""The smooth curves on diagnostic charts: penalised cubic splines, or group means where x has few values."""

from dataclasses import dataclass

import numpy as np

from saecore.arrays import Floats

MOST_FREEDOM = 6.0
_MOST_POINTS = 50_000


@dataclass(frozen=True)
class Curve:
    """Fitted values at `x` with a pointwise 95% band. `is_means` where they are group means and no curve."""

    x: Floats
    fitted: Floats
    lower: Floats
    upper: Floats
    freedom: float
    is_means: bool


class Smoother:
    """A linear smoother on fixed x, so that simulated responses go through exactly the same curve.

    Knots sit at quantiles and the penalty is on second differences of the coefficients, so ties and outlying x
    cannot make it singular. The penalty is chosen by generalised cross-validation, within 3 to 6 degrees of
    freedom: fewer would hide the curvature that the chart is there to show.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self.rows = np.argsort(x, kind="stable")[:: -(-len(x) // _MOST_POINTS)]
        x, y = x[self.rows], y[self.rows]
        span = max(np.abs(x).max(), 1e-300)
        distinct, first, index = np.unique(np.round(x / span, 10), return_index=True, return_inverse=True)
        self.is_means = len(distinct) < 5
        if self.is_means:
            self.basis, self.x = 1.0 * (index[:, None] == np.arange(len(distinct))), x[first]
            self.at, inverse = np.eye(len(distinct)), np.diag(1 / np.bincount(index))
        else:
            inverse = self._spline(distinct[index], distinct, y)
            self.x = self.x * span
        gram = self.basis.T @ self.basis
        self.operator = self.at @ inverse
        freedom = float(np.trace(inverse @ gram))
        residual = y - self.basis @ (inverse @ (self.basis.T @ y))
        variance = residual @ residual / max(len(y) - freedom, 1)
        margin = 1.96 * np.sqrt(variance * np.maximum(np.einsum("ij,jk,ik->i", self.operator, gram, self.operator), 0))
        fitted = self.operator @ (self.basis.T @ y)
        self.curve = Curve(self.x, fitted, fitted - margin, fitted + margin, freedom, self.is_means)

    def _spline(self, x: Floats, distinct: Floats, y: Floats) -> Floats:
        from scipy.interpolate import BSpline

        inner = np.quantile(distinct, np.linspace(0, 1, min(max(len(distinct) // 4, 2), 10)))
        knots = np.concatenate([[inner[0]] * 3, inner, [inner[-1]] * 3])
        self.x = np.union1d(np.quantile(distinct, np.linspace(0, 1, 40)), np.linspace(inner[0], inner[-1], 40))
        self.basis, self.at = (
            BSpline.design_matrix(at.clip(inner[0], inner[-1]), knots, 3).toarray() for at in (x, self.x)
        )
        # Differences of slopes between the Greville points, so that a straight line is never penalised.
        greville = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
        gaps = np.diff(greville)
        bends = np.diff(np.diff(np.eye(len(greville)), axis=0) / gaps[:, None], axis=0)
        bends *= (2 / (1 / gaps[1:] + 1 / gaps[:-1]))[:, None]
        gram, moment = self.basis.T @ self.basis, self.basis.T @ (y - y.mean())
        strengths = len(x) * np.logspace(-5, 3, 41)
        inverses = np.linalg.pinv(gram + strengths[:, None, None] * (bends.T @ bends), hermitian=True)
        freedom, coefficients = np.einsum("kij,ji->k", inverses, gram), inverses @ moment
        squares = (
            len(y) * y.var() - 2 * coefficients @ moment + np.einsum("ki,ij,kj->k", coefficients, gram, coefficients)
        )
        allowed = (freedom <= min(MOST_FREEDOM, max(len(x) / 4, 3.5))) & (freedom >= 3)
        score = np.where(allowed, squares / np.maximum(len(x) - freedom, 0.5) ** 2, np.inf)
        return inverses[int(score.argmin()) if allowed.any() else -1]

    def smooth(self, responses: Floats) -> Floats:
        """(replicates, rows) to (replicates, points of the curve)."""
        return responses[:, self.rows] @ self.basis @ self.operator.T
