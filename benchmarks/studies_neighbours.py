"""How often the spatial model is recommended, and what following the advice does to the error against the truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import saecore
from benchmarks import districts

SETTINGS = {
    "data": {"area": "district", "direct": "income", "variance": "variance", "sample_size": "sampled"},
    "model": {"covariates": ["graduates_pct"]},
}


def study(count: int, rho: float, surveys: int) -> dict[str, float]:
    rng = np.random.default_rng([count, round(100 * rho)])
    pairs = districts.pairs_of(districts.country(rng, count))
    rows = []
    for _ in range(surveys):
        table = districts.survey(rng, count, pairs, rho)
        truth = table.pop("true_income")
        frames = {"areas": table, "neighbours": districts.pairs_frame(table["district"].to_numpy(), pairs)}
        plain = saecore.run(SETTINGS, **frames)
        advised = saecore.run(plain.recommended, **frames).estimates
        rows.append(
            {
                "spatial": plain.recommended.model.kind == "spatial_fay_herriot",
                "plain": ((plain.estimates["estimate"] - truth) ** 2).mean(),
                "advised": ((advised["estimate"] - truth) ** 2).mean(),
                "coverage": truth.between(advised["lower"], advised["upper"]).mean(),
            }
        )
    means = pd.DataFrame(rows).mean()
    return {
        "recommended": means["spatial"],
        "error": np.sqrt(means["advised"] / means["plain"]),
        "coverage": means["coverage"],
    }


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    rows = []
    for rho, surveys in ((0.0, 40), (0.5, 60), (0.85, 20)):
        found = study(120, rho, surveys)
        rows.append(
            {
                "ρ": rho,
                "Surveys": surveys,
                "Spatial model recommended": f"{found['recommended']:.0%}",
                "Root MSE over Fay-Herriot's": f"{found['error']:.3f}",
                "Coverage": f"{found['coverage']:.1%}",
            }
        )
    yield "Recommending the spatial model, 120 districts", pd.DataFrame(rows)
