"""How often the robust model is recommended, and what following the recommendation does against the truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import saecore
from benchmarks.accuracy_robust import Setting, draw

PLAIN = {"data": {"area": "area", "direct": "y", "variance": "psi"}, "model": {"covariates": ["x"]}}
SETTINGS = (Setting(), Setting("true values", sampling=0.25), Setting("true values"), Setting("direct estimates"))
SURVEYS = 15


def study(setting: Setting, surveys: int) -> dict[str, str]:
    drawn = draw(setting, surveys)
    plain = []
    advised = []
    robust = 0
    for survey in range(surveys):
        table = drawn.table(survey)
        results = saecore.run(PLAIN, areas=table)
        robust += results.recommended.model.kind == "robust_fay_herriot"
        plain.append(results.estimates.estimate)
        advised.append(saecore.run(results.recommended, areas=table).estimates)
    estimate, lower, upper = (np.array([each[name] for each in advised]) for name in ("estimate", "lower", "upper"))
    error = np.sqrt(np.sum((estimate - drawn.truth) ** 2) / np.sum((np.array(plain) - drawn.truth) ** 2))
    return {
        "Outlying": setting.outlying,
        "ψ/σ²": f"{setting.sampling:g}",
        "Robust recommended": f"{robust} of {surveys}",
        "Error over plain": f"{error:.3f}",
        "Coverage": f"{np.mean((lower <= drawn.truth) & (drawn.truth <= upper)):.1%}",
    }


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "The recommendation with outlying areas", pd.DataFrame([study(setting, SURVEYS) for setting in SETTINGS])
