"""What all Plotly traces share: safe text, colours and number formats."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from saecore.numerics.arrays import Floats
from saecore.outputs.charts.description import Axis
from saecore.outputs.charts.palette import red_green_blue

Trace = dict[str, Any]
HIGHLIGHT = "#e6007e"
NOBODY = -1
"""In a point's custom data, in place of its area or its unit."""
UNDRAWN: Trace = {
    "type": "scatter",
    "showlegend": False,
    "marker": {"opacity": 0, "maxdisplayed": 1},
    "selected": {"marker": {"opacity": 0}},
    "unselected": {"marker": {"opacity": 0}},
}
"""Makes points answer the pointer without being drawn. With mode "none", Plotly would not let a click select them."""
_MARKUP = re.compile("[<>&$%]")


def escaped(text: str, width: int = 0) -> str:
    """Plotly reads tags, entities, $…$ and %{…} in any text, so a user's text must not contain them."""
    lines = textwrap.wrap(text, width) if width else [text]
    return "<br>".join(html.escape(line, quote=False).replace("$", "&#36;").replace("%{", "%&#123;") for line in lines)


def all_escaped(names: Sequence[str]) -> list[str]:
    """One search spares thousands of names the escaping that they seldom need."""
    return [escaped(name) for name in names] if _MARKUP.search("".join(names)) else list(names)


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = red_green_blue(colour)
    return f"rgba({red}, {green}, {blue}, {opacity})"


def plain_trace(label: str = "", **properties: Any) -> Trace:
    """A trace that ignores the pointer, and is in the legend if it has a label."""
    return {"type": "scatter", "name": escaped(label), "showlegend": bool(label), "hoverinfo": "skip", **properties}


def number_format(axis: Axis, values: Floats) -> str:
    if axis.percent:
        return ".2%"
    if len(values) and np.nanmedian(np.abs(values)) >= 1000:
        return ",.0f"
    return ".4~r"
