"""A chart of thousands of areas is a picture, which must still answer as drawn points would."""

import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser import driver
from tests.outputs.charts.crowds import SQUARES_A_ROW, crowd

_PIXEL = """(plot, [x, y]) => {
    const box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
    return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
}"""


def plot_of(user, name):
    plot = user.page.locator(f".st-key-chart-{name} .js-plotly-plot")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    return plot


def hover(user, plot, x, y):
    user.page.mouse.move(*plot.evaluate(_PIXEL, [x, y]), steps=2)


def click_in_place(user):
    """Plotly puts off a hover for 50 ms, and loses the click if that falls due while the button is down."""
    user.page.wait_for_timeout(400)
    user.page.mouse.down()
    user.page.mouse.up()
    user.wait()


def zoom(user, plot, corner, opposite):
    plot.hover()
    plot.locator('[data-title="Zoom"]').click()
    user.page.mouse.move(*plot.evaluate(_PIXEL, corner))
    user.page.mouse.down()
    user.page.mouse.move(*plot.evaluate(_PIXEL, opposite), steps=3)
    user.page.mouse.up()
    user.wait()


@pytest.mark.parametrize("count", [1500, pytest.param(30_000, marks=pytest.mark.slow)])
def test_hover_selection_zoom_and_export_survive_painting(browser, tmp_path, count):
    analysis, table = crowd(tmp_path, count)
    sampled = table.query("n > 0").sort_values("n", kind="stable")
    sampled = sampled.assign(rank=np.arange(len(sampled)) + 1)
    with driver.dashboard(analysis) as (address, _):
        user = driver.User(browser, f"{address}/estimates", height=900, width=1440, color_scheme="dark")
        plot = plot_of(user, "estimates")
        pictures = plot.locator(".imagelayer image")
        expect(pictures).to_have_count(3)
        assert plot.locator(".scatterlayer .point").count() < 100

        # High enough to stand alone, and not among the extremes that are drawn.
        area = sampled[len(sampled) // 2 : -20].merge(sampled.nlargest(30, "y")[7:]).nlargest(1, "y").iloc[0]
        pixel = plot.evaluate(_PIXEL, [int(area["rank"]), area["y"]])
        spot = {"x": pixel[0] - 3, "y": pixel[1] - 3, "width": 6, "height": 6}
        assert np.asarray(Image.open(io.BytesIO(user.page.screenshot(clip=spot))).convert("L")).max() > 90
        hover(user, plot, int(area["rank"]), area["y"])
        expect(plot.locator(".hovertext")).to_contain_text(area["area"])
        click_in_place(user)
        expect(user.field("Selected area")).to_have_value(area["area"])

        plot.locator(".legendtoggle").first.click()
        expect(pictures).to_have_count(2)

        area = sampled.iloc[len(sampled) // 2]
        rank = int(area["rank"])
        for share, height in ((8, 2), (40, 0.5)):
            reach = len(sampled) / share
            zoom(user, plot, [rank - reach, area["y"] + height], [rank + reach, area["y"] - height])
        expect(pictures).to_have_count(0)
        hover(user, plot, rank, area["y"])
        expect(plot.locator(".hovertext")).to_contain_text(area["area"])
        plot.locator('[data-title="Autoscale"]').click()
        expect(pictures).to_have_count(3)
        user.wait()

        user.page.locator(".st-key-menu-estimates button").first.click()
        plotted = pd.read_csv(user.download("Plotted data", tmp_path))
        assert plotted["name"].nunique() == count
        user.page.context.close()


@pytest.mark.slow
def test_a_painted_map_names_its_areas(browser, tmp_path):
    analysis, _ = crowd(tmp_path, 1500)
    with driver.dashboard(analysis) as (address, _):
        user = driver.User(browser, f"{address}/estimates", height=900, width=1440)
        if (tab := user.page.get_by_role("tab", name="Map")).count():
            tab.first.click()
            user.wait()
        plot = plot_of(user, "map_estimate")
        expect(plot.locator(".imagelayer image")).to_have_count(1)
        hover(user, plot, 30.5 / 20, 10.5 / 20)
        name = f"Area {10 * SQUARES_A_ROW + 30}"
        expect(plot.locator(".hovertext")).to_contain_text(name)
        click_in_place(user)
        expect(user.field("Selected area")).to_have_value(name)
        user.page.context.close()
