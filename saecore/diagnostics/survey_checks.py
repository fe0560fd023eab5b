"""The checks of a fit's estimates against the survey's own figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from saecore.benchmarking.constraints import Constraints
from saecore.diagnostics.checks import LEVEL, Check, largest_rows, not_applicable, verdict
from saecore.diagnostics.simulated import AGREEMENT, DRAWS, UnderModel, comparison, judged_gaps, tails
from saecore.models.base import Fit
from saecore.models.capabilities import HasGapVariance, need
from saecore.models.values import Posterior
from saecore.numerics.arrays import Floats, Texts, divide
from saecore.text import counted, number, percent

_TOO_SLOW = "it needs 199 refits, too many for a model fitted by MCMC. The posterior predictive check stands in"


def against_direct(fit: Fit, simulated: UnderModel | None, names: Texts) -> list[Check]:
    """Bias, goodness of fit and coverage. The estimates contain y, so p-values come from the simulated surveys."""
    compared = ("bias", "goodness_of_fit", "coverage")
    if simulated is None:
        return [not_applicable(name, _TOO_SLOW) for name in compared]
    count = len(simulated.draws["bias"])
    if count < 2 / LEVEL:
        reason = f"only {count} of {DRAWS} surveys simulated from the model could be fitted, too few for a p-value"
        return [not_applicable(name, reason) for name in compared]
    real = comparison(fit)
    gaps = np.abs(judged_gaps(fit)[0])
    furthest = list(names[largest_rows(gaps)])
    disagreeing = list(names[largest_rows(gaps, int((gaps >= AGREEMENT).sum()))])
    return [
        _bias(real, simulated, furthest),
        _goodness_of_fit(real, simulated, furthest),
        _coverage(real, simulated, disagreeing, len(names)),
    ]


def _bias(real: dict[str, Floats], simulated: UnderModel, areas: Sequence[str]) -> Check:
    """The slope of the direct on the model estimates, two-sided."""
    slope = float(real["bias"][0])
    if np.isnan(slope):
        return not_applicable("bias", "the estimates are all equal")
    at_most, at_least = tails("bias", real, simulated.draws)
    p_value = min(2 * min(at_most, at_least), 1)
    figure = f"The slope of the direct on the model estimates is {number(slope)}"
    ok = f"{figure}, as a true model would give."
    warning = f"{figure}, which a true model would seldom give."
    return verdict("bias", slope, p_value, ok, warning, areas)


def _goodness_of_fit(real: dict[str, Floats], simulated: UnderModel, areas: Sequence[str]) -> Check:
    """Σ(y − estimate)²/(ψ + MSE), where a large sum is the fault."""
    _, at_least = tails("goodness_of_fit", real, simulated.draws)
    ok = "The model estimates are as close to the direct ones as the variances imply."
    warning = "The model estimates are further from the direct ones than the variances imply."
    return verdict("goodness_of_fit", float(real["goodness_of_fit"][0]), at_least, ok, warning, areas)


def _coverage(real: dict[str, Floats], simulated: UnderModel, areas: Sequence[str], count: int) -> Check:
    """The share of areas whose direct and model intervals agree, where a small share is the fault."""
    share = float(real["coverage"][0])
    at_most, _ = tails("coverage", real, simulated.draws)
    ok = f"Direct and model intervals agree in {percent(share, 0)} of areas, as a true model would give."
    expected = float(np.mean(1 - simulated.draws["coverage"])) * count
    warning = (
        f"Direct and model intervals disagree in {counted(len(areas), 'area')}, where a true model would give about "
        f"{expected:.{0 if expected >= 10 else 1}f}."
    )
    return verdict("coverage", share, at_most, ok, warning, areas)


@dataclass(frozen=True)
class Calibration:
    """By group: the survey's aggregate, the model's, and the gap between them in standard errors."""

    names: tuple[str, ...]
    survey: Floats
    model: Floats
    score: Floats
    move: Floats
    """The gap over the same aggregate of the root MSEs: how far closing it would move a typical estimate."""

    @property
    def largest_move(self) -> float:
        return float(self.move[np.nanargmax(np.abs(self.score))])


def calibration_gaps(fit: Fit, constraints: Constraints, simulated_gaps: Floats | None) -> Calibration:
    """The gaps' standard errors come from the model's formula, or from `simulated_gaps` where it has none."""
    survey = constraints.targets(fit)[0]
    model = constraints.aggregate(fit.estimate)[0]
    if simulated_gaps is not None:
        centre = simulated_gaps.mean(0)
        error = simulated_gaps.std(0, ddof=1)
    else:
        centre = 0.0
        variance = need(fit, HasGapVariance).gap_variance(constraints.weights, constraints.groups)[0]
        error = np.sqrt(variance)
    rounding = 1e-7 * constraints.aggregate(np.sqrt(fit.mse))[0]
    error = np.where(error > rounding, error, 0)
    move = divide(np.abs(survey - model), constraints.aggregate(np.sqrt(fit.mse))[0])
    return Calibration(constraints.names, survey, model, divide(survey - model - centre, error), move)


def calibration(gaps: Calibration) -> Check:
    """The largest gap, with a Bonferroni correction over the groups."""
    from statsmodels.stats.multitest import multipletests

    tested = ~np.isnan(gaps.score)
    if not tested.any():
        return not_applicable("calibration", "the estimates add up to the survey's aggregate by construction")
    worst = int(np.nanargmax(np.abs(gaps.score)))
    where = f" in {gaps.names[worst]}" if gaps.names[worst] else ""
    figures = f"{number(gaps.model[worst], 4)} against the survey's {number(gaps.survey[worst], 4)}{where}"
    score = gaps.score[worst]
    p_value = multipletests(2 * ndtr(-np.abs(gaps.score[tested])), method="bonferroni")[1].min()
    widest = "where the gap is most standard errors wide, " if where else ""
    ok = f"The estimates aggregate to about what the survey says: {widest}{figures}."
    warning = f"The estimates aggregate to {figures}, a gap of {abs(score):.1f} standard errors."
    return verdict("calibration", score, p_value, ok, warning)


def posterior_predictive(posterior: Posterior) -> Check:
    share = float(np.mean(posterior.replicated_discrepancy >= posterior.observed_discrepancy))
    figure = f"{percent(share, 0)} of surveys replicated from the posterior fit worse than the real one"
    return verdict(
        "posterior_predictive",
        share,
        2 * min(share, 1 - share),
        f"{figure}; near a half is ideal.",
        f"{figure}: the sampling variances look too {'small' if share < 0.5 else 'large'}.",
    )
