"""The spatial model's MSE: g₁ + g₂ + 2g₃ − min(g₄, g₁/2 + 2g₃).

Beside the notation of `covariance`, C = K⁻¹ and K₁ is K's derivative in ρ. The effects' covariance G = σ²C has the
derivatives C and −σ²C·K₁·C. g₁ and g₂ are exact. The traces and diagonals of g₃ and g₄ come from solves on columns
of I. On a large map distant areas share a column, and are spaced wider until the MSEs settle.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saecore.models.area.spatial.covariance import Covariance, products
from saecore.models.area.spatial.graph import Graph
from saecore.models.area.spatial.search import BOUND
from saecore.numerics.arrays import Bools, Floats, Ints

LARGE_MAP = 250
"""Areas past which columns are shared."""
_DISTANCES = (3, 6, 10, 16, 26, 42, 68)
_SETTLED = 1e-5
_PROBE_NUMBERS = 300_000


@dataclass(frozen=True)
class _Uncertain:
    """Of (σ̂², ρ̂): the covariance J, (replicates, 2, 2), and the bias b. Both are 0 for a ρ that is not estimated."""

    covariance: Floats
    bias: Floats


def _is_inside(model: Covariance) -> Bools:
    """Whether both parameters are off their bounds."""
    return (model.variance > 0) & (np.abs(model.correlation) < BOUND)


def _probes(colours: Ints) -> Iterator[Floats]:
    """A column for each colour, a few at a time. Irregular signs make what a column's areas leak cancel in a trace."""
    count = len(colours)
    signs = np.where(np.sin(np.arange(count) ** 2) < 0, -1.0, 1.0)[:, None]
    wanted = np.arange(colours.max() + 1)
    for some in np.array_split(wanted, -(-len(wanted) // max(_PROBE_NUMBERS // count, 64))):
        yield (signs * (colours[:, None] == some))[:, None]


def _traces(model: Covariance, colours: Ints) -> Floats:
    """tr(V⁻¹V_k·V⁻¹V_l), which is tr(E·K_k·E·K_l) with E = C·D·N, and with K and −σ²K₁ for the K_k."""
    traces = np.zeros((len(model.variance), 2, 2))
    minus_variance = -model.variance[:, None]
    for probe in _probes(colours):
        weighted = model.times_d(model.posterior.solve(probe))
        left = [weighted, minus_variance * model.times_slope(model.prior.solve(weighted))]
        bent = model.times_d(model.posterior.solve(model.times_slope(probe)))
        right = [model.posterior.solve(model.times_d(probe)), minus_variance * model.prior.solve(bent)]
        for k, j in np.ndindex(2, 2):
            traces[:, k, j] += np.einsum("prc,prc->r", left[k], right[j])
    return (traces + traces.swapaxes(1, 2)) / 2


def _uncertain(model: Covariance, design: Floats, coefficients: Floats, restricted: bool, colours: Ints) -> _Uncertain:
    """J is the inverse of ½tr(P·V_k·P·V_l). `coefficients` is Q.

    Under ML, b = −½J·t with t_k = tr(Q·U'V_k·U) and U = V⁻¹X.
    """
    solved = model.solve(design[:, None])
    spread = model.prior.solve(solved)
    moved = [spread, -model.variance[:, None] * model.prior.solve(model.times_slope(spread))]
    back = [model.solve(each) for each in moved]
    small = [coefficients @ products(solved, each) for each in moved]
    whole = _traces(model, colours)
    information = whole / 2
    for k, j in np.ndindex(2, 2):
        information[:, k, j] -= np.einsum("rij,rij->r", coefficients, products(moved[k], back[j]))
        information[:, k, j] += np.einsum("rij,rji->r", small[k], small[j]) / 2

    # Where the data cannot tell ρ from σ² or from β, as when no sampled area has a neighbour, it is not estimated.
    own = information[:, 1, 1] - information[:, 0, 1] ** 2 / information[:, 0, 0]
    has_both = _is_inside(model) & (own > 1e-11 * whole[:, 1, 1])
    covariance = np.zeros(information.shape)
    covariance[:, 0, 0] = 1 / information[:, 0, 0]
    direction = np.column_stack([-information[:, 0, 1] / information[:, 0, 0], np.ones(len(own))])[has_both]
    covariance[has_both] += direction[:, :, None] * direction[:, None, :] / own[has_both, None, None]
    pull = np.column_stack([np.einsum("rii->r", each) for each in small])
    bias = np.zeros(pull.shape) if restricted else -np.einsum("rkl,rl->rk", covariance, pull) / 2
    return _Uncertain(covariance, bias)


def _g3_and_g4(model: Covariance, uncertain: _Uncertain, colours: Ints) -> tuple[Floats, Floats]:
    """The diagonals of N·H·N, where with 1 for σ² and 2 for ρ, H is

    for g₃: J₁₁D·N·K − 2J₁₂σ²D·N·K₁ + J₂₂σ²K₁(C − N)K₁, and
    for g₄: J₂₂σ²(K₁·C·K₁ − W'W) + b₁K − (J₁₂ + b₂σ²)K₁.
    """
    variance = model.variance[:, None]
    j11, j12, _, j22 = uncertain.covariance.reshape(-1, 4).T[..., None]
    b1, b2 = uncertain.bias.T[..., None]
    g3 = np.zeros((model.graph.count, len(variance)))
    g4 = np.zeros(g3.shape)
    for probe in _probes(colours):
        first = model.posterior.solve(probe)
        level = model.times_k(first)
        slope = model.times_slope(first)
        before = model.prior.solve(slope)
        after = model.posterior.solve(slope)
        third = model.times_d(j11 * model.posterior.solve(level) - 2 * j12 * variance * after)
        third += j22 * variance * model.times_slope(before - after)
        fourth = j22 * variance * (model.times_slope(before) - model.times_bend(first))
        fourth += b1 * level - (j12 + b2 * variance) * slope
        g3 += np.einsum("pc,prc->pr", probe[:, 0], model.posterior.solve(third))
        g4 += np.einsum("pc,prc->pr", probe[:, 0], model.posterior.solve(fourth))
    return np.maximum(g3, 0), g4


def _colourings(graph: Graph) -> Iterator[Ints]:
    """Wider and wider, and last a column for each area, which is exact."""
    for distance in _DISTANCES if graph.count > LARGE_MAP else ():
        colours = graph.colours(distance)
        yield colours
        # The next distance would take over twice as many columns, and save too little.
        if colours.max() > graph.count / 5:
            break
    yield np.arange(graph.count)


def g1_and_mse(model: Covariance, design: Floats, *, restricted: bool, rough: bool) -> tuple[Floats, Floats]:
    """Each (places, replicates). A `rough` answer may stop as soon as g₃ and g₄ prove a small part of the MSE."""
    left = model.unexplained(design)
    coefficients = np.linalg.inv(products(design[:, None], model.times_d(left)))
    g1 = model.variance * model.posterior.inverse_diagonal()
    g2 = ((left.swapaxes(0, 1) @ coefficients) * left.swapaxes(0, 1)).sum(-1).T
    last = None
    for colours in _colourings(model.graph):
        uncertain = _uncertain(model, design, coefficients, restricted, colours)
        g3, g4 = _g3_and_g4(model, uncertain, colours)
        term = 2 * g3 - np.minimum(g4, g1 / 2 + 2 * g3)
        mse = g1 + g2 + term
        if rough and (2 * g3 + np.abs(g4) <= 0.03 * mse).all():
            break
        if last is not None and (np.abs(term - last) <= (0.01 if rough else _SETTLED) * mse).all():
            break
        # Columns shared too closely can make ρ look as if it could not be estimated. That is no answer to settle on.
        has_lost_rho = _is_inside(model) & (uncertain.covariance[:, 1, 1] == 0)
        last = None if has_lost_rho.any() else term
    return g1, mse
