"""Moving an analysis to another model in one step, with whatever else must change for that model to run."""

from contextlib import suppress
from typing import Any

from saecore.advice.borrowing import without_refused_benchmarks
from saecore.advice.columns import covariate_terms
from saecore.advice.guessing import periods
from saecore.advice.noisy_covariates import to_noisy_covariates
from saecore.advice.remedies import switch_to
from saecore.errors import InputError
from saecore.inputs.layouts.registry import layout_of
from saecore.models.kinds import AnyKind, Given
from saecore.models.registry import DEFAULT, KINDS
from saecore.pipeline.steps import Pipeline
from saecore.settings import Analysis, changed, setting

_USERS_OWN = (
    "data.effect_scale",
    "data.covariate_variances",
    "benchmark.target",
    "benchmark.publish",
    "benchmark.calibration",
)
"""Settings that a user would not expect to go with the model."""
_UNSET: tuple[Any, ...] = (None, {})


def needs_neighbours(kind: AnyKind) -> bool:
    return kind.needs(kind.options(), Given()).neighbours


def changes_to(pipeline: Pipeline, kind: AnyKind) -> dict[str, Any]:
    analysis = pipeline.analysis
    period = periods.period_column(analysis.data, pipeline.library)
    if period and periods.takes_periods(kind):
        return periods.to_all_periods(pipeline, period, kind)

    changes = periods.to_one_period(pipeline, kind) if analysis.data.period else switch_to(analysis, kind)
    if layout_of(kind).covariate_file != layout_of(KINDS.get(analysis.model.kind, DEFAULT)).covariate_file:
        # Covariates of units and of areas are different columns, so only those in both files carry over.
        offered = covariate_terms(changed(analysis, changes), pipeline.library)
        changes["model.covariates"] = [term for term in analysis.model.covariates if term in offered]
        changes["benchmark.calibration"] = None
    if needs_neighbours(kind):
        changes["data.effect_scale"] = None
        with suppress(InputError):
            switched = pipeline.varied(changes)
            changes |= without_refused_benchmarks(switched.analysis, switched.sources)
    if "data.covariate_variances" in kind.uses:
        changes["data.effect_scale"] = None
        with suppress(InputError):
            changes |= to_noisy_covariates(pipeline.varied(changes | {"model.kind": DEFAULT.name}))
    return changes


def cleared_settings(before: Analysis, after: Analysis) -> list[str]:
    """The dotted keys that the user should be told were lost on the way."""
    return [path for path in _USERS_OWN if setting(before, path) not in _UNSET and setting(after, path) in _UNSET]
