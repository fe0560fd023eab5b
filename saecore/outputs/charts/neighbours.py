"""Who touches whom, and whether neighbours' residuals are alike."""

import numpy as np

from saecore.diagnostics.spatial import neighbours_mean
from saecore.inputs.neighbours import Neighbours
from saecore.numerics.arrays import Floats
from saecore.outputs.charts.description import Axis, Chart, Layer, Line, Points, Rule, Shapes
from saecore.outputs.charts.maps import require_boundaries
from saecore.outputs.charts.parts import Subject, UnavailableError
from saecore.text import listed


def _neighbours(subject: Subject) -> Neighbours:
    if subject.pipeline.neighbours is None:
        raise UnavailableError("This chart needs neighbours: a file of pairs, or boundaries.")
    return subject.pipeline.neighbours


def residuals(subject: Subject) -> Chart:
    """Moran's scatter plot, whose slope is the check's statistic."""
    areas, values, links = subject.diagnosis.linked_residuals(_neighbours(subject))
    linked = np.unique(links)
    if len(linked) < 5 or np.ptp(values[linked]) == 0:
        raise UnavailableError("Too few areas in the model touch one another.")
    x = values[linked]
    y = neighbours_mean(values, links)[linked]
    ends = np.array([x.min(), x.max()])
    slope = Line(ends, np.polyval(np.polyfit(x, y, 1), ends), "Slope (Moran's I)")
    return Chart(
        "neighbour_residuals",
        subject.titled("Residuals against their neighbours'"),
        Axis("Standardized residual"),
        Axis("Mean residual of the neighbours"),
        [subject.points(x, y, areas[linked], "Areas"), slope, Rule("y", 0, "Zero")],
        "The line should be level. If it rises, neighbours are alike in a way that the model misses.",
    )


def _centre(rings: list[Floats]) -> Floats:
    """The centroid of the largest ring, by the shoelace formula."""
    centre = rings[0].mean(axis=0) if rings else np.full(2, np.nan)
    largest = 0.0
    for ring in rings:
        corners = ring - ring[0]
        cross = corners[:-1, 0] * corners[1:, 1] - corners[1:, 0] * corners[:-1, 1]
        size = cross.sum()
        if abs(size) > largest:
            largest = abs(size)
            centre = ring[0] + cross @ (corners[:-1] + corners[1:]) / (3 * size)
    return centre


def links(subject: Subject) -> Chart:
    require_boundaries(subject)
    neighbours = _neighbours(subject)
    shapes = subject.pipeline.shapes
    assert shapes is not None
    names = subject.prepared.sources.by_area.names
    centres = np.array([_centre(rings) for rings in shapes.outlines[:-1]])
    has_shape = ~np.isnan(centres[:, 0])
    if not has_shape.all():
        subject.note(f"No shape, and so no line, for {listed(names[~has_shape], 3)}.")

    counts = neighbours.counts.astype(float)
    scale = Axis("Neighbours", limits=(0.0, max(float(counts.max()), 1.0)))
    layers: list[Layer] = [Shapes(shapes.outlines, counts, list(names), scale)]
    pairs = neighbours.pairs[has_shape[neighbours.pairs].all(axis=1)]
    if len(pairs):
        gaps = np.full((len(pairs), 1, 2), np.nan)
        x, y = np.concatenate([centres[pairs], gaps], axis=1).reshape(-1, 2).T
        layers.append(Line(x, y, "Link", "link", width=0.6))
    islands = np.flatnonzero((counts == 0) & has_shape)
    if len(islands):
        subject.note(f"With no neighbour: {listed(names[islands], 5)}.")
        x, y = centres[islands].T
        layers.append(Points(x, y, "Island", "island", list(names[islands]), islands))
    reading = "A line joins each pair of neighbours. Look for links that are missing, or that cross the map."
    return Chart("map_neighbours", "Neighbours", Axis(""), Axis(""), layers, reading)
