"""GeoJSON, and the parts of it that TopoJSON shares."""

from typing import Any

from saecore.tables.formats.boundaries.features import Feature, polygon_rings


def read_geojson(document: dict[str, Any]) -> list[Feature]:
    features = []
    for feature in document["features"]:
        polygons = polygons_of(feature.get("geometry") or {}, "coordinates")
        rings = [ring for polygon in polygons for ring in polygon_rings(polygon)]
        features.append(Feature(properties_of(feature), rings))
    return features


def properties_of(feature: dict[str, Any]) -> dict[str, Any]:
    identity = {"id": feature["id"]} if "id" in feature else {}
    return identity | (feature.get("properties") or {})


def polygons_of(geometry: dict[str, Any], member: str) -> list[list[Any]]:
    """Each polygon's rings, as they stand under `member`."""
    kind = str(geometry.get("type")).strip().casefold()
    if kind == "geometrycollection":
        return [polygon for part in geometry["geometries"] for polygon in polygons_of(part, member)]
    if kind == "polygon":
        return [geometry.get(member) or []]
    if kind == "multipolygon":
        return [polygon or [] for polygon in geometry.get(member) or []]
    return []
