"""Regions that are listed among their own areas, with no sum and no nested code to show it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from saecore.inputs.totals.evidence import Evidence, Total
from saecore.numerics.arrays import Bools, Floats, Ints, marked
from saecore.tables.cleaning.vocabulary import words

_COMPASS = (
    r"(?:(?:north|south|east|west|mid|middle|central|nord|sud|est|ouest|centre|nor|norte|sur|sul|este|oeste|centro|"
    r"ost|mitte)(?:ern|en)? ?){1,3}(?:region)?"
)
_UK_TIERS = (("E10", "E07", "a county"), ("E47", "E0[6-9]", "a combined authority"))
"""In England's standard codes: how a larger area's begins, and how those of its parts do."""


def by_british_tier(evidence: Evidence) -> Iterator[Total]:
    """Counties are the areas in a table of upper-tier authorities, and totals in one that has their districts."""
    codes = pd.Series(evidence.codes, dtype=str)
    for larger, parts, kind in _UK_TIERS:
        positions = np.flatnonzero(codes.str.fullmatch(rf"{larger}\d{{6}}"))
        if codes.str.fullmatch(rf"{parts}\d{{6}}").sum() >= 2 * len(positions):
            for position in positions.tolist():
                yield Total(position, f"its code is that of {kind}, in a table of districts")


def by_compass(evidence: Evidence, is_area: Bools) -> Iterator[Total]:
    """North and South may also be districts, so they must be far more precise than the other rows."""
    precise = np.flatnonzero(is_area & (evidence.error < _usual_error(evidence, is_area)))
    names = pd.Series([words(name) for name in evidence.names[precise]], dtype=str)
    positions = precise[names.str.fullmatch(_COMPASS).to_numpy(bool)]
    is_named = marked(positions, len(is_area))
    if len(positions) > 1 and evidence.are_far_more_precise(is_named, is_area & ~is_named):
        for position in positions.tolist():
            yield Total(position, "it is named like a region, and its error is far smaller", is_sure=False)


def beside_the_whole(evidence: Evidence, is_area: Bools, wholes: Sequence[int]) -> Iterator[Total]:
    """A few very precise rows just below or above the nation's, which together are about as precise as it is."""
    order = evidence.file_order
    for whole in wholes:
        place = int(np.flatnonzero(order == whole)[0])
        for side in (order[place + 1 :], order[:place][::-1]):
            run = _precise_run(evidence, side[is_area[side]])
            run = _without_stray(evidence.error[run] / evidence.error[whole], run)
            if len(run) > 1 and 0.4 < np.sum((evidence.error[whole] / evidence.error[run]) ** 2) < 2.5:
                reason = "it stands with the overall total, and its error is far smaller"
                yield from (Total(position, reason, is_sure=False) for position in run.tolist())


def _without_stray(relative: Floats, run: Ints) -> Ints:
    """Less a last row that is much the least precise, if those before it already make up the whole."""
    if len(run) > 2 and np.sum(relative[:-1] ** -2.0) > 0.95 and relative[-1] > 1.3 * relative[:-1].max():
        return run[:-1]
    return run


def _usual_error(evidence: Evidence, rows: Bools | Ints) -> float:
    errors = evidence.error[rows]
    errors = errors[~np.isnan(errors)]
    return float(np.median(errors)) if len(errors) else np.nan


def _precise_run(evidence: Evidence, rows: Ints) -> Ints:
    """The first of `rows`, as long as they stand out from the rest."""
    if len(rows) < 10:
        return rows[:0]
    errors = evidence.error[rows]
    length = int(np.argmin(errors < 0.6 * _usual_error(evidence, rows)))
    rest = pd.Series(errors[length:]).dropna()
    if not length or 4 * length > len(rows) or rest.nunique() < 5:
        return rows[:0]
    # In a table that is sorted by size, the first rows are merely the largest areas.
    if np.corrcoef(rest.rank(), rest.index)[0, 1] > 0.5:
        return rows[:0]
    # The first area after the regions may happen to be a large one.
    while length and errors[length - 1] > rest.quantile(0.05):
        length -= 1
    return rows[:length]
