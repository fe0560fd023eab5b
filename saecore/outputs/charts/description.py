"""What a chart shows, with no word of how it is drawn."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from saecore.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Aside:
    """A stretch of the x axis that is a panel of its own, for points that have no place in the axis's order."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Axis:
    """Points beyond `limits` are drawn at the edge. `ticks` replaces numbers by words."""

    label: str
    log: bool = False
    percent: bool = False
    limits: tuple[float, float] | None = None
    ticks: dict[float, str] = field(default_factory=dict)
    aside: Aside | None = None

    def clip(self, values: Floats) -> Floats:
        return values.clip(*self.limits) if self.limits else values


@dataclass(frozen=True)
class Points:
    """`style` is a key of the palette. `areas` and `units` say which area and sample record each point is."""

    x: Floats
    y: Floats
    label: str
    style: str = "data"
    names: Sequence[str] = ()
    areas: Ints | None = None
    units: Ints | None = None

    def take(self, rows: Ints) -> "Points":
        return replace(
            self,
            x=self.x[rows],
            y=self.y[rows],
            names=[self.names[row] for row in rows.tolist()] if len(self.names) else (),
            areas=None if self.areas is None else self.areas[rows],
            units=None if self.units is None else self.units[rows],
        )


@dataclass(frozen=True)
class Line:
    """NaN breaks the line, so one `Line` can hold many intervals or stems."""

    x: Floats
    y: Floats
    label: str = ""
    style: str = "curve"
    width: float = 1.0


@dataclass(frozen=True)
class Rule:
    """A reference line across the chart: at `value` on the 'x' or the 'y' axis, or the 'identity'."""

    kind: str
    value: float = 0.0
    label: str = ""


@dataclass(frozen=True)
class Band:
    x: Floats
    lower: Floats
    upper: Floats
    label: str
    style: str = "curve"


@dataclass(frozen=True)
class Bars:
    x: Floats
    y: Floats
    width: float
    label: str
    style: str = "model"


@dataclass(frozen=True)
class Labels:
    """Text beside points, to their left where `flipped`."""

    x: Floats
    y: Floats
    names: Sequence[str]
    flipped: Sequence[bool]


@dataclass(frozen=True)
class Shapes:
    """A map. `rings` has one more entry than `values`: the outlines that belong to no area."""

    rings: Sequence[Sequence[Floats]]
    values: Floats
    names: Sequence[str]
    scale: Axis
    diverging: bool = False


Layer = Points | Line | Rule | Band | Bars | Labels | Shapes


@dataclass(frozen=True)
class Chart:
    """`reading` says how to read it, and `notes` what was thinned, cut off or stood in for.

    A `warning` is printed on the figure and beside its plotted values.
    """

    name: str
    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    reading: str
    notes: Sequence[str] = ()
    warning: str = ""

    @property
    def is_map(self) -> bool:
        return any(isinstance(layer, Shapes) for layer in self.layers)

    @property
    def aside(self) -> Aside | None:
        """The x axis's side panel, unless it would be empty."""
        aside = self.x.aside
        for layer in self.layers:
            if aside and isinstance(layer, Points) and ((layer.x >= aside.start) & (layer.x <= aside.end)).any():
                return aside
        return None

    def layer(self, label: str) -> Layer:
        return next(layer for layer in self.layers if getattr(layer, "label", "") == label)

    def extent(self, which: str) -> tuple[float, float]:
        """The range to draw on the 'x' or 'y' axis, with a margin."""
        axis: Axis = getattr(self, which)
        if axis.limits:
            low, high = axis.limits
        else:
            values = np.concatenate([np.ravel(part) for part in self._values(which)])
            low, high = _span(values, axis.log)
        if which == "x" and (aside := self.aside):
            high = max(high, aside.end)
            margin = 0.01 * (high - aside.start)
            return aside.start - margin, high + 3 * margin
        if axis.log:
            margin = max(high / low, 2) ** 0.05
            return low / margin, high * margin
        margin = 0.05 * (high - low)
        # Values that differ only by rounding error are one value.
        if margin <= 1e-12 * abs(high):
            margin = 0.05 * abs(high) or 1.0
        return low - margin, high + margin

    def _values(self, which: str) -> Iterator[Floats]:
        for layer in self.layers:
            if isinstance(layer, Rule):
                yield np.array([layer.value] if layer.kind == which else [])
            elif isinstance(layer, Band) and which == "y":
                yield np.append(layer.lower, layer.upper)
            elif isinstance(layer, Bars) and which == "y":
                yield np.append(layer.y, 0)
            elif isinstance(layer, Bars):
                yield np.append(layer.x - layer.width / 2, layer.x + layer.width / 2)
            elif isinstance(layer, Shapes):
                yield np.concatenate([ring for rings in layer.rings for ring in rings])[:, "xy".index(which)]
            else:
                yield getattr(layer, which)

    def rule_line(self, rule: Rule) -> Line:
        x = np.array(self.extent("x"))
        y = np.array(self.extent("y"))
        if rule.kind == "identity":
            x = y = np.array([max(x[0], y[0]), min(x[1], y[1])])
        elif rule.kind == "x":
            x = np.full(2, rule.value)
        else:
            y = np.full(2, rule.value)
        return Line(x, y, rule.label, "reference")

    def _is_beyond(self, points: Points) -> Bools:
        return (self.x.clip(points.x) != points.x) | (self.y.clip(points.y) != points.y)

    def split_at_limits(self, points: Points) -> tuple[Points, Points, tuple[Floats, Floats]]:
        """The points within the limits, those beyond them, and where on the edge the latter are drawn."""
        x = self.x.clip(points.x)
        y = self.y.clip(points.y)
        beyond = self._is_beyond(points)
        if not beyond.any():
            return points, points.take(np.zeros(0, int)), (x[:0], y[:0])
        return points.take(np.flatnonzero(~beyond)), points.take(np.flatnonzero(beyond)), (x[beyond], y[beyond])

    @property
    def all_notes(self) -> list[str]:
        off_scale = 0
        for layer in self.layers:
            if isinstance(layer, Points):
                off_scale += int(self._is_beyond(layer).sum())
        notes = list(self.notes)
        if off_scale == 1:
            notes.append("A star marks a point off the scale.")
        elif off_scale > 1:
            notes.append(f"Stars mark {off_scale:,} points off the scale.")
        return notes

    def data(self) -> pd.DataFrame:
        """The plotted values, a row each."""
        parts = [_plotted_values(layer) for layer in self.layers if not isinstance(layer, Rule | Labels)]
        if not parts:
            return pd.DataFrame(columns=["series", "x", "y"])
        table = pd.concat(parts, ignore_index=True)
        table = table[[name for name in ("series", "name", "x", "y", "lower", "upper", "value") if name in table]]
        return table.assign(warning=self.warning) if self.warning else table


def _plotted_values(layer: Points | Line | Band | Bars | Shapes) -> pd.DataFrame:
    if isinstance(layer, Shapes):
        return pd.DataFrame({"series": layer.scale.label, "name": layer.names, "value": layer.values})
    if isinstance(layer, Band):
        return pd.DataFrame({"series": layer.label, "x": layer.x, "lower": layer.lower, "upper": layer.upper})
    table = pd.DataFrame({"series": layer.label or "Line", "x": layer.x, "y": layer.y})
    if isinstance(layer, Points) and len(layer.names):
        table["name"] = layer.names
    return table.dropna()


def _span(values: Floats, log: bool) -> tuple[float, float]:
    """The least and the greatest of the values that the axis can show."""
    values = values[np.isfinite(values)]
    if log:
        values = values[values > 0]
    if not len(values):
        return 1.0, 2.0
    return float(values.min()), float(values.max())


@dataclass(frozen=True)
class Panel:
    """Several charts as one figure with lettered parts."""

    name: str
    title: str
    charts: Sequence[Chart]
    reading: str
    warning: str = ""

    def data(self) -> pd.DataFrame:
        table = pd.concat([chart.data().assign(chart=chart.name) for chart in self.charts], ignore_index=True)
        return table.assign(warning=self.warning) if self.warning else table


def _bytes_of(part: Any) -> Iterator[bytes]:
    if is_dataclass(part):
        yield type(part).__name__.encode()
        for value in vars(part).values():
            yield from _bytes_of(value)
    elif isinstance(part, np.ndarray) and part.dtype != object:
        yield part.tobytes()
    elif isinstance(part, list | tuple | np.ndarray) and len(part) and isinstance(part[0], str):
        yield "\0".join(part).encode(errors="replace")
    elif isinstance(part, list | tuple | np.ndarray):
        yield b"%d items" % len(part)
        for item in part:
            yield from _bytes_of(item)
    else:
        yield repr(part).encode()


def fingerprint(chart: Chart | Panel) -> bytes:
    """Equal for charts that show the same, so that one which a change left alone is not drawn again."""
    return hashlib.sha256(b"\1".join(_bytes_of(chart))).digest()
