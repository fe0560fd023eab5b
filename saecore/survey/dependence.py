"""What the direct variances show of their own origin: known, or estimated, and if so whether they follow y."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.special import polygamma

from saecore.numerics.arrays import Bools, Floats
from saecore.numerics.regression import orthonormal_basis
from saecore.survey.mean_smoothing import DirectEstimates
from saecore.survey.prediction import Quantity


class Origin(Enum):
    KNOWN = "known"
    """Exact, or smoothed beforehand."""
    NOISY = "noisy"
    """Estimated from the sample, with no tie to its mean."""
    FOLLOWING = "following"
    """Estimated from the sample, and higher where its mean came out higher."""


@dataclass(frozen=True)
class Slope:
    """Of log ψ on one more column, after the intercept, log n and log v(μ). `scatter` is the variance before it."""

    value: float
    score: float
    freedom: int
    scatter: float


def variance_slope(survey: DirectEstimates, column: Floats, used: Bools) -> Slope | None:
    """None where there are too few areas to tell. In NumPy, since the rehearsal repeats it on drawn surveys."""
    controls = [np.ones(len(used)), np.log(survey.spread)]
    if survey.has_sizes:
        controls.append(np.log(survey.sample_size))
    if used.sum() < len(controls) + 3:
        return None
    basis = orthonormal_basis(np.column_stack(controls)[used])
    both = np.column_stack([np.log(survey.variance[used]), column[used]])
    response, regressor = (both - basis @ (basis.T @ both)).T
    freedom = len(response) - basis.shape[1] - 1
    scatter = response @ response / (freedom + 1)
    information = regressor @ regressor
    if scatter < 1e-10 or information < 1e-18:
        return Slope(0.0, 0.0, freedom, scatter)
    value = regressor @ response / information
    rest = max(np.sum((response - value * regressor) ** 2) / freedom, 1e-30)
    return Slope(float(value), float(value * np.sqrt(information / rest)), freedom, float(scatter))


def elasticity(survey: DirectEstimates) -> Slope | None:
    """The slope on log v(y): 1 for a binomial variance, about 2 for a constant CV, and 0 for a known variance."""
    used = survey.informative
    return variance_slope(survey, np.log(np.where(used, survey.own_spread, 1)), used)


def empty_samples(survey: DirectEstimates) -> Bools:
    """Areas whose variance is zero because their sample had no case, or nothing else."""
    return (survey.own_spread == 0) & (survey.variance == 0)


def origin_of(survey: DirectEstimates) -> Origin:
    slope = elasticity(survey)
    rises = slope is not None and slope.value > 0.3 and slope.score > 2
    if survey.quantity is not Quantity.SIGNED and (rises or empty_samples(survey).any()):
        return Origin.FOLLOWING
    used = survey.informative & (survey.sample_size > 1)
    if slope is None or not survey.has_sizes or not used.any():
        return Origin.KNOWN
    # The log of a χ² variance scatters by at least this much. Far less than that, and it has been smoothed.
    least_scatter = np.median(polygamma(1, (survey.sample_size[used] - 1) / 2))
    return Origin.NOISY if slope.scatter > 0.4 * least_scatter else Origin.KNOWN


def are_percentages(direct: Floats, variance: Floats, sample_size: Floats) -> bool:
    """Whether the variances fall again towards 100, as those of shares in percent do and those of amounts do not.

    Percentages that stay below 50 behave as amounts, and need not be told from them.
    """
    known = ~np.isnan(direct) & ~np.isnan(variance)
    values = direct[known]
    if not len(values) or values.min() < 0 or values.max() > 100 or (values > 50).mean() < 0.1:
        return False
    level = np.full(len(values), 0.5)
    as_shares = DirectEstimates(values / 100, variance[known] / 1e4, sample_size[known], level)
    binomial = elasticity(as_shares)
    rising = variance_slope(as_shares, np.log(np.where(values > 0, values, 1)), as_shares.informative)
    if binomial is None or rising is None:
        return False
    return 0.6 < binomial.value < 1.4 and binomial.score > max(3, rising.score)
