"""The estimating equations, solved by repeated weighting for any number of fits at once.

With d = (1, c) for each area, and t = (σ², the squares of the noisy covariates' slopes), V = ψ + d't.
Arrays of parameters are (replicates, fits, …): a replicate has one full fit, or a refit for each area left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    variances: Floats
    """t."""
    converged: Bools
    is_swamped: Bools
    """Where the noise left a covariate no spread of its own, so that there is no solution."""
    iterations: int


@dataclass(frozen=True)
class Equations:
    """Over the m areas in the model. `rows` z is (replicates, m, q), and `response` and `variance` (replicates, m).

    The response is y less z'`origin`, since small residuals keep the sums of squares free of cancellation.
    """

    rows: Floats
    response: Floats
    variance: Floats
    origin: Floats
    noise: Floats
    loading: Floats
    tolerance: float
    most_iterations: int

    @cached_property
    def parts(self) -> Floats:
        """d, (m, k + 1)."""
        return np.column_stack([np.ones(len(self.noise)), self.noise])

    @cached_property
    def terms(self) -> Floats:
        """What each area adds to the sums: the products of (z, y) with itself, then c, then ψ."""
        both = np.concatenate([self.rows, self.response[..., None]], -1)
        products = (both[..., :, None] * both[..., None, :]).reshape(*self.response.shape, -1)
        noise = np.broadcast_to(self.noise, (len(both), *self.noise.shape))
        return np.concatenate([products, noise, self.variance[..., None]], -1)

    def _split(self, sums: Floats) -> tuple[Floats, Floats, Floats]:
        side = self.rows.shape[-1] + 1
        return sums[..., : side**2].reshape(*sums.shape[:-1], side, side), sums[..., side**2 : -1], sums[..., -1]

    def weights(self, variances: Floats) -> Floats:
        """1/V, (replicates, fits, m)."""
        total = variances @ self.parts.T
        total += self.variance[:, None]
        return np.reciprocal(total, out=total)

    def _coefficients(self, weighted: Floats, count: int) -> tuple[Floats, Bools]:
        """β less the origin, from (Σwzz' − diag Σwc)β = Σwzy, and whether the noise is too great for that."""
        products, noise, _ = self._split(weighted)
        gram = products[..., :-1, :-1]
        root = np.sqrt(noise.clip(0))[..., None] * self.loading
        # An area that alone determines a coefficient leaves none when it is out, and the ridge holds that one still.
        gram = gram + 1e-13 * np.einsum("...ii", gram)[..., None, None] * np.eye(gram.shape[-1])
        shares = root @ np.linalg.solve(gram, root.swapaxes(-1, -2))
        # No eigenvalue exceeds the trace, so few need be found.
        is_swamped = np.einsum("...ii", shares) >= 1 - 1 / count
        is_swamped[is_swamped] = np.linalg.eigvalsh(shares[is_swamped])[:, -1] >= 1 - 1 / count
        correction = root.swapaxes(-1, -2) @ root * ~is_swamped[..., None, None]
        right = products[..., :-1, -1:] + correction @ self.origin[:, None, :, None]
        return np.linalg.solve(gram - correction, right)[..., 0], is_swamped

    def _variances(self, shift: Floats, plain: Floats, count: int) -> Floats:
        """t, with σ² = max(Σ(r² − ψ − c'β²)/(m − q), 0)."""
        products, noise, sampling = self._split(plain)
        contrast = np.concatenate([-shift, np.ones((*shift.shape[:-1], 1))], -1)
        squares = np.einsum("...i,...ij,...j->...", contrast, products, contrast)
        slopes = ((self.origin[:, None] + shift) @ self.loading.T) ** 2
        area_variance = (squares - sampling - (noise * slopes).sum(-1)) / (count - shift.shape[-1])
        return np.concatenate([area_variance.clip(0)[..., None], slopes], -1)

    def settle(self, weighted: Floats, sums_at: Callable[[Floats], Floats], plain: Floats, count: int) -> Solution:
        """From the first `weighted` sums. `sums_at` gives them at any t, and `plain` are the sums with w = 1."""
        shift, is_swamped = self._coefficients(weighted, count)
        variances = self._variances(shift, plain, count)
        converged = np.zeros(is_swamped.shape, bool)
        typical = self.parts.mean(0)
        iterations = 1
        while iterations < self.most_iterations and not (converged | is_swamped).all():
            iterations += 1
            shift, swamped_now = self._coefficients(sums_at(variances), count)
            is_swamped |= swamped_now
            before, variances = variances, self._variances(shift, plain, count)
            scale = variances @ typical + self.variance.mean(-1, keepdims=True)
            converged = np.abs(variances - before) @ typical <= self.tolerance * scale
        return Solution(self.origin[:, None] + shift, variances, converged & ~is_swamped, is_swamped, iterations)

    def solve(self) -> Solution:
        plain = self.terms.sum(1, keepdims=True)
        return self.settle(plain, lambda variances: self.weights(variances) @ self.terms, plain, len(self.noise))

    def solve_without(self, left_out: Ints, full: Solution) -> Solution:
        """An exact refit without each of these areas."""

        def sums_at(variances: Floats) -> Floats:
            weights = self.weights(variances)
            weights[:, np.arange(len(left_out)), left_out] = 0
            return weights @ self.terms

        return self._refit(left_out, full, sums_at)

    def downdate(self, left_out: Ints, full: Solution) -> Solution:
        """The same with the sums expanded to second order in Δt: w becomes w − w²·d'Δt + w³·(d'Δt)²."""
        weights = self.weights(full.variances)[:, 0, :, None]
        expansion = (weights * powers(-weights * self.parts)).swapaxes(1, 2) @ self.terms
        own_terms = self.terms[:, left_out]

        def sums_at(variances: Floats) -> Floats:
            own_variance = (variances * self.parts[left_out]).sum(-1) + self.variance[:, left_out]
            return powers(variances - full.variances) @ expansion - own_terms / own_variance[..., None]

        return self._refit(left_out, full, sums_at)

    def _refit(self, left_out: Ints, full: Solution, sums_at: Callable[[Floats], Floats]) -> Solution:
        plain = self.terms.sum(1, keepdims=True) - self.terms[:, left_out]
        start = np.repeat(full.variances, len(left_out), axis=1)
        return self.settle(sums_at(start), sums_at, plain, len(self.noise) - 1)


def outer(left: Floats, right: Floats) -> Floats:
    """Every product of the two last axes, as one axis."""
    return (left[..., :, None] * right[..., None, :]).reshape(*left.shape[:-1], -1)


def powers(values: Floats) -> Floats:
    """(1, v, v⊗v), so that powers(a)'powers(b) = 1 + a'b + (a'b)²."""
    return np.concatenate([np.ones((*values.shape[:-1], 1)), values, outer(values, values)], -1)
