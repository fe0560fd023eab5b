"""Charts of the rehearsal: how the final figures did in surveys drawn like this one."""

from collections.abc import Sequence

import numpy as np

from saecore.outputs.charts.description import Axis, Chart, Layer, Points, Rule
from saecore.outputs.charts.parts import Subject, UnavailableError, categories, intervals
from saecore.rehearsal.breakdown import Part, breakdown
from saecore.rehearsal.running import MODEL
from saecore.rehearsal.scores import Figure
from saecore.text import percent

_THIRDS = "Each row below the first is a third of the areas."


def _parts(subject: Subject) -> list[Part]:
    pipeline = subject.pipeline
    method = pipeline.analysis.benchmark.publish
    scores = pipeline.rehearsal.scores[method or MODEL]
    if not scores.replicates:
        raise UnavailableError("This analysis could not be rehearsed.")
    return breakdown(scores, pipeline.interval_factor(method))


def _by_part(parts: Sequence[Part], figures: Sequence[Figure], most: float) -> tuple[Axis, list[Layer]]:
    """A point for each part, with a bar that stays between 0 and `most`."""
    value = np.array([figure.value for figure in figures])
    error = np.nan_to_num([figure.error for figure in figures], posinf=0)
    known = np.isfinite(value)
    if not known.any():
        raise UnavailableError("The rehearsal has no such figure for this analysis.")
    names = [part.name for part, is_known in zip(parts, known, strict=True) if is_known]
    positions, y = categories(names, downwards=True)
    lower = np.clip(value - 2 * error, 0, most)[known]
    upper = np.clip(value + 2 * error, 0, most)[known]
    bars = intervals(positions, lower, upper, "Two Monte Carlo errors", "model", across=True)
    return y, [bars, Points(value[known], positions, "Rehearsed", "model", names)]


def coverage(subject: Subject) -> Chart:
    parts = _parts(subject)
    level = subject.pipeline.analysis.uncertainty.level
    y, layers = _by_part(parts, [part.coverage for part in parts], most=1)
    return Chart(
        "rehearsal_coverage",
        "Coverage of the intervals in rehearsal",
        Axis("Intervals that held the truth", percent=True),
        y,
        [Rule("x", level, f"Claimed, {percent(level, 0)}"), *layers],
        f"Left of the dashed line the intervals are too narrow. {_THIRDS}",
    )


def error(subject: Subject) -> Chart:
    parts = _parts(subject)
    y, layers = _by_part(parts, [part.error_ratio for part in parts], most=np.inf)
    return Chart(
        "rehearsal_error",
        "Gain in rehearsal",
        Axis("Root MSE, final over direct"),
        y,
        [Rule("x", 1, "No gain"), *layers],
        f"Left of the dashed line the model gains: 0.5 is half the error. {_THIRDS}",
    )
