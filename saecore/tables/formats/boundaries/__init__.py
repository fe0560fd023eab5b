"""Area boundaries from GeoJSON, TopoJSON, a GeoPackage or a shapefile, flat enough to draw with no map library."""

from saecore.tables.formats.boundaries.geometry import neighbours, simplified
from saecore.tables.formats.boundaries.reading import is_boundary_file, layer_choices, read_boundaries

__all__ = ["is_boundary_file", "layer_choices", "neighbours", "read_boundaries", "simplified"]
