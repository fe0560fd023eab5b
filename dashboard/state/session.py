"""Each tab's workspace. It lives in the tab's session, and the server keeps it for when that session is gone."""

import sys
from pathlib import Path

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard.server.kept import HOURS_KEPT, STORE
from dashboard.server.sessions import replace_state
from dashboard.server.tokens import TOKEN_HEADER, cookie_name
from dashboard.state.workspace import Workspace, demo_work
from saecore.advice import opening
from saecore.demos import NAMES
from saecore.errors import InputError

PAGES = (
    "Overview",
    "Data",
    "Variances",
    "Model",
    "Diagnostics",
    "Estimates",
    "Benchmarking",
    "Compare",
    "Simulation",
    "Export",
)
WORKSPACE = "workspace"
_SHOULD_BE_KEPT = "should be kept"

COPIED = "This tab starts from a copy of the work in your other tab. A change in one does not reach the other."
EXPIRED = (
    f"Your unsaved work has expired. The server keeps it for up to {HOURS_KEPT} hours after you leave, and not through "
    "a restart. Upload your files again, or a saved project."
)
FORGOTTEN = "Your work was forgotten: its files, settings and results are gone from the server."


def token() -> str:
    """Blank if the server gave this page none, and so cannot keep its work."""
    return st.context.headers.get(TOKEN_HEADER) or ""


def unsaved_cookie() -> str:
    """The name of the mark that the page's script leaves, so that a loss can be told even after a restart."""
    return f"{cookie_name(st.context.headers.get('host') or '')}-unsaved"


def _session_id() -> str:
    context = get_script_run_ctx()
    return context.session_id if context else ""


def _first_workspace() -> Workspace:
    # `saecore app FILE` passes the file after Streamlit's own arguments.
    given = sys.argv[1:] if Path(sys.argv[0]).name == "app.py" else []
    try:
        space = Workspace(opening.open_any(Path(given[0])) if given else demo_work(NAMES[0]))
    except InputError as error:
        space = Workspace(demo_work(NAMES[0]), faults=list(error.args))
    space.saved = space.work
    return space


def _found_again() -> Workspace:
    # Streamlit's page names its last session among the WebSocket's protocols.
    earlier = (st.context.headers.get("sec-websocket-protocol") or "").replace(",", " ").split()
    if space := STORE.take_over(token(), _session_id(), earlier):
        return space
    if other := STORE.in_use(token()):
        space = other.without_results()
        space.notices = [COPIED] if space.history else []
        return space
    space = _first_workspace()
    if unsaved_cookie() in st.context.cookies:
        space.notices = [EXPIRED]
    return space


def _begin(space: Workspace) -> dict[str, object]:
    """Hands it to the store, and gives what the session is to hold."""
    if token():
        STORE.keep(token(), _session_id(), space)
    return {WORKSPACE: space, _SHOULD_BE_KEPT: bool(token())}


def workspace() -> Workspace:
    if WORKSPACE not in st.session_state:
        st.session_state.update(_begin(_found_again() if token() else _first_workspace()))
    elif st.session_state.get(_SHOULD_BE_KEPT) and not STORE.use(_session_id()):
        space = _first_workspace()
        space.notices = [FORGOTTEN]
        replace_state(_begin(space))
    return st.session_state[WORKSPACE]


def forget() -> None:
    """Drops the work of every tab of this browser. Each open tab then finds its work gone, and starts afresh."""
    st.session_state[_SHOULD_BE_KEPT] = True
    STORE.forget(token(), _session_id())
