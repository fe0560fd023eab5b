"""`saecore advise`, and the verdict in the other commands."""

import json
import os
import shlex

import pandas as pd
import pytest

import saecore
from saecore.advice.overrides import overridden, parse_overrides
from saecore.projects.project import open_analysis, write_project
from saecore.settings import setting
from tests.outputs.rare_events import write_rare_events
from tests.support import DEMOS, status_of_command


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `saecore` in this process, from `tmp_path`, and returns its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = status_of_command(*words)
        printed = capsys.readouterr()
        return status, printed.out, printed.err

    return run


@pytest.fixture
def truth(tmp_path):
    return write_rare_events(tmp_path / "given")[1]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_advised_analysis_runs_from_anywhere_and_is_nearer_the_truth(command, truth, tmp_path, monkeypatch):
    status, out, _ = command("advise", "given/analysis.toml", "--out", "deep/advised")
    assert status == 0
    assert out.startswith("Verdict as given: unsound. Do not publish yet")
    assert "Verdict as recommended: sound" in out
    assert "look too precise" in out
    assert ["smoothing.kind", "–", "power"] in [line.split() for line in out.splitlines()]

    monkeypatch.chdir(DEMOS)
    status, out, _ = command("run", tmp_path / "deep/advised/analysis.toml", "--out", tmp_path / "out", "--tables-only")
    assert status == 0
    assert out.startswith("Verdict: sound")
    estimates = pd.read_csv(tmp_path / "out" / "estimates.csv")["estimate"]
    given = saecore.run(tmp_path / "given")
    assert list(estimates) == pytest.approx(list(saecore.run(given.recommended).estimates["estimate"]), rel=1e-12)
    assert abs(estimates.mean() - truth.mean()) < abs(given.estimates["estimate"].mean() - truth.mean()) / 3


def test_a_project_s_data_are_written_beside_its_analysis(command, truth, tmp_path):
    (tmp_path / "work.zip").write_bytes(write_project(open_analysis(tmp_path / "given")))
    data = (tmp_path / "given" / "rare.csv").read_bytes()
    (tmp_path / "given" / "rare.csv").unlink()
    for _ in range(2):
        assert command("advise", "work.zip", "--out", "advised", "--set", "title=Rare events")[0] == 0
    (tmp_path / "advised").rename(tmp_path / "moved")
    assert (tmp_path / "moved" / "data" / "rare.csv").read_bytes() == data
    assert saecore.run("moved/analysis.toml").summary["title"] == "Rare events"

    before = snapshot(tmp_path)
    status, _, errors = command("advise", "moved/analysis.toml", "--out", "moved")
    assert (status, "is an input" in errors) == (2, True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("given/analysis.toml --out given", "is an input"),
        ("given --out given/../given", "is an input"),
        ("given --out linked", "is an input"),
        ("given --out other", "did not write"),
        ("given given/rare.csv --out new", "cannot be given with other files"),
        ("absent.csv --out new", "There is no file absent.csv"),
        ("given --out new --set data.direct", "is not KEY=VALUE"),
        ("given --out new --set data.dirct=rate", "Did you mean 'direct'"),
        ("given --out new --set data.dirct=", "no such setting"),
        ("given --out new --set data.areas.sheet=2", "Set it whole"),
        ("given --out new --set data.direct=absent", "'absent'"),
    ],
)
def test_a_fault_changes_no_file(command, truth, tmp_path, words, fault):
    (tmp_path / "linked").mkdir()
    os.link(tmp_path / "given" / "analysis.toml", tmp_path / "linked" / "analysis.toml")
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "analysis.toml").write_text("title = 'Other work'")
    before = snapshot(tmp_path)
    status, _, errors = command("advise", *words.split())
    assert status == 2
    assert fault in errors
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("data.direct=rate", "rate"),
        ("data.direct=2022", "2022"),
        ("data.direct=a=b", "a=b"),
        ("data.direct='two words'", "two words"),
        ("data.label=1 # of homes", "1 # of homes"),
        ("uncertainty.level=0.9", 0.9),
        ("smoothing.blend=true", True),
        ('model.covariates=["x", "log(z)"]', ("x", "log(z)")),
        ("data.variance=", None),
    ],
)
def test_a_value_is_toml_or_else_text(word, value):
    analysis = overridden(saecore.Analysis(data={"variance": "v"}), parse_overrides([word]))
    assert setting(analysis, word.partition("=")[0]) == value


def test_a_precision_that_is_set_takes_the_other_s_place():
    data = overridden(saecore.Analysis(data={"variance": "v"}), {"data.cv": "c"}).data
    assert (data.variance, data.cv) == (None, "c")


def test_data_files_raise_questions_that_their_own_answers_settle(command, tmp_path):
    table = pd.read_csv(DEMOS / "milk" / "milk.csv")
    table = table.assign(margin_of_error=1.645 * table["standard_error"]).drop(columns=["standard_error", "cv"])
    table.to_excel(tmp_path / "my milk.xlsx", index=False)
    status, out, errors = command("advise", "my milk.xlsx", "--out", "advised")
    assert status == 2
    assert errors.startswith("Question: At what confidence level")
    assert not (tmp_path / "advised").exists()

    answer = shlex.split(errors.splitlines()[1].rpartition(": ")[2])
    status, out, _ = command("advise", "my milk.xlsx", "--out", "advised", *answer)
    assert status == 0
    assert "with 'margin_of_error' as its margin of error" in out
    assert command("run", "my milk.xlsx", "--out", "results", "--tables-only")[0] == 2
    assert command("run", "my milk.xlsx", "--out", "results", "--tables-only", *answer)[0] == 0
    written = pd.read_csv(tmp_path / "results" / "estimates.csv")["estimate"]
    assert list(written) == pytest.approx(list(saecore.run("advised").estimates["estimate"]))
    variances = saecore.run("advised").estimates["direct_variance"]
    assert list(variances) == pytest.approx(list((table["margin_of_error"] / 1.645) ** 2), rel=1e-3)


def test_another_estimate_does_not_inherit_the_guessed_precision(command, truth):
    status, _, errors = command("advise", "given/rare.csv", "--out", "advised", "--set", "data.direct=x")
    assert status == 2
    assert "--set data.standard_error=standard_error" in errors


def test_the_verdict_leads_a_run_and_is_in_the_table_of_several(command, truth, tmp_path):
    status, out, _ = command("run", "given", "--out", "one", "--tables-only")
    headline = json.loads((tmp_path / "one" / "summary.json").read_text())["verdict"]["headline"]
    assert status == 0
    assert out.splitlines()[0] == f"Verdict: unsound. {headline}"
    assert "publishable" not in out

    status, out, _ = command("run", "given", DEMOS / "corn", "--out", "several", "--tables-only")
    assert status == 0
    assert headline in out
    assert [line.split()[2] for line in out.splitlines()[-3:]] == ["Verdict", "unsound", "caution"]


def test_a_study_of_an_unsound_analysis_is_marked(command, truth, tmp_path):
    assert command("simulate", "given", "--out", "study", "--replicates", 4, "--jobs", 1)[0] == 0
    written = [path for path in (tmp_path / "study").rglob("*") if path.suffix in (".csv", ".txt", ".svg")]
    assert len(written) > 5
    for path in written:
        assert "The analysis is unsound" in path.read_text(encoding="utf-8"), path


def test_figures_too_large_are_refused_before_any_work(command, truth, tmp_path):
    with (tmp_path / "given" / "analysis.toml").open("a") as file:
        file.write("[figures]\nwidth = 60\nheight = 60\ndpi = 1200\n")
    assert command("run", "given", "--out", "out", "--tables-only")[0] == 0
    (tmp_path / "given" / "rare.csv").unlink()
    status, _, errors = command("run", "given", "--out", "out")
    assert status == 2
    assert "million pixels" in errors
