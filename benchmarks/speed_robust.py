"""The robust model with its MSEs, from a table to a table, beside a bare REML fit. Times are the processor's."""

from collections.abc import Callable, Iterator
from time import process_time

import numpy as np
import pandas as pd

from benchmarks import speed_area
from benchmarks.harness import Ratio


def _with_outliers(count: int) -> pd.DataFrame:
    table = speed_area.survey(count)
    return table.assign(y=table.y + 6 * np.sqrt(table.psi.median()) * (np.arange(count) % 20 == 0))


def _seconds(work: Callable[[], object], repeats: int) -> float:
    work()
    started = process_time()
    for _ in range(repeats):
        work()
    return (process_time() - started) / repeats


def measure() -> Iterator[Ratio]:
    table = _with_outliers(3141)
    design = np.column_stack([np.ones(len(table)), table[speed_area.COVARIATES]])
    arrays = design, table.y.to_numpy(), table.psi.to_numpy()
    bare = _seconds(lambda: speed_area.bare_reml(*arrays), 300)
    ours = _seconds(lambda: speed_area.estimates(table, "robust_fay_herriot"), 20)
    yield Ratio("Robust fit with MSEs, 3,141 areas", ours, "bare NumPy REML", bare, 200)
    large = _with_outliers(31_410)
    seconds = _seconds(lambda: speed_area.estimates(large, "robust_fay_herriot"), 3)
    yield Ratio("Robust fit with MSEs, 31,410 areas", seconds, "3,141 areas", ours, 14)
