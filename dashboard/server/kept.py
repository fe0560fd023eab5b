"""Keeps each tab's work in memory under its browser's token, so that it outlives Streamlit's session.

A tab never shares its work. A new one takes over the work that was left last, or else copies that of an open tab.
"""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dashboard.server.sessions import Sessions

if TYPE_CHECKING:
    from dashboard.state.workspace import Workspace

HOURS_KEPT = 24
MOST_KEPT = 100
MOST_FOR_ONE_BROWSER = 8
MOST_BYTES = 2 * 1024**3
"""These limits are on work that no tab has open. The bytes are those of its files."""


@dataclass
class Kept:
    token: str
    space: "Workspace"
    used: float
    left: float | None = None
    """When its tab went away."""
    has_results: bool = True


class Store:
    def __init__(self, sessions: Sessions, clock: Callable[[], float] = time.time) -> None:
        self._sessions = sessions
        self._clock = clock
        self._by_session: dict[str, Kept] = {}
        self._lock = threading.RLock()

    def keep(self, token: str, session: str, space: "Workspace") -> None:
        with self._lock:
            self._by_session[session] = Kept(token, space, self._clock())

    def use(self, session: str) -> bool:
        """Notes that a session is at work. False if its work has been forgotten."""
        with self._lock:
            kept = self._by_session.get(session)
            if kept is None:
                return False
            kept.used = self._clock()
            return True

    def _of(self, token: str) -> dict[str, Kept]:
        return {session: kept for session, kept in self._by_session.items() if kept.token == token}

    def take_over(self, token: str, session: str, earlier: Collection[str] = ()) -> "Workspace | None":
        """Work that a tab has left. A tab that reconnects names its `earlier` session, and so gets its own back."""
        with self._lock:
            self.tidy()
            left = {other: kept.left for other, kept in self._of(token).items() if kept.left is not None}
            if not left:
                return None
            chosen = max(left, key=lambda other: (other in earlier, left[other]))
            space = self._drop(chosen).space.carried_on()
            self.keep(token, session, space)
            return space

    def in_use(self, token: str) -> "Workspace | None":
        """The work of the tab that this browser used last."""
        with self._lock:
            latest = max(self._of(token).values(), key=lambda kept: kept.used, default=None)
            return latest.space if latest else None

    def forget(self, token: str, asking: str = "") -> None:
        """The session that is `asking` may have begun under another token, if its browser has since lost the cookie."""
        with self._lock:
            tokens = {token, self._by_session[asking].token} if asking in self._by_session else {token}
            for session in [session for session, kept in self._by_session.items() if kept.token in tokens]:
                self._drop(session)

    def _drop(self, session: str) -> Kept:
        self._sessions.release(session)
        return self._by_session.pop(session)

    def tidy(self) -> None:
        """Notes which tabs have gone, and drops what is beyond the limits."""
        with self._lock:
            for session, kept in self._by_session.items():
                if self._sessions.is_connected(session):
                    kept.left = None
                elif kept.left is None:
                    kept.left = self._clock()
                if kept.has_results and not self._sessions.is_open(session):
                    # Results can be worked out again, and take far more memory than the files.
                    kept.space = kept.space.without_results()
                    kept.has_results = False
            for session in self._beyond_limits():
                self._drop(session)

    def _beyond_limits(self) -> list[str]:
        """Unsaved work has the first claim to room, and then the latest."""
        left = {session: kept.left for session, kept in self._by_session.items() if kept.left is not None}
        claims = {session: (self._by_session[session].space.has_unsaved_work, left[session]) for session in left}
        beyond = []
        tokens: list[str] = []
        room = MOST_BYTES
        for session in sorted(claims, key=claims.__getitem__, reverse=True):
            kept = self._by_session[session]
            size = kept.space.file_bytes
            is_old = self._clock() - left[session] > HOURS_KEPT * 3600
            is_full = len(tokens) >= MOST_KEPT or tokens.count(kept.token) >= MOST_FOR_ONE_BROWSER
            if is_old or is_full or size > room:
                beyond.append(session)
            else:
                tokens.append(kept.token)
                room -= size
        return beyond


STORE = Store(Sessions())
