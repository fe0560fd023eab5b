"""Turns the benchmark settings into constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saecore.benchmarking.constraints import Constraints
from saecore.errors import Faults, InputError, faults_about
from saecore.inputs import matching
from saecore.inputs.derived_groups import derived_groups
from saecore.inputs.periods import group_name
from saecore.inputs.sources import Sources
from saecore.inputs.terms import sorted_levels
from saecore.inputs.totals.as_targets import outdated_target
from saecore.inputs.view import View
from saecore.messages import Code, Message
from saecore.models.base import ALLOCATIONS
from saecore.numerics.arrays import Bools, Floats, Groups, Ints, marked
from saecore.settings import Benchmark, Data
from saecore.settings.targets import Path, Target, by_path, nested
from saecore.text import listed, named, quoted

_FAULTS_SHOWN = 2


@dataclass(frozen=True)
class TargetRequest:
    """What a layout makes constraints from: `areas` in their groups, and any published target for each group."""

    rule: Benchmark
    areas: Ints
    rows: Ints
    """The rows of the layout's view, in the order of the fit's response."""
    in_model: Bools
    groups: Groups
    paths: tuple[Path, ...]
    published: Floats | None
    warnings: list[str]
    exact: Ints
    """The areas with no sampling error, which are not among `areas`. They count in their groups and never move."""
    exact_groups: Groups
    noun: str
    """What one of `areas` is called."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(group_name, self.paths))


@dataclass(frozen=True, eq=False)
class Targets:
    """`survey` covers the areas with direct estimates and aims at their aggregate; `chosen` is what the user set.

    `survey` is None where the sample cannot give every group's aggregate. `obstacles` says why a method cannot
    meet these targets. `left_out` warns that `chosen` misses some direct estimates, and its fix aims at them all.
    """

    chosen: Constraints
    survey: Constraints | None
    warnings: list[str]
    obstacles: Mapping[str, str] = field(default_factory=dict)
    left_out: Message | None = None
    paths: tuple[Path, ...] = ()
    """Where each group's figure stands in the setting 'target'."""


EQUAL_WEIGHTS = "With no population or weight column, every area counts equally in the mean."


def has_equal_weights(rule: Benchmark, data: Data) -> bool:
    return rule.aggregate == "mean" and not (rule.weight or data.population)


def group_areas(rule: Benchmark, sources: Sources, view: View, areas: Ints) -> tuple[Groups, tuple[Path, ...]]:
    """A constraint never spans periods."""
    groups, paths = groups_by_column(rule, sources, view, areas)
    if not (periods := sources.periods):
        return groups, paths
    pairs, index = np.unique(periods.index[areas] * groups.count + groups.index, return_inverse=True)
    dated = [(periods.names[pair // groups.count], *paths[pair % groups.count]) for pair in pairs]
    return Groups(index, len(pairs)), tuple(dated)


def groups_by_column(rule: Benchmark, sources: Sources, view: View, areas: Ints) -> tuple[Groups, tuple[Path, ...]]:
    name = rule.group
    if not name:
        return Groups(np.zeros(len(areas), int), 1), ((),)
    codes = derived_groups(sources, name) or view.codes(name)
    view.refuse(name, marked(areas, view.length) & (codes.index < 0), "is blank", "Give each area its benchmark group.")
    present = np.unique(codes.index[areas])
    names = sorted_levels(list(codes.levels[present]))
    rank = np.zeros(len(codes.levels), int)
    rank[present] = matching.match(codes.levels[present], np.array(names, object))
    return Groups(rank[codes.index[areas]], len(names)), tuple((name,) for name in names)


def target_request(
    rule: Benchmark, sources: Sources, areas: Ints, rows: Ints, in_model: Bools, exact: Ints
) -> TargetRequest:
    warnings: list[str] = []
    view = sources.area_view(warnings)
    estimated = np.concatenate([areas, exact])
    all_groups, paths = group_areas(rule, sources, view, estimated)
    groups = Groups(all_groups.index[: len(areas)], len(paths))
    exact_groups = Groups(all_groups.index[len(areas) :], len(paths))
    published = _published(rule, sources, view, paths)
    if rule.target is not None and (outdated := outdated_target(sources, rule.group, rule.target)):
        warnings.append(outdated)
    if published is not None and len(estimated) < view.length:
        absent = view.where(~marked(estimated, view.length))
        warnings.append(
            f"With no estimate for {absent}, the published target is met by the other areas alone. Check that "
            f"it should be."
        )
    if published is not None and sources.periods and (gaps := sources.periods.gaps(sources.areas.codes)):
        warnings.append(
            f"The table has no row for {gaps}, so the published target is met there by the other "
            "areas alone. If it covers them, add their rows, with the covariates and no direct estimate."
        )
    return TargetRequest(
        rule, areas, rows, in_model, groups, paths, published, warnings, exact, exact_groups, sources.noun
    )


def as_target(paths: Sequence[Path], values: Floats, digits: int) -> Target:
    """One figure for each group, rounded, in the form that the setting 'target' takes."""
    return nested({path: float(f"{value:.{digits}g}") for path, value in zip(paths, values, strict=True)})


def _published(rule: Benchmark, sources: Sources, view: View, paths: Sequence[Path]) -> Floats | None:
    if rule.target is None:
        return None
    if not sources.periods:
        if any(len(path) > 1 for path in by_path(rule.target)):
            raise InputError(
                "The targets are given by period and group, but no column of periods is set. Give one figure for "
                "each group."
            )
        return _by_group(rule.target, rule.group, view, ["".join(path) for path in paths])[None]

    groups: dict[str, list[str]] = {}
    for period, *group in paths:
        groups.setdefault(period, []).append("".join(group))
    if not isinstance(rule.target, dict):
        raise InputError(
            f"One target is given, but each period needs its own. Give one for each of {listed(groups, 12)}."
        )
    targets = _in_order(rule.target, list(groups), "period", view.about(sources.data.period or ""))
    figures = []
    faults = Faults()
    for (period, names), target in zip(groups.items(), targets, strict=True):
        with faults.collect(), faults_about(f"Period {period}"):
            figures.append(_by_group(target, rule.group, view, names))
    # A fault in the form of the table would recur in every period.
    del faults.found[_FAULTS_SHOWN:]
    faults.stop_if_any()
    return np.concatenate(figures)[None]


def _by_group(target: Target, column: str | None, view: View, names: list[str]) -> Floats:
    if not isinstance(target, dict):
        if len(names) > 1:
            raise InputError(
                f"One target is given, but '{column}' makes {len(names)} groups. Give a target for each: "
                f"{listed(names, 8)}."
            )
        return np.array([target])
    if not column:
        raise InputError(
            "The targets are given by group, but no 'group' column is set. Set it, or give a single number."
        )
    return np.array(_in_order(target, names, "group", view.about(column) if view.has(column) else f"'{column}'"))


def _in_order(targets: Mapping[str, Any], names: list[str], noun: str, about: str) -> list[Any]:
    """The entry for each of `names`, which must be just those that `targets` has."""
    found = matching.match(targets, np.array(names, object))
    faults = []
    unknown = [name for name, position in zip(targets, found, strict=True) if position < 0]
    lacking = [name for position, name in enumerate(names) if position not in found]
    if unknown:
        faults.append(f"There is a target for {quoted(unknown)}, which is no {noun} in {about}. Correct or remove it.")
    if lacking:
        faults.append(f"There is no target for {named(noun, lacking)} of {about}. Give each {noun} one.")
    if faults:
        raise InputError(*faults)
    entries = list(targets.values())
    return [entries[position] for position in np.argsort(found)]


def check_allocation(rule: Benchmark, allowed: tuple[str, ...]) -> str | None:
    """The allocation to use: the user's if the model takes allocations, or None for its default."""
    allocation = rule.allocation
    if allocation and allowed and allocation not in allowed:
        others = quoted([name for name in ALLOCATIONS if name in allowed], word="or")
        sentence = f"The allocation '{allocation}' does not apply to this model. Choose {others}."
        raise InputError(Message(sentence, Code.BENCHMARK, fix={"benchmark.allocation": None}))
    return allocation if allowed else None
