"""On a laptop screen, every page shows its answer and a whole chart without scrolling."""

import pytest
from playwright.sync_api import expect

from dashboard.state.session import PAGES
from saecore import demos
from tests.support import DATA

_LAPTOP = {"width": 1440, "height": 900}
_CHART = '.js-plotly-plot, [data-testid="stImage"] img'


def assert_leads_with_an_answer_and_a_chart(user, name):
    main = user.page.locator('[data-testid="stMain"]')
    chart = main.locator(_CHART).first
    expect(chart).to_be_visible()
    box = chart.bounding_box()
    assert box["height"] > 150, name
    assert box["y"] >= 0 and box["y"] + box["height"] <= _LAPTOP["height"], (name, box)
    expect(main.get_by_role("heading", level=3).first, name).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize(
    "demo", [demos.NAMES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in demos.NAMES[1:])]
)
def test_every_page_has_a_chart_on_its_first_screen(uploader, demo):
    user = uploader
    user.page.set_viewport_size(_LAPTOP)
    if demo != demos.NAMES[0]:
        user.go("Data")
        user.choose("Or explore a demo", demos.describe(demo).title)
    # The Overview's six charts have a test of their own.
    for name in PAGES[1:]:
        user.go(name)
        assert_leads_with_an_answer_and_a_chart(user, name)


@pytest.mark.slow
def test_an_uploads_guesses_stand_above_its_chart(uploader):
    user = uploader
    user.page.set_viewport_size(_LAPTOP)
    user.go("Data")
    user.upload(DATA / "labour.csv")
    assert_leads_with_an_answer_and_a_chart(user, "Data")
    guesses = user.page.locator(".st-key-assumed").bounding_box()
    assert guesses["y"] + guesses["height"] <= user.page.locator(_CHART).first.bounding_box()["y"]
