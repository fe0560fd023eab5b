"""Where each area's true value may lie: the distribution whose quantiles are the ends of its published interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from saecore.benchmarking.bootstrap import Assessed
from saecore.models.base import Predictions
from saecore.models.capabilities import HasPredictive, Lacking, find
from saecore.models.joint import JointErrors
from saecore.models.values import normal_chance_above
from saecore.numerics.arrays import Floats, divide


@dataclass(frozen=True, eq=False)
class Predictive:
    """`usual` holds the figures before calibration, which puts each value `factor` times as far from the estimate.

    The distribution is the fit's own if it has one. Otherwise it is normal, as it is after any benchmark.
    """

    fit: Predictions
    usual: Assessed
    is_benchmarked: bool
    level: float
    factor: float

    @property
    def _estimate(self) -> Floats:
        return self.usual.estimate[0]

    @cached_property
    def _own(self) -> HasPredictive | None:
        found = find(self.fit, HasPredictive)
        return None if self.is_benchmarked or isinstance(found, Lacking) else found

    @cached_property
    def _deviation(self) -> Floats:
        """What the interval's longer side implies, as the other may be cut. It is √MSE unless a bootstrap set it."""
        usual = self.usual.uncertainty
        lower = usual.lower[0]
        upper = usual.upper[0]
        deviation = np.maximum(self._estimate - lower, upper - self._estimate) / ndtri((1 + self.level) / 2)
        return np.where((lower == 0) & (upper == 1), np.maximum(deviation, np.sqrt(usual.mse[0])), deviation)

    def chance_above(self, threshold: float) -> Floats:
        if self.fit.model.is_proportion and not 0 <= threshold < 1:
            return np.full(len(self._estimate), float(threshold < 0))
        thresholds = np.full(len(self._estimate), threshold)
        if self.factor != 1:
            thresholds = self._estimate + (threshold - self._estimate) / self.factor
        if self._own:
            return self._own.chance_above(thresholds)
        return normal_chance_above(self._estimate, self._deviation, thresholds)

    def draw(self, rng: np.random.Generator, count: int, errors: JointErrors) -> Floats:
        """Joint draws of all the areas' values, (count, areas)."""
        if self._own:
            offsets = self._own.draw_values(rng, count) - self._estimate
        else:
            offsets = errors.draw(rng, count) * divide(self._deviation, np.sqrt(errors.mse), 0)
        return self._estimate + self.factor * offsets
