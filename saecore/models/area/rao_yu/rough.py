"""A rough fit by moments. It gives the search its starts and its unit, and takes z'β out of y to spare rounding."""

from dataclasses import dataclass

import numpy as np

from saecore.models.area.rao_yu.series import Series
from saecore.numerics.arrays import Floats


@dataclass(frozen=True)
class RoughFit:
    """`residual` is (replicates, places, areas). The rest are (replicates, 1), and leave out the sampling error."""

    residual: Floats
    whole: Floats
    """The variance of a row, σ² + τ."""
    within: Floats
    """Half the variance of a jump from one row to the next, τ(1 − ρ^d)."""
    unit: Floats
    """About how far a variance must move to change the shape of the likelihood."""


def rough_fit(series: Series, design: Floats, direct: Floats, variance: Floats, overlap: float) -> RoughFit:
    """Moments and weighted regression take turns. Arrays end in (places, areas), and empty places hold 0."""
    follows = series.present[1:]
    earlier = variance[:, :-1][:, follows]
    later = variance[:, 1:][:, follows]
    jump_noise = (earlier + later) / 2 - overlap ** series.lag[1:][follows] * np.sqrt(earlier * later)

    residual = direct
    whole = np.zeros((len(direct), 1))
    within = np.median(variance[:, series.present], axis=-1, keepdims=True)
    for _ in range(3):
        weight = 1 / (within[:, :, None] + np.where(series.present, variance, np.inf))
        residual = _less_regression(design, residual, weight, np.maximum(whole - within, 0))
        whole, whole_unit = _excess(residual[:, series.present] ** 2, variance[:, series.present], whole)
        within, within_unit = _excess(np.diff(residual, axis=1)[:, follows] ** 2 / 2, jump_noise, within)
    return RoughFit(residual, whole, within, np.minimum(whole_unit, within_unit))


def _less_regression(design: Floats, response: Floats, weight: Floats, area_variance: Floats) -> Floats:
    """The residuals of generalised least squares, for an area effect beside independent errors of variance 1/weight."""
    columns = np.empty((len(response), len(design) + 1, *response.shape[1:]))
    columns[:, :-1] = design
    columns[:, -1] = response
    total = weight.sum(1)
    share = 1 - 1 / np.sqrt(1 + area_variance * total)
    columns -= ((columns * weight[:, None]).sum(2) * (share / total)[:, None])[:, :, None]
    columns = (columns * np.sqrt(weight)[:, None]).reshape(*columns.shape[:2], -1)
    products = columns[:, :-1] @ columns.swapaxes(1, 2)
    coefficients = np.linalg.solve(products[..., :-1], products[..., -1:])[..., 0]
    return response - np.tensordot(coefficients, design, 1)


def _excess(squares: Floats, noise: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Scoring steps towards the θ for which `squares` have the means θ + noise, and the θ + noise that count most."""
    excess = start
    for _ in range(2):
        total = excess + noise
        weight = (total.min(-1, keepdims=True) / total) ** 2
        weight /= weight.sum(-1, keepdims=True)
        excess = np.maximum((weight * (squares - noise)).sum(-1, keepdims=True), 0)
    return excess, (weight * (excess + noise)).sum(-1, keepdims=True)
