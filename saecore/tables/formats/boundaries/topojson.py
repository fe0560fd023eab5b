"""TopoJSON, which stores each stretch of border once, as an arc, and a ring as the numbers of its arcs."""

from typing import Any

import numpy as np

from saecore.numerics.arrays import Floats
from saecore.tables.formats.boundaries.features import Feature, coordinates, polygon_rings
from saecore.tables.formats.boundaries.geojson import polygons_of, properties_of
from saecore.tables.formats.boundaries.layers import Sheet, pick_layer
from saecore.tables.sizes import Allowance

_BYTES_A_VERTEX = 64
"""Its two coordinates, in the copies that are made on the way to a map."""


def read_topojson(allowance: Allowance, document: dict[str, Any], sheet: Sheet) -> list[Feature]:
    layers = {title: item for title, item in document["objects"].items() if polygons_of(item, "arcs")}
    if not layers:
        return []
    layer = layers[pick_layer(allowance.name, list(layers), sheet)]
    geometries = layer.get("geometries", [layer])
    shapes = [polygons_of(geometry, "arcs") for geometry in geometries]
    arcs = [_decoded(arc, document.get("transform")) for arc in document["arcs"]]

    # A small file can use one long arc any number of times.
    uses = (number for polygons in shapes for polygon in polygons for ring in polygon for number in ring)
    vertices = sum(len(_arc(arcs, number)) for number in uses)
    allowance.check_memory(vertices * _BYTES_A_VERTEX, f"its {vertices:,} vertices")

    features = []
    for geometry, polygons in zip(geometries, shapes, strict=True):
        rings = []
        for polygon in polygons:
            rings += polygon_rings(_joined(arcs, ring) for ring in polygon)
        features.append(Feature(properties_of(geometry), rings))
    return features


def _decoded(arc: list[Any], transform: dict[str, Any] | None) -> Floats:
    """A quantized arc holds steps on a grid. They are summed before they are scaled, so arcs meet exactly."""
    if not arc:
        return np.zeros((0, 2))
    points = coordinates(arc)
    if not transform:
        return points
    scale, translation = coordinates([transform["scale"], transform["translate"]])
    return np.cumsum(points, axis=0) * scale + translation


def _arc(arcs: list[Floats], number: int) -> Floats:
    """-1 is the first arc backwards, -2 the second, and so on."""
    if number != int(number):
        raise ValueError("An arc's number is not whole.")
    return arcs[int(number)] if number >= 0 else arcs[-int(number) - 1][::-1]


def _joined(arcs: list[Floats], numbers: list[int]) -> Floats:
    """Each arc starts where the last one ended."""
    stretches = [_arc(arcs, number)[1 if position else 0 :] for position, number in enumerate(numbers)]
    return np.concatenate([np.zeros((0, 2)), *stretches])
