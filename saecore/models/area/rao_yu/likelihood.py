"""The likelihood of the Rao-Yu model by a Kalman filter, whose cost is linear in the rows whatever their gaps.

A row is y = z'β + v + u + e. The area's effect v has variance σ². The period's effect u has variance τ, and
correlation ρ^d at d steps apart. The sampling error e has variance ψ and correlation a^d.
"""

from dataclasses import dataclass

import numpy as np

from saecore.models.area.rao_yu.series import Series
from saecore.numerics.arrays import Floats, Ints
from saecore.numerics.roots import of_replicates

_NUMBERS_AT_ONCE = 200_000
"""Few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Likelihood:
    """Arrays end in (places, areas). From one row of an area to the next, e becomes α·e plus a fresh error.

    `columns` holds 1, z and y, each less α times its row before: (replicates, q + 2, places, areas).
    """

    series: Series
    columns: Floats
    error_carried: Floats
    """α."""
    fresh_error: Floats
    """The fresh error's variance, and 1 in an empty place."""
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
        return cls(series, columns, error_carried, variance * (1 - carried**2), restricted)

    def at(self, area_variances: Floats, effect_variance: Floats, correlation: Floats, replicates: Ints) -> Floats:
        """Up to a constant. τ, ρ and the replicate are (points,), and σ² is (points, k), since more σ² cost little."""
        size = max(_NUMBERS_AT_ONCE // self.columns[0].size, 1)
        heights = np.empty(area_variances.shape)
        for start in range(0, len(heights), size):
            part = slice(start, start + size)
            whitened, log_determinant = self._filter(effect_variance[part], correlation[part], replicates[part])
            heights[part] = self._with_area_effect(whitened, area_variances[part]) - log_determinant[:, None] / 2
        return heights

    def _filter(self, effect_variance: Floats, correlation: Floats, replicates: Ints) -> tuple[Floats, Floats]:
        """The columns whitened for W = Var(u + e), and log|W|.

        u + e is observed, so u is the whole state: `mean` and `doubt` are its mean and variance given the rows so far.
        """
        lag = self.series.lag
        powers = correlation[:, None] ** np.arange(lag.max() + 1)
        powers[:, 0] = 0
        carried = powers.take(lag, axis=1)
        fresh = (1 - carried**2) * (effect_variance[:, None, None] * self.series.present)
        error_carried = of_replicates(self.error_carried, replicates)
        fresh_error = of_replicates(self.fresh_error, replicates)

        # What the recursion needs and does not change is worked out for all places at once.
        loading = carried - error_carried
        loading_squared = loading**2
        covariance = carried * loading
        kept = error_carried**2 * fresh + carried**2 * fresh_error
        product = fresh * fresh_error
        total = fresh + fresh_error

        columns = self.columns[replicates]
        gain = fresh[:, 0] / total[:, 0]
        mean = gain[:, None] * columns[:, :, 0]
        doubt = product[:, 0] / total[:, 0]
        for place in range(1, len(lag)):
            total[:, place] += loading_squared[:, place] * doubt
            gain = (covariance[:, place] * doubt + fresh[:, place]) / total[:, place]
            doubt = (kept[:, place] * doubt + product[:, place]) / total[:, place]
            surprise = columns[:, :, place]
            surprise -= loading[:, None, place] * mean
            mean *= carried[:, None, place]
            mean += gain[:, None] * surprise
        columns *= (1 / np.sqrt(total))[:, None]
        return columns, np.log(total).sum((1, 2))

    def _with_area_effect(self, whitened: Floats, area_variances: Floats) -> Floats:
        """With s = 1'W⁻¹1, an area's weighted mean has variance σ² + 1/s, and the rest of it is free of σ²."""
        ones = whitened[:, 0]
        within = whitened[:, 1:]
        precision = np.einsum("pta,pta->pa", ones, ones)
        means = np.einsum("pcta,pta->pca", within, ones) / precision[:, None]
        within -= means[:, :, None] * ones[:, None]
        within = within.reshape(*within.shape[:2], -1)

        inflation = 1 + area_variances[:, :, None] * precision[:, None]
        weighted = means[:, None] * (precision[:, None] / inflation)[:, :, None]
        products = (within @ within.swapaxes(1, 2))[:, None] + weighted @ means.swapaxes(1, 2)[:, None]
        # The last pivot is y'Py. Adding 1 keeps it positive where the covariates fit exactly.
        products[..., -1, -1] += 1
        pivots = np.diagonal(np.linalg.cholesky(products), axis1=-2, axis2=-1)
        twice = np.log(inflation).sum(-1) + pivots[..., -1] ** 2
        if self.restricted:
            twice += 2 * np.log(pivots[..., :-1]).sum(-1)
        return -twice / 2
