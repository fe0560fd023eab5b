"""Paints crowded layers as pictures, since a browser takes seconds to draw thousands of separate shapes.

A picture is clear wherever nothing is painted, so it suits any theme. It is placed by the axes' own coordinates.
"""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from saecore.numerics.arrays import Bools, Floats, Ints
from saecore.outputs.charts.palette import NO_VALUE, red_green_blue

MOST_DRAWN = 600
"""A chart with more points, intervals or areas in view than this is painted."""
MOST_HOVERED = 4000
_FINENESS = 2
"""Pixels of a picture to one of the screen. The browser smooths the edges as it shrinks it."""
_HOVER_CELL = 6
_CORNERS = {"circle": 24, "square": 4, "diamond": 4, "pentagon": 5, "triangle-up": 3, "triangle-down": 3}


@dataclass(frozen=True)
class Window:
    """The part of a chart that is in view. On a log axis its ends are powers of ten, as Plotly's are."""

    left: float
    right: float
    bottom: float
    top: float


@cache
def _stamp(symbol: str, size: float) -> Ints:
    """The rows and columns that one marker covers, from a corner. `symbol` is Plotly's name for it."""
    shape = symbol.removesuffix("-open")
    middle = round(size * _FINENESS)
    radius = size * _FINENESS / 2
    image = Image.new("1", (2 * middle + 1, 2 * middle + 1))
    pen = ImageDraw.Draw(image)
    if shape in _CORNERS:
        reach = radius if shape == "circle" else 1.25 * radius
        turn = {"diamond": 45, "triangle-down": 180}.get(shape, 0)
        if symbol.endswith("-open"):
            pen.regular_polygon((middle + 0.5, middle + 0.5, reach + 0.5), _CORNERS[shape], turn, outline=1, width=2)
        else:
            pen.regular_polygon((middle + 0.5, middle + 0.5, reach - 0.5), _CORNERS[shape], turn, fill=1)
    else:
        arms = {"cross": range(0, 360, 90), "x": range(45, 360, 90)}.get(shape, range(0, 360, 72))
        for angle in np.radians(arms):
            tip = (round(middle + radius * np.sin(angle)), round(middle - radius * np.cos(angle)))
            pen.line([(middle, middle), tip], fill=1, width=_FINENESS)
    covered = np.argwhere(np.asarray(image))
    return covered - (covered.min(axis=0) + covered.max(axis=0)) // 2


@dataclass
class Canvas:
    """The pictures of one chart. `width` and `height` are about those of its axes on screen, in pixels."""

    window: Window
    width: int
    height: int
    log_x: bool = False
    log_y: bool = False
    pictures: list[dict[str, Any]] = field(default_factory=list)

    @property
    def _size(self) -> tuple[int, int]:
        return _FINENESS * self.width, _FINENESS * self.height

    def _pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Columns and rows of the picture, from its top left corner."""
        with np.errstate(divide="ignore", invalid="ignore"):
            x = np.log10(x) if self.log_x else x
            y = np.log10(y) if self.log_y else y
        window = self.window
        width, height = self._size
        columns = (x - window.left) / (window.right - window.left) * width
        rows = (window.top - y) / (window.top - window.bottom) * height
        return columns, rows

    def shows(self, x: Floats, y: Floats) -> Bools:
        columns, rows = self._pixels(x, y)
        width, height = self._size
        return (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)

    def meets(self, x: Floats, y: Floats, starts: Ints) -> Bools:
        """Whether the box around each run of vertices reaches into view. The runs begin at `starts`."""
        found = np.ones(len(starts), bool)
        for values, size in zip(self._pixels(x, y), self._size, strict=True):
            found &= (np.fmax.reduceat(values, starts) >= 0) & (np.fmin.reduceat(values, starts) <= size)
        return found

    def hovered(self, x: Floats, y: Floats) -> Ints:
        """Which points in view answer the pointer: all, or if they are too many, one in every few pixels."""
        if len(x) <= MOST_HOVERED:
            return np.arange(len(x))
        columns, rows = self._pixels(x, y)
        cell = _HOVER_CELL * _FINENESS
        return np.unique(rows // cell * self.width + columns // cell, return_index=True)[1]

    def paint_points(self, x: Floats, y: Floats, marker: dict[str, Any], series: str) -> None:
        """Points in view, with the look of a Plotly `marker`."""
        stamp = _stamp(marker["symbol"], marker["size"])
        rim = int(np.abs(stamp).max())
        width, height = self._size
        columns, rows = self._pixels(x, y)
        stride = width + 2 * rim
        centres = (rows.astype(int) + rim) * stride + columns.astype(int) + rim
        covered = np.zeros((height + 2 * rim, stride), bool)
        for row, column in stamp:
            covered.ravel()[centres + (row * stride + column)] = True
        self._add(covered[rim : rim + height, rim : rim + width], [marker["color"]], marker["opacity"], series)

    def _paths(self, x: Floats, y: Floats, starts: Ints, ends: Ints) -> list[list[float]]:
        """Each run of vertices as Pillow takes it. It counts in small integers, hence the limit."""
        flat = np.column_stack(self._pixels(x, y)).clip(-30_000, 30_000).ravel().tolist()
        return [flat[2 * start : 2 * end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    def paint_lines(self, x: Floats, y: Floats, starts: Ints, ends: Ints, pen: dict[str, Any], series: str) -> None:
        image = Image.new("1", self._size)
        drawing = ImageDraw.Draw(image)
        width = max(round(pen["width"] * _FINENESS), 1)
        for path in self._paths(x, y, starts, ends):
            drawing.line(path, fill=1, width=width)
        self._add(np.asarray(image), [pen["color"]], pen["opacity"], series)

    def paint_rings(
        self, x: Floats, y: Floats, starts: Ints, ends: Ints, fills: Ints, colours: Sequence[str], border: str | None
    ) -> None:
        """In the order given. Each of `fills` is a position in `colours`, or -1 for a hole."""
        image = Image.new("L", self._size)
        drawing = ImageDraw.Draw(image)
        outline = len(colours) + 1 if border else None
        for path, fill in zip(self._paths(x, y, starts, ends), fills.tolist(), strict=True):
            drawing.polygon(path, fill=fill + 1, outline=outline)
        self._add(np.asarray(image), [*colours, border] if border else colours, 1, "")

    def _add(self, levels: Any, colours: Sequence[str], opacity: float, series: str) -> None:
        """Level 0 is clear, and the next ones are the `colours`."""
        image = Image.fromarray(levels.astype(np.uint8))
        image.putpalette([channel for colour in (colours[0], *colours) for channel in red_green_blue(colour)])
        file = io.BytesIO()
        opacities = bytes([0, *(128 if colour == NO_VALUE else 255 for colour in colours)])
        image.save(file, "png", transparency=opacities, compress_level=2)
        window = self.window
        self.pictures.append(
            {
                "source": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(),
                "name": series,
                "x": window.left,
                "y": window.top,
                # Plotly draws only one of the pictures that have exactly the same place and size.
                "sizex": (window.right - window.left) * (1 + 1e-9 * len(self.pictures)),
                "sizey": window.top - window.bottom,
                "sizing": "stretch",
                "layer": "below",
                "opacity": opacity,
            }
        )
