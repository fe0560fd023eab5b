"""The checks over time: against dense textbook formulas, and against faults that were planted."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import saecore
from benchmarks.accuracy_time_checks import USUAL, rates, survey
from saecore.advice import over_time, tried
from saecore.advice.verdict import verdict_of


@pytest.fixture(autouse=True)
def short_rehearsals(monkeypatch):
    monkeypatch.setattr("saecore.rehearsal.running._MOST", 12)


def fitted(seed=1, **changes):
    settings, table = survey(np.random.default_rng(seed), replace(USUAL, **changes))
    return saecore.run(settings, areas=table)._pipeline


def check(pipeline, name):
    return next(each for each in pipeline.fitted.diagnoses[0].residual_checks if each.name == name)


def test_both_statistics_agree_with_dense_formulas_when_rows_are_missing():
    settings, table = survey(np.random.default_rng(3), replace(USUAL, areas=25, periods=6, gaps=0.15))
    table = table[table["year"] != 2012].sample(frac=1, random_state=1)
    pipeline = saecore.run(settings, areas=table)._pipeline
    fit = pipeline.fitted.fits[0]
    others = fit.statistics().others
    rho = others["autocorrelation"]
    assert fit.area_variance[0] > 0 and 0 < rho < 0.98

    table = table.dropna()
    area, year, x, y, psi = (table[name].to_numpy() for name in ("area", "year", "x", "y", "variance"))
    same = area[:, None] == area
    lag = np.abs(year[:, None] - year)
    inverse = np.linalg.inv(
        same * (fit.area_variance[0] + others["period_variance"] * rho**lag / (1 - rho**2)) + np.diag(psi)
    )

    def projection(design):
        return inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)

    plain = projection(np.column_stack([np.ones(len(x)), x]))
    with_levels = projection(np.column_stack([year[:, None] == np.unique(year), x]))
    fall = y @ (plain - with_levels) @ y
    assert check(pipeline, "period_levels").statistic == pytest.approx(fall)
    assert check(pipeline, "period_levels").p_value == pytest.approx(chi2.sf(fall, 4))

    # Neyman's C(α): the last parameter's score, less its regression on the others'.
    slopes = [same * each for each in (1.0, rho**lag, lag * rho**lag, (lag == 1) * np.sqrt(np.outer(psi, psi)))]
    score = np.array([y @ plain @ slope @ plain @ y - np.trace(plain @ slope) for slope in slopes]) / 2
    information = np.array([[np.trace(inverse @ a @ inverse @ b) / 2 for a in slopes] for b in slopes])
    weights = np.append(-np.linalg.solve(information[:3, :3], information[:3, 3]), 1)
    expected = weights @ score / np.sqrt(weights @ information @ weights)
    assert check(pipeline, "serial_correlation").statistic == pytest.approx(expected)


def test_a_true_model_seldom_draws_a_warning():
    found = rates(replace(USUAL, areas=30, periods=5), 30, seed=1)
    # Five or more of 30, at a rate of 5%, have a chance of under 2%.
    assert found["Periods"] < 5 / 30 and found["Serial correlation"] < 5 / 30


def test_a_missed_period_is_named_counts_in_the_verdict_and_is_mended_by_a_factor():
    pipeline = fitted(shock=1.5, periods=5)
    found = check(pipeline, "period_levels")
    assert found.status == "warning" and "in 2013" in found.message and "above the model" in found.message
    assert "period_levels" in [reason.check for reason in verdict_of(pipeline).reasons]
    (remedy,) = tried.for_check(pipeline, 0, found)
    assert remedy.changes["model.covariates"] == ["x", "factor(year)"]
    assert check(pipeline.varied(remedy.changes), "period_levels").status == "ok"


def test_overlapping_samples_are_found_measured_and_counted_in_the_verdict():
    pipeline = fitted(overlap=0.6, areas=60, periods=6)
    assert check(pipeline, "serial_correlation").statistic > 3
    assert "serial_correlation" in [reason.check for reason in verdict_of(pipeline).reasons]
    (remedy,) = over_time.with_overlap(pipeline.prepared)
    assert remedy.changes["model.sampling_autocorrelation"] == pytest.approx(0.6, abs=0.15)
    assert check(pipeline.varied(remedy.changes), "serial_correlation").status == "ok"


def test_too_few_successive_pairs_are_not_tested():
    assert check(fitted(areas=8, periods=3), "serial_correlation").status == "not_applicable"
