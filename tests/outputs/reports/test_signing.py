"""The two pages that are signed, the captions, and what the report records."""

import datetime
import io
import re
import shutil
import subprocess
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.advice.recommendation import recommend
from saecore.messages import Message
from saecore.outputs.bundle import one_file
from saecore.outputs.charts.catalogue import chart_named
from saecore.outputs.charts.description import Axis, Chart, Points
from saecore.outputs.charts.parts import Subject
from saecore.outputs.figures import for_export
from saecore.outputs.provenance import checksums
from saecore.outputs.reports.blocks import MOST_ROWS, Signature, Table, Text
from saecore.outputs.reports.captions import caption
from saecore.outputs.reports.html import to_html
from saecore.outputs.reports.methods import paragraph
from saecore.outputs.reports.report import report_blocks
from saecore.outputs.reports.word import to_word
from saecore.outputs.wording import Wording
from saecore.pipeline.figures import chosen_benchmarks
from saecore.pipeline.steps import Pipeline
from saecore.tables.files import Uploads
from tests.support import demo, frame, pipeline_of

REPORT = {
    "author": "<i>An author</i>",
    "organisation": "An office",
    "date": datetime.date(2026, 3, 1),
    "conclusion": "Publish <b>all</b>.\n\nReview next year.",
}


@pytest.fixture(scope="module")
def milk():
    return pipeline_of("milk")


def front_of(pipeline):
    blocks = list(report_blocks(pipeline, []))
    return blocks[: blocks.index(Text("part", "The evidence"))]


def text_of(blocks):
    return " ".join(block.text for block in blocks if isinstance(block, Text))


def fields_of(blocks):
    (signature,) = (block for block in blocks if isinstance(block, Signature))
    return dict(field for row in signature.rows for field in row)


def of_table(table, **settings):
    analysis = saecore.Analysis(**demo("milk", **settings))
    return Pipeline(analysis, Uploads({"milk.csv": table.to_csv(index=False).encode()}))


def three_domains():
    milk = frame("milk")
    table = pd.concat([milk[part * 3 : part * 3 + 7].assign(zone=f"Zone {part}") for part in range(3)])
    # A standard error this large leaves each domain an area variance of zero, and so a caveat.
    table = table.assign(area=range(len(table)), standard_error=2.0)
    return of_table(table, data={"areas": "milk.csv", "split_by": "zone"}, model={"covariates": []})


def add_warnings(monkeypatch):
    warnings = [Message(f"Warning {number}. " + "Something here needs a second look. " * 4) for number in range(30)]
    monkeypatch.setattr("saecore.outputs.notices.all_warnings", lambda _: warnings)


def test_the_users_words_are_kept_as_text_and_cost_no_new_fit(milk):
    signed = milk.varied({"report": REPORT})
    assert signed.fitted is milk.fitted
    blocks = front_of(signed)
    assert [fields_of(blocks)[name] for name in ("Author", "Date")] == ["<i>An author</i>", "2026-03-01"]
    paragraphs = [paragraph.text for paragraph in docx.Document(io.BytesIO(to_word(blocks))).paragraphs]
    assert paragraphs[paragraphs.index("Conclusion") + 1 :][:2] == ["Publish <b>all</b>.", "Review next year."]
    assert b"Publish &lt;b&gt;all" in to_html(blocks) and b"<i>" not in to_html(blocks)
    assert recommend(signed).analysis.report == signed.analysis.report


def test_what_the_user_left_blank_is_not_invented(milk):
    blocks = front_of(milk)
    assert set(fields_of(blocks).values()) == {""}
    assert blocks[blocks.index(Text("heading", "Conclusion")) + 1] == Text("blank")
    assert "[report]" not in milk.analysis.to_toml()


def test_a_search_for_covariates_is_declared(milk):
    record = {"method": "searched", "among": 12, "chose": ["factor(major_area)"]}
    text = text_of(front_of(milk.varied({"selection": record})))
    assert "searched for among 12 candidates" in text and "flatter" in text and "afterwards" not in text
    text = text_of(front_of(milk.varied({"selection": record | {"method": "proposed", "chose": ["households"]}})))
    assert "proposed by saecore from 12" in text and "chose households, and the list was changed" in text
    assert "candidates" not in text_of(front_of(milk))


def test_the_recommendations_reasons_are_given_whether_or_not_it_was_taken():
    given = pipeline_of("unemployment", smoothing=None, benchmark=None)
    found = recommend(given)
    reason = found.changes[0].reason
    refused = text_of(front_of(given))
    taken = text_of(front_of(given.for_analysis(found.analysis)))
    assert reason in refused and "which this analysis does not do" in refused
    assert reason in taken and "This is the analysis that saecore recommends" in taken
    assert not re.search(r"\w_\w", text_of(report_blocks(given, [])))
    assert "_" not in for_export(replace(chart_named(given, "qq"), x=Axis("Of claim_rate")), given).x.label


def test_the_rows_chosen_and_the_areas_left_out_are_named_and_few_areas_are_listed():
    pipeline = of_table(
        frame("milk"),
        data={"areas": {"file": "milk.csv", "where": {"major_area": 4}}},
        model={"covariates": [], "exclude": [30]},
    )
    blocks = list(report_blocks(pipeline, []))
    assert "milk.csv (18 of 43 rows: those where major area is '4')" in text_of(blocks)
    assert Text("bullet", "Left out by the analyst (1): 30.") in blocks
    (listing,) = (block.frame for block in blocks if isinstance(block, Table) and "Lower" in block.frame)
    expected = saecore.Results(pipeline).estimates["estimate"].tolist()
    assert listing["Estimate"].astype(float).tolist() == pytest.approx(expected, abs=0.005)


def test_the_questions_asked_are_answered_in_the_report_and_the_workbook(milk):
    asked = milk.varied({"release": {"threshold": 1.0, "group_by": "major_area", "compare": ["1", "2"]}})
    regions = pd.read_csv(io.BytesIO(one_file(asked, "aggregates.csv")))["estimate"].tolist()
    blocks = list(report_blocks(asked, []))
    (table,) = (block.frame for block in blocks if isinstance(block, Table) and "Region" in block.frame)
    assert table["Estimate"].astype(float).tolist() == pytest.approx(regions, abs=0.005)
    assert "The chance that area 1 is the higher" in text_of(blocks)
    assert "above 1 and" in caption(Subject(asked, 0), chart_named(asked, "chance_above"))
    sheets = pd.read_excel(io.BytesIO(one_file(asked, "estimates.xlsx")), None, engine="openpyxl")
    assert sheets["aggregates"]["estimate"].tolist() == pytest.approx(regions)
    assert [len(sheets[name]) for name in ("ranks", "difference")] == [43, 1]


def test_caveats_that_do_not_fit_are_counted_and_listed_later(milk, monkeypatch):
    add_warnings(monkeypatch)
    texts = [block for block in report_blocks(milk, []) if isinstance(block, Text)]

    def bullets(heading, following):
        part = texts[texts.index(Text("heading", heading)) : texts.index(Text("heading", following))]
        return [block.text for block in part if block.kind == "bullet"]

    *shown, pointer = bullets("Caveats", "Conclusion")
    everything = bullets("All caveats", "Methods")
    assert everything[: len(shown)] == shown
    assert pointer.startswith(f"And {len(everything) - len(shown)} more")
    assert len(shown) > 5 and sum(text.startswith("Warning ") for text in everything) == 30


def test_domains_share_a_caveat_and_only_one_is_shown_in_full():
    blocks = list(report_blocks(three_domains(), []))
    assert text_of(blocks).count("area variance is estimated as zero") == 1
    assert "In 3 domains (Zone 0, Zone 1 and Zone 2): The area variance" in text_of(blocks)
    tables = [block.frame for block in blocks if isinstance(block, Table)]
    assert sum("Term" in table for table in tables) == 1 and max(map(len, tables)) <= MOST_ROWS


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("log(standard_error)", "log of standard error"),
        ("factor(major_area)[2]", "major area: 2"),
        ("households:square(standard_error)", "households × square of standard error"),
        ("no_such_column", "no_such_column"),
    ],
)
def test_terms_read_as_words(milk, term, words):
    assert Wording(milk.sources).term(term) == words


def test_only_columns_are_reworded_in_a_sentence(milk):
    text = "Add log(major_area) from major_area.csv for north_east, by major_area."
    expected = "Add log of major area from major_area.csv for north_east, by major area."
    assert Wording(milk.sources).sentence(text) == expected


def test_captions_give_the_figures_of_these_data(milk):
    results = saecore.Results(milk)
    residuals = results.diagnostics.set_index("area")["standardized_residual"]
    captions = {name: caption(Subject(milk, 0), chart_named(milk, name)) for name in ("residuals", "qq", "estimates")}
    assert f"Of 43 residuals, {(residuals.abs() > 2).sum()} went beyond" in captions["residuals"]
    assert f"from {residuals.min():.1f} (area {residuals.idxmin()})" in captions["qq"]
    assert f"to {results.estimates['estimate'].max():.2f}." in captions["estimates"]
    assert not any("should" in text for text in captions.values())


def test_a_chart_with_no_caption_of_its_own_gives_its_range(milk):
    points = Points(np.arange(4.0), np.array([0.1, 0.2, 0.6, np.nan]), "Areas")
    chart = Chart("new", "A new chart", Axis("Across"), Axis("Share", percent=True), [points], "Look at it so.")
    expected = "A new chart. Share: 3 values from 10.0% to 60.0%, with a median of 20.0%."
    assert caption(Subject(milk, 0), chart) == expected


def test_a_dataframe_has_a_checksum_that_follows_its_cells():
    def of(table):
        return checksums(saecore.run(demo("milk"), areas=table)._pipeline)

    milk = frame("milk").assign(name="Town")
    ((name, checksum),) = of(milk)
    assert name == "the areas DataFrame" and re.fullmatch("[0-9a-f]{64}", checksum)
    assert of(milk.copy()) == of(milk)
    others = milk.assign(name="City"), milk.assign(expenditure=milk["expenditure"] + 1e-12), milk[::-1]
    assert len({checksum, *(of(other)[0][1] for other in others)}) == 4


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice and Poppler")
@pytest.mark.parametrize(
    "name", ["corn", "milk", "schools", "screening", "undercount", "unemployment", "years", "caveats"]
)
def test_a_word_processor_puts_the_signature_on_the_second_page(name, tmp_path, monkeypatch):
    if name == "caveats":
        add_warnings(monkeypatch)
    pipeline = three_domains() if name == "caveats" else pipeline_of(name)
    (tmp_path / "report.docx").write_bytes(one_file(pipeline.varied({"report": REPORT}), "report.docx"))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", "report.docx"], cwd=tmp_path, check=True)
    pages = subprocess.check_output(["pdftotext", "report.pdf", "-"], cwd=tmp_path, text=True).split("\f")[:-1]
    assert "Approved by" in pages[1]
    assert pages[2].startswith("The evidence")
    assert len(pages) <= 12


@pytest.mark.parametrize("publish", [None, "ratio"])
def test_the_methods_tell_a_published_benchmark_from_one_that_was_only_compared(milk, publish):
    pipeline = milk.varied({"benchmark.methods": ["ratio", "difference"], "benchmark.publish": publish})
    text = paragraph(pipeline.fitted, chosen_benchmarks(pipeline), pipeline.analysis.uncertainty, 1.0)
    assert ("For comparison only" in text) == (publish is None)
    assert ("The final figures are those of the ratio method" in text) == (publish == "ratio")
