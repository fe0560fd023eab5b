"""The codes that the user declares to mean a missing cell, for a whole file or column by column."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from saecore.errors import Faults, InputError
from saecore.numerics.arrays import Bools
from saecore.settings import File
from saecore.tables.table import Column, Table, no_such_column
from saecore.text import plain

EVERY_COLUMN = "*"
"""In a table of codes by column, the key for those of the whole file."""


def by_column(file: File) -> dict[str, tuple[str, ...]]:
    """A file's `missing` as a table, whichever way it was written."""
    if isinstance(file.missing, Mapping):
        return dict(file.missing)
    return {EVERY_COLUMN: file.missing} if file.missing else {}


def with_codes(file: File, column: str, codes: Sequence[str]) -> File:
    """The file with `codes` in place of that column's, written as a plain list where that will do."""
    table = by_column(file) | {column: tuple(dict.fromkeys(codes))}
    table = {name: its_codes for name, its_codes in table.items() if its_codes}
    if table.keys() <= {EVERY_COLUMN}:
        return file.model_copy(update={"missing": table.get(EVERY_COLUMN, ())})
    return file.model_copy(update={"missing": table})


def with_more_codes(file: File, column: str, codes: Sequence[str]) -> File:
    return with_codes(file, column, [*by_column(file).get(column, ()), *codes])


def as_number(code: str) -> float | None:
    try:
        return float(code)
    except ValueError:
        return None


def same_code(one: str, other: str) -> bool:
    """8, 08 and 8.0 are one code, and so are words that differ in case, accents or the shape of an apostrophe."""
    number = as_number(one)
    if number is not None and number == as_number(other):
        return True
    return plain(one.replace("’", "'")) == plain(other.replace("’", "'"))


def declared(table: Table, file: File) -> Table:
    """The table with the file's `missing` applied. A column's own codes are blanked, so that every use sees that."""
    codes = by_column(file)
    everywhere = codes.pop(EVERY_COLUMN, ())
    columns = dict(table.columns)
    faults = Faults()
    for name, its_codes in codes.items():
        with faults.collect():
            if not table.find(name):
                unknown = no_such_column(name, table.name, list(table.columns))
                raise InputError(f"'missing' gives codes for a column that is not there. {unknown}")
            title = table.require(name)
            columns[title] = replace(_blanked(columns[title], its_codes), open_ended=table.open_ended(title))
    faults.stop_if_any()
    return replace(table, columns=columns, missing=everywhere)


def _blanked(column: Column, codes: Sequence[str]) -> Column:
    """Without the cells that hold one of `codes`, or whose value label is one of them."""
    labelled = [value for value, label in column.value_labels.items() if any(same_code(label, code) for code in codes)]
    marks = Counter(column.blanked)
    blank = np.zeros(len(column), bool)
    for code in dict.fromkeys([*codes, *labelled]):
        rows = _holding(column, code) & ~blank
        if rows.any():
            marks[code] += int(rows.sum())
            blank |= rows
    if not blank.any():
        return column
    return replace(column.take(np.where(blank, -1, np.arange(len(column)))), blanked=marks)


def _holding(column: Column, code: str) -> Bools:
    if column.text is None and column.values is not None:
        number = as_number(code)
        if number is None:
            return np.zeros(len(column), bool)
        return np.asarray(column.values == (float(np.float32(number)) if column.single else number))
    is_code = [same_code(level, code) for level in column.codes.levels]
    return np.array([*is_code, False])[column.codes.index]
