import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saecore
from benchmarks.accuracy_checks import NEIGHBOURS, area_level
from saecore.diagnostics.areas import chance_model_wins, reference_distances, relative_error
from saecore.diagnostics.spatial import morans_i, spatial_check


@pytest.mark.parametrize(("shrinkage", "residual"), [(0.2, 3.0), (0.5, -2.0), (0.9, 1.5), (0.9, 0.0)])
def test_the_chance_that_the_model_wins_matches_bayes_rule_on_a_grid(shrinkage, residual):
    """With V = 1, the effect v has variance γ and the sampling error 1 − γ."""
    effect, psi = np.linspace(-8, 8, 400_001), 1 - shrinkage
    density = np.exp(-(effect**2) / (2 * shrinkage) - (residual - effect) ** 2 / (2 * psi))
    wins = shrinkage**2 * psi + (1 - shrinkage) ** 2 * effect**2 < psi
    found = chance_model_wins(np.array(shrinkage), np.array(residual))
    assert found == pytest.approx(np.average(wins, weights=density), abs=1e-4)


def test_with_no_area_variance_the_model_always_wins():
    assert chance_model_wins(np.zeros(2), np.array([0.0, 9.0])).tolist() == [1, 1]


def test_a_relative_error_is_blank_at_zero():
    assert_allclose(relative_error(np.full(2, 4.0), np.array([-8.0, 0.0])), [0.25, np.nan])


def test_the_reference_table_matches_a_group_by():
    rng = np.random.default_rng(0)
    settings, frames = area_level(rng)
    areas = frames["areas"].assign(n=rng.permutation(100) + 5, census=20 + rng.normal(size=100))
    settings |= {"data": settings["data"] | {"reference": "census"}, "benchmark": {"methods": ["ratio"]}}
    results = saecore.run(settings, areas=areas)
    estimates = results.estimates[["direct", "synthetic", "estimate", "ratio_estimate"]]
    distances = estimates.sub(areas["census"], axis=0).abs().div(areas["census"], axis=0)
    found = pd.DataFrame(results.summary["reference_distances"])
    expected = [*distances.groupby(pd.qcut(areas["n"], 5)).mean().to_numpy(), distances.mean()]
    assert_allclose(found[["direct", "synthetic", "model", "ratio"]], expected)
    assert found["sample_size"].tolist() == ["5–24", "25–44", "45–64", "65–84", "85–104", "All"]


def test_without_sample_sizes_the_least_precise_areas_come_first():
    rows = reference_distances(
        np.full(3, -2.0), np.full(3, np.nan), np.array([1.0, 3, 2]), {"x": np.array([-2.0, -1, 0])}
    )
    assert [row.distances["x"] for row in rows] == [0.5, 1, 0, 0.5]


def test_morans_i_matches_its_matrix_form():
    values, W = np.random.default_rng(0).normal(size=100), np.zeros((100, 100))
    W[tuple(NEIGHBOURS)] = 1
    W, z = W / W.sum(1, keepdims=True), values - values.mean()
    assert morans_i(values[None], NEIGHBOURS)[0] == pytest.approx(100 / W.sum() * (z @ W @ z) / (z @ z))


def test_only_neighbours_that_resemble_each_other_draw_a_warning():
    row, column = np.divmod(np.arange(100.0), 10)
    slope, chequers = (spatial_check(x, NEIGHBOURS, np.random.default_rng(0)) for x in (row, (row + column) % 2))
    assert (slope.status, slope.p_value) == ("warning", 0.001)
    assert (chequers.status, chequers.p_value, chequers.statistic) == ("ok", 1, pytest.approx(-1))


def test_the_permutation_p_value_matches_enumeration_and_ignores_islands():
    """Of the 15 ways to place two ones on a ring of six, 6 put them side by side."""
    ring = np.array([np.arange(6), (np.arange(6) + 1) % 6]) + 1
    check = spatial_check(np.array([50.0, 1, 1, 0, 0, 0, 0]), np.hstack([ring, ring[::-1]]), np.random.default_rng(0))
    assert check.p_value == pytest.approx(6 / 15, abs=0.05)
    assert spatial_check(np.arange(3.0), np.zeros((2, 0), int), np.random.default_rng(0)).status == "not_applicable"
