"""Tabs of which only the open one is worked out and sent to the browser."""

from collections.abc import Callable, Mapping

import streamlit as st

from dashboard.state.workspace import FOR_ONE_VISIT, Workspace

_LINK_KEYS = ("tab", "chart")


def show_tabs(
    space: Workspace, key: str, tabs: Mapping[str, Callable[[], object]], asked: str | None = None, lasts: bool = True
) -> None:
    """`tabs` gives what draws each title's contents. If the open one `lasts`, it survives a change of page.

    A link opens a tab by its title, as ?tab=Title, or through `asked`. That holds until the user picks another.
    """
    key = f"tab:{key}"
    kept_as = key if lasts else FOR_ONE_VISIT
    wishes = (asked, st.query_params.get("tab"), space.choices.get(kept_as), next(iter(tabs)))
    title = next(wish for wish in wishes if wish is not None and wish in tabs)
    space.choices[kept_as] = title
    if len(tabs) == 1:
        tabs[title]()
        return

    def remember() -> None:
        space.choices[kept_as] = st.session_state[key]
        for name in _LINK_KEYS:
            st.query_params.pop(name, None)

    if st.session_state.get(key) != title:
        st.session_state[key] = title
    places = dict(zip(tabs, st.tabs(list(tabs), key=key, on_change=remember), strict=True))
    with places[title]:
        tabs[title]()
