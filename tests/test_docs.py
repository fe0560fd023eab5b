"""The manual's commands and examples run, its links lead somewhere, and it names every setting and chart."""

import re
import shlex
import tomllib

import pytest

from docs import make_reference
from saecore import Analysis, settings
from saecore.inputs.options import Specification
from saecore.outputs.charts.catalogue import CHARTS
from tests.support import ROOT, status_of_command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "toml":
            assert Analysis(**tomllib.loads(text)) != Analysis()
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for words in (shlex.split(line) for line in text.splitlines() if line.startswith("saecore ")):
                assert status_of_command(*words[1:]) == 0, words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#\s]+\.(?:md|png)|LICENSE)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_every_setting_and_chart():
    text = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("reference.md", "model-options.md"))
    named = set(re.findall(r"`(\w+)", text))
    keys = {
        key
        for section in settings.sections.Section.__subclasses__()
        if section not in (Analysis, Specification)
        for key in section.model_fields
    }
    keys |= set(settings.Model.model_fields)
    assert (keys | set(CHARTS)) - named == set()


def test_the_page_of_model_options_is_current():
    written = (ROOT / "docs" / "model-options.md").read_text(encoding="utf-8")
    assert written == make_reference.page(), "Run: python -m docs.make_reference > docs/model-options.md"
