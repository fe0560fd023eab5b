import numpy as np
import pandas as pd
import pytest

import saecore
from benchmarks.studies_proposal import study
from saecore.advice.covariates import propose_covariates, screened_columns
from saecore.advice.search import search_covariates
from saecore.inputs.screening import covariate_doubts

DATA = {"area": "code", "direct": "rate_2022", "standard_error": "se", "sample_size": "n"}
COUNT = 120


def pipeline_for(table, **model):
    return saecore.run({"data": DATA, "model": model}, areas=table)._pipeline


@pytest.fixture(scope="module")
def areas():
    """Simulated: `claims` predicts the true rate, and `lights` is noise."""
    random = np.random.default_rng(5)
    claims = random.uniform(0.1, 0.4, COUNT)
    truth = claims + random.normal(0, 0.03, COUNT)
    size = random.integers(30, 200, COUNT)
    table = pd.DataFrame({"code": [f"A{number:03}" for number in range(COUNT)], "claims": claims})
    table["lights"] = random.lognormal(size=COUNT)
    table["rate_2022"] = random.binomial(size, truth) / size
    return table.assign(se=np.sqrt(truth * (1 - truth) / size), n=size)


def noise(scale, seed=1):
    return np.random.default_rng(seed).normal(0, scale, COUNT)


TRACES = {
    "rescaled": (lambda t: {"a": 100 - 100 * t.rate_2022}, "follows the direct"),
    "nearly the same": (lambda t: {"a": t.rate_2022 + noise(0.015)}, "follows the direct"),
    "rank": (lambda t: {"a": t.rate_2022.rank(ascending=False)}, "follows the direct"),
    "curved": (lambda t: {"a": np.exp(20 * t.rate_2022)}, "follows the direct"),
    "bands": (lambda t: {"a": pd.qcut(t.rate_2022, 3, labels=["p", "q", "r"]).astype(str)}, "bands"),
    "numerator": (lambda t: {"a": (t.rate_2022 * t.n).round()}, "divided by 'n'"),
    "size": (lambda t: {"a": t.n // 5}, "sample size"),
    "parts": (lambda t: {"a": t.rate_2022 + noise(0.08), "b": t.rate_2022 - noise(0.08)}, "adds up"),
    "last year": (lambda t: {"rate_2021": t.claims + noise(0.05)}, "same measure"),
    "named precision": (lambda t: {"idle_est": t.claims + noise(0.05), "idle_moe": 0.1 + noise(0.01)}, "own precision"),
    "limits after": (lambda t: {"idle": t.claims, "95% CI - Low": t.claims - 0.1 + noise(0.01)}, "own precision"),
    "census pair": (lambda t: {"B01001_001E": t.claims, "B01001_001M": 0.1 + noise(0.01)}, "own precision"),
    "code": (lambda t: {"district_id": 1000 + 7 * t.claims.rank().astype(int)}, "code"),
}


@pytest.mark.parametrize("trace", TRACES)
def test_a_column_from_the_survey_is_passed_over_with_its_reason(areas, trace):
    make, reason = TRACES[trace]
    added = make(areas)
    proposal = propose_covariates(pipeline_for(areas.assign(**added)))
    assert proposal.covariates == ("claims",)
    assert proposal.refused.keys() == {"n", *added}
    assert reason in proposal.refused[next(iter(added))]
    assert f"'{next(iter(added))}'" in proposal.sentence


def test_a_perfect_register_and_names_that_only_sound_like_the_survey_are_kept(areas):
    table = areas.assign(rate_2022=areas.claims + areas.se * noise(1), lower_secondary=noise(1, 2), low_pay=noise(1, 3))
    screened = screened_columns(pipeline_for(table))
    assert list(screened.terms) == ["claims", "lights", "lower_secondary", "low_pay"]


def test_neither_the_proposal_nor_the_search_costs_an_area_its_estimate(areas):
    table = areas.assign(better=areas.claims, nearly=areas.claims, region=["north", "south"] * 59 + ["isle"] * 2)
    table["claims"] += noise(0.03)
    table.loc[80:, ["rate_2022", "se", "n", "better"]] = np.nan
    table.loc[100, "nearly"] = np.nan
    pipeline = pipeline_for(table)
    proposal = propose_covariates(pipeline)
    assert "only for sampled areas, so 40 areas" in proposal.refused["better"]
    assert "area A100" in proposal.refused["nearly"]
    assert "A118" in proposal.refused["region"]
    assert len(pipeline.varied(proposal.changes).prepared.modelled) == COUNT
    search = search_covariates(pipeline.fitted, ["better", "nearly", "claims", "log(n)"])
    assert search.path[-1].covariates == ("claims",)
    assert search.set_aside.keys() == {"better", "nearly", "log(n)"}
    assert search.among == 1


def test_a_column_chosen_by_hand_is_used_with_a_warning(areas):
    table = areas.assign(twin=areas.rate_2022 + noise(0.015))
    results = saecore.run({"data": DATA, "model": {"covariates": ["claims", "square(twin)"]}}, areas=table)
    assert sum("column 'twin' is a covariate" in warning for warning in results.summary["warnings"]) == 1
    assert not covariate_doubts(pipeline_for(table, covariates=["claims", "lights"]).prepared)


def test_the_record_of_a_proposal_outlives_an_edit_and_changes_no_fit(areas):
    pipeline = pipeline_for(areas)
    edited = pipeline.varied(propose_covariates(pipeline).changes).varied({"model.covariates": ["lights"]})
    assert dict(edited.analysis.selection) == {"method": "proposed", "among": 2, "chose": ("claims",)}
    assert edited.fit_key == pipeline.varied({"model.covariates": ["lights"]}).fit_key


def test_records_get_covariates_that_have_true_population_means():
    random = np.random.default_rng(2)
    area = np.repeat(np.arange(30), 10)
    means = pd.DataFrame(random.normal(size=(30, 4)), columns=["age", "junk", "rooms", "gappy"])
    units = means.iloc[area].reset_index(drop=True) + random.normal(size=(300, 4))
    units["y"] = units.age + units.rooms + units.gappy + random.normal(size=30)[area] + random.normal(size=300)
    units = units.assign(area=area, spending=units.y + random.normal(size=300))
    units.loc[0, "gappy"] = np.nan
    means = means.assign(area=np.arange(30), size=500, rooms=units.groupby("area").rooms.mean())
    settings = {"data": {"area": "area", "response": "y", "population": "size"}, "model": {"kind": "nested_error"}}
    pipeline = saecore.run(settings, areas=means.rename(columns={"age": "mean_age"}), units=units)._pipeline
    proposal = propose_covariates(pipeline)
    assert proposal.covariates == ("age",)
    assert proposal.refused.keys() == {"rooms", "gappy"}
    assert pipeline.varied(proposal.changes).fitted.converged


def test_noise_is_seldom_taken_and_intervals_cover_after_the_selection():
    found = study(100, 20, (1.0,), surveys=30)
    # At a true rate of 5%, six or more of thirty happens three times in a thousand.
    assert found["Takes noise"] < 6 / 30
    assert found["Finds all"] > 0.9
    assert found["Coverage"] == pytest.approx(0.95, abs=0.025)
