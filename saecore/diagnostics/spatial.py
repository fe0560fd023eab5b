"""Moran's I of the residuals, between areas that touch."""

import numpy as np

from saecore.diagnostics.checks import Check, not_applicable, verdict
from saecore.numerics.arrays import Floats, Ints, divide

PERMUTATIONS = 999


def morans_i(values: Floats, pairs: Ints) -> Floats:
    """With row-standardised weights, for `values` (arrangements, areas) in which every area has a neighbour.

    `pairs` (2, links) lists each pair of neighbours in both orders.
    """
    centred = values - values.mean(-1, keepdims=True)
    weights = 1 / np.bincount(pairs[0])[pairs[0]]
    return (centred[:, pairs[0]] * centred[:, pairs[1]]) @ weights / (centred**2).sum(-1)


def morans_score(values: Floats, pairs: Ints) -> float:
    """About how many standard deviations Moran's I lies from its mean under chance, with no permutations."""
    linked, index = np.unique(pairs, return_inverse=True)
    if len(linked) < 5 or np.ptp(values[linked]) == 0:
        return 0.0
    pairs = index.reshape(pairs.shape)
    weights = 1 / np.bincount(pairs[0])[pairs]
    deviation = np.sqrt(np.sum(weights.sum(axis=0) ** 2) / 2) / len(linked)
    return float((morans_i(values[linked][None], pairs)[0] + 1 / (len(linked) - 1)) / deviation)


def neighbours_mean(values: Floats, pairs: Ints) -> Floats:
    """For each area, and 0 where it has no neighbour."""
    count = len(values)
    return divide(np.bincount(pairs[0], values[pairs[1]], count), np.bincount(pairs[0], minlength=count), 0)


def spatial_pattern_in(residuals: Floats, pairs: Ints) -> Floats:
    """The part of each residual that the mean of its neighbours' explains."""
    neighbours = neighbours_mean(residuals, pairs)
    return neighbours * divide(neighbours @ residuals, neighbours @ neighbours, 0)


def spatial_check(residuals: Floats, pairs: Ints, rng: np.random.Generator) -> Check:
    """One-sided: neighbours that resemble each other are the sign of a missing covariate."""
    linked, index = np.unique(pairs, return_inverse=True)
    if len(linked) < 5 or np.ptp(residuals[linked]) == 0:
        return not_applicable("spatial", "too few areas in the model touch one another")
    values = residuals[linked]
    pairs = index.reshape(pairs.shape)
    observed = float(morans_i(values[None], pairs)[0])
    higher = 0
    block = max(250_000 // len(pairs[0]), 1)
    for start in range(0, PERMUTATIONS, block):
        count = min(block, PERMUTATIONS - start)
        shuffled = rng.permuted(np.tile(values, (count, 1)), axis=1)
        higher += int((morans_i(shuffled, pairs) >= observed - 1e-12).sum())
    return verdict(
        "spatial",
        observed,
        (1 + higher) / (1 + PERMUTATIONS),
        f"Neighbouring areas' residuals are no more alike than chance (Moran's I {observed:.2f}).",
        f"Neighbouring areas have similar residuals (Moran's I {observed:.2f}), so the model misses a regional "
        "pattern.",
    )
