"""What the values of columns show, whatever they are called."""

import numpy as np

from saecore.numerics.arrays import Floats
from saecore.tables.table import Table

_MOST_ROWS = 2000
"""Evenly spaced rows are evidence enough, and keep a search over pairs of columns quick."""
_FEWEST_ROWS = 5


def values_of(table: Table, title: str) -> Floats:
    """Some rows' numbers, the same rows for every column. All are NaN in a column of text."""
    step = max(len(table) // _MOST_ROWS, 1)
    if not table.is_numeric(title):
        return np.full(len(table), np.nan)[::step]
    values = table.numbers(title).values[::step]
    return np.where(np.abs(values) < 1e100, values, np.nan)


def known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def varies(values: Floats) -> bool:
    filled = known(values)
    return len(filled) > 1 and bool(filled.max() > filled.min())


def are_counts(values: Floats) -> bool:
    filled = known(values)
    return len(filled) > 0 and bool(((filled >= 0) & (filled == np.floor(filled))).all())


def are_seldom_negative(values: Floats) -> bool:
    filled = known(values)
    return len(filled) > 0 and bool(np.mean(filled >= 0) > 0.7)


def variety(table: Table, title: str) -> float:
    """The share of filled cells that differ."""
    codes = table.columns[title].codes
    return len(codes.levels) / max(int((codes.index >= 0).sum()), 1)


def agree(one: Floats, other: Floats) -> bool:
    """Whether two sets of standard errors are the same but for rounding."""
    usable = (one > 0) & (other > 0)
    if usable.sum() < _FEWEST_ROWS:
        return False
    return bool(np.mean(np.abs(one - other)[usable] < 0.03 * one[usable]) > 0.8)


def is_cv_of(cv: Floats, error: Floats, estimate: Floats) -> bool:
    """Whether `cv` is error over estimate, as a fraction or in percent."""
    implied = cv * np.abs(estimate)
    return agree(error, implied) or agree(error, implied / 100)


def off_centre(lower: Floats, estimate: Floats, upper: Floats) -> float | None:
    """How far a typical estimate is from the middle of its limits, in widths. None unless they bracket it."""
    usable = (upper > lower) & np.isfinite(estimate)
    if not usable.any() or usable.sum() < 4 * np.sum(upper < lower):
        return None
    place = (estimate - lower)[usable] / (upper - lower)[usable]
    if np.mean((place >= 0) & (place <= 1)) < 0.85:
        return None
    return float(np.median(np.abs(place - 0.5)))


def power_of_size(values: Floats, size: Floats) -> float | None:
    """b in values ∝ size^b, if they clearly fall as it grows: near -1/2 for errors, and -1 for variances."""
    usable = (values > 0) & (size > 0)
    if usable.any():
        # A variance of 1e-30 is a zero that was rounded, and would swamp the others' logarithms.
        usable &= values > 1e-4 * np.median(values[usable])
    x, y = np.log(size[usable]), np.log(values[usable])
    if len(x) < _FEWEST_ROWS or not varies(x) or not varies(y):
        return None
    correlation = float(np.corrcoef(x, y)[0, 1])
    # Three standard errors of a correlation that is truly zero.
    if correlation > -min(3 / np.sqrt(len(x)), 0.8):
        return None
    return correlation * float(y.std() / x.std())


def binomial_error(estimate: Floats, size: Floats) -> Floats | None:
    """√(p(1 − p)/n) on the estimates' own scale, if they could be proportions or percentages."""
    filled = known(estimate)
    if not len(filled) or filled.min() < 0 or filled.max() > 100:
        return None
    whole = 1 if filled.max() <= 1 else 100
    return np.sqrt(estimate * (whole - estimate) / np.where(size > 0, size, np.nan))


def typical_ratio(above: Floats, below: Floats) -> float:
    """NaN if no row has both."""
    usable = (above > 0) & (np.abs(below) > 0)
    return float(np.median(above[usable] / np.abs(below[usable]))) if usable.any() else np.nan


def moves_with(error: Floats, estimate: Floats, size: Floats | None) -> float:
    """The correlation, in logs, of the estimates with the errors once the sample size is allowed for."""
    spread = error if size is None else error * np.sqrt(np.abs(size))
    usable = (spread > 0) & (estimate > 0)
    x, y = np.log(estimate[usable]), np.log(spread[usable])
    if len(x) < 3 * _FEWEST_ROWS or not varies(x) or not varies(y):
        return 0.0
    return float(np.corrcoef(x, y)[0, 1])
