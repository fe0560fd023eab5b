"""What to do with rows that are totals of the others: drop them, or benchmark to them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from saecore.advice.remedies import Remedy
from saecore.errors import InputError
from saecore.inputs.doubts import totals_in_words
from saecore.inputs.sources import Sources
from saecore.inputs.totals.as_targets import TotalTargets, total_targets
from saecore.inputs.totals.finding import totals_in
from saecore.pipeline.steps import Pipeline
from saecore.settings import Benchmark
from saecore.text import listed, number


@dataclass(frozen=True)
class TotalsOffer:
    """`lacking` says why there is no `benchmark`. Unless `is_sure`, some of the rows may be large areas."""

    codes: tuple[str, ...]
    names: tuple[str, ...]
    sentence: str
    is_sure: bool
    drop: Remedy
    benchmark: Remedy | None
    lacking: str


def totals_offer(pipeline: Pipeline) -> TotalsOffer | None:
    """It needs no fit. There is none if the files cannot be joined yet."""
    try:
        return offer_for(pipeline.sources, pipeline.analysis.benchmark)
    except InputError:
        return None


def offer_for(sources: Sources, rule: Benchmark) -> TotalsOffer | None:
    totals = totals_in(sources)
    if not totals.rows:
        return None
    evidence = totals.evidence
    positions = [total.position for total in totals.rows]
    codes = tuple(evidence.codes[positions])
    names = tuple(evidence.names[positions])
    dropping = {"data.drop": [*sources.data.drop, *codes]}
    targets = total_targets(sources)
    benchmark = None
    if isinstance(targets, TotalTargets):
        text = f"Use the {len(targets.names):,} totals as benchmark targets for their own areas"
        if not isinstance(targets.target, dict):
            text = f"Use {targets.names[0]} ({number(targets.target, 4)}) as the benchmark target"
        elif len(targets.names) == 1:
            text = f"Use {targets.names[0]} as the benchmark target in each period"
        method = "difference" if np.any(evidence.direct < 0) else "ratio"
        benchmark = Remedy(text, dropping | _benchmark_changes(rule, targets, method))
    return TotalsOffer(
        codes,
        names,
        f"{totals_in_words(totals)}.",
        is_sure=all(total.is_sure for total in totals.rows),
        drop=Remedy(f"{'Just drop' if benchmark else 'Drop'} {listed(names, 3)}", dropping),
        benchmark=benchmark,
        lacking=targets if isinstance(targets, str) else "",
    )


def _benchmark_changes(rule: Benchmark, targets: TotalTargets, method: str) -> dict[str, Any]:
    """Methods that the user has chosen stay."""
    methods: list[str] = [*rule.methods] or [method]
    return {
        "benchmark.target": targets.target,
        "benchmark.group": targets.group,
        "benchmark.aggregate": targets.aggregate,
        "benchmark.weight": targets.weight,
        "benchmark.methods": methods,
        "benchmark.publish": rule.publish or methods[0],
    }


def totals_changes(pipeline: Pipeline, answer: str) -> dict[str, Any]:
    """The changes for one of the answers 'drop', 'benchmark' and 'keep'."""
    if answer not in ("drop", "benchmark", "keep"):
        raise InputError(f"'{answer}' is nothing to do with rows of totals. Choose 'drop', 'benchmark' or 'keep'.")
    if answer == "keep":
        return {}
    offer = offer_for(pipeline.sources, pipeline.analysis.benchmark)
    if offer is None:
        if answer == "drop" and pipeline.analysis.data.drop:
            return {}
        raise InputError("No row that is left looks like a total of the others. List any that is under 'data.drop'.")
    if answer == "drop":
        return offer.drop.changes
    if offer.benchmark is None:
        raise InputError(f"{offer.sentence} {offer.lacking} Or choose 'drop'.")
    return offer.benchmark.changes
