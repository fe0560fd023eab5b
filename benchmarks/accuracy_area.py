"""Coverage of 95% intervals, and the mean MSE estimate over the true MSE, for the area-level models.

Each survey is drawn here with plain NumPy and goes through `saecore.run`, as a user's table would.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import saecore

Maker = Callable[[np.random.Generator], pd.DataFrame]
COLUMNS = {"area": "area", "direct": "y", "variance": "psi", "sample_size": "n", "population": "people"}


def areas(count: int, sizes: tuple[int, ...]) -> pd.DataFrame:
    """The part of a survey that stays fixed: a covariate on [−1, 1], sample sizes in rotation, and populations."""
    position = np.arange(count)
    return pd.DataFrame(
        {
            "area": position + 1,
            "x": np.linspace(-1, 1, count),
            "n": np.resize(sizes, count),
            "people": 1000 + 500 * (position % 7),
        }
    )


def linear_survey(rng: np.random.Generator, count: int = 60, area_variance: float = 1.0) -> pd.DataFrame:
    table = areas(count, (10, 20, 40))
    truth, variance = 20 + 2 * table.x + rng.normal(0, area_variance**0.5, count), 20 / table.n
    return table.assign(truth=truth, y=rng.normal(truth, variance**0.5), psi=variance)


def with_estimated_variances(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(psi=table.psi * rng.chisquare(table.n - 1) / (table.n - 1))


def skewed_survey(rng: np.random.Generator, smoothed: bool = False, count: int = 60) -> pd.DataFrame:
    """Unbiased gamma estimates with CVs of 15% to 30%. A smoothed variance follows x, and a direct one follows y."""
    table = areas(count, (10, 20, 40))
    truth, squared_cv = np.exp(5 + table.x + rng.normal(0, 0.25, count)), 0.9 / table.n
    direct = truth * rng.gamma(1 / squared_cv, squared_cv)
    level = np.exp(5 + table.x + 0.25**2 / 2) if smoothed else direct
    return table.assign(truth=truth, y=direct, psi=squared_cv * level**2)


def _counted(rng: np.random.Generator, table: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    successes = rng.binomial(table.n, truth)
    share = successes / table.n
    return table.assign(truth=truth, k=successes, y=share, psi=share * (1 - share) / (table.n - 1))


def arcsine_survey(rng: np.random.Generator, count: int = 60) -> pd.DataFrame:
    table = areas(count, (20, 40, 80))
    return _counted(rng, table, np.sin(0.55 + 0.15 * table.x + rng.normal(0, 0.08, count)) ** 2)


def share_survey(rng: np.random.Generator, count: int = 60, mean: float = -1.5) -> pd.DataFrame:
    """True shares are beta with mean g and variance 0.025·g(1 − g)."""
    table = areas(count, (20, 40, 80))
    share = expit(mean + 0.7 * table.x)
    return _counted(rng, table, pd.Series(rng.beta(39 * share, 39 * (1 - share))))


def count_survey(
    rng: np.random.Generator, count: int = 60, area_variance: float = 0.8, sizes: tuple[int, ...] = (2, 6, 18)
) -> pd.DataFrame:
    table = areas(count, sizes)
    return _counted(rng, table, expit(-1.2 + 0.5 * table.x + rng.normal(0, area_variance**0.5, count)))


@dataclass(frozen=True)
class Study:
    make: Maker
    model: dict[str, Any]
    methods: tuple[str, ...] = ()
    surveys: int = 1000
    data: dict[str, str] = field(default_factory=dict)
    smoothing: dict[str, Any] | None = None

    def settings(self, seed: int = 1) -> dict[str, Any]:
        return {
            "data": COLUMNS | self.data,
            "smoothing": self.smoothing,
            "model": {"covariates": ["x"], **self.model},
            "benchmark": {"methods": self.methods},
            "uncertainty": {"replicates": 100, "seed": seed},
        }


def simulate(study: Study, surveys: int | None = None) -> pd.DataFrame:
    """A row for each estimator, over all areas and surveys, with Monte Carlo standard errors."""
    rng, surveys = np.random.default_rng(1), surveys or study.surveys
    records: dict[str, list[list[float]]] = {}
    troubled = 0
    for seed in range(surveys):
        table = study.make(rng)
        # Intervals of benchmarked estimates are in no public table. The pipeline holds areas in the order of codes.
        pipeline = saecore.run(study.settings(seed), areas=table)._pipeline
        truth = table.set_index(table.area.astype(str)).truth[pipeline.sources.areas.codes].to_numpy()
        troubled += not pipeline.fitted.whole.converged[0]
        for name, found in {"none": pipeline.base, **pipeline.benchmarks}.items():
            covered = (found.uncertainty.lower <= truth) & (truth <= found.uncertainty.upper)
            parts = covered, found.uncertainty.mse, (found.estimate - truth) ** 2, found.estimate - truth, truth
            records.setdefault(name, []).append([part.mean() for part in parts])
    rows = {}
    for name, values in records.items():
        covered, mse, squares, error, truth = np.transpose(values)
        ratio = mse.mean() / squares.mean()
        rows[name] = {
            "coverage": covered.mean(),
            "coverage_error": covered.std() / surveys**0.5,
            "mse_ratio": ratio,
            "mse_ratio_error": (mse - ratio * squares).std() / squares.mean() / surveys**0.5,
            "bias": error.mean() / truth.mean(),
            "unconverged": troubled,
        }
    return pd.DataFrame(rows).T


def report(studies: dict[str, Study]) -> pd.DataFrame:
    """Figures outside the targets, 92% to 98% and 0.85 to 1.15, are bold."""

    def marked(text: str, met: bool) -> str:
        return text if met else f"**{text}**"

    return pd.DataFrame(
        {
            "Model": name,
            "Benchmark": row.Index,
            "Surveys": f"{study.surveys}" + f" ({row.unconverged:.0f} not converged)" * bool(row.unconverged),
            "Coverage, %": marked(
                f"{100 * row.coverage:.1f} ± {100 * row.coverage_error:.1f}", 0.92 <= row.coverage <= 0.98
            ),
            "MSE ratio": marked(f"{row.mse_ratio:.2f} ± {row.mse_ratio_error:.2f}", abs(row.mse_ratio - 1) <= 0.15),
            "Bias, %": f"{100 * row.bias:+.1f}",
        }
        for name, study in studies.items()
        for row in simulate(study).itertuples()
    )


_SHARES = ("ratio", "linear_additive", "augmented", "raking")
_BINOMIAL_SMOOTHING = {"kind": "binomial", "zero_variance": "smooth"}
STUDIES = {
    "reml": Study(linear_survey, {}, ("ratio", "difference", "linear_additive", "augmented")),
    **{method: Study(linear_survey, {"method": method}) for method in ("ml", "fh", "adm", "adm_reml")},
    "wf": Study(lambda rng: with_estimated_variances(rng, linear_survey(rng)), {"method": "wf"}),
    "reml, small σ²": Study(lambda rng: linear_survey(rng, area_variance=0.1), {}),
    "log, direct": Study(skewed_survey, {"transform": "log"}, ("ratio", "linear_additive")),
    "log, synthetic": Study(
        lambda rng: skewed_survey(rng, smoothed=True),
        {"transform": "log", "relative_to": "synthetic"},
        ("ratio", "linear_additive"),
    ),
    "arcsine": Study(
        arcsine_survey,
        {"transform": "arcsine"},
        ("ratio", "linear_additive", "raking"),
        500,
        {"effective_sample_size": "n"},
        _BINOMIAL_SMOOTHING,
    ),
    "logistic mean": Study(share_survey, {"kind": "logistic_mean"}, _SHARES, smoothing=_BINOMIAL_SMOOTHING),
    "logistic mean, rare": Study(
        lambda rng: share_survey(rng, mean=-3), {"kind": "logistic_mean"}, smoothing=_BINOMIAL_SMOOTHING
    ),
    "binomial-logit": Study(count_survey, {"kind": "binomial_logit"}, _SHARES, 300, {"successes": "k"}),
}


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Area-level models", report(STUDIES)
