"""Benchmark constraints over direct estimates, with the exact areas counted and held still."""

from dataclasses import dataclass, replace

import numpy as np

from saecore.benchmarking.constraints import Constraints, ExactAreas, Survey
from saecore.errors import InputError
from saecore.inputs.area_table import AreaTable
from saecore.inputs.targets import TargetRequest, Targets, as_target
from saecore.inputs.view import View
from saecore.messages import Code, Message
from saecore.numerics.arrays import Bools, Floats, divide, marked
from saecore.text import counted, number

_GROUPS_SHOWN = 4
_ROUNDING = 1e-5
"""How far, relatively, a target may lie from a group of exact areas and still be their own aggregate, rounded."""


@dataclass(frozen=True)
class _Weighting:
    """`sizes` and `direct` run over all areas, and a size is NaN where the column has no usable one."""

    request: TargetRequest
    sizes: Floats
    direct: Floats

    def over(self, covered: Bools) -> Constraints:
        """The constraints over the `covered` modelled areas and the exact ones, aimed at their direct estimates."""
        request = self.request
        groups = request.groups
        exact_groups = request.exact_groups
        weights = np.where(covered, self.sizes[request.areas], 0)
        exact_weights = self.sizes[request.exact]
        if request.rule.aggregate == "mean":
            totals = groups.sum(weights) + self._exact_sizes
            weights = divide(weights, groups.spread(totals), 0)
            exact_weights = divide(exact_weights, exact_groups.spread(totals), 0)
        exact = ExactAreas(exact_groups, exact_weights, self.direct[request.exact]) if len(request.exact) else None
        members = covered & groups.spread(groups.sum(weights) > 0)
        return Constraints(groups, request.names, weights, Survey(groups, weights), members=members, exact=exact)

    def direct_aggregates(self, constraints: Constraints) -> Floats:
        return constraints.aggregate(np.nan_to_num(self.direct[self.request.areas])) + constraints.fixed

    def empty_groups(self, covered: Bools) -> Bools:
        """The groups in which no covered modelled area has any weight."""
        return self.request.groups.sum(np.where(covered, self.sizes[self.request.areas], 0)) == 0

    @property
    def has_exact_weight(self) -> Bools:
        return self._exact_sizes > 0

    @property
    def _exact_sizes(self) -> Floats:
        groups = self.request.exact_groups
        return np.bincount(groups.index, self.sizes[self.request.exact], groups.count)


def area_targets(request: TargetRequest, table: AreaTable, view: View, population: str | None) -> Targets:
    weighting = _Weighting(request, _sizes(request, view, population), table.direct)
    survey = weighting.over(request.in_model)
    if request.published is not None:
        return Targets(_published(weighting, request.published), survey, request.warnings)

    empty = weighting.empty_groups(request.in_model)
    if empty.all():
        raise InputError(f"The benchmark weights are all zero{survey.where(empty)}. Choose another weight.")
    stranded = empty & (request.groups.sizes > 0)
    if stranded.any():
        request.warnings.append(
            f"No area{survey.where(stranded)} is in the model, so the estimates there were not benchmarked."
        )
    return Targets(survey, survey, request.warnings, left_out=_left_out(weighting, survey, view))


def _sizes(request: TargetRequest, view: View, population: str | None) -> Floats:
    rule = request.rule
    column = rule.weight or population
    if rule.aggregate == "sum" and rule.weight:
        request.warnings.append("A sum gives every area the same weight, so the benchmark's 'weight' was not used.")
    if rule.aggregate == "sum" or not column:
        return np.ones(view.length)
    values = view.numbers(column)
    covered = request.areas if request.published is not None else request.areas[request.in_model]
    needed = marked(np.concatenate([covered, request.exact]), view.length)
    remedy = "Benchmarking weights the areas by it: fill it in, or choose another weight."
    view.refuse(column, needed & ~(values >= 0), "is missing or negative", remedy)
    return np.where(values >= 0, values, np.nan)


def _published(weighting: _Weighting, published: Floats) -> Constraints:
    """Over all areas. The modelled ones must make up what the exact ones leave of each target."""
    every = np.ones(len(weighting.request.areas), bool)
    constraints = weighting.over(every)
    immovable = weighting.empty_groups(every)
    weightless = immovable & ~weighting.has_exact_weight
    if weightless.any():
        raise InputError(f"The benchmark weights are all zero{constraints.where(weightless)}. Choose another weight.")
    remainder = published - constraints.fixed
    missed = immovable & (np.abs(remainder[0]) > _ROUNDING * np.abs(published[0]))
    if missed.any():
        group = int(missed.argmax())
        where = constraints.where(np.arange(len(missed)) == group)
        raise InputError(
            f"The target of {published[0, group]:.7g}{where} cannot be reached: all the areas that count there are "
            f"exact, and they aggregate to {constraints.fixed[group]:.7g}. Give that as the target."
        )
    return replace(constraints, target=np.where(immovable, 0, remainder), members=every)


def _left_out(weighting: _Weighting, survey: Constraints, view: View) -> Message | None:
    """A warning, if areas that have direct estimates are outside the model and so outside the survey's target."""
    request = weighting.request
    has_direct = ~np.isnan(weighting.direct[request.areas])
    outside = has_direct & ~request.in_model
    if not outside.any():
        return None
    areas = view.where(marked(request.areas[outside], view.length))
    start = f"The benchmark target leaves out the direct estimates of {areas}, outside the model"
    if np.isnan(weighting.sizes[request.areas[outside]]).any():
        return Message(f"{start}, so it is not the survey's own. Fill in their weights to see by how much.")

    used = np.where(weighting.empty_groups(request.in_model), np.nan, weighting.direct_aggregates(survey))
    whole = weighting.direct_aggregates(weighting.over(has_direct))
    affected = np.flatnonzero(request.groups.sum(outside) > 0).tolist()
    figures = [_both_figures(survey, group, used[group], whole[group]) for group in affected]
    if len(figures) > _GROUPS_SHOWN:
        figures[_GROUPS_SHOWN:] = [f"and so on in {counted(len(figures) - _GROUPS_SHOWN, 'more group')}"]
    sentence = f"{start}: {'; '.join(figures)}."

    unsampled = int((~has_direct).sum())
    has_no_figure = weighting.empty_groups(has_direct) & ~weighting.has_exact_weight
    if has_no_figure.any() or (unsampled and request.rule.aggregate == "sum"):
        return Message(
            f"{sentence} Neither stands for the {counted(unsampled, request.noun)} with no direct estimate, so give a "
            "published figure for all areas as the 'target'."
        )
    value = "" if request.paths != ((),) else f" ({whole[0]:.7g})"
    fix = {"benchmark.target": as_target(request.paths, whole, digits=10)}
    return Message(
        f"{sentence} To meet the survey's own figure{value}, set it as the 'target'.", Code.BENCHMARK, fix=fix
    )


def _both_figures(survey: Constraints, group: int, used: float, whole: float) -> str:
    where = survey.where(np.arange(survey.groups.count) == group)
    target = "there is none" if np.isnan(used) else f"it is {number(used, 4)}"
    return f"{target}{where}, where the whole survey gives {number(whole, 4)}"
