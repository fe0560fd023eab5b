"""Tables as agencies publish them, with areas of several levels and limits in several forms. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.advice.totals import totals_offer
from saecore.errors import InputError
from saecore.inputs.margins import stated_level
from saecore.memo import Memo
from tests.advice.support import answer, asked, roles_in, settled, upload
from tests.inputs.test_totals import ROLES, areas, letters, pipeline, total_of
from tests.tables.support import read

AREAS = areas(48).assign(code=[letters(number // 8, number % 8) for number in range(48)])
COMPASS = ["Northeast", "Midwest", "South", "West"]


def with_regions(names):
    regions = [{"code": name, **total_of(AREAS[number::4])} for number, name in enumerate(names)]
    return pd.concat([pd.DataFrame([{"code": "Total", **total_of(AREAS)}, *regions]), AREAS])


def totals(rows):
    offer = totals_offer(pipeline(rows.drop(columns="people"), population=None))
    return set(offer.codes) if offer else set()


@pytest.mark.parametrize("step", [1, -1])
def test_regions_beside_the_nation(step):
    names = ["Coast", "Hills", "Lakes", "Plains"]
    assert totals(with_regions(names)[::step]) == {"Total", *names}


def test_regions_named_by_the_compass_are_found_anywhere_and_asked_about():
    rows = with_regions(COMPASS).sort_values("rate")
    assert totals(rows) == {"Total", *COMPASS}
    work = upload(rows.drop(columns="people"))
    assert list(asked(work)) == ["totals"]
    assert set(settled(answer(work, "drop"))["drop"]) == {"Total", *COMPASS}


def test_districts_named_by_the_compass_are_areas():
    assert not totals(AREAS.assign(code=[*COMPASS, *AREAS.code[4:]]))


@pytest.mark.parametrize("seed", range(10))
def test_the_largest_areas_below_the_nation_are_no_regions(seed):
    rows = areas(48, seed).assign(code=AREAS.code)
    for ordered in (rows, rows.sort_values("se")):
        assert totals(pd.concat([pd.DataFrame([{"code": "Total", **total_of(rows)}]), ordered])) == {"Total"}


def test_counties_are_totals_only_beside_their_districts():
    counties = ["E10000003", "E10000008", "E10000011"]
    for kind, expected in (("E07", set(counties)), ("E06", set())):
        assert totals(AREAS.assign(code=[*counties, *(f"{kind}{number:06}" for number in range(45))])) == expected


@pytest.mark.parametrize("title", ["areacd", "lad24cd", "gss"])
def test_a_column_of_levels_is_not_the_area(title):
    kinds = np.repeat(["Region", "County or Unitary Authority", "Local Authority District"], 16)
    one = pd.DataFrame({title: [f"X{number:08}" for number in range(48)], "geography": kinds})
    rows = pd.concat([one.assign(period=year, rate=AREAS.rate + year % 2, se=AREAS.se) for year in (2021, 2022)])
    assert settled(answer(upload(rows), "2022"))["area"] == title


def test_limits_follow_their_own_rate_though_they_bracket_another():
    table = {"place": AREAS.code}
    for name, rate, shift in (("Crude", AREAS.rate, 0.3), ("Adj", AREAS.rate + 0.3, 0.0)):
        table |= {f"{name}Prev": rate, f"{name}90CI lower": rate + shift - 2, f"{name}90CI upper": rate + shift + 2}
    rows = pd.DataFrame(table)
    assert settled(answer(upload(rows), "CrudePrev"))["lower"] == "Crude90CI lower"
    table = read(rows.to_csv(index=False))
    assert roles_in(table)["direct"] == "CrudePrev"
    assert stated_level(table, "Adj90CI upper").level == 0.9


@pytest.mark.parametrize(("note", "warned"), [("Hierarchical Bayes estimates", True), ("Weighted estimates", False)])
def test_estimates_that_come_from_a_model_draw_a_warning(tmp_path, note, warned):
    path = tmp_path / "rates.csv"
    path.write_text(f"{note}\n\n{AREAS.to_csv(index=False)}")
    results = saecore.run({"data": {"areas": [str(path)], "area": "code", "direct": "rate", "standard_error": "se"}})
    assert any("already come from a model" in warning for warning in results.summary["warnings"]) == warned
    assert any("already come from a model" in reason for reason in results.summary["verdict"]["reasons"]) == warned


@pytest.mark.parametrize(("signed", "bare"), [(["rate"], ["lower", "upper"]), (["lower", "upper"], ["rate"])])
def test_percent_signs_on_the_estimates_or_the_limits_alone(signed, bare):
    rows = AREAS[["code", "rate"]].assign(lower=AREAS.rate - 1.96, upper=AREAS.rate + 1.96, cases=range(48), n=90)
    rows[signed] = rows[signed].map("{:.4f}%".format)
    work = upload(rows)
    assert list(settled(work)["in_percent"]) == bare
    np.testing.assert_allclose(work.pipeline(Memo()).prepared.table.variance, 0.01**2, rtol=1e-3)


def test_errors_that_stand_before_their_estimates_leave_the_measure_to_be_asked():
    rows = pd.concat([AREAS.se, AREAS.rate, 1.1 * AREAS.se, 50 - AREAS.rate, AREAS.code], axis=1)
    work = upload(rows.set_axis(["SE", "Obesity", "SE", "Smoking", "Code"], axis=1))
    assert set(asked(work)["data.direct"]) == {"Obesity", "Smoking"}


def test_census_codes_in_lower_case_are_paired():
    codes = ["b11111_001e", "b22222_001e", "b11111_001m", "b22222_001m"]
    rows = pd.concat([AREAS.code, AREAS.rate, 50 - AREAS.rate, AREAS.se, 2 * AREAS.se], axis=1)
    work = answer(upload(rows.set_axis(["geo_id", *codes], axis=1)), codes[1])
    assert settled(work)["margin_of_error"] == codes[3]


def test_one_table_below_another_is_named_as_the_cause():
    with pytest.raises(InputError, match=r"data row 49, .* one table below another"):
        saecore.run({"data": ROLES}, areas=pd.concat([AREAS, AREAS.assign(rate=1.1 * AREAS.rate)]))
