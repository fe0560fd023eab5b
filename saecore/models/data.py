"""What a model is given. Arrays with a leading axis hold replicates, and an axis of length 1 is shared by all."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from saecore.models.design import Design
from saecore.numerics.arrays import Bools, Floats, Groups, Ints, Texts
from saecore.numerics.roots import of_replicates


class ModelData(Protocol):
    """What the data of every layout hold."""

    @property
    def names(self) -> Texts:
        """Of the areas."""

    @property
    def design(self) -> Design: ...

    @property
    def in_model(self) -> Bools: ...


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A map of `count` areas. It holds the model's rows, and those that have none: exact, or lacking a covariate."""

    count: int
    pairs: Ints
    """The places on the map of areas that touch, (pairs, 2). Order, repeats and self-pairs make no difference."""
    rows: Ints
    """The place on the map of each row of the model's data."""


@dataclass(frozen=True)
class AreaData:
    """Direct estimates y and variances ψ, (replicates, areas). Outside the model, y is 0 and ψ is 1.

    Under binomial smoothing ψ = floor + slope·g(1 − g). `variance_slope` holds that slope and
    `variance_floor` the rest, for a model that lets ψ follow its own g.
    """

    names: Texts
    design: Design
    in_model: Bools
    direct: Floats
    variance: Floats
    variance_floor: Floats
    variance_slope: Floats
    sample_size: Floats
    effective_sample_size: Floats
    effect_scale: Floats
    census_count: Floats
    is_smoothed: bool = False
    effect_power: float | None = None
    """p, where the effect scale is μ^p and not a column of the user's."""
    neighbours: Neighbourhood | None = None
    """For a model that `Needs` them."""

    @classmethod
    def of(cls, design: Design, direct: Floats, variance: Floats, **columns: Any) -> Self:
        """Areas whose y is NaN stay outside the model."""
        direct, variance = np.atleast_2d(direct, variance)
        count = direct.shape[1]
        inside = ~np.isnan(direct[0])
        variance = np.where(inside, variance, 1.0)
        defaults: dict[str, Any] = {
            "names": np.arange(1, count + 1),
            "variance_floor": variance,
            "variance_slope": np.zeros((1, count)),
            "effect_scale": np.ones(count),
            **dict.fromkeys(("sample_size", "effective_sample_size", "census_count"), np.full(count, np.nan)),
        }
        direct = np.where(inside, direct, 0.0)
        return cls(design=design, in_model=inside, direct=direct, variance=variance, **defaults | columns)

    def smoothed(self, variance: Floats, floor: Floats, slope: Floats) -> Self:
        """With smoothed variances, each given for the areas in the model."""

        def filled(values: Floats, outside: float) -> Floats:
            column = np.full((1, len(self.in_model)), outside)
            column[0, self.in_model] = values
            return column

        return replace(
            self,
            variance=filled(variance, 1.0),
            variance_floor=filled(floor, 1.0),
            variance_slope=filled(slope, 0.0),
            is_smoothed=True,
        )

    def with_direct(self, direct: Floats) -> Self:
        return replace(self, direct=np.where(self.in_model, direct, 0.0))

    def with_estimated_variance(self, rng: np.random.Generator, count: int) -> Self:
        """Draw ψ̂ ~ ψ·χ²(n − 1)/(n − 1), for the methods that treat the variances as estimates."""
        freedom = np.where(self.in_model, self.sample_size - 1, 1.0)
        return replace(self, variance=self.variance * rng.chisquare(freedom, (count, len(freedom))) / freedom)

    def replicate(self, index: int) -> Self:
        rows = slice(index, index + 1)
        return replace(
            self,
            direct=of_replicates(self.direct, rows),
            variance=of_replicates(self.variance, rows),
            variance_floor=of_replicates(self.variance_floor, rows),
            variance_slope=of_replicates(self.variance_slope, rows),
        )


@dataclass(frozen=True)
class UnitClusters:
    """The sampled clusters. One that crosses a border counts as a cluster in each area."""

    units: Groups
    """The cluster of each unit."""
    areas: Groups
    """The area of each cluster."""
    population: Floats | None = None
    """The number of units in each, sampled or not, where that is known."""


@dataclass(frozen=True)
class UnitData:
    """Sample records and their areas' population figures.

    `response` and `weight` are (replicates, units), `covariates` (replicates, q, units) and `means` (areas, q).
    `precision` a and `size` c are None where they are 1. `total_size` is C, which is N without a size.
    """

    names: Texts
    design: Design
    areas: Groups
    response: Floats
    covariates: Floats
    weight: Floats
    precision: Floats | None
    size: Floats | None
    means: Floats
    population: Floats
    total_size: Floats
    clusters: UnitClusters | None = None

    @cached_property
    def in_model(self) -> Bools:
        return self.areas.sizes > 0

    @cached_property
    def draw_order(self) -> Ints:
        """Each unit's rank by its values, so that seeded draws cannot depend on the order of the rows."""
        leading = [self.response[0], self.areas.index]
        order = np.lexsort(leading)
        if (np.diff(self.response[0, order]) == 0).any():
            cluster = self.clusters.units.index if self.clusters else None
            keys = [key for key in (cluster, self.size, self.precision) if key is not None]
            order = np.lexsort([*keys, *self.covariates[0].round(8), self.weight[0], *leading])
        return np.argsort(order)

    @cached_property
    def cluster_order(self) -> Ints:
        """Each cluster's rank by its first unit in `draw_order`, so that draws cannot depend on its code."""
        assert self.clusters is not None
        _, first = np.unique(self.clusters.units.index[np.argsort(self.draw_order)], return_index=True)
        return np.argsort(np.argsort(first))

    def has_sample_of(self, other: Self) -> bool:
        """Whether all but the response is the very same as in `other`."""
        names = ("areas", "covariates", "weight", "precision", "size")
        return all(getattr(self, name) is getattr(other, name) for name in names)

    def replicate(self, index: int) -> Self:
        rows = slice(index, index + 1)
        return replace(
            self,
            response=of_replicates(self.response, rows),
            covariates=of_replicates(self.covariates, rows),
            weight=of_replicates(self.weight, rows),
        )


@dataclass(frozen=True)
class Departure:
    """How simulated areas stray from the fitted model. The default is not at all.

    `slope` stretches each area's prediction about the mean, and `shift` moves it by so many
    standard deviations of the area effects.
    """

    heavy_tails: bool = False
    slope: Floats | float = 0.0
    shift: Floats | float = 0.0

    def effects(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Area effects of variance 1, plus the shift."""
        return (rng.standard_t(3, shape) / np.sqrt(3) if self.heavy_tails else rng.standard_normal(shape)) + self.shift

    def bend(self, linear: Floats) -> Floats:
        return linear + self.slope * (linear - linear.mean())

    def of_areas(self, positions: Ints) -> Self:
        slope, shift = (part[positions] if isinstance(part, np.ndarray) else part for part in (self.slope, self.shift))
        return replace(self, slope=slope, shift=shift)


TRUE_MODEL = Departure()
