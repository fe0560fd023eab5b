"""The columns that hold a table's area codes: reading them, and finding them where no one has named them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pandas as pd

from saecore.errors import InputError
from saecore.inputs import matching
from saecore.numerics.arrays import Texts
from saecore.tables.cleaning.vocabulary import CODES, COUNTER, PLACES, says, words
from saecore.tables.table import Codes, Table
from saecore.text import listed, quoted


def _parts(table: Table, key: Sequence[str]) -> list[Codes]:
    return [table.columns[table.require(name)].codes for name in key]


def key_widths(table: Table, key: Sequence[str]) -> tuple[int, ...]:
    """The most digits in each column of a key after the first."""
    return tuple(_most_digits(part) for part in _parts(table, key)[1:])


def _most_digits(part: Codes) -> int:
    return max((len(code) for code in part.levels if code.isdigit()), default=0)


def key_codes(table: Table, key: Sequence[str], widths: Sequence[int] = ()) -> Codes:
    """The area of each row, -1 where blank. Several columns are run together, the later ones padded with zeros."""
    codes, *later_parts = _parts(table, key)
    natural = key_widths(table, key)
    padding = np.maximum(natural, widths) if len(widths) == len(natural) else natural
    for part, width in zip(later_parts, padding, strict=True):
        codes = _run_together(codes, part, width)
    return codes


def _run_together(heads: Codes, tails: Codes, width: int) -> Codes:
    """Text is joined once for each pair that occurs, and not for each row."""
    is_filled = (heads.index >= 0) & (tails.index >= 0)
    tail_count = max(len(tails.levels), 1)
    pair_numbers = heads.index * tail_count + tails.index
    pair_of_row = np.full(len(is_filled), -1)
    pair_of_row[is_filled], pairs = pd.factorize(pair_numbers[is_filled])
    endings = np.array([code.zfill(width) if code.isdigit() else f" {code}" for code in tails.levels], object)
    # Two pairs may spell the same code.
    level_of_pair, levels = pd.factorize(heads.levels[pairs // tail_count] + endings[pairs % tail_count])
    return Codes(np.append(level_of_pair, -1)[pair_of_row], np.asarray(levels, object))


def fitting_widths(table: Table, key: Sequence[str], known: Texts) -> tuple[int, ...]:
    """The padding under which a key of several columns meets the most of the `known` codes."""
    natural = key_widths(table, key)
    if not 0 < len(natural) < 4:
        return natural
    folded = {matching.loosest(code) for code in known}
    options = sorted(product(*(range(width, width + 4) for width in natural)), key=sum)
    return max(options, key=lambda widths: matching.overlap(key_codes(table, key, widths).levels, folded))


def key_labels(table: Table, key: Sequence[str], codes: Texts) -> Texts | None:
    """The value label of each code, as Stata and SPSS keep them, if every code has one of its own."""
    if len(key) != 1:
        return None
    value_labels = table.columns[table.require(key[0])].value_labels
    if not value_labels:
        return None
    labels = [value_labels.get(code, "") for code in codes]
    if not all(labels) or len(set(labels)) < len(labels):
        return None
    return np.array(labels, object)


def counts_rows(table: Table, title: str) -> bool:
    """Whether a column runs 1, 2, 3, … or 0, 1, 2, … down the table."""
    column = table.columns[title]
    first_cells = [column.cell(row) for row in range(min(len(table), 3))]
    if first_cells not in (["0", "1", "2"], ["1", "2", "3"]):
        return False
    return bool((np.diff(table.numbers(title).values) == 1).all())


@dataclass(frozen=True)
class _Candidate:
    key: list[str]
    shared: int
    """How many of the known codes it holds."""
    named: bool
    """Its title is that of a place or a code."""
    small: bool
    """Its codes are small whole numbers, which any count or rank shares by chance."""


def _could_be_code(table: Table, title: str) -> bool:
    if re.fullmatch(COUNTER, words(title)) and counts_rows(table, title):
        return False
    head = table.columns[title].take(np.arange(min(len(table), 50))).codes.levels
    return not table.is_numeric(title) or says(f"{PLACES}|{CODES}", title) or all(code.isdigit() for code in head)


def _candidate(table: Table, key: list[str], known: Texts, folded: set[str], distinct: bool) -> _Candidate | None:
    codes = key_codes(table, key)
    filled = int((codes.index >= 0).sum())
    if 2 * filled < len(table) or (distinct and len(codes.levels) < 0.9 * filled):
        return None
    if len(key) > 1:
        codes = key_codes(table, key, fitting_widths(table, key, known))
    by_code = matching.overlap(codes.levels, folded)
    labels = key_labels(table, key, codes.levels)
    by_label = 0 if labels is None else matching.overlap(labels, folded)
    shared = max(by_code, by_label)
    small = by_label <= by_code and _are_small_numbers(codes.levels, 3 * max(len(known), len(codes.levels)))
    named = all(_is_named_as_code(table, title) for title in key)
    expected = len(folded) if small and not named else min(len(codes.levels), len(folded))
    if not shared or 2 * shared < expected:
        return None
    return _Candidate(key, shared, named, small)


def _are_small_numbers(codes: Texts, largest: int) -> bool:
    is_small = [code.isdecimal() and len(code) < 9 and int(code) <= largest for code in codes]
    return bool(np.mean(is_small) > 0.9)


def _is_named_as_code(table: Table, title: str) -> bool:
    return says(PLACES, title) or (says(CODES, title) and not counts_rows(table, title))


def likeliest_keys(table: Table, known: Texts, distinct: bool) -> list[list[str]]:
    """The column, or pair such as region and district, that holds the `known` codes. Several if that is in doubt."""
    folded = {matching.loosest(code) for code in known}
    titles = [title for title in table.columns if _could_be_code(table, title)]

    def candidates(keys: list[list[str]]) -> list[_Candidate]:
        tried = [_candidate(table, key, known, folded, distinct) for key in keys]
        return [candidate for candidate in tried if candidate is not None]

    found = candidates([[title] for title in titles])
    if not any(2 * candidate.shared >= len(folded) for candidate in found):
        found += candidates(_likely_pairs(titles))
    return _differing_keys(table, _best(found))


def _likely_pairs(titles: list[str]) -> list[list[str]]:
    parts = [title for title in titles if says(f"{PLACES}|{CODES}", title)][:4]
    if len(parts) < 2:
        parts = titles[:3]
    return [list(pair) for pair in permutations(parts, 2)]


def _best(candidates: list[_Candidate]) -> list[_Candidate]:
    """Those that share the most codes. Among small numbers that says little, and the title counts for more."""
    most = max((candidate.shared for candidate in candidates), default=0)
    telling = [candidate for candidate in candidates if not candidate.small and candidate.shared == most]
    if telling:
        return telling
    small = [candidate for candidate in candidates if candidate.small and candidate.shared >= 0.6 * most]
    named = [candidate for candidate in small if candidate.named]
    return named or small


def _differing_keys(table: Table, candidates: list[_Candidate]) -> list[list[str]]:
    """Two columns with the same codes in the same rows leave nothing to choose."""
    keys: dict[tuple[bytes, tuple[str, ...]], list[str]] = {}
    for candidate in candidates:
        codes = key_codes(table, candidate.key)
        cores = tuple(matching.core(matching.loosest(code)) for code in codes.levels)
        keys.setdefault((codes.index.tobytes(), cores), candidate.key)
    return list(keys.values())


def find_key(
    table: Table, name: str, known: Texts, warnings: list[str], distinct: bool, labels: Texts | None = None
) -> list[str]:
    """The column of `table` that holds the areas: the one called `name`, or else the one with their codes or labels."""
    title = table.find(name)
    if title and _holds_the_areas(table, title, known, distinct):
        return [title]
    keys = likeliest_keys(table, known, distinct)
    if not keys and labels is not None:
        keys = likeliest_keys(table, labels, distinct)
    if title and (len(keys) != 1 or keys == [[title]]):
        return [title]
    if len(keys) != 1:
        choice = f"It could be {quoted(map(listed, keys), word='or')}" if keys else "No column holds the same codes"
        raise InputError(f"{table.name} has no column '{name}' to match areas on. {choice}. Set this file's 'area'.")
    key = keys[0]
    warning = f"{table.name} was matched to the areas on {quoted(key)}, which holds the same areas."
    if len(key) == 1 and counts_rows(table, key[0]):
        warning += " It runs 1, 2, 3, …: if it only numbers the rows, set this file's 'area'."
    warnings.append(warning)
    return key


def _holds_the_areas(table: Table, title: str, known: Texts, distinct: bool) -> bool:
    levels = table.columns[title].codes.levels
    if distinct and len(levels) < 0.9 * len(table):
        return False
    matched = np.count_nonzero(matching.match(levels, known) >= 0)
    return bool(2 * matched >= min(len(levels), len(known)))
