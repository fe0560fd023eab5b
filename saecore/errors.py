"""The one exception for bad input, and the means to report several faults at once."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Faults in the data or the settings, each a sentence that says what to change."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*dict.fromkeys(faults))

    def __str__(self) -> str:
        return "\n".join(self.args)


class Faults:
    """Collects faults, so that the user sees all of them after one run."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, fault: str) -> None:
        self.found.append(fault)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found.extend(error.args)

    def stop_if_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


@contextmanager
def faults_about(subject: str) -> Iterator[None]:
    """Put `subject` before the faults of code that cannot know which file or domain it works on."""
    try:
        yield
    except InputError as error:
        if not subject:
            raise
        raise InputError(*(f if f.startswith(subject) else f"{subject}: {f}" for f in error.args)) from None
