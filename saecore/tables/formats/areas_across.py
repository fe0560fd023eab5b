"""Agencies' displayed tables that have a column for each area, turned to have a row for each."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, takewhile

from saecore.errors import InputError
from saecore.tables.cleaning.displayed import is_figure
from saecore.tables.cleaning.headers import is_geography, is_period, padded
from saecore.tables.sizes import check_shape, check_unpacked

Rows = list[list[str]]
Places = dict[str, dict[str, int]]
"""For each area, the position of each of its statistics in a row of the file."""


def census_bureau_turned(name: str, rows: Rows) -> Rows | None:
    """A table as data.census.gov shows it, under headings such as `Alabama!!Estimate`.

    Its columns are named as the Bureau labels them in its other downloads: `Estimate!!Total:!!Male:`.
    """
    top = next((at for at, row in enumerate(rows) if len(row) > 1 and "!!" in row[1]), None)
    if top is None or not rows[top][0].strip().casefold().startswith("label"):
        return None
    parts = [heading.strip().split("!!") for heading in rows[top]]
    places = _places(name, [area for area, *_ in parts], ["!!".join(rest[-1:] + rest[:-1]) for _, *rest in parts], 1)
    return [*rows[:top], *_turned(name, "NAME", places, list(_indented(rows[top + 1 :])), "{statistic}!!{label}")]


def _indented(rows: Rows) -> Iterator[tuple[str, list[str]]]:
    """The rows that hold figures, each labelled with the rows that it is indented under."""
    above: dict[int, str] = {}
    for row in filter(_is_filled, rows):
        depth = len(row[0]) - len(row[0].lstrip())
        above = {level: label for level, label in above.items() if level < depth} | {depth: row[0].strip()}
        if _is_filled(row[1:]):
            yield "!!".join(above.values()), row


def statistics_canada_turned(name: str, rows: Rows) -> Rows | None:
    """Where the areas run down the table, no further row of headings, with its periods, follows `Geography`."""
    rows = [[cell.strip() for cell in row] for row in rows]
    found = [(at, row) for at, row in enumerate(rows[:40]) if is_geography(next(filter(None, row), ""))]
    if not found:
        return None
    at, geography = found[0]
    corner = next(filter(None, geography))
    stubs = geography.index(corner) + 1

    def is_heading(row: list[str]) -> bool:
        return any(row[stubs - 1 : stubs]) and not any(is_figure(cell) and not is_period(cell) for cell in row[stubs:])

    above = list(takewhile(lambda row: is_heading(row) and any(row[stubs:]), reversed(rows[:at])))[::-1]
    below = list(takewhile(is_heading, rows[at + 1 :]))
    if _names_a_year(geography[stubs:]) or not any(_names_a_year(row[stubs:]) for row in below):
        return None
    width = max(len(row) for row in (geography, *below))
    areas, *levels = (_spanned(row, stubs, width) for row in (geography, *above, *below))
    varying = [level for level in levels if len(set(level[stubs:])) > 1]
    places = _places(name, areas, [", ".join(level[column] for level in varying) for column in range(width)], stubs)
    if len(places) < 2:
        return None
    start = at + 1 + len(below)
    body = list(takewhile(any, rows[start:]))
    title = "{label}, {statistic}" if varying else "{label}"
    constant = [[f"{row[stubs - 1]}: {row[stubs]}"] for row in (*above, *below) if len({*row[stubs:]} - {""}) == 1]
    turned = _turned(name, corner, places, list(_named_once(body, stubs)), title)
    return [*rows[: at - len(above)], *constant, [], *turned, *rows[start + len(body) :]]


def _names_a_year(cells: Sequence[str]) -> bool:
    return any(re.search(r"\b(19|20)\d\d\b", cell) for cell in cells)


def _spanned(row: list[str], stubs: int, width: int) -> list[str]:
    """A row of headings, each repeated over the blanks after it."""
    headings: Iterator[str] = accumulate(padded(row, width)[stubs:], lambda before, cell: cell or before)
    return [*[""] * stubs, *headings]


def _named_once(body: Rows, stubs: int) -> Iterator[tuple[str, list[str]]]:
    """The rows that hold figures, each labelled with its categories, which a blank takes from the row above."""
    labels = [""] * stubs
    for row in body:
        cells = padded(row, stubs)
        first = next((position for position, cell in enumerate(cells) if cell), stubs)
        labels[first:] = cells[first:]
        if cells[-1] and any(row[stubs:]):
            yield ", ".join(filter(None, labels)), row


def _is_filled(row: Sequence[str]) -> bool:
    return any(map(str.strip, row))


def _places(name: str, areas: Sequence[str], statistics: Sequence[str], first: int) -> Places:
    places: Places = {}
    for position in range(first, len(areas)):
        area = areas[position]
        if area and places.setdefault(area, {}).setdefault(statistics[position], position) != position:
            raise InputError(
                f"{name}: column {position + 1} has the same headings as an earlier one of '{area}'. "
                "Delete one of them, or download the table with the areas in its rows."
            )
    return places


def _turned(name: str, corner: str, places: Places, lines: list[tuple[str, list[str]]], title: str) -> Rows:
    """`title` names a column by the `label` of a line and by a `statistic`."""
    statistics = list(dict.fromkeys(statistic for positions in places.values() for statistic in positions))
    check_shape(name, columns=len(lines) * len(statistics))
    check_unpacked(name, 8 * len(lines) * len(statistics) * len(places))
    width = max((max(positions.values()) for positions in places.values()), default=0) + 1
    if not lines:
        raise InputError(f"{name} is empty below its header. Download the table again.")
    for label, row in lines:
        if len(row) < width or _is_filled(row[width:]):
            raise InputError(
                f"{name}: the row '{label}' has {len(row)} cells but the header has {width}. Download the table again."
            )
    turned = [[corner, *(title.format(label=label, statistic=key) for label, _ in lines for key in statistics)]]
    for area, positions in places.items():
        cells = [row[positions[key]] if key in positions else "" for _, row in lines for key in statistics]
        turned.append([area, *cells])
    return turned
