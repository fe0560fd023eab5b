"""Boundaries, and how they are tied to the areas."""

import io
import json
import random

import numpy as np
import pandas as pd
import pytest
import shapefile

from saecore import InputError
from saecore.inputs.maps import match_shapes
from saecore.inputs.sources import Library, frame_tables, load_sources
from saecore.memo import Memo
from saecore.settings import Data, File
from saecore.tables.files import Uploads
from saecore.tables.formats.boundaries import neighbours, read_boundaries, simplified
from saecore.tables.formats.boundaries.features import signed_area
from tests.tables.formats.test_formats import mutated, mutated_within
from tests.tables.support import texts, zipped


def square(x, y=0, side=1000):
    """Anticlockwise, in metres."""
    return [[5e5 + x + dx * side, 4e6 + y + dy * side] for dx, dy in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]


def geojson(properties, polygons=None):
    polygons = polygons or [[square(1000 * position)] for position in range(len(properties))]
    features = [
        {"type": "Feature", "properties": record, "geometry": {"type": "Polygon", "coordinates": rings}}
        for record, rings in zip(properties, polygons, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def shapefile_zip(rings, encoding="utf-8"):
    parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        writer.field("NAME", "C")
        writer.poly(rings)
        writer.record("Côte")
    return zipped({f"map/a.{end}": part.getvalue() for end, part in parts.items()})


@pytest.mark.parametrize("outer", [1, -1])
@pytest.mark.parametrize("inner", [1, -1])
def test_holes_in_any_winding(outer, inner):
    rings = [square(0)[::outer], square(100, 100, 500)[::inner]]
    (found,) = read_boundaries("a.geojson", geojson([{"NAME": "A"}], [rings])).rings
    assert [signed_area(ring) for ring in found] == [1e6, -250_000]
    islands = [square(200, 200, 100)[::inner], square(5000, 0, 10)[::inner]]
    (found,) = read_boundaries("a.zip", shapefile_zip(rings + islands)).rings
    assert [signed_area(ring) for ring in found] == [1e6, -250_000, 10_000, 100]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_in_either_encoding(encoding):
    text = geojson([{"NAME": "?"}]).decode().replace("?", "Côte")
    for content in (shapefile_zip([square(0)], encoding), text.encode(encoding)):
        assert texts(read_boundaries("a", content).properties, "NAME") == ["Côte"]


def test_degrees_are_squeezed_and_joined_across_the_date_line():
    polygons = [[[[x, 59], [x + 1, 59], [x + 1, 61], [x, 61]]] for x in (179, -180)]
    rings = read_boundaries("a.json", geojson([{"a": 1}, {"a": 2}], polygons)).rings
    np.testing.assert_allclose(np.ptp(np.concatenate([rings[0][0], rings[1][0]]), axis=0), [1, 2])


def shapes_for(codes, properties, **options):
    frames = {"areas": frame_tables("areas", pd.DataFrame({"area": codes}), 100)}
    library = Library(Uploads({"a.geojson": geojson(properties)}), frames, Memo())
    return match_shapes(File(file="a.geojson", **options), library, load_sources(Data(area="area"), library))


def places(shapes):
    return [[int(ring[:, 0].min() - 5e5) // 1000 for ring in rings] for rings in shapes.rings]


def test_unmatched_shapes_and_areas():
    shapes = shapes_for(["01", "02", "03"], [{"GEOID": code} for code in (2, 9, 1, 2)])
    assert places(shapes) == [[2], [0, 3], []] and len(shapes.others) == 1
    assert "no shape for 1 area" in shapes.warnings[0]


def test_where_keeps_some_of_the_shapes():
    properties = [{"code": code, "year": year} for year in (2010, 2020) for code in "BA"]
    shapes = shapes_for(["A", "B"], properties, where={"year": 2020})
    assert places(shapes) == [[3], [2]] and not shapes.others


@pytest.mark.parametrize("counter", ["OBJECTID", "id", "FID"])
def test_a_feature_number_is_not_the_key(counter):
    properties = [{counter: number, "district": code} for number, code in enumerate([3, 1, 2, 9], 1)]
    assert places(shapes_for([1, 2, 3, 4], properties)) == [[1], [2], [0], []]


def test_a_doubtful_or_absent_key_is_refused():
    properties = [{"u": u, "v": v} for u, v in ((2, 3), (1, 2), (3, 1))]
    with pytest.raises(InputError, match="could be 'u' or 'v'"):
        shapes_for([1, 2, 3], properties)
    assert places(shapes_for([1, 2, 3], properties, area="v")) == [[2], [1], [0]]
    with pytest.raises(InputError, match="No property"):
        shapes_for(["A", "B"], properties)


def test_neighbours_share_a_vertex():
    rings = [[np.array(square(x), float)] for x in (0, 1000, 5000)]
    assert neighbours(rings).T.tolist() == [[0, 1], [1, 0]]


def test_simplifying_keeps_the_area():
    angle = np.linspace(0, 2 * np.pi, 100_000)
    ((ring,),) = simplified([[np.column_stack([np.cos(angle), np.sin(angle)])]])
    assert len(ring) < 10_000 and signed_area(ring) == pytest.approx(np.pi, rel=1e-3)


def test_mutated_boundaries_give_shapes_or_an_input_error():
    refused = 0
    for seed in range(150):
        rng = random.Random(seed)
        for content in (mutated(geojson([{"a": 1}]), rng), mutated_within(shapefile_zip([square(0)]), rng)):
            try:
                neighbours(simplified(read_boundaries("a", content).rings))
            except InputError:
                refused += 1
    assert 0 < refused < 300


def fan(count):
    """Slices of a pie, which all meet at its centre."""
    angles = np.linspace(0, 2 * np.pi, count + 1)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    return [[np.array([[0, 0], rim[number], rim[number + 1], [0, 0]])] for number in range(count)]


def test_neighbours_agree_with_comparing_every_pair():
    rng = np.random.default_rng(1)
    shapes = [[rng.integers(0, 25, (4, 2)).astype(float) for _ in range(rng.integers(3))] for _ in range(150)]
    points = [{tuple(point) for ring in rings for point in ring} for rings in shapes]
    expected = [[a, b] for a in range(150) for b in range(150) if a != b and points[a] & points[b]]
    assert neighbours(shapes).T.tolist() == expected


def test_hundreds_may_meet_at_a_point_but_not_thousands():
    assert np.array_equal(neighbours(fan(700)), np.nonzero(~np.eye(700, dtype=bool)))
    with pytest.raises(InputError, match=r"250,000 pairs.*20,000 areas meet at one point"):
        neighbours(fan(20_000))


def test_shapes_that_share_every_vertex_are_paired_once():
    outline = np.column_stack([np.arange(2000.0), np.arange(2000.0) % 2])
    assert neighbours([[outline]] * 200).shape == (2, 200 * 199)


def test_a_hole_may_touch_its_outline_and_an_island_may_lie_in_a_bay():
    bay = [[0, 0], [900, 0], [900, 900], [600, 900], [600, 300], [300, 300], [300, 900], [0, 900], [0, 0]]
    island = [[400, 500], [500, 500], [500, 600], [400, 600], [400, 500]]
    hole = [[0, 0], [100, 0], [100, 100], [0, 0]]
    (found,) = read_boundaries("a.zip", shapefile_zip([hole, island, bay])).rings
    assert [signed_area(ring) for ring in found] == [630_000, 10_000, -5000]


def test_endless_nesting_is_refused():
    rings = [square(step, step, 1000 - 2 * step) for step in range(200)]
    with pytest.raises(InputError, match="more than 100 rings"):
        read_boundaries("a.zip", shapefile_zip(rings))


@pytest.mark.parametrize(("count", "words"), [(4000, "one another's properties"), (6000, "6,000 columns")])
def test_a_property_for_each_shape_is_refused(count, words):
    with pytest.raises(InputError, match=words):
        read_boundaries("a.geojson", geojson([{f"p{number}": 1} for number in range(count)]))


def test_a_crowded_point_is_named_as_the_file_is_read():
    def slices(count):
        return geojson([{"a": 1}] * count, [[(ring + np.array([7, 3])).tolist()] for (ring,) in fan(count)])

    with pytest.raises(InputError, match=r"a\.geojson has 1,001 shapes that meet at the point \(7, 3\)"):
        read_boundaries("a.geojson", slices(1001))
    # Each slice both starts and ends at the centre, and still counts once.
    document = json.loads(slices(600))
    document["features"] += json.loads(geojson([{"a": 1}] * 500))["features"]
    assert len(read_boundaries("a.geojson", json.dumps(document).encode()).rings) == 1100
