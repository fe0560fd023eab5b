"""The recommended analysis: its button, what it changes and why, and its before and after."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets.later import later
from dashboard.widgets.messages import md, show_table
from dashboard.widgets.wording import in_page_words
from saecore.advice.changes import Change
from saecore.advice.comparison import standing_of
from saecore.advice.recommendation import recommend
from saecore.errors import InputError
from saecore.rehearsal.grades import Performance
from saecore.settings import Analysis
from saecore.text import percent, signed_percent

MOST_UNASKED = 10_000
"""With more areas than this the recommendation is slow enough to wait until it is asked for."""
_ALREADY = "This is already the recommended analysis."
_BUTTON = "Use the recommended analysis"


def rehearsed_figures(found: Performance) -> dict[str, str]:
    ratio = found.error_ratio.value
    return {
        "Bias": signed_percent(found.bias.value),
        "Coverage": percent(found.coverage.value, 0),
        "Error vs direct": "–" if np.isnan(ratio) else f"{ratio:.2f}×",
    }


def standing_row(space: Workspace, name: str, analysis: Analysis) -> dict[str, str]:
    try:
        standing = standing_of(space.pipeline.for_analysis(analysis))
    except InputError as error:
        return {"Analysis": name, "Verdict": f"None. {in_page_words(error.args[0])}"}
    return {
        "Analysis": name,
        "Verdict": standing.verdict.status.capitalize(),
        **rehearsed_figures(standing.verdict.performance),
        f"Publishable {space.pipeline.sources.noun}s": f"{standing.publishable:,} of {standing.areas:,}",
    }


def show_changes(changes: Sequence[Change]) -> None:
    st.markdown("\n".join(f"- **{md(change.text)}.** {md(change.reason)}" for change in changes))


def _before_and_after(space: Workspace, given: Analysis, advised: Analysis) -> None:
    rows = [standing_row(space, "As given", given), standing_row(space, "Recommended", advised)]
    table = pd.DataFrame(rows).fillna("–")
    show_table(table, figures=list(table.columns[2:]))
    st.caption("An area is publishable if its stated error is small enough, and an unsound analysis understates it.")


def _on_request(space: Workspace, label: str, given: Analysis, advised: Analysis, changes: Sequence[Change]) -> None:
    """It takes a second verdict, so it is worked out only once it is opened."""
    popover = st.popover(label, type="tertiary", key="what_changes", on_change="rerun")
    if popover.open:
        with popover:
            show_changes(changes)
            _before_and_after(space, given, advised)


def _say(sentence: str, more: str | None = None) -> None:
    st.markdown(f":small[✓ {sentence}]", width="content", help=more)


def _in_use(space: Workspace, changes: Sequence[Change]) -> None:
    if space.work.follows_advice:
        how = "It keeps up as you pick columns and covariates, until you choose a smoothing or a model of your own."
        _say("Your upload uses the recommended analysis.", how)
    else:
        _say("This is the recommended analysis." if changes else _ALREADY)
    if changes:
        _on_request(space, "What changed?", space.work.given, space.analysis, changes)
    if changes or space.work.follows_advice:
        why = "Your columns and covariates, with none of the recommendation's changes, now or later."
        st.button("Use it as given", type="tertiary", icon=":material/undo:", on_click=space.use_as_given, help=why)


def show_advice(space: Workspace, is_urgent: bool) -> None:
    work = space.work
    look: Literal["primary", "secondary"] = "primary" if is_urgent else "secondary"
    with st.container(horizontal=True, vertical_alignment="center"):
        if work.advised and work.is_advised:
            _in_use(space, work.advised.changes)
        elif len(space.pipeline.prepared.status) > MOST_UNASKED:
            # Not as a callback, which could neither show progress nor be stopped.
            if st.button(_BUTTON, type=look):
                space.use_recommendation()
                st.rerun()
        elif (found := recommend(space.pipeline)).changes:
            st.button(_BUTTON, type=look, on_click=space.use_recommendation)
            _on_request(space, "What would change?", space.analysis, found.analysis, found.changes)
        else:
            _say(_ALREADY)


def show_advice_taken(space: Workspace) -> None:
    advised = space.work.advised
    if advised and advised.changes:
        st.markdown("**You are now using the recommended analysis**")
        show_changes(advised.changes)
        with st.container(key="before_and_after"):
            draw = partial(_before_and_after, space, space.work.given, space.analysis)
            later(space, "before and after", draw, "Working out before and after…")
    else:
        st.markdown(f"{_ALREADY} Nothing was changed.")
    with st.container(horizontal=True):
        st.button("Keep it", key="keep advice", type="primary", on_click=lambda: setattr(space, "shows_advice", False))
        st.button("Undo it", key="undo advice", on_click=space.undo)
