"""Charts of the rehearsal: how the final figures did in surveys drawn like this one."""

from collections.abc import Mapping

import numpy as np

from saecore.outputs.charts.description import Axis, Chart, Layer, Points, Rule
from saecore.outputs.charts.palette import SERIES
from saecore.outputs.charts.parts import Subject, UnavailableError, categories, intervals
from saecore.pipeline.steps import Pipeline
from saecore.rehearsal.breakdown import Part, breakdown
from saecore.rehearsal.running import MODEL
from saecore.rehearsal.scores import Figure
from saecore.text import percent

_THIRDS = "Each row below the first is a third of the areas. Bars show two Monte Carlo errors."


def _parts(pipeline: Pipeline) -> list[Part]:
    method = pipeline.analysis.benchmark.publish
    scores = pipeline.rehearsal.scores[method or MODEL]
    if not scores.replicates:
        raise UnavailableError("This analysis could not be rehearsed.")
    return breakdown(scores, pipeline.interval_factor(method))


def _by_part(series: Mapping[str, Mapping[str, Figure]], most: float) -> tuple[Axis, list[Layer]]:
    """`series` holds each label's figure for each part. A point for each, with a bar that stays from 0 to `most`."""
    known = {
        label: {name: figure for name, figure in figures.items() if np.isfinite(figure.value)}
        for label, figures in series.items()
    }
    names = list(dict.fromkeys(name for figures in known.values() for name in figures))
    if not names:
        raise UnavailableError("The rehearsal has no such figure for this analysis.")
    positions, y = categories(names, downwards=True)
    offsets = np.linspace(0.15, -0.15, len(known)) if len(known) > 1 else np.zeros(1)
    layers: list[Layer] = []
    for (label, figures), offset, style in zip(known.items(), offsets, SERIES, strict=False):
        heights = positions[[names.index(name) for name in figures]] + offset
        value = np.array([figure.value for figure in figures.values()])
        error = np.nan_to_num([figure.error for figure in figures.values()], posinf=0)
        lower = np.clip(value - 2 * error, 0, most)
        upper = np.clip(value + 2 * error, 0, most)
        layers.append(intervals(heights, lower, upper, "", style, across=True))
        layers.append(Points(value, heights, label, style, list(figures)))
    return y, layers


def coverage(subject: Subject) -> Chart:
    return coverage_of_each({"Rehearsed": subject.pipeline})


def coverage_of_each(analyses: Mapping[str, Pipeline]) -> Chart:
    """The analyses claim the same level."""
    level = next(iter(analyses.values())).analysis.uncertainty.level
    series = {label: {part.name: part.coverage for part in _parts(each)} for label, each in analyses.items()}
    y, layers = _by_part(series, most=1)
    return Chart(
        "rehearsal_coverage",
        "Coverage of the intervals in rehearsal",
        Axis("Intervals that held the truth", percent=True),
        y,
        [Rule("x", level, f"Claimed, {percent(level, 0)}"), *layers],
        f"Left of the dashed line the intervals are too narrow. {_THIRDS}",
    )


def error(subject: Subject) -> Chart:
    ratios = {part.name: part.error_ratio for part in _parts(subject.pipeline)}
    y, layers = _by_part({"Rehearsed": ratios}, most=np.inf)
    return Chart(
        "rehearsal_error",
        "Gain in rehearsal",
        Axis("Root MSE, final over direct"),
        y,
        [Rule("x", 1, "No gain"), *layers],
        f"Left of the dashed line the model gains: 0.5 is half the error. {_THIRDS}",
    )
