"""The Overview and the sidebar, run without a browser."""

import numpy as np
import pandas as pd

import saecore
from dashboard.state.workspace import Workspace, demo_work
from dashboard.widgets.area_picker import MOST_LISTED
from dashboard.widgets.figures import named_chart
from saecore.advice.opening import Work
from saecore.outputs.charts.suite import suite_of
from saecore.settings import Analysis
from tests.dashboard.test_pages import Session
from tests.support import ROOT


def tiles(session):
    return " ".join(element.proto.body for element in session.app.get("html") if 'sae-tile"' in element.proto.body)


def test_a_model_that_lacks_a_chart_still_shows_six():
    space = Workspace(demo_work("milk"))
    fit = space.pipeline.fitted.fits[0]
    suite = suite_of(fit, lambda name: None if name in ("cooks", "qq") else named_chart(space, name))
    names = [chart.name for chart in suite]
    assert names == ["variance_dependence", "residuals", "squared_residuals", "fit", "estimates", "precision"]


def test_the_figures_are_those_of_the_python_interface_and_outlast_a_fault():
    session = Session("milk")
    summary = saecore.run(ROOT / "demo_data" / "milk" / "analysis.toml").summary
    shown = tiles(session)
    assert f"<strong>{summary['r_squared']:.2f}</strong>" in shown
    assert f"{summary['verdict']['error_ratio']:.2f} of direct" in shown

    session.space.change({"model.covariates": ["no_such_column"]})
    app = session.go("Overview")
    assert app.error and app.dataframe and not tiles(session)
    session.do(app.sidebar.multiselect("model.covariates").set_value(["factor(major_area)"]))
    assert tiles(session) == shown


def test_many_areas_are_searched_and_not_listed():
    count = MOST_LISTED + 1
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"code": [f"c{row}" for row in range(count)], "y": rng.normal(10, 2, count), "v": 1.0})
    table["name"] = ["Upper Ash", "Lower Ash", "Birch", *(f"Place {row}" for row in range(3, count))]
    data = {"areas": "many.csv", "area": "code", "label": "name", "direct": "y", "variance": "v"}
    session = Session(work=Work(Analysis(data=data), {"many.csv": table.to_csv(index=False).encode()}))

    def type_in(text):
        picker = session.app.sidebar.selectbox("selected")
        # The test harness can send only what is listed, where a browser sends what was typed.
        picker.options.append(text)
        return session.do(picker.set_value(text)).sidebar.selectbox("selected")

    assert session.app.sidebar.selectbox("selected").options == []
    assert type_in("ash").options == ["Upper Ash (c0)", "Lower Ash (c1)"]
    assert session.space.selected is None
    assert type_in("birch").value == session.space.selected_area == "c2"
    assert type_in("oak").value is None
    assert "No area has 'oak'" in session.said("caption")
