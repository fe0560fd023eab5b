"""How often the proposal of covariates takes noise, and whether the usual intervals still cover after it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from saecore import limits
from saecore.advice.covariates import propose_covariates
from saecore.inputs.sources import frame_tables
from saecore.pipeline.figures import model_estimates
from saecore.pipeline.steps import Pipeline
from saecore.settings import Analysis


def _coverage(pipeline: Pipeline, truth: np.ndarray) -> float:
    figures = model_estimates(pipeline)
    return float(np.mean((figures.lower <= truth) & (truth <= figures.upper)))


def study(areas: int, candidates: int, slopes: tuple[float, ...], surveys: int) -> dict[str, float]:
    """Area effects have variance 1, and sampling variances run from 0.5 to 2. The first candidates have `slopes`."""
    random = np.random.default_rng([areas, candidates, len(slopes)])
    titles = [f"x{number}" for number in range(candidates)]
    real = titles[: len(slopes)]
    analysis = Analysis(data={"area": "area", "direct": "y", "variance": "psi"})
    rows = []
    for _ in range(surveys):
        table = pd.DataFrame(random.normal(size=(areas, candidates)), columns=titles)
        truth = table[real].to_numpy() @ np.array(slopes) + random.normal(size=areas)
        variance = random.uniform(0.5, 2, areas)
        table = table.assign(area=np.arange(areas), y=random.normal(truth, np.sqrt(variance)), psi=variance)
        pipeline = Pipeline(analysis, frames={"areas": frame_tables("areas", table, limits.AREAS)})
        proposal = propose_covariates(pipeline)
        rows.append(
            {
                "Takes noise": bool(set(proposal.covariates) - set(real)),
                "Finds all": set(real) <= set(proposal.covariates),
                "Coverage": _coverage(pipeline.varied(proposal.changes), truth),
                "With the true covariates": _coverage(pipeline.varied({"model.covariates": real}), truth),
            }
        )
    return dict(pd.DataFrame(rows).mean())


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    rows = []
    for areas, candidates in ((40, 10), (100, 100)):
        for slopes in ((), (1.0, 0.7)):
            shares = {name: f"{share:.1%}" for name, share in study(areas, candidates, slopes, 200).items()}
            rows.append({"Areas": areas, "Candidates": candidates, "Real": len(slopes), **shares})
    yield "The proposal of covariates", pd.DataFrame(rows)
