"""What every format of boundaries is read into: features, each with its properties and its rings."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from saecore.numerics.arrays import Floats

_FARTHEST = 1e12


class Feature(NamedTuple):
    """Rings are closed, with outlines anticlockwise and holes clockwise. A point or a line has none."""

    properties: dict[str, Any]
    rings: list[Floats]


def coordinates(points: Sequence[Any] | Floats) -> Floats:
    """(points, 2), without any heights."""
    found = points if isinstance(points, np.ndarray) else np.array([point[:2] for point in points], float)
    if found.shape != (len(points), 2) or not (np.abs(found) < _FARTHEST).all():
        raise ValueError("a coordinate is not a number")
    return found


def polygon_rings(polygon: Iterable[Sequence[Any] | Floats]) -> list[Floats]:
    """The first ring is the outline, and the rest are its holes."""
    return [wound(points, is_hole=position > 0) for position, points in enumerate(polygon) if len(points) >= 3]


def wound(points: Sequence[Any] | Floats, is_hole: bool) -> Floats:
    ring = coordinates(points)
    ring = np.vstack([ring, ring[:1]])
    is_anticlockwise = signed_area(ring) > 0
    return ring[::-1] if is_anticlockwise == is_hole else ring


def signed_area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
