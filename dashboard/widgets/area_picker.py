"""Choosing an area. A long list is searched on the server, so that no drawing sends every area to the browser."""

from collections.abc import Callable, Mapping
from functools import partial

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import controls
from dashboard.widgets.messages import md
from saecore.inputs.sources import Sources
from saecore.text import plain

MOST_LISTED = 500
_MOST_FOUND = 50


def area_caption(names: Mapping[str, str], code: str) -> str:
    name = names.get(code, code)
    return code if name == code else f"{name} ({code})"


def listed_areas(sources: Sources, always: list[str]) -> dict[str, str]:
    """Names by code: of all areas if they are few, and otherwise of those in `always`."""
    codes = sources.areas.codes
    if len(codes) <= MOST_LISTED:
        return dict(zip(codes, sources.names, strict=True))
    return {code: name for code in always for name in sources.names[codes == code]}


def _found(sources: Sources, typed: str) -> list[str]:
    """The codes of the areas called just that, or failing any, of those whose name or code contains it."""
    codes = sources.areas.codes
    if (codes == typed).any():
        return [typed]
    wanted = plain(typed)
    spellings = {code: (plain(code), plain(name)) for code, name in zip(codes, sources.names, strict=True)}
    exact = [code for code, both in spellings.items() if wanted in both]
    return exact or [code for code, both in spellings.items() if any(wanted in each for each in both)]


def pick_area(
    space: Workspace, label: str, key: str, current: str | None, choose: Callable[[str | None], None], placeholder: str
) -> None:
    """`current` is a code, and `choose` is given one."""
    sources = space.pipeline.sources.by_area
    is_long = len(sources.areas.codes) > MOST_LISTED
    search = f"search:{key}"

    def on_change(typed: str | None) -> None:
        space.choices.pop(search, None)
        found = _found(sources, typed) if typed and is_long else [typed]
        if len(found) == 1:
            choose(found[0])
        else:
            choose(None)
            space.choices[search] = typed, found

    if current:
        space.choices.pop(search, None)
    typed, found = space.choices.get(search, ("", []))
    names = listed_areas(sources, [current] if current else found[:_MOST_FOUND])
    controls.bound(
        st.selectbox,
        label,
        key,
        current,
        on_change,
        options=list(names),
        format_func=partial(area_caption, names),
        index=None,
        placeholder=f"Choose among {len(names)}" if found else placeholder,
        accept_new_options=is_long,
        help="Type a name or a code, or part of one, and press Enter." if is_long else None,
    )
    if len(found) > _MOST_FOUND:
        st.caption(md(f"{len(found):,} areas match '{typed}'. The first {_MOST_FOUND} are listed."))
    elif found:
        st.caption(md(f"{len(found)} areas match '{typed}'. Choose one from the list."))
    elif typed:
        st.caption(md(f"No area has '{typed}' in its name or code."))
