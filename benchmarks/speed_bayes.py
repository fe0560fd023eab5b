"""The worst quantity's effective draws per second, beside JAGS on the same model.

Both sides' draws of σ², β and every θ are judged by the bulk effective size of arviz-stats. Our time is that of
`saecore.run(...).estimates`, tuning and convergence checks included. JAGS's is its set-up, warm-up and sampling,
and it gets standardized covariates, without which it mixes far worse.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import saecore
from benchmarks.accuracy_bayes import STUDIES, undercount_survey
from benchmarks.harness import DEMOS, Ratio, best_time, run_r
from benchmarks.speed_area import in_fresh_process
from saecore.settings import changed

_CHAINS, _DRAWS = 4, 2500
_JAGS = """
library(rjags)
text <- "model {{
  for (i in 1:m) {{
    eta[i] ~ dnorm(inprod(z[i, ], beta), 1 / variance) {truncation}
    theta[i] <- {inverse}
    y[i] ~ dnorm(theta[i], 1 / se[i]^2)
  }}
  for (j in 1:q) {{ beta[j] ~ dnorm(0, 1e-6) }}
  sigma ~ dunif(0, 100)
  variance <- sigma^2
}}"
z <- model.matrix(~ {formula}, areas)
z[, -1] <- scale(z[, -1])
data <- with(areas, list(z = z, m = nrow(z), q = ncol(z), se = standard_error, {columns}))
eta <- with(data, {start})
inits <- lapply(1:{chains}, function(chain) list(
  eta = eta, beta = unname(qr.solve(z, eta)), sigma = 0.1 * chain,
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain))
seconds <- best(function() {{
  model <- jags.model(textConnection(text), data, inits, {chains}, n.adapt = 500, quiet = TRUE)
  draws <<- coda.samples(model, c("variance", "beta", "theta"), {draws}, progress.bar = "none")
}}, 1)
cat(seconds, unlist(draws))
"""
_MODELS = {
    "undercount": {
        "truncation": "T(, 0)",
        "inverse": "census[i] / (exp(-eta[i]) - 1)",
        "formula": "movers + young",
        "columns": "y = missed, census = census_count",
        "start": "log(pmax(y, se) / (pmax(y, se) + census))",
    },
    "milk": {
        "truncation": "",
        "inverse": "exp(eta[i])",
        "formula": "factor(major_area)",
        "columns": "y = expenditure",
        "start": "log(y)",
    },
}


def _jags(demo: str) -> tuple[float, np.ndarray]:
    """Seconds, and the draws of β, θ and σ² as (quantities, chains, draws)."""
    script = _JAGS.format(chains=_CHAINS, draws=_DRAWS, **_MODELS[demo])
    seconds, *values = run_r(script, areas=pd.read_csv(DEMOS / demo / f"{demo}.csv"))
    return seconds, np.reshape(values, (_CHAINS, -1, _DRAWS)).swapaxes(0, 1)


def sample_many_areas() -> None:
    table = undercount_survey(np.random.default_rng(1), 3000)
    pipeline = saecore.run(STUDIES["undercount"].settings(), areas=table)._pipeline
    assert pipeline.fitted.whole.converged[0]


def measure() -> Iterator[Ratio]:
    seconds, peak = in_fresh_process("from benchmarks.speed_bayes import *; sample_many_areas()")
    yield Ratio("Undercount link to convergence, 3,000 areas", seconds, "a minute", 60)
    yield Ratio("Peak memory, undercount link, 3,000 areas", peak, "budget", 500, 1, "MB")
    for demo, link in (("undercount", "undercount"), ("milk", "log")):
        analysis = changed(
            saecore.Analysis.load(DEMOS / demo / "analysis.toml"),
            {"model.kind": "hierarchical_bayes", "model.link": link, "benchmark.methods": []},
        )
        seconds = best_time(lambda analysis=analysis: saecore.run(analysis).estimates, 3)
        ours = saecore.run(analysis).summary["effective_sample_size"] / seconds
        seconds, draws = _jags(demo)
        peer = array_stats.ess(draws, method="bulk").min() / seconds
        yield Ratio(f"Effective draws, {demo} data, {link} link", ours, "JAGS", peer, 5, "a second", True)
