"""Finds the table within a grid of cells: its header, and the titles, blank rows and footnotes around it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saecore.arrays import Bools
from saecore.errors import InputError
from saecore.tables import numbers
from saecore.tables.table import Column, Detected, Table
from saecore.text import counted, listed, plain

LOOKAHEAD = 200
"""Rows inspected at the top for the header, and at the bottom for footnotes."""

_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|fuentes?|notas?|remarques?|quelle|kalla|legend|symbols?|how to cite|generated|"
    r"exported|extracted|last update\w*|end of)\b|[*†#©]|[(\[]\w{1,2}[)\]]|\w{1,2}\) |\.{2,3} "
)


def _is_value(cell: str) -> bool:
    return bool(numbers.decimal_marks(cell))


def find_header(rows: Sequence[Sequence[str]]) -> int | None:
    """The position of the header among a grid's first rows: the first row about as wide as the table."""
    widths = [sum(map(bool, row)) for row in rows]
    with_values = sorted(w for w, row in zip(widths, rows, strict=True) if w > 1 and any(map(_is_value, row)))
    candidates = with_values or sorted(w for w in widths if w > 1)
    if not candidates:
        return next((position for position, width in enumerate(widths) if width), None)
    # R leaves the header of its row names blank, so a header may be one cell short.
    needed = max(candidates[len(candidates) // 2] - 1, 2)
    header = next(position for position, width in enumerate(widths) if width >= needed)
    chosen = header
    for position in range(header + 1, len(rows)):
        if widths[position] >= needed and any(map(_is_value, rows[position])) and widths[chosen] >= needed + 1:
            break
        if widths[position] > widths[chosen] and not _mostly_values(rows[position]):
            chosen = position
        elif widths[position] >= needed and any(map(_is_value, rows[position])):
            break
    return chosen


def _mostly_values(row: Sequence[str]) -> bool:
    """Whether a row looks like data. Years do not count, since they often head columns."""
    return any(
        (_is_value(cell) and not re.fullmatch(r"(19|20)\d\d", cell)) or numbers.is_missing_mark(cell)
        for cell in row
        if cell and cell.casefold() not in ("x", "f")
    )


def _filled(column: Column) -> Bools:
    filled = np.zeros(len(column), bool)
    if column.text is not None:
        filled |= column.text.is_valid().to_numpy(zero_copy_only=False)
    if column.values is not None:
        filled |= ~np.isnan(column.values)
    return filled


def is_note(cells: Sequence[str], width: int, after_gap: bool) -> bool:
    """Whether a row below the data is a footnote. `cells` are its filled cells, and `width` the table's."""
    values = sum(map(_is_value, cells))
    if _NOTE.match(plain(cells[0])) and (":" in cells[0] or 2 * len(cells) <= width or not values):
        return len(cells) < width or ":" in cells[0] or not values
    if len(cells) == 1:
        return not values and (after_gap or ":" in cells[0] or cells[0].endswith(".") or len(cells[0].split()) > 5)
    return after_gap and len(cells) < width and not any(map(_is_value, cells[1:])) and len(cells[-1].split()) > 1


def assemble(
    name: str,
    above: Sequence[Sequence[str]],
    body: list[Column],
    detected: Detected,
    decimal: str | None,
    warnings: Sequence[str] = (),
) -> Table:
    """The table whose header is the last row of `above`, and whose rows are those of `body` less the footnotes."""
    headers = [*above[-1], *[""] * (len(body) - len(above[-1]))]
    filled = [_filled(column) for column in body]
    counts = np.asarray(np.sum(filled, axis=0, dtype=np.int16))
    rows = np.flatnonzero(counts)
    width = sum(map(bool, headers))
    footnotes: list[str] = []
    tail = rows[-LOOKAHEAD:]
    gaps = tail[1:][np.diff(tail) > 1]
    # With blank rows all through the data, a blank row says nothing about what follows it.
    first_gap = gaps[0] if 0 < len(gaps) < len(tail) / 2 else len(counts)
    for row in tail[::-1]:
        cells = [cell for column in body if (cell := column.cell(row))]
        if not is_note(cells, width, after_gap=row >= first_gap):
            break
        footnotes.insert(0, " ".join(cells))
    rows = rows[: len(rows) - len(footnotes)]
    if not len(rows):
        raise InputError(f"{name} is empty below its header. Upload a file with a row for each area.")
    if sum(map(_is_value, headers)) > width / 2 and _mostly_values(headers):
        raise InputError(
            f"{name} seems to have no header: row {len(above)} holds numbers ({listed([h for h in headers if h], 4)}). "
            "Add a row of column names, or set the header row."
        )
    kept = [position for position, mask in enumerate(filled) if headers[position] or mask[rows].any()]
    columns = [body[position] if len(rows) == len(counts) else body[position].take(rows) for position in kept]
    titles = [" ".join(filter(None, row)) for row in above[:-1] if any(row)]
    notes = [
        f"{name}: {counted(len(lines), 'line')} {place} not read as data: {listed([repr(t[:60]) for t in lines], 3)}."
        for lines, place in ((titles, "above the header"), (footnotes, "below the table"))
        if lines
    ]
    return Table.of(
        name,
        [headers[position] for position in kept],
        columns,
        replace(detected, header_row=len(above)),
        decimal=decimal,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def header_position(name: str, rows: Sequence[Sequence[str]], header_row: int | None) -> int:
    """The user's header row (counted from 1) or the detected one, as a position in `rows`."""
    if header_row is None:
        position = find_header(rows[:LOOKAHEAD])
        if position is None:
            raise InputError(f"{name} is empty. Upload a file with a header and a row for each area.")
        return position
    if header_row > len(rows) or not any(rows[header_row - 1]):
        raise InputError(f"{name}: row {header_row} is empty, so it cannot be the header. Choose another header row.")
    return header_row - 1
