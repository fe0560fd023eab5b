"""The search for the highest peak of the Rao-Yu likelihood, for every replicate at once."""

from dataclasses import dataclass

import numpy as np

from saecore.models.area.rao_yu.climbing import HOPELESS, MOST_CORRELATION, Peaks, climb, parameters_of, point_of
from saecore.models.area.rao_yu.likelihood import Likelihood
from saecore.models.area.rao_yu.rough import RoughFit, rough_fit
from saecore.models.area.rao_yu.series import Series
from saecore.models.options import SolverOptions
from saecore.models.period_data import PeriodData
from saecore.numerics.arrays import Bools, Floats, Ints

_STARTS = np.array([0, 0.3, 0.6, 0.85, MOST_CORRELATION])
_FINE_GRID = np.linspace(0, MOST_CORRELATION, 25)
_ROUGH_TOLERANCE = 0.005


@dataclass(frozen=True)
class Parameters:
    """σ², σu² and ρ, each (replicates,)."""

    area_variance: Floats
    period_variance: Floats
    autocorrelation: Floats
    converged: Bools
    iterations: int

    @property
    def period_effect_variance(self) -> Floats:
        """τ = σu²/(1 − ρ²)."""
        return self.period_variance / (1 - self.autocorrelation**2)

    @property
    def effect_variance(self) -> Floats:
        """Of a row's true value about z'β."""
        return self.area_variance + self.period_effect_variance

    @property
    def autocorrelation_is_free(self) -> Bools:
        return (self.autocorrelation > 0) & (self.autocorrelation < MOST_CORRELATION)


def estimate_parameters(
    data: PeriodData, series: Series, overlap: float, options: SolverOptions, restricted: bool = True
) -> Parameters:
    """`series` holds the rows in the model, and `overlap` is the sampling autocorrelation."""
    design = series.gather(data.design.matrix.T)
    direct, variance = np.broadcast_arrays(series.gather(data.direct), series.gather(data.variance))
    rough = rough_fit(series, design, direct, variance, overlap)
    unit = rough.unit[:, 0]
    # The likelihood ignores any part of y that the covariates fit.
    residual = rough.residual / np.sqrt(unit[:, None, None])
    likelihood = Likelihood.of(series, design, residual, variance / unit[:, None, None], overlap, restricted)

    most = options.max_iterations or 200
    start, replicates = _promising(likelihood, _starts(series, rough), most)
    peaks = _highest(climb(likelihood, start, replicates, options.tolerance, most), replicates)
    start, replicates = _ways_off_zero(likelihood, peaks.point)
    if len(start):
        again = climb(likelihood, start, replicates, options.tolerance, most)
        peaks.point[replicates] = again.point
        peaks.converged[replicates] = again.converged

    area_variance, effect_variance, correlation = parameters_of(peaks.point)
    period_variance = effect_variance * (1 - correlation**2)
    correlation = np.where(period_variance > 0, correlation, 0)
    return Parameters(unit * area_variance, unit * period_variance, correlation, peaks.converged, peaks.iterations)


def _starts(series: Series, rough: RoughFit) -> Floats:
    """A point for each replicate and starting ρ."""
    decay = (1 - _STARTS ** series.lag[series.lag > 0, None]).mean(0)
    whole = rough.whole / rough.unit
    effect_variance = np.minimum(rough.within / rough.unit / decay, 2 * whole)
    return point_of(np.maximum(whole - effect_variance, 0), effect_variance, _STARTS)


def _promising(likelihood: Likelihood, starts: Floats, most: int) -> tuple[Floats, Ints]:
    """Fit the variances roughly at each starting ρ. Gives the peaks along ρ, and the replicate of each."""
    replicates = np.arange(len(starts)).repeat(len(_STARTS))
    rough = climb(likelihood, starts.reshape(-1, 3), replicates, _ROUGH_TOLERANCE, most, hold_correlation=True)
    height = rough.height.reshape(len(starts), -1)
    beside = np.pad(height, [(0, 0), (1, 1)], constant_values=-np.inf)
    is_peak = (height >= beside[:, :-2]) & (height >= beside[:, 2:])
    is_peak &= height > height.max(-1, keepdims=True) - HOPELESS
    # The points with τ = 0 are all one model.
    is_peak &= rough.point[:, 1].reshape(height.shape) > 0
    is_peak[np.arange(len(height)), height.argmax(-1)] = True
    return rough.point[is_peak.ravel()], replicates[is_peak.ravel()]


def _highest(peaks: Peaks, replicates: Ints) -> Peaks:
    order = np.lexsort([-peaks.height, replicates])
    best = order[np.unique(replicates[order], return_index=True)[1]]
    return Peaks(peaks.point[best], peaks.height[best], peaks.converged[best], peaks.iterations)


def _ways_off_zero(likelihood: Likelihood, point: Floats) -> tuple[Floats, Ints]:
    """σu² = 0 is a peak only if the likelihood falls from it at every ρ. Gives new starts where it does not."""
    replicates = np.flatnonzero(point[:, 1] == 0)
    area_variance = parameters_of(point[replicates])[0]
    effect_variance = np.append(np.full(len(_FINE_GRID), 1e-5), 0)
    heights = likelihood.at(
        area_variance.repeat(len(effect_variance))[:, None],
        np.tile(effect_variance, len(replicates)),
        np.tile(np.append(_FINE_GRID, 0), len(replicates)),
        replicates.repeat(len(effect_variance)),
    ).reshape(len(replicates), len(effect_variance))
    best = heights.argmax(-1)
    rises = best < len(_FINE_GRID)
    return point_of(area_variance[rises], np.zeros(1), _FINE_GRID[best[rises]]), replicates[rises]
