"""The user's own words for the report: who signs it, when, and with what conclusion."""

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import controls


def report_form(space: Workspace) -> None:
    by_hand = "Blank: a line to fill in"
    author, organisation, date = st.columns(3)
    with author:
        controls.text(space, "Author", "report.author", placeholder=by_hand)
    with organisation:
        controls.text(space, "Organisation", "report.organisation", placeholder=by_hand)
    with date:
        controls.text(space, "Date", "report.date", placeholder=by_hand)
    controls.bound(
        st.text_area,
        "Your conclusion",
        "report.conclusion",
        space.analysis.report.conclusion,
        lambda new: space.change({"report.conclusion": new or None}),
        placeholder="What should be published, and on what terms? It stands above the signature.",
        height=80,
    )
