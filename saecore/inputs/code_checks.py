"""One file's area codes, checked for blanks, lost digits and duplicates."""

import re
from collections.abc import Sequence

import numpy as np

from saecore.errors import InputError
from saecore.inputs.dimensions import dimensions
from saecore.inputs.keys import key_codes
from saecore.inputs.selection import as_typed, row_numbers, shown
from saecore.messages import Code, Message
from saecore.numerics.arrays import Ints, Texts
from saecore.tables.table import Codes, Column, Table
from saecore.text import counted, listed, named


def checked_codes(table: Table, key: Sequence[str], widths: Sequence[int], warnings: list[str]) -> Codes:
    codes = key_codes(table, key, widths)
    about = f"{table.name}, column '{listed(key)}'"
    _check_blank_areas(table, codes, about, warnings)
    _check_cut_codes(codes, about)
    for name in key:
        if _is_past_its_precision(table.columns[table.require(name)]):
            warnings.append(
                f"{about} is stored as numbers too short for its codes, so their last digits may be wrong "
                "and areas may have been mixed up. Store the codes as text."
            )
    return codes


def _check_blank_areas(table: Table, codes: Codes, about: str, warnings: list[str]) -> None:
    """A few rows with no area, such as an unnamed total, are left out. Many mean a wrong column or merged cells."""
    rows = np.flatnonzero(codes.index < 0)
    if not len(rows):
        return
    cells = [column.cell(rows[0]) for column in table.columns.values()]
    filled = [cell for cell in cells if cell]
    fault = (
        f"{about}: the area is blank in {named('data row', row_numbers(table, rows))} (the first holds "
        f"{listed(filled, 4) or 'nothing'})"
    )
    if len(rows) > max(len(table) // 5, 1) or len(rows) == len(table):
        raise InputError(f"{fault}. Give each row its area, or delete the row.")
    warnings.append(f"{fault}, so {counted(len(rows), 'row was', 'rows were')} left out.")


def _check_cut_codes(codes: Codes, about: str) -> None:
    # One search of all the codes together settles nearly every file.
    if "E+" not in "".join(codes.levels):
        return
    cut = [code for code in codes.levels if re.fullmatch(r"\d[.,]\d+E\+\d\d", code)]
    if cut:
        raise InputError(
            f"{about}: a spreadsheet has cut long codes down to {listed(cut, 3)}. "
            "Go back to the original file, or format the column as text before saving it."
        )


def _is_past_its_precision(column: Column) -> bool:
    if column.values is None or column.values.dtype.kind != "f":
        return False
    largest_exact = 2**24 if column.single else 2**53
    return bool((np.abs(column.values) > largest_exact).any())


def distinct_codes(
    table: Table,
    key: Sequence[str],
    widths: Sequence[int],
    drop: Sequence[str],
    warnings: list[str],
    may_repeat: bool = False,
) -> tuple[Texts, Ints]:
    """Each area's code and its row, which is its first where areas `may_repeat`."""
    codes = checked_codes(table, key, widths, warnings)
    rows = np.flatnonzero(codes.index >= 0)
    if len(codes.levels) < len(rows):
        counts = np.bincount(codes.index[rows])
        repeated = [code for code in codes.levels[counts > 1] if code not in drop]
        if repeated and not may_repeat:
            raise InputError(_duplicates(table, key, repeated))
        _, first_rows = np.unique(codes.index[rows], return_index=True)
        rows = rows[np.sort(first_rows)]
    return codes.levels[codes.index[rows]], rows


def _duplicates(table: Table, key: Sequence[str], repeated: list[str]) -> Message:
    fault = f"{table.name}, column '{listed(key)}' has duplicates: more than one row for {named('area', repeated)}."
    advice = "Keep one row an area, or choose the column that tells the areas apart."
    if found := dimensions(table, key):
        columns = listed([f"'{each.column}' ({listed([*map(shown, each.values)], 8, 'or')})" for each in found], 9)
        words = " ".join(as_typed(each.column, each.values[0]) for each in found)
        advice = (
            f"An area's rows differ in {columns}. Choose which rows to keep, in the file's 'where' "
            f"(on the command line, for example, {words})."
        )
    elif second := _start_of_second_table(table, key, repeated):
        advice = (
            f"The areas start afresh in data row {second + 1}, so the file seems to hold one table below another. "
            "Keep only the one that you want, with its header."
        )
    return Message(f"{fault} {advice}", Code.REPEATED_AREAS, subjects=(table.name, *key))


def _start_of_second_table(table: Table, key: Sequence[str], repeated: list[str]) -> int | None:
    """The row at which the first area recurs, if the others then follow it in the same order."""
    index = table.columns[key[-1]].codes.index
    starts = np.flatnonzero(index == index[0])
    count = len(repeated)
    if len(starts) < 2 or not 5 <= count <= starts[1]:
        return None
    second = int(starts[1])
    return second if np.array_equal(index[:count], index[second : second + count]) else None
