"""The checks of a model over time: a period that it misses, and correlation left between successive residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from saecore.diagnostics.checks import Check, not_applicable, verdict
from saecore.models.area.rao_yu.climbing import MOST_CORRELATION
from saecore.models.base import Fit
from saecore.models.values import Residuals
from saecore.numerics.arrays import Floats, Groups, Ints, divide
from saecore.numerics.regression import added_basis, orthonormal_basis

_FEWEST_PAIRS = 20


@dataclass(frozen=True)
class PeriodMisses:
    """How far the survey lies from the model in each period, for all areas together.

    `score` (periods,) is each period's own z, NaN where the covariates already fit it or it has no residual.
    `statistic` is the fall in Σe² on giving every period its own level, and `rank` its degrees of freedom.
    """

    score: Floats
    statistic: float
    rank: int


def period_misses(residuals: Residuals, basis: Floats, periods: Groups) -> PeriodMisses:
    """`basis` spans the whitened covariates, and `periods` places each residual."""
    errors = residuals.standardized[0]
    levels = residuals.whiten((periods.index == np.arange(periods.count)[:, None]).astype(float)).T
    added = added_basis(basis, levels)
    rest = levels - basis @ (basis.T @ levels)
    lengths = np.linalg.norm(rest, axis=0)
    is_free = lengths > 1e-7 * np.linalg.norm(levels, axis=0)
    score = divide(errors @ rest, np.where(is_free, lengths, 0))
    return PeriodMisses(score, float(np.sum((added.T @ errors) ** 2)), added.shape[1])


def period_levels(found: PeriodMisses, names: Sequence[str]) -> Check:
    """The model takes areas to move independently, so it misses whatever moves them all at once."""
    if not found.rank:
        return Check("period_levels", "ok", "The covariates give each period its own level, so none can be missed.")
    worst = int(np.nanargmax(np.abs(found.score)))
    side = "above" if found.score[worst] > 0 else "below"
    warning = (
        f"The areas rise and fall together in a way that the covariates miss: most of all in {names[worst]}, when "
        f"the survey lies {abs(found.score[worst]):.1f} standard errors {side} the model."
    )
    ok = "In no period do the areas lie together above or below the model by more than chance."
    return verdict("period_levels", found.statistic, chdtrc(found.rank, found.statistic), ok, warning)


@dataclass(frozen=True)
class _Stack:
    """The residuals' rows by area and in time order: `rows` (areas, longest series), −1 after a series ends."""

    rows: Ints

    @classmethod
    def of(cls, area: Ints, step: Ints) -> "_Stack":
        _, owner, lengths = np.unique(area, return_inverse=True, return_counts=True)
        order = np.lexsort([step, owner])
        rows = np.full((len(lengths), lengths.max()), -1)
        rows[np.arange(lengths.max()) < lengths[:, None]] = order
        return cls(rows)

    def stacked(self, values: Floats) -> Floats:
        """(rows, …) as (areas, longest series, …), with 0 after a series ends."""
        return np.concatenate([values, np.zeros_like(values[:1])])[self.rows]

    def whitening(self, residuals: Residuals) -> Floats:
        """Each area's block of V^(−½). Areas are independent, so one column serves a place in every series."""
        places = np.zeros((self.rows.shape[1], residuals.standardized.shape[1]))
        area, place = np.nonzero(self.rows >= 0)
        places[place, self.rows[area, place]] = 1
        return self.stacked(residuals.whiten(places).T)


@dataclass(frozen=True)
class SerialCorrelation:
    """`score` is a z. `excess` is the autocorrelation of the sampling errors that it suggests, less that assumed."""

    score: float
    excess: float


def _fitted_directions(fit: Fit, lag: Floats) -> list[Floats]:
    """The derivatives of an area's covariance, up to scale, in those of the parameters that are off their bounds."""
    parameters = fit.statistics().others
    autocorrelation = parameters["autocorrelation"]
    found = []
    if fit.area_variance[0] > 0:
        found.append(np.ones_like(lag))
    if parameters["period_variance"] > 0:
        found.append(autocorrelation**lag)
        if 0 < autocorrelation < MOST_CORRELATION:
            found.append(lag * autocorrelation**lag)
    return found


def serial_correlation_of(fit: Fit, residuals: Residuals, basis: Floats) -> SerialCorrelation | None:
    """The score test for a covariance a·√(ψψ') between successive sampling errors, or None with too few such pairs.

    With A that covariance's derivative in a, whitened, the score is e'Ae. The fitted variances and autocorrelation
    take up most of it, so A is first cleared of their directions, in the inner product tr(AB). Then e'Ae has the
    mean tr(A) − tr(B'AB), with B the `basis`, and the variance 2·tr(A²).
    """
    inside = fit.in_model
    step = fit.model.data.step[inside]
    series = _Stack.of(fit.model.data.area[inside], step)
    time = series.stacked(step.astype(float))
    lag = np.abs(time[:, :, None] - time[:, None, :])
    deviation = series.stacked(np.sqrt(fit.sampling_variance[0, inside]))
    overlap = deviation[:, :, None] * deviation[:, None, :] * (lag == 1)
    if np.count_nonzero(overlap) < 2 * _FEWEST_PAIRS:
        return None
    root = series.whitening(residuals)
    direction = (root @ overlap @ root).ravel()
    if fitted := _fitted_directions(fit, lag):
        taken = orthonormal_basis(np.column_stack([(root @ each @ root).ravel() for each in fitted]))
        direction = direction - taken @ (taken.T @ direction)
    information = float(direction @ direction)
    form = direction.reshape(lag.shape)
    errors = series.stacked(residuals.standardized[0])
    covariates = series.stacked(basis)
    expected = np.einsum("ass->", form) - np.sum(covariates * (form @ covariates))
    score = float(np.einsum("as,ast,at->", errors, form, errors) - expected)
    return SerialCorrelation(float(divide(score, np.sqrt(2 * information), 0)), float(divide(score, information, 0)))


def serial_correlation(found: SerialCorrelation | None) -> Check:
    if found is None:
        return not_applicable("serial_correlation", "too few areas have direct estimates in successive periods")
    warning = (
        "An area's successive residuals are more alike than the model allows, as they are where samples overlap or "
        "the sampling variances are overstated."
    )
    if found.score < 0:
        warning = (
            "An area's successive residuals are less alike than the model expects, as they are where samples overlap "
            "less than was set, the sampling variances are understated, or areas have seasons of their own."
        )
    ok = "An area's successive residuals are no more alike, and no less, than the model expects."
    return verdict("serial_correlation", found.score, 2 * ndtr(-abs(found.score)), ok, warning)
