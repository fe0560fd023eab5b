"""Tables that name each area once. The figures are made up."""

import pytest

from saecore import InputError
from saecore.tables.table import Heading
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


def test_statistics_canada_with_a_row_of_headings_for_each_dimension():
    table = read(
        '"Health"\n\n"Sex","Men",,,,"Women",,,\n"Indicators","Smokes",,"Walks",,"Smokes",,"Walks",\n'
        + '"Characteristics 6"'
        + ',"Percent","Low"' * 4
        + '\n"Geography 8 9"'
        + ',"2021 / 2022"' * 8
        + '\n,"Percent",,,,,,,\n'
        + "".join(
            f"{area},{','.join(f'{area_number}.{i}' for i in range(8))}\n" for area_number, area in enumerate("ABC")
        )
    )
    assert texts(table, "Geography 8 9") == ["A", "B", "C"]
    assert_numbers(table, "Women Smokes Low", [0.5, 1.5, 2.5])
    assert table.headings["Women Smokes Low"] == Heading("Low", "Women Smokes", 6)


ACROSS = """"Commuting 1"
"Table: 99-10-0001-01"

,"Sex","Both sexes",,,
,"Geography 2","North",,"South",
"Indicators","Characteristics","2021","2022","2021","2022"
"Walk",,"Percent",,,
,"Estimate","6.5E","7.5","8.5","F"
,"Standard error","1.5","0.5","0.4","F"
"Cycle","Estimate","1.1","1.2","1.3","1.4"

Symbol legend:
E,use with caution
"""


def test_statistics_canada_with_areas_across():
    table = read(ACROSS)
    assert texts(table, "Geography 2") == ["North", "South"]
    assert_numbers(table, "Walk, Estimate, 2021", [6.5, 8.5])
    assert_numbers(table, "Walk, Standard error, 2022", [0.5, NAN])
    assert_numbers(table, "Cycle, Estimate, 2022", [1.2, 1.4])
    with pytest.raises(InputError, match="'Cycle, Estimate' has 5 cells"):
        read(ACROSS.replace(',"1.4"', ""))


@pytest.mark.parametrize("title", ["", "Sex by age\n\n"])
def test_census_bureau_with_areas_across(title):
    table = read(
        f'{title}"Label (Grouping)","A, X!!Estimate","A, X!!Margin of Error","B, X!!Estimate","B, X!!Margin of Error"\n'
        '"Total:","12,000","±1,200","250,000+","***"\n'
        '"\xa0\xa0Male:","6,000","±600","7,000","±700"\n'
        '"\xa0\xa0Female:","5,000","±500","8,000","±800"\n'
    )
    assert texts(table, "NAME") == ["A, X", "B, X"]
    assert_numbers(table, "Estimate!!Total:", [12000, NAN])
    assert_numbers(table, "Margin of Error!!Total:!!Female:", [500, 800])
