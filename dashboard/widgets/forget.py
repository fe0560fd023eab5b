"""The button that drops a browser's work from the server's memory."""

import streamlit as st

from dashboard.server.kept import HOURS_KEPT
from dashboard.state import session


def show_forget() -> None:
    # A new workspace has a new key, which closes the popover.
    key = f"forget-{id(session.workspace())}"
    with st.popover("Forget my work", type="tertiary", key=key):
        if session.token():
            st.markdown(
                f"Your files and settings stay in the server's memory for {HOURS_KEPT} hours after you leave, so that "
                "a reload brings them back. Only this browser can reach them."
            )
        st.markdown("Forgetting drops them from every tab, and cannot be undone. To keep a copy, save the project.")
        st.button("Forget it now", key="forget now", type="primary", on_click=session.forget)
