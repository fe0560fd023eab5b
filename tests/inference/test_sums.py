"""Regions and differences, against full matrices and identities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import norm

import saecore
from benchmarks import accuracy_aggregates, accuracy_area
from saecore import InputError
from saecore.models.base import Predictions
from saecore.models.capabilities import HasJointErrors
from saecore.outputs.answer_text import EQUAL_WEIGHTS, asked_notes
from tests.inference.surveys import areas, run, weights_of
from tests.support import demo


@pytest.fixture(autouse=True)
def short_rehearsals(monkeypatch):
    """The notes ask the rehearsal for a bias, and only a large one is looked for here."""
    monkeypatch.setattr("saecore.rehearsal.running.replicate_count", lambda prepared: 20)


def dense_errors(table, area_variance):
    """The BLUP is M·y, so its errors have the covariance σ²(MS − I)(MS − I)' + MΨM', S picking the sampled areas."""
    sampled = table.y.notna().to_numpy()
    design = np.column_stack([np.ones(len(table)), table.x])
    pick = np.eye(len(table))[sampled]
    sampling = np.diag(table.psi[sampled])
    precision = np.linalg.inv(area_variance * np.eye(sampled.sum()) + sampling)
    slopes = np.linalg.solve(design[sampled].T @ precision @ design[sampled], design[sampled].T @ precision)
    blup = design @ slopes + area_variance * pick.T @ precision @ (np.eye(sampled.sum()) - design[sampled] @ slopes)
    miss = blup @ pick - np.eye(len(table))
    return area_variance * miss @ miss.T + blup @ sampling @ blup.T, blup, pick


def with_diagonal(covariance, mse):
    """The cost of estimating σ² is each area's own."""
    return covariance + np.diag(mse - np.diag(covariance))


def area_variance_of(results, domain=0):
    return results._pipeline.fitted.fits[domain].area_variance[0]


def test_regions_and_differences_match_the_full_matrix():
    table = areas()
    results = run(table)
    covariance = with_diagonal(dense_errors(table, area_variance_of(results))[0], results.estimates.mse)
    weights = weights_of(table)
    found = results.aggregates
    assert list(found)[:6] == ["group", "estimate", "mse", "lower", "upper", "direct"]
    assert_allclose(found.estimate, weights @ results.estimates.estimate, rtol=1e-10)
    assert_allclose(found.mse, np.diag(weights @ covariance @ weights.T), rtol=1e-8)
    assert_allclose(found.upper - found.estimate, norm.ppf(0.975) * np.sqrt(found.mse), rtol=1e-10)
    assert_allclose(found.direct, weights_of(table.dropna()) @ table.y.dropna(), rtol=1e-10)
    pair = results.difference("a04", "a30").iloc[0]
    assert_allclose(pair.mse, covariance[4, 4] + covariance[30, 30] - 2 * covariance[4, 30], rtol=1e-8)
    assert_allclose(pair.chance_first_higher, norm.cdf(pair.difference / np.sqrt(pair.mse)), rtol=1e-10)


def test_domains_share_no_error():
    table = areas().assign(half=np.arange(40) // 20, region=np.arange(40) % 3)
    results = run(table, data={"split_by": "half"})
    parts = [dense_errors(table[table.half == half], area_variance_of(results, half))[0] for half in (0, 1)]
    covariance = with_diagonal(block_diag(*parts), results.estimates.mse)
    weights = weights_of(table)
    assert_allclose(results.aggregates.mse, np.diag(weights @ covariance @ weights.T), rtol=1e-8)


def test_the_exact_posterior_matches_a_grid_over_full_matrices():
    table = areas()
    sampled = table.dropna()
    design = np.column_stack([np.ones(len(sampled)), sampled.x])
    weights = weights_of(table)
    heights, means, variances = [], [], []
    for deviation in np.arange(0.0125, 5, 0.025):
        total = deviation**2 + sampled.psi.to_numpy()
        information = design.T @ (design / total[:, None])
        residual = sampled.y - design @ np.linalg.solve(information, design.T @ (sampled.y / total))
        heights.append(-(np.log(total).sum() + np.linalg.slogdet(information)[1] + (residual**2 / total).sum()) / 2)
        covariance, blup, _ = dense_errors(table, deviation**2)
        means.append(weights @ blup @ sampled.y)
        variances.append(np.diag(weights @ covariance @ weights.T))
    share = np.exp(heights) / np.exp(heights).sum()
    expected = share @ (variances + (means - share @ means) ** 2)
    assert_allclose(run(table, model={"kind": "hierarchical_bayes"}).aggregates.mse, expected, rtol=1e-6)


@pytest.mark.parametrize("given", [False, True])
def test_a_linear_benchmark_matches_the_full_matrix(given):
    table = areas(60).dropna().assign(zone=lambda table: table.index % 2)
    rule = {"methods": ["linear_additive"], "publish": "linear_additive", "group": "zone", "allocation": "equal"}
    results = run(table, benchmark=rule | ({"target": {"0": 20.0, "1": 20.1}} if given else {}))
    variance = area_variance_of(results)
    covariance, blup, _ = dense_errors(table, variance)
    groups = weights_of(table, "zone")
    shared_out = (groups > 0).T @ groups
    identity = np.eye(len(table))
    weights = weights_of(table)
    if given:
        kept = weights @ (identity - shared_out)
        expected = np.diag(kept @ with_diagonal(covariance, results.estimates.mse.to_numpy()) @ kept.T)
        assert_allclose(results.aggregates.mse, expected, rtol=1e-8)
        return
    estimator = blup + shared_out @ (identity - blup)
    exact = variance * (estimator - identity) @ (estimator - identity).T + estimator @ np.diag(table.psi) @ estimator.T
    own = np.diag(results.estimates.mse - np.diag(covariance))
    taken = weights @ shared_out
    expected = weights @ (exact + own) @ weights.T - taken @ own @ taken.T
    assert_allclose(results.aggregates.mse, np.diag(expected), rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ({}, "ratio"),
        ({}, "difference"),
        ({}, "augmented"),
        ({"transform": "log"}, "linear_additive"),
        ({"kind": "hierarchical_bayes"}, "ratio"),
    ],
)
def test_a_benchmark_group_has_its_targets_error(model, method):
    table = areas().dropna().assign(zone=lambda table: table.index // 5)
    for group in ("region", "zone"):
        found = run(table, model=model, benchmark={"methods": [method], "publish": method, "group": group}).aggregates
        assert_allclose(found.estimate, found.direct, rtol=1e-9)
        assert_allclose(found.mse, weights_of(table) ** 2 @ table.psi, rtol=1e-8)


def test_a_given_target_fixes_its_region_and_the_row_says_so():
    targets = {"0": 18.5, "1": 19.5, "2": 20.5, "3": 21.5}
    found = run(areas(), benchmark={"methods": ["ratio"], "publish": "ratio", "group": "region", "target": targets})
    assert_allclose(found.aggregates[["lower", "upper"]].T, [list(targets.values())] * 2, rtol=1e-10)
    assert found.aggregates.note.str.contains("own error is not counted").all()


def test_exact_areas_add_no_error_and_areas_with_no_estimate_are_named():
    table = areas()
    table.loc[:11, ["psi", "n", "y"]] = np.column_stack([np.zeros(12), table.people[:12], np.arange(12.0)])
    table.loc[39, "x"] = np.nan
    table.loc[25, "region"] = np.nan
    results = run(table, release={"threshold": 5.0})
    found = results.aggregates
    modelled = results.estimates[12:39]
    covariance = np.zeros((39, 39))
    covariance[12:, 12:] = with_diagonal(dense_errors(table[12:39], area_variance_of(results))[0], modelled.mse)
    weights = weights_of(table[:39])
    assert_allclose(found.estimate, weights @ results.estimates.estimate[:39], rtol=1e-10)
    assert_allclose(found.mse, np.diag(weights @ covariance @ weights.T), rtol=1e-8)
    assert found.mse[0] == 0 and pd.isna(found.note[0])
    assert "leaves out 1 area with no estimate" in found.note[3]
    assert "No region is given for 1 area (a25)." in asked_notes(results._pipeline)
    assert results.estimates.chance_above[:12].tolist() == [0] * 6 + [1] * 6
    assert np.isnan(results.estimates.chance_above[39])
    assert results.ranks[["rank", "rank_lower", "rank_upper"]].iloc[-1].tolist() == [39, 39, 39]
    assert_allclose(results.difference("a00", "a20").mse, results.estimates.mse[20], rtol=1e-10)
    with pytest.raises(InputError, match="no estimate for area a39"):
        results.difference("a00", "a39")


def test_weights_are_equal_without_populations_and_totals_add_up():
    table = areas()
    equal = run(table, data={"population": None})
    assert_allclose(equal.aggregates.estimate, equal.estimates.estimate.groupby(table.region).mean(), rtol=1e-10)
    assert EQUAL_WEIGHTS in asked_notes(equal._pipeline)
    assert equal.aggregates.note.str.contains("weighted equally").all()
    sums = run(table, benchmark={"aggregate": "sum"}).aggregates
    assert_allclose(sums[["estimate", "mse"]], equal.aggregates[["estimate", "mse"]] * [10, 100], rtol=1e-10)
    assert sums.direct.isna().all(), "each region has an unsampled area"


def test_a_region_of_one_area_is_that_area():
    results = run(areas(), model={"transform": "log"}, release={"group_by": "area"})
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(results.aggregates[columns], results.estimates[columns], rtol=1e-12)


def test_unit_level_regions_have_totals_and_the_surveys_own_direct_estimate():
    settings = demo("schools", release={"group_by": "prefix(1)"})
    results = saecore.run(settings)
    found = results.aggregates.set_index("group")
    units = pd.read_csv(settings["data"]["units"])
    sums = units.assign(total=units.weight * units.score_2000).groupby(units.county.str[0])[["total", "weight"]].sum()
    assert_allclose(found.direct.dropna(), sums.total / sums.weight, rtol=1e-10)
    assert_allclose(found.total, results.estimates.total.groupby(results.estimates.area.str[0]).sum(), rtol=1e-10)


@pytest.mark.parametrize("kind", ["fay_herriot", "log_mean", "nested_error"])
def test_the_bootstrap_that_any_model_gets_agrees_with_the_formula(kind, monkeypatch):
    """An MSE from 2,000 replicates has a relative standard error of 3%, and the formulas are of the first order."""

    def aggregates():
        settings = {"model": {"kind": kind}, "uncertainty": {"replicates": 2000}}
        if kind != "nested_error":
            return run(areas(100), **settings).aggregates
        settings["model"]["estimator"] = "eblup"
        return saecore.run(demo("schools", release={"group_by": "prefix(1)"}, **settings)).aggregates

    formula = aggregates()
    monkeypatch.setattr(
        Predictions, "supports", lambda fit, wanted: isinstance(fit, wanted) and wanted is not HasJointErrors
    )
    monkeypatch.setattr("saecore.models.unit.fit.NestedErrorFit.supports", Predictions.supports)
    bootstrap = aggregates()
    assert not np.allclose(bootstrap.mse, formula.mse, rtol=1e-6, atol=0)
    assert_allclose(bootstrap.mse, formula.mse, rtol=0.12)


def test_a_bias_that_regions_would_keep_is_named():
    """The log of an unbiased estimate runs low. A benchmark within each region removes that."""
    table = accuracy_area.skewed_survey(np.random.default_rng(1), count=200).assign(region=np.arange(200) % 2)
    assert "too low" in " ".join(asked_notes(run(table, model={"transform": "log"})._pipeline))
    rule = {"methods": ["ratio"], "publish": "ratio", "group": "region"}
    assert "too low" not in " ".join(asked_notes(run(table, model={"transform": "log"}, benchmark=rule)._pipeline))


@pytest.mark.parametrize(
    ("release", "words"),
    [
        ({"group_by": "regoin"}, "Did you mean 'region'"),
        ({"compare": ["a01"]}, "two areas, not 1"),
        ({"compare": ["a01", "a01"]}, "with itself"),
        ({"compare": ["a01", "b"]}, "no area 'b'"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(release, words):
    with pytest.raises(InputError, match=words):
        asked_notes(run(areas(), release=release)._pipeline)


@pytest.mark.parametrize("name", ["Fay-Herriot, linear additive by region", "log", "nested error"])
def test_intervals_cover_in_a_short_simulation(name):
    """200 regions give a standard error of 1.5 points. The long run is in the benchmarks."""
    scores, chances = accuracy_aggregates.simulate(accuracy_aggregates.STUDIES[name], 40, ranks_every=1)
    assert 0.9 <= scores.regions.mean() <= 0.99
    assert 0.7 <= scores.mse.mean() / scores.squared_error.mean() <= 1.3
    assert scores.differences.mean() >= 0.89
    assert 0.92 <= scores.ranks.mean() <= 0.99
    assert accuracy_aggregates.worst_chance_gap(chances) < 0.1
