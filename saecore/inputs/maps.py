"""Ties boundaries to the areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.errors import InputError
from saecore.inputs import joining, matching
from saecore.inputs.keys import counts_rows, fitting_widths
from saecore.inputs.selection import Selection, selected
from saecore.inputs.sources import Library, Sources
from saecore.numerics.arrays import Floats, Ints, Texts
from saecore.settings import File
from saecore.tables.files import base_name
from saecore.tables.formats.boundaries import read_boundaries, simplified
from saecore.tables.table import Table
from saecore.text import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each area's rings, none where it has no shape, and those of the features that match no area."""

    rings: list[list[Floats]]
    others: list[Floats]
    key: str
    warnings: list[str]

    @cached_property
    def outlines(self) -> list[list[Floats]]:
        """For drawing: the areas' rings, and last the others'."""
        return simplified([*self.rings, self.others])


@dataclass(frozen=True)
class _Candidate:
    """One way to match features to areas. `owners` is each feature's area, or -1."""

    key: str
    owners: Ints
    matched: int


def _possible_keys(name: str, file: File, table: Table, area: str | None, known: Texts) -> list[Sequence[str]]:
    """The properties that the settings name, or else those likeliest to hold the `known` codes."""
    if file.area:
        return [list(file.area)]
    keys: list[Sequence[str]] = list(joining.likeliest_keys(table, known, distinct=False))
    title = table.find(area) if area else None
    if title:
        return [[title], *keys] if len(keys) == 1 else [[title]]
    if len(keys) > 1:
        raise InputError(
            f"The area codes in {name} could be {quoted(map(listed, keys), word='or')}. Set this file's 'area'."
        )
    return keys


def _candidate(table: Table, key: Sequence[str], area: str | None, known: Texts) -> _Candidate:
    theirs = joining.key_codes(table, key, fitting_widths(table, key, known))
    found = matching.match(theirs.levels, known)
    matched = int((found >= 0).sum())
    # Row numbers meet small area codes by chance, so they count only if nothing else matches.
    if len(key) == 1 and key[0] in table.columns and counts_rows(table, key[0]) and key[0] != area:
        matched = min(matched, 1)
    return _Candidate(listed(key), np.append(found, -1)[theirs.index], matched)


def _best_candidate(name: str, file: File, table: Table, sources: Sources) -> _Candidate:
    """The key that matches the most areas, by their codes or, where those tell them apart, by their names."""
    area = sources.data.area
    codes = sources.areas.codes
    spellings = [codes]
    if len(set(sources.names)) == len(codes) and (sources.names != codes).any():
        spellings.append(sources.names)
    candidates = []
    for known in spellings:
        for key in _possible_keys(name, file, table, area, known):
            candidates.append(_candidate(table, key, area, known))
    if not any(candidate.matched for candidate in candidates):
        raise InputError(
            f"No property of {name} ({listed(table.columns, 8)}) holds the area codes ({listed(codes, 3)}). "
            "Use boundaries with the same codes or names, or set this file's 'area'."
        )
    return max(candidates, key=lambda candidate: candidate.matched)


def match_shapes(file: File, library: Library, sources: Sources) -> Shapes:
    sources = sources.by_area
    name = base_name(file.file)
    boundaries = read_boundaries(name, library.files.read(file.file), file.encoding, file.sheet)
    table = selected(boundaries.properties, file.where)
    features = [boundaries.rings[row] for row in table.kept] if isinstance(table, Selection) else boundaries.rings
    best = _best_candidate(name, file, table, sources)
    rings: list[list[Floats]] = [[] for _ in sources.areas.codes]
    others: list[Floats] = []
    for owner, feature in zip(best.owners, features, strict=True):
        if owner >= 0:
            rings[owner] += feature
        else:
            others += feature

    warnings = []
    absent = [label for label, shape in zip(sources.names, rings, strict=True) if not shape]
    if absent:
        warnings.append(
            f"{name} has no shape for {counted(len(absent), 'area')}, which the maps leave out: {listed(absent, 10)}."
        )
    is_guessed = not file.area and best.key != sources.data.area
    if is_guessed and best.key in table.columns and counts_rows(table, best.key):
        warnings.append(
            f"{name} was matched to the areas on '{best.key}', which may only number its shapes. Check the map."
        )
    return Shapes(rings, others, best.key, warnings)
