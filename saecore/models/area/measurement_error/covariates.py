"""Draws the noisy covariates again: their true values, and another survey's estimates of those."""

from dataclasses import dataclass

import numpy as np

from saecore.models.noisy_data import NoisyData
from saecore.numerics.arrays import Floats


@dataclass(frozen=True)
class TrueCovariates:
    """The true values scatter with a covariance T about their regression on the other covariates.

    The estimates themselves would not do as true values: their noise has already spread them too widely.
    """

    residual: Floats
    """Of the estimates about that regression, (areas, k)."""
    root: Floats
    """Of T."""
    gain: Floats
    """T(T + diag c)⁻¹, (areas, k, k)."""
    deviation: Floats
    """√c."""

    @classmethod
    def of(cls, data: NoisyData) -> "TrueCovariates":
        inside = data.in_model
        columns = data.columns
        scale = np.sqrt((columns[inside] ** 2).mean(0))
        values = (columns / scale)[:, data.positions]
        others = np.delete(columns / scale, data.positions, axis=1)
        residual = values - others @ np.linalg.lstsq(others[inside], values[inside])[0]
        # From here each covariate is in units of its own residual spread, so that no rounding can favour one.
        unit = np.sqrt((residual[inside] ** 2).sum(0) / (inside.sum() - others.shape[1]))
        residual = residual / unit
        unit = unit * scale[data.positions]
        noise = data.noise / unit**2
        observed = residual[inside].T @ residual[inside] / (inside.sum() - others.shape[1])
        spreads, axes = np.linalg.eigh(observed - np.diag(noise[inside].mean(0)))
        root = axes * np.sqrt(spreads.clip(1e-6)) @ axes.T
        gain = root @ root @ np.linalg.inv(root @ root + noise[..., None] * np.eye(len(unit)))
        return cls(residual * unit, root * unit, gain * unit[:, None] / unit, np.sqrt(data.noise))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """True values given the real estimates, and new estimates. Each is less the real ones, (count, areas, k)."""
        scatter, error, new_error = rng.standard_normal((3, count, *self.residual.shape))
        scatter = scatter @ self.root
        surprise = self.residual - scatter - self.deviation * error
        true = scatter + (self.gain @ surprise[..., None])[..., 0] - self.residual
        return true, true + self.deviation * new_error
