"""Faults, warnings, notices and progress."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape

import pandas as pd
import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.state.session import workspace
from dashboard.state.workspace import Workspace
from dashboard.widgets import fixes
from dashboard.widgets.markdown import md
from dashboard.widgets.wording import in_page_words
from saecore.advice.remedies import Remedy, declare_missing, divide_by_100
from saecore.errors import InputError, messages_of
from saecore.messages import Code, Message, as_message, sentences
from saecore.outputs.reports.readable import numeric_columns

_WARNINGS_SHOWN = "warnings shown"
_FAULTS_SHOWN = "faults shown"
_QUIET_SECONDS = 0.4


def bullets(lines: Sequence[str]) -> str:
    """Messages, in the page's own words."""
    texts = [md(in_page_words(line)) for line in lines]
    return texts[0] if len(texts) == 1 else "\n".join(f"- {text}" for text in texts)


def heading(title: str, question: str) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.title(title, anchor=False, width="content")
        st.caption(question)


def answer(text: str) -> None:
    st.subheader(md(text), anchor=False)


def show_table(frame: pd.DataFrame, markup: Sequence[str] = (), figures: Sequence[str] = ()) -> None:
    """A small table, as plain HTML: Streamlit's own parses each cell as Markdown, which is slow to draw.

    Cells are shown as typed, but for the columns named in `markup`. Those in `figures` align as numbers do.
    """
    numeric = dict(zip(frame, numeric_columns(frame), strict=True))
    kinds = [' class="figure"' if numeric[name] or name in figures else "" for name in frame]
    head = "".join(f'<th scope="col"{kind}>{escape(name)}</th>' for name, kind in zip(frame, kinds, strict=True))
    writers = [str if name in markup else escape for name in frame]
    body = ""
    for row in frame.to_numpy(object):
        cells = [f"<td{kind}>{write(str(cell))}</td>" for cell, kind, write in zip(row, kinds, writers, strict=True)]
        body += f"<tr>{''.join(cells)}</tr>"
    st.html(f'<div class="sae-table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>')


def show_warnings(warnings: Sequence[str]) -> None:
    """With a button for each that knows its fix."""
    if not warnings:
        return
    st.warning(bullets(list(dict.fromkeys(warnings))), icon=":material/warning:")
    if fixable := [message for message in map(as_message, warnings) if message.fix]:
        count = st.session_state[_WARNINGS_SHOWN] = st.session_state.get(_WARNINGS_SHOWN, 0) + 1
        with st.container(horizontal=True):
            fixes.show_buttons(workspace(), fixable, f"warning:{count}")


def besides_convergence(messages: Sequence[Message]) -> list[str]:
    """A fit that did not converge is announced atop every page, so a page need not say it again."""
    return sentences(message for message in messages if message.code is not Code.NOT_CONVERGED)


def offer(space: Workspace, remedies: Sequence[Remedy], key: str, as_trial: bool = False) -> None:
    """A button for each remedy that is a setting, with what it did when tried, and a line for each that is not."""
    for remedy in remedies:
        if not remedy.changes:
            st.caption(md(remedy.text))
    if settings := [remedy for remedy in remedies if remedy.changes]:
        with st.container(horizontal=not any(remedy.outcome for remedy in settings), gap="xsmall"):
            for number, remedy in enumerate(settings):
                action = partial(space.try_remedy, remedy) if as_trial else partial(space.change, remedy.changes)
                st.button(md(remedy.text), key=f"{key}:{number}", on_click=action)
                if remedy.outcome:
                    st.caption(md(remedy.outcome))


def is_on_the_page(error: InputError) -> bool:
    """Whether this drawing of the page has stated the fault already."""
    return set(error.args) <= st.session_state.setdefault(_FAULTS_SHOWN, set())


@contextmanager
def guarded(space: Workspace, key: str) -> Iterator[None]:
    """Show a fault in the user's input in place of what it prevents, with ways out. It is stated once a page."""
    try:
        yield
    except InputError as error:
        if is_on_the_page(error):
            return
        st.session_state[_FAULTS_SHOWN].update(error.args)
        st.error(bullets(error.args), icon=":material/error:")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if messages_of(error, Code.LOOKS_LIKE_PERCENT) and (remedy := divide_by_100(space.pipeline)):
                st.button(
                    md(remedy.text), key=f"percent:{key}", type="primary", on_click=space.change, args=(remedy.changes,)
                )
            if remedy := declare_missing(space.pipeline, error):
                st.button(md(remedy.text), key=f"missing:{key}", on_click=space.change, args=(remedy.changes,))
            fixes.show_buttons(space, messages_of(error), key)
            pages = fixes.show_controls(space, messages_of(error), key)
            if space.history:
                st.button("Undo the last change", key=f"undo:{key}", on_click=space.undo)
            for page in pages:
                if not key.startswith(page):
                    st.page_link(f"views/{page.lower()}.py", label=f"Go to {page}", icon=":material/arrow_forward:")


def show_notices(space: Workspace) -> None:
    if space.faults:
        st.error(bullets(space.faults), icon=":material/error:")
    if space.notices:
        st.info(bullets(space.notices), icon=":material/info:")
    if space.last_upload:
        st.button(
            "Start a new analysis from this upload instead", on_click=space.receive, args=(space.last_upload, True)
        )
    fitted = space.pipeline.fitted_if_ready
    if fitted and not fitted.converged:
        messages = [message for fit in fitted.fits for message in fit.messages()]
        failures = [message.sentence for message in messages if message.code is Code.NOT_CONVERGED]
        st.error(bullets(failures), icon=":material/error:")


def show_progress(space: Workspace) -> None:
    """Reserve a place for a progress bar, which appears only once work has taken a noticeable time.

    It floats above the page, so that it moves nothing and is seen however far the page is scrolled.
    """
    st.session_state[_WARNINGS_SHOWN] = 0
    st.session_state[_FAULTS_SHOWN] = set()
    place = st.container(key="progress").empty()
    context = get_script_run_ctx(suppress_warning=True)
    quiet_until = time.monotonic() + _QUIET_SECONDS

    def report(task: str, share: float) -> None:
        nonlocal quiet_until
        # A download is prepared on another thread, which has no page to draw on.
        if get_script_run_ctx(suppress_warning=True) is not context:
            return
        if not task:
            place.empty()
            quiet_until = float("inf")
        elif time.monotonic() > quiet_until:
            place.progress(min(share, 1.0), md(task))
            quiet_until = time.monotonic() + 0.15

    space.memo.progress = report
