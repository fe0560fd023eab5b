"""The period control, the tab of changes, and the sidebar's way between one period and all."""

import pytest

from tests.dashboard.test_pages import Session


@pytest.fixture(autouse=True)
def short_rehearsals(monkeypatch):
    monkeypatch.setattr("saecore.rehearsal.running._MOST", 4)


def test_the_sidebar_picks_the_period_and_moves_between_the_models():
    session = Session("years", changes={"benchmark.methods": None})
    app, space = session.app, session.space
    assert [name.partition(":")[0] for name in session.charts()][:3] == ["series", "changes", "residuals_by_period"]

    session.go("Estimates", tab="Over time")
    app.selectbox(key="figures.period").select("2020")
    session.do(app.selectbox(key="selected").select("C07"))
    said = session.said("markdown").replace("\u2060", "")
    assert space.analysis.figures.period == "2020"
    assert "From 2019 to 2020" in said and "C07 over time" in said and "Estimates in 2020" in said

    session.do(app.selectbox(key="model.kind").select("fay_herriot"))
    assert space.analysis.data.areas[0].where == {"year": "2020"} and len(space.pipeline.prepared.status) == 40
    assert not app.error
    space.change({"benchmark.target": 0.07})
    session.do(app.selectbox(key="model.kind").select("rao_yu"))
    assert "do not carry over to this model: Published figures" in " ".join(space.notices)
    assert space.pipeline.shown.period == "2020" and len(space.pipeline.prepared.status) == 320
    assert not app.error
