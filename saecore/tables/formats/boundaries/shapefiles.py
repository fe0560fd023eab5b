"""ESRI shapefiles, from the parts found in a zip archive."""

import io
import re
import warnings
from typing import Any

import numpy as np

from saecore import limits
from saecore.errors import InputError
from saecore.numerics.arrays import Bools, Floats
from saecore.tables.formats.boundaries.features import Feature, coordinates, signed_area, wound

PARTS = ("shp", "dbf", "shx", "cpg")


def read_shapefile(name: str, parts: dict[str, bytes], encoding: str | None) -> list[Feature]:
    """`parts` are the files that were found, under their endings."""
    import shapefile

    if "dbf" not in parts:
        raise InputError(f"{name} has no .dbf file, which names the areas. Zip it together with the .shp file.")
    declared = re.sub(r"^(ANSI )?(?=\d+$)", "cp", parts.get("cpg", b"").decode("ascii", "ignore").strip())

    # The library warns of harmless quirks, such as padded text or a wrong length in a header. The filter is for it
    # alone and stays in place, since putting the old filters back would undo what other threads did meanwhile.
    warnings.filterwarnings("ignore", module=r"shapefile(\.|$)")

    def read(code: str) -> list[Feature]:
        streams: dict[str, Any] = {end: io.BytesIO(part) for end, part in parts.items() if end != "cpg"}
        return [
            Feature(item.record.as_dict(), _rings(name, item.shape))
            for item in shapefile.Reader(**streams, encoding=code).iterShapeRecords()
            if item.record is not None and item.shape is not None
        ]

    try:
        return read(encoding or declared or "utf-8")
    except (UnicodeError, LookupError, shapefile.ShapefileException):
        return read(encoding or "windows-1252")


def _rings(name: str, shape: Any) -> list[Floats]:
    """A shapefile marks holes by their winding alone, which many programs get wrong, so nesting decides instead."""
    if "POLYGON" not in shape.shapeTypeName or not shape.points:
        return []
    rings = [ring for ring in np.split(coordinates(shape.points), list(shape.parts)[1:]) if len(ring) >= 3]
    rings.sort(key=lambda ring: -abs(signed_area(ring)))
    return [wound(ring, is_hole) for ring, is_hole in zip(rings, _holes(name, rings), strict=True)]


def _holes(name: str, rings: list[Floats]) -> Bools:
    """Which rings lie within an odd number of others. The largest ring comes first."""
    holes = np.zeros(len(rings), bool)
    if len(rings) < 2:
        return holes

    import shapely

    polygons = np.array([shapely.Polygon(np.vstack([ring, ring[:1]])) for ring in rings])
    shapely.prepare(polygons)
    tree = shapely.STRtree(polygons)
    low, high = np.hsplit(shapely.bounds(polygons), 2)
    for position, ring in enumerate(rings):
        near = tree.query(polygons[position])
        larger = near[near < position]
        around = larger[((low[larger] <= low[position]) & (high[larger] >= high[position])).all(axis=1)]
        if len(around) > limits.NESTED_RINGS:
            raise InputError(
                f"{name} has a shape with more than {limits.NESTED_RINGS} rings around one another, "
                "which is the limit. Use a file of area boundaries, not contours."
            )
        # The middles of three edges vote, since a hole may touch its outline.
        x, y = ((ring[:3] + np.roll(ring, -1, axis=0)[:3]) / 2).T
        votes = shapely.contains_xy(polygons[around, None], x, y).sum(axis=1)
        holes[position] = np.count_nonzero(votes >= 2) % 2 == 1
    return holes
