"""The rehearsal of a model over time, against the truth behind simulated surveys."""

import numpy as np
import pytest

from saecore.advice.recommendation import recommend
from saecore.advice.verdict import verdict_of
from saecore.pipeline.changes import change_coverage
from tests.period_support import over_time, pipeline_over_time, run_over_time


def lag_one(series):
    """The correlation of (surveys, areas, periods) one period apart."""
    return np.corrcoef(series[..., 1:].ravel(), series[..., :-1].ravel())[0, 1]


@pytest.mark.parametrize("overlap", [0.0, 0.6])
def test_stand_ins_keep_the_correlations_over_time(overlap):
    table = over_time(areas=300, periods=6, overlap=overlap)
    stage = pipeline_over_time(table, model={"sampling_autocorrelation": overlap}).stage
    scenes = [stage.scene(np.random.default_rng(seed)) for seed in range(5)]
    effects = np.array([scene.truth - stage.prediction for scene in scenes]).reshape(5, 300, 6)
    errors = np.array([(scene.direct - scene.truth) / np.sqrt(scene.variance) for scene in scenes]).reshape(5, 300, 6)
    # The lasting effect and the drift each have a variance of 0.49, and the drift a correlation of 0.6.
    assert effects.var() == pytest.approx(0.98, abs=0.15)
    assert lag_one(effects) == pytest.approx(0.8, abs=0.06)
    assert errors.var() == pytest.approx(1, abs=0.07)
    assert lag_one(errors) == pytest.approx(overlap, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("bend", [0.0, 0.5])
def test_a_square_is_recommended_only_for_a_real_bend(bend):
    added = 0
    for seed in range(10):
        table = over_time(seed, areas=40, periods=6)
        table["rate"] += bend * (table["claims"] - 5) ** 2
        added += "square(claims)" in recommend(pipeline_over_time(table)).analysis.model.covariates
    assert added >= 8 if bend else added <= 1


def test_variances_that_follow_the_estimates_are_caught_and_mended():
    table = over_time(areas=40, periods=6)
    truth = table["truth"] / 100
    rate = np.random.default_rng(1).binomial(table["sampled"] // 4, truth) / (table["sampled"] // 4)
    table = table.assign(sampled=table["sampled"] // 4, rate=rate, variance=rate * (1 - rate) / (table["sampled"] // 4))
    pipeline = pipeline_over_time(table)
    assert verdict_of(pipeline).status == "unsound"
    advised = pipeline.for_analysis(recommend(pipeline).analysis)
    assert advised.analysis.model.kind == "rao_yu"
    assert advised.analysis.smoothing is not None
    errors = [np.abs(each.base.estimate[0] - truth).mean() for each in (pipeline, advised)]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("surveys", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_a_true_model_rehearses_as_it_really_does(surveys):
    real = []
    rehearsed = []
    statuses = []
    for seed in range(surveys):
        table = over_time(seed, areas=100, periods=6)
        results = run_over_time(table)
        found = results.estimates
        change = table.groupby("county")["truth"].diff()
        covered = change.between(found["change_lower"], found["change_upper"])[change.notna()]
        real.append([table["truth"].between(found["lower"], found["upper"]).mean(), covered.mean()])
        verdict = verdict_of(results._pipeline)
        rehearsed.append([verdict.performance.coverage.value, change_coverage(results._pipeline).value])
        statuses.append(verdict.status)
    assert statuses.count("sound") >= 0.85 * surveys
    # One survey's real coverage has a standard deviation of about 0.015.
    np.testing.assert_allclose(np.mean(rehearsed, axis=0), np.mean(real, axis=0), atol=0.045 / np.sqrt(surveys))
