"""The benchmark that a table's own totals give, or what it lacks for one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from saecore.errors import InputError
from saecore.inputs.derived_groups import nearest_rows, prefixes
from saecore.inputs.keys import key_codes
from saecore.inputs.periods import group_name
from saecore.inputs.sources import Sources, load_sources
from saecore.inputs.totals.evidence import Evidence, population_column
from saecore.inputs.totals.finding import Totals, totals_among, totals_in
from saecore.inputs.totals.nesting import members_by_total, named_parents
from saecore.numerics.arrays import Ints, Texts, marked
from saecore.settings.targets import Target, by_path
from saecore.tables.cleaning.vocabulary import says
from saecore.text import listed, number


@dataclass(frozen=True)
class TotalTargets:
    """The values of the benchmark's settings. `names` are those of the totals that give the targets."""

    names: list[str]
    target: Target
    group: str | None
    aggregate: Literal["mean", "sum"]
    weight: str | None


@dataclass(frozen=True)
class _Grouping:
    """For each area, its total and the name of its group under the setting `group`."""

    parent: Ints
    group: str | None = None
    names: Texts | None = None


def total_targets(sources: Sources) -> TotalTargets | str:
    """A target for each region if the totals allow it, else one for the whole, else a sentence on what is lacking."""
    if not sources.periods:
        return _targets_among(sources, totals_in(sources))
    by_period = {}
    for period in sources.periods.names:
        own = sources.one_row_each(np.flatnonzero(sources.rows_in(period)))
        totals = totals_among(own)
        found = _targets_among(own, totals) if totals.rows else "No row looks like a total."
        if isinstance(found, str):
            return f"Period {period}: {found}"
        by_period[period] = found
    if len({(each.group, each.aggregate, each.weight) for each in by_period.values()}) > 1:
        return "The totals cover different groups of areas in different periods, so they make no one benchmark."
    targets = {period: each.target for period, each in by_period.items()}
    return replace(by_period[sources.periods.names[-1]], target=targets)


def _targets_among(sources: Sources, totals: Totals) -> TotalTargets | str:
    count = len(totals.evidence.codes)
    areas = np.flatnonzero(~marked(np.array([total.position for total in totals.rows], int), count))
    obstacles = []
    for grouping in _groupings(sources, totals, areas):
        found = _targets(sources, totals.evidence, areas, grouping)
        if isinstance(found, TotalTargets):
            return found
        obstacles.append(found)
    unplaced = "Nothing shows which areas each total covers, so they cannot be benchmark targets as they stand."
    return obstacles[0] if obstacles else unplaced


def _groupings(sources: Sources, totals: Totals, areas: Ints) -> Iterator[_Grouping]:
    evidence = totals.evidence
    rows = np.array([total.position for total in totals.rows])
    parents = [totals.nesting.parent[areas]] if totals.nesting else []
    for title in evidence.categories:
        parents += [named_parents(evidence, title)[areas], _sharing_a_value(evidence, title, rows)[areas]]
    for parent in parents:
        if not np.isin(parent, rows).all():
            continue
        if (parent == parent[0]).all():
            yield _Grouping(parent)
            continue
        for group, names in _named_groups(sources, evidence, areas, rows):
            if all(names) and np.array_equal(pd.factorize(names)[0], pd.factorize(parent)[0]):
                yield _Grouping(parent, group, names)
                break
    wholes = [total.position for total in totals.rows if total.is_whole or len(rows) == 1]
    summed = [row for row in rows[:100].tolist() if evidence.summed_in(row, areas)]
    if summed or len(wholes) == 1:
        yield _Grouping(np.full(len(areas), (summed or wholes)[0]))


def _sharing_a_value(evidence: Evidence, title: str, totals: Ints) -> Ints:
    """The one total that has the same value in this column as each row, as a state's row has its counties' 'State'."""
    column = evidence.categories[title]
    held = column.index[totals]
    is_alone = (held >= 0) & (np.bincount(held + 1)[held + 1] == 1)
    total_of_level = np.full(len(column.levels) + 1, -1)
    total_of_level[held[is_alone]] = totals[is_alone]
    return total_of_level[column.index]


def _named_groups(sources: Sources, evidence: Evidence, areas: Ints, totals: Ints) -> Iterator[tuple[str, Texts]]:
    """Each value that `group` could take, with the groups that it gives. A column is the plainest."""
    view = sources.area_view([])
    for title in evidence.categories:
        yield title, view.codes(title).texts[areas]
    codes = evidence.codes[areas]
    longest = min(max(map(len, codes)), 20)
    for length in (*range(1, longest), *range(-1, -longest, -1)):
        yield f"prefix({length})", prefixes(codes, length)
    first = view.sources[0]
    if first.rows is not None and sources.areas.key and not sources.data.drop:
        written = key_codes(first.table, sources.areas.key, sources.areas.widths)
        for side in ("above", "below"):
            yield f"total({side})", written.take(nearest_rows(first.rows[areas], first.rows[totals], side)).texts


def _targets(sources: Sources, evidence: Evidence, areas: Ints, grouping: _Grouping) -> TotalTargets | str:
    direct = evidence.direct
    families = {total: areas[members] for total, members in members_by_total(grouping.parent).items()}
    rows = list(families)
    if blank := [evidence.names[total] for total in rows if np.isnan(direct[total])]:
        return f"The table has no estimate for {listed(blank, 3)} to benchmark to."
    if medians := [name for name in evidence.names[rows] if says("medians?|mediane|mediana", name)]:
        return f"{listed(medians, 3)} is a median, and a benchmark needs a mean or a sum."
    is_sum = _are_sums(evidence, families)
    weight = None if is_sum else population_column(sources.data, sources.areas.view)
    if not is_sum and weight is None:
        return (
            "A total of rates or means weights each area by its population, and no column of populations is chosen. "
            "Choose one for 'population', or add a file that has one, to benchmark to the totals."
        )
    if obstacle := _not_covering(evidence, families, weight):
        return obstacle
    target: float | dict[str, float] = _rounded(direct[rows[0]])
    if grouping.names is not None:
        pairs = dict(zip(grouping.names, grouping.parent, strict=True))
        target = {name: _rounded(float(direct[total])) for name, total in pairs.items()}
    own_weight = None if weight == sources.data.population else weight
    return TotalTargets(list(evidence.names[rows]), target, grouping.group, "sum" if is_sum else "mean", own_weight)


def _rounded(value: float) -> float:
    """Without the stray last digits that dividing by 100 leaves."""
    return float(f"{value:.14g}")


def _are_sums(evidence: Evidence, families: dict[int, Ints]) -> bool:
    """Whether the totals lie nearer to their members' sums than to their means."""
    votes = []
    for total, members in families.items():
        parts = evidence.direct[members][~np.isnan(evidence.direct[members])]
        if len(parts) > 1:
            value = evidence.direct[total]
            votes.append(value >= parts.max() and abs(value - parts.sum()) < abs(value - parts.mean()))
    return 2 * sum(votes) > len(votes)


def _not_covering(evidence: Evidence, families: dict[int, Ints], weight: str | None) -> str | None:
    """A total is no target for areas that are only a part of it, as one state's counties are of the nation."""
    title = weight or next(reversed(evidence.additive))
    values = evidence.additive[title]
    for total, members in families.items():
        name = evidence.names[total]
        if weight and not (values[members] >= 0).all():
            blank = listed(evidence.names[members[~(values[members] >= 0)]], 3)
            return f"'{weight}' is missing for {blank}. Fill it in to benchmark to the totals."
        whole = np.nansum(values[members])
        is_partly_known = np.isnan(values[members]).any()
        if abs(whole - values[total]) > (0.02 if weight else 0.1) * values[total] and not is_partly_known:
            return (
                f"{name} has a '{title}' of {number(values[total], 4)} and the areas under it add up to "
                f"{number(whole, 4)}, so it covers other ground and is no benchmark target for them."
            )
    return None


def outdated_target(sources: Sources, group: str | None, target: Target) -> str | None:
    """A warning if the dropped totals give other targets than these, as they will once another year is chosen."""
    if not sources.data.drop or not sources.data.direct:
        return None
    try:
        whole = load_sources(sources.data.model_copy(update={"drop": ()}), sources.library)
    except InputError:
        return None
    found = total_targets(whole) if totals_in(whole).rows else None
    if not isinstance(found, TotalTargets) or found.group != group:
        return None
    given = by_path(target)
    for path, value in by_path(found.target).items():
        if path in given and not np.isclose(given[path], value, rtol=1e-6, atol=0):
            where = f" for {group_name(path)}" if path else ""
            return (
                f"The benchmark target{where} is {given[path]:g}, but the table's own total, which was dropped, is "
                f"{value:g}. Check that the target is for these rows and this estimate."
            )
    return None
