import base64
import io

import numpy as np
import pytest
from PIL import Image

import saecore
from saecore.outputs.charts.canvas import Window
from saecore.outputs.charts.catalogue import chart_named
from saecore.outputs.charts.description import Axis, Chart, Points, Shapes, fingerprint
from saecore.outputs.charts.palette import map_colours, red_green_blue
from saecore.outputs.charts.parts import intervals
from saecore.outputs.charts.screen import to_plotly
from tests.outputs.charts.crowds import crowd


def colours_at(picture, x, y):
    """Red, green, blue and opacity where Plotly would put these coordinates."""
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture.source.split(",")[1]))).convert("RGBA"))
    rows = (picture.y - np.asarray(y)) / picture.sizey * pixels.shape[0]
    columns = (np.asarray(x) - picture.x) / picture.sizex * pixels.shape[1]
    return pixels[rows.astype(int), columns.astype(int)]


def chart_of(*layers, log=False):
    return Chart("name", "Title", Axis("x"), Axis("y", log=log), layers, "")


def cloud(count):
    x, y = np.random.default_rng(2).random((2, count))
    return Points(x, 10 ** (x + y), "Areas", names=[f"<{n}>" for n in range(count)], areas=np.arange(count))


def test_every_point_is_painted_in_its_place_or_drawn_and_has_its_name():
    points = cloud(3141)
    figure = to_plotly(chart_of(points, log=True), bare=True)
    drawn, unseen = figure.data
    (picture,) = figure.layout.images
    assert sorted([*drawn.customdata[:, 0], *unseen.customdata[:, 0]]) == list(range(3141))
    assert {points.y.argmax(), points.y.argmin()} <= set(drawn.customdata[:, 0])
    areas = unseen.customdata[:, 0]
    assert list(unseen.text) == [f"&lt;{area}&gt;" for area in areas]
    assert (colours_at(picture, points.x[areas], np.log10(points.y[areas]))[:, 3] == 255).all()
    assert not colours_at(picture, [0.1, 0.9], [1.8, 0.2])[:, 3].any()


def test_a_figure_stops_growing_and_a_zoom_brings_back_every_point():
    points = cloud(30_000)
    chart = chart_of(points, log=True)
    assert len(to_plotly(chart, bare=True).to_json()) < 1.2 * len(to_plotly(chart_of(cloud(3141)), bare=True).to_json())
    zoomed = to_plotly(chart, bare=True, window=Window(0.4, 0.5, 1, 1.1))
    inside = (points.x > 0.4) & (points.x < 0.5) & (points.y > 10) & (points.y < 10**1.1)
    assert not zoomed.layout.images
    assert list(zoomed.data[0].customdata[:, 0]) == list(np.flatnonzero(inside))
    assert len(to_plotly(chart).data[0].x) == 30_000


def test_many_intervals_are_painted_and_a_few_in_view_are_drawn():
    x = np.arange(2000.0)
    chart = chart_of(intervals(x, x - 200, x + 200, "Intervals", "model"))
    (picture,) = to_plotly(chart, bare=True).layout.images
    assert list(colours_at(picture, [1000] * 4, [750, 850, 1150, 1250])[:, 3]) == [0, 255, 255, 0]
    line = to_plotly(chart, bare=True, window=Window(9.5, 11.5, 0, 20)).data[0]
    np.testing.assert_array_equal(line.y, [-190, 210, np.nan, -189, 211, np.nan])


def test_a_painted_map_keeps_holes_and_enclaves():
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    lake = 10 * square + 10
    enclave = 10 * square + 50
    specks = [[square / 20 + (number / 10, -5)] for number in range(700)]
    rings = [[enclave], [70 * square, lake[::-1], enclave[::-1]], *specks, []]
    layer = Shapes(rings, np.append([1.0, 0], np.full(700, 0.5)), ["name"] * 702, Axis("value", limits=(0, 1)))
    (picture,) = to_plotly(chart_of(layer), bare=True).layout.images
    in_enclave, on_land, in_lake = colours_at(picture, [55, 35, 15], [55, 35, 15]).tolist()
    assert in_enclave == [*red_green_blue(map_colours(layer)[-1]), 255]
    assert on_land == [*red_green_blue(map_colours(layer)[0]), 255]
    assert in_lake[3] == 0


def test_a_fingerprint_changes_with_any_value_or_name():
    prints = [fingerprint(chart_of(cloud(9))) for _ in range(2)]
    moved, renamed = cloud(9), cloud(9)
    moved.y[4] += 1e-12
    renamed.names[4] = "other"
    assert len({*prints, fingerprint(chart_of(moved)), fingerprint(chart_of(renamed))}) == 3


@pytest.mark.parametrize("changes", [{}, {"data.sample_size": None}])
def test_unsampled_areas_have_a_narrow_panel_of_their_own(tmp_path, changes):
    analysis, table = crowd(tmp_path, 100)
    pipeline = saecore.run(analysis)._pipeline.varied(changes)
    unsampled = set(table.query("n == 0")["area"])
    for name in ("estimates", "precision"):
        chart = chart_named(pipeline, name)
        plotted = chart.data()
        assert set(plotted[plotted["x"].between(chart.aside.start, chart.aside.end)]["name"]) == unsampled
        assert chart.aside.end - chart.aside.start < 0.2 * np.ptp(chart.extent("x"))
        assert chart.aside.label == f"Unsampled ({len(unsampled)})"
    # This chart has nothing to show for them.
    chart = chart_named(pipeline, "agreement")
    assert chart.aside is None
    assert chart.extent("x")[0] > -2
