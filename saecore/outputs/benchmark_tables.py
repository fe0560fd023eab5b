"""What benchmarking does to the aggregates, and what it costs."""

import numpy as np
import pandas as pd

from saecore.benchmarking.methods import METHODS
from saecore.inputs.targets import as_target
from saecore.numerics.arrays import Floats
from saecore.pipeline.figures import Benchmarks
from saecore.pipeline.steps import Pipeline
from saecore.settings.targets import Target

RATIO_QUANTILES = {"Lowest": 0.0, "Lower quartile": 0.25, "Median": 0.5, "Upper quartile": 0.75, "Highest": 1.0}
CHANGE_QUANTILES = {"Median change": 0.5, "Largest change": 1.0}


def aggregates_frame(benchmarks: Benchmarks) -> pd.DataFrame:
    """Each group's target, and its aggregate before and after each benchmark."""
    constraints = benchmarks.targets.chosen
    fit = benchmarks.model.fitted.whole
    columns = {
        "Group": [name or "All areas" for name in constraints.names],
        "Target": constraints.targets(fit)[0] + constraints.fixed,
        "Model": constraints.aggregate(fit.estimate)[0] + constraints.fixed,
    }
    for method, assessed in benchmarks.methods.items():
        columns[METHODS[method].title] = constraints.aggregate(assessed.estimate)[0] + constraints.fixed
    has_areas = constraints.groups.sum(constraints.weights) > 0
    if exact := constraints.exact:
        has_areas |= exact.groups.sum(exact.weights) > 0
    return pd.DataFrame(columns)[has_areas]


def starting_targets(pipeline: Pipeline) -> Target:
    """The survey's aggregates to six digits, as values for a user to type published figures over."""
    own = pipeline.varied({"benchmark.target": None})
    constraints = own.targets.chosen
    values = constraints.targets(own.fitted.whole)[0] + constraints.fixed
    return as_target(own.targets.paths, values, digits=6)


def cost_ratios(benchmarks: Benchmarks, method: str) -> Floats:
    """The benchmarked MSE over the unbenchmarked one, by area, and NaN where the constraint does not reach."""
    before = benchmarks.model.assessed.uncertainty.mse[0]
    covered = benchmarks.targets.chosen.covered & (before > 0)
    ratios = benchmarks.methods[method].cost[0] / np.where(covered, before, 1)
    return benchmarks.model.prepared.expand(np.where(covered, ratios, np.nan))


def _quantiles(values: Floats, levels: dict[str, float]) -> dict[str, float]:
    if not len(values):
        return dict.fromkeys(levels, np.nan)
    return dict(zip(levels, np.quantile(values, list(levels.values())), strict=True))


def cost_frame(benchmarks: Benchmarks) -> pd.DataFrame:
    """Quartiles of each method's MSE ratio, and the size of its changes."""
    before = benchmarks.model.assessed.estimate[0]
    covered = benchmarks.targets.chosen.covered & (before != 0)
    rows = []
    for method, assessed in benchmarks.methods.items():
        ratios = cost_ratios(benchmarks, method)
        changes = np.abs(assessed.estimate[0, covered] / before[covered] - 1)
        rows.append(
            {
                "Method": METHODS[method].title,
                **_quantiles(ratios[~np.isnan(ratios)], RATIO_QUANTILES),
                **_quantiles(changes, CHANGE_QUANTILES),
            }
        )
    return pd.DataFrame(rows, columns=["Method", *RATIO_QUANTILES, *CHANGE_QUANTILES])
