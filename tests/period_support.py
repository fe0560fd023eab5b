"""Simulated surveys over time, for the tests."""

import numpy as np
import pandas as pd

import saecore
from saecore.pipeline.steps import Pipeline

ROLES = {"area": "county", "period": "year", "direct": "rate", "variance": "variance", "sample_size": "sampled"}


def over_time(seed=1, areas=24, periods=5, overlap=0.0):
    """A table drawn from a true Rao-Yu model, with its `truth`."""
    rng = np.random.default_rng(seed)

    def autoregression(correlation):
        lags = np.abs(np.arange(periods)[:, None] - np.arange(periods))
        return rng.standard_normal((areas, periods)) @ np.linalg.cholesky(correlation**lags).T

    claims = 5 + rng.normal(size=(areas, 1)) + 0.3 * rng.normal(size=(areas, periods))
    truth = 3 + 1.5 * claims + 0.7 * rng.normal(size=(areas, 1)) + 0.7 * autoregression(0.6)
    sampled = rng.integers(40, 400, (areas, 1)).repeat(periods, axis=1)
    columns = {
        "county": np.repeat([f"C{number:02}" for number in range(1, areas + 1)], periods),
        "region": np.repeat(np.where(np.arange(areas) % 2, "East", "West"), periods),
        "year": np.tile(2016 + np.arange(periods), areas),
        "rate": truth + np.sqrt(60 / sampled) * autoregression(overlap),
        "variance": 60 / sampled,
        "sampled": sampled,
        "adults": rng.integers(20_000, 90_000, (areas, periods)),
        "claims": claims,
        "truth": truth,
    }
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def settings_over_time(data=(), model=(), **sections):
    return {
        "data": ROLES | {"population": "adults"} | dict(data),
        "model": {"kind": "rao_yu", "covariates": ["claims"]} | dict(model),
        **sections,
    }


def run_over_time(table, data=(), model=(), **sections):
    return saecore.run(settings_over_time(data, model, **sections), areas=table)


def pipeline_over_time(table, data=(), model=(), **sections) -> Pipeline:
    return run_over_time(table, data, model, **sections)._pipeline


def at(table, county, year):
    return (table["county"] == county) & (table["year"] == year)
