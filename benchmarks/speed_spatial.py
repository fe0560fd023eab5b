"""The spatial model with its MSEs, beside one dense inversion of a matrix with a row for each area."""

from collections.abc import Iterator
from time import process_time

import numpy as np
import pandas as pd

import saecore
from benchmarks.accuracy_spatial import Setting, draw
from benchmarks.harness import Ratio
from saecore.results import Results

SETTINGS = {
    "data": {"area": "area", "direct": "y", "variance": "psi"},
    "model": {"kind": "spatial_fay_herriot", "covariates": ["x"]},
}


def run(count: int, correlation: float, seed: int) -> Results:
    data, _, x = draw(Setting(count, correlation), 1, seed)
    assert data.neighbours is not None
    columns = {"y": data.direct[0], "psi": data.variance[0]}
    areas = pd.DataFrame({name: np.where(data.in_model, values, np.nan) for name, values in columns.items()})
    pairs = pd.DataFrame(data.neighbours.pairs, columns=["area", "neighbour"])
    return saecore.run(SETTINGS, areas=areas.assign(area=np.arange(count), x=x), neighbours=pairs)


def seconds(count: int, wanted: str, correlation: float = 0.8, seed: int = 1) -> float:
    """Of processor time, for one run. A second run on the same map would find its matrices ready."""
    started = process_time()
    getattr(run(count, correlation, seed), wanted)
    return process_time() - started


def measure() -> Iterator[Ratio]:
    seconds(30, "summary")
    matrix = np.random.default_rng(1).random((3141, 3141))
    started = process_time()
    np.linalg.inv(matrix)
    inversion = process_time() - started
    usual = seconds(3141, "estimates")
    peer = "one dense inversion"
    yield Ratio("Spatial fit with MSEs, 3,141 areas", usual, peer, inversion, 20)
    yield Ratio("The same at ρ = 0.99", seconds(3141, "estimates", 0.99, 2), peer, inversion, 20)
    yield Ratio("Spatial verdict, 70 areas", seconds(70, "summary"), "3,141 areas' fit", usual)
    yield Ratio("Spatial verdict, 3,141 areas", seconds(3141, "summary", seed=3), "their fit", usual)
    yield Ratio("Spatial fit with MSEs, 10,000 areas", seconds(10_000, "estimates"), "3,141 areas", usual)
