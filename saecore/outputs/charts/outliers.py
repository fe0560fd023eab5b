"""The chart of the robust model's weights."""

import numpy as np

from saecore.models.capabilities import HasRobustWeights, find
from saecore.outputs.charts.description import Axis, Chart, Labels, Layer, Points, Rule
from saecore.outputs.charts.parts import Subject, available

_MOST_NAMED = 6
_ROOM_FOR_A_NAME = 0.07


def _names(points: Points, span: float) -> Labels:
    """Of the lowest points, less any that would run into one already named on its side."""
    named: list[int] = []
    for row in np.argsort(points.y, kind="stable")[:_MOST_NAMED].tolist():
        is_level = np.abs(points.y[named] - points.y[row]) < _ROOM_FOR_A_NAME
        is_near = np.abs(points.x[named] - points.x[row]) < span / 3
        if not (is_level & is_near).any():
            named.append(row)
    return Labels(points.x[named], points.y[named], [points.names[row] for row in named], list(points.x[named] > 0))


def robust_weights(subject: Subject) -> Chart:
    diagnosis = subject.diagnosis
    weights = available(find(diagnosis.fit, HasRobustWeights)).robust_weights()
    residual = diagnosis.area_residuals.standardized[0]
    outlying = weights.outlying[0]

    def points(chosen: np.ndarray, label: str, style: str) -> Points:
        return subject.points(residual[chosen], weights.weight[0, chosen], diagnosis.areas[chosen], label, style)

    layers: list[Layer] = [points(~outlying, "Areas", "data"), Rule("y", weights.weight_at_limit, "Outlying below")]
    if outlying.any():
        marked = points(outlying, "Outlying areas", "island")
        layers += [marked, _names(marked, float(np.ptp(residual)))]
    return Chart(
        "robust_weights",
        subject.titled("Weight of each area in the robust fit"),
        Axis("Standardized residual"),
        Axis("Robust weight", limits=(0, 1.05)),
        layers,
        f"Chance alone lowers some weights a little. An area beyond ±{weights.limit:.1f} is outlying: check its data.",
    )
