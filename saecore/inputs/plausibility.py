"""Signs that a column is not what it was said to be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr

from saecore.inputs.role_titles import TITLES
from saecore.messages import Code
from saecore.numerics.arrays import Floats
from saecore.tables.cleaning.vocabulary import role_by_name


@dataclass(frozen=True)
class Doubt:
    """`words` end a sentence. The code is LOOKS_LIKE_PERCENT where estimates and precision differ in units by 100."""

    words: str
    code: Code = Code.OTHER


def precision_doubt(
    role: str, title: str, given: Floats, direct: Floats, variance: Floats, sample_size: Floats
) -> Doubt | None:
    """What the column of precision seems to be instead."""
    stated = role_by_name(title) if len(title) > 1 else None
    if stated != role.removesuffix("_percent") and stated in ("variance", "standard_error", "cv", "margin_of_error"):
        kind = TITLES[stated].split(",")[0].lower().replace("cv", "CV")
        return Doubt(f"its name says {kind}")
    usable = (variance > 0) & (np.abs(direct) > 0)
    if usable.sum() >= 5:
        # A variance left over from rounding would outweigh all the others.
        usable &= variance > 1e-8 * np.median(variance[usable])
    if usable.sum() < 5:
        return None
    given = given[usable]
    direct = direct[usable]
    variance = variance[usable]
    typical_cv = float(np.median(np.sqrt(variance) / np.abs(direct)))
    if role == "cv":
        return Doubt("its values look like CVs in percent") if typical_cv > 1.5 else None
    if role == "cv_percent":
        return Doubt("its values look like CVs as fractions") if typical_cv < 0.005 else None
    return (
        _doubt_from_scale(role, given, direct, typical_cv)
        or _doubt_from_scatter(role, direct, variance, typical_cv)
        or _doubt_from_sizes(role, direct, variance, sample_size[usable])
    )


def _doubt_from_scale(role: str, given: Floats, direct: Floats, typical_cv: float) -> Doubt | None:
    """Few surveys measure small areas to within 1%, and a standard error of 1% to 100% is usual."""
    typical_estimate = np.median(np.abs(direct))
    if 1 < typical_estimate <= 100 and direct.max() <= 100 and direct.min() > 0:
        is_widely_spread = direct.max() > 2 * direct.min()
        least_likely_cv = 0.01 if is_widely_spread else 0.002
        if typical_cv < least_likely_cv and given.max() < 1:
            return Doubt(
                "the estimates look like percentages while it looks like it is for proportions", Code.LOOKS_LIKE_PERCENT
            )
    if role == "variance" and typical_estimate > 100:
        if typical_cv < 0.003 and given.max() < 1:
            return Doubt("its values look like CVs")
        if typical_cv < 0.01 and 0.01 < np.median(given / np.abs(direct)) < 1:
            return Doubt("its values look like standard errors")
    return None


def _doubt_from_scatter(role: str, direct: Floats, variance: Floats, typical_cv: float) -> Doubt | None:
    """Estimates cannot vary less than their own sampling errors do, which alone would give a χ² scatter."""
    freedom = len(direct) - 1
    mean = np.average(direct, weights=variance.min() / variance)
    scatter = np.sum((direct - mean) ** 2 / variance)
    is_too_small = scatter < 0.7 * freedom and chdtr(freedom, scatter) < 0.05
    if not is_too_small:
        return None
    if np.abs(direct).max() <= 1 and typical_cv > 3 and scatter < 0.01 * freedom:
        return Doubt("it looks like it is in percent while the estimates are proportions", Code.LOOKS_LIKE_PERCENT)
    if role == "variance":
        return Doubt("the estimates vary far less than it implies, so it may hold standard errors or CVs")
    if scatter < 0.1 * freedom:
        return Doubt("the estimates vary far less than it implies, so it may hold variances, CVs or other units")
    return None


def _doubt_from_sizes(role: str, direct: Floats, variance: Floats, sample_size: Floats) -> Doubt | None:
    """A variance falls as 1/n, and that of a proportion is within a design effect of p(1 − p)/n."""
    known = sample_size > 1
    if known.sum() < 15 or np.ptp(sample_size[known]) == 0:
        return None
    direct = direct[known]
    variance = variance[known]
    sample_size = sample_size[known]
    slope, standard_error = _log_slope(sample_size, variance)
    margin = 3 * standard_error
    if role == "variance" and slope - margin > -0.75 and abs(slope + 0.5) < min(margin + 0.02, 0.15):
        return Doubt("it falls with the square root of the sample size, as standard errors and CVs do")
    if role != "variance" and slope + margin < -1.5:
        return Doubt("it falls with the sample size as fast as variances do")
    are_proportions = direct.min() > 0 and direct.max() < 1
    if not are_proportions:
        return None
    unit_variance = direct * (1 - direct)
    design_effect = np.median(variance * sample_size / unit_variance)
    effect_if_variances = np.median(np.sqrt(variance) * sample_size / unit_variance)
    if role == "standard_error" and design_effect < 0.02 and 0.3 < effect_if_variances < 5:
        return Doubt("it is far too small for proportions from samples of this size, and the right size for variances")
    if role == "variance" and design_effect > 20:
        return Doubt(
            "it is far too large for proportions from samples of this size, so it may hold standard errors or CVs"
        )
    return None


def _log_slope(sample_size: Floats, variance: Floats) -> tuple[float, float]:
    """The least-squares slope of y = log variance on x = log sample size, and its standard error."""
    x = np.log(sample_size) - np.log(sample_size).mean()
    y = np.log(variance) - np.log(variance).mean()
    slope = x @ y / (x @ x)
    residual_variance = np.sum((y - slope * x) ** 2) / (len(x) - 2)
    return float(slope), float(np.sqrt(residual_variance / (x @ x)))
