"""The Word, HTML and Excel files are read back and compared with the results."""

import base64
import hashlib
import html
import io
import re

import docx
import openpyxl
import pandas as pd
import pytest

import saecore
from saecore.outputs.bundle import run_files
from saecore.outputs.csv_files import table_files
from saecore.pipeline.steps import Pipeline
from saecore.tables.files import Uploads
from saecore.version import VERSION
from tests.support import demo, frame, pipeline_of

AWKWARD = ["=1+1", "<b>x</b>", r"$\frac{$", "*x*", "../x", "Łódź", "@x", "a\x01b"]
TITLE = r"<b>Milk</b> $\frac{$ *in* Łódź"


@pytest.fixture(scope="module")
def made():
    milk = frame("milk")
    milk["name"] = [f"Town {number}" for number in milk["area"]]
    # The first is the most influential area, so that its name is drawn on a chart.
    milk.loc[[10, 1, 2, 3, 4, 5, 6, 7], "name"] = [AWKWARD[2], *AWKWARD[:2], *AWKWARD[3:]]
    content = milk.to_csv(index=False).encode()
    settings = demo(
        "milk",
        data={"areas": "milk.csv", "label": "name"},
        benchmark={"methods": ["ratio", "difference"], "publish": "ratio"},
    )
    pipeline = Pipeline(
        saecore.Analysis(**settings | {"title": TITLE, "figures": {"dpi": 60}}), Uploads({"milk.csv": content})
    )
    return run_files(pipeline)[0], saecore.Results(pipeline), hashlib.sha256(content).hexdigest()


def test_word_has_real_styles_alt_text_and_the_results(made):
    files, results, checksum = made
    document = docx.Document(io.BytesIO(files["report.docx"]))
    styled = [(paragraph.style.name, "".join(paragraph._p.xpath(".//w:t/text()"))) for paragraph in document.paragraphs]
    assert styled[0] == ("Title", TITLE)
    assert [text for style, text in styled if style == "Heading 1"] == [
        f"Verdict: {results.summary['verdict']['status']}",
        *("The data", "The model, and why it was chosen", "The gain", "Caveats", "Conclusion", "Methods"),
        *("The fitted model", "The covariates", "Checks of the model", "Benchmarking", "Estimates"),
        *("Comparing the areas", "References"),
        "Reproducing this report",
    ]
    captions = [text for style, text in styled if style == "Caption" and text.startswith("Figure")]
    assert [int(re.match(r"Figure (\d+)\.", text)[1]) for text in captions] == list(
        range(1, len(document.inline_shapes) + 1)
    )
    assert all(shape._inline.docPr.get("descr") for shape in document.inline_shapes)
    images = {part.blob for part in document.part.package.image_parts}
    assert images < {content for name, content in files.items() if name.endswith(".png")}
    tables = {
        table.cell(0, 0).text: [[cell.text for cell in row.cells] for row in table.rows][1:]
        for table in document.tables
    }
    assert [float(row[1]) for row in tables["Term"]] == pytest.approx(
        [t["estimate"] for t in results.summary["coefficients"]], rel=1e-3
    )
    assert sum(int(row[1]) for row in tables["Quality"]) == 43
    assert tables["Input"] == [["milk.csv", checksum]]
    assert f"version {VERSION}, with seed 1" in styled[-1][1]


def test_html_is_self_contained_and_keeps_text_as_text(made):
    files, _, checksum = made
    page = files["report.html"].decode()
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<script" not in page and "<b>Milk" not in page
    assert base64.b64encode(files["figures/qq.png"]).decode() in page
    cells = [html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", page)]
    assert checksum in cells
    assert "restricted maximum likelihood" in page and "Fay, R. E." in page and "Stefan" not in page


def test_the_workbook_has_numbers_and_no_formulas(made):
    files, results, checksum = made
    book = openpyxl.load_workbook(io.BytesIO(files["estimates.xlsx"]))
    assert {"estimates", "diagnostics", "coefficients", "checks", "settings"} <= set(book.sheetnames)
    assert all(sheet.freeze_panes for sheet in book)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    read = pd.read_excel(io.BytesIO(files["estimates.xlsx"]), None, dtype={"area": str}, engine="openpyxl")
    assert read["estimates"]["mse"].tolist() == pytest.approx(results.estimates["mse"].tolist(), rel=1e-14)
    assert read["diagnostics"]["leverage"].tolist() == pytest.approx(
        results.diagnostics["leverage"].tolist(), rel=1e-14
    )
    record = dict(read["record"].to_numpy())
    assert record == {"saecore version": VERSION, "seed": "1", "SHA-256 of milk.csv": checksum}
    assert read["fit"]["area_variance"].tolist() == pytest.approx([results.summary["area_variance"]])
    assert read["benchmark targets"]["Ratio"].tolist() == pytest.approx(read["benchmark targets"]["Target"].tolist())
    assert set(AWKWARD[:-1]) < set(read["estimates"]["label"])


def test_csv_cells_cannot_become_formulas(made):
    labels = set(pd.read_csv(io.BytesIO(made[0]["estimates.csv"]))["label"])
    assert {"'=1+1", "'@x", "Łódź", "<b>x</b>"} < labels


def test_names_stay_as_typed_in_figures(made):
    assert rf">{AWKWARD[2]}</text>" in made[0]["figures/cooks.svg"].decode()


def test_a_fit_that_did_not_converge_says_so_in_every_export():
    pipeline = pipeline_of("milk", model={"max_iterations": 1}, figures={"dpi": 50, "formats": ["svg"]})
    files = run_files(pipeline)[0]
    assert all(b"converge" in content for name, content in files.items() if name.endswith((".svg", ".html", ".json")))
    assert b"not converged" in table_files(pipeline)["release.csv"] and b"not converged" in files["estimates.csv"]
    assert "did not converge" in docx.Document(io.BytesIO(files["report.docx"])).paragraphs[2].text
    assert "did not converge" in openpyxl.load_workbook(io.BytesIO(files["estimates.xlsx"])).active["B3"].value


MILK = frame("milk")
ODD_DATA = {
    "two areas": (MILK[:2], {}),
    "all zero": (MILK.assign(expenditure=0.0), {}),
    "both signs": (MILK.assign(expenditure=MILK["expenditure"] - 1), {}),
    "a population missing": (MILK.assign(people=MILK["households"].where(MILK.index > 0)), {"population": "people"}),
}


@pytest.mark.parametrize("name", ODD_DATA)
def test_odd_data_still_give_a_report(name):
    table, columns = ODD_DATA[name]
    settings = demo(
        "milk", data={"areas": "milk.csv", **columns}, model={"covariates": []}, figures={"dpi": 50, "formats": ["png"]}
    )
    pipeline = Pipeline(saecore.Analysis(**settings), Uploads({"milk.csv": table.to_csv(index=False).encode()}))
    text = re.sub(r'base64,[^"]*', "", run_files(pipeline)[0]["report.html"].decode())
    assert f"of {len(table)} areas can be published" in text
    assert not re.search(r"\b(nan|inf)\b", text)
