"""The Rao-Yu model's matrices at given parameters. G, R and V = G + R have one small block for each area.

A stack's matrices are (replicates, areas, n, n). V⁻¹ has zeros at the rows outside the model, so that with
B = GV⁻¹ and M = I − B the same formulas serve every row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.models.area.rao_yu.parameters import Parameters
from saecore.models.area.rao_yu.series import Series, Stack
from saecore.models.period_data import PeriodData
from saecore.numerics.arrays import Floats, divide
from saecore.numerics.regression import apply

_NUMBERS_AT_ONCE = 60_000


@dataclass(frozen=True)
class Errors:
    """The MSE of each row, and its error's mean product with that of the area's row before: (replicates, rows).

    Both leave out the error of β̂, which reaches the rows through `loadings` MZ, (replicates, rows, q).
    """

    own: Floats
    with_row_before: Floats
    loadings: Floats


@dataclass(frozen=True)
class Blocks:
    data: PeriodData
    series: Series
    """Of all the rows."""
    overlap: float
    parameters: Parameters

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.parameters.area_variance), len(self.data.in_model)

    def _stacks(self, series: Series) -> list[Stack]:
        return list(series.stacks(_NUMBERS_AT_ONCE // self.shape[0]))

    def _effects(self, stack: Stack) -> Floats:
        """G = σ² + τρ^d."""
        found = self.parameters
        over_time = found.period_effect_variance[:, None, None, None] * stack.powers(found.autocorrelation)
        return found.area_variance[:, None, None, None] + over_time

    def _derivatives(self, stack: Stack) -> list[Floats]:
        """Of G in σ², τ and ρ, the last over τ. The MSE is the same however the parameters are written or scaled."""
        correlation = self.parameters.autocorrelation
        powers = stack.powers(correlation)
        over_correlation = divide(self.parameters.autocorrelation_is_free, correlation, 0)
        return [
            np.ones((1, 1, *stack.lag.shape[1:])),
            powers,
            stack.lag * powers * over_correlation[:, None, None, None],
        ]

    def _sampling(self, stack: Stack) -> Floats:
        """R = a^d·√(ψψ')."""
        deviation = np.sqrt(self.data.variance[:, stack.rows])
        return stack.powers(np.array([self.overlap])) * deviation[..., :, None] * deviation[..., None, :]

    @cached_property
    def _inverses(self) -> list[tuple[Stack, Floats]]:
        inverses = []
        for stack in self._stacks(self.series):
            total = self._effects(stack) + self._sampling(stack)
            inside = self.data.in_model[stack.rows]
            if inside.all():
                inverse = np.linalg.inv(total)
            else:
                both = inside[:, :, None] & inside[:, None, :]
                inverse = both * np.linalg.inv(np.where(both, total, np.eye(inside.shape[1])))
            inverses.append((stack, inverse))
        return inverses

    @cached_property
    def weighted_design(self) -> Floats:
        """V⁻¹X, (replicates, rows, q)."""
        design = self.data.design.matrix
        weighted = np.empty((*self.shape, design.shape[1]))
        for stack, inverse in self._inverses:
            weighted[:, stack.rows] = inverse @ design[stack.rows]
        return weighted

    @cached_property
    def covariance(self) -> Floats:
        """Q = (X'V⁻¹X)⁻¹."""
        return np.linalg.inv(self.data.design.matrix.T @ self.weighted_design)

    @cached_property
    def coefficients(self) -> Floats:
        return apply(self.covariance, apply(self.weighted_design.swapaxes(1, 2), self.data.direct))

    def predict(self, residual: Floats) -> tuple[Floats, Floats]:
        """V⁻¹r, and the predicted effects GV⁻¹r."""
        weighted = np.empty(self.shape)
        effects = np.empty(self.shape)
        for stack, inverse in self._inverses:
            solved = inverse @ residual[:, stack.rows, None]
            weighted[:, stack.rows] = solved[..., 0]
            effects[:, stack.rows] = (self._effects(stack) @ solved)[..., 0]
        return weighted, effects

    @cached_property
    def shrinkage(self) -> Floats:
        """The diagonal of B."""
        shrinkage = np.empty(self.shape)
        for stack, inverse in self._inverses:
            shrinkage[:, stack.rows] = np.einsum("...ij,...ij->...i", self._effects(stack), inverse)
        return shrinkage

    @cached_property
    def precision(self) -> Floats:
        """The diagonal of V⁻¹."""
        precision = np.empty(self.shape)
        for stack, inverse in self._inverses:
            precision[:, stack.rows] = np.diagonal(inverse, axis1=-2, axis2=-1)
        return precision

    def _information(self) -> Floats:
        """½tr(PG_kPG_l). With D = V⁻¹G_k, H = V⁻¹X and A = H'G_kH, that is ½tr(DD) − tr(QH'G_kDH) + ½tr(QAQA)."""
        count = self.shape[0]
        # With HQ^½ for H, every Q drops out.
        scaled = self.weighted_design @ np.linalg.cholesky(self.covariance)
        width = scaled.shape[-1]
        information = np.zeros((count, 3, 3))
        through_design = np.zeros((count, 3, width, width))
        for stack, inverse in self._inverses:
            design = scaled[:, stack.rows]
            derivatives = self._derivatives(stack)
            solved = np.stack([inverse @ derivative for derivative in derivatives], axis=1)
            moved = np.stack([derivative @ design for derivative in derivatives], axis=1)
            information += _inner_products(solved, solved.swapaxes(-1, -2)) / 2
            information -= _inner_products(moved, inverse[:, None] @ moved)
            through_design += design.reshape(count, 1, -1, width).swapaxes(2, 3) @ moved.reshape(count, 3, -1, width)
        return information + _inner_products(through_design, through_design) / 2

    def _parameter_covariance(self) -> Floats:
        """J, with zeros for a ρ that does not count as estimated."""
        information = self._information()
        scale = divide(1, np.sqrt(np.maximum(np.diagonal(information, axis1=1, axis2=2), 0)), 0)
        scales = scale[:, :, None] * scale[:, None, :]
        return scales * np.linalg.pinv(information * scales, rcond=1e-12, hermitian=True)

    @cached_property
    def errors(self) -> Errors:
        """g₁ + 2g₃ = M(G + 2ΣJ_kl·G_kV⁻¹G_l)M' + BRB'. Unlike MG, this form loses no digits where G dwarfs R."""
        doubt = self._parameter_covariance()
        design = self.data.design.matrix
        own = np.empty(self.shape)
        with_row_before = np.zeros(self.shape)
        loadings = np.empty((*self.shape, design.shape[1]))
        for stack, inverse in self._inverses:
            effects = self._effects(stack)
            taken = effects @ inverse
            left = np.eye(inverse.shape[-1]) - taken
            derivatives = self._derivatives(stack)
            for first, derivative in enumerate(derivatives):
                mixed = sum(2 * doubt[:, first, k, None, None, None] * other for k, other in enumerate(derivatives))
                effects = effects + derivative @ inverse @ mixed
            products = left @ effects @ left.swapaxes(-1, -2) + taken @ self._sampling(stack) @ taken.swapaxes(-1, -2)
            own[:, stack.rows] = np.diagonal(products, axis1=-2, axis2=-1)
            with_row_before[:, stack.rows[:, 1:]] = np.diagonal(products, 1, axis1=-2, axis2=-1)
            loadings[:, stack.rows] = left @ design[stack.rows]
        return Errors(own, with_row_before, loadings)

    @cached_property
    def _observed(self) -> list[Stack]:
        """Stacks of the rows in the model alone."""
        return self._stacks(Series.of(self.data.area, self.data.step, self.data.in_model))

    @cached_property
    def _inverse_roots(self) -> list[Floats]:
        roots = []
        for stack in self._observed:
            values, vectors = np.linalg.eigh(self._effects(stack) + self._sampling(stack))
            roots.append((vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2))
        return roots

    def whiten(self, values: Floats) -> Floats:
        """V^(−½) times (replicates, rows in the model), by the symmetric root. Either may have one replicate."""
        place = np.cumsum(self.data.in_model) - 1
        whitened = np.empty((max(len(values), self.shape[0]), values.shape[1]))
        for stack, root in zip(self._observed, self._inverse_roots, strict=True):
            whitened[:, place[stack.rows]] = apply(root, values[:, place[stack.rows]])
        return whitened

    def log_determinants(self) -> tuple[float, float]:
        """log|2πV| and log|2πR|, for the first replicate."""
        total = 0.0
        sampling = 0.0
        for stack in self._observed:
            errors = 2 * np.pi * self._sampling(stack)[0]
            total += np.linalg.slogdet(2 * np.pi * self._effects(stack)[0] + errors)[1].sum()
            sampling += np.linalg.slogdet(errors)[1].sum()
        return total, sampling


def _inner_products(first: Floats, second: Floats) -> Floats:
    """(replicates, k, ...) and (replicates, l, ...) to (replicates, k, l)."""
    return first.reshape(*first.shape[:2], -1) @ second.reshape(*second.shape[:2], -1).swapaxes(1, 2)
