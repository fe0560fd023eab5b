"""One replicate of the Stefan-Hidiroglou study, and the gain from a second worker."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Ratio, best_time, run_r
from saecore.simulation.running import Run, run_block
from saecore.simulation.stefan_hidiroglou import scenarios
from saecore.simulation.trials import Study


def measure() -> Iterator[Ratio]:
    scenario = scenarios("A1", 1)[0]

    def whole_study(jobs: int) -> float:
        started = time.perf_counter()
        list(Run(Study("", [scenario], 250_000)).advance(jobs))
        return time.perf_counter() - started

    yield Ratio(
        "A study of 250,000 replicates on two workers, start-up included",
        whole_study(2),
        "one worker",
        whole_study(1),
        0.667,
    )
    ours = best_time(lambda: run_block(scenario, (1,), scenario.block)) / scenario.block
    data = scenario.sample(np.random.default_rng(1), 1)[0]
    sample = pd.DataFrame({"area": data.areas.index, "x": data.covariates[0, 1], "y": data.response[0]})
    script = "suppressMessages({library(lme4); cat(best(function() lmer(y ~ x + (1 | area), units), 20))})"
    yield Ratio(
        "One replicate of the Stefan-Hidiroglou study, eight estimators",
        ours,
        "one lme4 fit",
        run_r(script, units=sample)[0],
        0.02,
    )
