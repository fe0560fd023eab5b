"""Turns a chart's layers into Plotly traces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from saecore.numerics.arrays import Floats, Ints
from saecore.outputs.charts.canvas import MOST_DRAWN, MOST_HOVERED, Canvas
from saecore.outputs.charts.description import Band, Bars, Chart, Labels, Line, Points, Rule, Shapes
from saecore.outputs.charts.palette import STYLES
from saecore.outputs.charts.screen_maps import map_traces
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

_SYMBOLS = {"up": "triangle-up", "down": "triangle-down"}
_EXTREMES = 6
"""How many of a painted series' points at each end of each axis are still drawn."""
_FEW = 60
"""A series this short is drawn even in a crowded chart."""


def _marker_size(count: int) -> float:
    if count <= 30:
        return 10
    if count <= 400:
        return 7
    if count <= 12_000:
        return 4
    return 3


def _hover_template(chart: Chart, points: Points, x_source: str, y_source: str) -> str:
    """The sources say where in the trace Plotly finds each point's values."""
    rows = []
    if len(points.names):
        rows.append("<b>%{text}</b>")
    for axis, values, source in ((chart.x, points.x, x_source), (chart.y, points.y, y_source)):
        # An axis of ranks or names has no value worth showing.
        if not axis.ticks and not axis.label.startswith(("Areas ", "Units ")):
            rows.append(f"{escaped(axis.label)}: %{{{source}:{number_format(axis, values)}}}")
    return "<br>".join(rows) + f"<extra>{escaped(points.label)}</extra>"


def _identities(points: Points) -> list[Any]:
    """The first two columns of custom data: each point's area and its unit."""
    return [np.full(len(points.x), NOBODY) if ids is None else ids for ids in (points.areas, points.units)]


def _markers(chart: Chart, points: Points, size: float) -> Trace:
    style = STYLES[points.style]
    symbol = _SYMBOLS.get(style.marker, style.marker)
    return {
        "type": "scatter" if len(points.x) <= MOST_HOVERED else "scattergl",
        "mode": "markers",
        "x": points.x,
        "y": points.y,
        "name": escaped(points.label),
        "showlegend": True,
        "legendgroup": points.label,
        "marker": {
            "color": style.colour,
            "opacity": 0.85,
            "line": {"width": 1.3 if style.hollow else 0.0},
            "symbol": f"{symbol}-open" if style.hollow else symbol,
            "size": size,
        },
        "unselected": {"marker": {"opacity": 0.85}},
        "text": all_escaped(points.names) or None,
        "customdata": np.column_stack(_identities(points)),
        "hovertemplate": _hover_template(chart, points, "x", "y"),
    }


def _stars(chart: Chart, points: Points, edge: tuple[Floats, Floats], size: float) -> Trace:
    """Points off the scale. A star's position is not its value, so the value travels as custom data."""
    trace = _markers(chart, points, size + 4)
    trace["x"], trace["y"] = edge
    trace["marker"]["symbol"] = "star"
    trace["customdata"] = np.column_stack([*_identities(points), points.x, points.y])
    trace["hovertemplate"] = _hover_template(chart, points, "customdata[2]", "customdata[3]")
    return trace


def _extremes(x: Floats, y: Floats) -> Ints:
    ends = [np.argpartition(sign * values, _EXTREMES)[:_EXTREMES] for values in (x, y) for sign in (1, -1)]
    return np.unique(np.concatenate(ends))


def _series(
    chart: Chart, points: Points, edge: tuple[Floats, Floats] | None, size: float, canvas: Canvas | None, paint: bool
) -> Iterator[Trace]:
    """Markers, or stars at the `edge`. To `paint` leaves only the extremes drawn, and the rest to hover over."""
    x, y = edge or (points.x, points.y)

    def trace_of(rows: Ints) -> Trace:
        if edge:
            return _stars(chart, points.take(rows), (x[rows], y[rows]), size)
        return _markers(chart, points.take(rows), size)

    rows = np.flatnonzero(canvas.shows(x, y)) if canvas else np.arange(len(x))
    if canvas is None or not paint or len(rows) <= _FEW:
        # With no point in view, one beyond it keeps the series in the legend.
        yield trace_of(rows if len(rows) else np.zeros(1, int))
        return
    extremes = rows[_extremes(x[rows], y[rows])]
    bulk = np.setdiff1d(rows, extremes, assume_unique=True)
    drawn = trace_of(extremes)
    canvas.paint_points(x[bulk], y[bulk], drawn["marker"], points.label)
    yield drawn
    unseen = trace_of(bulk[canvas.hovered(x[bulk], y[bulk])])
    yield unseen | UNDRAWN | {"marker": UNDRAWN["marker"] | {"color": drawn["marker"]["color"]}}


def _highlight(chart: Chart, layer: Points, selected: int | None) -> Iterator[Trace]:
    """A ring around each point of the selected area."""
    if selected is None or layer.areas is None:
        return
    is_selected = layer.areas == selected
    if is_selected.any():
        ring = {"symbol": "circle-open", "size": 17, "color": HIGHLIGHT, "line": {"width": 2.5}}
        x = chart.x.clip(layer.x[is_selected])
        y = chart.y.clip(layer.y[is_selected])
        yield plain_trace(name="Selected", mode="markers", x=x, y=y, marker=ring)


def _points(chart: Chart, layer: Points, canvas: Canvas | None, in_view: int) -> Iterator[Trace]:
    """`in_view` counts the points of all the chart's series."""
    inside, beyond, edge = chart.split_at_limits(layer)
    size = _marker_size(in_view if canvas and len(layer.x) > _FEW else len(layer.x))
    paint = in_view > MOST_DRAWN
    if len(inside.x):
        yield from _series(chart, inside, None, size, canvas, paint)
    if len(beyond.x):
        for trace in _series(chart, beyond, edge, size, canvas, paint):
            yield trace | {"showlegend": trace["showlegend"] and not len(inside.x)}


def _runs(line: Line) -> tuple[Ints, Ints]:
    """Where each unbroken run of the line starts and ends."""
    steps = np.diff(np.isfinite(line.x + line.y).astype(int), prepend=0, append=0)
    return np.flatnonzero(steps == 1), np.flatnonzero(steps == -1)


def _line(line: Line, dash: str, canvas: Canvas | None = None, may_paint: bool = True) -> Trace:
    """One unbroken line is quick to draw however long it is, and many intervals are not."""
    colour = STYLES[line.style].colour
    opacity = 0.45 if line.width > 3 else 1
    pen = {"color": translucent(colour, opacity), "width": 2 * line.width, "dash": dash}
    trace = plain_trace(line.label, mode="lines", x=line.x, y=line.y, line=pen)
    starts, ends = _runs(line)
    if canvas is None or len(starts) <= MOST_DRAWN:
        return trace
    in_view = canvas.meets(line.x, line.y, starts)
    if may_paint and in_view.sum() > MOST_DRAWN:
        # Crowded intervals merge into a band, which must not hide the points on it.
        faint = {"color": colour, "width": min(line.width, 1), "opacity": 0.45}
        if line.style == "link":
            faint["opacity"] = 1
        canvas.paint_lines(line.x, line.y, starts[in_view], ends[in_view], faint, line.label)
        return trace | {"x": [None], "y": [None], "meta": line.label}
    is_kept = np.repeat(in_view, np.diff(starts, append=len(line.x)))
    return trace | {"x": line.x[starts[0] :][is_kept], "y": line.y[starts[0] :][is_kept]}


def _band(band: Band) -> Trace:
    opacity = 0.33 if band.style == "envelope" else 0.2
    return plain_trace(
        band.label,
        mode="lines",
        x=np.append(band.x, band.x[::-1]),
        y=np.append(band.lower, band.upper[::-1]),
        fill="toself",
        fillcolor=translucent(STYLES[band.style].colour, opacity),
        line={"width": 0},
    )


def _bars(bars: Bars) -> Trace:
    marker = {"color": STYLES[bars.style].colour}
    return plain_trace(
        bars.label, type="bar", x=bars.x, y=bars.y, width=0.92 * bars.width, hoverinfo="x+y", marker=marker
    )


def _labels(labels: Labels) -> Trace:
    sides = ["middle left" if flipped else "middle right" for flipped in labels.flipped]
    texts = [f"\u00a0\u00a0{escaped(name)}\u00a0\u00a0" for name in labels.names]
    return plain_trace(mode="text", x=labels.x, y=labels.y, text=texts, textposition=sides, cliponaxis=False)


def is_crowded(chart: Chart) -> bool:
    """Whether the whole chart has more shapes than a browser draws quickly."""
    points = sum(len(layer.x) for layer in chart.layers if isinstance(layer, Points))
    intervals = [len(_runs(layer)[0]) for layer in chart.layers if isinstance(layer, Line)]
    areas = [len(layer.values) + len(layer.rings[-1]) for layer in chart.layers if isinstance(layer, Shapes)]
    return max([points, *intervals, *areas]) > MOST_DRAWN


def traces_of(chart: Chart, selected: int | None, canvas: Canvas | None = None) -> Iterator[Trace]:
    """`selected` is an area to highlight. With a `canvas`, the bulk of a crowded chart is painted on that."""
    series = [layer for layer in chart.layers if isinstance(layer, Points)]
    in_view = 0
    if canvas:
        in_view = sum(int(canvas.shows(chart.x.clip(each.x), chart.y.clip(each.y)).sum()) for each in series)
    for layer in chart.layers:
        if isinstance(layer, Points):
            yield from _points(chart, layer, canvas, in_view)
        elif isinstance(layer, Shapes):
            yield from map_traces(layer, selected, canvas)
        elif isinstance(layer, Line):
            # Pictures lie below all traces, so a map's painted links would hide under areas that are drawn.
            yield _line(layer, "solid", canvas, may_paint=not chart.is_map or bool(canvas and canvas.pictures))
        elif isinstance(layer, Rule):
            yield _line(chart.rule_line(layer), "dash")
        elif isinstance(layer, Band):
            yield _band(layer)
        elif isinstance(layer, Bars):
            yield _bars(layer)
        elif isinstance(layer, Labels):
            yield _labels(layer)
    for layer in series:
        yield from _highlight(chart, layer, selected)
