"""The layers of a GeoPackage. The database stays in memory, and nothing that its schema defines is run."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import shapely

from saecore.errors import InputError
from saecore.tables.sizes import Allowance
from saecore.text import shortened

Polygons = list[list[bytes]]
"""Each polygon's rings, the outline first, as pairs of doubles."""

_CATALOGUE = "gpkg_geometry_columns"
_WITHOUT_AREA = {"POINT", "MULTIPOINT", "LINESTRING", "MULTILINESTRING", "CURVE", "MULTICURVE", "COMPOUNDCURVE"}
_JOURNAL_MODE = slice(18, 20)
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_BYTES_A_CELL = 100


def polygon_layers(allowance: Allowance, content: bytes) -> dict[str, str]:
    """The column of shapes in each layer that may hold polygons."""
    with _opened(content) as database:
        if not _is_stored(database, _CATALOGUE):
            raise InputError(
                f"{allowance.name} is a database with no layer of shapes. Export the boundaries as a GeoPackage."
            )
        rows = database.execute(f"SELECT table_name, column_name, geometry_type_name FROM {_CATALOGUE} NOT INDEXED")
        return {table: column for table, column, kind in rows if kind.upper() not in _WITHOUT_AREA}


def read_layer(
    allowance: Allowance, content: bytes, layer: str, shape_column: str
) -> list[tuple[dict[str, Any], Polygons]]:
    """Each feature's properties and polygons."""
    about = f"The layer '{shortened(layer)}' of {allowance.name}"
    with _opened(content) as database:
        if not _is_stored(database, layer):
            raise InputError(f"{about} is a query, or is missing. Export that layer to a GeoPackage of its own.")
        # This list leaves out computed columns.
        titles = [row[1] for row in database.execute(f"PRAGMA table_info({_quoted(layer)})")]
        titles.pop([title.lower() for title in titles].index(shape_column.lower()))
        columns = ", ".join(map(_quoted, [shape_column, *titles]))
        features = []
        size = 0
        for row in database.execute(f"SELECT {columns} FROM {_quoted(layer)} NOT INDEXED"):
            # A column's default value is stored once, and may fill every row.
            size += _BYTES_A_CELL * len(row) + sum(len(cell) for cell in row if isinstance(cell, str | bytes))
            allowance.check_memory(size, "its shapes and their properties")
            shape, *cells = row
            properties = {title: cell for title, cell in zip(titles, cells, strict=True) if not isinstance(cell, bytes)}
            features.append((properties, [] if shape is None else _polygons(_geometry(about, shape))))
        return features


@contextmanager
def _opened(content: bytes) -> Iterator[sqlite3.Connection]:
    # A database in memory cannot be in the write-ahead mode that QGIS leaves files in. The pages are the same.
    pages = bytearray(content)
    pages[_JOURNAL_MODE] = b"\1\1"
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(pages)
        del pages
        database.text_factory = lambda text: text.decode(errors="replace")
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, len(content))
        for setting in ("trusted_schema = OFF", "query_only = ON", "cell_size_check = ON", "temp_store = MEMORY"):
            database.execute(f"PRAGMA {setting}")
        database.set_authorizer(_only_reading)
        yield database


def _only_reading(action: int, first: str | None, second: str | None, schema: str | None, view: str | None) -> int:
    """No function may be called, and no view or trigger used."""
    is_plain = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) and view is None
    lists_columns = action == sqlite3.SQLITE_PRAGMA and first == "table_info"
    return sqlite3.SQLITE_OK if is_plain or lists_columns else sqlite3.SQLITE_DENY


def _is_stored(database: sqlite3.Connection, table: str) -> bool:
    """Views and virtual tables have no pages of their own."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name = ? COLLATE NOCASE"
    return database.execute(query, [table]).fetchone() is not None


def _quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _geometry(about: str, blob: bytes) -> shapely.Geometry:
    """A header of 8 bytes, an envelope whose size the header's flags give, then well-known binary."""
    if not blob.startswith(b"GP"):
        raise ValueError("a shape has no GeoPackage header")
    start = 8 + _ENVELOPE_BYTES[(blob[3] >> 1) & 0b111]
    try:
        geometry = shapely.from_wkb(blob[start:], on_invalid="fix")
    except NotImplementedError:
        raise InputError(
            f"{about} has curved shapes. Export it with the geometry type MultiPolygon, or as GeoJSON."
        ) from None
    if geometry is None:
        raise ValueError("a shape is not well-known binary")
    return geometry


def _polygons(geometry: shapely.Geometry) -> Polygons:
    if isinstance(geometry, shapely.Polygon):
        return [[shapely.get_coordinates(ring).tobytes() for ring in shapely.get_rings(geometry)]]
    if isinstance(geometry, shapely.MultiPolygon | shapely.GeometryCollection):
        return [polygon for part in shapely.get_parts(geometry) for polygon in _polygons(part)]
    return []
