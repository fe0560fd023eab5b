"""The covariates' part of the Model page."""

from streamlit.testing.v1 import AppTest

from dashboard.state.workspace import Workspace, demo_work


def page():
    import streamlit as st

    from dashboard.widgets.before_modelling import show_before_modelling

    show_before_modelling(st.session_state["space"])


def shown(covariates):
    space = Workspace(demo_work("unemployment"))
    space.change({"model.covariates": covariates})
    app = AppTest.from_function(page, default_timeout=60)
    app.session_state["space"] = space
    app.run()
    assert not app.exception
    return app, space


def test_collinear_covariates_are_explained_though_nothing_can_be_fitted():
    app, _ = shown(["claim_rate", "adults", "square(claim_rate)", "claim_rate:claim_rate"])
    assert "are collinear" in app.subheader[0].value
    assert len(app.get("plotly_chart")) == 6


def test_a_candidate_is_looked_at_before_it_is_added():
    app, space = shown([])
    assert "no covariates" in app.subheader[0].value
    app.multiselect[0].select("adults").run()
    assert "adults" in app.subheader[0].value
    assert space.analysis.model.covariates == ()
    app.button(key="before:add").click().run()
    assert space.analysis.model.covariates == ("adults",)
    assert app.multiselect[0].value == []
