"""The robust model as a remedy and a recommendation, what its verdict says, and what it shows."""

import numpy as np
import pytest

import saecore
from benchmarks.accuracy_robust import Setting, draw
from saecore.advice import tried
from saecore.advice.outliers import published_coverage_of_outlying, robust_remedies
from saecore.advice.verdict import verdict_of
from saecore.demos import demo_folder
from saecore.outputs.charts.catalogue import chart_named
from saecore.outputs.charts.parts import Subject
from saecore.outputs.reports.captions import caption

pytestmark = pytest.mark.filterwarnings("error")
ROBUST = "robust_fay_herriot"
PLANTED = ["D12", "D30", "D47", "D68"]


@pytest.fixture(scope="module")
def demo():
    return saecore.run(demo_folder("harvest"))


@pytest.fixture(scope="module")
def plain(demo):
    return demo._pipeline.varied({"model.kind": "fay_herriot", "model.bias_correction": None})


def run(setting, seed=1, **model):
    settings = {"data": {"area": "area", "direct": "y", "variance": "psi"}, "model": {"covariates": ["x"]} | model}
    return saecore.run(settings, areas=draw(setting, 1, seed).table())


def test_the_planted_areas_are_shown_as_outlying(demo):
    table = demo.diagnostics
    assert list(table.area[table.outlying == "yes"]) == PLANTED
    assert table.robust_weight.isna().sum() == 4
    words = caption(Subject(demo._pipeline), chart_named(demo._pipeline, "robust_weights"))
    assert all(name in words for name in PLANTED)


def test_the_checks_do_not_condemn_it_for_them(demo):
    checks = {check.name: check for check in demo._pipeline.checks(0)}
    assert checks["normality"].status == "ok" and "leaves out 4 outlying areas" in checks["normality"].message
    assert checks["influence"].status == "not_applicable"
    verdict = verdict_of(demo._pipeline)
    assert verdict.status == "sound" and any("4 areas as outlying" in note.sentence for note in verdict.notes)


def test_the_verdict_warns_where_outlying_areas_are_badly_covered():
    setting = Setting("true values", 200, sampling=1.5)
    pipeline = run(setting, kind=ROBUST)._pipeline
    verdict = verdict_of(pipeline)
    assert verdict.status == "caution" and "for the outlying areas" in verdict.headline
    corrected = run(setting, kind=ROBUST, bias_correction=True)._pipeline
    assert published_coverage_of_outlying(corrected).value > published_coverage_of_outlying(pipeline).value + 0.2


def test_it_is_a_remedy_for_normality(plain):
    check = next(check for check in plain.checks(0) if check.name == "normality")
    (remedy,) = [each for each in tried.for_check(plain, 0, check) if each.changes.get("model.kind") == ROBUST]
    assert "treats 4 of the areas as outlying" in remedy.outcome


def test_it_is_a_remedy_for_influence():
    table = draw(Setting(areas=40), 1).table()
    table.loc[0, ["x", "y"]] = [2.5, 10]
    settings = {"data": {"area": "area", "direct": "y", "variance": "psi"}, "model": {"covariates": ["x"]}}
    pipeline = saecore.run(settings, areas=table)._pipeline
    check = next(check for check in pipeline.checks(0) if check.name == "influence")
    # Uncorrected, the model would pull so far an area to its prediction, and do worse than the direct estimates.
    (remedy,) = [each for each in tried.for_check(pipeline, 0, check) if each.changes.get("model.kind") == ROBUST]
    assert remedy.changes["model.bias_correction"]


def test_changing_to_it_clears_what_it_refuses(plain):
    given = plain.varied({"model.method": "adm", "model.transform": "log", "benchmark.methods": ["ratio", "augmented"]})
    remedy, _ = robust_remedies(given.analysis, given.prepared)
    assert list(given.varied(remedy.changes).benchmarks) == ["ratio"]
    for changes in (
        {"benchmark.methods": ["augmented"], "benchmark.publish": "augmented"},
        {"data.effect_scale": "rainfall"},
    ):
        bound = plain.varied(changes)
        assert not robust_remedies(bound.analysis, bound.prepared)


def test_its_stand_ins_lie_as_far_out_as_the_true_values(demo):
    stage = demo._pipeline.stage
    rng = np.random.default_rng(0)
    effects = np.abs([stage.scene(rng).truth - stage.prediction for _ in range(50)])
    true = np.abs(demo._pipeline.prepared.table.columns["reference"] - stage.prediction)
    assert np.mean(effects > 2) == pytest.approx(np.mean(true > 2), abs=0.015)
    assert np.median(effects) == pytest.approx(np.median(true), rel=0.25)


def test_it_is_recommended_only_with_outliers():
    assert run(Setting("true values", sampling=0.25)).recommended.model.kind == ROBUST
    assert run(Setting()).recommended.model.kind != ROBUST
