"""The figures before modelling. Pasted values are from R: cor, cancor, lm, hatvalues, predict and lowess."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.diagnostics.covariates import local_curve
from saecore.diagnostics.extrapolation import extrapolation_of
from saecore.errors import InputError
from saecore.inputs.sources import frame_tables
from saecore.messages import Code
from saecore.outputs.charts import covariates as charts
from saecore.outputs.charts.parts import Subject
from saecore.outputs.covariate_tables import covariate_sentences, covariates_frame, readable_covariates
from saecore.pipeline.covariates import study_covariates
from saecore.pipeline.steps import Pipeline
from tests.support import DEMOS, demo, pipeline_of

TERMS = ["claim_rate", "log(adults)", "factor(province)"]


@pytest.fixture
def labour():
    return pd.read_csv(DEMOS / "unemployment" / "labour.csv", dtype={"city": str}).assign(variance=1e-3)


def settings(covariates, **data):
    return {
        "data": {"area": "city", "direct": "rate", "variance": "variance", **data},
        "model": {"covariates": covariates},
    }


def warned(results):
    return results._pipeline.fitted.extrapolation_warnings


def test_the_figures_agree_with_r(labour):
    results = saecore.run(settings(TERMS), areas=labour)
    table = results.covariates
    close = {"rel": 1e-8}
    # det(R11)·det(R22)/det(R) of the coefficients' correlations, to the power 1/k.
    assert list(table["variance_inflation"]) == pytest.approx([1.01898299663, 1.10697764615, 1.02891132334], **close)
    with_direct = [0.443889522774, 0.158427079063, 0.17995427743]
    assert list(table["correlation_with_direct"]) == pytest.approx(with_direct, **close)
    assert list(table["slope"][:2]) == pytest.approx([1.73023814789, 0.00733167555564], **close)
    assert list(table["correlation(claim_rate)"]) == pytest.approx([1, 0.0558933676428, 0.124020501523], **close)
    areas = results.extrapolation.set_index("area").loc[["05016", "01033", "04066"]]
    leverage = np.array([0.0591374723015, 0.0307443008297, 0.0603160066452])
    assert list(areas["leverage"]) == pytest.approx(leverage, **close)
    assert list(areas["leverage_ratio"]) == pytest.approx(leverage / 0.135796076798, **close)
    sampled = labour.dropna(subset="rate")
    _, curve = local_curve(sampled["claim_rate"].to_numpy(), sampled["rate"].to_numpy())
    assert curve[[0, -1]] == pytest.approx([0.0353334610598, 0.12731775542], **close)


def test_row_order_and_units_do_not_matter_and_signs_follow(labour):
    other = labour.iloc[::-1].assign(claim_rate=lambda table: 1e12 - 1e11 * table["claim_rate"])
    one, two = (saecore.run(settings(TERMS), areas=table) for table in (labour, other))
    np.testing.assert_allclose(one.covariates["variance_inflation"], two.covariates["variance_inflation"])
    for name, signs in (("correlation_with_direct", [-1, 1, 1]), ("correlation(claim_rate)", [1, -1, 1])):
        np.testing.assert_allclose(one.covariates[name] * signs, two.covariates[name])
    np.testing.assert_allclose(one.extrapolation["leverage"], two.extrapolation["leverage"][::-1])


def test_collinear_and_constant_covariates_are_named_without_a_fit(labour):
    table = labour.assign(both=labour["claim_rate"] + labour["spread"], flat=0.1)
    analysis = saecore.Analysis(**settings(["claim_rate", "spread", "both", "adults", "flat"]))
    pipeline = Pipeline(analysis, frames={"areas": frame_tables("areas", table, 1000)})
    with pytest.raises(InputError):
        pipeline.validate()
    studied = study_covariates(pipeline)
    (study,) = studied.studies
    assert list(np.isinf(study.inflation)) == [True, True, True, False, True]
    sampled = table.dropna(subset="rate")
    dense = np.linalg.inv(sampled[["claim_rate", "spread", "adults"]].corr())
    assert study.inflation[3] == pytest.approx(dense[2, 2])
    assert "claim_rate, spread, both and flat are collinear" in covariate_sentences(study)[0]
    assert not readable_covariates(study).isin(["nan", "inf"]).any(axis=None)
    assert len(charts.inflation_of(study).layer("Collinear: infinite").x) == 4
    assert len(charts.against_direct(Subject(studied.pipeline), study, 4).layer("Sampled").x) == len(sampled)


def test_an_area_inside_every_range_can_be_far_outside_jointly(labour):
    rng = np.random.default_rng(0)
    table = labour.assign(a=rng.uniform(0, 1, len(labour)))
    table["b"] = table["a"] + rng.normal(0, 0.03, len(table))
    assert not warned(saecore.run(settings(["a", "b"]), areas=table))
    table.loc[table["city"] == "05016", ["a", "b"]] = 0.3, 0.7
    results = saecore.run(settings(["a", "b"]), areas=table)
    area = results.extrapolation.set_index("area").loc["05016"]
    assert (area["position"], area["outside_range_of"]) == ("far outside", "")
    (warning,) = warned(results)
    assert (warning.code, warning.subjects) == (Code.EXTRAPOLATION, ("05016",))
    assert warning.sentence in results.summary["warnings"]


def test_each_domain_has_its_own_range(labour):
    labour.loc[labour["province"] != "North", "claim_rate"] *= 10
    labour.loc[labour["city"] == "01033", "claim_rate"] = 0.25
    assert not warned(saecore.run(settings(["claim_rate"]), areas=labour))
    results = saecore.run(settings(["claim_rate"], split_by="province"), areas=labour)
    (warning,) = warned(results)
    assert warning.subjects == ("01033",)
    assert warning.sentence.startswith("Domain North")
    for domain, found in results.covariates.set_index("domain")["correlation_with_direct"].items():
        rows = labour[labour["province"] == domain]
        assert found == pytest.approx(rows["rate"].corr(rows["claim_rate"]))


def test_units_give_the_inflation_and_population_means_the_ranges():
    table = saecore.run(demo("corn", benchmark=None)).covariates
    units, areas = (pd.read_csv(DEMOS / "corn" / name) for name in ("segments.csv", "counties.csv"))
    correlation = units["corn_pixels"].corr(units["soybean_pixels"])
    assert table["variance_inflation"][0] == pytest.approx(1 / (1 - correlation**2))
    assert table["sampled_max"][0] == areas["corn_pixels"].max()
    direct = units.groupby("county")["corn_hectares"].mean()
    assert table["correlation_with_direct"][0] == pytest.approx(direct.corr(areas.set_index("county")["corn_pixels"]))


@pytest.mark.parametrize(("name", "term"), [("unemployment", "claim_rate"), ("schools", "meals_pct")])
def test_a_candidate_has_the_figures_that_it_would_have_in_the_model(name, term):
    bare = pipeline_of(name, model={"covariates": []})
    results = saecore.Results(bare)
    assert results.covariates.empty
    assert set(results.extrapolation["position"]) == {"inside"}
    chosen = pipeline_of(name, model={"covariates": [term]})
    pd.testing.assert_frame_equal(
        covariates_frame(study_covariates(bare, [term])), covariates_frame(study_covariates(chosen))
    )


def test_breaking_a_relation_that_the_sample_keeps_has_infinite_leverage():
    x = np.arange(8.0)
    values = np.column_stack([np.r_[x, 3, 3], np.r_[2 * x, 6, 7]])
    found = extrapolation_of(values, np.arange(10) < 8)
    assert found.leverage[8:] == pytest.approx([1 / 8 + 0.25 / 42, np.inf])
    assert list(found.far[8:]) == [False, True]


def test_chance_alone_seldom_draws_the_warning():
    rng = np.random.default_rng(1)
    found = [extrapolation_of(rng.normal(size=(120, 3)), np.arange(120) < 80) for _ in range(300)]
    assert np.mean([each.outside.any() for each in found]) > 0.8
    assert np.mean([each.far.any() for each in found]) < 0.05
