"""The parts that a report is made of, which the Word and HTML writers then set."""

from dataclasses import dataclass, replace
from itertools import count

import pandas as pd

from saecore.outputs.charts.description import Chart
from saecore.outputs.figures import Printed
from saecore.outputs.reports import readable

MOST_ROWS = 20


@dataclass(frozen=True)
class Text:
    """`kind` is 'title', 'byline', 'part', 'heading', 'paragraph', 'bullet' or 'small', or for a headline 'sound',
    'caution' or 'alert'. A 'part' starts a new page, and a 'blank' is a line to write on by hand."""

    kind: str
    text: str = ""


@dataclass(frozen=True)
class Table:
    number: int
    caption: str
    frame: pd.DataFrame
    kind: str = "table"

    @property
    def is_numeric(self) -> list[bool]:
        return readable.numeric_columns(self.frame)


@dataclass(frozen=True)
class Picture:
    number: int
    caption: str
    alt: str
    png: bytes
    width: float
    """The most that it may take on paper, in centimetres."""
    kind: str = "picture"

    @classmethod
    def of(cls, printed: Printed, caption: str) -> "Picture":
        """It has no number until it has a place."""
        chart = printed.chart
        axes = ""
        if isinstance(chart, Chart) and not chart.is_map:
            axes = f": {chart.y.label or 'groups'} against {chart.x.label}"
        # The parts of a panel have small print already.
        width = 12.8 if isinstance(chart, Chart) else 16.0
        return cls(0, caption, f"{chart.title}{axes}.", printed.files["png"], width)


@dataclass(frozen=True)
class Signature:
    """Labels with their values, two to a row. A blank value is a line to fill in by hand."""

    rows: list[list[tuple[str, str]]]
    kind: str = "signature"


Block = Text | Table | Picture | Signature


class Exhibits:
    """Numbers the tables and the figures in the order that they are asked for."""

    def __init__(self) -> None:
        self._tables = count(1)
        self._pictures = count(1)

    def table(self, caption: str, frame: pd.DataFrame) -> Table:
        if len(frame) > MOST_ROWS:
            caption += f" These are the first {MOST_ROWS} of {len(frame):,} rows; the workbook has all."
        return Table(next(self._tables), caption, frame[:MOST_ROWS])

    def numbered(self, picture: Picture) -> Picture:
        return replace(picture, number=next(self._pictures))
