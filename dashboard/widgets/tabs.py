"""Tabs of which only the open one is worked out and sent to the browser."""

from collections.abc import Callable, Mapping

import streamlit as st

from dashboard.state.workspace import Workspace

_LINK_KEYS = ("tab", "chart")


def show_tabs(space: Workspace, key: str, tabs: Mapping[str, Callable[[], object]], asked: str | None = None) -> None:
    """`tabs` gives what draws each title's contents. The open one survives a change of page.

    A link opens a tab by its title, as ?tab=Title, or through `asked`. That holds until the user picks another.
    """
    key = f"tab:{key}"
    wishes = (asked, st.query_params.get("tab"), space.choices.get(key), next(iter(tabs)))
    title = next(wish for wish in wishes if wish is not None and wish in tabs)
    space.choices[key] = title
    if len(tabs) == 1:
        tabs[title]()
        return

    def remember() -> None:
        space.choices[key] = st.session_state[key]
        for name in _LINK_KEYS:
            st.query_params.pop(name, None)

    if st.session_state.get(key) != title:
        st.session_state[key] = title
    places = dict(zip(tabs, st.tabs(list(tabs), key=key, on_change=remember), strict=True))
    with places[title]:
        tabs[title]()
