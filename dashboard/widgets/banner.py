"""The verdict atop every page, and beside the downloads."""

from collections.abc import Collection, Sequence
from functools import partial
from html import escape

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets.later import after_the_page, later
from dashboard.widgets.messages import is_on_the_page, md
from dashboard.widgets.recommended import rehearsed_figures, show_advice, show_advice_taken
from dashboard.widgets.wording import in_page_words
from saecore.advice.verdict import Reason, Verdict, verdict_of
from saecore.errors import InputError
from saecore.rehearsal.grades import Grade
from saecore.text import counted

_SIGNS = {"sound": "✓", "caution": "!", "unsound": "✕"}
_GRADES = {
    Grade.UNSOUND: ":red-badge[:material/block: Unsound]",
    Grade.CAUTION: ":orange-badge[:material/warning: Caution]",
    Grade.SOUND: ":gray-badge[:material/info: Note]",
}
_MEANINGS = {
    "Bias": "How far the estimates run above or below the truth overall, in surveys drawn like this one.",
    "Coverage": "How often the intervals hold the true value, in surveys drawn like this one.",
    "Error vs direct": "The estimates' root MSE over that of the direct estimates. Below 1 the model gains.",
}


def _strip(verdict: Verdict) -> str:
    figures = "".join(
        f'<div title="{escape(_MEANINGS[name])}"><dt>{name}</dt><dd>{value}</dd></div>'
        for name, value in rehearsed_figures(verdict.performance).items()
    )
    status = f'<strong class="status">{_SIGNS[verdict.status]} {verdict.status.capitalize()}</strong>'
    headline = f"<p>{escape(verdict.headline)}</p>"
    return f'<div class="sae-verdict {verdict.status}" role="status">{status}{headline}<dl>{figures}</dl></div>'


def _show_each(reasons: Sequence[Reason]) -> None:
    for reason in reasons:
        st.markdown(f"{_GRADES[reason.grade]} {md(reason.sentence)}")


def show_reasons(verdict: Verdict, besides: Collection[str]) -> None:
    """The reasons and notes, but for those of the checks in `besides`. What makes it unsound is always shown."""
    every = [*verdict.reasons, *verdict.notes]
    _show_each([reason for reason in every if reason.grade is Grade.UNSOUND or reason.check not in besides])


def _why(verdict: Verdict) -> None:
    kinds = {"reason": verdict.reasons, "note": verdict.notes}
    counts = [counted(len(found), kind) for kind, found in kinds.items() if found]
    with st.popover(f"Why? {', '.join(counts)}".strip(), type="tertiary", key="why"):
        _show_each([*verdict.reasons, *verdict.notes])
        if not counts:
            st.markdown("Neither the rehearsal nor the checks found anything that matters.")
        st.caption(
            f"The figures come from a rehearsal: the whole analysis was done again on "
            f"{counted(verdict.performance.replicates, 'simulated survey')} like yours, whose truth is known. "
            "It cannot see a fault in the survey itself, such as nonresponse."
        )


def _no_verdict(error: InputError) -> None:
    if is_on_the_page(error):
        st.caption("There is no verdict until the fault below is put right.")
    else:
        st.caption(md(f"There is no verdict until this is put right. {in_page_words(error.args[0])}"))


def _verdict(space: Workspace) -> None:
    try:
        verdict = verdict_of(space.fitted())
    except InputError as error:
        after_the_page("no verdict", partial(_no_verdict, error))
        return
    st.html(_strip(verdict))
    with st.container(horizontal=True, vertical_alignment="center", key="verdict_actions"):
        _why(verdict)
        with st.container():
            advice = partial(show_advice, space, is_urgent=verdict.status != "sound")
            later(space, "advice", advice, "Looking for a better analysis…")
        if space.work.unsure:
            why = "The verdict takes the columns to be right. Check those marked as guesses on the Data page."
            st.badge("Columns guessed", color="orange", help=why)


def show_banner(space: Workspace) -> None:
    meanwhile = "Working out the verdict, by rehearsing this analysis on surveys like yours…"
    if space.work.awaits_advice:
        meanwhile = "Finding the recommended analysis. The figures below may change in a moment…"
    with st.container(key="verdict"):
        later(space, "verdict", partial(_verdict, space), f":material/hourglass_top: {meanwhile}")
    if space.shows_advice:
        with st.container(border=True):
            show_advice_taken(space)


def _mark(space: Workspace) -> None:
    verdict = verdict_of(space.pipeline)
    if verdict.status == "unsound":
        st.markdown(f"{_GRADES[Grade.UNSOUND]} :red[**Do not publish these figures.**] You can still download them.")
    elif verdict.status == "caution":
        st.markdown(f"{_GRADES[Grade.CAUTION]} Read the verdict's reasons before you publish these figures.")
    else:
        st.markdown(":green-badge[:material/check: Sound] The verdict found nothing against these figures.")


def show_mark(space: Workspace, name: str) -> None:
    """One line of the verdict, for beside a download."""
    with st.container(key="verdict_mark"):
        later(space, f"mark:{name}", partial(_mark, space), "Working out the verdict…")
