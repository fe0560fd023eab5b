"""The measurement-error model against a plain loop of its formulas, identities, and the truth."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy_noisy import Setting, draw, study
from saecore import InputError
from saecore.diagnostics.residual_checks import linearity, spread, whitened_basis
from saecore.models.area.measurement_error import model as module
from saecore.models.area.measurement_error.model import KIND, MeasurementError
from saecore.models.design import build_design
from saecore.models.noisy_data import NoisyData
from saecore.models.options import SolverOptions


def survey(count=40, seed=1, area_variance=1.0, noise=0.4):
    """Covariates (two noisy, one exact), their variances, y and ψ. The last three areas have no sample."""
    rng = np.random.default_rng(seed)
    x = rng.normal(5, 1.5, (count, 3))
    c = rng.uniform(0, noise, (count, 3)) * [1, 0, 1]
    psi = rng.uniform(0.2, 2, count)
    y = x @ [1.5, -1, 0.7] + rng.normal(0, np.sqrt(area_variance + psi))
    y[-3:] = np.nan
    return rng.normal(x, np.sqrt(c)), c, y, psi


def model_of(z, c, y, psi, intercept=True):
    design = build_design(list(z.T), ["a", "b", "c"], ~np.isnan(y), intercept)
    return MeasurementError(NoisyData.of(design, y, psi, noisy=("a", "c"), noise=c[:, [0, 2]]), SolverOptions())


def by_plain_loop(z, c, y, psi, intercept=True):
    if intercept:
        z, c = np.column_stack([np.ones(len(y)), z]), np.column_stack([np.zeros(len(y)), c])
    inside = np.flatnonzero(~np.isnan(y))

    def fit(a):
        w = np.ones(len(a))
        for _ in range(40):
            beta = np.linalg.solve((z[a].T * w) @ z[a] - np.diag(w @ c[a]), (z[a].T * w) @ y[a])
            sigma2 = max(np.sum((y[a] - z[a] @ beta) ** 2 - psi[a] - c[a] @ beta**2) / (len(a) - len(beta)), 0)
            w = 1 / (sigma2 + c[a] @ beta**2 + psi[a])
        s = sigma2 + c @ beta**2
        gamma = np.where(np.isnan(y), 0, s / (s + psi))
        return beta, z @ beta + gamma * np.nan_to_num(y - z @ beta), (1 - gamma) * s

    beta, theta, g1 = fit(inside)
    betas, thetas, g1s = map(np.array, zip(*(fit(inside[inside != j]) for j in inside), strict=True))
    f = 1 - 1 / len(inside)
    mse = np.maximum(g1 - f * (g1s - g1).sum(0), g1 / 2) + f * ((thetas - theta) ** 2).sum(0)
    return beta, f * ((betas - beta) ** 2).sum(0), theta, mse


@pytest.mark.parametrize(
    ("area_variance", "seed", "intercept"), [(1, 1, True), (0, 2, True), (0, 5, True), (1, 3, False)]
)
def test_it_matches_a_plain_loop(area_variance, seed, intercept):
    arrays = survey(seed=seed, area_variance=area_variance)
    fit = model_of(*arrays, intercept).fit()
    table = fit.coefficient_table(0.95)
    ours = table.estimate, table.variance, fit.estimate[0], fit.mse[0]
    for found, expected in zip(ours, by_plain_loop(*arrays, intercept), strict=True):
        assert_allclose(found, expected, rtol=1e-7)


def test_with_no_noise_and_equal_variances_it_is_least_squares():
    z, c, y, _ = survey()
    fit = model_of(z, 0 * c, y, np.full(40, 0.5)).fit()
    beta, squares, *_ = np.linalg.lstsq(np.column_stack([np.ones(37), z[:37]]), y[:37])
    assert_allclose(fit.coefficient_table(0.95).estimate, beta, rtol=1e-9)
    assert_allclose(fit.area_variance, (squares - 37 * 0.5) / 33, rtol=1e-9)


def test_order_and_units_do_not_matter():
    z, c, y, psi = survey()
    fit = model_of(z, c, y, psi).fit()
    order = np.random.default_rng(1).permutation(40)
    units = np.array([1e6, 3, 1e-5])
    other = model_of(((z + 1000) * units)[order], (c * units**2)[order], 1e4 * y[order] + 1e9, 1e8 * psi[order]).fit()
    assert_allclose((other.estimate[0] - 1e9) / 1e4, fit.estimate[0, order], rtol=1e-7)
    assert_allclose(other.mse[0] / 1e8, fit.mse[0, order], rtol=1e-6)


@pytest.mark.parametrize(("area_variance", "smallest"), [(1, 0.2), (0, 0.2), (0, 1e-3)])
def test_downdating_gives_the_exact_jackknife(monkeypatch, area_variance, smallest):
    z, c, y, psi = survey(900, area_variance=area_variance)
    psi[0], c[0] = smallest, 0
    model = model_of(z, c, y, psi)
    exact = model.fit()
    monkeypatch.setattr(module, "_MOST_EXACT", 0)
    quick = model.fit()
    assert_allclose(quick.mse, exact.mse, rtol=1e-5)
    assert_allclose(quick.coefficient_table(0.95).variance, exact.coefficient_table(0.95).variance, rtol=1e-4)


@pytest.mark.parametrize(("count", "tolerance"), [(40, 1e-7), (200, 5e-3)])
def test_drawn_surveys_are_fitted_as_real_ones_would_be(count, tolerance):
    z, c, y, psi = survey(count)
    drawn = model_of(z, c, y, psi).fit().redraw(np.random.default_rng(1), 3).model
    together = drawn.fit()
    seen = z + np.insert(drawn.data.offset[2], 1, 0, axis=1)
    alone = model_of(seen, c, np.where(np.isnan(y), np.nan, drawn.data.direct[2]), psi).fit()
    assert_allclose(together.estimate[2], alone.estimate[0], rtol=1e-8)
    assert_allclose(together.mse[2], alone.mse[0], rtol=tolerance)
    assert_allclose(drawn.replicate(2).fit().mse[0], together.mse[2], rtol=1e-7)


def test_drawn_covariates_have_the_real_noise_and_the_real_spread():
    z, c, y, psi = survey(400, noise=2)
    fit = model_of(z, c, y, psi).fit()
    true, seen = fit.true_covariates.draw(np.random.default_rng(1), 200)
    assert_allclose(((seen - true) ** 2).mean((0, 1)), c.mean(0)[[0, 2]], rtol=0.03)
    assert_allclose((z[:, [0, 2]] + seen).var(1).mean(0), z.var(0)[[0, 2]], rtol=0.08)


def test_a_covariate_that_is_nearly_all_noise_is_refused_by_name():
    z, c, y, psi = survey()
    c[:, 2] = 1.1 * z[:, 2].var()
    model = model_of(z, c, y, psi)
    with pytest.raises(InputError, match="'c' is nearly all noise"):
        model.fit()
    drawn = replace(model, data=replace(model.data, offset=np.zeros((1, 40, 2))))
    assert not drawn.fit().converged[0]


def test_it_warns_when_the_noise_hides_the_area_variance():
    def warns(setting):
        fits = [
            MeasurementError(draw(setting, np.random.default_rng(seed))[0], SolverOptions()).fit() for seed in range(10)
        ]
        return np.mean([any("area variance" in message.sentence for message in fit.messages()) for fit in fits])

    assert warns(Setting(100, 2.0, 0.25, 0.2)) > 0.8
    assert warns(Setting(100, 0.2, 0.25, 3.0)) == 0


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_the_noise_alone_seldom_sets_off_the_residual_checks(share):
    rng = np.random.default_rng(1)
    alarms = []
    for _ in range(60):
        residuals = MeasurementError(draw(Setting(100, 1.0, share, 2.0), rng)[0], SolverOptions()).fit().residuals()
        basis = whitened_basis(residuals, residuals.regressors)
        alarms.append([linearity(residuals, basis, list).p_value < 0.05, spread(residuals, list).p_value < 0.05])
    assert (np.mean(alarms, axis=0) < 0.14).all()


def test_too_few_areas_are_refused():
    with pytest.raises(InputError, match="needs 7 areas"):
        KIND.build(model_of(*survey(9)).data, SolverOptions())


def test_it_beats_ignoring_noise_that_differs_between_areas():
    ours, plain, data = study(Setting(100, 2.0, 0.25), 60)
    inside = data.in_model
    noisy = inside & (data.noise[:, 0] > 0)
    assert ours.squared(inside) < 0.95 * plain.squared(inside)
    assert abs(ours.mse_bias(inside)) < 0.15
    assert plain.coverage(noisy) < 0.92 < ours.coverage(noisy)
