"""Variances from replicate weights, ψ̂ = Σ_r f_r·(y_r − y)², and the factors f of each method."""

from collections.abc import Callable

import numpy as np

from saecore.numerics.arrays import Bools, Floats, Groups, Ints, divide

FITTING_SPREAD = (0.7, 1.4)
"""The range of the median unit's Σ_r f_r·(w_r/w − 1)², which is near 1 under the right factors."""


def method_factor(method: str, count: int, fay_coefficient: float = 0.0) -> float:
    """f for `count` replicates."""
    if method == "fay":
        return 1 / (count * (1 - fay_coefficient) ** 2)
    if method == "jackknife":
        return (count - 1) / count
    if method == "successive_difference":
        return 4 / count
    return 1 / count


def weight_spread(multipliers: Floats, factors: Floats) -> float:
    """The median over units of Σ_r f_r·(w_r/w − 1)². `multipliers` is w_r/w, (replicates, units)."""
    return float(np.median(factors @ (multipliers - 1) ** 2))


def fits(spread: float) -> bool:
    low, high = FITTING_SPREAD
    return low <= spread <= high


def fitting_settings(multipliers: Floats) -> dict[str, str | float]:
    """The method, or else the factor, under which replicate weights over the survey weight would pass the test."""
    count = len(multipliers)
    squares = weight_spread(multipliers, np.ones(count))
    # Fay's method moves every weight by the same share in every replicate, which tells it from the others.
    moves = np.abs(multipliers - 1)
    usual_move = float(np.sqrt(squares / count))
    is_even = np.mean(np.abs(moves - usual_move) < 0.25 * usual_move) > 0.75
    if is_even and usual_move < 0.95:
        return {"replicate_method": "fay", "fay_coefficient": float(f"{1 - usual_move:.2g}")}
    for method in ("brr" if is_even else "bootstrap", "successive_difference", "jackknife"):
        if fits(squares * method_factor(method, count)):
            return {"replicate_method": method}
    return {"replicate_factor": float(f"{1 / squares:.2g}")}


def totaller(areas: Groups, kept: Bools, top: Floats, bottom: Floats) -> Callable[[Floats], Floats]:
    """A function from weights w to each area's Σw·top and Σw·bottom over the kept units, as (2, areas).

    It is one sparse product, so each set of weights is read once and never copied.
    """
    from scipy.sparse import csc_array

    area = areas.index[kept].astype(np.int32)
    rows = np.column_stack([area, area + areas.count]).ravel()
    values = np.column_stack([top[kept], bottom[kept]]).ravel()
    starts = np.zeros(len(kept) + 1, np.int32)
    starts[1:] = 2 * np.cumsum(kept)
    matrix = csc_array((values, rows, starts), shape=(2 * areas.count, len(kept)))

    def totals(weight: Floats) -> Floats:
        return (matrix @ weight).reshape(2, areas.count)

    return totals


def replicate_variance(estimate: Floats, replicates: Floats, factors: Floats) -> tuple[Floats, Ints]:
    """ψ̂, and how many replicates left each area with no weight. `replicates` is y_r, (replicates, areas).

    Where some did, the factors of the others are scaled up to the same total.
    """
    deviations = replicates - estimate
    used = ~np.isnan(deviations)
    squares = factors @ np.where(used, deviations, 0) ** 2
    variance = squares * divide(factors.sum(), factors @ used)
    return variance, np.where(np.isnan(estimate), 0, (~used).sum(axis=0))
