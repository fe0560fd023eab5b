"""GeoPackage: an SQLite database with a table for each layer, which `readers.geopackage` opens in the worker."""

import numpy as np

from saecore.tables.formats.boundaries.features import Feature, polygon_rings
from saecore.tables.formats.boundaries.layers import Sheet, pick_layer
from saecore.tables.formats.isolation import isolated
from saecore.tables.sizes import Allowance

SQLITE = b"SQLite format 3\0"
_APPLICATION = slice(68, 72)


def is_geopackage(content: bytes) -> bool:
    return content.startswith(SQLITE) and content[_APPLICATION] in (b"GPKG", b"GP10", b"GP11")


def read_geopackage(allowance: Allowance, content: bytes, sheet: Sheet) -> list[Feature]:
    layers = isolated(allowance, "geopackage.polygon_layers", content, size=len(content))
    if not layers:
        return []
    layer = pick_layer(allowance.name, list(layers), sheet)
    rows = isolated(allowance, "geopackage.read_layer", content, layer, layers[layer], size=len(content))
    features = []
    for properties, polygons in rows:
        rings = []
        for polygon in polygons:
            rings += polygon_rings(np.frombuffer(ring).reshape(-1, 2) for ring in polygon)
        features.append(Feature(properties, rings))
    return features
