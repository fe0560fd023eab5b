"""Tables that name each area once. The figures are made up."""

import pytest

from tests.tables.support import NAN, assert_numbers, read, texts, xlsx

DISPLAYED = """"Commuting by province 1 2"
"Frequency: Annual"

,"Age group","15 and over",
"Geography 1","Characteristics","Estimate","Standard error"
"North",,"Persons",
,"Workers 2","1,200.0","..."
,,"Percent",
,"Walk","6.5E","1.5"
"South",,"Persons",
,"Workers 2","3,400.0","..."
,,"Percent",
,"Walk","F","F"
"West",,"Percent",
,"Walk","8.5","0.5"

Symbol legend:
E,use with caution
F,too unreliable to be published

Footnotes:
1,"A note."
"""


@pytest.mark.parametrize("units", ['"Persons",', '"Persons","Number"'])
def test_statistics_canada_as_displayed(units):
    table = read(DISPLAYED.replace('"Persons",', units))
    assert texts(table, "Geography 1") == ["North", "South", "West"]
    assert_numbers(table, "Walk, Estimate", [6.5, NAN, 8.5])
    assert_numbers(table, "Walk, Standard error", [1.5, NAN, 0.5])
    assert_numbers(table, "Workers 2, Estimate", [1200, 3400, NAN])
    assert table.columns["Walk, Estimate"].label == "Walk, Estimate (Percent)"


def test_merged_cells_over_several_categories():
    rows = [["code", "name", "sex", "year", "rate"]]
    for area, start in (("A", 0.5), ("B", 10.5)):
        rows += [[area, area.lower(), "F", 2021, start], ["", "", "", 2022, start + 1]]
        rows += [["", "", "M", 2021, start + 2], ["", "", "", 2022, start + 3]]
    table = read(xlsx({"Sheet": rows}))
    assert texts(table, "name") == ["a", "b"]
    assert_numbers(table, "F, 2022", [1.5, 11.5])
    assert_numbers(table, "M, 2021", [2.5, 12.5])


@pytest.mark.parametrize("kinds", ["uruu", "urut", "uuuu"])
def test_an_area_that_nobody_recorded_stays_blank(kinds):
    rows = zip(["A", "", "B", ""], kinds, strict=True)
    table = read("area,kind,y\n" + "".join(f"{area},{kind},1.5\n" for area, kind in rows))
    assert texts(table, "area") == ["A", "", "B", ""]
