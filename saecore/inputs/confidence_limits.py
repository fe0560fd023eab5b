"""Confidence limits as the direct estimates' precision: ψ̂ = ((upper − lower)/2z)²."""

import numpy as np

from saecore.errors import InputError
from saecore.inputs.view import View
from saecore.messages import Code, Message
from saecore.numerics.arrays import Bools, Floats
from saecore.settings import Data
from saecore.text import listed

_LOPSIDED = 1.5
"""One side of an interval is this many times the other, beyond what rounding explains."""


def rounding_step(values: Floats) -> float:
    """The place of the last decimal that a column shows: 0.1 for 12.3, and 0 if it was not rounded."""
    known = values[np.isfinite(values) & (np.abs(values) < 1e15)]
    for decimals in range(7):
        scaled = known * 10.0**decimals
        if np.allclose(scaled, np.round(scaled), rtol=2e-7, atol=0):
            return 10.0**-decimals
    return 0.0


def half_widths(data: Data, view: View, direct: Floats, lower: Floats, upper: Floats) -> Floats:
    """Half of each interval's width, once the limits are seen to be those of the estimates."""
    assert data.lower and data.upper
    about = f"{view.about(data.lower)} and '{view.title(data.upper)}'".replace(", column '", ", columns '", 1)
    if view.title(data.lower) == view.title(data.upper):
        raise InputError(f"{view.about(data.lower)} is given as both 'lower' and 'upper'. Choose a column for each.")
    # An estimate and its limit were each rounded by up to half of their last place.
    slack = (rounding_step(direct) + rounding_step(np.concatenate([lower, upper]))) / 2 + 1e-7 * np.abs(direct)
    _check_order(data, view, about, lower, upper)
    outside = (direct < lower - slack) | (direct > upper + slack)
    if outside.any():
        raise InputError(_not_bracketed(data, view, about, direct, lower, upper, outside))

    one_sided = (np.isnan(lower) != np.isnan(upper)) & ~np.isnan(direct)
    if one_sided.any():
        view.warn(f"{about}: only one limit is given in {view.where(one_sided)}, so the variance there is unknown.")
    shorter = np.minimum(direct - lower, upper - direct)
    longer = np.maximum(direct - lower, upper - direct)
    lopsided = longer - slack > _LOPSIDED * (shorter + slack)
    if lopsided.any():
        view.warn(
            f"{about}: the limits are lopsided (not symmetric about the estimate) in {view.where(lopsided)}, as those "
            "of a share near zero or a small count often are. The variances come from the intervals' widths, and "
            "are only approximate there. Use standard errors instead if they are published."
        )
    return (upper - lower) / 2


def _check_order(data: Data, view: View, about: str, lower: Floats, upper: Floats) -> None:
    swapped = lower > upper
    if not swapped.any():
        return
    fault = f"{about}: the lower limit is above the upper in {view.where(swapped)}."
    if (lower < upper).any():
        raise InputError(f"{fault} Correct those limits, or leave them blank.")
    exchange = {"data.lower": data.upper, "data.upper": data.lower}
    raise InputError(Message(f"{fault} The columns seem to be swapped: exchange 'lower' and 'upper'.", fix=exchange))


def _not_bracketed(
    data: Data, view: View, about: str, direct: Floats, lower: Floats, upper: Floats, outside: Bools
) -> Message:
    first = int(outside.argmax())
    estimate = f" '{view.title(data.direct)}'" if data.direct else ""
    fault = (
        f"{about}: the limits do not bracket the estimate{estimate} in {view.where(outside)} "
        f"({direct[first]:g} is outside {lower[first]:g} to {upper[first]:g})."
    )
    known = ~np.isnan(direct + lower + upper)
    for factor, in_percent in ((100, [data.lower, data.upper]), (0.01, [data.direct])):
        if all(in_percent) and np.mean(((lower <= factor * direct) & (factor * direct <= upper))[known]) > 0.9:
            names = listed([f"'{name}'" for name in in_percent])
            advice = f"Only {names} seem{'' if factor == 100 else 's'} to be in percent: list under 'in_percent' each"
            return Message(f"{fault} {advice} column that is, or none of the three.", Code.LOOKS_LIKE_PERCENT)
    if outside.sum() > 0.2 * known.sum():
        return Message(f"{fault} They may belong to another estimate. Choose the limits of this one.")
    return Message(f"{fault} Correct those values, or leave the limits blank.")
