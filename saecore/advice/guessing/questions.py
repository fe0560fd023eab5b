"""What is asked of the user where the files leave real alternatives."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Ints
from saecore.tables.table import Table

_PREVIEW_ROWS = 4


@dataclass(frozen=True)
class Preview:
    """A few cells of the user's table, as text."""

    headings: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Choice:
    """`value` is what follows the = of --set. A choice with a `key` of its own sets that, and not the question's."""

    label: str
    value: str
    preview: Preview = Preview()
    key: str | None = None


@dataclass(frozen=True)
class Question:
    """`key` is the dotted key that --set takes, such as data.direct or where.year."""

    key: str
    text: str
    choices: tuple[Choice, ...]

    def key_of(self, choice: Choice) -> str:
        return choice.key or self.key


def preview(table: Table, titles: Iterable[str | None], rows: Ints | None = None) -> Preview:
    """The first of `rows`, in those of the columns that the table has."""
    shown = tuple(dict.fromkeys(title for title in titles if title and title in table.columns))
    first = np.arange(min(len(table), _PREVIEW_ROWS)) if rows is None else rows[:_PREVIEW_ROWS]
    return Preview(shown, tuple(tuple(table.columns[title].cell(int(row)) for title in shown) for row in first))
