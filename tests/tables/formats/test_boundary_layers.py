"""GeoPackage and TopoJSON, from files that `data/make_boundaries.py` wrote with other tools."""

import gzip
import json
import random
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from saecore import InputError
from saecore.inputs.maps import match_shapes
from saecore.inputs.sources import Library, frame_tables, load_sources
from saecore.memo import Memo
from saecore.settings import Data, File
from saecore.tables.files import Uploads
from saecore.tables.formats.boundaries import is_boundary_file, layer_choices, neighbours, read_boundaries
from saecore.tables.formats.boundaries.features import signed_area
from tests.tables.formats.test_boundaries import geojson, shapefile_zip, square
from tests.tables.formats.test_formats import FIXTURES, mutated
from tests.tables.support import texts, zipped

GEOPACKAGE = gzip.decompress((FIXTURES / "districts.gpkg.gz").read_bytes())
TOPOJSON = (FIXTURES / "districts.topojson").read_bytes()
DISTRICT_AREAS = [[9e6, -1e6], [1e6], [3e6, 250_000]]
HEADER = b"GP\0\1\0\0\0\0"


def areas(boundaries):
    return [[round(signed_area(ring), 3) for ring in rings] for rings in boundaries.rings if rings]


def altered(script):
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(GEOPACKAGE)
        # GDAL's triggers call functions that only GDAL has.
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f'DROP TRIGGER "{trigger}"')
        database.executescript(script)
        return database.serialize()


def with_shape(blob):
    return altered(f"UPDATE districts SET geom = x'{blob.hex()}' WHERE code = '02'")


@pytest.mark.parametrize("name", ["districts.gpkg.gz", "layers.gpkg.gz", "districts.topojson", "layers.topojson"])
def test_shapes_names_and_neighbours(name):
    sheet = "districts" if name.startswith("layers") else None
    found = read_boundaries(name, (FIXTURES / name).read_bytes(), sheet=sheet)
    assert areas(found) == DISTRICT_AREAS
    assert texts(found.properties, "code")[:3] == ["01", "02", "03"]
    assert texts(found.properties, "name")[0] == "Côte"
    np.testing.assert_allclose(found.rings[1][0].min(axis=0), [501_000, 4_001_000], rtol=1e-15)
    assert neighbours(found.rings).T.tolist() == [[0, 1], [0, 2], [1, 0], [2, 0]]
    coast, isle = ({tuple(point) for point in found.rings[position][0]} for position in (0, 2))
    assert len(coast & isle) == 2


@pytest.mark.parametrize(("name", "second"), [("layers.gpkg.gz", 'régions "2020"'), ("layers.topojson", "regions")])
def test_one_of_several_layers_must_be_chosen(name, second):
    content = (FIXTURES / name).read_bytes()
    with pytest.raises(InputError, match=f"holds 2 layers.*'sheet'.*'districts' or '{second}'"):
        read_boundaries(name, content)
    assert layer_choices(name, content) == ("districts", second)
    for sheet in (second.upper(), 2):
        assert areas(read_boundaries(name, content, sheet=sheet)) == [[12e6]]


def test_the_setting_reaches_the_reader():
    frames = {"areas": frame_tables("areas", pd.DataFrame({"area": ["01", "03"]}), 100)}
    library = Library(Uploads({"a.json": (FIXTURES / "layers.topojson").read_bytes()}), frames, Memo())
    file = File(file="a.json", sheet="districts", area="code")
    assert areas(match_shapes(file, library, load_sources(Data(area="area"), library))) == [[9e6, -1e6], [3e6, 250_000]]


def test_a_zip_may_hold_one_map_or_several():
    assert areas(read_boundaries("a.zip", zipped({"a.gpkg": GEOPACKAGE, "notes.txt": b"x"}))) == DISTRICT_AREAS
    several = zipped({"a.topojson": TOPOJSON, "b.geojson": geojson([{"a": 1}])})
    assert layer_choices("a.zip", several) == ("a.topojson", "b.geojson")
    assert areas(read_boundaries("a.zip", several, sheet="b.geojson")) == [[1e6]]
    assert layer_choices("a.zip", shapefile_zip([square(0)])) == ()


def test_boundaries_are_told_from_tables():
    maps = {"a.GPKG": b"", "download": GEOPACKAGE, "a.json": TOPOJSON, "a.topojson.gz": b""}
    assert all(is_boundary_file(name, content) for name, content in maps.items())
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert not is_boundary_file("a.json", '\n[["NAME","B01_001E"],\n["A","1"]]'.encode(encoding))


def test_a_geopackage_left_in_write_ahead_mode():
    assert areas(read_boundaries("a.gpkg", GEOPACKAGE[:18] + b"\2\2" + GEOPACKAGE[20:])) == DISTRICT_AREAS


def test_a_computed_column_is_not_computed():
    content = altered("ALTER TABLE districts ADD COLUMN huge TEXT AS (hex(zeroblob(400000000)))")
    assert list(read_boundaries("a.gpkg", content).properties.columns) == ["fid", "code", "name"]


ENDLESS_VIEW = """
DROP TABLE districts;
CREATE VIEW districts AS WITH RECURSIVE n(code) AS (SELECT 1 UNION ALL SELECT code + 1 FROM n)
SELECT code, 0 geom FROM n
"""
REPEATED_DEFAULT = f"""
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 5000) INSERT INTO districts (code) SELECT i FROM n;
ALTER TABLE districts ADD COLUMN filler BLOB DEFAULT x'{"00" * 100_000}'
"""
# A MultiSurface of one CurvePolygon, whose ring is a CircularString.
CIRCLE = struct.pack("<" + "BII" * 3 + "6d", 1, 12, 1, 1, 10, 1, 1, 8, 3, 0, 0, 2, 0, 0, 0)
REFUSED = {
    "is a query": lambda: altered(ENDLESS_VIEW),
    "unpacks to more than": lambda: altered(REPEATED_DEFAULT),
    "no layer of shapes": lambda: altered("DROP TABLE gpkg_geometry_columns"),
    "no polygons": lambda: altered("DELETE FROM gpkg_geometry_columns WHERE table_name = 'districts'"),
    "curved shapes": lambda: with_shape(HEADER + CIRCLE),
    "damaged": lambda: with_shape(HEADER + struct.pack("<BIII", 1, 3, 1, 2**31)),
    "cut short": lambda: GEOPACKAGE[:-5000],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_bad_geopackage_gets_one_message(words):
    with pytest.raises(InputError, match=rf"a\.gpkg.*{words}") as caught:
        read_boundaries("a.gpkg", REFUSED[words]())
    assert len(caught.value.args) == 1


@pytest.mark.parametrize(
    ("arcs", "words"), [([0] * 10_000, "10,000,000 vertices"), ([1], "damaged"), ([-2], "damaged")]
)
def test_arcs_that_are_absent_or_used_endlessly(arcs, words):
    objects = {"a": {"type": "Polygon", "id": 1, "arcs": [arcs]}}
    document = {"type": "Topology", "objects": objects, "arcs": [[[x, x % 2] for x in range(1000)]]}
    with pytest.raises(InputError, match=words):
        read_boundaries("a.topojson", json.dumps(document).encode())


@pytest.mark.parametrize(("content", "count"), [(TOPOJSON, 100), (GEOPACKAGE, 20)], ids=["TopoJSON", "GeoPackage"])
def test_mutated_files_give_shapes_or_an_input_error(content, count):
    refused = 0
    for seed in range(count):
        try:
            neighbours(read_boundaries("a", mutated(content, random.Random(seed))).rings)
        except InputError:
            refused += 1
    assert 0 < refused < count
