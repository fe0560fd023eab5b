"""Small things that tripped a new user."""

import numpy as np

from dashboard.widgets import role_pickers
from saecore.outputs.answer_text import threshold_answer
from saecore.outputs.csv_files import estimates_table
from saecore.text import number
from tests.dashboard.test_pages import Session, short_rehearsals  # noqa: F401


def test_a_fault_is_stated_once_with_only_the_control_that_mends_it():
    changes = {"model.covariates": ["factor(major_area)", "major_area"], "release.group_by": "major_area"}
    session = Session("milk", changes=changes)
    for page in ("Estimates", "Export"):
        app = session.go(page)
        assert f"{session.said('error')} {session.said('caption')}".count("collinear") == 1
        controls = [widget.key for widget in [*app.selectbox, *app.multiselect] if str(widget.key).startswith("fix:")]
        assert [key.rpartition(":")[2] for key in controls] == ["model.covariates"]


def test_the_area_card_and_the_threshold_give_the_published_figures():
    changes = {"benchmark.methods": ["ratio"], "benchmark.publish": "ratio", "release.threshold": 1.05}
    session = Session("milk", changes=changes)
    session.space.select(0)
    session.go("Benchmarking")
    table = estimates_table(session.space.pipeline)
    ratio = table.direct.mean() / table.estimate.mean()
    assert f"Benchmarked: **{number(ratio * table.estimate[0])}**" in session.said("markdown")
    named = threshold_answer(session.space.pipeline).partition("Above it:")[2]
    expected = table.area[table.chance_above > 0.95]
    assert len(expected)
    assert np.isin(expected, named.replace(",", " ").replace(".", " ").split()).all()


def test_compare_reopens_on_its_chart_and_long_lists_of_codes_are_typed(monkeypatch):
    session = Session("milk")
    session.go("Compare", tab="Search for covariates")
    session.go("Compare")
    assert not session.charts()
    assert len(session.go("Data").multiselect("data.drop").options) == 43
    monkeypatch.setattr(role_pickers, "MOST_LISTED", 42)
    dropped = session.go("Data").multiselect("data.drop")
    assert (dropped.options, dropped.proto.accept_new_options) == ([], True)
    session.go("Compare")
    assert session.charts()
