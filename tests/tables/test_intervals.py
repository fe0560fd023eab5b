"""Both confidence limits in one cell, and marks for missing that are written in words."""

import pytest

from saecore.errors import InputError
from tests.tables.support import NAN, assert_numbers, read, view


def rows(*cells, heading="95% CI"):
    return read(f"area\t{heading}\tn\n" + "".join(f"A{row}\t{cell}\t5\n" for row, cell in enumerate(cells)))


@pytest.mark.parametrize("form", ["({}, {})", "( {},  {})", "[{},{}]", "{}-{}", "{} – {}", "{} to {}", "({}; {})"])
def test_limits_in_one_cell(form):
    table = rows(form.format("-1.5", "2.5"), "..", form.format("10.1", "12.0"), form.format("-3.5", "-0.5"))
    assert list(table.columns) == ["area", "95% CI", "95% CI lower", "95% CI upper", "n"]
    assert_numbers(table, "95% CI lower", [-1.5, NAN, 10.1, -3.5])
    assert_numbers(table, "95% CI upper", [2.5, NAN, 12, -0.5])


def test_an_estimate_with_its_limits_and_decimal_commas():
    table = rows("2,5 (1,5-3,5)", "11,0 (10,1-12,0)", heading="Taux (IC)")
    assert_numbers(table, "Taux (IC) estimate", [2.5, 11])
    assert_numbers(table, "Taux (IC) upper", [3.5, 12])


def test_age_groups_and_single_numbers_stay_whole():
    assert len(rows("16-24", "25-34", heading="Age").columns) == 3
    assert len(rows("1,5", "2,5").columns) == len(rows("1,500", "-2").columns) == 3


def test_a_mistyped_interval_is_refused():
    with pytest.raises(InputError, match=r"1\.5/2\.5"):
        view(rows("1.5-2.5", "1.5/2.5", "2.5-3.5", "3.5-4.5")).numbers("95% CI lower")


@pytest.mark.parametrize("mark", ["No Data", "data not available", "Suppressed"])
def test_marks_in_words(mark):
    assert_numbers(rows("1.5", mark, "2.5", heading="rate"), "rate", [1.5, NAN, 2.5])
