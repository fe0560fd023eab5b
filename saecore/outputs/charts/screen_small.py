"""Shrinks a Plotly chart so that six fit on one screen. Its full self keeps the whole legend."""

from typing import Any

from saecore.outputs.charts.description import Chart, Points
from saecore.outputs.charts.screen_layers import Trace, escaped

HEIGHT = 238
MARGIN = {"l": 58, "r": 10, "t": 8, "b": 42}
_LEGEND_HEIGHT = 18
_MARKER_SCALE = 0.75


def _shrink_axis(axis: dict[str, Any], label: str, width: int) -> None:
    axis["title"] = {"text": escaped(label, width), "font": {"size": 11}, "standoff": 6}
    axis["tickfont"] = {"size": 10}
    axis["nticks"] = 6


def shrink(chart: Chart, layout: dict[str, Any], traces: list[Trace]) -> None:
    """The legend names only the series of points, and only where there are several to tell apart."""
    series = {escaped(layer.label) for layer in chart.layers if isinstance(layer, Points) and len(layer.x)}
    has_legend = len(series) > 1
    for trace in traces:
        trace["showlegend"] = has_legend and trace["showlegend"] and trace["name"] in series
        trace["textfont"] = {"size": 10}
        if "size" in trace.get("marker", {}):
            trace["marker"]["size"] = max(trace["marker"]["size"] * _MARKER_SCALE, 3)
    layout["height"] = HEIGHT
    layout["margin"] = MARGIN | {"t": MARGIN["t"] + _LEGEND_HEIGHT * has_legend}
    layout["legend"] |= {"y": 1, "yanchor": "top", "font": {"size": 10}, "itemwidth": 30}
    if not chart.is_map:
        _shrink_axis(layout["xaxis"], chart.x.label, 56)
        _shrink_axis(layout["yaxis"], chart.y.label, 34)
