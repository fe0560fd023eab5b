"""Which columns of a table name its areas."""

import re
from collections.abc import Sequence

import numpy as np

from saecore.advice.guessing import names
from saecore.advice.guessing.evidence import are_counts, values_of, variety
from saecore.inputs.keys import counts_rows, key_codes, likeliest_keys
from saecore.tables.cleaning.vocabulary import says, words
from saecore.tables.table import Table

_NOT_A_CODE = r"km ?2?|ha|hectares|acres|sq|size|land area|total|pop|population|count|number of|nombre de|per"
_NOT_THE_AREA = rf"{names.DIMENSIONS}|parent|type|level|notes?|footnote|source|compared|url"
_KINDS = rf"(({names.PLACES}|nation(al)?|regional|local|unitary|combined|census|metro\w*|health|or|and)( |$))+"
_POINT = re.compile(r"(POINT ?)?\(?-?\d+\.\d+,? ?-?\d+\.\d+\)?")
_US_LEVELS = ("state", "county", "tract", "block group")


def could_be_code(table: Table, title: str) -> bool:
    if not table.is_numeric(title):
        levels = table.columns[title].codes.levels
        return len(levels) > 0 and not _POINT.fullmatch(levels[0])
    if says(_NOT_A_CODE, title) or names.stated_role(table, title):
        return False
    return are_counts(values_of(table, title)) or says(f"{names.CODES}|tract", title)


def is_written_as_code(table: Table, title: str) -> bool:
    """Whether a column of numbers is padded with zeros, or all of one length and at least four digits."""
    levels = table.columns[title].codes.levels[:200]
    if not len(levels) or not all(level.isdigit() for level in levels):
        return False
    lengths = set(map(len, levels))
    return len(lengths) == 1 and (min(lengths) > 3 or any(level[0] == "0" and len(level) > 1 for level in levels))


def is_place(title: str) -> bool:
    return says(rf"({names.PLACES})(cd|nm|code|name|id)?|[a-z]+\d\d(cd|nm)|fips|geoid|dguid|nuts ?\d?", title)


def _names_kinds_of_area(table: Table, title: str) -> bool:
    """Whether a column holds words such as 'Nation', 'Region' and 'County', whatever it is called."""
    levels = table.columns[title].codes.levels
    return 1 < len(levels) <= 12 and 2 * sum(bool(re.fullmatch(_KINDS, words(level))) for level in levels) > len(levels)


def candidates(table: Table) -> list[str]:
    """The columns that could name areas: those called so, those of text, and those written as codes."""
    titles = list(table.columns)
    called = names.named(table, "area")
    texts = [title for title in titles if not table.is_numeric(title)]
    # A population of five digits everywhere is no code, but one in the first columns is likely to be.
    written = [title for title in titles[:3] if is_written_as_code(table, title)]
    found = [title for title in dict.fromkeys(called + texts + written + titles[:1]) if could_be_code(table, title)]
    varied = [title for title in found if len(table.columns[title].codes.levels) > 1 or len(table) == 1]
    varied = [title for title in varied if not _names_kinds_of_area(table, title)]
    return [title for title in varied if not says(_NOT_THE_AREA, title)] or [t for t in varied if is_place(t)]


def _count(table: Table, key: Sequence[str]) -> int:
    return len(key_codes(table, key).levels)


def _has_digits(table: Table, title: str) -> bool:
    return all(re.search(r"\d", level) for level in table.columns[title].codes.levels[:20])


def with_parents(table: Table, area: str) -> list[str]:
    """`area`, after the larger areas within which its codes or names start afresh, as counties do within states."""
    levels = table.columns[area].codes.levels
    if area in _US_LEVELS and all(level.isdigit() for level in levels):
        # The Census Bureau's codes are whole only with the state's, even where the table has one state.
        whole = [title for title in _US_LEVELS[: _US_LEVELS.index(area) + 1] if title in table.columns]
        if len(whole) > 1 and {len(level) for level in levels} <= {1, 3, 6} and _has_digits(table, whole[0]):
            return whole
    key = [area]
    if not table.is_numeric(area) and _has_digits(table, area):
        return key
    titles = list(table.columns)
    parents = [title for title in candidates(table) if title != area and is_place(title)]
    parents = [title for title in parents if (table.columns[title].codes.index >= 0).all()]
    # A column with as many values as the areas is their name, and no larger area.
    parents = [title for title in parents if _count(table, [title]) < _count(table, [title, area]) > len(levels)]
    parents.sort(key=lambda title: (table.is_numeric(title) != table.is_numeric(area), titles.index(title)))
    for title in parents[:4]:
        if _count(table, [title, *key]) > _count(table, key):
            key.insert(-1, title)
    if len(key) == 2 and titles.index(key[0]) > titles.index(area) and _count(table, key[:1]) > len(levels):
        return key[::-1]
    return key


def _drawbacks(table: Table, title: str, called: Sequence[str]) -> tuple[bool, ...]:
    """The worst first: a column that merely counts the rows is the code only when there is no other."""
    is_counter = counts_rows(table, title)
    # A bare 'area' of numbers beside a column of names may be a surface.
    may_be_surface = words(title) == "area" and table.is_numeric(title) and not is_counter
    return (
        is_counter and not is_place(title),
        may_be_surface and not is_written_as_code(table, title),
        variety(table, title) < 1,
        title not in called,
        is_counter,
        not says(names.CODES, title),
        not _has_digits(table, title),
    )


def _is_shared(table: Table, title: str, others: Sequence[Table]) -> bool:
    codes = table.columns[title].codes.levels
    return not counts_rows(table, title) and any(likeliest_keys(other, codes, distinct=False) for other in others)


def area_key(table: Table, others: Sequence[Table] = ()) -> list[str]:
    """The column or columns that name the areas, whether or not each has one row. Empty if none does."""
    possible = candidates(table)
    called = names.named(table, "area")
    places = [title for title in possible if is_place(title)]
    distinct = [title for title in possible if variety(table, title) > 0.9]
    finest = _finest(table, places or [title for title in possible if title not in distinct])
    if not distinct:
        return finest
    distinct.sort(key=lambda title: _drawbacks(table, title, called))
    shared = next((title for title in distinct[:4] if _is_shared(table, title, others)), None)
    best = shared or distinct[0]
    if best in _US_LEVELS:
        return with_parents(table, best)
    if not shared and places and not is_place(best):
        has_one_row_each = _count(table, finest) == len(table)
        numbers_the_rows = says(f"{names.UNIT_CODES}|row|index", best) or counts_rows(table, best)
        is_long = any(says(names.DIMENSIONS, title) and 0 < variety(table, title) < 0.5 for title in table.columns)
        if (has_one_row_each and len(finest) > 1 and best not in called) or (
            numbers_the_rows and is_long and not has_one_row_each
        ):
            return finest
    return [best] if variety(table, best) == 1 or not is_place(best) else with_parents(table, best)


def _finest(table: Table, titles: Sequence[str]) -> list[str]:
    """The key that tells most areas apart. Codes come before names, and one column before several."""
    keys = [with_parents(table, title) for title in titles[:8]]
    if not keys:
        return []
    most = max(_count(table, key) for key in keys)

    def merit(key: list[str]) -> tuple[bool, bool, int, int]:
        is_code = all(says(names.CODES, title) or _has_digits(table, title) for title in key)
        return _count(table, key) >= 0.9 * most, is_code, -len(key), _count(table, key)

    return max(keys, key=merit)


def area_label(table: Table, key: Sequence[str]) -> str | None:
    """A column of names with one for each area, and seldom the same for two."""
    if not key:
        return None
    areas = _count(table, key)
    for title in names.named(table, "label"):
        if title in key or table.is_numeric(title) or not could_be_code(table, title) or says(_NOT_THE_AREA, title):
            continue
        least = 0.5 if says("name|nom|nombre", title) else 0.9
        filled = np.mean(table.columns[title].codes.index >= 0)
        if filled > 0.9 and least * areas < _count(table, [title]) <= 1.1 * areas:
            return title
    return None
