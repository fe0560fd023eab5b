"""Adaptive Gauss-Hermite quadrature for k ~ Binomial(n, θ), θ = expit(z'β + σt), t ~ N(0, 1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, logit

from saecore.arrays import Floats

NODES = 25


@cache
def normal_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class Conditional:
    """The distribution of t and θ given k, as nodes and weights on the last axis, and log p(k) less log C(n, k)."""

    effect: Floats
    share: Floats
    weight: Floats
    log_marginal: Floats

    def mean(self, values: Floats) -> Floats:
        return np.einsum("...j,...j->...", self.weight, values)

    def moments(self) -> tuple[Floats, Floats]:
        """E[θ | k] and Var(θ | k)."""
        mean = self.mean(self.share)
        return mean, self.mean((self.share - mean[..., None]) ** 2)


def conditional(
    successes: Floats, trials: Floats, linear: Floats, deviation: Floats, count: int = NODES
) -> Conditional:
    """`linear` is z'β, (replicates, areas), and `deviation` is σ, (replicates, 1)."""
    observed = (successes + 0.5) / (trials + 1)
    information = trials * observed * (1 - observed)
    mode = deviation * information * (logit(observed) - linear) / (1 + deviation**2 * information)
    for _ in range(60):
        share = expit(linear + deviation * mode)
        curvature = 1 + deviation**2 * trials * share * (1 - share)
        step = (deviation * (successes - trials * share) - mode) / curvature
        mode = mode + step.clip(-1 / deviation, 1 / deviation)
        if np.abs(step).max() < 1e-9:
            break
    nodes, weights = normal_rule(count)
    effect = mode[..., None] + nodes / np.sqrt(curvature)[..., None]
    eta = (linear[..., None] + deviation[..., None] * effect).clip(-500, 500)
    odds = np.exp(eta)
    log_terms = successes[..., None] * eta - trials[..., None] * np.log1p(odds) - effect**2 / 2
    log_terms += np.log(weights) + nodes**2 / 2
    peak = log_terms.max(-1)
    weight = np.exp(log_terms - peak[..., None])
    total = weight.sum(-1)
    return Conditional(effect, odds / (1 + odds), weight / total[..., None], peak + np.log(total / np.sqrt(curvature)))
