"""How often the intervals of regions, differences and ranks hold the truth, and whether the chances come true.

Each survey is drawn with plain NumPy and goes through `saecore.run`. The surveys are those of the other accuracy
benchmarks, with one area in ten unsampled, in five regions.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import saecore
from benchmarks import accuracy_area, accuracy_bayes, accuracy_unit

REGIONS = 5
CHANCE_BANDS = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0001)
Survey = tuple[dict[str, pd.DataFrame], np.ndarray]
Surveys = Callable[[int], Iterator[Survey]]


def of_areas(make: accuracy_area.Maker) -> Surveys:
    def surveys(count: int) -> Iterator[Survey]:
        rng = np.random.default_rng(1)
        for _ in range(count):
            table = make(rng)
            table.loc[table.index % 10 == 4, table.columns.intersection(["y", "psi", "k", "n"])] = np.nan
            yield {"areas": table.drop(columns="truth")}, table.truth.to_numpy()

    return surveys


def log_normal_survey(rng: np.random.Generator) -> pd.DataFrame:
    """As `skewed_survey`, but the log of a direct estimate is unbiased, which is what the transformed model assumes."""
    table = accuracy_area.skewed_survey(rng)
    direct = table.truth * np.exp(rng.normal(0, np.sqrt(0.9 / table.n)))
    return table.assign(y=direct, psi=0.9 / table.n * direct**2)


def of_units(count: int) -> Iterator[Survey]:
    for frames, truth in accuracy_unit.Study(areas=60, unsampled=6).surveys(count, 1):
        yield frames | {"areas": frames["areas"].rename(columns={"N": "people"})}, truth


@dataclass(frozen=True)
class Study:
    surveys: Surveys
    model: dict[str, Any] = field(default_factory=dict)
    method: str | None = None
    group: str | None = None
    true_target: bool = False
    """Whether the benchmark is given the true overall mean, and does not aim at the survey's."""
    count: int = 500
    data: dict[str, str] = field(default_factory=lambda: accuracy_area.COLUMNS)
    smoothing: dict[str, Any] | None = None

    def settings(self, seed: int, threshold: float, true_mean: float) -> dict[str, Any]:
        benchmark = {"methods": [self.method], "publish": self.method, "group": self.group} if self.method else {}
        return {
            "data": self.data,
            "smoothing": self.smoothing,
            "model": {"covariates": ["x"], **self.model},
            "benchmark": benchmark | ({"target": true_mean} if self.true_target else {}),
            "uncertainty": {"replicates": 200, "seed": seed},
            "release": {"group_by": "region", "threshold": threshold},
        }


def _covered(table: pd.DataFrame, truth: Any, lower: str = "lower", upper: str = "upper") -> float:
    return float(((table[lower] <= truth) & (truth <= table[upper])).mean())


def simulate(study: Study, count: int | None = None, ranks_every: int = 5) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row of scores for each survey, and a row for each area of each survey with its chance and its outcome.

    Ranks take most of the time and a survey has many, so only some surveys' are scored.
    """
    rng = np.random.default_rng(2)
    scores = []
    chances = []
    threshold = None
    for seed, (frames, truth) in enumerate(study.surveys(count or study.count)):
        # Neighbours in x share a region, which is when they share most of the error in the coefficients.
        areas = frames["areas"].assign(region=np.arange(len(truth)) * REGIONS // len(truth))
        people = areas.people.to_numpy()
        threshold = float(np.median(truth)) if threshold is None else threshold
        settings = study.settings(seed, threshold, float(np.average(truth, weights=people)))
        results = saecore.run(settings, **frames | {"areas": areas})

        regions = results.aggregates
        estimates = results.estimates
        weights = people / np.bincount(areas.region, people)[areas.region]
        true_regions = np.bincount(areas.region, weights * truth)
        squared_errors = (regions.estimate - true_regions) ** 2
        area_mse = estimates[f"{study.method}_mse" if study.method else "mse"]
        pairs = [rng.choice(len(truth), 2, replace=False) for _ in range(3)]
        differences = pd.concat([results.difference(*areas.area[pair]) for pair in pairs])
        score = {
            "regions": _covered(regions, true_regions),
            "summed": (squared_errors <= 1.96**2 * np.bincount(areas.region, weights**2 * area_mse)).mean(),
            "mse": regions.mse.mean(),
            "squared_error": squared_errors.mean(),
            "differences": _covered(differences, np.array([truth[first] - truth[second] for first, second in pairs])),
        }
        if seed % ranks_every == 0:
            true_ranks = pd.Series(-truth, areas.area.astype(str)).rank()[results.ranks.area].to_numpy()
            score["ranks"] = _covered(results.ranks, true_ranks, "rank_lower", "rank_upper")
        scores.append(score)
        chances.append(pd.DataFrame({"chance": estimates.chance_above, "above": truth > threshold}))
    return pd.DataFrame(scores), pd.concat(chances)


def worst_chance_gap(chances: pd.DataFrame) -> float:
    """The largest gap, over six bands of the chance, between its mean and the share of areas that were above."""
    bands = chances.groupby(np.digitize(chances.chance, CHANCE_BANDS)).mean()
    return float((bands.chance - bands.above).abs().max())


def _coverage(shares: pd.Series) -> str:
    text = f"{100 * shares.mean():.1f} ± {100 * shares.sem():.1f}"
    return text if 0.93 <= shares.mean() <= 0.97 else f"**{text}**"


def _row(name: str, study: Study) -> dict[str, str]:
    scores, chances = simulate(study)
    return {
        "Analysis": name,
        "Surveys": f"{study.count}",
        "Regions, %": _coverage(scores.regions),
        "MSE ratio": f"{scores.mse.mean() / scores.squared_error.mean():.2f}",
        "By Σω²·MSE, %": f"{100 * scores.summed.mean():.1f}",
        "Differences, %": _coverage(scores.differences),
        "Ranks, %": _coverage(scores.ranks),
        "Chances, points": f"{100 * worst_chance_gap(chances):.1f}",
    }


_LINEAR = of_areas(accuracy_area.linear_survey)
_SKEWED = of_areas(accuracy_area.skewed_survey)
_SMOOTHED = {"kind": "binomial", "zero_variance": "smooth"}
_UNITS = {"area": "area", "response": "y", "weight": "w", "population": "people"}
_NESTED = {"kind": "nested_error"}
STUDIES = {
    "Fay-Herriot": Study(_LINEAR),
    "Fay-Herriot, linear additive by region": Study(_LINEAR, method="linear_additive", group="region"),
    "Fay-Herriot, augmented": Study(_LINEAR, method="augmented", count=250),
    "Fay-Herriot, ratio to the true mean": Study(_LINEAR, method="ratio", true_target=True),
    "log": Study(of_areas(log_normal_survey), {"transform": "log"}),
    "log, gamma errors": Study(_SKEWED, {"transform": "log"}),
    "log, gamma errors, ratio by region": Study(_SKEWED, {"transform": "log"}, "ratio", "region"),
    "arcsine": Study(
        of_areas(accuracy_area.arcsine_survey),
        {"transform": "arcsine"},
        count=250,
        data=accuracy_area.COLUMNS | {"effective_sample_size": "n"},
        smoothing=_SMOOTHED,
    ),
    "logistic mean": Study(of_areas(accuracy_area.share_survey), {"kind": "logistic_mean"}, smoothing=_SMOOTHED),
    "binomial-logit": Study(
        of_areas(accuracy_area.count_survey),
        {"kind": "binomial_logit"},
        count=150,
        data=accuracy_area.COLUMNS | {"successes": "k"},
    ),
    "Bayes": Study(_LINEAR, {"kind": "hierarchical_bayes"}, count=250),
    "Bayes, log link": Study(
        of_areas(accuracy_bayes.log_survey), {"kind": "hierarchical_bayes", "link": "log"}, count=40
    ),
    "nested error": Study(of_units, _NESTED, data=_UNITS),
    "nested error, You-Rao": Study(of_units, _NESTED | {"estimator": "pseudo_eblup"}, count=250, data=_UNITS),
    "nested error, restricted by region": Study(of_units, _NESTED, "restricted", "region", count=250, data=_UNITS),
}


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Regions, differences, ranks and chances", pd.DataFrame(_row(name, study) for name, study in STUDIES.items())
