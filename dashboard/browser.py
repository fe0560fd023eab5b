"""What the dashboard runs in the browser itself: see browser.js."""

from pathlib import Path

import streamlit as st

from dashboard.state import Workspace

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def guard_work(space: Workspace) -> None:
    # The browser runs a script again only if its text has changed, and saving clears the flag there unseen.
    flag = f"window.saecore.unsaved = {str(space.has_unsaved_work).lower()}; // {id(space.work)}"
    st.sidebar.html(f"<script>{_SCRIPT}{flag}</script>", unsafe_allow_javascript=True)
