"""A rehearsal's figures for all the areas, and for each third of them."""

from dataclasses import dataclass, replace

from saecore.numerics.arrays import Ints
from saecore.rehearsal.scores import Figure, Scores


@dataclass(frozen=True)
class Part:
    """How an estimator did in some of the areas."""

    name: str
    bias: Figure
    coverage: Figure
    error_ratio: Figure


def _part(name: str, scores: Scores, areas: Ints | slice, factor: float) -> Part:
    own = replace(
        scores,
        truth=scores.truth[:, areas],
        error=scores.error[:, areas],
        direct_error=scores.direct_error[:, areas],
        reach=scores.reach[:, areas],
        thirds={},
    )
    return Part(name, own.bias, own.coverage(factor), own.error_ratio)


def breakdown(scores: Scores, factor: float) -> list[Part]:
    """All areas first. The intervals are `factor` times as wide as the usual ones."""
    parts = [_part("All areas", scores, slice(None), factor)]
    for phrase, areas in scores.thirds.items():
        name = phrase.removeprefix("the third of areas with the ").capitalize()
        parts.append(_part(name, scores, areas, factor))
    return parts
