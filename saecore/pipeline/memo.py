"""Remembers the results of steps by the settings that they depend on, so that a change repeats only what it must."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from saecore.errors import InputError
from saecore.models.data import Progress, no_progress

T = TypeVar("T")


class Memo:
    """One user's cache. Each step keeps only its latest few results, so memory levels off."""

    def __init__(self, progress: Progress = no_progress) -> None:
        self.progress = progress
        self._steps: dict[str, OrderedDict[Hashable, Any]] = defaultdict(OrderedDict)

    def report(self, task: str, share: float) -> None:
        """Passes progress to whoever is watching now, which a remembered result cannot know."""
        self.progress(task, share)

    def get(self, step: str, key: Hashable, make: Callable[[], T], keep: int = 4) -> T:
        results = self._steps[step]
        if key not in results:
            try:
                results[key] = make()
            except InputError as error:
                results[key] = InputError(*error.args)
            while len(results) > keep:
                results.popitem(last=False)
        results.move_to_end(key)
        if isinstance(results[key], InputError):
            raise InputError(*results[key].args) from None
        return results[key]

    def clear(self) -> None:
        self._steps.clear()
