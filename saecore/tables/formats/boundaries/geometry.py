"""What is done with shapes once they are read: flattening, finding neighbours and simplifying."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from saecore import limits
from saecore.errors import InputError
from saecore.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_VERTICES = 60_000


def check_crowding(name: str, shapes: list[list[Floats]]) -> None:
    """Refuse at once, before any model is fitted or map drawn, what `neighbours` would refuse later."""
    if len(shapes) <= limits.SHAPES_AT_A_POINT:
        return
    x, y = _vertices(shapes).T
    corners, points = pd.factorize(x + 1j * y)
    # Most files are cleared without telling one shape's vertices from another's.
    if np.bincount(corners).max() <= limits.SHAPES_AT_A_POINT:
        return
    crowds = np.bincount(_incidence(shapes, corners).indices)
    if crowds.max() > limits.SHAPES_AT_A_POINT:
        point = points[crowds.argmax()]
        raise InputError(
            f"{name} has {crowds.max():,} shapes that meet at the point ({point.real:.10g}, {point.imag:.10g}); "
            f"the limit is {limits.SHAPES_AT_A_POINT:,}. Correct those shapes, or leave the file out."
        )


def _vertices(shapes: list[list[Floats]]) -> Floats:
    return np.concatenate([ring for rings in shapes for ring in rings])


def flattened(features: list[list[Floats]]) -> list[list[Floats]]:
    """Degrees are scaled so that shapes look right at the middle latitude. Projected coordinates stay as they are."""
    x, y = _vertices(features).T
    if np.abs(x).max() > 360 or np.abs(y).max() > 90.001:
        return features
    crosses_date_line = np.ptp(x % 360) < np.ptp(x) - 90
    squeeze = np.cos(np.radians((y.min() + y.max()) / 2))

    def flat(ring: Floats) -> Floats:
        longitude, latitude = ring.T
        if crosses_date_line:
            longitude = longitude % 360
        return np.column_stack([longitude * squeeze, latitude])

    return [[flat(ring) for ring in rings] for rings in features]


def _grid(vertices: Floats, cells: float) -> tuple[Floats, float]:
    """The origin and the cell's side of a square grid with `cells` along the map's longer side."""
    extent = max(float(np.ptp(vertices, axis=0).max()), 1e-300)
    return vertices.min(axis=0), extent / cells


def neighbours(shapes: list[list[Floats]]) -> Ints:
    """Every ordered pair of shapes that share a vertex, to a millionth of the map's size. Sorted, (2, pairs)."""
    if not any(shapes):
        return np.zeros((2, 0), int)
    corners_of_shape = _incidence(shapes, _grid_corners(shapes))
    shapes_at_corner = corners_of_shape.T.tocsr()
    crowds = np.diff(shapes_at_corner.indptr).astype(np.int64)
    limit = max(limits.NEIGHBOUR_PAIRS, limits.NEIGHBOUR_PAIRS_AN_AREA * len(shapes))

    # Shapes are taken in blocks that can have about `limit` neighbours, so too many are seen before they are held.
    most_neighbours = np.minimum(corners_of_shape @ crowds, len(shapes))
    _, starts = np.unique(np.cumsum(most_neighbours) // limit, return_index=True)
    blocks = []
    ordered_pairs = 0
    for start, end in pairwise([*starts, len(shapes)]):
        touching = corners_of_shape[start:end] @ shapes_at_corner
        touching.sort_indices()
        rows, others = touching.nonzero()
        pairs = np.array([rows + start, others], np.int64)
        blocks.append(pairs[:, pairs[0] != pairs[1]])
        ordered_pairs += blocks[-1].shape[1]
        if ordered_pairs > 2 * limit:
            raise InputError(
                f"The file of boundaries has more than {limit:,} pairs of neighbouring areas, which is the limit: "
                f"as many as {crowds.max():,} areas meet at one point. Correct those shapes, or leave the file out."
            )
    return np.concatenate(blocks, axis=1)


def _grid_corners(shapes: list[list[Floats]]) -> Ints:
    """A number for each vertex, the same for those at one point of a fine grid."""
    vertices = _vertices(shapes)
    origin, cell = _grid(vertices, 1e6)
    column, row = np.rint((vertices - origin) / cell).astype(np.int64).T
    return pd.factorize(column * 2_000_000 + row)[0]


def _incidence(shapes: list[list[Floats]], corners: Ints) -> "csr_array":
    """(shapes, corners): true where a shape has a vertex at that corner."""
    from scipy.sparse import csr_array

    owners = np.repeat(np.arange(len(shapes)), [sum(map(len, rings)) for rings in shapes])
    return csr_array((np.ones(len(corners), bool), (owners, corners)), shape=(len(shapes), corners.max() + 1))


def simplified(shapes: list[list[Floats]]) -> list[list[Floats]]:
    """Detailed outlines snapped to a fine grid, which keeps shared borders shared and maps quick to draw."""
    if sum(len(ring) for rings in shapes for ring in rings) <= _MOST_VERTICES:
        return shapes
    origin, cell = _grid(_vertices(shapes), 1200)

    def snap(ring: Floats) -> Floats:
        snapped = origin + cell * np.rint((ring - origin) / cell)
        return snapped[np.append(True, np.diff(snapped, axis=0).any(1))]

    outlines = []
    for rings in shapes:
        visible = [ring for ring in map(snap, rings) if len(ring) > 3]
        # A shape smaller than a cell keeps its own outline.
        outlines.append(visible or rings[:1])
    return outlines
