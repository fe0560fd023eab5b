"""What a column of margins says of itself: its level, and the estimates that have no sampling error."""

import numpy as np
import pytest

from saecore.errors import InputError
from saecore.inputs.margins import margin_level, stated_level
from saecore.inputs.view import Source, View
from saecore.pipeline.steps import Pipeline
from saecore.settings import Analysis, File, changed
from saecore.tables.reading import read_table


def view_of(text, rows=None, **options):
    table = read_table("areas.csv", text.encode(), File(file="areas.csv", **options))
    length = len(table) if rows is None else len(rows)
    return View([Source(table, rows)], "area", lambda positions: list(map(str, positions)), length)


def with_margins(title):
    return view_of(f'area,income,"{title}"\nA,50,4\nB,60,5\n')


@pytest.mark.parametrize(
    ("title", "level"),
    [
        ("B19013_001M", 0.9),
        ("b19013_001m", 0.9),
        ("B19013_M001", 0.9),
        ("B19013m1", 0.9),
        ("DP03_0128PM", 0.9),
        ("S1701_C03_001M", 0.9),
        ("HC03_MOE_VC01", 0.9),
        ("Margin of Error!!Median income", 0.9),
        ("moe90", 0.9),
        ("MOE_99", 0.99),
        ("pov_moe_0.90", 0.9),
        ("90% margin of error", 0.9),
        ("Margin of error (95%)", 0.95),
        ("Marge d'erreur à 90 %", 0.9),
        ("moe", None),
        ("moe_1990", None),
        ("moe_85_plus", None),
        ("moe 80-84", None),
        ("age 85 moe", None),
        ("p90_moe", None),
        ("income90", None),
    ],
)
def test_a_name_gives_the_level(title, level):
    stated = stated_level(with_margins(title).sources[0].table, title)
    assert (stated and stated.level) == level


def test_a_level_taken_from_a_name_is_announced():
    view = with_margins("B19013_001M")
    assert margin_level(view, ["B19013_001M"], None) == 0.9
    assert "90% level, since the column is named as the US Census Bureau" in view.warnings[0]


def test_a_given_level_wins_over_the_name_with_a_warning():
    view = with_margins("moe90")
    assert margin_level(view, ["moe90"], 0.9) == 0.9
    assert not view.warnings
    assert margin_level(view, ["moe90"], 0.95) == 0.95
    assert "seem to be at 90%" in view.warnings[0]


@pytest.mark.parametrize("title", ["B01003_001M", "moe"])
@pytest.mark.parametrize("mark", ["*****", "-555555555", "-555555555.0"])
def test_controlled_estimates_are_told_from_missing_margins(title, mark):
    view = view_of(f"area,y,{title}\nA,5,{mark}\nB,6,2\nC,7,-222222222\nD,8,\n", np.array([3, 2, -1, 1, 0]))
    assert view.controlled(title).tolist() == [False, False, False, False, True]
    np.testing.assert_array_equal(view.numbers(title), [np.nan, np.nan, np.nan, 2, np.nan])


def test_stars_declared_missing_are_controlled_only_in_the_bureaus_columns():
    view = view_of("area,se,B01003_001M\nA,*****,*****\nB,6,2\nC,7,3\n", missing=["*****"])
    assert not view.controlled("se").any()
    assert view.controlled("B01003_001M").tolist() == [True, False, False]


def test_open_ended_medians_are_missing_only_in_the_bureaus_columns():
    view = view_of('area,B19013_001E,income\nA,"250,000+","250,000+"\nB,"2,500-",1\nC,54000,3\nD,(X),4\nE,9,5\n')
    np.testing.assert_array_equal(view.numbers("B19013_001E"), [np.nan, np.nan, 54000, np.nan, 9])
    assert "'250,000+' (1)" in view.warnings[0]
    with pytest.raises(InputError, match="is not a number"):
        view.numbers("income")


def test_a_given_level_of_95_survives_a_change_and_saving(tmp_path):
    rows = "".join(f"A{area},{50 + 3 * area},4\n" for area in range(8))
    (tmp_path / "areas.csv").write_text(f"area,B19013_001E,B19013_001M\n{rows}")
    data = {"areas": "areas.csv", "direct": "B19013_001E", "margin_of_error": "B19013_001M", "margin_level": 0.95}
    (tmp_path / "saved.toml").write_text(changed(Analysis(data=data), {"title": "Income"}).to_toml())
    table = Pipeline(Analysis.load(tmp_path / "saved.toml")).prepared.table
    np.testing.assert_allclose(table.variance, (4 / 1.959964) ** 2, rtol=1e-6)
