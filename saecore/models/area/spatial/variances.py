"""The variances of a spatial fit, for any parameters. Each is (replicates, places), and none depends on y."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.models.area.spatial.likelihood import Likelihood
from saecore.models.area.spatial.mse import LARGE_MAP, g1_and_mse
from saecore.models.area.spatial.surroundings import Surroundings, point_of
from saecore.numerics.arrays import Floats

_DEGREE = 3


@dataclass(frozen=True, eq=False)
class Variances:
    surface: Likelihood
    is_rough: bool = False

    def errors(self, variance: Floats, correlation: Floats) -> Floats:
        """g₁ and then the MSE, side by side."""
        surface = self.surface
        parts = []
        for _, model in surface.covariances(variance, correlation, min(surface.graph.count, LARGE_MAP)):
            both = g1_and_mse(model, surface.design, restricted=surface.restricted, rough=self.is_rough)
            parts.append(np.vstack(both).T)
        return np.vstack(parts)

    def of_effects(self, variance: Floats, correlation: Floats) -> Floats:
        """Of each area's effect, for σ² = 1."""
        distinct, which = np.unique(correlation, return_inverse=True)
        graph = self.surface.graph
        parts = [graph.factor(distinct[part]).inverse_diagonal().T for part in graph.chunks(len(distinct))]
        return np.vstack(parts)[which]


@dataclass(frozen=True, eq=False)
class NearbyVariances:
    """The same for the refits of one fit, from polynomials in their logarithms where the parameters lie in `box`."""

    direct: Variances
    box: Surroundings

    def errors(self, variance: Floats, correlation: Floats) -> Floats:
        return self._at(self.direct.errors, self._errors, variance, correlation)

    def of_effects(self, variance: Floats, correlation: Floats) -> Floats:
        return self._at(self.direct.of_effects, self._of_effects, variance, correlation)

    @cached_property
    def _errors(self) -> Floats:
        return self.box.coefficients(lambda *parameters: np.log(self.direct.errors(*parameters)), _DEGREE)

    @cached_property
    def _of_effects(self) -> Floats:
        return self.box.coefficients(lambda *parameters: np.log(self.direct.of_effects(*parameters)), _DEGREE)

    def _at(
        self, direct: Callable[[Floats, Floats], Floats], coefficients: Floats, variance: Floats, correlation: Floats
    ) -> Floats:
        points = point_of(variance, correlation)
        is_near = self.box.holds(points)
        values = np.empty((len(points), coefficients.shape[1]))
        values[is_near] = np.exp(self.box.terms(points[is_near], _DEGREE) @ coefficients)
        if not is_near.all():
            values[~is_near] = direct(variance[~is_near], correlation[~is_near])
        return values
