"""`saecore.run(...).estimates` for the Rao-Yu model, with the MSEs of estimates and changes, and its refits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import saecore
from benchmarks import speed_area
from benchmarks.accuracy_periods import Setting, draw
from benchmarks.harness import Ratio, best_time
from saecore.models.area.rao_yu.model import RaoYu, RaoYuOptions

ANALYSIS = {
    "data": {"area": "area", "period": "year", "direct": "y", "variance": "psi"},
    "model": {"kind": "rao_yu", "covariates": speed_area.COVARIATES},
}


def survey(areas: int, periods: int = 10) -> pd.DataFrame:
    data, _ = draw(Setting(areas=areas, periods=periods), 1)
    x2, x3 = np.random.default_rng(2).normal(size=(2, len(data.area)))
    columns = {"area": data.area, "year": 2000 + data.period, "y": data.direct[0], "psi": data.variance[0]}
    return pd.DataFrame(columns | {"x": data.design.matrix[:, 1], "x2": x2, "x3": x3})


def _fit_time(table: pd.DataFrame) -> float:
    return best_time(lambda: saecore.run(ANALYSIS, areas=table).estimates, 4)


def measure() -> Iterator[Ratio]:
    plain = speed_area.survey(3141)
    arrays = np.column_stack([np.ones(len(plain)), plain[speed_area.COVARIATES]]), plain.y.values, plain.psi.values
    table = survey(3141)
    # The two take turns, since a shared machine's speed drifts from one second to the next.
    turns = [(_fit_time(table), best_time(lambda: speed_area.bare_reml(*arrays), 50)) for _ in range(3)]
    ours, bare = np.min(turns, axis=0)
    yield Ratio("Rao-Yu, 3,141 areas × 10 periods", ours, "bare NumPy REML", bare, 2000)
    gappy = table.sample(frac=0.7, random_state=1)
    yield Ratio("The same, 30% of the rows missing at random", _fit_time(gappy), "no gaps", ours, 1.5)
    yield Ratio("Rao-Yu, 31,410 areas × 10 periods", _fit_time(survey(31_410)), "3,141 areas", ours, 14)

    model = RaoYu(draw(Setting(), 200)[0], RaoYuOptions())
    refit = best_time(lambda: model.fit().mse, 3) / 200
    yield Ratio("Rao-Yu, one of 200 refits with MSEs, 40 areas × 8 periods", refit, "bare NumPy REML", bare)
