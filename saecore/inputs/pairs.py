"""Reads a file of pairs of neighbouring areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saecore.errors import InputError
from saecore.inputs import matching
from saecore.inputs.keys import counts_rows, key_labels
from saecore.inputs.selection import row_numbers
from saecore.numerics.arrays import Bools, Ints, Texts
from saecore.tables.table import Table
from saecore.text import counted, listed, named, quoted, shortened

_FORM = "It needs a header, and a row for each pair, with the two areas' codes in its first two columns."
_UNKNOWN = -1
_BLANK = -2


@dataclass(frozen=True)
class Known:
    """What a pair may call an area. The dropped areas come last, and have no names."""

    codes: Texts
    names: Texts | None
    dropped: Sequence[str]

    def places(self, table: Table, title: str) -> Ints:
        """The area in each row of a column, by whichever of codes and names matches more."""
        column = table.columns[title].codes
        best = np.full(len(column.levels), _UNKNOWN)
        for theirs in (column.levels, key_labels(table, [title], column.levels)):
            for ours in (self.codes, self.names):
                if theirs is None or ours is None:
                    continue
                found = matching.match(theirs, np.array(list(dict.fromkeys([*ours, *self.dropped])), object))
                if (found >= 0).sum() > (best >= 0).sum():
                    best = found
        return np.append(best, _BLANK)[column.index]

    def count_among(self, texts: Sequence[str]) -> int:
        spellings = [ours for ours in (self.codes, self.names) if ours is not None]
        return max(int((matching.match(texts, ours) >= 0).sum()) for ours in spellings)


def pair_columns(table: Table, chosen: Sequence[str], area_count: int) -> list[str]:
    """The two that the settings name, or else the first two, after any row numbers such as R and pandas write."""
    if chosen:
        if len(chosen) != 2:
            raise InputError(
                f"{table.name} holds pairs, so it needs two columns of area codes, not {quoted(chosen)}. "
                "Choose two, or none for the first two."
            )
        return [table.require(name) for name in chosen]
    titles = list(table.columns)
    if len(titles) < 2:
        raise InputError(f"{table.name} has only the column {quoted(titles)}, so it holds no neighbours. {_FORM}")
    if len(titles) > 2 and len(table) > area_count and counts_rows(table, titles[0]):
        return titles[1:3]
    return titles[:2]


def _check_header(table: Table, titles: list[str], known: Known) -> None:
    """Area codes as headings are the sign of a matrix, or of a first pair that was taken for the header."""
    headings = list(table.columns)
    as_areas = known.count_among(headings)
    if as_areas > 2 and 2 * as_areas > len(headings):
        raise InputError(f"{table.name} has a column for each area ({listed(headings[1:], 3)}), as a matrix. {_FORM}")
    if known.count_among(titles) == 2:
        raise InputError(
            f"{table.name} seems to have no header: row {table.detected.header_row or 1} holds the areas "
            f"{listed(titles)}. Add a row of column names above it."
        )


def _rows(table: Table, faulty: Bools) -> str:
    return named("data row", row_numbers(table, np.flatnonzero(faulty)).tolist(), 10)


def _left_out(table: Table, titles: list[str], places: Ints) -> list[str]:
    """What is wrong with the rows that give no pair."""
    reasons = []
    is_unknown = places == _UNKNOWN
    if is_unknown.any():
        texts = np.column_stack([table.columns[title].codes.texts for title in titles])
        codes = [shortened(code, 40) for code in dict.fromkeys(texts[is_unknown])]
        reasons.append(f"no area matches {quoted(codes, 10, 'or')} ({_rows(table, is_unknown.any(axis=1))})")
    is_half_blank = (places == _BLANK).sum(axis=1) == 1
    if is_half_blank.any():
        reasons.append(f"one of the two areas is blank ({_rows(table, is_half_blank)})")
    return reasons


def _unused_columns(table: Table, titles: list[str], known: Known) -> list[str]:
    """Warnings for further columns that seem to say who touches whom."""
    warnings = []
    order = list(table.columns)
    for title in order[order.index(titles[1]) + 1 :][:3]:
        levels = table.columns[title].codes.levels
        if title in titles or len(levels) < 2:
            continue
        if {level.casefold() for level in levels} in ({"0", "1"}, {"true", "false"}, {"yes", "no"}):
            warnings.append(
                f"{table.name}: every row counts as a pair, whatever its '{title}'. If that column says whether the "
                "two touch, keep only the rows that do."
            )
        elif not table.is_numeric(title) and 2 * (matching.match(levels, known.codes) >= 0).sum() > len(levels):
            warnings.append(
                f"{table.name}: only {quoted(titles)} are read, though '{title}' holds areas too. If those are "
                "further neighbours, give each pair a row of its own."
            )
    return warnings[:1]


def read_pairs(table: Table, chosen: Sequence[str], known: Known) -> tuple[Ints, list[str]]:
    """The pairs (rows, 2) as positions among the areas, and warnings. Pairs with a dropped area go without one."""
    count = len(known.codes)
    titles = pair_columns(table, chosen, count)
    _check_header(table, titles, known)
    places = np.column_stack([known.places(table, title) for title in titles])
    is_kept = ((places >= 0) & (places < count)).all(axis=1) & (places[:, 0] != places[:, 1])
    reasons = _left_out(table, titles, places)
    if not is_kept.any():
        why = ", and ".join(reasons) or f"no row ({_rows(table, ~is_kept)}) has two different areas that are in use"
        raise InputError(
            f"{table.name} gives no area a neighbour: in its columns {quoted(titles)}, {why}. "
            f"The areas have codes such as {listed(known.codes[:3])}. {_FORM}"
        )
    warnings = [*table.warnings, *_unused_columns(table, titles, known)]
    if reasons:
        is_faulty = (places == _UNKNOWN).any(axis=1) | ((places == _BLANK).sum(axis=1) == 1)
        lost = counted(int(is_faulty.sum()), "pair was", "pairs were")
        warnings.append(f"{table.name}: {lost} left out, since {', and '.join(reasons)}. Correct or remove those rows.")
    return places[is_kept], warnings
