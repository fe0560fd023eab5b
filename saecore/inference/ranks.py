"""Ranks, and their intervals from joint draws of all the areas' values. Rank 1 is the highest."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Floats, Ints
from saecore.numerics.streams import Stream, generator
from saecore.progress import Progress, no_progress

_BLOCK_NUMBERS = 2_000_000
_DRAWN_NUMBERS = 3_000_000


@dataclass(frozen=True, eq=False)
class Ranks:
    """`lower` ≤ `rank` ≤ `upper`, so `lower` is the nearest to the top that an area may stand."""

    rank: Floats
    lower: Floats
    upper: Floats


def ranks_of(values: Floats) -> Ints:
    """Of each row of (draws, areas). Equal values share the first of their ranks."""
    order = np.argsort(-values, axis=-1)
    ordered = np.take_along_axis(values, order, -1)
    places = np.tile(np.arange(1, values.shape[-1] + 1, dtype=np.int32), (len(values), 1))
    places[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = 0
    ranks = np.empty_like(places)
    np.put_along_axis(ranks, order, np.maximum.accumulate(places, axis=-1), -1)
    return ranks


def _ranks_within(values: Floats, sets: Ints | None) -> Ints:
    if sets is None:
        return ranks_of(values)
    ranks = np.empty(values.shape, np.int32)
    for number in np.unique(sets):
        members = np.flatnonzero(sets == number)
        ranks[:, members] = ranks_of(values[:, members])
    return ranks


def rank_intervals(
    estimate: Floats,
    draw: Callable[[np.random.Generator, int], Floats],
    level: float,
    seed: int,
    progress: Progress = no_progress,
    within: Ints | None = None,
) -> Ranks:
    """Equal-tailed, from 4,000 draws of few areas down to 400 of many. Only each area's two tails are kept.

    `within` numbers the sets, such as periods, whose areas are ranked among themselves alone.
    """
    areas = len(estimate)
    count = int(np.clip(_DRAWN_NUMBERS // areas, 400, 4000))
    tail = max(math.floor((count + 1) * (1 - level) / 2), 1)
    step = max(_BLOCK_NUMBERS // areas, 1)
    kept = np.zeros((areas, 0), np.int32)
    for number, start in enumerate(range(0, count, step)):
        progress("Drawing ranks", start / count)
        drawn = _ranks_within(draw(generator(seed, Stream.RANKS, number), min(step, count - start)), within)
        kept = np.sort(np.hstack([kept, drawn.T]), axis=-1)
        if kept.shape[1] > 2 * tail:
            kept = np.hstack([kept[:, :tail], kept[:, -tail:]])
    rank = _ranks_within(estimate[None], within)[0]
    return Ranks(rank, np.minimum(kept[:, tail - 1], rank), np.maximum(kept[:, -tail], rank))
