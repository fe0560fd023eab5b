"""Coverage of 95% posterior intervals, and the mean posterior variance over the true MSE, for each link."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.accuracy_area import Study, areas, linear_survey, report, with_estimated_variances


def log_survey(rng: np.random.Generator, count: int = 40, area_variance: float = 0.04) -> pd.DataFrame:
    """Normal errors whose standard deviations are 14% to 28% of the synthetic value."""
    table = areas(count, (10, 20, 40))
    level = np.exp(3 + 0.5 * table.x)
    truth, variance = level * np.exp(rng.normal(0, area_variance**0.5, count)), 0.8 * level**2 / table.n
    return table.assign(truth=truth, y=rng.normal(truth, variance**0.5), psi=variance)


def undercount_survey(rng: np.random.Generator, count: int = 40, area_variance: float = 0.04) -> pd.DataFrame:
    """About 3% of people are missed, and `people` is the census count."""
    table = areas(count, (10, 20, 40))
    level = np.exp(-3.5 + 0.5 * table.x)
    rate = level * np.exp(rng.normal(0, area_variance**0.5, count))
    truth, variance = table.people * rate / (1 - rate), 0.8 * (table.people * level) ** 2 / table.n
    return table.assign(truth=truth, y=rng.normal(truth, variance**0.5), psi=variance)


_BAYES = {"kind": "hierarchical_bayes"}
_LOG, _UNDERCOUNT = _BAYES | {"link": "log"}, _BAYES | {"link": "undercount"}
_ESTIMATED, _CENSUS = {"sampling_variances": "estimated"}, {"census_count": "people"}
_METHODS = ("ratio", "difference", "linear_additive")
STUDIES = {
    "identity": Study(partial(linear_survey, count=40), _BAYES, _METHODS),
    "identity, small σ²": Study(partial(linear_survey, count=40, area_variance=0.1), _BAYES),
    "identity, tiny σ²": Study(partial(linear_survey, count=40, area_variance=0.01), _BAYES),
    "identity, estimated ψ": Study(
        lambda rng: with_estimated_variances(rng, linear_survey(rng, 40)), _BAYES | _ESTIMATED, surveys=80
    ),
    "log": Study(log_survey, _LOG, _METHODS, 80),
    "log, small σ²": Study(partial(log_survey, area_variance=0.004), _LOG, surveys=80),
    "log, estimated ψ": Study(
        lambda rng: with_estimated_variances(rng, log_survey(rng)), _LOG | _ESTIMATED, surveys=80
    ),
    "undercount": Study(undercount_survey, _UNDERCOUNT, _METHODS, 80, _CENSUS),
    "undercount, small σ²": Study(partial(undercount_survey, area_variance=0.004), _UNDERCOUNT, (), 80, _CENSUS),
}


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "Hierarchical Bayes", report(STUDIES)
