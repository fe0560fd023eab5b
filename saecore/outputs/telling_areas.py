"""Which areas' series to draw: those that the user names, or else a few that tell most."""

from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Floats, Groups, divide
from saecore.pipeline.figures import final_figures
from saecore.pipeline.shown import areas_named
from saecore.pipeline.steps import Pipeline


@dataclass(frozen=True)
class TellingArea:
    """`position` is among the distinct areas, and `why` is empty for one that the user named."""

    position: int
    name: str
    why: str = ""

    @property
    def title(self) -> str:
        name = f"Area {self.name}" if self.name[:1].isdigit() else self.name
        return f"{name} over time: {self.why}" if self.why else f"{name} over time"


def _first_to_last(estimates: Floats, areas: Groups) -> Floats:
    """Each area's last estimate less its first. An area's rows lie together, in time order."""
    known = np.flatnonzero(~np.isnan(estimates))
    present, first, counts = np.unique(areas.index[known], return_index=True, return_counts=True)
    moves = np.full(areas.count, np.nan)
    moves[present] = estimates[known[first + counts - 1]] - estimates[known[first]]
    return moves


def _telling(pipeline: Pipeline) -> dict[int, str]:
    prepared = pipeline.prepared
    areas = Groups(prepared.sources.area_index, prepared.sources.count())
    variance = np.where(prepared.in_model, np.nan_to_num(prepared.table.variance), 0)
    noise = divide(areas.sum(variance), areas.sum(variance > 0))
    moves = _first_to_last(final_figures(pipeline).estimate, areas)
    merits = {
        "the noisiest direct estimates": noise,
        "the most precise direct estimates": -noise,
        "the largest rise": np.where(moves > 0, moves, np.nan),
        "the largest fall": np.where(moves < 0, -moves, np.nan),
    }
    found: dict[int, str] = {}
    for why, merit in merits.items():
        if not np.isnan(merit).all():
            found.setdefault(int(np.nanargmax(merit)), why)
    return found or {0: ""}


def areas_to_follow(pipeline: Pipeline) -> list[TellingArea]:
    sources = pipeline.sources
    codes = pipeline.analysis.figures.series
    found = dict.fromkeys(areas_named(sources, codes).tolist(), "") if codes else _telling(pipeline)
    return [TellingArea(area, sources.by_area.names[area], why) for area, why in found.items()]
