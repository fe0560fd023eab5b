"""Why this model: how its covariates were picked, and how it stands to the recommended analysis."""

from contextlib import suppress
from typing import Any

from saecore.advice.changes import Change
from saecore.advice.recommendation import recommend
from saecore.advice.remedies import switch_to
from saecore.errors import InputError
from saecore.models import registry
from saecore.outputs.wording import Wording
from saecore.pipeline.steps import Pipeline
from saecore.settings import Analysis, changed, setting
from saecore.text import counted

_CHOSEN_OPTIONS = ("method", "effect_power", "transform", "cluster_effect", "estimator")


def covariate_choice(analysis: Analysis, words: Wording) -> str:
    """Blank unless the settings record that covariates were picked from the data."""
    record = analysis.selection
    if record is None:
        return ""
    among = counted(record.among, "candidate")
    how = f"proposed by saecore from {among}" if record.method == "proposed" else f"searched for among {among}"
    sentence = f"The covariates were {how}, using these same data."
    if set(record.chose) != set(analysis.model.covariates):
        sentence += f" That chose {words.terms(record.chose, 6) or 'none'}, and the list was changed afterwards."
    if set(record.chose) & set(analysis.model.covariates):
        sentence += " R² and the p-values make no allowance for the choice, and so flatter the model."
    return sentence


def _textbook(pipeline: Pipeline) -> Analysis:
    """The same columns and covariates, with nothing of what the recommendation chooses."""
    analysis = pipeline.analysis
    changes: dict[str, Any] = {}
    if pipeline.prepared.choice.kind in registry.FOR_SHAPE.values():
        changes = switch_to(analysis, registry.FOR_SHAPE["linear"])
    changes |= dict.fromkeys(f"model.{key}" for key in _CHOSEN_OPTIONS)
    changes |= dict.fromkeys(("smoothing", "uncertainty.intervals", "uncertainty.interval_factor"))
    return changed(analysis, changes)


def _changes_taken(pipeline: Pipeline) -> list[Change]:
    """An analysis does not record why it was recommended, so the reasons are found again from the textbook model."""
    if pipeline.fitted.whole.model.is_sampled:
        return []
    with suppress(InputError):
        found = recommend(pipeline.for_analysis(_textbook(pipeline)))
        return [
            change
            for change in found.changes
            if all(setting(found.analysis, path) == setting(pipeline.analysis, path) for path in change.settings)
        ]
    return []


def against_recommendation(pipeline: Pipeline) -> tuple[str, list[str]]:
    """A sentence, and the changes that it introduces, each with its reason."""
    changes = recommend(pipeline).changes
    if changes:
        lead = "For these data saecore recommends the following, which this analysis does not do."
    elif changes := _changes_taken(pipeline):
        lead = (
            "This is the analysis that saecore recommends. It makes these changes to the textbook model, and a fault "
            "named here is one that the change is there to mend."
        )
    else:
        lead = "For these columns and covariates, saecore finds no change to recommend."
    return lead, [f"{change.text}. {change.reason}" for change in changes]
