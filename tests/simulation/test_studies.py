import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.simulation import berg_fuller, stefan_hidiroglou
from saecore.simulation.own_analysis import study_of
from saecore.simulation.running import Run
from saecore.simulation.trials import Scenario, Study, Trial
from tests.support import DATA, frame, pipeline_of


def finished(study):
    run = Run(study)
    list(run.advance())
    return run.outcome()


def table(study):
    return finished(study).overall.set_index(["scenario", "estimator"])


class Known(Scenario):
    """Estimates 5% too high with a CV of 10%, an MSE claimed at half the truth, and one failure in ten."""

    name, block, area_names, sample_size, in_model = (
        "known",
        70,
        list("abcd"),
        np.array([1.0, 1, 9, 9]),
        np.ones(4, bool),
    )

    def run(self, rng, count):
        truth = np.full((count, 4), 50.0)
        estimate = truth * rng.normal(1.05, 0.1, truth.shape)
        estimate[::10] = np.nan
        mse = np.full(truth.shape, 50**2 * 0.0125 / 2)
        return truth, {"guess": Trial(estimate, mse, estimate - 2.5 - 5, estimate - 2.5 + 5, np.zeros(count))}


def test_measures_and_their_monte_carlo_errors_match_theory():
    row = table(Study("", [Known()], 7000)).iloc[0]
    assert (row["replicates"], row["failed"]) == (6300, 700)
    for name, want in {"arb": 0.05, "rrmse": np.sqrt(0.0125), "mse_ratio": 0.5, "coverage": 0.6827}.items():
        assert abs(row[name] - want) < 3.5 * row[f"{name}_se"], name
    # An error estimated from 20 batches is itself uncertain by about 16%.
    assert row["arb_se"] == pytest.approx(0.1 / np.sqrt(4 * 6300), rel=0.4)


def test_under_its_own_model_the_direct_estimate_has_its_stated_error():
    pipeline = pipeline_of(
        "milk", benchmark={"methods": ["ratio"]}, simulation={"scenarios": ["true_model", "different_groups"]}
    )
    outcome = finished(study_of(pipeline, 1500))
    direct = outcome.by_area.query("estimator == 'direct' and scenario == 'true_model'")
    np.testing.assert_allclose(direct["mse"], frame("milk")["standard_error"] ** 2, rtol=0.15)
    rows = outcome.overall.set_index(["scenario", "estimator"])
    assert rows.loc[("true_model", "model"), "mse_ratio"] == pytest.approx(1, abs=0.06)
    assert rows.loc[("different_groups", "model"), "arb"] > 2 * rows.loc[("true_model", "model"), "arb"]
    assert outcome.by_size.query("estimator == 'model'").groupby("scenario")["areas"].sum().tolist() == [43, 43]


def test_samples_from_an_uploaded_population_have_the_textbook_variance(tmp_path):
    rng, counties = np.random.default_rng(2), frame("crops_areas")["county"]
    population = pd.DataFrame(
        {
            "county": np.repeat(counties, 12),
            "corn_pixels": rng.normal(300, 50, 144),
            "soybean_pixels": rng.normal(200, 50, 144),
        }
    )
    population["corn_hectares"] = 0.4 * population["corn_pixels"] + rng.normal(0, 15, 144)
    population.to_csv(tmp_path / "all.csv", index=False)
    simulation = {"scenarios": ["population", "pseudo_population"], "population": str(tmp_path / "all.csv")}
    outcome = finished(study_of(pipeline_of("corn", benchmark=None, simulation=simulation), 2000))
    direct = outcome.by_area.query("estimator == 'direct' and scenario == 'population'").set_index("area")
    variance = population.groupby("county")["corn_hectares"].var() * (1 / direct["sample_size"] - 1 / 12)
    np.testing.assert_allclose(direct["mse"], variance[direct.index], rtol=0.2)
    errors = outcome.overall.query("scenario == 'pseudo_population'").set_index("estimator")["rrmse"]
    assert errors["model"] < errors["direct"] / 1.5


def test_surveys_like_this_one_can_be_sent_to_another_process():
    [scenario] = study_of(pipeline_of("milk", simulation={"scenarios": ["like_this_survey"]})).scenarios
    sent = pickle.loads(cloudpickle.dumps(scenario))
    here, there = (each.run(np.random.default_rng(1), 2)[1]["model"].estimate for each in (scenario, sent))
    np.testing.assert_array_equal(there, here)


def test_a_scenario_that_does_not_apply_says_why():
    with pytest.raises(saecore.InputError, match="needs a unit-level model"):
        study_of(pipeline_of("milk", simulation={"scenarios": ["pseudo_population"]}))


def test_five_a1_populations_come_within_a_quarter_of_the_printed_rrmses():
    tables = [table(Study("", stefan_hidiroglou.scenarios("A1", seed)[:1], 1000, seed)) for seed in range(1, 6)]
    mean = 100 * sum(each.loc["A1", "rrmse"] for each in tables) / 5
    printed = {"eblup": 2.7, "pseudo_eblup": 3.1, "eblup_restricted": 3.2, "eblup_augmented": 9.6}
    assert mean[list(printed)].to_dict() == pytest.approx(printed, rel=0.25)


def test_under_the_wrong_model_you_rao_beats_the_eblup():
    rows = table(Study("", stefan_hidiroglou.scenarios("A2", 1)[:1], 500)).loc["A2"]
    for estimator in ("pseudo_eblup", "pseudo_eblup_ratio", "pseudo_eblup_restricted"):
        assert (rows.loc[estimator, ["arb", "rrmse"]] < rows.loc["eblup", ["arb", "rrmse"]]).all()


def test_the_corn_preset_starts_from_the_published_fit():
    pipeline = stefan_hidiroglou.ten_county_corn()
    figures = pipeline.fitted.fits[0].components
    # The paper prints 155.9 for 155.97, so its figures are cut off and not rounded.
    assert (int(10 * figures.area[0]), int(10 * figures.unit[0])) == (1356, 1559)
    assert set(pipeline.sources.areas.codes) == set(pd.read_csv(DATA / "crops10_areas.csv")["county"])
    assert len(table(stefan_hidiroglou.corn_study(20))) == 7


def test_the_additive_preset_gives_the_printed_table_2():
    by_area = finished(berg_fuller.additive_study(1500)).by_area

    def mse(scenario, estimator):
        rows = by_area[(by_area["scenario"] == scenario) & (by_area["estimator"] == estimator)]
        return 1e4 * rows["mse"].to_numpy().reshape(10, 4).mean(1)[[0, 2, 7, 9]]

    assert mse("set_1", "direct") == pytest.approx([100, 265, 8, 21], rel=0.08)
    # The paper rounds to whole numbers.
    assert mse("set_1", "model") == pytest.approx([18, 21, 6, 12], rel=0.08, abs=0.7)
    assert mse("set_1", "raking") - mse("set_1", "model") == pytest.approx([-0.1, -0.1, 0.1, 0.3], abs=0.3)
    assert mse("set_2", "raking") - mse("set_2", "model") == pytest.approx([19, 46, 18, 42], rel=0.15)


def test_the_binomial_preset_reports_each_mse_of_the_same_estimates():
    rows = table(berg_fuller.binomial_study(2)).loc["binomial"]
    assert rows.loc["augmented", "rrmse"] == rows.loc["augmented_inversion", "rrmse"]
    assert rows.loc[["model", "model_multiplicative", "model_inversion"], "estimated_mse"].nunique() == 3
