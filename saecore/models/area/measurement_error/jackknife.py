"""The jackknife MSE: max(g₁ − fΣΔg₁, g₁/2) + fΣ(Δθ)², with f = (m − 1)/m.

A refit changes β by Δβ and an area's V by δ = d'Δt. With w = 1/V in the model and 0 outside it, exactly

    Δθ = (1 − γ)(z'Δβ + wrδ)/(1 + wδ)   and   Δg₁ = (1 − γ)²δ/(1 + wδ).

Where wδ is small, 1 − wδ stands for 1/(1 + wδ), and the sums over the refits need only their moments.
"""

from dataclasses import dataclass

import numpy as np

from saecore.models.area.measurement_error.equations import Equations, Solution, outer
from saecore.numerics.arrays import Bools, Floats, Ints

_CELLS = 1 << 17
"""The numbers in an array of refits by areas, which then stays in the processor's cache."""


@dataclass(frozen=True)
class Rows:
    """Of all areas at the full fit, with a leading axis of replicates: z, d (which has none), w, r, s and 1 − γ."""

    design: Floats
    parts: Floats
    weight: Floats
    residual: Floats
    model_variance: Floats
    rest: Floats


class Jackknife:
    """With `reach`, for one replicate, a refit is downdated unless it might move some V by more than that share."""

    def __init__(self, equations: Equations, full: Solution, rows: Rows, reach: float | None) -> None:
        self.full = full
        self.rows = rows
        replicates, count, width = equations.rows.shape
        self.factor = (count - 1) / count
        self.converged = full.converged[:, 0].copy()
        self.is_swamped = full.is_swamped[:, 0].copy()
        # Σ(Δθ)²/(1 − γ)², ΣΔg₁/(1 − γ)² and ΣΔβΔβ'.
        self._squares = np.zeros(rows.weight.shape)
        self._drift = np.zeros(rows.weight.shape)
        self._spread = np.zeros((replicates, width, width))

        left_out = np.arange(count)
        if reach is not None:
            blocks = _blocks(left_out, 16 * _CELLS // equations.terms.shape[-1])
            left_out = np.concatenate([self._downdate(equations, block, reach) for block in blocks])
        for block in _blocks(left_out, _CELLS // rows.weight.size):
            self._add_exactly(equations.solve_without(block, full))

    @property
    def mse(self) -> Floats:
        rest = self.rows.rest
        leading = rest * self.rows.model_variance
        corrected = np.maximum(leading - self.factor * rest**2 * self._drift, leading / 2)
        return corrected + self.factor * rest**2 * self._squares

    @property
    def covariance(self) -> Floats:
        return self.factor * self._spread

    def _changes(self, refits: Solution, kept: Bools | slice) -> tuple[Floats, Floats]:
        """Δβ and Δt of the refits that are kept, which from here on count."""
        self.converged &= refits.converged[:, kept].all(1)
        self.is_swamped |= refits.is_swamped[:, kept].any(1)
        shift = refits.coefficients[:, kept] - self.full.coefficients
        self._spread += shift.swapaxes(1, 2) @ shift
        return shift, refits.variances[:, kept] - self.full.variances

    def _add_exactly(self, refits: Solution) -> None:
        rows = self.rows
        shift, change = self._changes(refits, slice(None))
        delta = change @ rows.parts.T
        ratio = 1 + rows.weight[:, None] * delta
        moved = shift @ rows.design.swapaxes(1, 2) + (rows.weight * rows.residual)[:, None] * delta
        self._squares += ((moved / ratio) ** 2).sum(1)
        self._drift += (delta / ratio).sum(1)

    def _downdate(self, equations: Equations, left_out: Ints, reach: float) -> Ints:
        """Adds the refits that stay near the full fit, and gives the areas of the others."""
        rows = self.rows
        relative = rows.weight[..., None] * rows.parts
        refits = equations.downdate(left_out, self.full)
        farthest = np.abs(refits.variances - self.full.variances)[0] @ relative[0].max(0)
        near = refits.converged[0] & (farthest <= reach)
        if not near.any():
            return left_out
        shift, change = self._changes(refits, near)
        both = np.concatenate([shift, change], -1)
        of_refits = np.concatenate([both, outer(change, both)], -1)
        gradient = np.concatenate([rows.design, rows.residual[..., None] * relative], -1)
        of_areas = np.concatenate([gradient, -outer(relative, gradient)], -1)
        self._squares += (of_areas @ (of_refits.swapaxes(1, 2) @ of_refits) * of_areas).sum(-1)
        second_order = (relative @ (change.swapaxes(1, 2) @ change) * rows.parts).sum(-1)
        self._drift += change.sum(1) @ rows.parts.T - second_order
        return left_out[~near]


def _blocks(areas: Ints, size: int) -> list[Ints]:
    size = max(size, 8)
    return [areas[start : start + size] for start in range(0, len(areas), size)]
