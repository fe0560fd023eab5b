"""Periods on the pages: the one control that picks the period shown, and the Estimates page's tab of changes."""

from functools import partial

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import controls
from dashboard.widgets.estimate_tables import show_areas
from dashboard.widgets.figures import named_chart, show_chart, show_grid
from dashboard.widgets.messages import md
from saecore.errors import InputError
from saecore.outputs import change_text


def choose_period(space: Workspace) -> None:
    """The latest is saved as no choice at all, so that next year's file opens on next year."""
    try:
        periods = space.pipeline.sources.periods
    except InputError:
        return
    if periods is None:
        return
    latest = periods.names[-1]
    with st.container(key="period_shown"):
        controls.choice(
            space,
            "Period shown",
            "figures.period",
            {name: name for name in reversed(periods.names)},
            latest,
            lambda name: {"figures.period": None if name == latest else name},
        )


def _keep_selected(space: Workspace) -> None:
    kept = space.analysis.figures.series
    with st.container(horizontal=True):
        if space.selected is not None and space.selected_area not in kept:
            changes = {"figures.series": [*kept, space.selected_area]}
            why = "The figures and the report then draw the areas that you keep, in place of the four chosen for you."
            st.button("Keep the selected area in this figure", on_click=space.change, args=(changes,), help=why)
        if kept:
            st.button("Go back to the telling areas", on_click=space.change, args=({"figures.series": None},))


def changes(space: Workspace) -> None:
    pipeline = space.pipeline
    st.markdown(f"**{md(change_text.changes_answer(pipeline))}**")
    show_grid(space, [named_chart(space, "changes"), named_chart(space, "series")])
    notes = [
        change_text.all_changes_answer(pipeline),
        "Select an area, on a chart or in the sidebar, to see its series.",
    ]
    st.markdown(md(" ".join(notes)))
    for caveat in change_text.overlap_caveats(pipeline):
        st.caption(md(f"{caveat} Set the sampling autocorrelation on the Model page."))
    table = partial(change_text.readable_changes, pipeline)
    show_areas(space, "changes", table, "estimates.csv", "Changes in the model's estimates, before any benchmark")
    if panel := named_chart(space, "series_panel"):
        show_chart(space, panel, selectable=False)
    _keep_selected(space)
