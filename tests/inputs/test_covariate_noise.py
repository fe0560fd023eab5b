"""A covariate's own precision: its forms, its faults, and the offer of the model that takes it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import saecore
from saecore import Analysis, InputError
from saecore.advice.covariates import propose_covariates
from saecore.advice.noisy_covariates import noise_offer
from saecore.advice.overrides import as_answer, overridden
from saecore.advice.switching import changes_to
from saecore.demos import demo_folder
from saecore.inputs.doubts import data_warnings
from saecore.models.registry import DEFAULT, FOR_NOISY_COVARIATES
from saecore.outputs.notices import data_notes

TABLE = pd.read_csv(demo_folder("activity") / "activity.csv").drop(columns="true_bmi")
ERROR = np.sqrt(TABLE["inactive_variance"])
BARE = TABLE.drop(columns="inactive_variance")
ROLES = {"area": "district", "direct": "bmi", "variance": "variance", "sample_size": "sampled"}
BOTH = ["inactive_pct", "mean_age"]


def run(table=TABLE, given="inactive_variance", covariates=BOTH, **data):
    data = ROLES | {"covariate_variances": {"inactive_pct": given}} | data
    return saecore.run({"data": data, "model": {"kind": "measurement_error", "covariates": covariates}}, areas=table)


def plain(table=TABLE, covariates=()):
    return saecore.run({"data": ROLES, "model": {"covariates": covariates}}, areas=table)._pipeline


@pytest.mark.parametrize(
    ("column", "values", "given", "in_percent"),
    [
        ("se", ERROR, {"standard_error": "se"}, []),
        ("se", ERROR, {"standard_error": "se"}, ["inactive_pct", "se"]),
        ("v", ERROR**2, "v", ["inactive_pct", "v"]),
        ("v", ERROR**2 / 1e4, {"variance": "v"}, ["inactive_pct"]),
        ("moe", norm.ppf(0.975) * ERROR, {"margin_of_error": "moe"}, []),
        ("moe", norm.ppf(0.95) * ERROR, {"margin_of_error": "moe", "margin_level": 0.9}, []),
        ("moe_90", norm.ppf(0.95) * ERROR, {"margin_of_error": "moe_90"}, []),
    ],
)
def test_every_form_gives_the_same_fit(column, values, given, in_percent):
    found = run(BARE.assign(**{column: values}), given, in_percent=in_percent).estimates
    assert_allclose(found[["estimate", "mse"]], run().estimates[["estimate", "mse"]], rtol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"table": TABLE.assign(inactive_variance=-ERROR)}, "'inactive_variance' is negative in areas H01"),
        ({"covariates": ["mean_age"]}, "not among the covariates"),
        ({"covariates": ["log(inactive_pct)"]}, "only as itself"),
        ({"covariates": [*BOTH, "inactive_pct:mean_age"]}, "only as itself"),
        ({"given": "inactive_pct"}, "its own precision"),
        ({"given": "inactive_varience"}, "inactive_variance"),
        ({"given": {"variance": "inactive_variance", "margin_level": 0.9}}, "Only a margin has a level"),
        ({"given": {"sd": "inactive_variance"}}, "'sd'"),
        ({"covariate_variances": {}}, "at least one covariate"),
        ({"in_percent": ["inactive_pct"]}, "Read both the same way"),
        ({"in_percent": ["inactive_variance"]}, "Read both the same way"),
        ({"effect_scale": "adults"}, "no effect scale"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        _ = run(**arguments).estimates


def test_a_blank_variance_is_a_missing_covariate():
    table = TABLE.assign(inactive_variance=TABLE["inactive_variance"].mask(TABLE["district"] == "H03"))
    estimates = run(table).estimates
    assert estimates["status"][2] == "missing_covariate"
    assert_allclose(estimates["mse"].dropna(), run(TABLE.drop(index=2)).estimates["mse"])


def test_the_share_of_noise_is_reported_without_a_doubt():
    results = run()
    sampled = TABLE.dropna()
    share = sampled["inactive_variance"].mean() / sampled["inactive_pct"].var()
    assert results.summary["noise_share[inactive_pct]"] == pytest.approx(share)
    assert f"{share:.1%} of the spread of 'inactive_pct'" in " ".join(results.summary["notes"])
    assert not data_warnings(results._pipeline.prepared)


def test_the_rehearsal_draws_the_covariate_again():
    pipeline = run()._pipeline
    scenes = [pipeline.stage.scene(np.random.default_rng(seed)) for seed in range(40)]
    seen = np.array([scene.prepare(pipeline.prepared).domains[0].model.data.columns[:, 1] for scene in scenes])
    fit = pipeline.fitted.fits[0]
    gap = np.array([scene.truth for scene in scenes]) - fit.slopes[0, 0] * seen
    noisiest = np.argsort(ERROR.to_numpy())[-15:]
    assert gap.var(0, ddof=1)[noisiest].mean() == pytest.approx(fit.model_variance[0, noisiest].mean(), rel=0.2)
    assert seen.std(0).min() > 0.5


@pytest.mark.parametrize(
    ("column", "values"),
    [("inactive_variance", ERROR**2), ("inactive_se", ERROR), ("inactive_moe90", norm.ppf(0.95) * ERROR)],
)
@pytest.mark.parametrize("is_apart", [False, True])
def test_a_precision_is_noticed_and_the_model_offered(column, values, is_apart):
    table = BARE.assign(**{column: values})
    if is_apart:
        table = [table[list(ROLES.values())], table[["district", *BOTH, column]]]
    pipeline = plain(table)
    assert not {column, "inactive_pct"} & set(propose_covariates(pipeline).covariates)
    (remedy,) = noise_offer(pipeline).remedies
    expected = run(covariates=["inactive_pct"])._pipeline.base.estimate
    assert_allclose(pipeline.varied(remedy.changes).base.estimate, expected)
    typed = {key: as_answer(value) for key, value in remedy.changes.items()}
    assert overridden(pipeline.analysis, typed) == pipeline.varied(remedy.changes).analysis


def test_an_estimate_from_the_same_sample_is_not_offered():
    offer = noise_offer(plain(TABLE.assign(inactive_variance=(400 / TABLE["sampled"].clip(10)))))
    assert not offer.remedies
    assert "not independent" in offer.notes[0]


def test_ignoring_known_noise_draws_a_note_and_switching_mends_it():
    pipeline = plain(covariates=BOTH)
    assert "takes it to be exact" in data_notes(pipeline.prepared)[-1].sentence
    switched = pipeline.varied(changes_to(pipeline, FOR_NOISY_COVARIATES))
    assert switched.analysis == run()._pipeline.analysis
    assert switched.varied(changes_to(switched, DEFAULT)).analysis == pipeline.analysis


def test_domains_smoothing_and_factors_equal_separate_runs():
    table = TABLE.assign(half=np.arange(60) // 30, kind=np.where(np.arange(60) % 3, "town", "country"))
    settings = {
        "data": ROLES | {"covariate_variances": {"inactive_pct": "inactive_variance"}},
        "smoothing": {"kind": "log_linear"},
        "model": {"kind": "measurement_error", "covariates": ["factor(kind)", "inactive_pct"]},
    }
    split = saecore.run(settings | {"data": settings["data"] | {"split_by": "half"}}, areas=table)
    assert_allclose(split.estimates["mse"][30:], saecore.run(settings, areas=table[30:]).estimates["mse"])
    assert split._pipeline.performance().coverage.value > 0.85


def test_the_forms_survive_saving(tmp_path):
    given = {"a": "a_var", "b": {"margin_of_error": "b_moe", "margin_level": 0.9}}
    analysis = Analysis(data={"covariate_variances": given})
    (tmp_path / "analysis.toml").write_text(analysis.to_toml())
    assert Analysis.load(tmp_path / "analysis.toml").data == analysis.data
