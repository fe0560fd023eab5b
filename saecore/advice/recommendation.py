"""The recommended analysis: the user's columns, covariates and rules, with the model that rehearses best.

The shape of the mean is chosen first, on the real data. Candidates of that shape then meet the same drawn surveys.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from saecore.advice.borrowing import can_borrow
from saecore.advice.changes import Change, Evidence, explain_changes
from saecore.advice.ideas import safe_smoothings
from saecore.advice.outliers import can_resist, coverage_of_outlying, grade_of_outlying, outlying_areas
from saecore.advice.remedies import switch_to
from saecore.advice.shapes import LeftOut, gain, left_out, shapes_for, squared_terms
from saecore.advice.weighing import cost_of_ignoring_clusters, weigh_checks, with_cluster_effect
from saecore.errors import InputError
from saecore.inputs.options import takes
from saecore.models import registry
from saecore.models.capabilities import HasUnits
from saecore.pipeline.steps import PRESENTATION, Pipeline
from saecore.progress import Progress
from saecore.rehearsal.grades import BIAS, Grade, Performance
from saecore.rehearsal.running import CHANGES, MODEL, Plan, rehearse
from saecore.rehearsal.safe_fit import SafeFit, safe_fit
from saecore.rehearsal.scores import Scores
from saecore.rehearsal.stage import AreaStage, Stage
from saecore.settings import Analysis, changed, setting
from saecore.survey.prediction import Shape, quantity_of

_CLEAR_GAIN = 1.0
"""In standard errors: what another shape must gain in leave-one-out error to replace the user's."""
_SQUARE_FALL = 6.0
"""A needless term lowers the weighted leave-one-out squares by this much about once in two hundred times."""
_SQUARE_SHARE = 0.03
_MOST_SQUARES = 2
_TIE = 0.01
"""Candidates whose errors differ by less than this share count as equal, whatever their Monte Carlo error."""
_SLIGHT_WIDENING = 1.03
_USUAL_INTERVALS = {"uncertainty.intervals": None, "uncertainty.interval_factor": None}


@dataclass(frozen=True)
class Recommendation:
    """`changes` is empty where the analysis as given is the one recommended."""

    analysis: Analysis
    changes: list[Change]


@dataclass(frozen=True)
class Candidate:
    pipeline: Pipeline
    scores: Scores

    @property
    def analysis(self) -> Analysis:
        return self.pipeline.analysis


@dataclass(frozen=True)
class Mean:
    """A shape and covariates, with each domain's safe fit of them."""

    pipeline: Pipeline
    shape: Shape
    fits: list[SafeFit]

    @classmethod
    def of(cls, pipeline: Pipeline, shape: Shape) -> "Mean":
        prepared = pipeline.prepared
        return cls(pipeline, shape, [safe_fit(prepared, domain, shape) for domain in prepared.domains])

    @cached_property
    def left_out(self) -> LeftOut:
        return left_out(self.pipeline.prepared, self.fits)

    @property
    def leaves_the_range(self) -> bool:
        """Whether it predicts a negative amount or share anywhere, or a share above 1."""
        for safe in self.fits:
            spread = safe.survey.quantity.spread(safe.fit.synthetic)
            if (spread <= 0).any():
                return True
        return False


def _other(pipeline: Pipeline, changes: Mapping[str, Any]) -> Pipeline:
    return pipeline.varied(changes).detached()


def _keeps_benchmarks(pipeline: Pipeline) -> bool:
    """Whether the user's benchmarks can be had with this model."""
    rules = pipeline.prepared.domains[0].model.rules
    rule = pipeline.analysis.benchmark
    allocates = rule.allocation is None or rule.allocation in rules.allocations
    return allocates and not any(rules.why_not(method) for method in rule.methods)


def _model_of(analysis: Analysis, shape: Shape) -> dict[str, Any]:
    """The changes that select the safe recipe's model for a shape."""
    kind = registry.FOR_SHAPE[shape]
    changes = switch_to(analysis, kind)
    del changes["benchmark.allocation"]
    changes["model.method"] = "adm" if "adm" in kind.methods else None
    if "effect_power" in kind.keys and not analysis.data.effect_scale:
        changes["model.effect_power"] = "auto"
    return changes


def _is_possible(pipeline: Pipeline, shape: Shape) -> bool:
    if pipeline.analysis.data.effect_scale and "data.effect_scale" not in registry.FOR_SHAPE[shape].uses:
        return False
    try:
        return _keeps_benchmarks(_other(pipeline, _model_of(pipeline.analysis, shape) | {"model.effect_power": None}))
    except InputError:
        return False


def _with_squares(mean: Mean) -> Mean:
    """Adds the square of a covariate while one clearly lowers the leave-one-out error."""
    for _ in range(_MOST_SQUARES):
        covariates = mean.pipeline.analysis.model.covariates
        options = []
        for term in squared_terms(mean.pipeline.prepared):
            with suppress(InputError, np.linalg.LinAlgError):
                options.append(Mean.of(_other(mean.pipeline, {"model.covariates": [*covariates, term]}), mean.shape))
        gains = [(gain(mean.left_out, option.left_out), option) for option in options]
        clear = [
            (found, option) for found, option in gains if found.fall > _SQUARE_FALL and found.share > _SQUARE_SHARE
        ]
        if not clear:
            break
        mean = max(clear, key=lambda pair: pair[0].share)[1]
    return mean


def _best_mean(pipeline: Pipeline, evidence: Evidence) -> Mean:
    own = pipeline.prepared.choice.needs.shape
    best = Mean.of(pipeline, own)
    # An analysis that has to change anyway gives its shape no head start.
    bar = 0.0 if pipeline.performance().grade else _CLEAR_GAIN
    for shape in shapes_for(pipeline.prepared):
        if shape != own and _is_possible(pipeline, shape):
            other = Mean.of(pipeline, shape)
            found = gain(best.left_out, other.left_out)
            if found.score > (-_CLEAR_GAIN if best.leaves_the_range else bar) and other.fits[0].is_of(shape):
                evidence.shape = found
                evidence.left_the_range = best.leaves_the_range
                best = other
    squared = _with_squares(best)
    if squared is not best:
        evidence.squares = gain(best.left_out, squared.left_out)
    return squared


def _written_out(pipeline: Pipeline) -> Pipeline:
    """With the power that 'auto' found in its place, unless the domains differ in it."""
    if setting(pipeline.analysis, "model.effect_power") != "auto":
        return pipeline
    powers = {domain.model.data.effect_power for domain in pipeline.prepared.domains}
    if len(powers) > 1:
        return pipeline
    power = powers.pop()
    is_default = power == 0 and pipeline.prepared.choice.needs.shape == "linear"
    return _other(pipeline, {"model.effect_power": None if is_default else power})


class Contest:
    """Candidates on one stage, in order of preference: the user's own first, and then the simplest."""

    def __init__(self, stage: Stage, progress: Progress) -> None:
        self.stage = stage
        self.progress = progress
        self.candidates: list[Candidate] = []

    def enter(self, pipeline: Pipeline, changes: Mapping[str, Any]) -> None:
        """One that cannot be fitted to the real data, or cannot meet the user's benchmarks, stays out."""
        try:
            other = _written_out(_other(pipeline, changes)) if changes else pipeline
            if any(other.analysis == candidate.analysis for candidate in self.candidates):
                return
            if not (_keeps_benchmarks(other) and other.fitted.converged):
                return
            if any(other.why_not(method) for method in other.analysis.benchmark.methods):
                return
        except InputError:
            return
        scores = rehearse(self.stage, other.prepared, Plan(other.analysis.uncertainty.level), self.progress).model
        if scores.replicates > 3 * scores.failed:
            self.candidates.append(Candidate(other, scores))

    def ranked(self) -> list[Candidate]:
        """The winner first: among those that pass best, the first within Monte Carlo error of the lowest error."""
        rest = list(self.candidates)
        ranked = []
        while rest:
            faults = [_faults(candidate) for candidate in rest]
            passing = [candidate for candidate, own in zip(rest, faults, strict=True) if own == min(faults)]
            lowest = min(passing, key=lambda candidate: candidate.scores.error_ratio.value)
            winner = next(candidate for candidate in passing if _is_tied(candidate, lowest))
            ranked.append(winner)
            rest = [candidate for candidate in rest if candidate is not winner]
        return ranked


def _faults(candidate: Candidate) -> tuple[bool, bool, bool]:
    """What speaks against it, gravest first. Widening can mend intervals, and nothing can mend a bias."""
    found = Performance.of(candidate.scores, candidate.analysis.uncertainty.level, 1.0)
    is_biased = abs(found.bias.value) - found.bias.error > 0.6 * BIAS[Grade.CAUTION]
    has_no_weight = bool((candidate.pipeline.fitted.whole.shrinkage == 0).all())
    return is_biased, has_no_weight, bool(found.coverage_grade or found.third_grade)


def _is_tied(candidate: Candidate, lowest: Candidate) -> bool:
    ratio = candidate.scores.error_over(lowest.scores)
    return not ratio.value > 1 + np.clip(ratio.error, _TIE, 2 * _TIE)


def _enter_spatial_model(contest: Contest, mean: Mean, smoothing: Mapping[str, Any], evidence: Evidence) -> None:
    """It comes last, so it wins only by a clear margin. In place of a curve, it must keep to the data's range."""
    base = mean.pipeline
    changes = switch_to(base.analysis, registry.FOR_NEIGHBOURS) | {**smoothing, "model.method": None}
    del changes["benchmark.allocation"]
    try:
        other = _other(base, changes)
        estimate = other.fitted.whole.estimate[0] / other.prepared.table.whole
    except InputError:
        return
    direct = other.prepared.table.direct[other.prepared.in_model] / other.prepared.table.whole
    if mean.shape != "linear" and (quantity_of(direct).spread(estimate) <= 0).any():
        return
    rivals = [candidate for candidate in contest.ranked() if not candidate.pipeline.prepared.choice.needs.neighbours]
    contest.enter(other, {})
    if rivals and contest.candidates[-1].pipeline is other:
        evidence.borrowing = 1 - contest.candidates[-1].scores.error_over(rivals[0].scores).value
        if evidence.borrowing <= 0:
            contest.candidates.pop()


def _with_robust_model(contest: Contest, mean: Mean, evidence: Evidence) -> Contest:
    """A second contest, on stand-ins with outlying areas, if the robust model clearly wins it. Otherwise the first.

    It must cover the outlying areas tolerably, and lose nothing on the usual stand-ins, in case they are chance.
    """
    rival = contest.ranked()[0]
    if mean.shape != "linear" or not can_resist(rival.pipeline.prepared):
        return contest
    changes = switch_to(rival.analysis, registry.FOR_OUTLIERS)
    del changes["benchmark.allocation"]
    try:
        robust = _other(rival.pipeline, changes)
        if not len(outlying_areas(robust.fitted)):
            return contest
    except InputError:
        return contest
    second = Contest(AreaStage(robust.prepared, mean.fits), contest.progress)
    second.enter(rival.pipeline, {})
    if not second.candidates:
        return contest
    second.enter(robust, {})
    second.enter(robust, {"model.bias_correction": True})
    usual = second.candidates[0]
    level = rival.analysis.uncertainty.level
    for candidate in second.ranked():
        if candidate is usual:
            break
        ratio = candidate.scores.error_over(usual.scores)
        is_clear = ratio.value + 2 * ratio.error < 1 - _TIE
        if not is_clear or grade_of_outlying(coverage_of_outlying(candidate.pipeline.fitted, candidate.scores), level):
            continue
        by_chance = rehearse(contest.stage, candidate.pipeline.prepared, Plan(level), contest.progress).model
        if _is_tied(Candidate(candidate.pipeline, by_chance), rival):
            evidence.resisting = 1 - ratio.value
            second.candidates = [usual, candidate]
            return second
    return contest


def _area_contest(pipeline: Pipeline, evidence: Evidence) -> Contest:
    needs = pipeline.prepared.choice.needs
    # Counts and census counts are columns that only the user's own model has a use for.
    is_bound = needs.values == "count" or "census_count" in needs.columns or not pipeline.prepared.table.has_variance
    # So are the covariates' variances, and another model's stand-ins would take their noise for truth.
    is_bound = is_bound or "data.covariate_variances" in pipeline.prepared.choice.kind.uses
    mean = Mean.of(pipeline, needs.shape) if is_bound else _best_mean(pipeline, evidence)
    base = mean.pipeline
    stage = AreaStage(base.prepared, mean.fits)
    contest = Contest(stage, pipeline.memo.report)
    contest.enter(pipeline, {})
    smoothings: list[dict[str, Any]] = [{"smoothing": each.settings()} for each in safe_smoothings(mean.fits)] or [{}]
    if mean.shape == needs.shape:
        contest.enter(base, {})
        if needs.variance == "smoothed":
            contest.enter(base, smoothings[0])
        if "bias_correction" in base.prepared.choice.kind.keys and len(outlying_areas(base.fitted)):
            contest.enter(base, {"model.bias_correction": True})
    if is_bound:
        return contest
    if not takes(registry.FOR_SHAPE[mean.shape], base.analysis.data):
        for smoothing in smoothings[1:]:
            contest.enter(base, smoothing)
        return contest
    model = _model_of(base.analysis, mean.shape)
    for smoothing in smoothings:
        contest.enter(base, model | smoothing)
    if not contest.candidates:
        return contest
    smoothing = {"smoothing": contest.ranked()[0].analysis.smoothing}
    if mean.shape == "linear":
        contest.enter(base, model | smoothing | {"model.method": None})
    elif mean.shape == "log":
        contest.enter(
            base,
            _model_of(base.analysis, "linear") | smoothing | {"model.transform": "log", "model.effect_power": None},
        )
    if can_borrow(base.prepared) and any(domain.correlation for domain in stage.surveys.domains):
        _enter_spatial_model(contest, mean, smoothing, evidence)
    return _with_robust_model(contest, mean, evidence)


def _clusters_matter(pipeline: Pipeline) -> bool:
    """A warning counts even if it may be chance, since a needless cluster effect costs little."""
    warned = [weighed.domain for weighed in weigh_checks(pipeline) if weighed.check.name == "clustering"]
    if not warned:
        return False
    # Intervals that were widened would hide the fault.
    usual = _other(pipeline, _USUAL_INTERVALS) if pipeline.interval_factor() != 1 else pipeline
    return any(cost_of_ignoring_clusters(usual, domain)[0] for domain in warned)


def _weights_matter(pipeline: Pipeline) -> bool:
    return any(weighed.matters and weighed.check.name == "informative_sampling" for weighed in weigh_checks(pipeline))


def _can_replace(other: Pipeline) -> bool:
    try:
        return _keeps_benchmarks(other) and other.fitted.converged
    except InputError:
        return False


def _unit_winners(pipeline: Pipeline) -> list[Pipeline]:
    """A cluster effect where it matters, and then the survey weights where the sampling is informative.

    The clusters come first because weights that are shared within them look informative when they are ignored.
    """
    winners = [pipeline]
    if _clusters_matter(pipeline):
        clustered = _other(pipeline, with_cluster_effect(pipeline.prepared))
        if _can_replace(clustered):
            winners.insert(0, clustered)
    if _weights_matter(winners[0]):
        weighted = _other(winners[0], {"model.estimator": "pseudo_eblup"})
        if _can_replace(weighted):
            winners.insert(0, weighted)
    return winners


def _calibrated(pipeline: Pipeline) -> Analysis:
    """With the widening that the published estimator's intervals need, unless it is slight."""
    analysis = pipeline.analysis
    if analysis.uncertainty.interval_factor is not None:
        found = pipeline.performance(analysis.benchmark.publish)
        if not (found.coverage_grade or found.third_grade):
            return analysis
    scores = pipeline.rehearsal.scores[analysis.benchmark.publish or MODEL]
    factor = scores.interval_factor(analysis.uncertainty.level)
    changes = pipeline.rehearsal.scores.get(CHANGES)
    for_changes = changes.interval_factor(analysis.uncertainty.level) if changes else 1.0
    if max(factor, for_changes) <= _SLIGHT_WIDENING:
        return changed(analysis, _USUAL_INTERVALS)
    return changed(analysis, {"uncertainty.intervals": "calibrated", "uncertainty.interval_factor": factor})


def _recommend(pipeline: Pipeline) -> Recommendation:
    evidence = Evidence()
    winners = [pipeline]
    if pipeline.fitted.fits[0].supports(HasUnits):
        winners = _unit_winners(pipeline)
    else:
        with suppress(InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            winners = [*(candidate.pipeline for candidate in _area_contest(pipeline, evidence).ranked()), pipeline]
    for winner in winners:
        if winner is not pipeline:
            # A factor that was found for the user's model says nothing of another.
            winner = _other(winner, _USUAL_INTERVALS)
        with suppress(InputError):
            analysis = _calibrated(winner)
            return Recommendation(analysis, explain_changes(pipeline, winner, analysis, evidence))
    return Recommendation(pipeline.analysis, [])


def recommend(pipeline: Pipeline) -> Recommendation:
    found = pipeline.remembered(_recommend)
    # What the recommendation does not depend on is the user's own, as it stands now.
    kept = {section: getattr(pipeline.analysis, section) for section in PRESENTATION}
    return replace(found, analysis=found.analysis.model_copy(update=kept))
