"""Charts of how much each area or unit sways the coefficients."""

import numpy as np

from saecore.diagnostics.checks import COOKS_LIMIT
from saecore.outputs.charts.description import Axis, Chart, Layer, Points, Rule
from saecore.outputs.charts.parts import (
    Subject,
    available,
    intervals,
    name_largest,
)

_MOST_STEMS = 400


def _cooks(subject: Subject, name: str, noun: str, points: Points) -> Chart:
    layers: list[Layer] = []
    if len(points.x) <= _MOST_STEMS:
        layers.append(intervals(points.x, np.zeros_like(points.y), points.y, "", "envelope", 0.6))
    layers.append(points)
    if points.y.max(initial=0) > COOKS_LIMIT / 2:
        layers.append(Rule("y", COOKS_LIMIT, f"Warning above {COOKS_LIMIT}"))
    layers.append(name_largest(points))
    article = "an" if noun.startswith("area") else "a"
    return Chart(
        name,
        subject.titled(f"Influence of each {noun}"),
        Axis(f"{noun.capitalize()}s in the model, numbered in order"),
        Axis("Cook's distance"),
        layers,
        f"A tall point marks {article} {noun} that sways the coefficients. Check the data of any above {COOKS_LIMIT}.",
    )


def cooks(subject: Subject) -> Chart:
    distance = available(subject.diagnosis.influence).cooks_distance
    return _cooks(
        subject,
        "cooks",
        subject.prepared.sources.noun,
        subject.points(np.arange(len(distance)) + 1.0, distance, subject.diagnosis.areas, "Areas"),
    )


def unit_cooks(subject: Subject) -> Chart:
    distance = available(subject.diagnosis.unit_influence).cooks_distance
    domain = subject.diagnosis.domain
    return _cooks(subject, "unit_cooks", "unit", subject.observations(domain.rows[domain.observed] + 1.0, distance))
