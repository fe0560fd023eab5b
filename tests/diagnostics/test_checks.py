"""Each check beside the same test worked out with plain regressions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv, lstsq, solve
from numpy.testing import assert_allclose
from scipy import stats

import saecore
from benchmarks import accuracy_checks as surveys
from saecore.diagnostics import survey_checks
from saecore.diagnostics.simulated import UnderModel, tails
from saecore.models.values import Posterior
from tests.models.unit.unit_textbook import Textbook, run, sample
from tests.support import demo


def verdicts(results):
    return {check["name"]: check for check in results.summary["checks"]}


def survey(make=surveys.area_level, **options):
    settings, frames = make(np.random.default_rng(0), **options)
    return saecore.run(settings, **frames), frames["areas"]


def squares(response, *columns):
    design = np.column_stack(columns)
    return np.sum((response - design @ lstsq(design, response)[0]) ** 2)


def assert_chi_squared(check, statistic, freedom):
    assert_allclose([check["statistic"], check["p_value"]], [statistic, stats.chi2.sf(statistic, freedom)], rtol=1e-7)


def test_residual_checks_of_an_area_level_model():
    settings, frames = surveys.area_level(np.random.default_rng(0))
    areas = frames["areas"].assign(b=np.linspace(0.5, 2, 100))
    results = saecore.run(settings | {"data": settings["data"] | {"effect_scale": "b"}}, areas=areas)
    found, y, Z = verdicts(results), areas["y"].to_numpy(), np.column_stack([np.ones(100), areas["x"]])
    V = (results.summary["area_variance"] * areas["b"] ** 2 + areas["variance"]).to_numpy()
    white, root = Z / np.sqrt(V)[:, None], np.sqrt(V)
    beta = lstsq(white, y / root)[0]
    e, s, g = (y - Z @ beta) / root, stats.zscore(Z @ beta), areas["b"] ** 2 / V
    assert_chi_squared(found["linearity"], e @ e - squares(y / root, white, s**2 / root, s**3 / root), 2)
    assert_chi_squared(found["spread"], (squares(e**2 - 1, g) - squares(e**2 - 1, g, g * s, g * s**2)) / 2, 2)
    assert_allclose([found["normality"]["statistic"], found["normality"]["p_value"]], stats.shapiro(e), rtol=1e-7)
    changes = [lstsq(np.delete(white, i, 0), np.delete(y / root, i))[0] - beta for i in range(100)]
    assert found["influence"]["statistic"] == pytest.approx(
        max(np.sum((white @ change) ** 2) / 2 for change in changes)
    )


def test_residual_checks_of_a_unit_level_model():
    units, areas = sample()
    book, found = Textbook(units, areas, precision=True), verdicts(run(units, areas, {"precision": "a"}))
    root = np.sqrt(book.a)
    values, vectors = np.linalg.eigh(root[:, None] * book.V * root)
    whiten = vectors / np.sqrt(values) @ vectors.T * root
    e, s, X = whiten @ (book.y - book.X @ book.beta), stats.zscore(book.X @ book.beta), whiten @ book.X
    assert_chi_squared(found["linearity"], e @ e - squares(e, X, whiten @ s**2, whiten @ s**3), 2)
    assert_chi_squared(found["spread"], (squares(e**2, s**0) - squares(e**2, s**0, s, s**2)) / 2, 2)
    assert_chi_squared(found["informative_sampling"], e @ e - squares(e, X, whiten @ book.w), 1)
    assert found["normality"]["statistic"] == pytest.approx(stats.shapiro(e).statistic)


def test_with_one_covariate_linearity_does_not_depend_on_the_estimator():
    plain, weighted = (verdicts(survey(surveys.unit_level, estimator=name)[0]) for name in ("eblup", "pseudo_eblup"))
    assert weighted["linearity"]["statistic"] == pytest.approx(plain["linearity"]["statistic"])


def test_degrees_of_freedom_are_the_rank_added():
    found = verdicts(saecore.run(demo("milk", benchmark=None)))
    assert found["linearity"]["status"] == "not_applicable"
    settings, frames = surveys.area_level(np.random.default_rng(0))
    check = verdicts(saecore.run(settings, areas=frames["areas"].assign(x=np.arange(100) % 3)))["linearity"]
    assert check["p_value"] == pytest.approx(stats.chi2.sf(check["statistic"], 1))
    found = verdicts(saecore.run(settings | {"model": {}}, **frames))
    assert [found[name]["status"] for name in ("linearity", "spread", "smoothing")] == ["not_applicable"] * 3


def test_smoothing_has_the_f_statistic_and_a_sandwich_p_value():
    results, areas = survey(smoothing="log_linear", fault="smoothing")
    y, x = np.log(areas["variance"].to_numpy()), np.log(areas["n"].to_numpy())
    X, extra = np.column_stack([x**0, x]), np.column_stack([x**2, x**3])
    e, extra = (part - X @ lstsq(X, part)[0] for part in (y, extra))
    rest, check = squares(y, X, extra), verdicts(results)["smoothing"]
    assert check["statistic"] == pytest.approx((e @ e - rest) / 2 / (rest / 96))
    assert check["p_value"] == pytest.approx(stats.chi2.sf(e @ extra @ solve(extra.T * e**2 @ extra, e @ extra), 2))
    assert check["status"] == "warning"


def test_smoothing_says_where_it_runs_below_the_direct_variances():
    assert "below" not in verdicts(survey(smoothing="pooled")[0])["smoothing"]["message"]
    settings, frames = surveys.area_level(np.random.default_rng(0), smoothing="pooled")
    areas = frames["areas"].assign(variance=lambda table: table["variance"] * np.where(table["n"] < 25, 3, 1))
    assert (
        "among the largest variances, which understates"
        in verdicts(saecore.run(settings, areas=areas))["smoothing"]["message"]
    )


@pytest.mark.parametrize("transform", [False, True])
def test_comparisons_with_the_direct_estimates_are_on_the_models_scale(transform):
    results, areas = survey(surveys.log_scale if transform else surveys.area_level)
    y, psi, (estimate, mse) = areas["y"], areas["variance"], results.estimates[["estimate", "mse"]].to_numpy().T
    if transform:
        y, psi, mse = np.log(y), psi / y**2, mse / estimate**2
        estimate = np.log(estimate) - mse / 2
    gaps, found = (y - estimate) ** 2 / (psi + mse), verdicts(results)
    expected = {
        "bias": np.polyfit(estimate, y, 1)[0],
        "goodness_of_fit": gaps.sum(),
        "coverage": np.mean(gaps < 1.96**2),
    }
    assert {name: found[name]["statistic"] for name in expected} == pytest.approx(expected)


def test_too_few_fitted_surveys_give_no_verdict():
    diagnosis = survey()[0]._pipeline.fitted.diagnoses[0]
    few = UnderModel({name: values[:39] for name, values in diagnosis._compare().draws.items()})
    for check in survey_checks.against_direct(diagnosis.fit, few, diagnosis.names):
        assert (check.status, check.finding[:14]) == ("not_applicable", "Only 39 of 199")


def drawn(values, parameter, at_boundary):
    parameters = np.column_stack([np.ones(len(values)), parameter])
    whole = {"bias": values, "coverage": values, "parameters": parameters, "at_boundary": at_boundary}
    return {key: part[:1] for key, part in whole.items()}, {key: part[1:] for key, part in whole.items()}


def test_a_statistic_is_ranked_apart_from_the_parameters_that_it_follows():
    parameter, noise = np.append(0, np.linspace(-1, 1, 199)), np.append(2, np.resize([-1, 1], 199))
    both = drawn(5 * parameter + noise, parameter, np.zeros(200, bool))
    assert tails("bias", *both) == (1, 1 / 200)
    assert tails("coverage", *both)[1] == pytest.approx(0.3, abs=0.01)


def test_a_statistic_is_ranked_among_surveys_on_its_side_of_the_boundary():
    values = np.append(80.5, np.arange(199.0))
    assert tails("bias", *drawn(values, np.zeros(200), values < 99)) == (82 / 100, 19 / 100)


def test_equal_variances_leave_goodness_of_fit_nothing_to_find():
    for seed in range(5):
        settings, frames = surveys.area_level(np.random.default_rng(seed))
        found = verdicts(saecore.run(settings, areas=frames["areas"].assign(variance=1.0)))
        assert 0.25 < found["goodness_of_fit"]["p_value"] < 0.75


def test_calibration_of_an_area_level_model_matches_dense_matrices():
    results, areas = survey()
    sigma, Z = results.summary["area_variance"], np.column_stack([np.ones(100), areas["x"]])
    V = np.diag(sigma + areas["variance"])
    to_gap = np.diag(areas["variance"]) @ inv(V) @ (np.eye(100) - Z @ solve(Z.T @ inv(V) @ Z, Z.T @ inv(V)))
    by_group = pd.get_dummies(areas["region"]).to_numpy(float).T * areas["population"].to_numpy() @ to_gap
    scores = by_group @ areas["y"] / np.sqrt(np.diag(by_group @ V @ by_group.T))
    worst, check = scores[np.abs(scores).argmax()], verdicts(results)["calibration"]
    assert_allclose([check["statistic"], check["p_value"]], [worst, min(8 * stats.norm.sf(abs(worst)), 1)], rtol=1e-7)


def test_calibration_of_a_unit_level_model_is_near_its_score_at_known_variances():
    units, areas = sample(count=40)
    units["y"] += 0.5 * units["w"]
    book = Textbook(units, areas)
    effects = book.sv * book.D.T @ solve(book.V, np.eye(len(units)) - book.X @ book.B)
    to_total = 1 + (book.N @ book.means - book.X.sum(0)) @ book.B + (book.N - book.D.sum(0)) @ effects
    to_gap = book.greg_weights(np.ones((40, 1))) - to_total
    # A standard error from 199 draws is itself uncertain by 5%.
    expected = pytest.approx(to_gap @ book.y / np.sqrt(to_gap @ book.V @ to_gap), rel=0.15)
    assert verdicts(run(units, areas))["calibration"]["statistic"] == expected


def test_estimates_that_add_up_by_construction_are_not_tested():
    settings, frames = surveys.area_level(np.random.default_rng(0))
    areas = frames["areas"].assign(population=lambda table: 1 / table["variance"])
    assert verdicts(saecore.run(settings | {"benchmark": {}}, areas=areas))["calibration"]["status"] == "not_applicable"


def test_posterior_predictive_is_two_sided():
    replicated = np.arange(100.0)
    low, fair, high = (
        survey_checks.posterior_predictive(Posterior(replicated, replicated, np.full(100, real), replicated, None))
        for real in (1.5, 50, 98.5)
    )
    assert [check.p_value for check in (low, fair, high)] == pytest.approx([0.04, 1, 0.02])
    assert "too large" in low.message
    assert "too small" in high.message


def test_an_outlier_is_named():
    found = verdicts(survey(fault="outlier")[0])
    assert [found[name]["areas"][0] for name in ("influence", "normality", "linearity")] == ["1"] * 3


def test_checks_ignore_row_order_and_units():
    settings, frames = surveys.area_level(np.random.default_rng(1), smoothing="log_linear")
    settings, areas = settings | {"data": settings["data"] | {"area": "code"}}, frames["areas"].assign(code=range(100))
    other = areas.assign(y=areas["y"] * 1e-7, variance=areas["variance"] * 1e-14, x=areas["x"] * 1e9).iloc[::-1]
    first, second = (pd.DataFrame(saecore.run(settings, areas=table).summary["checks"]) for table in (areas, other))
    assert_allclose(first[["statistic", "p_value"]], second[["statistic", "p_value"]], rtol=1e-6)
    assert first["areas"].tolist() == second["areas"].tolist()


@pytest.mark.parametrize("make", [partial(surveys.area_level, smoothing="log_linear"), surveys.unit_level])
def test_a_true_model_seldom_draws_a_warning(make):
    rates = surveys.warning_rates(make, 120).drop(["any", "influence", "coverage"])
    # One check's rate in 120 surveys is uncertain by 2 points, and the mean of the seven by under 1.
    assert rates.max() < 0.12
    assert 0.02 < rates.mean() < 0.08


@pytest.mark.parametrize(
    ("make", "fault", "names"),
    [
        (surveys.area_level, "curve", ["linearity"]),
        (surveys.area_level, "spread", ["spread"]),
        (surveys.area_level, "tails", ["normality"]),
        (surveys.area_level, "region", ["calibration"]),
        (surveys.area_level, "variances", ["bias", "goodness_of_fit"]),
        (surveys.unit_level, "curve", ["linearity"]),
        (surveys.unit_level, "outlier", ["influence"]),
        (surveys.unit_level, "informative", ["informative_sampling"]),
    ],
)
def test_a_planted_fault_is_usually_found(make, fault, names):
    assert (surveys.warning_rates(partial(make, fault=fault), 7)[names] > 0.5).all()
