"""The columns of a long table, such as year, indicator, sex or age, that tell an area's rows apart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saecore.inputs.keys import key_codes
from saecore.numerics.arrays import Ints
from saecore.tables.cleaning.vocabulary import role_by_name
from saecore.tables.table import Table

_LEAST_REACH = 0.3
"""A year or an indicator recurs in many of the areas, whereas a measured value is met in few."""
_MOST_REPEATED = 0.05
"""The share of rows that may still repeat another. Those are then a fault of their own."""


@dataclass(frozen=True)
class Dimension:
    """`values` are as `where` takes them, in the file's order. '' stands for a blank cell."""

    column: str
    values: tuple[str, ...]
    areas: tuple[int, ...]
    """How many areas have a row with each value."""
    twins: tuple[str, ...] = ()
    """Other columns that divide the rows alike, such as the codes of which `column` holds the labels."""


def dimensions(table: Table, key: Sequence[str]) -> list[Dimension]:
    """The fewest columns that tell apart the rows of each area, in the file's order.

    There are none if each area has one row, or if nothing that recurs across areas tells them apart, as in most
    sample records. One choice may settle another, so ask again of the table that is left after each.
    """
    areas = key_codes(table, key)
    rows = np.flatnonzero(areas.index >= 0)
    area = areas.index[rows]
    if len(areas.levels) < 2 or len(rows) == len(areas.levels):
        return []
    candidates = _candidates(table, rows, area)
    chosen = _fewest(area, candidates, _by_likelihood(table, area, candidates))
    if not chosen:
        return []
    cells = _crossed([candidates[title] for title in chosen])
    if _distinct([area, cells]) < (1 - _MOST_REPEATED) * len(rows) or _reach(area, cells) < _LEAST_REACH:
        return []
    found = []
    for title in chosen:
        alike = [other for other, level in candidates.items() if np.array_equal(level, candidates[title])]
        found.append(_described(table, alike, rows, area, candidates[title]))
    return found


def _crossed(parts: Sequence[Ints]) -> Ints:
    """A number for each combination of the parts' numbers, in order of appearance."""
    cells = np.zeros(len(parts[0]), np.intp)
    for part in parts:
        cells = pd.factorize(cells * (int(part.max()) + 1) + part)[0]
    return cells


def _distinct(parts: Sequence[Ints]) -> int:
    return int(_crossed(parts).max()) + 1


def _areas_with(area: Ints, level: Ints) -> Ints:
    """How many areas have each level."""
    count = int(level.max()) + 1
    return np.bincount(pd.unique(area * count + level) % count, minlength=count)


def _reach(area: Ints, level: Ints) -> float:
    """The share of the other areas in which a typical row's level is met too."""
    return float(np.median(_areas_with(area, level)[level] - 1) / area.max())


def _candidates(table: Table, rows: Ints, area: Ints) -> dict[str, Ints]:
    """Each column that varies within areas and recurs across them, as a number for each row's value."""
    most_values = 3 * np.bincount(area).max()
    head = rows[: 20 * most_values]
    found = {}
    for title, column in table.columns.items():
        if len(title) > 1 and role_by_name(title):
            continue
        # The first rows rule out most columns of measurements, which are slow to turn into text.
        if len(column.take(head).codes.levels) > most_values or not 0 < len(column.codes.levels) <= most_values:
            continue
        level = pd.factorize(column.codes.index[rows])[0]
        if _distinct([area, level]) > area.max() + 1 and _reach(area, level) >= _LEAST_REACH:
            found[title] = level
    return found


def _by_likelihood(table: Table, area: Ints, candidates: dict[str, Ints]) -> list[list[str]]:
    """Words and years that most areas have, then such codes, then the rest, where rounded measurements fall."""
    widespread = [title for title, level in candidates.items() if _reach(area, level) >= 0.8]
    readable = []
    for title in widespread:
        column = table.columns[title]
        values = [column.value_labels.get(level, level) for level in column.codes.levels]
        if _are_words(values) or all(re.match(r"(19|20)\d\d", value) for value in values):
            readable.append(title)
    return [readable, widespread, list(candidates)]


def _are_words(values: Sequence[str]) -> bool:
    return any(character.islower() for value in values for character in value)


def _fewest(area: Ints, candidates: dict[str, Ints], tiers: list[list[str]]) -> list[str]:
    """Adds the column that tells most rows apart until none helps, and then takes out those that became needless."""
    chosen: list[str] = []
    cells = area
    for tier in tiers:
        # A few true duplicates must not draw in a measurement that happens to differ between them.
        enough = (1 - _MOST_REPEATED) * len(area) if chosen and tier is tiers[-1] else len(area)
        while tier and cells.max() + 1 < enough:
            merits = {title: (_distinct([cells, candidates[title]]), -candidates[title].max()) for title in tier}
            best = max(merits, key=merits.__getitem__)
            if merits[best][0] == cells.max() + 1:
                break
            chosen.append(best)
            cells = _crossed([cells, candidates[best]])
    for title in list(chosen):
        if _distinct([area, *(candidates[other] for other in chosen if other != title)]) == cells.max() + 1:
            chosen.remove(title)
    return [title for title in candidates if title in chosen]


def _described(table: Table, alike: list[str], rows: Ints, area: Ints, level: Ints) -> Dimension:
    """Of columns that divide the rows alike, the first that has words is the one to show."""
    first_rows = rows[np.unique(level, return_index=True)[1]]
    values = {}
    for title in alike:
        column = table.columns[title]
        texts = column.codes.take(first_rows).texts
        labels = [column.value_labels.get(text, text) for text in texts]
        values[title] = tuple(labels if len(set(labels)) == len(labels) else texts)

    def readability(title: str) -> tuple[bool, bool]:
        return all(values[title]), _are_words(values[title])

    best = max(alike, key=readability)
    twins = tuple(title for title in alike if title != best)
    return Dimension(best, values[best], tuple(_areas_with(area, level).tolist()), twins)
