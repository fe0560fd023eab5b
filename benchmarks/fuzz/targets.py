"""How bytes reach each parser, and the inputs to start from.

Files are read below `damage_explained`, which would pass off a fault of ours as a damaged file.
"""

import contextlib
import io
import json
import sqlite3
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapefile
import shapely

from saecore.errors import InputError
from saecore.inputs.terms import Terms
from saecore.inputs.view import Source, View
from saecore.settings import Analysis, File, parse_toml
from saecore.tables.cleaning import agencies, body, headers, numbers
from saecore.tables.formats.boundaries import neighbours, read_boundaries, simplified
from saecore.tables.formats.delimited import read_text
from saecore.tables.table import Column, Detected, Table

WORDS = [
    *("\n", "\r\n", "\t", "  ", '"', '""', '="', "sep=;\n", "---", "\ufeff", "\u00a0", "\u2028", "“", "”", "’", "−"),
    *("Source: ", "Note", "Geography", "(%)", "2021", "1,5", "1.234", "1e308", "1e-320", "9" * 30, "１", "٣", "²"),
    *("%", "$", "€", "±", "..", "NA", "#DIV/0!", "#REF!", "-666666666", "log(", "factor(", "square(", ")", ":"),
    *("true", "nan", "inf", "null", "NaN", "[]", "{}", "[[", "]]", "\\u0000", "\\ud800", "1979-05-27", "0x"),
]


@dataclass(frozen=True)
class Target:
    read: Callable[[bytes], None]
    seeds: list[bytes]

    def survives(self, data: bytes) -> None:
        with contextlib.suppress(InputError):
            self.read(data)


def _view(table: Table) -> View:
    return View([Source(table)], "row", lambda rows: [str(row + 1) for row in rows], len(table))


def _use_columns(table: Table) -> None:
    for title in list(table.columns)[:4]:
        with contextlib.suppress(InputError):
            _view(table).codes(title)
            _view(table).numbers(title)


def read_delimited(data: bytes) -> None:
    """The first byte chooses the file's options."""
    choices = [{}, {"separator": "space"}, {"separator": ","}, {"header_row": 2}, {"decimal": ","}]
    options = choices[data[0] % len(choices)] if data else {}
    _use_columns(agencies.widened(read_text("a.csv", data[1:], File(file="a.csv", **options), 1000)))


def read_headers(data: bytes) -> None:
    """A grid of cells, as a spreadsheet gives it."""
    rows = [[cell.strip() for cell in line.split(",")] for line in data.decode(errors="replace").split("\n")]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = headers.read_header(rows, headers.header_row("a.xlsx", rows, None))
    columns = [Column.of_text([row[position] for row in rows[header.end :]]) for position in range(width)]
    body.assemble("a.xlsx", header, columns, Detected("spreadsheet"), None)


def read_numbers(data: bytes) -> None:
    """A line a cell. The first is also declared as a mark for missing."""
    cells = data.decode(errors="replace").split("\n")
    for cell in cells:
        numbers.is_number(cell)
    column = Column.of_text(cells)
    for decimal, missing in ((None, ()), (",", (cells[0],))):
        _use_columns(Table.of("a.csv", ["v"], [column], Detected("text"), decimal=decimal, missing=missing))


_COVARIATES = read_text(
    "a.csv",
    b"area,x,y,g,a:b,log(z),big,A b,a_b\nA,0.5,1,p,1,2,1e140,1,1\nB,0.2,-2,q,2,3,2e140,2,1\nC,0.1,,q,3,1,0,2,3\n",
    File(file="a.csv"),
    10,
)


def read_terms(data: bytes) -> None:
    """A line a term."""
    terms = Terms(data.decode(errors="replace").split("\n"), _view(_COVARIATES))
    terms.expand(slice(None), ~terms.incomplete() & np.array([True, True, False]), intercept=len(data) % 2 == 0)


def read_settings(data: bytes) -> None:
    """Whatever is accepted must also be saved and read back the same."""
    analysis = Analysis(**parse_toml(data, "a.toml"))
    try:
        again = Analysis(**parse_toml(analysis.to_toml().encode(), "a.toml"))
    except InputError as error:
        raise AssertionError("the saved analysis is refused") from error
    assert again == analysis


def read_shapes(data: bytes) -> None:
    """GeoJSON, TopoJSON, or else the .shp part of a zipped shapefile. 'Damaged' is a fair answer to bad structure."""
    if not data.startswith(b"{"):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("a.shp", data)
            archive.writestr("a.dbf", _SHAPEFILE["dbf"])
        data = buffer.getvalue()
    _use_boundaries(data)


def read_geopackage(data: bytes) -> None:
    """The bytes are a feature's shape. Then the last ten say where to damage the database, and with what."""
    content = _geopackage(data)
    with contextlib.suppress(InputError):
        _use_boundaries(content)
    start = int.from_bytes(data[-2:]) % len(content)
    patch = data[-10:-2]
    _use_boundaries(content[:start] + patch + content[start + len(patch) :])


def _use_boundaries(content: bytes) -> None:
    boundaries = read_boundaries("a", content)
    assert len(boundaries.rings) == len(boundaries.properties)
    neighbours(simplified(boundaries.rings))
    _use_columns(boundaries.properties)


def _square(corner: float, side: float) -> list[list[float]]:
    return [[corner + side * x, corner + side * y] for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]


def _shapefile() -> dict[str, bytes]:
    parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        writer.field("code", "C")
        for rings in ([_square(0, 9), _square(1, 5), _square(2, 1)], [_square(9, 1)]):
            writer.poly(rings)
            writer.record(str(len(rings)))
    return {end: part.getvalue() for end, part in parts.items()}


def _geojson(*geometries: dict) -> bytes:
    features = [
        {"id": number, "properties": {"code": "A", "n": 1.5}, "geometry": geometry}
        for number, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()


def _topojson(**members: dict) -> bytes:
    geometries = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "A"},
        {"type": "MultiPolygon", "arcs": [[[-1, 2]]], "properties": {"code": "B"}},
    ]
    arcs = [[[0, 0], [0, 2]], [[0, 2], [2, 0], [-2, -2]], [[0, 0], [-2, 0], [2, 2]]]
    objects = {"a": {"type": "GeometryCollection", "geometries": geometries}, "b": {"type": "Point"}}
    return json.dumps({"type": "Topology", "objects": objects, "arcs": arcs, **members}, separators=(",", ":")).encode()


def _geopackage(shape: bytes) -> bytes:
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            "PRAGMA page_size = 512; CREATE TABLE a (fid INTEGER PRIMARY KEY, geom BLOB, code TEXT);"
            "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name);"
            "INSERT INTO gpkg_geometry_columns VALUES ('a', 'geom', 'GEOMETRY');"
        )
        database.executemany("INSERT INTO a (geom, code) VALUES (?, 'A')", [[shape], [_GEOPACKAGE_SHAPES[0]]])
        return database.serialize()


_GEOPACKAGE_SHAPES = [
    b"GP\0\1\0\0\0\0" + shapely.to_wkb(shapely.from_wkt(text), flavor="iso")
    for text in (
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))",
        "GEOMETRYCOLLECTION Z (POINT Z (1 1 1), MULTIPOLYGON Z (((0 0 1, 1 0 1, 1 1 1, 0 0 1))))",
    )
]
_SHAPEFILE = _shapefile()
_POLYGON = {"type": "Polygon", "coordinates": [_square(0, 9), _square(1, 2)]}
_GRIDS = [
    "area,rate,se\nNorth,1.5,0.1\nSouth,2.5,0.2\nEast,..,x\n",
    "Table 1,,\n\n,Poverty,\narea,rate,se\n,%,%\nA,1.5E,(0.1)\nB,2.5,(0.2)\n\nE use with caution\nSource: us\n",
    "Code of area,Rate in percent,Its error\nCODGEO,TX_1,SE_1\n1,2,3\n01,4,5\nCODGEO,TX_1,SE_1\n02,6,7\n",
    "area,Poverty,,Income,\n,Estimate,SE,Estimate,SE\nGeography,,,,\nA,1,2,3,4\n",
]
_TEXTS = [
    *_GRIDS,
    'sep=;\r\n"área";"v"\r\n="007";1.234,5\r\n"B\nC";12 %\r\n',
    "Title\n\narea         rate  std error\n-----  ----\nNorth Town    1.5        0.1\nEly                      0.2\n",
    '"area" "v"\n"1" "The \\"Isle\\"" 1.5\n"2" "Ely" 2.5\n',
    "unit,geo\\TIME_PERIOD\t2020\t2021\nPC,AT\t1.5 u\t: \nPC,BE\t2.5\t3 b\n",
    "GEOID,NAME,variable,estimate,moe\n1,A,p,1,2\n1,A,q,3,4\n2,B,p,5,6\n",
    '[["area","v"],\n["A","1"],\n["B","2"]]',
]
_ENCODED = ["area,v\nŁódź,1\nKraków,2\n".encode(encoding) for encoding in ("cp1250", "utf-16", "utf-16-be")]
_SETTINGS = [
    'format = 1\ntitle = "A"\n[data]\nareas = [{file = "a.csv", sheet = 2, missing = [-99, "x"]}, "b.csv"]\n'
    'drop = [1, 2.0]\nmeans = {x = "y"}\n[model]\ncovariates = ["x"]\nmax_iterations = 10\n[smoothing]\nfloor = 0.1\n',
    "[benchmark]\nmethods = 'ratio'\ntarget = {a = 1.5, 2 = 3}\n[figures.text.qq]\ntitle = '''a\nb'''\n"
    "[uncertainty]\nseed = 0x10 # note\n[simulation]\npopulation = {file = 'p', area = 'a'}\n",
    "title\u00a0= “Côte d’Ivoire”\nmodel.covariates = [‘a’, « b »]\nrelease.decimals = −１\n",
]

TARGETS = {
    "delimited": Target(read_delimited, [b"\0" + text for text in [*map(str.encode, _TEXTS), *_ENCODED]]),
    "headers": Target(read_headers, [grid.encode() for grid in _GRIDS]),
    "numbers": Target(
        read_numbers,
        [
            cells.encode()
            for cells in ("-99\n1,234.5\n$(3)\n..", "1.234,5\n1e5\n7.0", "12%\n１２．５％\n#DIV/0!", "'07\n1e+05")
        ],
    ),
    "terms": Target(read_terms, [b"log(x)\nfactor(g):y\na:b:x", b"log(z)\nsquare(big):x\nfactor(g):factor(area)"]),
    "settings": Target(read_settings, [text.encode() for text in _SETTINGS]),
    "boundaries": Target(
        read_shapes,
        [
            _geojson(_POLYGON, {"type": "MultiPolygon", "coordinates": [[_square(9, 1)]]}),
            _geojson({"type": "GeometryCollection", "geometries": [_POLYGON]}, {}),
            _SHAPEFILE["shp"],
            _topojson(),
            _topojson(transform={"scale": [0.5, 1e-3], "translate": [170, 80]}),
        ],
    ),
    "geopackage": Target(read_geopackage, _GEOPACKAGE_SHAPES),
}
