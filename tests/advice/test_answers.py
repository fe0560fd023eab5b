"""Questions about rows, levels and totals, and what becomes of their answers. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.advice import opening, receiving
from saecore.memo import Memo
from saecore.results import Results
from saecore.settings import changed
from tests.advice.support import answer, asked, csv, settled, upload

RANDOM = np.random.default_rng(3)


def download(years=(2021, 2022), sexes=("Female", "Male", "All")):
    rows = [(f"C{area:02}", year, sex) for area in range(12) for year in years for sex in sexes]
    table = pd.DataFrame(rows, columns=["county", "year", "sex"])
    return table.assign(rate=RANDOM.uniform(10, 30, len(rows)).round(2), moe=RANDOM.uniform(2, 5, len(rows)).round(2))


def estimates(work):
    return Results(work.pipeline(Memo())).estimates.set_index("area").sort_index()


@pytest.mark.parametrize("seed", range(3))
def test_a_long_table_is_asked_about_until_one_row_an_area_is_left(seed):
    table = download().sample(frac=1, random_state=seed)
    work = upload(table.assign(sex_id=table.sex.str[0]))
    questions = asked(work)
    assert list(questions) == ["where.year", "where.sex", "data.margin_level"]
    assert (questions["where.year"], questions["where.sex"][0]) == (["2022", "2021"], "All")
    assert {row[1] for row in work.questions[0].choices[1].preview.rows} == {"2021"}
    assert not work.awaits_advice

    work = answer(answer(answer(work, "2021"), "Male"), "0.9")
    wanted = table.query("year == 2021 and sex == 'Male'").sort_values("county")
    assert work.awaits_advice
    assert list(estimates(work).direct) == list(wanted.rate)
    assert list(estimates(work).direct_variance) == pytest.approx(list((wanted.moe / 1.6448536) ** 2))


def test_counties_numbered_within_states_are_a_key_of_two_columns():
    table = download(sexes=["All"]).assign(state=np.repeat([1, 2, 3], 8), county=np.tile([1, 1, 3, 3, 5, 5, 7, 7], 3))
    work = answer(answer(upload(table), "2022"), "0.95")
    assert work.analysis.data.areas[0].area == ("state", "county")
    assert len(estimates(work)) == 12


def answered_download():
    return answer(answer(upload(download(sexes=["All"])), "2021"), "0.9")


def test_an_answer_that_is_taken_back_is_asked_again_and_the_title_stays():
    work = answered_download()
    work = opening.edited(work, changed(work.analysis, {"title": "Mine"}))
    again = opening.with_answers(work, {"data.margin_level": "0.9"}, Memo())
    assert (list(asked(again)), again.analysis.title) == (["where.year"], "Mine")


def test_an_edit_by_hand_answers_its_question():
    work = answer(upload(download(sexes=["All"])), "2021")
    assert settled(opening.edited(work, changed(work.analysis, {"data.margin_level": 0.9})))["margin_level"] == 0.9


def test_next_months_file_keeps_the_answers_that_still_apply():
    work = answered_download()
    same = receiving.receive(work, {"new.csv": csv(download((2021, 2022, 2023), ["All"]))}, Memo()).work
    assert not same.questions and same.analysis.data.areas[0].where == {"year": "2021"}
    later = receiving.receive(same, {"newer.csv": csv(download((2022, 2023), ["All"]))}, Memo()).work
    assert asked(later) == {"where.year": ["2023", "2022"]}
    assert settled(answer(later, "2023"))["margin_level"] == 0.9


def test_covariates_of_another_year_are_used_whole():
    census = pd.DataFrame({"county": [f"C{area:02}" for area in range(12)], "year": 2020, "x": RANDOM.normal(size=12)})
    work = answer(answer(upload(download(sexes=["All"]), census), "2022"), "0.9")
    assert [file.where for file in work.analysis.data.areas] == [{"year": "2022"}, {}]
    assert any("'2020'" in sentence for sentence in work.assumed)


def test_a_plain_total_is_left_out_and_offered_as_the_target():
    table = download([2022], ["All"]).rename(columns={"moe": "se"}).assign(population=RANDOM.integers(900, 5000, 12))
    mean = np.average(table.rate, weights=table.population)
    table.loc[12] = ["Total", 2022, "All", mean, 0.5, table.population.sum()]
    work = upload(table)
    assert settled(work)["drop"] == ["Total"]
    assert any("'Total'" in sentence and "left out" in sentence for sentence in work.assumed)
    (offer,) = work.offers
    benchmark, keep = (opening.answered(work, offer, choice, Memo()) for choice in offer.choices)
    assert benchmark.analysis.benchmark.target == pytest.approx(mean)
    assert (len(estimates(benchmark)), len(estimates(keep))) == (12, 13)


def test_python_raises_the_questions_and_takes_their_answers(tmp_path, capsys):
    table = download(sexes=["All"])
    table.to_csv(tmp_path / "rates.csv", index=False)
    with pytest.raises(saecore.InputError, match=r"'where\.year': '2022'"):
        saecore.run(tmp_path / "rates.csv")
    results = saecore.run([tmp_path / "rates.csv"], answers={"where.year": 2022, "data.margin_level": 0.9})
    assert list(results.estimates.direct) == list(table.query("year == 2022").rate)
    assert "The direct estimate is 'rate'" in capsys.readouterr().out
