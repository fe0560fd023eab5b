"""Whether the unsampled areas' covariates lie beyond those of the sampled areas."""

from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Bools, Floats

FAR_LEVERAGE = 2.0
"""The multiple of the largest sampled leverage beyond which an area is far out."""
FAR_RANGE = 0.5
"""The same for one column: the share of the sampled range by which an area overshoots it."""
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Extrapolation:
    """Arrays over the areas. `overshoot` (areas, columns) is the distance beyond the sampled range, in widths of it.

    `leverage` is NaN where the sampled areas are too few to have a joint range.
    """

    sampled: Bools
    overshoot: Floats
    leverage: Floats

    @property
    def largest_sampled_leverage(self) -> float:
        return float(self.leverage[self.sampled].max())

    @property
    def leverage_ratio(self) -> Floats:
        return self.leverage / self.largest_sampled_leverage

    @property
    def outside_a_range(self) -> Bools:
        return self.overshoot.max(axis=1, initial=0) > 0

    @property
    def outside_jointly(self) -> Bools:
        return self.leverage_ratio > 1 + _ROUNDING

    @property
    def outside(self) -> Bools:
        return self.outside_a_range | self.outside_jointly

    @property
    def far(self) -> Bools:
        """Chance alone puts some unsampled area just outside, so only these are worth a warning."""
        return (self.leverage_ratio > FAR_LEVERAGE + _ROUNDING) | (self.overshoot > FAR_RANGE + _ROUNDING).any(axis=1)


def extrapolation_of(values: Floats, sampled: Bools) -> Extrapolation:
    """`values` is (areas, columns), without an intercept."""
    low = values[sampled].min(axis=0)
    high = values[sampled].max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    # A column that is constant but for rounding is measured by its size, so that the rounding counts for nothing.
    is_constant = high - low <= 1e-12 * size
    width = np.where(is_constant, np.where(size > 0, size, 1.0), high - low)
    overshoot = np.maximum(low - values, values - high) / width
    overshoot = np.where(overshoot > _ROUNDING, np.where(is_constant, np.inf, overshoot), 0.0)
    scaled = (values - values[sampled].mean(axis=0)) / width
    return Extrapolation(sampled, overshoot, _leverage(scaled, sampled))


def _leverage(centred: Floats, sampled: Bools) -> Floats:
    """h = 1/m + x'(X'X)⁻x for each centred row x, where X holds the m sampled rows.

    It is infinite for an area that breaks a linear relation which all the sampled ones keep.
    """
    count = int(sampled.sum())
    _, lengths, directions = np.linalg.svd(centred[sampled], full_matrices=False)
    spanned = lengths > _ROUNDING
    if spanned.sum() + 1 >= count:
        return np.full(len(centred), np.nan)
    along = centred @ directions[spanned].T
    across = np.linalg.norm(centred - along @ directions[spanned], axis=1)
    leverage = 1 / count + np.sum((along / lengths[spanned]) ** 2, axis=1)
    return np.where(across > 1e-6 * (1 + np.linalg.norm(centred, axis=1)), np.inf, leverage)
