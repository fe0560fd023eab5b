"""How often the two checks over time warn, under a true model and under planted faults.

The surveys are made here, with NumPy alone, and go through `saecore.run` as a user's would.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import saecore
from saecore.pipeline.changes import changes_of
from saecore.pipeline.steps import Pipeline

SURVEYS = 400


@dataclass(frozen=True)
class Design:
    """θ = 20 + 2x + v + u, with v and by default u of variance 1, and ψ = 40/n for n from 10 to 300."""

    areas: int = 40
    periods: int = 8
    drift: float = 1.0
    """The standard deviation of u. Where it is 0 the covariate stands still too, so no true value changes."""
    autocorrelation: float = 0.6
    overlap: float = 0.0
    """The true autocorrelation of the sampling errors."""
    stated_overlap: float = 0.0
    shock: float = 0.0
    """What every area gains in the last period but one."""
    gaps: float = 0.0
    """The share of rows with no direct estimate."""


def _autoregression(rng: np.random.Generator, design: Design, correlation: float) -> np.ndarray:
    values = rng.normal(size=(design.areas, design.periods))
    for period in range(1, design.periods):
        values[:, period] = correlation * values[:, period - 1] + np.sqrt(1 - correlation**2) * values[:, period]
    return values.ravel()


def survey(rng: np.random.Generator, design: Design) -> tuple[dict[str, Any], pd.DataFrame]:
    area = np.repeat(np.arange(design.areas), design.periods)
    period = np.tile(np.arange(design.periods), design.areas)
    variance = 40 / np.exp(rng.uniform(np.log(10), np.log(300), design.areas))[area]
    x = rng.normal(size=design.areas)[area] + 0.5 * design.drift * rng.normal(size=len(area))
    effects = rng.normal(size=design.areas)[area] + design.drift * _autoregression(rng, design, design.autocorrelation)
    truth = 20 + 2 * x + effects + design.shock * (period == design.periods - 2)
    direct = truth + np.sqrt(variance) * _autoregression(rng, design, design.overlap)
    direct[rng.random(len(area)) < design.gaps] = np.nan
    table = {"area": area, "year": 2010 + period, "x": x, "y": direct, "variance": variance}
    settings = {
        "data": {"area": "area", "period": "year", "direct": "y", "variance": "variance"},
        "model": {"kind": "rao_yu", "covariates": ["x"], "sampling_autocorrelation": design.stated_overlap},
    }
    return settings, pd.DataFrame(table)


def _scores(pipeline: Pipeline) -> dict[str, float]:
    checks = {check.name: check.status == "warning" for check in pipeline.fitted.diagnoses[0].residual_checks}
    changes = changes_of(pipeline)
    assert changes is not None
    return {
        "Periods": checks["period_levels"],
        "Serial correlation": checks["serial_correlation"],
        "Changes called real": np.mean(changes.is_real[changes.known]),
    }


def rates(design: Design, surveys: int, seed: int) -> pd.Series:
    rows = []
    for number in range(surveys):
        settings, table = survey(np.random.default_rng([seed, number]), design)
        rows.append(_scores(saecore.run(settings, areas=table)._pipeline))
    return pd.DataFrame(rows).mean()


USUAL = Design()
TRUE_MODELS = {
    "40 areas, 8 periods": USUAL,
    "40 areas, 3 periods": replace(USUAL, periods=3),
    "150 areas, 5 periods, a fifth of the rows unsampled": replace(USUAL, areas=150, periods=5, gaps=0.2),
    "No autocorrelation": replace(USUAL, autocorrelation=0),
    "No area ever changes": replace(USUAL, drift=0),
    "Sampling autocorrelation of 0.5, stated": replace(USUAL, overlap=0.5, stated_overlap=0.5),
}
FAULTS = {
    "All areas 0.7 higher in one period": replace(USUAL, shock=0.7),
    "Sampling autocorrelation of 0.25, left at 0": replace(USUAL, overlap=0.25),
    "Sampling autocorrelation of 0.5, left at 0": replace(USUAL, overlap=0.5),
    "Period effects that alternate, ρ = −0.4": replace(USUAL, autocorrelation=-0.4),
}


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    for heading, designs, surveys, seed in (("True models", TRUE_MODELS, SURVEYS, 500), ("Faults", FAULTS, 100, 600)):
        rows = {title: rates(design, surveys, seed + place) for place, (title, design) in enumerate(designs.items())}
        shown = pd.DataFrame(rows).T.map(lambda rate: f"{100 * rate:.1f}")
        yield f"{heading}, {surveys} surveys each, %", shown.rename_axis("Surveys").reset_index()
