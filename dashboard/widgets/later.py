"""Parts of a page that wait for the rehearsal. Each holds its place, and is drawn once the charts are."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state.workspace import Workspace
from saecore.errors import InputError

_WAITING = "waiting parts"
_IN_A_PART = "drawing a part"


@dataclass(frozen=True)
class Part:
    name: str
    container: Callable[[], DeltaGenerator]
    draw: Callable[[], None]


def begin() -> None:
    """A drawing that was interrupted may have left parts waiting."""
    st.session_state[_WAITING] = []
    st.session_state[_IN_A_PART] = False


def is_in_a_part() -> bool:
    """The browser builds a part anew when it takes its place, and its widgets then forget what they showed."""
    return bool(st.session_state.get(_IN_A_PART))


def later(space: Workspace, name: str, draw: Callable[[], None], meanwhile: str = "&nbsp;") -> None:
    """Draws at once what is already worked out. Otherwise `meanwhile` replaces what was there, which is stale."""
    if not space.work.awaits_advice and space.worked_out.get(name) == space.substance:
        _draw(space, Part(name, st.container, draw))
        return
    place = st.empty()
    place.caption(meanwhile)
    st.session_state[_WAITING].append(Part(name, place.container, draw))


def after_the_page(name: str, draw: Callable[[], None]) -> None:
    """For a part that depends on what the rest of the page has shown."""
    st.session_state[_WAITING].append(Part(name, st.empty().container, draw))


def _draw(space: Workspace, part: Part) -> None:
    was_in_a_part = is_in_a_part()
    st.session_state[_IN_A_PART] = True
    # If the analysis has a fault, the verdict's own place says so.
    with part.container(), suppress(InputError):
        part.draw()
    st.session_state[_IN_A_PART] = was_in_a_part
    space.worked_out[part.name] = space.substance


def finish(space: Workspace) -> None:
    """A part may leave a slower one for later in its turn."""
    waiting = st.session_state[_WAITING]
    while waiting:
        _draw(space, waiting.pop(0))
