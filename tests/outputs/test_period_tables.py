"""Benchmarks, changes, ranks, regions and checks of an analysis over time: each within its period."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore import InputError
from saecore.outputs.benchmark_tables import starting_targets
from saecore.outputs.release import release_frame
from saecore.pipeline.changes import changes_of
from saecore.pipeline.figures import final_figures
from tests.period_support import at, over_time, pipeline_over_time, run_over_time, settings_over_time

WHOLE = over_time()
TABLE = WHOLE[~at(WHOLE, "C04", 2018) & ~at(WHOLE, "C09", 2020)].reset_index(drop=True)
YEARS = range(2016, 2021)


def means(values, keys):
    weights = TABLE["adults"]
    groups = [TABLE[key] for key in keys]
    return (values * weights).groupby(groups).sum() / weights.groupby(groups).sum()


@pytest.mark.parametrize("group", [None, "region"])
@pytest.mark.parametrize("is_published", [False, True])
def test_each_period_meets_its_own_constraints(group, is_published):
    keys = ["year", group] if group else ["year"]
    wanted = means(TABLE["rate"], keys)
    rule = {"methods": ["ratio", "linear_additive"], "group": group}
    if is_published:
        wanted += np.linspace(-0.2, 0.3, len(wanted))
        by_year = wanted.unstack().iloc[::-1, ::-1].to_dict("index") if group else wanted.iloc[::-1].to_dict()
        rule["target"] = by_year
    results = run_over_time(TABLE, benchmark=rule)
    for method in rule["methods"]:
        np.testing.assert_allclose(means(results.estimates[f"{method}_estimate"], keys), wanted)
    assert any("no row for area C04 in 2018 and 1 more" in each for each in results._pipeline.targets.warnings) == (
        is_published
    )


def test_starting_targets_are_keyed_by_period_and_then_by_group():
    found = starting_targets(pipeline_over_time(TABLE, benchmark={"group": "region"}))
    assert found["2017"] == pytest.approx(means(TABLE["rate"], ["year", "region"])[2017].to_dict(), rel=1e-5)


@pytest.mark.parametrize(
    ("group", "target", "words"),
    [
        (None, 10.0, "each period needs its own"),
        (None, dict.fromkeys(range(2016, 2020), 10.0), "no target for period 2020"),
        ("region", {"East": 10.0, "West": 10.0}, "which is no period"),
        ("region", {year: {"East": 10.0} for year in YEARS}, "Period 2016: There is no target for group West"),
    ],
)
def test_targets_of_the_wrong_shape_are_refused(group, target, words):
    with pytest.raises(InputError, match=words):
        run_over_time(TABLE, benchmark={"methods": ["ratio"], "group": group, "target": target})


def test_a_change_is_real_when_its_interval_leaves_out_zero():
    estimates = run_over_time(TABLE, uncertainty={"level": 0.9}).estimates
    by_year = estimates.pivot(index="area", columns="period", values="estimate")
    changes = estimates.pivot(index="area", columns="period", values="change")
    pd.testing.assert_frame_equal(changes, by_year.diff(axis=1))
    score = estimates["change"] / np.sqrt(estimates["change_mse"])
    expected = np.select([score > 1.644854, score < -1.644854, score.notna()], ["rise", "fall", "unclear"], "")
    assert estimates["change_verdict"].fillna("").tolist() == expected.tolist()
    assert set(expected) == {"rise", "fall", "unclear", ""}


def test_a_change_from_an_exact_row_has_the_error_of_its_other_end():
    table = TABLE.copy()
    table.loc[at(table, "C01", 2017), ["variance", "sampled", "adults"]] = 0, 500, 500
    own = run_over_time(table).estimates.query("area == 'C01'").set_index("period")
    assert own.loc["2017", "status"] == "exact"
    np.testing.assert_allclose(own.loc[["2017", "2018"], "change_mse"], own.loc[["2016", "2018"], "mse"])


def test_the_release_withholds_a_change_with_either_of_its_ends():
    pipeline = pipeline_over_time(TABLE, release={"caution_above": 0.04, "suppress_above": 0.05})
    release = release_frame(final_figures(pipeline), changes=changes_of(pipeline))
    shown = release.pivot(index="area", columns="period", values="estimate")
    changes = release.pivot(index="area", columns="period", values="change")
    assert 10 < release["estimate"].isna().sum() < 100
    pd.testing.assert_frame_equal(changes.isna(), shown.diff(axis=1).isna())


def test_ranks_regions_and_differences_stay_within_a_period():
    results = run_over_time(TABLE, release={"group_by": "region"})
    estimates = results.estimates
    ranks = results.ranks
    assert ranks["period"].is_monotonic_increasing
    assert ranks["rank"].tolist() == ranks.groupby("period")["estimate"].rank(ascending=False).tolist()
    assert (ranks["rank_upper"] <= ranks.groupby("period")["rank"].transform("size")).all()
    regions = results.aggregates.set_index(["period", "group"])
    np.testing.assert_allclose(regions["estimate"], means(estimates["estimate"], ["year", "region"]))
    np.testing.assert_allclose(regions["direct"], means(TABLE["rate"], ["year", "region"]))
    assert "note" not in regions
    by_year = estimates.pivot(index="period", columns="area", values="estimate")
    difference = results.difference("C09", "C04").set_index("period")["difference"]
    assert difference.to_dict() == pytest.approx((by_year["C09"] - by_year["C04"]).dropna().to_dict())


def test_the_summary_counts_distinct_areas():
    table = TABLE.assign(rate=TABLE["rate"].mask((TABLE["county"] == "C01") | at(TABLE, "C02", 2020)))
    summary = run_over_time(table).summary
    assert summary["areas_in_model"] == 23
    assert (summary["areas"]["in_model"], summary["areas"]["no_direct"]) == (23, 1)
    assert (summary["rows"]["in_model"], summary["rows"]["no_direct"]) == (112, 6)
    assert summary["periods"] == [str(year) for year in YEARS]
    assert sum(summary["changes"].values()) == 24 * 4 - 3
    assert any("With 23 areas" in note for note in summary["verdict"]["notes"])


def test_a_period_with_no_survey_has_no_chart_of_its_variances():
    results = run_over_time(TABLE.assign(rate=TABLE["rate"].mask(TABLE["year"] == 2020)))
    with pytest.raises(InputError, match="nothing for it to show in 2020"):
        results.figure("direct_variances")


def test_the_calibration_check_names_the_period():
    """Large samples in small areas hold the model's level, and small samples in large areas the survey's."""
    is_large = WHOLE["county"] <= "C06"
    table = WHOLE.assign(
        adults=np.where(is_large, 10**6, 10**4),
        variance=WHOLE["variance"].mask(is_large, 2.0),
        rate=WHOLE["rate"] + 3 * (is_large & (WHOLE["year"] == 2019)),
    )
    [check] = [check for check in pipeline_over_time(table).checks() if check.name == "calibration"]
    assert check.status == "warning"
    assert "in 2019" in check.message


def test_morans_i_is_of_each_areas_mean_residual():
    counties = TABLE["county"].unique()
    pairs = pd.DataFrame({"first": counties, "second": np.roll(counties, 1)})
    results = saecore.run(settings_over_time(), areas=TABLE, neighbours=pairs)
    mean = results.diagnostics.groupby("area")["standardized_residual"].mean().to_numpy()
    centred = mean - mean.mean()
    [check] = [check for check in results._pipeline.checks() if check.name == "spatial"]
    assert check.statistic == pytest.approx(centred @ np.roll(centred, 1) / (centred @ centred))
