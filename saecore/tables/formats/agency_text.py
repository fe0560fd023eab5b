"""Agencies' text files that are not a row for each area, written again as CSV that is."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence

from saecore.errors import InputError
from saecore.settings import File
from saecore.tables.formats import areas_across

_MAY_RUN_ACROSS = {
    rb'(?im)^"? *label\b[^,;\t\n]*([,;\t])[^\n]*!!': areas_across.census_bureau_turned,
    rb'(?ms)^"?Table(?:au)?\W+\d\d-\d\d-\d{4}.*?G\S{1,2}ographi?[ey][^,;\t\n]*([,;\t])': (
        areas_across.statistics_canada_turned
    ),
}
"""How such a file starts, with its separator, and what turns it."""


def as_csv(name: str, content: bytes, options: File) -> tuple[bytes, list[str]]:
    """The text, and a warning if it was turned. A file whose header row the user has chosen is not."""
    if reply := re.match(rb'((?:\s*//[^\n]*\n)*+)\s*\[\s*\[\s*"', content):
        # Comments above the reply become blank lines, so that a fault keeps its line's number.
        bare = b"\n" * reply[1].count(b"\n") + content[reply.end(1) :]
        return _written(_reply(name, bare), ","), []
    for start, turned in _MAY_RUN_ACROSS.items():
        found = re.search(start, content[:4000])
        if not found or options.header_row:
            continue
        separator = found[1].decode()
        try:
            rows = turned(name, list(csv.reader(io.StringIO(content.decode()), delimiter=separator)))
        except csv.Error:
            continue
        if rows:
            return _written(rows, separator), [f"{name} has a column for each area, and was read with a row for each."]
    return content, []


def _written(rows: Iterable[Sequence[str | None]], separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _reply(name: str, content: bytes) -> list[list[str | None]]:
    """The API replies with a list of rows in JSON."""
    remedy = "Save the whole reply again, or save the table as CSV."
    try:
        rows = json.loads(content, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        place = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{name} is a reply in JSON that is cut short or damaged{place}. {remedy}") from None
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or any(isinstance(cell, list | dict) for cell in row):
            raise InputError(f"{name} is in JSON, but its entry {number} is not a row of a table. {remedy}")
    return list(rows)
