"""The measurement-error model with its MSEs, by the processor's time."""

from collections.abc import Callable, Iterator
from functools import partial
from time import process_time

import numpy as np
import pandas as pd

import saecore
from benchmarks.harness import Ratio
from benchmarks.speed_area import bare_reml

SETTINGS = {
    "data": {"area": "area", "direct": "y", "variance": "psi", "covariate_variances": {"x": "c"}},
    "model": {"kind": "measurement_error", "covariates": ["x", "x2", "x3"]},
}


def survey(count: int, area_variance: float = 1.0) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x, x2, x3, effect, error, noise = rng.standard_normal((6, count))
    psi = rng.uniform(0.5, 2, count)
    c = rng.uniform(0, 0.5, count)
    y = 10 + 2 * x + x2 + np.sqrt(area_variance) * effect + np.sqrt(psi) * error
    columns = {"y": y, "psi": psi, "x": x + np.sqrt(c) * noise, "c": c, "x2": x2, "x3": x3}
    return pd.DataFrame({"area": np.arange(count), **columns})


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = process_time()
        work()
        times.append(process_time() - started)
    return min(times)


def _run(table: pd.DataFrame, wanted: str = "estimates") -> object:
    return getattr(saecore.run(SETTINGS, areas=table), wanted)


def measure() -> Iterator[Ratio]:
    table = survey(3141)
    arrays = np.column_stack([np.ones(3141), table[["x", "x2", "x3"]]]), table.y.to_numpy(), table.psi.to_numpy()
    bare = _seconds(lambda: [bare_reml(*arrays) for _ in range(50)]) / 50
    usual = _seconds(partial(_run, table))
    peer = "bare NumPy REML"
    yield Ratio("Measurement error with MSEs, 3,141 areas", usual, peer, bare, 3000)
    yield Ratio("The same at σ² = 0", _seconds(partial(_run, survey(3141, 0))), peer, bare, 3000)
    yield Ratio("The same, 2,000 areas, by exact refits", _seconds(partial(_run, survey(2000))), "3,141 areas", usual)
    yield Ratio("The same, 50,000 areas", _seconds(partial(_run, survey(50_000)), 1), "3,141 areas", usual)
    yield Ratio("Its verdict and checks, 3,141 areas", _seconds(partial(_run, table, "summary"), 1), "their fit", usual)
