"""The spatial model as a remedy and as a recommendation, and the stand-ins that it is judged on."""

import numpy as np
import pytest

import saecore
from benchmarks import districts
from benchmarks.studies_neighbours import SETTINGS, study
from saecore.advice import tried
from saecore.advice.borrowing import borrowing_remedies
from saecore.demos import demo_folder
from saecore.diagnostics.spatial import morans_i
from saecore.outputs.charts.catalogue import chart_named
from saecore.outputs.reports import prose

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def spatial():
    return saecore.run(demo_folder("districts"))._pipeline


@pytest.fixture(scope="module")
def plain(spatial):
    return spatial.varied({"model.kind": "fay_herriot"})


@pytest.fixture(autouse=True)
def few_rehearsals(request, monkeypatch):
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("saecore.rehearsal.running._MOST", 10)


def pattern_of_stand_ins(pipeline):
    stage = pipeline.stage
    rng = np.random.default_rng(0)
    effects = np.array([stage.scene(rng).truth - stage.prediction for _ in range(40)])
    linked = np.flatnonzero(pipeline.neighbours.counts)
    return morans_i(effects[:, linked], pipeline.neighbours.among(linked)).mean(), effects.std()


def simulated(rho, seed):
    """The results for one survey, and Moran's I and the standard deviation of its true effects."""
    rng = np.random.default_rng(seed)
    pairs = districts.pairs_of(districts.country(rng, 120))
    table = districts.survey(rng, 120, pairs, rho)
    results = saecore.run(SETTINGS, areas=table, neighbours=districts.pairs_frame(table["district"].to_numpy(), pairs))
    effects = (table["true_income"] - 0.4 * table["graduates_pct"]).to_numpy()
    return results, (morans_i(effects[None], np.vstack([pairs, pairs[:, ::-1]]).T)[0], effects.std())


def test_stand_ins_have_the_pattern_and_the_spread_of_the_true_effects():
    # One survey's estimate of ρ is off by about 0.1, so several are averaged.
    surveys = [simulated(0.85, seed) for seed in range(5)]
    drawn = np.mean([pattern_of_stand_ins(results._pipeline) for results, _ in surveys], axis=0)
    assert drawn == pytest.approx(np.mean([true for _, true in surveys], axis=0), rel=0.15)


def test_without_correlation_the_stand_ins_have_none_and_the_model_is_not_recommended():
    results, _ = simulated(0, seed=0)
    assert abs(pattern_of_stand_ins(results._pipeline)[0]) < 0.06
    assert results.recommended.model.kind == "fay_herriot"


def test_with_correlation_it_is_recommended_in_place_of_a_transformed_model(plain):
    logged = plain.varied({"model.transform": "log", "benchmark.methods": None})
    advised = saecore.Results(logged).recommended
    assert advised.model.kind == "spatial_fay_herriot"
    plain.for_analysis(advised).validate()


def test_it_is_the_remedy_of_the_check(plain):
    check = plain.checks()[-1]
    (remedy,) = tried.for_check(plain, 0, check)
    assert (check.name, check.status) == ("spatial", "warning")
    assert plain.varied(remedy.changes).checks()[-1].status == "ok"


def test_the_remedy_gives_up_a_refused_benchmark_unless_it_is_published(plain):
    both = plain.varied({"benchmark.methods": ["ratio", "augmented"]})
    (remedy,) = borrowing_remedies(both.analysis, both.prepared)
    assert "augmented" in remedy.text
    assert list(both.varied(remedy.changes).benchmarks) == ["ratio"]
    published = both.varied({"benchmark.publish": "augmented"})
    assert borrowing_remedies(published.analysis, published.prepared) == []


def test_the_charts_show_the_checks_statistic_and_every_link(spatial, plain):
    slope = chart_named(plain, "neighbour_residuals").layers[1]
    assert np.diff(slope.y) / np.diff(slope.x) == pytest.approx(plain.checks()[-1].statistic)
    chart = chart_named(spatial, "map_neighbours")
    rows = (demo_folder("districts") / "neighbours.csv").read_text().count("\n") - 1
    assert np.isnan(chart.layer("Link").x).sum() == rows
    assert chart.layer("Island").names == ["D120"]


def test_the_lead_sentence_gives_the_correlation(spatial):
    fit = spatial.fitted.fits[0]
    rho = fit.statistics().others["spatial_correlation"]
    assert f"Neighbours are alike (ρ = {rho:.2f}, p < 0.001)" in prose.strength(fit, spatial.analysis.model)


@pytest.mark.slow
def test_following_the_advice_lowers_the_true_error():
    assert study(120, 0.85, 5)["error"] < 0.97


@pytest.mark.slow
def test_without_correlation_following_the_advice_costs_little():
    assert study(120, 0.0, 10)["error"] < 1.03
