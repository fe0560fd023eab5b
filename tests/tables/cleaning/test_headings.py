"""Wide tables of many measures, under repeated headings or several rows of them. The figures are made up."""

import pytest

from saecore import InputError
from saecore.tables.table import Heading
from tests.tables.support import assert_numbers, read

BODY = "A,1.5,0.1,7.5,0.7\nB,2.5,0.2,8.5,0.8\nC,3.5,0.3,9.5,0.9\n"


def test_a_repeated_heading_is_never_taken_for_its_first_column():
    table = read("area,poor,SE,idle,SE\n" + BODY)
    assert table.headed("se") == ["SE (column 3)", "SE (column 5)"]
    assert_numbers(table, table.require("SE (column 3)"), [0.1, 0.2, 0.3])
    with pytest.raises(InputError, match=r"more than one column called 'SE'.*'SE \(column 5\)'"):
        table.require("SE")


@pytest.mark.parametrize(
    "header", [",Poor,,Idle,\narea,Rate,SE,Rate,SE\n", "area,Poor,Poor,Idle,Idle\n,Rate,SE,Rate,SE\n"]
)
def test_columns_keep_their_heading_and_the_one_above(header):
    table = read(header + BODY)
    assert table.headings["area"] == Heading("area", "", 0)
    assert table.headings["Idle SE"] == Heading("SE", "Idle", 4)
    assert table.headed("SE") == ["Poor SE", "Idle SE"]


@pytest.mark.parametrize("names", [("SE", "SE.1"), ("SE...3", "SE...5")])
def test_headings_that_r_or_pandas_has_numbered(names):
    assert read("area,poor,{},idle,{}\n".format(*names) + BODY).headed("SE") == list(names)
