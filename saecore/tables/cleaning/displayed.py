"""Tables laid out for the eye, which name each area once, above or beside the first of its rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from saecore.numerics.arrays import Bools, Ints
from saecore.tables.cleaning.headers import is_geography, is_period
from saecore.tables.cleaning.numbers import is_number, may_be_missing_mark
from saecore.tables.table import Column, Dimensions, Table

_UNIT_TITLE = "Unit of measure"
_MOST_STUBS = 10


def filled_in(table: Table) -> Table:
    """The table with every row's area and categories written out, and without the rows that only head others.

    A blank may also be an area that nobody recorded. So the rows must prove the layout: no two of them alike once
    filled, and the same categories under every area, unless the column is headed as Statistics Canada heads it.
    """
    first = next(iter(table.columns.values()))
    is_named = first.filled
    if is_named.all() or not is_named[0]:
        return table
    stubs = _stubs(table)
    values = [title for title in table.columns if title not in stubs]
    if len(stubs) < 2 or not values:
        return table
    has_figures = table.columns[stubs[-1]].filled
    heads = np.flatnonzero(~has_figures)
    if not has_figures.any() or any(_holds_numbers(table.columns[title].take(heads)) for title in values):
        return table

    rows = np.flatnonzero(has_figures)
    sources = _rows_that_name([table.columns[title] for title in stubs])
    columns = {title: table.columns[title].take(source[rows]) for title, source in zip(stubs, sources, strict=True)}
    geography = [title for title in stubs if is_geography(title)]
    area = geography or [title for title in stubs if np.array_equal(table.columns[title].filled, is_named)]
    by = [title for title in stubs if title not in area]
    keys = pd.DataFrame({title: column.codes.index for title, column in columns.items()})
    is_crossed = bool(by) and len(keys) == len(keys[area].drop_duplicates()) * len(keys[by].drop_duplicates())
    has_blocks = 1 < len(keys[area].drop_duplicates()) < len(keys)
    if keys.duplicated().any() or not (geography or (is_crossed and has_blocks)):
        return table

    columns |= {title: table.columns[title].take(rows) for title in values}
    units = table.columns[values[0]]
    states_unit = ~has_figures & units.filled
    unit = ""
    if states_unit.any() and _UNIT_TITLE not in columns:
        unit = _UNIT_TITLE
        columns[unit] = Column(text=units.take(_last_at_or_before(states_unit)[rows]).text)
    warning = f"{table.name} names each '{stubs[0]}' once, so a blank there was read as the name above it."
    dimensions = Dimensions(tuple(area), tuple(by), tuple(values), unit)
    return replace(table, columns=columns, dimensions=dimensions, warnings=(*table.warnings, warning))


def _stubs(table: Table) -> list[str]:
    """The first column, and those after it that hold words or periods."""
    first, *others = table.columns
    stubs = [first]
    for title in others[:_MOST_STUBS]:
        levels = table.columns[title].codes.levels[:200]
        if not len(levels) or (any(map(is_figure, levels)) and not all(map(is_period, levels))):
            break
        stubs.append(title)
    return stubs


def is_figure(cell: str) -> bool:
    """A number with any flag or brackets, or a mark. A lone letter could be a category, such as F for female."""
    return is_number(re.sub(r"[()]| ?[A-Za-z]$", "", cell)) or (may_be_missing_mark(cell) and not cell.isalpha())


def _holds_numbers(column: Column) -> bool:
    return any(map(is_figure, column.codes.levels))


def _last_at_or_before(is_marked: Bools) -> Ints:
    """For each row, the nearest marked row that is not below it, or -1."""
    return np.maximum.accumulate(np.where(is_marked, np.arange(len(is_marked)), -1))


def _rows_that_name(stubs: list[Column]) -> list[Ints]:
    """For each stub, the row whose cell stands for each row. A name to its left ends a name's reach."""
    starts = np.zeros(len(stubs[0]), bool)
    sources = []
    for stub in stubs:
        starts = starts | stub.filled
        sources.append(_last_at_or_before(starts))
    return sources
