"""Turns the benchmark settings into constraints."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from saecore.benchmarking.constraints import Constraints
from saecore.errors import InputError
from saecore.inputs import matching
from saecore.inputs.derived_groups import derived_groups
from saecore.inputs.sources import Sources
from saecore.inputs.terms import sorted_levels
from saecore.inputs.totals.as_targets import outdated_target
from saecore.inputs.view import View
from saecore.messages import Code, Message
from saecore.models.base import ALLOCATIONS
from saecore.numerics.arrays import Bools, Floats, Groups, Ints, marked
from saecore.settings import Benchmark, Data
from saecore.text import listed, named, quoted


@dataclass(frozen=True)
class TargetRequest:
    """What a layout makes constraints from: `areas` in their groups, and any published target for each group."""

    rule: Benchmark
    areas: Ints
    rows: Ints
    """The rows of the layout's view, in the order of the fit's response."""
    in_model: Bools
    groups: Groups
    names: tuple[str, ...]
    published: Floats | None
    warnings: list[str]
    exact: Ints
    """The areas with no sampling error, which are not among `areas`. They count in their groups and never move."""
    exact_groups: Groups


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


EQUAL_WEIGHTS = "With no population or weight column, every area counts equally in the mean."


def has_equal_weights(rule: Benchmark, data: Data) -> bool:
    return rule.aggregate == "mean" and not (rule.weight or data.population)


def group_areas(rule: Benchmark, sources: Sources, view: View, areas: Ints) -> tuple[Groups, tuple[str, ...]]:
    name = rule.group
    if not name:
        return Groups(np.zeros(len(areas), int), 1), ("",)
    codes = derived_groups(sources, name) or view.codes(name)
    view.refuse(name, marked(areas, view.length) & (codes.index < 0), "is blank", "Give each area its benchmark group.")
    present = np.unique(codes.index[areas])
    names = sorted_levels(list(codes.levels[present]))
    rank = np.zeros(len(codes.levels), int)
    rank[present] = matching.match(codes.levels[present], np.array(names, object))
    return Groups(rank[codes.index[areas]], len(names)), tuple(names)


def target_request(
    rule: Benchmark, sources: Sources, areas: Ints, rows: Ints, in_model: Bools, exact: Ints
) -> TargetRequest:
    warnings: list[str] = []
    view = sources.area_view(warnings)
    estimated = np.concatenate([areas, exact])
    all_groups, names = group_areas(rule, sources, view, estimated)
    groups = Groups(all_groups.index[: len(areas)], len(names))
    exact_groups = Groups(all_groups.index[len(areas) :], len(names))
    published = _published(rule, view, names)
    if rule.target is not None and (outdated := outdated_target(sources, rule.group, rule.target)):
        warnings.append(outdated)
    if published is not None and len(estimated) < view.length:
        absent = view.where(~marked(estimated, view.length))
        warnings.append(
            f"With no estimate for {absent}, the published target is met by the other areas alone. Check that "
            f"it should be."
        )
    return TargetRequest(rule, areas, rows, in_model, groups, names, published, warnings, exact, exact_groups)


def as_target(rule: Benchmark, names: tuple[str, ...], values: Floats, digits: int) -> float | dict[str, float]:
    """One figure for each group, rounded, in the form that the setting 'target' takes."""
    rounded = [float(f"{value:.{digits}g}") for value in values]
    if rule.group:
        return dict(zip(names, rounded, strict=True))
    return rounded[0]


def _published(rule: Benchmark, view: View, names: tuple[str, ...]) -> Floats | None:
    if rule.target is None:
        return None
    if not isinstance(rule.target, dict):
        if len(names) > 1:
            raise InputError(
                f"One target is given, but '{rule.group}' makes {len(names)} groups. Give a target for each: "
                f"{listed(names, 8)}."
            )
        return np.array([[rule.target]])
    if not rule.group:
        raise InputError(
            "The targets are given by group, but no 'group' column is set. Set it, or give a single number."
        )
    found = matching.match(rule.target, np.array(names, object))
    about = view.about(rule.group) if view.has(rule.group) else f"'{rule.group}'"
    faults = []
    unknown = [name for name, position in zip(rule.target, found, strict=True) if position < 0]
    lacking = [name for position, name in enumerate(names) if position not in found]
    if unknown:
        faults.append(f"There is a target for {quoted(unknown)}, which is no group in {about}. Correct or remove it.")
    if lacking:
        faults.append(f"There is no target for {named('group', lacking)} of {about}. Give each group one.")
    if faults:
        raise InputError(*faults)
    return np.array(list(rule.target.values()))[None, np.argsort(found)]


def check_allocation(rule: Benchmark, allowed: tuple[str, ...]) -> str | None:
    """The allocation to use: the user's if the model takes allocations, or None for its default."""
    allocation = rule.allocation
    if allocation and allowed and allocation not in allowed:
        others = quoted([name for name in ALLOCATIONS if name in allowed], word="or")
        sentence = f"The allocation '{allocation}' does not apply to this model. Choose {others}."
        raise InputError(Message(sentence, Code.BENCHMARK, fix={"benchmark.allocation": None}))
    return allocation if allowed else None
