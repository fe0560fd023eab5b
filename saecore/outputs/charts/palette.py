"""Colours and markers. The series colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Floats, Ints
from saecore.outputs.charts.description import Shapes


@dataclass(frozen=True)
class Style:
    """Every colour reads on a light and on a dark background. `grey` is its stand-in for greyscale print."""

    colour: str
    marker: str = "circle"
    grey: str = "#000000"
    hollow: bool = False


STYLES = {
    "data": Style("#74808f", grey="#777777"),
    "direct": Style("#8a94a1", grey="#777777", hollow=True),
    "model": Style("#1f7fd0", "square"),
    "curve": Style("#1f7fd0", "diamond"),
    "reference": Style("#e03a3a"),
    "envelope": Style("#9aa3ae", grey="#aaaaaa"),
    "marked": Style("#e69f00", "diamond", hollow=True),
    "synthetic": Style("#a9746e", "diamond", "#444444", hollow=True),
    "rise": Style("#d55e00", "up"),
    "fall": Style("#1f7fd0", "down", "#555555"),
    "exact": Style("#009e73", "cross"),
    "link": Style("#e69f00"),
    "island": Style("#e03a3a", "diamond"),
    "ratio": Style("#e69f00", "up", "#000000"),
    "difference": Style("#cc79a7", "down", "#555555", hollow=True),
    "linear_additive": Style("#009e73", "diamond", "#888888"),
    "augmented": Style("#56b4e9", "cross", "#333333"),
    "raking": Style("#d55e00", "x", "#000000"),
    "restricted": Style("#8c6bd1", "pentagon", "#555555", hollow=True),
}
SERIES = ("model", "ratio", "linear_additive", "difference", "augmented", "raking", "restricted", "synthetic", "data")
"""For series that have no style of their own."""

NO_VALUE = "#d9dce1"
NO_CLASS = -1
CLASSES = 12
_SEQUENTIAL = ("#f7f4b0", "#8fd4a0", "#2fa3b5", "#2462a8", "#1c1f6b")
_DIVERGING = ("#2166ac", "#92c5de", "#f7f7f2", "#f4b26b", "#b35806")
_GREYS = ("#ededed", "#151515")


def red_green_blue(colour: str) -> list[int]:
    """The three channels of a colour written as #rrggbb."""
    return list(bytes.fromhex(colour.removeprefix("#")))


def map_colours(shapes: Shapes, greyscale: bool = False) -> list[str]:
    """One colour a class. In greyscale a diverging scale runs light to dark too, since its ends would look alike."""
    if greyscale:
        anchors: tuple[str, ...] = _GREYS
    elif shapes.diverging:
        anchors = _DIVERGING
    else:
        anchors = _SEQUENTIAL
    channels = np.array([red_green_blue(colour) for colour in anchors]).T
    anchor_positions = np.linspace(0, 1, len(anchors))
    class_positions = np.linspace(0, 1, CLASSES)
    mixed = [np.interp(class_positions, anchor_positions, channel) for channel in channels]
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in np.rint(mixed).astype(int).T]


def map_classes(shapes: Shapes) -> Ints:
    """Each shape's class, and `NO_CLASS` where it has no value. The last is for the outlines of no area."""
    assert shapes.scale.limits is not None
    low, high = shapes.scale.limits
    position: Floats = np.append((shapes.values - low) / (high - low), np.nan)
    classes = np.nan_to_num(position * CLASSES).clip(0, CLASSES - 1)
    return np.where(np.isnan(position), NO_CLASS, classes).astype(int)


def rings_by_class(shapes: Shapes) -> dict[int, list[Floats]]:
    """The outlines to fill with each class's colour, for the classes that have any."""
    classes = map_classes(shapes)
    grouped = {}
    for level in np.unique(classes).tolist():
        rings: list[Floats] = []
        for shape in np.flatnonzero(classes == level).tolist():
            rings.extend(shapes.rings[shape])
        if rings:
            grouped[level] = rings
    return grouped
