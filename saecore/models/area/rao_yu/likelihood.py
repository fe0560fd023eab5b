"""The likelihood of the Rao-Yu model by a Kalman filter, whose cost is linear in the rows whatever their gaps.

A row is y = z'β + v + u + e. The area's effect v has variance σ². The period's effect u has variance τ, and
correlation ρ^d at d steps apart. The sampling error e has variance ψ and correlation a^d.
"""

from dataclasses import dataclass

import numpy as np

from saecore.models.area.rao_yu.series import Series
from saecore.numerics.arrays import Bools, Floats, Ints

_NUMBERS_AT_ONCE = 200_000
"""Few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class _Areas:
    """Some of the areas. From one row of an area to the next, e becomes α·e plus a fresh error.

    `columns` holds 1, z and y, each less α times its row before: (places, q + 2, replicates, areas). The errors'
    arrays are (places, replicates, areas). Places lead, so that each step of the filter runs over unbroken memory.
    """

    lag: Ints
    present: Bools
    columns: Floats
    error_carried: Floats
    """α."""
    fresh_error: Floats
    """The fresh error's variance, and 1 in an empty place."""

    def filter(self, effect_variance: Floats, correlation: Floats, replicates: Ints) -> tuple[Floats, Floats]:
        """The columns whitened for W = Var(u + e), and log|W|.

        u + e is observed, so u is the whole state: `mean` and `doubt` are its mean and variance given the rows so far.
        """
        lag = self.lag
        powers = correlation[:, None] ** np.arange(lag.max() + 1)
        powers[:, 0] = 0
        fresh_shares = effect_variance[:, None] * (1 - powers**2)

        columns = self.columns.take(replicates, axis=2)
        totals = np.empty((len(lag), *columns.shape[2:]))
        mean = np.zeros(columns.shape[1:])
        doubt = np.zeros(columns.shape[2:])
        for place, surprise in enumerate(columns):
            carried = powers.take(lag[place], axis=1)
            fresh = fresh_shares.take(lag[place], axis=1) * self.present[place]
            error_carried = self.error_carried[place].take(replicates, axis=0)
            fresh_error = self.fresh_error[place].take(replicates, axis=0)
            loading = carried - error_carried
            shared = loading * doubt
            totals[place] = total = loading * shared + fresh + fresh_error
            surprise -= loading * mean
            mean *= carried
            mean += (carried * shared + fresh) / total * surprise
            doubt = (doubt * (error_carried**2 * fresh + carried**2 * fresh_error) + fresh * fresh_error) / total
        columns *= (1 / np.sqrt(totals))[:, None]
        return columns, np.log(totals).sum((0, 2))


def _with_area_effect(whitened: Floats, area_variances: Floats) -> tuple[Floats, Floats]:
    """[X y]'V⁻¹[X y] and log|V| − log|W|, for each point and σ².

    With s = 1'W⁻¹1, an area's weighted mean has variance σ² + 1/s, and the rest of it is free of σ².
    """
    ones = whitened[:, 0]
    within = whitened[:, 1:]
    precision = np.einsum("tpa,tpa->pa", ones, ones)
    means = np.einsum("tcpa,tpa->cpa", within, ones) / precision
    within -= means * ones[:, None]
    within = within.transpose(2, 1, 0, 3).reshape(len(precision), len(means), -1)
    means = means.swapaxes(0, 1)

    inflation = 1 + area_variances[:, :, None] * precision[:, None]
    weighted = means[:, None] * (precision[:, None] / inflation)[:, :, None]
    products = (within @ within.swapaxes(1, 2))[:, None] + weighted @ means.swapaxes(1, 2)[:, None]
    return products, np.log(inflation).sum(-1)


@dataclass(frozen=True)
class Likelihood:
    """Areas are independent, so it is made of sums over `parts` of them."""

    parts: list[_Areas]
    restricted: bool

    @classmethod
    def of(
        cls, series: Series, design: Floats, direct: Floats, variance: Floats, overlap: float, restricted: bool
    ) -> "Likelihood":
        """`design` is (places, areas) for each covariate, and `direct` and `variance` for each replicate."""
        variance = np.where(series.present, variance, 1)
        carried = series.carried(overlap)
        error_carried = carried * np.sqrt(variance / np.roll(variance, 1, axis=1))
        columns = np.empty((len(direct), len(design) + 2, *series.rows.shape))
        columns[:, 0] = series.present
        columns[:, 1:-1] = design
        columns[:, -1] = direct
        if overlap:
            columns[:, :, 1:] -= error_carried[:, None, 1:] * columns[:, :, :-1]
        fresh_error = variance * (1 - carried**2)

        arrays = [series.lag, series.present, *(each.swapaxes(0, -2) for each in (columns, error_carried, fresh_error))]
        size = max(_NUMBERS_AT_ONCE // columns[0, :, :, 0].size, 1)
        starts = range(0, columns.shape[-1], size)
        return cls([_Areas(*(each[..., at : at + size].copy() for each in arrays)) for at in starts], restricted)

    def at(self, area_variances: Floats, effect_variance: Floats, correlation: Floats, replicates: Ints) -> Floats:
        """Up to a constant. τ, ρ and the replicate are (points,), and σ² is (points, k), since more σ² cost little."""
        width = self.parts[0].columns.shape[1] - 1
        products = np.zeros((*area_variances.shape, width, width))
        log_determinant = np.zeros(area_variances.shape)
        for part in self.parts:
            size = max(_NUMBERS_AT_ONCE // part.columns[:, :, 0].size, 1)
            for start in range(0, len(replicates), size):
                points = slice(start, start + size)
                whitened, log_within = part.filter(effect_variance[points], correlation[points], replicates[points])
                own_products, log_between = _with_area_effect(whitened, area_variances[points])
                products[points] += own_products
                log_determinant[points] += log_within[:, None] + log_between

        # The last pivot is y'Py. Adding 1 keeps it positive where the covariates fit exactly.
        products[..., -1, -1] += 1
        pivots = np.diagonal(np.linalg.cholesky(products), axis1=-2, axis2=-1)
        twice = log_determinant + pivots[..., -1] ** 2
        if self.restricted:
            twice += 2 * np.log(pivots[..., :-1]).sum(-1)
        return -twice / 2
