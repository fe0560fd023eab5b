"""The spatial model's log-likelihood, with β at its best, for many replicates and many values of (σ², ρ) at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saecore.models.area.spatial.covariance import Covariance, products
from saecore.models.area.spatial.graph import Graph
from saecore.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Likelihood:
    """−½(log|V| + y'Py), less ½log|X'V⁻¹X| if `restricted`, and up to a constant.

    `design` is (places, q), and `response` and `precision` are (places, replicates). One precision may serve all.
    """

    graph: Graph
    design: Floats
    response: Floats
    precision: Floats
    restricted: bool

    @property
    def replicates(self) -> int:
        return self.response.shape[1]

    def covariance(self, variance: Floats, correlation: Floats, replicates: Ints) -> Covariance:
        precision = self.precision if self.precision.shape[1] == 1 else self.precision[:, replicates]
        return Covariance(self.graph, precision, variance, correlation)

    def covariances(self, variance: Floats, correlation: Floats, columns: int) -> Iterator[tuple[slice, Covariance]]:
        """With each replicate's own parameters, a few at a time, leaving room to solve for so many columns."""
        for part in self.graph.chunks(len(variance), columns):
            yield part, self.covariance(variance[part], correlation[part], np.arange(part.start, part.stop))

    def beside_design(self, responses: Floats) -> Floats:
        """[X, y], (places, replicates, q + columns)."""
        design = np.broadcast_to(self.design[:, None], (*responses.shape[:2], self.design.shape[1]))
        return np.concatenate([design, responses], axis=2)

    def at(self, variance: Floats, correlation: Floats, replicates: Ints) -> Floats:
        """At each of some points, for that point's own replicate."""
        heights = self.graph.log_determinant(correlation) / 2
        for part in self.graph.chunks(len(variance), self.design.shape[1] + 1):
            covariance = self.covariance(variance[part], correlation[part], replicates[part])
            heights[part] += self._heights(covariance, self.response[:, replicates[part], None])[:, 0]
        return heights

    def on_grid(self, variance: Floats, correlation: Floats) -> Floats:
        """At the same points for all replicates, (points, replicates). Those that share ψ share each factor."""
        points = len(variance)
        if self.precision.shape[1] > 1:
            pairs = np.repeat([variance, correlation], self.replicates, axis=1)
            return self.at(pairs[0], pairs[1], np.tile(np.arange(self.replicates), points)).reshape(points, -1)
        heights = np.empty((points, self.replicates))
        for part in self.graph.chunks(points, self.design.shape[1] + self.replicates):
            covariance = Covariance(self.graph, self.precision, variance[part], correlation[part])
            heights[part] = self._heights(covariance, self.response[:, None])
        return heights + self.graph.log_determinant(correlation)[:, None] / 2

    def _heights(self, covariance: Covariance, responses: Floats) -> Floats:
        """All but the term in |K|, since log|V| = Σlog ψ + log|K + σ²D| − log|K|."""
        width = self.design.shape[1]
        columns = self.beside_design(responses)
        solved = covariance.solve(columns)
        sums = products(columns[..., :width], solved)
        information, crossed = sums[..., :width], sums[..., width:]
        squares = (responses * solved[..., width:]).sum(0) - (crossed * np.linalg.solve(information, crossed)).sum(1)
        determinants = covariance.posterior.log_determinant()
        if self.restricted:
            determinants += np.linalg.slogdet(information)[1]
        return -(determinants[:, None] + squares) / 2
