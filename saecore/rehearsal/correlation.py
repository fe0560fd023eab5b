"""Spatial correlation for the stand-ins, where the real residuals show it."""

from dataclasses import dataclass

import numpy as np

from saecore.diagnostics.spatial import morans_score
from saecore.errors import InputError
from saecore.models.area.independent import IndependentFit
from saecore.models.area.spatial.graph import graph_of
from saecore.models.area.spatial.model import KIND, SpatialOptions
from saecore.models.data import AreaData, Neighbourhood
from saecore.models.design import build_design
from saecore.numerics.arrays import Floats, Ints

_WORTH_A_FIT = 1.0
"""In standard deviations of Moran's I. Residuals with less of a pattern are spared the fit, which is slow."""
_LEVEL = 0.05
_LEVEL_IF_NEGATIVE = 0.005
"""Neighbours that are unlike each other are rare, and so need more evidence."""
_STRONGEST = 0.98
_SCALING_DRAWS = 40


@dataclass(frozen=True)
class Correlation:
    """Turns independent effects into (I − ρW)⁻¹ times them, scaled to leave the covariates as much to explain."""

    neighbours: Neighbourhood
    rho: float
    scale: float = 1.0

    def spread(self, rng: np.random.Generator, effects: Floats) -> Floats:
        """`effects` are of the model's rows. The map's other areas get normal ones."""
        rows = self.neighbours.rows
        innovations = rng.standard_normal((1, self.neighbours.count))
        innovations[0, rows] = effects
        spread = graph_of(self.neighbours).spread(self.rho, innovations)[0, rows]
        # A shift that all areas share is the intercept's, and at a high ρ it would take the truths out of range.
        return self.scale * (spread - spread.mean())


def _links_in_model(fit: IndependentFit, neighbours: Neighbourhood) -> Ints:
    place = np.full(neighbours.count, -1)
    place[neighbours.rows[fit.in_model]] = np.arange(fit.in_model.sum())
    pairs = place[neighbours.pairs]
    pairs = pairs[(pairs >= 0).all(axis=1)]
    return np.concatenate([pairs, pairs[:, ::-1]]).T


def _residual_data(fit: IndependentFit, neighbours: Neighbourhood) -> AreaData:
    """The residuals over the effects' scale, so that one linear model serves every shape and power."""
    inside = fit.in_model
    scale = np.sqrt(np.broadcast_to(fit.effect_variance, fit.synthetic.shape)[0])
    scale = np.maximum(scale, 1e-6 * scale.max())
    design = fit.model.data.design
    scaled = build_design(list((design.matrix / scale[:, None]).T), design.names, inside, intercept=False)
    residual = np.where(inside, (fit.direct - fit.synthetic)[0] / scale, np.nan)
    return AreaData.of(scaled, residual, fit.sampling_variance[0] / scale**2, neighbours=neighbours)


def correlation_of(fit: IndependentFit, neighbours: Neighbourhood, rng: np.random.Generator) -> Correlation | None:
    """None unless the likelihood-ratio test of ρ = 0 rejects, or where the spatial model cannot be fitted."""
    if abs(morans_score(fit.residuals().standardized[0], _links_in_model(fit, neighbours))) < _WORTH_A_FIT:
        return None
    try:
        data = _residual_data(fit, neighbours)
        found = KIND.build(data, SpatialOptions()).fit().statistics().others
    except (InputError, np.linalg.LinAlgError):
        return None
    rho = float(np.clip(found["spatial_correlation"], -_STRONGEST, _STRONGEST))
    if not found["spatial_p_value"] < (_LEVEL if rho > 0 else _LEVEL_IF_NEGATIVE):
        return None

    unscaled = Correlation(neighbours, rho)
    draws = np.array([unscaled.spread(rng, rng.standard_normal(len(neighbours.rows))) for _ in range(_SCALING_DRAWS)])
    matrix = data.design.matrix[fit.in_model]
    sampled = draws[:, fit.in_model].T
    unexplained = sampled - matrix @ np.linalg.lstsq(matrix, sampled)[0]
    variance = (unexplained**2).sum() / (_SCALING_DRAWS * (len(matrix) - matrix.shape[1]))
    return Correlation(neighbours, rho, float(variance**-0.5))
