"""The check of the smoothed variances. It is in NumPy for the reason given in `residual_checks`."""

import numpy as np
from scipy.special import chdtrc

from saecore.diagnostics.checks import Check, largest_rows, not_applicable, standardized, verdict
from saecore.numerics.arrays import Floats, Texts
from saecore.numerics.regression import added_basis, orthonormal_basis
from saecore.survey.smoothing import Smoothed
from saecore.text import listed


def _understated_thirds(ratio: Floats, prediction: Floats) -> list[str]:
    """The thirds of the areas, by predicted variance, whose mean `ratio` of direct to smoothed variance is high."""
    thirds = np.array_split(np.argsort(prediction, kind="stable"), 3)
    understated = []
    for name, third in zip(("smallest", "middle", "largest"), thirds, strict=True):
        if np.mean(ratio[third]) > 1.15:
            understated.append(name)
    return understated


def smoothing(smoothed: Smoothed | None, names: Texts) -> Check:
    """The F statistic of the squared and cubed predictions, added to the regression of log ψ̂.

    log ψ̂ scatters more in small samples, which about triples the F distribution's false alarms. So the p-value is
    that of the score test that allows for unequal scatter: the squares that the added columns, times the
    residuals, explain of a column of ones.
    """
    if smoothed is None:
        return not_applicable("smoothing", "the variances were not smoothed")
    if smoothed.design is None:
        return not_applicable("smoothing", "each area keeps its own variance, rescaled, so there is no fit to test")
    scaled = standardized(smoothed.prediction)
    residual = smoothed.response - smoothed.prediction
    basis = orthonormal_basis(smoothed.design)
    residual = residual - basis @ (basis.T @ residual)
    # Where the slope is fixed and not fitted, as in pooling, a wrong slope is a fault too.
    added = added_basis(basis, np.column_stack([scaled, scaled**2, scaled**3]))
    rank = added.shape[1]
    fall = np.sum((residual @ added) ** 2)
    rest = residual @ residual - fall
    freedom = len(residual) - basis.shape[1] - rank
    if not rank or freedom < 1 or rest < 1e-18 * len(residual):
        return not_applicable("smoothing", "the smoothing model leaves nothing to test")
    statistic = fall / rank / (rest / freedom)
    score = np.sum(orthonormal_basis(added * residual[:, None]).sum(0) ** 2)
    ratio = np.exp(smoothed.response) / smoothed.variance[smoothed.used]
    below = ""
    if low := _understated_thirds(ratio, smoothed.prediction):
        below = (
            f" Smoothed variances run below the direct ones among the {listed(low)} variances, which "
            "understates MSEs there."
        )
    ok = f"The smoothing model follows the direct variances.{below}"
    warning = f"The smoothing model misses a pattern in the direct variances.{below}"
    areas = names[smoothed.used][largest_rows(ratio)]
    return verdict("smoothing", statistic, chdtrc(rank, score), ok, warning, list(areas))
