"""`Message`: a note, warning or fault. People read its sentence, and code tests its code, never its English."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any


class Severity(Enum):
    NOTE = auto()
    WARNING = auto()
    FAULT = auto()


class Code(Enum):
    """What a message is about. One needs a code of its own only when other code must recognise it."""

    OTHER = auto()
    QUESTION = auto()
    """Data files leave a choice that only the user can make."""
    NOT_A_NUMBER = auto()
    """Text among numbers. The subjects are the file's name and the column's."""
    REPEATED_AREAS = auto()
    """A file of areas has several rows an area. The subjects are the file's name and its key's columns."""
    TOTAL_ROWS = auto()
    """Rows that look like totals of the others. The subjects are their codes."""
    LOOKS_LIKE_PERCENT = auto()
    NOT_CONVERGED = auto()
    ZERO_AREA_VARIANCE = auto()
    ZERO_PERIOD_VARIANCE = auto()
    INDEPENDENT_SAMPLES = auto()
    """A model over time takes it that the periods' samples do not overlap."""
    EXTRAPOLATION = auto()
    """Unsampled areas far outside the sampled ones. The subjects are their codes."""
    BENCHMARK = auto()
    """A fault in the benchmark's settings or targets."""
    TRUTH_NEAR_ZERO = auto()
    """A study whose relative errors mean little."""


@dataclass(frozen=True)
class Message:
    """`subjects` are the files, columns or areas that it names, and `fix` the settings that would settle it."""

    sentence: str
    code: Code = Code.OTHER
    severity: Severity = Severity.WARNING
    subjects: tuple[str, ...] = ()
    fix: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self.sentence

    def about(self, place: str) -> "Message":
        """The same message, saying first which file or domain it is about."""
        if not place or self.sentence.startswith(place):
            return self
        return replace(self, sentence=f"{place}: {self.sentence}")


class Fixable(str):
    """A sentence that keeps its fix while it travels in a list of plain ones."""

    fix: Mapping[str, Any]


def with_fix(sentence: str, fix: Mapping[str, Any]) -> str:
    if not fix:
        return sentence
    fixable = Fixable(sentence)
    fixable.fix = fix
    return fixable


def as_message(sentence: str) -> Message:
    return Message(str(sentence), fix=sentence.fix if isinstance(sentence, Fixable) else {})


def sentences(messages: Iterable[Message]) -> list[str]:
    """Each distinct sentence once, in order."""
    return list(dict.fromkeys(with_fix(message.sentence, message.fix) for message in messages))
