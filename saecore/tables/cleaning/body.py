"""Makes a table of the cells below a header, less the blank rows and the footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from saecore.errors import InputError
from saecore.numerics.arrays import Ints
from saecore.tables.cleaning import agencies, census_bureau, displayed, intervals, marks
from saecore.tables.cleaning.formula_errors import is_formula_error
from saecore.tables.cleaning.headers import LOOKAHEAD, Header, padded
from saecore.tables.cleaning.numbers import is_number, may_be_missing_mark
from saecore.tables.table import Column, Detected, Table
from saecore.text import counted, listed, plain

_NOTE_WORDS = (
    r"(data )?sources?|notes?|footnotes?|fuentes?|notas?|remarques?|quelle|kalla|legende?|symbols?|symbol legend|"
    r"zeichenerklarung|signos convencionales|legende des symboles|renvois?|comment citer|"
    r"lecture|champ|special values?|available flags|how to cite|generated|exported|extracted|last update\w*|end of \w+"
)
_NOTE = re.compile(
    rf"({_NOTE_WORDS})( ?\w{{0,3}} ?:|$| \S+ \S+ \S)|[*†#©]|_____|\( ?\) |"
    r"[(\[]?\w{1,2}[)\]] \S+ \S|\.{2,3} |https?:"
)


def opens_note(cell: str) -> bool:
    """Whether a row's first cell announces a footnote."""
    if is_formula_error(cell):
        return False
    legend = re.match(r"([^\sA-Z]+) ?[:=] \w", cell)
    if legend and may_be_missing_mark(legend[1]):
        return True
    return bool(_NOTE.match(plain(cell))) or (len(cell) > 1 and cell.endswith(":"))


def is_sentence(cell: str) -> bool:
    words = cell.split()
    if len(words) > 5 or ": " in cell:
        return True
    # A full stop ends a sentence only after a whole word or a number, and not in Washington D.C.
    return len(words) > 2 and bool(re.search(r" ([a-zà-ÿ]{3,}|\d+)\.$", cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or may_be_missing_mark(cell) or bool(re.fullmatch(census_bureau.BOUND, cell))


def _explains_mark(cells: Sequence[str]) -> bool:
    """A line of a legend, such as ':' and 'not available', whose words could be a mark for missing themselves."""
    return len(cells) == 2 and may_be_missing_mark(cells[0]) and len(cells[0]) <= 3 and cells[1][:3].isalpha()


def holds_values(cells: Sequence[str], width: int) -> bool:
    """Whether the filled cells of a row are those of an area, with values after its name."""
    values = sum(map(_is_value, cells[1:]))
    if not values or _explains_mark(cells):
        return False
    if not opens_note(cells[0]):
        return True
    # An area's name may start with a footnote's mark, or even with a word such as Source.
    marked = not cells[0][0].isalpha() and is_number(cells[1])
    # Where the figures come before the areas' names, a full row may start with a mark for missing.
    marked = marked or (may_be_missing_mark(cells[0]) and len(cells) >= width > 2)
    return (marked or 2 * values >= width) and ":" not in cells[0]


def _footnotes(body: list[Column], rows: Ints, width: int) -> list[str]:
    """The last rows that are notes. They hold no values, and start after a blank row or with a note's wording."""

    def cells(row: int) -> list[str]:
        return [cell for column in body if (cell := column.cell(row))]

    tail = rows[-LOOKAHEAD:]
    start = len(tail)
    while start and not holds_values(cells(tail[start - 1]), width):
        start -= 1
    if start == len(tail):
        return []
    # With blank rows all through the data, a blank row says nothing about what follows it.
    spaced = start > 2 and np.median(np.diff(tail[:start])) > 1
    # Nor does a long name, where the areas above have such names too.
    wordy = sum(is_sentence(cells(row)[0]) for row in tail[:start][-30:]) > 1
    for position in range(max(start, 1), len(tail)):
        found = cells(tail[position])
        after_gap = tail[position] > tail[position - 1] + 1 and not spaced
        # In a table of nothing but text, a full row is data whatever it says.
        if len(found) >= width > 1 and not start and ":" not in found[0]:
            continue
        is_lone_sentence = len(found) == 1 and is_sentence(found[0]) and not wordy
        is_set_apart = after_gap and len(found) < max(width, 3) and _is_worded(found)
        if opens_note(found[0]) or is_lone_sentence or is_set_apart:
            return [" ".join(cells(row)) for row in tail[position:]]
    return []


def _is_worded(cells: list[str]) -> bool:
    """A line of words, a numbered note or a flag with its meaning, but not an area's code and name."""
    if len(cells) == 1:
        return not is_number(cells[0])
    is_flag = cells[0] in ("x", "F", ":", "..", "...") or cells[0].islower()
    return is_flag or len(cells[-1].split()) > 3 or is_sentence(cells[-1])


def _repeated_headers(body: list[Column], names: list[str]) -> list[int]:
    """The rows that hold the header again, as where files were run together or a table spans pages."""
    named = [position for position, name in enumerate(names) if name]
    if len(body) < 2 or not named or body[named[-1]].text is None:
        return []
    last = named[-1]
    candidates = pc.indices_nonzero(pc.equal(body[last].text, names[last]))[:5000].to_pylist()
    return [row for row in candidates if [column.cell(row) for column in body] == names]


def _notes(name: str, header: Header, repeats: list[str], footnotes: list[str]) -> tuple[str, ...]:
    """A sentence for each kind of line that was left out."""
    labels = [" ".join(filter(None, header.labels))] if any(header.labels) else []
    left_out = {
        "above the header": header.titles,
        "of units or descriptions": labels,
        "repeating the header": repeats,
        "below the table": footnotes,
    }
    notes = []
    for place, lines in left_out.items():
        if lines:
            shown = listed([repr(line[:60]) for line in lines], 3)
            notes.append(f"{name}: {counted(len(lines), 'line')} {place} not read as data: {shown}.")
    return tuple(notes)


def assemble(
    name: str,
    header: Header,
    body: list[Column],
    detected: Detected,
    decimal: str | None,
    warnings: Sequence[str] = (),
) -> Table:
    names = padded(header.names, len(body))
    labels = padded(header.labels, len(body))
    headings = padded(header.headings, len(body))
    groups = padded(header.groups, len(body))
    filled = [column.filled for column in body]
    rows = np.flatnonzero(np.logical_or.reduce(filled))
    footnotes = _footnotes(body, rows, sum(map(bool, names)))
    rows = rows[: len(rows) - len(footnotes)]
    repeats = _repeated_headers(body, names)
    if repeats:
        rows = np.setdiff1d(rows, repeats)
    if not len(rows):
        raise InputError(f"{name} is empty below its header. Upload a file with a row for each area.")
    kept = [position for position, mask in enumerate(filled) if names[position] or mask[rows].any()]
    columns = []
    for position in kept:
        column = body[position]
        if len(rows) < len(column):
            column = column.take(rows)
        heading = "" if headings[position] == names[position] else headings[position]
        columns.append(replace(column, label=labels[position], heading=heading, group=groups[position]))
    table = Table.of(
        name,
        [names[position] for position in kept],
        columns,
        replace(detected, header_row=header.row + 1),
        decimal=decimal,
        notes=_notes(name, header, [" ".join(names)] * len(repeats), footnotes),
        warnings=tuple(warnings),
        remarks=(*header.titles, *footnotes),
    )
    flags = marks.EUROSTAT_FLAGS if agencies.is_packed(names[kept[0]]) else marks.legend_flags(footnotes)
    table = marks.without_flags(marks.without_brackets(intervals.with_limits_apart(table)), flags)
    return displayed.filled_in(agencies.unpacked(table))
