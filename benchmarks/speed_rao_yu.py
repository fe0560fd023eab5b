"""`saecore.run(...).estimates` for the Rao-Yu model, with the MSEs of estimates and changes, and its refits."""

from collections.abc import Callable, Iterator
from time import process_time
from timeit import repeat

import numpy as np
import pandas as pd

import saecore
from benchmarks import speed_area
from benchmarks.accuracy_periods import Setting, draw
from benchmarks.harness import Ratio, run_r
from saecore.models.area.rao_yu.model import RaoYu, RaoYuOptions
from saecore.models.design import build_design
from saecore.models.period_data import PeriodData

ANALYSIS = {
    "data": {"area": "area", "period": "year", "direct": "y", "variance": "psi"},
    "model": {"kind": "rao_yu", "covariates": speed_area.COVARIATES},
}

METAFOR = """
library(metafor)
areas$again <- areas$area
seconds <- system.time(fit <- rma.mv(
    y, psi, mods = ~ x + x2 + x3, random = list(~ 1 | area, ~ year | again), struct = "AR", data = areas))[1]
cat(seconds, fit$sigma2, fit$tau2 * (1 - fit$rho^2), fit$rho)
"""


def survey(areas: int, periods: int = 10) -> pd.DataFrame:
    data, _ = draw(Setting(areas=areas, periods=periods), 1)
    x2, x3 = np.random.default_rng(2).normal(size=(2, len(data.area)))
    columns = {"area": data.area, "year": 2000 + data.period, "y": data.direct[0], "psi": data.variance[0]}
    return pd.DataFrame(columns | {"x": data.design.matrix[:, 1], "x2": x2, "x3": x3})


def _data_of(table: pd.DataFrame) -> PeriodData:
    names = speed_area.COVARIATES
    design = build_design([table[name].to_numpy() for name in names], names, np.ones(len(table), bool), True)
    year = table.year.to_numpy()
    return PeriodData.of(design, table.y.values, table.psi.values, area=table.area.to_numpy(), period=year, step=year)


def _processor_time(work: Callable[[], object], repeats: int) -> float:
    """The least of several runs. By the clock, a busy machine would slow these long fits more than the short one."""
    return min(repeat(work, timer=process_time, repeat=repeats, number=1))


def _fit_time(table: pd.DataFrame) -> float:
    return _processor_time(lambda: saecore.run(ANALYSIS, areas=table).estimates, 3)


def measure() -> Iterator[Ratio]:
    plain = speed_area.survey(3141)
    arrays = np.column_stack([np.ones(len(plain)), plain[speed_area.COVARIATES]]), plain.y.values, plain.psi.values
    table = survey(3141)
    # The two take turns, since a shared machine's speed drifts from one second to the next.
    turns = [(_fit_time(table), _processor_time(lambda: speed_area.bare_reml(*arrays), 50)) for _ in range(3)]
    ours, bare = np.min(turns, axis=0)
    yield Ratio("Rao-Yu, 3,141 areas × 10 periods", ours, "bare NumPy REML", bare, 2000)
    gappy = table.sample(frac=0.7, random_state=1)
    yield Ratio("The same, 30% of the rows missing at random", _fit_time(gappy), "no gaps", ours, 1.5)
    yield Ratio("Rao-Yu, 31,410 areas × 10 periods", _fit_time(survey(31_410)), "3,141 areas", ours, 14)

    model = RaoYu(draw(Setting(), 200)[0], RaoYuOptions())
    refit = _processor_time(lambda: model.fit().mse, 3) / 200
    yield Ratio("Rao-Yu, one of 200 refits with MSEs, 40 areas × 8 periods", refit, "bare NumPy REML", bare)

    small = survey(60)
    seconds, *parameters = run_r(METAFOR, areas=small)
    fit = RaoYu(_data_of(small), RaoYuOptions()).fit().parameters
    found = np.concatenate([fit.area_variance, fit.period_variance, fit.autocorrelation])
    np.testing.assert_allclose(found, parameters, rtol=1e-4)
    yield Ratio("Rao-Yu, 60 areas × 10 periods", _fit_time(small), "metafor, the fit alone", seconds)
