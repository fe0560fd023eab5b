"""One bootstrap replicate of the binomial-logit model, refit and benchmark, beside one lme4 fit."""

from collections.abc import Iterator

import pandas as pd

import saecore
from benchmarks.harness import DEMOS, Ratio, best_time, run_r
from saecore.settings import changed

_REPLICATES = 500
_GLMER = """
library(lme4)
model <- cbind(positive, tested - positive) ~ risk_index + (1 | clinic)
cat(best(function() glmer(model, areas, binomial, nAGQ = 10), 7))
"""


def measure() -> Iterator[Ratio]:
    demo = saecore.Analysis.load(DEMOS / "screening" / "analysis.toml")
    peer = run_r(_GLMER, areas=pd.read_csv(DEMOS / "screening" / "screening.csv"))[0]
    for method in ("linear_additive", "augmented"):
        analysis = changed(demo, {"benchmark.methods": [method], "uncertainty.replicates": _REPLICATES})
        whole = best_time(lambda analysis=analysis: saecore.run(analysis).estimates, 2)
        yield Ratio(f"Binomial-logit replicate with `{method}`", whole / _REPLICATES, "lme4 glmer", peer, 0.1)
