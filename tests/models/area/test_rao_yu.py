"""The Rao-Yu model against a dense computation of every formula, and the properties that it must have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saecore
from saecore.errors import InputError
from saecore.messages import Code, Severity
from saecore.models.area.rao_yu import blocks, likelihood
from saecore.models.area.rao_yu.model import RaoYu, RaoYuOptions
from saecore.models.design import build_design
from saecore.models.period_data import PeriodData
from tests.models.area.rao_yu_dense import DenseRaoYu

STEPS = np.array([0, 1, 3, 4, 5, 8])


def survey(seed, parameters=(0.6, 0.5, 0.6), overlap=0.0, areas=14, gaps=0.15):
    """Uneven steps, missing rows, rows with no y and an area with none at all, in no order."""
    rng = np.random.default_rng(seed)
    area, period = np.divmod(rng.permutation(areas * len(STEPS)), len(STEPS))
    kept = rng.random(len(area)) >= gaps
    area, period = area[kept], period[kept]
    x = rng.normal(size=len(area))
    variance = rng.uniform(0.2, 1.5, len(area))
    dense = DenseRaoYu(area, STEPS[period], x[:, None], x, variance, overlap)
    direct = 3 + x + np.linalg.cholesky(dense.effects(parameters) + dense.sampling) @ rng.normal(size=len(area))
    if gaps:
        direct[(rng.random(len(area)) < gaps) | (area == 2)] = np.nan
    return {"area": area, "period": period, "x": x, "direct": direct, "variance": variance}


def model_of(rows, overlap=0.0, **options):
    design = build_design([rows["x"]], ["x"], ~np.isnan(rows["direct"]), True)
    keys = {"area": rows["area"], "period": rows["period"], "step": STEPS[rows["period"]]}
    data = PeriodData.of(design, rows["direct"], rows["variance"], **keys)
    return RaoYu(data, RaoYuOptions(sampling_autocorrelation=overlap, **options))


def dense_of(rows, overlap=0.0):
    design = np.column_stack([np.ones(len(rows["x"])), rows["x"]])
    return DenseRaoYu(rows["area"], STEPS[rows["period"]], design, rows["direct"], rows["variance"], overlap)


def parameters_of(fit, replicate=0):
    found = fit.parameters
    return np.array([found.area_variance, found.period_variance, found.autocorrelation])[:, replicate]


def assert_formulas_hold(rows, overlap, fit):
    before = (rows["area"][:, None] == rows["area"]) & (rows["period"][:, None] - 1 == rows["period"])
    has_change = before.any(1)
    wanted = dense_of(rows, overlap).results(parameters_of(fit), (np.eye(len(before)) - before)[has_change])
    changes = fit.changes()
    coefficients = fit.coefficient_table(0.95)
    found = {
        "coefficients": coefficients.estimate,
        "coefficient_variance": coefficients.variance,
        "estimate": fit.estimate[0],
        "gamma": fit.shrinkage[0],
        "change": changes.estimate[0, has_change],
        "change_mse": changes.mse[0, has_change],
        "standardized": fit.residuals().standardized[0],
        "leverage": fit.influence().leverage,
        "cooks_distance": fit.influence().cooks_distance,
        "log_likelihood": fit.criteria().log_likelihood,
        "caic": fit.criteria().caic,
    }
    for name, values in found.items():
        assert_allclose(values, wanted[name], rtol=1e-8, atol=1e-12, err_msg=name)
    assert_allclose(fit.mse[0], np.diag(wanted["products"]), rtol=1e-8)
    assert np.isnan(changes.estimate[0, ~has_change]).all()
    assert np.isnan(changes.mse[0, ~has_change]).all()

    joint = fit.joint_errors()
    products = np.diag(joint.own) + joint.blocks[0].loadings @ joint.blocks[0].loadings.T
    same_period = rows["period"][:, None] == rows["period"]
    # A mean product may be all but zero, so it is held to 1e-8 of the MSEs beside it.
    differences = (products - wanted["products"]) / np.sqrt(np.outer(fit.mse, fit.mse))
    assert_allclose(differences[same_period], 0, atol=1e-8)


@pytest.mark.parametrize(("seed", "overlap", "gaps"), [(1, 0, 0), (2, 0, 0.15), (3, 0.5, 0.15), (4, 0.9, 0.3)])
def test_every_formula_matches_the_dense_one(seed, overlap, gaps):
    rows = survey(seed, overlap=overlap, gaps=gaps)
    fit = model_of(rows, overlap).fit()
    # The general-purpose optimiser is the less exact of the two.
    assert_allclose(parameters_of(fit), dense_of(rows, overlap).peak(), atol=1e-5)
    assert_formulas_hold(rows, overlap, fit)


def test_the_highest_peak_is_found_on_every_bound_and_the_bound_is_reported():
    seen = set()
    for seed in range(24):
        rows = survey(seed, [(0, 0, 0), (0.5, 0.05, 0.3), (0, 0.1, 0.98)][seed % 3], areas=8)
        fit = model_of(rows).fit()
        dense = dense_of(rows)
        area_variance, period_variance, rho = found = parameters_of(fit)
        assert fit.converged[0]
        assert dense.height(found) > dense.height(dense.peak()) - 1e-8
        assert_formulas_hold(rows, 0, fit)

        codes = {message.code for message in fit.messages()}
        assert (Code.ZERO_AREA_VARIANCE in codes) == (area_variance + period_variance == 0) == fit.at_boundary[0]
        assert (Code.ZERO_PERIOD_VARIANCE in codes) == (period_variance == 0 and area_variance > 0)
        assert any("its limit" in message.sentence for message in fit.messages()) == (rho == 0.98)
        assert period_variance > 0 or rho == 0
        seen.add((area_variance > 0, period_variance > 0, rho if rho in (0, 0.98) else "inside"))
    assert {(False, False, 0), (True, False, 0), (True, True, 0), (False, True, "inside")} <= seen


def test_a_trend_in_each_area_takes_the_autocorrelation_to_its_limit():
    rows = survey(1, (0, 0, 0))
    rows["direct"] += (rows["area"] % 5 - 2) * (STEPS[rows["period"]] + 30)
    fit = model_of(rows).fit()
    assert parameters_of(fit)[2] == 0.98
    assert any("its limit" in message.sentence for message in fit.messages())
    assert_formulas_hold(rows, 0, fit)


def test_maximum_likelihood_is_the_peak_of_the_full_likelihood():
    rows = survey(5, overlap=0.3)
    dense = dense_of(rows, 0.3)
    count = dense.inside.sum()
    wanted = dense.height(dense.peak(restricted=False), restricted=False) - count * np.log(2 * np.pi) / 2
    criteria = model_of(rows, 0.3).fit().maximum_likelihood()
    assert_allclose([criteria.log_likelihood, criteria.bic], [wanted, 5 * np.log(count) - 2 * wanted], rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_results_ignore_row_order_and_units(unit):
    rows = survey(3, overlap=0.4)
    order = np.random.default_rng(0).permutation(len(rows["x"]))
    other = {name: values[order] for name, values in rows.items()}
    other |= {"direct": (other["direct"] + 500) * unit, "variance": other["variance"] * unit**2, "x": other["x"] / unit}
    fit, refit = model_of(rows, 0.4).fit(), model_of(other, 0.4).fit()
    assert_allclose(refit.estimate / unit - 500, fit.estimate[:, order], rtol=1e-7)
    assert_allclose(refit.mse / unit**2, fit.mse[:, order], rtol=1e-6)
    assert_allclose(refit.changes().mse / unit**2, fit.changes().mse[:, order], rtol=1e-6)
    truths = [each.redraw(np.random.default_rng(1), 2).truth for each in (fit, refit)]
    assert_allclose(truths[1] / unit - 500, truths[0][:, order], atol=1e-6)


def test_replicates_are_fitted_as_each_would_be_alone():
    rng = np.random.default_rng(2)
    model = model_of(survey(6, overlap=0.4), 0.4).fit().redraw(rng, 8).model
    variance = model.data.variance * rng.uniform(0.5, 2, model.data.direct.shape)
    model = replace(model, data=replace(model.data, variance=variance))
    together = model.fit()
    for index in range(8):
        alone = model.replicate(index).fit()
        assert_allclose(together.estimate[index], alone.estimate[0], rtol=1e-7)
        assert_allclose(together.changes().mse[index], alone.changes().mse[0], rtol=1e-6)
        assert_allclose(together.residuals().standardized[index], alone.residuals().standardized[0], atol=1e-6)


def test_working_in_small_parts_changes_nothing(monkeypatch):
    model = model_of(survey(3, overlap=0.5), 0.5)
    whole = model.fit()
    wanted = whole.mse, whole.changes().mse, whole.residuals().standardized
    monkeypatch.setattr(likelihood, "_NUMBERS_AT_ONCE", 120)
    monkeypatch.setattr(blocks, "_NUMBERS_AT_ONCE", 40)
    parts = model.fit()
    assert_allclose(parts.mse, wanted[0], rtol=1e-6)
    assert_allclose(parts.changes().mse, wanted[1], rtol=1e-6)
    assert_allclose(parts.residuals().standardized, wanted[2], atol=1e-6)


def test_drawn_surveys_have_the_covariances_of_the_model():
    rows = survey(3, overlap=0.5)
    fit = model_of(rows, 0.5).fit()
    dense = dense_of(rows, 0.5)
    draw = fit.redraw(np.random.default_rng(1), 20_000)
    effects = dense.effects(parameters_of(fit))
    errors = (draw.model.data.direct - draw.truth)[:, dense.inside]
    # A covariance of 20,000 draws has a standard error of at most 1% of the variance.
    assert_allclose(np.cov(draw.truth.T), effects, atol=0.05 * effects.max())
    assert_allclose(np.cov(errors.T), dense.sampling, atol=0.05 * dense.sampling.max())


def test_independent_samples_are_noted_and_too_few_iterations_reported():
    rows = survey(2)
    notes = [message.code for message in model_of(rows).fit().messages() if message.severity is Severity.NOTE]
    assert Code.INDEPENDENT_SAMPLES in notes
    codes = [message.code for message in model_of(rows, 0.2, max_iterations=1).fit().messages()]
    assert Code.NOT_CONVERGED in codes
    assert Code.INDEPENDENT_SAMPLES not in codes


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        (lambda area, period: period < 2, "three periods"),
        (lambda area, period: (area == 0) & (period < 4), "needs 5 direct estimates"),
        (lambda area, period: area % 6 == period, "more than one period"),
        (lambda area, period: area == 0, "level of its own"),
    ],
)
def test_too_little_data_is_refused(keep, words):
    rows = survey(1, gaps=0)
    rows["direct"][~keep(rows["area"], rows["period"])] = np.nan
    with pytest.raises(InputError, match=words):
        model_of(rows).fit()


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("model", "transform", "log"),
        ("model", "effect_power", 1.0),
        ("model", "method", "ml"),
        ("model", "start", 1.0),
        ("model", "sampling_autocorrelation", 1.0),
        ("data", "effect_scale", "variance"),
    ],
)
def test_settings_that_it_cannot_honour_are_refused(section, key, value):
    analysis = {
        "data": {name: name for name in ("area", "period", "direct", "variance")},
        "model": {"kind": "rao_yu", "covariates": ["x"]},
    }
    analysis[section][key] = value
    with pytest.raises(InputError, match=key):
        saecore.run(analysis, areas=pd.DataFrame(survey(1)))
