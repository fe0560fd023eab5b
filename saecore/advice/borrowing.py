"""Changing to the model that borrows from neighbours."""

from typing import Any

from saecore.advice.remedies import Remedy, switch_to
from saecore.errors import InputError
from saecore.inputs.neighbours import are_known
from saecore.inputs.options import specification_of
from saecore.inputs.prepared import Prepared, prepare
from saecore.inputs.sources import Sources
from saecore.models import registry
from saecore.models.kinds import AnyKind
from saecore.settings import Analysis, changed
from saecore.text import quoted


def is_plain_area_model(prepared: Prepared) -> bool:
    """Counts, census counts and effect scales are columns that the spatial or the robust model would lose."""
    choice = prepared.choice
    has_own_columns = bool(choice.needs.columns or prepared.specification.data.effect_scale)
    is_alike = choice.kind.data is registry.FOR_NEIGHBOURS.data and choice.needs.values != "count"
    return is_alike and not has_own_columns and prepared.table.has_variance


def can_borrow(prepared: Prepared) -> bool:
    return is_plain_area_model(prepared) and are_known(prepared.sources)


def without_refused_benchmarks(analysis: Analysis, sources: Sources) -> dict[str, Any]:
    """The changes that leave only the benchmark methods that the analysis's model takes."""
    rule = analysis.benchmark
    rules = prepare(specification_of(analysis), sources).domains[0].model.rules
    kept = [method for method in rule.methods if not rules.why_not(method)]
    if len(kept) == len(rule.methods):
        return {}
    return {"benchmark.methods": kept, "benchmark.publish": rule.publish if rule.publish in kept else None}


def changing_to(kind: AnyKind, text: str, analysis: Analysis, prepared: Prepared) -> list[Remedy]:
    """It gives up the benchmark methods that the model refuses, but never the one that is published."""
    changes = switch_to(analysis, kind)
    try:
        changes |= without_refused_benchmarks(changed(analysis, changes), prepared.sources)
    except InputError:
        return []
    after = changed(analysis, changes).benchmark
    if after.publish != analysis.benchmark.publish:
        return []
    if refused := [method for method in analysis.benchmark.methods if method not in after.methods]:
        text += f", and without the benchmark {quoted(refused)}"
    return [Remedy(text, changes)]


def borrowing_remedies(analysis: Analysis, prepared: Prepared) -> list[Remedy]:
    if prepared.choice.needs.neighbours or not can_borrow(prepared):
        return []
    kind = registry.FOR_NEIGHBOURS
    return changing_to(kind, f"Borrow from neighbours, with the {kind.title} model", analysis, prepared)
