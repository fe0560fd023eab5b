"""The Rao-Yu model against simulated truths: its error beside Fay-Herriot's, its intervals, and overlapping samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saecore.models.area.area_variance import LinearOptions
from saecore.models.area.linear_area import FayHerriot
from saecore.models.area.rao_yu.model import RaoYu, RaoYuOptions
from saecore.models.data import AreaData
from saecore.models.design import build_design
from saecore.models.period_data import PeriodData


@dataclass(frozen=True)
class Setting:
    """The effects' variances add up to about 1, and the sampling variances run from 0.4 to 2.5."""

    area_variance: float = 0.5
    period_effect_variance: float = 0.5
    autocorrelation: float = 0.6
    overlap: float = 0.0
    stated_overlap: float = 0.0
    areas: int = 40
    periods: int = 8
    missing: float = 0.0


def draw(setting: Setting, surveys: int, seed: int = 1) -> tuple[PeriodData, np.ndarray]:
    """Surveys and their true values, drawn without the model's own code."""
    rng = np.random.default_rng(seed)
    area, period = np.divmod(np.arange(setting.areas * setting.periods), setting.periods)
    lag = np.abs(np.subtract.outer(range(setting.periods), range(setting.periods)))

    def over_time(covariance: np.ndarray) -> np.ndarray:
        shocks = rng.standard_normal((surveys, setting.areas, setting.periods))
        return (shocks @ np.linalg.cholesky(covariance).T).reshape(surveys, -1)

    x = rng.normal(size=setting.areas)[area] + 0.3 * rng.normal(size=len(area))
    variance = np.geomspace(0.5, 2, setting.areas)[area] * rng.uniform(0.8, 1.25, len(area))
    inside = rng.random(len(area)) >= setting.missing
    truth = 10 + x + over_time(setting.area_variance + setting.period_effect_variance * setting.autocorrelation**lag)
    direct = np.where(inside, truth + np.sqrt(variance) * over_time(setting.overlap**lag), np.nan)
    design = build_design([x], ["x"], inside, True)
    return PeriodData.of(design, direct, variance, area=area, period=period, step=period), truth


def fay_herriot_by_period(data: PeriodData) -> np.ndarray:
    estimate = np.empty(data.direct.shape)
    for period in np.unique(data.period):
        rows = data.period == period
        design = replace(data.design, matrix=data.design.matrix[rows])
        direct = np.where(data.in_model, data.direct, np.nan)[:, rows]
        own = AreaData.of(design, direct, data.variance[:, rows])
        estimate[:, rows] = FayHerriot(own, LinearOptions()).fit().estimate
    return estimate


def scores(setting: Setting, surveys: int) -> dict[str, float]:
    """Root mean squared errors are over those of Fay-Herriot: one fit a period, or `pooled` in one for all rows."""
    data, truth = draw(setting, surveys)
    fit = RaoYu(data, RaoYuOptions(sampling_autocorrelation=setting.stated_overlap)).fit()
    changes = fit.changes()
    known = changes.previous >= 0
    error = fit.estimate - truth
    plain_error = fay_herriot_by_period(data) - truth
    pooled_error = FayHerriot(data, LinearOptions()).fit().estimate - truth
    no_drift = fit.parameters.period_variance == 0
    change_error = changes.of(error)[:, known]
    change_mse = changes.mse[:, known]
    change_covered = np.abs(change_error) <= ndtri(0.975) * np.sqrt(change_mse)
    return {
        "error": np.sqrt(np.mean(error**2) / np.mean(plain_error**2)),
        "pooled_error": np.sqrt(np.mean(error**2) / np.mean(pooled_error**2)),
        "mse": fit.mse.mean() / np.mean(error**2),
        "coverage": np.mean(np.abs(error) <= ndtri(0.975) * np.sqrt(fit.mse)),
        "change_error": np.sqrt(np.mean(change_error**2) / np.mean(changes.of(plain_error)[:, known] ** 2)),
        "change_mse": change_mse.mean() / np.mean(change_error**2),
        "change_coverage": change_covered.mean(),
        "no_drift": no_drift.mean(),
        "change_coverage_with_drift": change_covered[~no_drift].mean(),
        "converged": fit.converged.mean(),
    }


NO_CORRELATION = Setting(area_variance=0, period_effect_variance=1, autocorrelation=0)
MODEL_HOLDS = {
    "Lasting and drifting effects": Setting(),
    "The same, 200 areas": Setting(areas=200),
    "The same, 4 periods": Setting(periods=4),
    "The same, a fifth of the estimates missing": Setting(missing=0.2),
    "Slow drift alone, ρ = 0.9": Setting(0, 1, 0.9),
    "Little drift, τ = 0.1": Setting(0.9, 0.1),
    "Little drift, 200 areas": Setting(0.9, 0.1, areas=200),
    "No correlation over time": NO_CORRELATION,
    "No correlation, 200 areas": replace(NO_CORRELATION, areas=200),
}
OVERLAPS = {
    f"{overlap}, {'stated' if stated else 'left at 0'}": Setting(overlap=overlap, stated_overlap=stated)
    for overlap in (0.3, 0.6, 0.8)
    for stated in (overlap, 0)
}


def _table(settings: dict[str, Setting], heading: str, surveys: int) -> pd.DataFrame:
    rows = []
    for name, setting in settings.items():
        found = scores(setting, surveys if setting.areas < 100 else surveys // 4)
        assert found["converged"] == 1
        rows.append(
            {
                heading: name,
                "Error": f"{found['error']:.3f}",
                "Over pooled": f"{found['pooled_error']:.3f}",
                "Stated MSE": f"{found['mse']:.2f}",
                "Coverage": f"{found['coverage']:.1%}",
                "Changes: error": f"{found['change_error']:.3f}",
                "Changes: stated MSE": f"{found['change_mse']:.2f}",
                "Changes: coverage": f"{found['change_coverage']:.1%}",
                "Fits with σu² = 0": f"{found['no_drift']:.1%}",
                "Changes: coverage in the others": f"{found['change_coverage_with_drift']:.1%}",
            }
        )
    return pd.DataFrame(rows)


def tables(surveys: int = 1000) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Rao-Yu where its model holds", _table(MODEL_HOLDS, "Truth", surveys)
    yield "Rao-Yu with overlapping samples", _table(OVERLAPS, "Sampling autocorrelation", surveys)
