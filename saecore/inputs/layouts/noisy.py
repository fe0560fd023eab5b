"""A row for each area, where some covariates have sampling variances of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from saecore.inputs.covariate_noise import read_noise
from saecore.inputs.layouts.areas import AreaLayout
from saecore.inputs.options import Choice, Specification
from saecore.inputs.sources import Sources
from saecore.models.noisy_data import NoisyData
from saecore.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class NoisyLayout(AreaLayout):
    noise: Mapping[str, tuple[str, Floats]] = field(default_factory=dict)
    """For each noisy covariate, the column of its precision and its variances."""

    model_data = NoisyData

    @classmethod
    def read(cls, specification: Specification, sources: Sources, choice: Choice, warnings: list[str]) -> Self:
        layout = super().read(specification, sources, choice, warnings)
        return replace(layout, noise=read_noise(specification.data, layout.terms))

    def missing_covariates(self, warnings: list[str]) -> dict[str, Bools]:
        missing = super().missing_covariates(warnings)
        for name, (column, variance) in self.noise.items():
            missing[column] = np.isnan(variance) & ~missing.get(name, np.False_)
        return missing

    def _columns(self, areas: Ints, inside: Bools) -> dict[str, Any]:
        noise = np.column_stack([variance[areas] for _, variance in self.noise.values()])
        return super()._columns(areas, inside) | {"noisy": tuple(self.noise), "noise": noise}
