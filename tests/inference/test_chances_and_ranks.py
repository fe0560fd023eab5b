"""The chances of exceeding a threshold, and the intervals of ranks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, rankdata

import saecore
from saecore.inference.ranks import rank_intervals, ranks_of
from saecore.pipeline.answers import chances_above
from saecore.pipeline.figures import final_figures
from tests.inference.surveys import areas, run
from tests.support import demo

BAYES = {"kind": "hierarchical_bayes"}
RATIO = {"methods": ["ratio"], "publish": "ratio"}
CALIBRATED = {"intervals": "calibrated", "interval_factor": 1.4}


def shares():
    table = areas()
    return table.assign(y=table.y / 100, psi=table.psi / 1e4)


def test_the_chance_is_normal_about_the_estimate():
    found = run(areas(), release={"threshold": 20.5}).estimates
    assert_allclose(found.chance_above, norm.sf(20.5, found.estimate, np.sqrt(found.mse)), rtol=1e-10)
    assert "chance_above" not in run(areas()).estimates


@pytest.mark.parametrize(
    ("sections", "tolerance"),
    [
        ({"uncertainty": CALIBRATED}, 1e-8),
        ({"model": {"transform": "log"}, "uncertainty": CALIBRATED}, 1e-8),
        ({"model": {"transform": "log"}, "benchmark": RATIO}, 1e-8),
        ({"model": {"transform": "logit"}, "data": {"split_by": "half"}, "uncertainty": {"replicates": 20}}, 1e-8),
        ({"model": {"transform": "arcsine"}, "uncertainty": {"replicates": 20}}, 1e-8),
        ({"model": BAYES, "uncertainty": CALIBRATED}, 1e-8),
        # The share of 8,000 kept draws moves in steps.
        ({"model": BAYES | {"link": "log", "max_iterations": 500}}, 5e-4),
    ],
)
def test_chances_and_draws_agree_with_the_published_intervals(sections, tolerance):
    pipeline = run(shares().assign(half=np.arange(40) % 2), **sections)._pipeline
    final = final_figures(pipeline)
    for area in (0, 4, 23):
        assert_allclose(chances_above(pipeline, final.lower[area])[area], 0.975, atol=tolerance)
        assert_allclose(chances_above(pipeline, final.upper[area])[area], 0.025, atol=tolerance)
    drawn = pipeline.predictive.draw(np.random.default_rng(1), 4000, pipeline.joint_errors)
    assert_allclose([(drawn < final.lower).mean(), (drawn > final.upper).mean()], 0.025, atol=0.003)


def test_the_chances_of_counts_follow_their_bootstrap_intervals():
    pipeline = saecore.run(demo("screening", uncertainty={"replicates": 30}, benchmark=None))._pipeline
    final = final_figures(pipeline)
    for area in (np.argmin(final.lower), np.argmax(final.lower)):
        assert_allclose(chances_above(pipeline, final.upper[area])[area], 0.025, atol=1e-8)
    assert (chances_above(pipeline, 10) == 0).all()


def test_a_threshold_beyond_a_scale_is_certain():
    pipeline = run(areas(), model={"transform": "log"})._pipeline
    assert (chances_above(pipeline, 0) == 1).all() and (chances_above(pipeline, -3) == 1).all()


def test_calibration_widens_regions_and_differences_but_not_their_mses():
    usual = run(areas())
    wide = run(areas(), uncertainty=CALIBRATED)
    for before, after in [
        (usual.aggregates, wide.aggregates),
        (usual.difference("a01", "a02"), wide.difference("a01", "a02")),
    ]:
        assert_allclose(after.mse, before.mse, rtol=1e-12)
        assert_allclose(after.upper - after.lower, 1.4 * (before.upper - before.lower), rtol=1e-10)


def test_ranks_share_ties():
    values = np.random.default_rng(1).integers(0, 9, (20, 30)).astype(float)
    assert (ranks_of(values) == rankdata(-values, "min", axis=1)).all()


def test_keeping_only_the_tails_gives_the_quantiles_of_all_draws(monkeypatch):
    monkeypatch.setattr("saecore.inference.ranks._BLOCK_NUMBERS", 3000)
    estimate = np.linspace(0, 9, 50)
    drawn = []

    def draw(rng, count):
        drawn.append(estimate + rng.standard_normal((count, 50)))
        return drawn[-1]

    found = rank_intervals(estimate, draw, 0.9, seed=1)
    ordered = np.sort(rankdata(-np.concatenate(drawn), axis=1), axis=0)
    assert len(ordered) == 4000
    assert (found.lower == ordered[199]).all() and (found.upper == ordered[-200]).all()


def test_an_error_that_areas_share_cancels_in_their_difference():
    """With no area variance and one coefficient, the errors of unsampled areas are in proportion."""
    table = areas().assign(x=lambda table: table.x + 2)
    table["y"] = table.y * 0 + 3 * table.x
    pair = run(table, model={"intercept": False})
    mse = pair.estimates.mse
    assert_allclose(pair.difference("a04", "a14").mse, (np.sqrt(mse[4]) - np.sqrt(mse[14])) ** 2, rtol=1e-8)


@pytest.mark.parametrize("sections", [{"benchmark": RATIO}, {"model": {"transform": "log"}}, {"model": BAYES}])
def test_answers_ignore_row_order_and_units(sections):
    table = areas()
    other = table.assign(y=table.y * 1e-7, psi=table.psi * 1e-14, x=table.x * 1e3, people=table.people * 1e4)
    first = run(table, release={"threshold": 20.0}, **sections)
    second = run(other.sample(frac=1, random_state=1), release={"threshold": 20e-7}, **sections)
    assert_allclose(second.aggregates.mse, first.aggregates.mse * 1e-14, rtol=1e-6)
    assert_allclose(second.estimates.chance_above.sort_values(), first.estimates.chance_above.sort_values(), atol=1e-7)
    places = ["area", "rank", "rank_lower", "rank_upper"]
    assert second.ranks[places].equals(first.ranks[places])
