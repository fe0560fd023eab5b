"""What a model is given when some of its covariates are themselves estimates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from saecore.models.data import AreaData
from saecore.numerics.arrays import Floats
from saecore.numerics.roots import of_replicates
from saecore.text import listed, percent


@dataclass(frozen=True, kw_only=True)
class NoisyData(AreaData):
    """k of the design's columns have sampling errors, which are independent of each other and of y."""

    noisy: tuple[str, ...]
    """Their names in the design."""
    noise: Floats
    """Their sampling variances c, (areas, k), in the user's units."""
    offset: Floats | None = None
    """For drawn surveys: each one's covariates less those in the design, (replicates, areas, k)."""

    @property
    def positions(self) -> list[int]:
        return [self.design.names.index(name) for name in self.noisy]

    @property
    def loading(self) -> Floats:
        """L, (k, q). An error e in these covariates adds e'L to a row of the design, and their slopes are Lβ."""
        return self.design.basis[self.positions]

    @property
    def rows(self) -> Floats:
        """Each replicate's design, (replicates, areas, q)."""
        matrix = self.design.matrix[None]
        return matrix if self.offset is None else matrix + self.offset @ self.loading

    @property
    def columns(self) -> Floats:
        """The design in the user's units, (areas, q)."""
        return np.linalg.solve(self.design.basis.T, self.design.matrix.T).T

    def noise_shares(self) -> dict[str, float]:
        """Each covariate's mean sampling variance, over its variance between the areas in the model."""
        shares = noise_share(self.columns[self.in_model][:, self.positions], self.noise[self.in_model])
        return dict(zip(self.noisy, shares.tolist(), strict=True))

    def noise_in_words(self) -> str:
        shares = [f"{percent(share, 1)} of the spread of '{name}'" for name, share in self.noise_shares().items()]
        return f"Sampling noise makes up {listed(shares, len(shares))} between the areas in the model."

    def replicate(self, index: int) -> Self:
        offset = None if self.offset is None else of_replicates(self.offset, slice(index, index + 1))
        return replace(super().replicate(index), offset=offset)


def noise_share(values: Floats, noise: Floats) -> Floats:
    """Over the leading axis. It can pass 1, by chance or if the two are in different units."""
    return noise.mean(0) / np.maximum(values.var(0, ddof=1), 1e-300)
