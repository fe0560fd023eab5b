"""An unsound verdict marks every export and blocks none, and the verdict leads the documents."""

import io
import re

import docx
import openpyxl
import pandas as pd
import pytest

import saecore
from saecore.outputs import bundle
from saecore.outputs.charts.catalogue import chart_named
from saecore.outputs.covariate_tables import COVARIATE_TABLES
from saecore.outputs.csv_files import TABLES, table_files
from saecore.outputs.figures import for_export
from saecore.outputs.reports import prose
from saecore.outputs.reports.blocks import Table, Text
from saecore.outputs.reports.report import report_blocks
from saecore.pipeline.steps import Pipeline
from saecore.settings import Analysis, changed
from tests.outputs.rare_events import write_rare_events
from tests.support import pipeline_of

MARK = "The analysis is unsound. Do not publish yet"


@pytest.fixture(scope="module")
def unsound(tmp_path_factory):
    path, truth = write_rare_events(tmp_path_factory.mktemp("rare"))
    assert saecore.run(path).estimates["estimate"].mean() < 0.9 * truth.mean()
    return Pipeline(changed(Analysis.load(path), {"figures.formats": ["svg"], "figures.dpi": 72}))


@pytest.fixture(scope="module")
def files(unsound):
    return bundle.run_files(unsound)[0]


def test_every_table_and_figure_is_marked(files):
    tables = [name for name in files if name.endswith(".csv") and name not in COVARIATE_TABLES]
    figures = [name for name in files if name.endswith(".svg")]
    assert {"release.csv", "estimates.csv", "diagnostics.csv", "figures/data/panel.csv"} <= set(tables)
    assert {"figures/panel.svg", "figures/variance_dependence.svg"} <= set(figures)
    for name in tables:
        assert pd.read_csv(io.BytesIO(files[name]))["warning"].str.startswith(MARK).all(), name
    for name in figures:
        assert MARK in files[name].decode(), name


def test_the_release_table_keeps_its_figures_and_calls_none_reliable(files):
    release = pd.read_csv(io.BytesIO(files["release.csv"]))
    rrmse = pd.read_csv(io.BytesIO(files["diagnostics.csv"]))["rrmse"]
    shown = rrmse <= 0.333
    assert list(release["estimate"].notna()) == list(shown)
    assert release["quality"][shown].str.startswith("unsound").all()
    assert set(release["quality"][~shown]) == {"suppressed"}


def test_the_workbook_opens_on_the_verdict_and_marks_its_tables(files):
    book = openpyxl.load_workbook(io.BytesIO(files["estimates.xlsx"]))
    assert book.sheetnames[0] == "estimates"
    assert book.active.title == "verdict"
    assert book.active["B2"].value == "unsound"
    for name in ("estimates", "release", "diagnostics"):
        assert book[name].cell(2, book[name].max_column).value.startswith(MARK)


def test_the_reports_lead_with_the_verdict_and_never_contradict_it(files):
    paragraphs = [paragraph.text for paragraph in docx.Document(io.BytesIO(files["report.docx"])).paragraphs]
    html = files["report.html"].decode()
    assert paragraphs[1] == "Verdict: unsound"
    assert paragraphs[2].startswith("Do not publish yet")
    assert html.index("Do not publish yet") < html.index("Monte Carlo error") < html.index("The data</h2>")
    for text in (html, " ".join(paragraphs)):
        assert "It cannot see" in text
        assert "can be published" not in text
        assert ">reliable<" not in text


def test_a_sound_analysis_is_not_marked():
    pipeline = pipeline_of("unemployment", benchmark=None)
    assert not any(b"unsound" in content for content in table_files(pipeline).values())
    assert "warning" not in for_export(chart_named(pipeline, "qq"), pipeline).data()


def test_a_harmful_benchmark_is_warned_of_and_marks_the_exports_only_if_published():
    chosen = pipeline_of("schools", model={"estimator": "eblup"}, benchmark={"methods": ["augmented"]})
    assert any("Do not publish that benchmark" in text for text in saecore.Results(chosen).summary["warnings"])
    assert b"unsound" not in TABLES["release.csv"](chosen)
    assert b"augmented benchmark" in TABLES["release.csv"](chosen.varied({"benchmark.publish": "augmented"}))


def test_what_is_only_looked_at_costs_no_rehearsal(unsound, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("rehearsed")

    monkeypatch.setattr("saecore.pipeline.rehearsing.build_stage", refuse)
    results = saecore.run(unsound.analysis)
    assert "warning" not in results.estimates
    assert "warning" not in results.diagnostics
    assert results.figure("variance_dependence").data
    with pytest.raises(AssertionError, match="rehearsed"):
        _ = results.summary


def test_a_warning_that_does_not_matter_is_a_note_with_its_effect(unsound):
    pipeline = unsound.for_analysis(saecore.Results(unsound).recommended)
    summary = saecore.Results(pipeline).summary
    (check,) = (check for check in summary["checks"] if check["status"] == "warning")
    assert summary["verdict"]["status"] == "sound"
    assert not check["matters"]
    assert check["effect"]

    blocks = list(report_blocks(pipeline, []))
    texts = [block.text for block in blocks if isinstance(block, Text)]
    assert texts[texts.index("Caveats") + 1].startswith("Neither the data nor the checks")
    (results,) = (block.frame for block in blocks if isinstance(block, Table) and "Result" in block.frame)
    assert set(results["Result"]) - {"OK", "Not tested"} == {"Note"}
    assert results.loc[results["Result"] == "Note", "Finding"].item().endswith(check["effect"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"smoothing": {"kind": "power", "power": 0.5, "blend": True}}, "the power 0.5 of .* blended"),
        ({"smoothing.kind": "power"}, r"the fitted power \d\.\d\d"),
        ({"smoothing.kind": "rescaled"}, "by rescaling each"),
        ({"model.effect_power": 0.5}, "to the power 0.5"),
        ({"model.effect_power": "auto"}, "chosen by likelihood"),
        ({"uncertainty": {"intervals": "calibrated", "interval_factor": 1.25}}, "set factor of 1.25"),
        ({"uncertainty.intervals": "calibrated"}, r"calibrated to 1\.\d+ times their usual width"),
    ],
)
def test_the_methods_cover_the_settings(unsound, settings, words):
    assert re.search(words, prose.methods_paragraph(unsound.varied(settings)))
    assert not re.search(words, prose.methods_paragraph(unsound))
