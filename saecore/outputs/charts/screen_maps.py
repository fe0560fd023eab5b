"""A map as filled outlines on plain axes, since Plotly's own maps fetch their base layers from the web."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from saecore.numerics.arrays import Floats, Ints
from saecore.outputs.charts.canvas import MOST_DRAWN, MOST_HOVERED, Canvas
from saecore.outputs.charts.description import Shapes
from saecore.outputs.charts.palette import CLASSES, NO_CLASS, NO_VALUE, map_classes, map_colours
from saecore.outputs.charts.screen_traces import (
    HIGHLIGHT,
    NOBODY,
    UNDRAWN,
    Trace,
    all_escaped,
    escaped,
    number_format,
    plain_trace,
    translucent,
)

_BORDER = "#7d8590"


@dataclass(frozen=True)
class _Rings:
    """All of a map's rings end to end. `owners` are their shapes, and `sizes` their signed areas."""

    each: list[Floats]
    x: Floats
    y: Floats
    starts: Ints
    ends: Ints
    owners: Ints
    sizes: Floats

    @classmethod
    def of(cls, layer: Shapes) -> "_Rings":
        each = [ring for rings in layer.rings for ring in rings]
        lengths = np.array([len(ring) for ring in each])
        ends = np.cumsum(lengths)
        starts = ends - lengths
        x, y = np.concatenate(each).T
        # The shoelace formula, about each ring's first vertex, so that the step to the next ring adds nothing.
        across = x - np.repeat(x[starts], lengths)
        up = y - np.repeat(y[starts], lengths)
        sizes = np.add.reduceat(across * np.roll(up, -1) - np.roll(across, -1) * up, starts) / 2
        owners = np.repeat(np.arange(len(layer.rings)), [len(rings) for rings in layer.rings])
        return cls(each, x, y, starts, ends, owners, sizes)

    def largest(self) -> Ints:
        """The largest ring of each shape that has any."""
        order = np.argsort(-np.abs(self.sizes), kind="stable")
        return order[np.unique(self.owners[order], return_index=True)[1]]

    def middles(self, rings: Ints) -> tuple[Floats, Floats]:
        lengths = self.ends - self.starts
        x, y = (np.add.reduceat(values, self.starts) / lengths for values in (self.x, self.y))
        return x[rings], y[rings]


def _outline(rings: Sequence[Floats], **properties: Any) -> Trace:
    gap = np.full((1, 2), np.nan)
    points = np.concatenate([part for ring in rings for part in (ring, gap)])
    return plain_trace(mode="lines", x=points[:, 0], y=points[:, 1], **properties)


def _centres(layer: Shapes, rings: _Rings, canvas: Canvas | None) -> Trace:
    """An unseen point in each area, which answers the pointer."""
    largest = rings.largest()
    largest = largest[rings.owners[largest] < len(layer.values)]
    x, y = rings.middles(largest)
    rows = np.arange(len(x))
    if canvas:
        rows = np.flatnonzero(canvas.shows(x, y))
        rows = rows[canvas.hovered(x[rows], y[rows])]
    areas = rings.owners[largest[rows]]
    value = f"%{{customdata[2]:{number_format(layer.scale, layer.values)}}}"
    centres = {
        "mode": "markers",
        "x": x[rows],
        "y": y[rows],
        "text": all_escaped([layer.names[area] for area in areas]),
        "customdata": np.column_stack([areas, np.full(len(areas), NOBODY), layer.values[areas]]),
        "hovertemplate": f"<b>%{{text}}</b><br>{value}<extra></extra>",
    }
    return centres | UNDRAWN | {"marker": UNDRAWN["marker"] | {"color": _BORDER}}


def _colour_bar(layer: Shapes, colours: list[str]) -> Trace:
    low, high = layer.scale.limits or (0, 1)
    steps = []
    for level, colour in enumerate(colours):
        steps.append([level / CLASSES, colour])
        steps.append([(level + 1) / CLASSES, colour])
    bar = {
        "title": {"text": escaped(layer.scale.label), "side": "right"},
        "thickness": 12,
        "tickformat": ".3~%" if layer.scale.percent else "",
    }
    marker = {"color": [low], "colorscale": steps, "cmin": low, "cmax": high, "colorbar": bar}
    return plain_trace(mode="markers", x=[None], y=[None], marker=marker)


def _paint(rings: _Rings, shown: Ints, levels: Ints, colours: list[str], canvas: Canvas) -> None:
    """Large rings first, so that a hole clears its shape, and an enclave then fills the hole."""
    largest = rings.largest()
    outward = np.zeros(rings.owners.max() + 1)
    outward[rings.owners[largest]] = np.sign(rings.sizes[largest])
    is_hole = rings.sizes * outward[rings.owners] < 0
    fills = np.where(is_hole, -1, np.where(levels == NO_CLASS, len(colours), levels))
    # A hole counts as a little larger than the enclave that has the same outline.
    order = shown[np.argsort(-(np.abs(rings.sizes) * (1 + 1e-6 * is_hole))[shown], kind="stable")]
    # Around very small areas, borders would hide the colours.
    border = _BORDER if len(shown) <= MOST_HOVERED // 2 else None
    palette = [*colours, NO_VALUE]
    canvas.paint_rings(rings.x, rings.y, rings.starts[order], rings.ends[order], fills[order], palette, border)


def map_traces(layer: Shapes, selected: int | None, canvas: Canvas | None) -> Iterator[Trace]:
    colours = map_colours(layer)
    rings = _Rings.of(layer)
    levels = map_classes(layer)[rings.owners]
    shown = np.arange(len(levels))
    if canvas:
        shown = np.flatnonzero(canvas.meets(rings.x, rings.y, rings.starts))
    no_value = {"fillcolor": translucent(NO_VALUE, 0.5), "name": "No value", "showlegend": True}
    border = {"width": 0.4, "color": _BORDER}
    if canvas and len(shown) > MOST_DRAWN:
        _paint(rings, shown, levels, colours, canvas)
        if NO_CLASS in levels:
            yield plain_trace(mode="lines", x=[None], y=[None], fill="toself", line=border) | no_value
    else:
        for level in np.unique(levels[shown]).tolist():
            shapes = _outline([rings.each[ring] for ring in shown[levels[shown] == level]], fill="toself", line=border)
            yield shapes | (no_value if level == NO_CLASS else {"fillcolor": colours[level]})
    if selected is not None and layer.rings[selected]:
        yield _outline(layer.rings[selected], name="Selected", line={"width": 3, "color": HIGHLIGHT})
    yield _colour_bar(layer, colours)
    yield _centres(layer, rings, canvas)
