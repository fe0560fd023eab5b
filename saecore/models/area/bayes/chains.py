"""Runs the chains until they converge, keeping running sums and a bounded sample of draws."""

import numpy as np

from saecore.models.area.bayes.links import Likelihood, Link
from saecore.models.area.bayes.sampler import Sampler
from saecore.models.data import AreaData
from saecore.models.joint import JointErrors, most_draws
from saecore.models.options import Options
from saecore.models.values import Chains
from saecore.numerics.arrays import Floats, Ints
from saecore.numerics.streams import Stream, generator
from saecore.progress import Progress

R_HAT_LIMIT = 1.01
EFFECTIVE_DRAWS = 1000
MOST_ITERATIONS = 32_000
_WARM_UP = 100


def _chains_and_length(areas: int) -> tuple[int, int]:
    """How many chains to run, and how many draws of each to keep."""
    if areas <= 200:
        return 16, 500
    if areas <= 800:
        return 8, 600
    return 4, 1000


class Sampled:
    """The posterior from MCMC. The quantities tracked are σ², the user's coefficients, and every area's θ."""

    def __init__(
        self, data: AreaData, options: Options, link: Link, likelihood: Likelihood, progress: Progress
    ) -> None:
        self.data = data
        self.link = link
        self.likelihood = likelihood
        self.width = data.design.width
        self.rng = generator(options.seed, Stream.CHAINS)
        inside = data.in_model
        self._outside_design = data.design.matrix[~inside]
        self._outside_scale = data.effect_scale[~inside]
        self._outside_link = link.of(~inside)
        # Where each kind of quantity lies in a state. σ² comes first.
        self._coefficients = slice(1, 1 + self.width)
        self._inside = 1 + self.width + np.flatnonzero(inside)
        self._outside = 1 + self.width + np.flatnonzero(~inside)

        chains, length = _chains_and_length(len(inside))
        cap = max(options.max_iterations or MOST_ITERATIONS, 8)
        length = min(length, cap - cap % 2)
        with np.errstate(all="ignore"):
            self.sampler = Sampler(likelihood, data.design.matrix[inside], data.effect_scale[inside], chains, self.rng)
            for _ in range(_WARM_UP):
                self.sampler.sweep()
            self._start(length)
            self._run(cap, progress)

    def _state(self) -> Floats:
        """The tracked quantities, (chains, quantities). Areas outside the model are drawn from their prior."""
        sampler = self.sampler
        state = np.empty((sampler.chains, 1 + self.width + len(self.data.in_model)))
        state[:, :1] = sampler.deviation**2
        state[:, self._coefficients] = sampler.coefficients @ self.data.design.basis.T
        state[:, self._inside] = sampler.link.inverse(sampler.linear)
        if len(self._outside):
            linear = sampler.coefficients @ self._outside_design.T
            state[:, self._outside] = self._outside_link.draw(self.rng, linear, sampler.deviation * self._outside_scale)
        return state

    def _start(self, length: int) -> None:
        """Makes room for the draws, (length, chains, quantities), and for the sums over every iteration."""
        first = self._state()
        # Draws are kept centred and scaled, so that single precision loses nothing whatever the units.
        self.centre = np.median(first, axis=0)
        self.unit = np.ptp(first, axis=0) + 1e-300
        self.draws = np.empty((length, *first.shape), np.float32)
        self._sums = np.zeros(first.shape)
        self._squares = np.zeros(first.shape)
        self.iterations = 0

    def _run(self, cap: int, progress: Progress) -> None:
        """Doubles the chains' length until they converge, keeping every second draw each time."""
        kept = 0
        thinning = 1
        while True:
            self._fill(kept, thinning, progress)
            self._summarise()
            drifted = self._has_drifted()
            last = drifted or 2 * self.iterations > cap
            # The plain statistics cost a tenth of the rank-normalised ones, so they screen for them.
            if last or _passes(*self._convergence("split", "mean")):
                r_hat, effective = self._convergence("rank", "bulk")
                self.converged = not drifted and _passes(r_hat, effective)
                if last or self.converged:
                    break
            kept = len(self.draws) // 2
            self.draws[:kept] = self.draws[1::2]
            thinning *= 2
        names = ["area variance", *self.data.design.names, *(f"area {name}" for name in self.data.names)]
        traces = self._kept(slice(1 + self.width)).transpose(2, 1, 0)
        self.chains = Chains(names, traces, r_hat, effective, self.iterations, drifted)

    def _fill(self, first_slot: int, thinning: int, progress: Progress) -> None:
        """Fills the draws from `first_slot` on, each after `thinning` iterations."""
        length = len(self.draws)
        for slot in range(first_slot, length):
            for _ in range(thinning):
                self.sampler.sweep()
                state = (self._state() - self.centre) / self.unit
                self._sums += state
                self._squares += state**2
            self.draws[slot] = np.minimum(state, 1e15)
            self.iterations += thinning
            if slot % 25 == 0:
                progress(f"Sampling: {self.iterations:,} iterations of {self.sampler.chains} chains", slot / length)

    def _summarise(self) -> None:
        """Means and variances over every iteration so far, and the kept draws of β in the basis of the design."""
        count = self.iterations * self.sampler.chains
        mean = self._sums.sum(0) / count
        self.means = self.centre + self.unit * mean
        self.variances = self.unit**2 * np.maximum(self._squares.sum(0) / count - mean**2, 0)
        coefficients = self._kept(self._coefficients).reshape(-1, self.width)
        self.coefficient_draws = np.linalg.solve(self.data.design.basis, coefficients.T).T

    def _kept(self, quantities: slice | Floats) -> Floats:
        return self.centre[quantities] + self.unit[quantities] * self.draws[..., quantities]

    def _blocks(self) -> list[slice]:
        return [slice(start, start + 250) for start in range(0, len(self.centre), 250)]

    def _convergence(self, r_hat: str, size: str) -> tuple[Floats, Floats]:
        from arviz_stats.base import array_stats

        r_hats = []
        sizes = []
        for block in self._blocks():
            draws = np.ascontiguousarray(self.draws[..., block].transpose(2, 1, 0), float)
            r_hats.append(array_stats.rhat(draws, method=r_hat))
            sizes.append(array_stats.ess(draws, method=size))
        return np.nan_to_num(np.concatenate(r_hats), nan=np.inf), np.nan_to_num(np.concatenate(sizes))

    def _has_drifted(self) -> bool:
        """Under a nonlinear link the likelihood levels off as θ → 0, and nothing then holds β or σ."""
        if self.link.name == "identity":
            return False
        design = self.sampler.design
        draws = self.coefficient_draws
        spread = np.einsum("ij,jk,ik->i", design, np.atleast_2d(np.cov(draws.T)), design)
        signal = self.sampler.link.inverse(design @ draws.mean(0)) / np.sqrt(self.likelihood.variance)
        # A large σ makes z'β uncertain too, but then the areas' own values stay well clear of zero.
        typical = self.centre + self.unit * np.median(self.draws[:: max(len(self.draws) // 25, 1)], axis=(0, 1))
        sunk = ~(typical[self._inside] > np.sqrt(self.likelihood.variance))
        return bool((sunk & ~(spread < 2.5**2)).any() or np.median(signal) < 1e-2)

    @property
    def area_variance(self) -> Floats:
        return self.means[:1]

    @property
    def coefficients(self) -> Floats:
        return np.linalg.solve(self.data.design.basis, self.means[self._coefficients])[None]

    @property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.coefficient_draws.T))[None]

    @property
    def mean(self) -> Floats:
        return self.means[None, 1 + self.width :]

    @property
    def variance(self) -> Floats:
        return self.variances[None, 1 + self.width :]

    def quantile(self, probability: float) -> Floats:
        quantiles = [np.quantile(self._kept(block), probability, axis=(0, 1)) for block in self._blocks()]
        return np.concatenate(quantiles)[None, 1 + self.width :]

    def _values(self, rows: Ints | slice) -> Floats:
        """Some of the kept draws of all the areas' values, (rows, areas)."""
        areas = slice(1 + self.width, None)
        return self.centre[areas] + self.unit[areas] * self.draws.reshape(-1, len(self.centre))[rows, areas]

    @property
    def _draw_count(self) -> int:
        return len(self.draws) * self.sampler.chains

    def joint_errors(self) -> JointErrors:
        count = min(most_draws(len(self.data.in_model)), self._draw_count)
        return JointErrors.from_draws(self._values(np.linspace(0, self._draw_count - 1, count).astype(int)) - self.mean)

    def chance_above(self, thresholds: Floats) -> Floats:
        blocks = (self._values(slice(start, start + 100)) for start in range(0, self._draw_count, 100))
        return np.sum([(values > thresholds).sum(0) for values in blocks], axis=0) / self._draw_count

    def draw_values(self, rng: np.random.Generator, count: int) -> Floats:
        return self._values(rng.choice(self._draw_count, count, replace=count > self._draw_count))

    def coefficient_quantile(self, probability: float) -> Floats:
        return np.quantile(self.chains.traces[1:], probability, axis=(1, 2))

    def variance_density(self) -> tuple[Floats, Floats]:
        draws = self.chains.traces[0].ravel()
        counts, edges = np.histogram(draws, 40, tuple(np.quantile(draws, [0.002, 0.998])))
        return (edges[1:] + edges[:-1]) / 2, counts / (len(draws) * np.diff(edges))

    def discrepancies(self, rng: np.random.Generator, count: int) -> Floats:
        """Σ(y − θ)²/ψ over kept draws, with ψ drawn too where it is estimated."""
        likelihood = self.likelihood
        draws = self.draws.reshape(-1, len(self.centre))
        result = []
        for row in rng.choice(len(draws), count):
            squared = (likelihood.direct - (self.centre + self.unit * draws[row])[self._inside]) ** 2
            variance = likelihood.variance
            if likelihood.freedom is not None:
                variance = likelihood.scatter(squared) / rng.chisquare(likelihood.freedom)
            result.append(np.sum(squared / variance))
        return np.array(result)


def _passes(r_hat: Floats, effective: Floats) -> bool:
    return bool(r_hat.max() < R_HAT_LIMIT and effective.min() > EFFECTIVE_DRAWS)
