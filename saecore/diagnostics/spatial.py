"""Moran's I of the residuals, between areas that touch."""

import numpy as np

from saecore.arrays import Floats, Ints
from saecore.diagnostics.checks import Check, not_applicable, verdict

PERMUTATIONS = 999


def morans_i(values: Floats, pairs: Ints) -> float:
    """With row-standardised weights. `pairs` (2, links) lists each pair of neighbours in both orders."""
    centred = values - values.mean()
    weights = 1 / np.bincount(pairs[0], minlength=len(values))[pairs[0]]
    return float(len(values) / weights.sum() * (weights * centred[pairs[0]]) @ centred[pairs[1]] / (centred @ centred))


def spatial_check(residuals: Floats, pairs: Ints, rng: np.random.Generator) -> Check:
    """One-sided: neighbours that resemble each other are the sign of a missing covariate."""
    linked, index = np.unique(pairs, return_inverse=True)
    if len(linked) < 5 or np.ptp(residuals[linked]) == 0:
        return not_applicable("spatial", "too few areas in the model touch one another")
    values, pairs = residuals[linked], index.reshape(pairs.shape)
    observed = morans_i(values, pairs)
    higher = sum(morans_i(rng.permutation(values), pairs) >= observed for _ in range(PERMUTATIONS))
    return verdict(
        "spatial",
        observed,
        (1 + higher) / (1 + PERMUTATIONS),
        f"Neighbouring areas' residuals are no more alike than chance (Moran's I {observed:.2f}).",
        f"Neighbouring areas have similar residuals (Moran's I {observed:.2f}), so a regional covariate "
        f"may be missing.",
    )
