"""An upload of several periods: the offer of all of them, and the way between that and one."""

from dataclasses import replace

import pandas as pd
import pytest

from saecore.advice import opening, receiving
from saecore.advice.guessing import periods
from saecore.memo import Memo
from saecore.models import registry
from saecore.settings import changed
from tests.support import DEMOS, pipeline_of, status_of_command

FILE = DEMOS / "years" / "years.csv"
YEARS = pd.read_csv(FILE).drop(columns="true_rate")


def uploaded(**tables):
    return opening.start_from(
        {f"{name}.csv": table.to_csv(index=False).encode() for name, table in tables.items()}, Memo()
    )


def with_all_periods(work):
    question = next(each for each in work.questions if each.key == "where.year")
    return opening.answered(work, question, question.choices[0], Memo())


def test_all_periods_are_offered_beside_each_one():
    work = uploaded(rates=YEARS)
    (question,) = work.questions
    answers = [(question.key_of(choice), choice.value) for choice in question.choices]
    assert answers[:3] == [("data.period", "year"), ("where.year", "2023"), ("where.year", "2022")]
    work = with_all_periods(work)
    data, model = work.analysis.data, work.analysis.model
    assert not work.questions and (data.area, data.period, data.direct) == ("county", "year", "rate")
    assert model.kind == "rao_yu" and "claim_rate" in model.covariates


@pytest.mark.parametrize(
    ("names", "is_offered"),
    [
        (["2021", "2022"], False),
        (["2021-Q4", "2022-Q1", "2022-Q2"], True),
        (["Wave 9", "Wave 10", "Wave 11"], True),
        (["Q4 2021", "Q1 2022", "Q2 2022"], False),
        (["January", "February", "March"], False),
    ],
)
def test_they_are_offered_only_if_enough_and_in_a_known_order(names, is_offered):
    table = YEARS.assign(year=YEARS["year"].map(dict(enumerate(names, 2016)))).dropna()
    (question,) = uploaded(rates=table.rename(columns={"year": "period"})).questions
    assert (question.choices[0].key == "data.period") == is_offered


def test_other_breakdowns_are_still_asked_and_a_file_of_covariates_keeps_its_periods():
    rates = pd.concat([YEARS.drop(columns="claim_rate").assign(sex=sex) for sex in ("Men", "Women")])
    work = with_all_periods(uploaded(rates=rates, claims=YEARS[["county", "year", "claim_rate"]]))
    (question,) = work.questions
    work = opening.answered(work, question, question.choices[0], Memo())
    assert question.key == "where.sex" and work.pipeline(Memo()).prepared.in_model.sum() == 320
    assert "claim_rate" in work.analysis.model.covariates


def test_one_step_leads_to_the_period_shown_and_one_step_back():
    whole = pipeline_of("years", figures={"period": 2020}, model={"covariates": ["claim_rate", "factor(year)"]})
    one = whole.varied(periods.to_one_period(whole, registry.DEFAULT))
    one.validate()
    assert one.prepared.table.direct.tolist() == YEARS.query("year == 2020")["rate"].tolist()
    column = periods.period_column(one.analysis.data, one.library)
    back = one.varied(periods.to_all_periods(one, column, registry.FOR_PERIODS))
    assert back.analysis.data == whole.analysis.data and back.analysis.model.kind == "rao_yu"
    assert back.shown.period == "2020"


def test_a_move_to_one_period_becomes_the_answer_and_can_be_asked_again():
    memo = Memo()
    work = with_all_periods(uploaded(rates=YEARS))
    over_time = work.analysis
    work = opening.edited(work, changed(over_time, periods.to_one_period(work.pipeline(memo), registry.DEFAULT)))
    assert work.answers == {"where.year": "2023"}
    assert [question.key for question in opening.with_answers(work, {}, memo).questions] == ["where.year"]
    work = replace(work, candidates={"all": over_time})
    assert work.candidate("all").data == over_time.data


def test_the_command_line_names_the_answer(tmp_path, capsys):
    assert status_of_command("advise", FILE, "--out", tmp_path / "out") == 2
    said = capsys.readouterr().err
    assert "--set data.period=year" in said and "--set where.year=2022" in said


def test_next_years_file_names_the_new_period_and_opens_on_it():
    memo = Memo()
    work = with_all_periods(uploaded(rates=YEARS[YEARS["year"] < 2023]))
    received = receiving.receive(work, {"rates.csv": YEARS.to_csv(index=False).encode()}, memo)
    assert any(notice.startswith("New periods: 2023.") for notice in received.notices)
    assert received.work.pipeline(memo).shown.period == "2023"


def test_rows_left_out_of_other_periods_do_not_follow_into_one():
    whole = pipeline_of("years", model={"exclude": ["C01", "C02 in 2023", "C03 in 2018"]})
    assert periods.to_one_period(whole, registry.DEFAULT)["model.exclude"] == ["C01", "C02"]
