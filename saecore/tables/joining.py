"""Joins area files on the area, and ties sample records to their areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from saecore import limits
from saecore.arrays import Ints, Texts
from saecore.errors import Faults, InputError
from saecore.tables import matching
from saecore.tables.table import Codes, Table, check_shape
from saecore.tables.view import Source, View
from saecore.text import counted, listed, named, quoted, suggestion

Keyed = tuple[Table, Sequence[str]]
"""A table, and the column or columns that the user named as its area code, if any."""


@dataclass(frozen=True, eq=False)
class Areas:
    """Every area of every file, sorted by code so that seeded draws cannot depend on the order of the rows."""

    codes: Texts
    file_order: Ints
    view: View
    matches: tuple[matching.Match, ...]

    def locate(self, codes: Sequence[str], setting: str) -> Ints:
        wanted = list(dict.fromkeys(code.strip() for code in codes))
        found = matching.match(wanted, self.codes) if wanted else np.zeros(0, int)
        if unknown := [code for code, position in zip(wanted, found, strict=True) if position < 0]:
            raise InputError(_unknown(setting, unknown, self.view.files, self.codes))
        return found


def _unknown(setting: str, unknown: list[str], files: str, codes: Texts) -> str:
    advice = suggestion(unknown[0], codes[:5000]) or " Correct or remove it."
    return f"'{setting}' lists {named('area', unknown)}, not found in {files}.{advice}"


def join(tables: Sequence[Keyed], area: str | None, drop: Sequence[str] = ()) -> Areas:
    warnings: list[str] = []
    (first, key), *rest = tables
    key = key or ([area] if area else [])
    if not key and rest:
        raise InputError(f"To join {listed([t.name for t, _ in tables])}, name the column of area codes ('area').")
    codes = _distinct_codes(first, key) if key else np.arange(1, len(first) + 1).astype(str).astype(object)
    rows, matches = [np.arange(len(codes))], []
    faults = Faults()
    for table, other_key in rest:
        with faults.collect():
            other_key = other_key or find_key(table, area or key[0], codes, warnings, distinct=True)
            theirs = _distinct_codes(table, other_key)
            found = matching.match(theirs, codes)
            match = matching.describe(table.name, listed(other_key), theirs, codes, found)
            if not match.matched:
                raise InputError(
                    f"No area of {table.name} (column '{match.key}': {listed(theirs, 3)}) matches one of {first.name} "
                    f"({listed(codes, 3)}). Choose the column that holds the same codes in each file."
                )
            matches.append(match)
            warnings += _unmatched(match)
            new = np.flatnonzero(found < 0)
            found[new] = len(codes) + np.arange(len(new))
            codes = np.concatenate([codes, theirs[new]])
            rows.append(np.full(len(codes), -1))
            rows[-1][found] = np.arange(len(theirs))
    faults.stop_if_any()
    check_shape(first.name, rows=len(codes), most_rows=limits.AREAS)
    order = _sorting(codes)
    if drop:
        dropped = matching.match(dict.fromkeys(drop), codes)
        if (dropped < 0).any():
            raise InputError(_unknown("drop", [drop[int(dropped.argmin())]], first.name, codes))
        order = order[~np.isin(order, dropped)]
    sources = [
        Source(table, np.pad(positions, (0, len(codes) - len(positions)), constant_values=-1)[order])
        for (table, _), positions in zip(tables, rows, strict=True)
    ]
    codes = codes[order]
    view = View(sources, "area", lambda positions: list(codes[positions]), len(codes), warnings=warnings)
    return Areas(codes, np.argsort(order), view, tuple(matches))


def _sorting(codes: Texts) -> Ints:
    """By length and then by letter, which puts 9 before 10."""
    text = pa.array(codes, pa.string())
    keys = pa.table({"length": pc.binary_length(text), "code": text})
    return pc.sort_indices(keys, [("length", "ascending"), ("code", "ascending")]).to_numpy().astype(np.intp)


def _unmatched(match: matching.Match) -> list[str]:
    return [
        f"{counted(len(codes), 'area')} {text}: {listed(codes, 10)}."
        for codes, text in ((match.absent, f"not found in {match.file}"), (match.only_here, f"only in {match.file}"))
        if codes
    ]


def key_codes(table: Table, key: Sequence[str]) -> Codes:
    """The area of each row. Several columns are run together, the later ones padded with zeros to one width."""
    first, *others = (table.columns[table.require(name)].codes for name in key)
    codes = first
    if others:
        blank = np.any([part.index < 0 for part in (first, *others)], axis=0)
        texts = first.texts
        for part in others:
            width = max(map(len, part.levels), default=0)
            texts = texts + np.array(
                [text.zfill(width) if text.isdigit() else f" {text}" for text in part.texts], object
            )
        levels, index = np.unique(texts, return_inverse=True)
        codes = Codes(np.where(blank, -1, index), levels)
    if (codes.index < 0).any():
        rows = np.flatnonzero(codes.index < 0)
        cells = [cell for column in table.columns.values() if (cell := column.cell(rows[0]))]
        raise InputError(
            f"{table.name}, column '{listed(key)}': the area is blank in {named('data row', rows + 1)} "
            f"(the first holds {listed(cells, 4) or 'nothing'}). Give each row its area, or delete the row."
        )
    return codes


def _distinct_codes(table: Table, key: Sequence[str]) -> Texts:
    codes = key_codes(table, key)
    if len(codes.levels) < len(codes.index):
        repeated = codes.levels[np.bincount(codes.index) > 1]
        raise InputError(
            f"{table.name}, column '{listed(key)}' has duplicates: more than one row for {named('area', repeated)}. "
            "Keep one row an area, or choose the column that tells the areas apart."
        )
    return codes.texts


def find_key(table: Table, name: str, known: Texts, warnings: list[str], distinct: bool) -> list[str]:
    """The column of `table` that holds the areas: the one called `name`, or else the one with their codes."""
    title = table.find(name)
    if title and not (distinct and len(table.columns[title].codes.levels) < len(table)):
        return [title]
    best = likeliest_keys(table, known, distinct)
    if title and len(best) != 1:
        return [title]
    if len(best) != 1:
        choice = f"It could be {quoted(map(listed, best), word='or')}" if best else "No column holds the same codes"
        raise InputError(f"{table.name} has no column '{name}' to match areas on. {choice}. Set this file's 'area'.")
    warnings.append(f"{table.name} was matched to the areas on {quoted(best[0])}, which holds the same codes.")
    return best[0]


def likeliest_keys(table: Table, known: Texts, distinct: bool) -> list[list[str]]:
    """The columns, or pairs such as region and district, that share the most codes with `known`."""
    folded = {matching.loosest(code) for code in known}
    keys = [[title] for title in table.columns if title not in table.repeated and _could_be_code(table, title)]
    keys += [first + second for first, second in pairwise(keys[:5])]
    scores = []
    for key in keys:
        try:
            levels = key_codes(table, key).levels
        except InputError:
            continue
        shared = matching.overlap(levels, folded)
        if (len(levels) == len(table) or not distinct) and 2 * shared >= min(len(levels), len(folded)):
            scores.append((shared, key))
    return [key for shared, key in scores if shared == max(scores)[0]]


def _could_be_code(table: Table, title: str) -> bool:
    head = table.columns[title].take(np.arange(min(len(table), 50))).codes.levels
    return not table.is_numeric(title) or all(code.isdigit() for code in head)


def place_units(table: Table, key: Sequence[str], areas: Areas, drop: Sequence[str]) -> tuple[Ints, matching.Match]:
    """The position among `areas` of each unit's area, or -1 where that area was dropped."""
    codes = key_codes(table, key)
    known = np.concatenate([areas.codes, np.array(list(dict.fromkeys(drop)), object)])
    found = matching.match(codes.levels, known)
    match = matching.describe(table.name, listed(key), codes.levels, known, found)
    if match.only_here:
        raise InputError(
            f"{table.name}, column '{match.key}' has units in {named('area', match.only_here)}, not found in "
            f"{areas.view.files}.{suggestion(match.only_here[0], match.absent or areas.codes[:5000])} "
            "Add each sampled area to the area file, or correct its spelling."
        )
    return np.where(found < len(areas.codes), found, -1)[codes.index], match
