"""The spatial model against a textbook computation with full matrices."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from benchmarks.accuracy_spatial import Setting, scores
from saecore import InputError, limits
from saecore.messages import Code
from saecore.models.area.spatial.model import KIND, SpatialOptions
from saecore.models.data import Neighbourhood
from tests.models.area.spatial_dense import Dense, Survey

METHODS = ("reml", "ml")


def fitted(survey, method="reml", **options):
    return KIND.build(survey.data(), SpatialOptions(method=method, **options)).fit()


def figures(fit):
    table = fit.coefficient_table(0.95)
    return {
        "beta": table.estimate,
        "beta_variance": table.variance,
        "estimate": fit.estimate[0],
        "gamma": fit.shrinkage[0],
        "mse": fit.mse[0],
        "synthetic_mse": fit.synthetic_uncertainty(0.95).mse[0],
        "standardized": fit.residuals().standardized[0],
        "prediction": fit.residuals().prediction[0],
        "leverage": fit.influence().leverage,
        "cooks": fit.influence().cooks_distance,
        "log_likelihood": fit.criteria().log_likelihood,
    }


def check_figures(survey, method, fit, rtol=1e-7):
    expected = Dense(survey, method).figures(fit.area_variance[0], fit.correlation[0])
    for name, values in figures(fit).items():
        assert_allclose(values, expected[name], rtol=rtol, atol=1e-9, err_msg=name)
    return expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("seed", "correlation"), [(3, 0.7), (6, -0.4)])
def test_every_figure_with_islands_unsampled_areas_and_missing_covariates(method, seed, correlation):
    survey = Survey.drawn(seed, 50, correlation)
    fit = fitted(survey, method)
    dense = Dense(survey, method)
    height, variance, rho = dense.peak()
    assert_allclose([fit.area_variance[0], fit.correlation[0]], [variance, rho], rtol=2e-6)
    expected = check_figures(survey, method, fit)
    ratio = 2 * (height - dense.profile(0.0)[0])
    others = fit.statistics().others
    assert_allclose([others["spatial_lr_statistic"], others["spatial_p_value"]], [ratio, chi2.sf(ratio, 1)], rtol=1e-6)
    assert_allclose(fit.criteria().bic, -2 * expected["log_likelihood"] + 4 * np.log(dense.inside.sum()))
    assert bool(fit.messages()) == (abs(rho) > 0.9989)

    (shared,) = fit.joint_errors().blocks
    apart = ~np.eye(len(survey.rows), dtype=bool)
    assert_allclose((shared.loadings @ shared.loadings.T)[apart], expected["joint"][apart], rtol=0.05, atol=1e-9)
    assert_allclose(fit.joint_errors().mse, expected["mse"])


@pytest.mark.parametrize("method", ["reml", pytest.param("ml", marks=pytest.mark.slow)])
def test_weak_data_reach_the_highest_peak_on_or_off_the_bounds(method):
    places = set()
    for seed in range(14):
        survey = Survey.drawn(seed, 20, 0.5, 0.1, islands=seed % 2, unsampled=2, lacking=0)
        fit = fitted(survey, method)
        dense = Dense(survey, method)
        assert fit.converged[0]
        assert dense.height(fit.area_variance[0], fit.correlation[0]) > dense.peak(7)[0] - 1e-7
        check_figures(survey, method, fit, rtol=1e-5)
        if fit.area_variance[0] == 0:
            places.add("zero")
            assert fit.correlation[0] == 0
            assert [message.code for message in fit.messages()] == [Code.ZERO_AREA_VARIANCE]
        elif abs(fit.correlation[0]) == 0.999:
            places.add("bound")
            assert "at its bound" in fit.messages()[0].sentence
        else:
            places.add("inside")
    assert places == {"zero", "bound", "inside"}


@pytest.mark.parametrize("method", [pytest.param("reml", marks=pytest.mark.slow), "ml"])
def test_a_map_on_which_areas_share_columns(method):
    survey = Survey.drawn(1, 420, 0.7)
    check_figures(survey, method, fitted(survey, method), rtol=2e-6)


def test_variances_of_very_different_sizes():
    survey = Survey.drawn(2)
    survey.psi[5:8] = [1e-7, 1e-4, 1e5]
    check_figures(survey, "reml", fitted(survey), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_order_and_units_do_not_matter(unit):
    survey = Survey.drawn(4)
    order = np.random.default_rng(0).permutation(len(survey.y))
    place = np.argsort(order)
    pairs = np.vstack([place[survey.pairs][::-1, ::-1], place[survey.pairs[:5]], [[3, 3]]])
    other = Survey(pairs, survey.x[order] / unit, survey.y[order] * unit, survey.psi[order] * unit**2)
    fit, again = fitted(survey), fitted(other)
    back = np.argsort(order[other.rows])
    assert_allclose(again.correlation, fit.correlation, rtol=1e-8)
    assert_allclose(again.estimate[:, back] / unit, fit.estimate, rtol=1e-8)
    assert_allclose(again.mse[:, back] / unit**2, fit.mse, rtol=1e-8)


@pytest.mark.parametrize("has_own_variances", [False, True])
def test_replicates_fitted_together_are_as_if_fitted_alone(has_own_variances):
    rng = np.random.default_rng(0)
    model = fitted(Survey.drawn(5)).redraw(rng, 6).model
    if has_own_variances:
        variance = model.data.variance * rng.uniform(0.5, 2, model.data.direct.shape)
        model = replace(model, data=replace(model.data, variance=variance))
    together = model.fit()
    for index in range(6):
        alone = model.replicate(index).fit()
        assert_allclose(together.estimate[index], alone.estimate[0], rtol=1e-6)
        assert_allclose(together.mse[index], alone.mse[0], rtol=1e-6)
        assert_allclose(together.residuals().standardized[index], alone.residuals().standardized[0], atol=1e-6)


def test_the_quick_refits_of_a_large_map_are_close_to_full_fits():
    model = fitted(Survey.drawn(1, 600, 0.6, 2.0)).redraw(np.random.default_rng(0), 3).model
    assert model.nearby is not None
    assert replace(model, data=replace(model.data, variance=2 * model.data.variance)).nearby is None
    quick, full = model.fit(), replace(model, drawn_from=None).fit()
    assert np.abs((quick.estimate - full.estimate) / np.sqrt(full.mse)).max() < 0.01
    assert_allclose(quick.mse, full.mse, rtol=0.01)
    assert_allclose(quick.residuals().standardized, full.residuals().standardized, atol=0.03)


def test_drawn_surveys_have_the_fitted_covariance():
    survey = Survey.drawn(3, 30, 0.7, unsampled=0)
    fit = fitted(survey)
    draw = fit.redraw(np.random.default_rng(0), 40_000)
    rows = survey.rows
    centring = np.eye(len(rows)) - 1 / len(rows)
    effects = fit.area_variance[0] * Dense(survey, "reml").unit(fit.correlation[0])[np.ix_(rows, rows)]
    expected = centring @ effects @ centring
    assert_allclose(np.cov(draw.truth.T), expected, atol=0.03 * expected.max())
    assert_allclose((draw.model.data.direct - draw.truth).var(0), survey.psi[rows], rtol=0.04)


def test_with_only_islands_sampled_the_correlation_is_zero():
    survey = Survey.drawn(1, 30, islands=24, unsampled=0, lacking=0)
    survey.y[:6] = np.nan
    fit = fitted(survey)
    assert fit.correlation[0] == 0
    assert fit.statistics().others["spatial_p_value"] == 1
    assert (fit.mse > 0).all()


def test_a_correlation_that_the_map_cannot_show_is_named():
    survey = Survey.drawn(1, 12, 0.0, islands=0, unsampled=0, lacking=0)
    survey.pairs = np.column_stack([np.zeros(12, int), np.arange(12)])
    (message,) = fitted(survey, "ml").messages()
    assert "say so little about the spatial correlation" in message.sentence


def test_too_few_iterations_are_reported():
    assert [message.code for message in fitted(Survey.drawn(3), max_iterations=1).messages()] == [Code.NOT_CONVERGED]


@pytest.mark.parametrize(("correlation", "most_error"), [(0.0, 1.03), (0.8, 0.95)])
def test_intervals_cover_and_neighbours_help_only_where_they_should(correlation, most_error):
    """With 70 areas and little correlation, unsampled areas miss these targets: see docs/validation-area.md."""
    found = scores(Setting(200, correlation), 80)
    assert found["converged"] == 1
    for areas in ("sampled", "unsampled"):
        assert 0.93 <= found[f"{areas} coverage"] <= 0.97
        assert found[f"{areas} error"] < most_error


def test_refusals():
    data = Survey.drawn(1).data()
    rows = data.neighbours.rows
    star = np.column_stack([np.zeros(6000, int), np.arange(6000)])
    for neighbours, words in [
        (None, "which areas touch"),
        (Neighbourhood(40, np.array([[2, 2]]), rows), "No area has a neighbour"),
        (Neighbourhood(limits.SPATIAL_AREAS + 1, data.neighbours.pairs, rows), "limit of 20,000"),
        (Neighbourhood(6000, star, rows), "too widely"),
    ]:
        with pytest.raises(InputError, match=words):
            KIND.build(replace(data, neighbours=neighbours), SpatialOptions())
    with pytest.raises(InputError, match="needs 5 areas in the model, and there are 4"):
        fitted(Survey.drawn(1, 4, islands=0, unsampled=0, lacking=0))
