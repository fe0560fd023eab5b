"""The spatial model against simulated truths: its intervals, and its error beside plain Fay-Herriot's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay
from scipy.special import ndtri

from saecore.models.area.area_variance import LinearOptions
from saecore.models.area.linear_area import FayHerriot
from saecore.models.area.spatial.model import SpatialFayHerriot, SpatialOptions
from saecore.models.data import AreaData, Neighbourhood
from saecore.models.design import build_design


def random_pairs(rng: np.random.Generator, count: int) -> np.ndarray:
    """The sides of the triangles between random points, less the long ones at the edge of the map."""
    points = rng.random((count, 2))
    corners = Delaunay(points).simplices
    pairs = np.vstack([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [2, 0]]])
    pairs = np.unique(np.sort(pairs), axis=0)
    return pairs[np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) < 3 / np.sqrt(count)]


@dataclass(frozen=True)
class Setting:
    """σ² is 1, the sampling variances run from 0.4 to 2.5, and every seventh area has no sample."""

    areas: int
    correlation: float
    method: str = "reml"


def draw(setting: Setting, surveys: int, seed: int = 1) -> tuple[AreaData, np.ndarray, np.ndarray]:
    """Surveys, their true values and the covariate, drawn without the model's own code."""
    rng = np.random.default_rng(seed)
    count = setting.areas
    pairs = random_pairs(rng, count)
    touching = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    touching = touching + touching.T
    weights = touching / np.maximum(touching.sum(axis=1), 1)[:, None]
    spread = splu(sparse.csc_array(sparse.eye_array(count) - setting.correlation * weights))
    x = rng.normal(size=count)
    variance = np.geomspace(0.4, 2.5, count)
    inside = np.arange(count) % 7 > 0
    truth = 10 + x + spread.solve(rng.standard_normal((count, surveys))).T
    direct = np.where(inside, truth + np.sqrt(variance) * rng.standard_normal(truth.shape), np.nan)
    neighbours = Neighbourhood(count, pairs, np.arange(count))
    return AreaData.of(build_design([x], ["x"], inside, True), direct, variance, neighbours=neighbours), truth, x


def scores(setting: Setting, surveys: int) -> dict[str, float]:
    """Errors are root mean squared ones, over that of plain Fay-Herriot. Intervals are 95% ones."""
    data, truth, _ = draw(setting, surveys)
    fit = SpatialFayHerriot(data, SpatialOptions(method=setting.method)).fit()
    squares = (fit.estimate - truth) ** 2
    plain = (FayHerriot(data, LinearOptions(method=setting.method)).fit().estimate - truth) ** 2
    covered = squares <= ndtri(0.975) ** 2 * fit.mse
    found = {"converged": fit.converged.mean(), "rejected": np.mean(2 * fit.found.rise > ndtri(0.975) ** 2)}
    for name, areas in (("sampled", data.in_model), ("unsampled", ~data.in_model)):
        found[f"{name} error"] = np.sqrt(squares[:, areas].mean() / plain[:, areas].mean())
        found[f"{name} mse"] = fit.mse[:, areas].mean() / squares[:, areas].mean()
        found[f"{name} coverage"] = covered[:, areas].mean()
    return found


SETTINGS = {
    **{Setting(70, correlation): 1000 for correlation in (0.0, 0.5, 0.8, 0.95)},
    Setting(70, 0.8, "ml"): 1000,
    **{Setting(200, correlation): 300 for correlation in (0.0, 0.5, 0.8)},
    Setting(1000, 0.8): 30,
}
"""Each with its number of surveys."""


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    rows = []
    for setting, surveys in SETTINGS.items():
        found = scores(setting, surveys)
        row = {"Areas": f"{setting.areas:,}", "ρ": f"{setting.correlation:g}", "Method": setting.method.upper()}
        for title, name, form in (("Error", "error", ".3f"), ("MSE", "mse", ".2f"), ("Coverage", "coverage", ".1%")):
            row[title] = f"{found[f'sampled {name}']:{form}} / {found[f'unsampled {name}']:{form}}"
        rows.append(row | {"ρ = 0 rejected": f"{found['rejected']:.0%}", "Converged": f"{found['converged']:.1%}"})
    yield "The spatial model: sampled / unsampled areas", pd.DataFrame(rows)
