"""The Data page's controls for sample records, on a simulated survey."""

import numpy as np
import pytest

from saecore.advice.opening import Work
from saecore.settings import Analysis
from tests.dashboard.test_pages import Session
from tests.inputs.test_answers import PEOPLE, UNSURE, YES, shares


@pytest.fixture
def session():
    """With no response yet, which spares each change a verdict."""
    people = PEOPLE.assign(y=np.where(UNSURE, "Refused", np.where(YES, "yes", "no")))
    replicates = {f"rep{number}": PEOPLE["w"] * np.where(PEOPLE["psu"] == number, 0, 1.25) for number in range(1, 6)}
    content = people.assign(**replicates).to_csv(index=False).encode()
    analysis = Analysis(data={"units": "people.csv", "area": "area", "weight": "w"})
    session = Session(work=Work(analysis, {"people.csv": content}))
    session.go("Data")
    return session


def test_a_refusal_is_declared_missing_in_one_click_and_the_answer_can_be_chosen(session):
    session.do(session.app.selectbox("data.response").select("y"))
    assert "'Refused' for 7 units" in session.said("error")
    app = session.press("Make that change")
    assert app.multiselect("missing-in:people.csv:y").value == ["Refused"]
    np.testing.assert_allclose(session.space.pipeline.prepared.table.direct, shares(~UNSURE))

    app = session.do(app.selectbox("data.success").select("no"))
    np.testing.assert_allclose(session.space.pipeline.prepared.table.direct, 1 - shares(~UNSURE))
    app = session.do(app.selectbox("data.response").select(None))
    assert session.space.analysis.data.success is None
    session.do(app.multiselect("missing:people.csv").select("-99"))
    assert session.space.analysis.data.units.missing == {"y": ("Refused",), "*": ("-99",)}


def test_the_design_is_set_from_the_page(session):
    app = session.do(session.app.multiselect("data.stratum").set_value(["stratum", "area"]))
    app = session.do(app.multiselect("data.poststratum").set_value(["stratum"]))
    app = session.do(app.text_input("data.replicate_weights").input("rep"))
    app = session.do(app.selectbox("data.replicate_method").select("fay"))
    app = session.do(app.number_input("data.fay_coefficient").set_value(0.3))
    data = session.space.analysis.data
    assert (data.stratum, data.poststratum, data.fay_coefficient) == (("stratum", "area"), "stratum", 0.3)

    app = session.do(app.selectbox("data.replicate_method").select("jackknife"))
    assert session.space.analysis.data.fay_coefficient is None
    app = session.do(app.text_input("data.replicate_factor").input("0.8, 0.8 0.8 0.8 0.5"))
    assert session.space.analysis.data.replicate_factor == (0.8, 0.8, 0.8, 0.8, 0.5)
    session.do(app.text_input("data.replicate_factor").input("4/80"))
    assert "'4/80' is not a variance factor" in session.said("error")
