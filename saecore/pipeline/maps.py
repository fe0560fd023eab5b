"""Ties boundaries to the areas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.arrays import Floats, Ints
from saecore.errors import InputError
from saecore.pipeline.sources import Library, Sources
from saecore.settings import File
from saecore.tables import joining, matching
from saecore.tables.boundaries import neighbours, read_boundaries, simplified
from saecore.tables.files import base_name
from saecore.text import counted, listed


@dataclass(frozen=True)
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

    def neighbours(self, areas: Ints) -> Ints:
        return neighbours([self.rings[area] for area in areas])


def match_shapes(file: File, library: Library, sources: Sources) -> Shapes:
    name = base_name(file.file)
    boundaries = read_boundaries(name, library.files.read(file.file), file.encoding)
    table, area = boundaries.properties, sources.data.area
    same_name = [[area]] if area and table.find(area) else []
    options = []
    for known in (
        sources.areas.codes,
        *[sources.names] * (bool(sources.data.label) and len(set(sources.names)) == len(sources.names)),
    ):
        for key in [list(file.area)] if file.area else same_name + joining.likeliest_keys(table, known, distinct=False):
            codes = joining.key_codes(table, key) if len(key) > 1 else table.columns[table.require(key[0])].codes
            found = matching.match(codes.levels, known)
            options.append((int((found >= 0).sum()), listed(key), np.append(found, -1)[codes.index]))
    matched, key_name, owners = max(options, key=lambda option: option[0], default=(0, "", np.zeros(0, int)))
    if not matched:
        raise InputError(
            f"No property of {name} ({listed(table.columns, 8)}) holds the area codes "
            f"({listed(sources.areas.codes, 3)}). "
            "Use boundaries with the same codes or names, or set this file's 'area'."
        )
    rings: list[list[Floats]] = [[] for _ in range(len(sources.areas.codes) + 1)]
    for owner, feature in zip(owners, boundaries.rings, strict=True):
        rings[owner] += feature
    absent = [label for label, shape in zip(sources.names, rings, strict=False) if not shape]
    warnings = [
        f"{name} has no shape for {counted(len(absent), 'area')}, which the maps leave out: {listed(absent, 10)}."
    ]
    return Shapes(rings[:-1], rings[-1], key_name, warnings * bool(absent))
