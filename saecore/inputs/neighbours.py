"""Which areas touch: from a file of pairs, or else from the boundaries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore import limits
from saecore.errors import Faults, InputError
from saecore.inputs.maps import match_shapes
from saecore.inputs.pairs import Known, read_pairs
from saecore.inputs.sources import Sources
from saecore.messages import Message
from saecore.models.data import Neighbourhood
from saecore.models.kinds import AnyKind
from saecore.models.registry import DEFAULT
from saecore.numerics.arrays import Bools, Ints
from saecore.tables.files import base_name
from saecore.tables.formats.boundaries import neighbours as sharing_a_vertex
from saecore.text import counted, listed


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`links` (2, links) holds each pair once in each order, sorted, as positions among all `count` areas."""

    source: str
    is_listed: bool
    """Whether they come from a list of pairs, and not from the boundaries."""
    count: int
    links: Ints
    warnings: tuple[str, ...] = ()

    @property
    def pairs(self) -> Ints:
        """(pairs, 2), each once."""
        return self.links[:, self.links[0] < self.links[1]].T

    @cached_property
    def counts(self) -> Ints:
        """Each area's number of neighbours."""
        return np.bincount(self.links[0], minlength=self.count)

    def among(self, areas: Ints) -> Ints:
        """The links between the sorted `areas`, as positions among them."""
        place = np.full(self.count, -1)
        place[areas] = np.arange(len(areas))
        links = place[self.links]
        return links[:, (links >= 0).all(axis=0)]


def are_known(sources: Sources) -> bool:
    return bool(sources.data.neighbours or sources.data.boundaries or "neighbours" in sources.library.frames)


def _from_pairs(sources: Sources) -> Neighbours:
    file = sources.data.neighbours
    faults = Faults()
    found = sources.library.tables("neighbours", [file] if file else [], limits.UNITS, faults)
    faults.stop_if_any()
    if len(found) > 1:
        raise InputError("neighbours= takes one DataFrame, with a row for each pair. Put the pairs together.")
    table, columns = found[0]
    codes = sources.areas.codes
    names = sources.names if len(set(sources.names)) == len(codes) and (sources.names != codes).any() else None
    pairs, warnings = read_pairs(table, columns, Known(codes, names, [code.strip() for code in sources.data.drop]))
    count = len(codes)
    numbers = np.unique(np.concatenate([pairs @ [count, 1], pairs @ [1, count]]))
    limit = max(limits.NEIGHBOUR_PAIRS, limits.NEIGHBOUR_PAIRS_AN_AREA * count)
    if len(numbers) > 2 * limit:
        raise InputError(
            f"{table.name} has {len(numbers) // 2:,} pairs of neighbouring areas; the limit is {limit:,}. "
            "List only the areas that touch."
        )
    return Neighbours(table.name, True, count, np.array(np.divmod(numbers, count)), tuple(warnings))


def _find(sources: Sources) -> Neighbours:
    """Over time too, they are among the distinct areas."""
    file = sources.data.boundaries
    if file is None or sources.data.neighbours or "neighbours" in sources.library.frames:
        return _from_pairs(sources.by_area)
    shapes = sources.library.memo.call(match_shapes, file, sources.library, sources, keep=2)
    return Neighbours(base_name(file.file), False, len(shapes.rings), sharing_a_vertex(shapes.rings))


def neighbours_of(sources: Sources) -> Neighbours | None:
    return sources.library.memo.call(_find, sources, keep=2) if are_known(sources) else None


def _domain_names(sources: Sources) -> np.ndarray:
    split = sources.data.split_by
    return sources.areas.view.codes(split).texts if split else np.full(len(sources.areas.codes), "", object)


def neighbourhood_of(sources: Sources, domain: str, areas: Ints) -> Neighbourhood | None:
    """The map of every area of a domain, even one with no estimate or no covariate. `areas` are the model's.

    None also where a row is an area in a period, and so has no place of its own on the map.
    """
    neighbours = neighbours_of(sources)
    if neighbours is None or sources.periods:
        return None
    members = np.flatnonzero(_domain_names(sources) == domain)
    links = neighbours.among(members)
    return Neighbourhood(len(members), links[:, links[0] < links[1]].T, np.searchsorted(members, areas))


def _some(sources: Sources, areas: Bools, verb: str, plural: str) -> tuple[str, str]:
    return counted(int(areas.sum()), f"area {verb}", f"areas {plural}"), listed(sources.areas.codes[areas], 10)


def _island_warnings(sources: Sources, neighbours: Neighbours) -> list[str]:
    warnings = []
    is_island = neighbours.counts == 0
    if is_island.any():
        subject, codes = _some(sources, is_island, "is an island", "are islands")
        warnings.append(
            f"{subject}, with no neighbour in {neighbours.source} to borrow from: {codes}. "
            "The spatial model gives an island a smaller effect than other areas, so its interval may be too narrow. "
            "A file of pairs can link it to the areas that it is most like."
        )
    domain = _domain_names(sources)
    first, second = neighbours.links
    at_home = np.bincount(first[domain[first] == domain[second]], minlength=neighbours.count)
    is_cut_off = (at_home == 0) & ~is_island & (domain != "")
    if is_cut_off.any():
        subject, codes = _some(sources, is_cut_off, "has", "have")
        warnings.append(f"{subject} no neighbour with the same '{sources.data.split_by}' to borrow from: {codes}.")
    return warnings


def check_neighbours(sources: Sources, kind: AnyKind, are_needed: bool) -> list[str]:
    """Warnings about the neighbours. Boundaries that serve only for maps and the check draw none."""
    if not are_known(sources):
        if not are_needed:
            return []
        sentence = (
            f"The {kind.title} model needs to know which areas touch. Add a file with a row for each pair of "
            "neighbours, or the areas' boundaries."
        )
        raise InputError(Message(sentence, fix={"model.kind": DEFAULT.name}))
    if not (are_needed or sources.data.neighbours or "neighbours" in sources.library.frames):
        return []
    neighbours = neighbours_of(sources)
    assert neighbours is not None
    if not neighbours.links.size:
        sentence = (
            f"No two areas share a vertex in {neighbours.source}, so none has a neighbour for the {kind.title} model. "
            "Add a file with a row for each pair of neighbours."
        )
        raise InputError(Message(sentence, fix={"model.kind": DEFAULT.name}))
    return [*neighbours.warnings, *_island_warnings(sources.by_area, neighbours)]
