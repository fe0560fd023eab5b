"""Confidence limits that share one cell, as in `(18.8, 19.5)`, `18.8-19.5` and `19.2 (18.8 to 19.5)`."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from saecore.tables.cleaning.numbers import may_be_missing_mark
from saecore.tables.cleaning.vocabulary import words
from saecore.tables.table import Column, Table
from saecore.text import quoted

_HEADING = r"(?<![a-z])(ci|ic|ki|confidence|confiance|confianza|konfidenz\w*)(?![a-z])"
_NUMBER = r"[-−]?\d+(?:[.,]\d+)* ?%?"
_BETWEEN = r"(?: ?[-–—;] ?| (?:to|à|a|bis) |, )"
_POINTED = r"[-−]?\d+\.\d+%?"
_FORMS = (
    rf"^[(\[]? *(?P<lower>{_NUMBER}){_BETWEEN} *(?P<upper>{_NUMBER}) *[)\]]?$",
    # A comma with no space after it parts two numbers only if they have decimal points.
    rf"^[(\[]? *(?P<lower>{_POINTED}), *(?P<upper>{_POINTED}) *[)\]]?$",
    rf"^(?P<estimate>{_NUMBER}) *[(\[] *(?P<lower>{_NUMBER}){_BETWEEN} *(?P<upper>{_NUMBER}) *[)\]]$",
    rf"^(?P<estimate>{_POINTED}) *[(\[] *(?P<lower>{_POINTED}), *(?P<upper>{_POINTED}) *[)\]]$",
)


def with_limits_apart(table: Table) -> Table:
    """Adds a column for each limit after one that holds both. An age group looks the same, so the heading must tell."""
    columns: dict[str, Column] = {}
    divided = []
    for title, column in table.columns.items():
        columns[title] = column
        if column.text is None or column.values is not None or not re.search(_HEADING, words(title)):
            continue
        parts = {f"{title} {part}": cells for part, cells in _parts(column).items()}
        if parts and parts.keys().isdisjoint(table.columns):
            columns |= {name: Column.of_text(cells) for name, cells in parts.items()}
            divided.append(title)
    if not divided:
        return table
    note = f"{table.name}: the two limits in each cell of {quoted(divided)} were put in columns of their own."
    return replace(table, columns=columns, notes=(*table.notes, note))


def _parts(column: Column) -> dict[str, pa.Array]:
    """A cell of another form goes whole into each part, to be read there as a mark or refused as a typing error."""
    cells = [cell for cell in column.codes.levels[:200] if re.search(r"\d", cell) and not may_be_missing_mark(cell)]
    for form in _FORMS:
        if 2 * sum(bool(re.match(form, cell)) for cell in cells) > len(cells):
            return {
                part: pc.replace_substring_regex(column.text, form, rf"\{number}")
                for part, number in re.compile(form).groupindex.items()
            }
    return {}
