"""Tells a file of boundaries from a table, and hands it to the reader of its format."""

import json
import re
from dataclasses import dataclass

import pandas as pd

from saecore import limits
from saecore.errors import InputError
from saecore.numerics.arrays import Floats
from saecore.tables.cleaning.encoding import to_utf8
from saecore.tables.formats import archives
from saecore.tables.formats.boundaries import geopackage, shapefiles
from saecore.tables.formats.boundaries.features import Feature
from saecore.tables.formats.boundaries.geojson import read_geojson
from saecore.tables.formats.boundaries.geometry import check_crowding, flattened
from saecore.tables.formats.boundaries.layers import SeveralLayersError, Sheet, pick_layer
from saecore.tables.formats.boundaries.topojson import read_topojson
from saecore.tables.reading import damage_explained
from saecore.tables.sizes import Allowance, check_shape
from saecore.tables.table import Detected, Table

_SUFFIXES = (".geojson", ".topojson", ".gpkg", ".shp")
_EXPORT = "Export the boundaries again, as GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile."


@dataclass(frozen=True)
class Boundaries:
    """Each feature's properties, and its rings: outer ones anticlockwise and holes clockwise, (vertices, 2) each."""

    properties: Table
    rings: list[list[Floats]]


def is_boundary_file(name: str, content: bytes) -> bool:
    name = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
    if name.endswith(_SUFFIXES) or geopackage.is_geopackage(content):
        return True
    if name.endswith(".json"):
        # Boundaries are a JSON object. An array is a table, such as a reply of the Census API.
        start = content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
        return not re.match(rb"\s*(?:(?:```|//)[^\n]*\n\s*)*+(?:\[|\Z)", start)
    return bool(_zipped_maps(content))


def read_boundaries(name: str, content: bytes, encoding: str | None = None, sheet: Sheet = None) -> Boundaries:
    """`sheet` names the layer, or numbers it from 1, where the file has several."""
    archives.check_size(name, len(content))
    if name.lower().endswith(".shp"):
        raise InputError(f"{name} is only part of a shapefile. Zip it with its .dbf and .shx files, and use the zip.")
    allowance = Allowance.of_file(name, len(content))
    with damage_explained(name, _EXPORT):
        content = archives.unpacked(allowance, content)
        read = _read_zip if content.startswith(b"PK") else _read_file
        features = read(allowance, content, encoding, sheet)
        rings = [feature.rings for feature in features]
        if not any(rings):
            raise InputError(f"{name} holds no polygons. Use a file of area boundaries, not points or lines.")
        check_crowding(name, rings)
        return Boundaries(_properties(name, features), flattened(rings))


def layer_choices(name: str, content: bytes) -> tuple[str, ...]:
    """What `sheet` can be. Nothing if the file has one layer, or cannot be read."""
    try:
        read_boundaries(name, content)
    except InputError as error:
        return error.layers if isinstance(error, SeveralLayersError) else ()
    return ()


def _read_file(allowance: Allowance, content: bytes, encoding: str | None, sheet: Sheet) -> list[Feature]:
    if content.startswith(geopackage.SQLITE):
        return geopackage.read_geopackage(allowance, content, sheet)
    try:
        document = json.loads(to_utf8(allowance.name, content, encoding)[0])
    except json.JSONDecodeError as error:
        raise InputError(
            f"{allowance.name} could not be read: its JSON is damaged or cut short (truncated) at line "
            f"{error.lineno:,}, character {error.colno:,}. {_EXPORT}"
        ) from None
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection":
        return read_geojson(document)
    if kind == "Topology":
        return read_topojson(allowance, document, sheet)
    raise InputError(f"{allowance.name} is not a GeoJSON FeatureCollection or a TopoJSON topology. {_EXPORT}")


def _zipped_maps(content: bytes) -> list[str]:
    return [member for member in archives.zip_members(content) if member.lower().endswith(_SUFFIXES)]


def _read_zip(allowance: Allowance, content: bytes, encoding: str | None, sheet: Sheet) -> list[Feature]:
    name = allowance.name
    archive = archives.open_zip(name, content)
    maps = _zipped_maps(content)
    if not maps:
        raise InputError(f"{name} holds no boundaries. Zip a shapefile: its .shp, .dbf and .shx files.")
    chosen = maps[0]
    if len(maps) > 1:
        chosen = pick_layer(name, maps, sheet)
        # The setting has chosen the member, and cannot also choose a layer within it.
        allowance = allowance._replace(name=f"{chosen} (unzip it from {name})")
        sheet = None
    if not chosen.lower().endswith(".shp"):
        return _read_file(allowance, archive.read(chosen), encoding, sheet)
    members = {member.lower(): member for member in archives.zip_members(content)}
    stem = chosen.lower().removesuffix("shp")
    parts = {end: archive.read(members[stem + end]) for end in shapefiles.PARTS if stem + end in members}
    return shapefiles.read_shapefile(name, parts, encoding)


def _properties(name: str, features: list[Feature]) -> Table:
    records = [feature.properties for feature in features]
    if not any(records):
        raise InputError(f"{name} does not name its shapes. Export it with a property that holds the area codes.")
    titles = {title for record in records for title in record}
    check_shape(name, columns=len(titles))
    if len(records) * len(titles) - sum(map(len, records)) > limits.ABSENT_PROPERTIES:
        raise InputError(
            f"The shapes in {name} lack more than {limits.ABSENT_PROPERTIES:,} of one another's properties, "
            "which is the limit. Export it with only the property that holds the area codes."
        )
    return Table.of_frame(name, pd.DataFrame(records), Detected("boundaries"))
