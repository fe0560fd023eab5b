"""What offices print in place of a number, or around it. The figures are made up."""

import pytest

from saecore import InputError
from tests.tables.support import NAN, assert_numbers, read, texts, view


def table_with(mark, position=1, footnote="", **options):
    rows = ["Nord;1,5;0,1", "Sud;2,5;0,2"]
    rows.insert(position, f"Est;{mark};{mark}")
    return read("\n".join(["area;rate;se", *rows, "", footnote]), **options)


@pytest.mark.parametrize("position", [0, 2])
@pytest.mark.parametrize("mark", ["nd", "n.d.", "ns", "s", "so", "s.o.", "///", "ε", "..", '"."', "/", "!", "#", "[c]"])
def test_a_mark_is_missing_and_counted(mark, position):
    table = table_with(mark, position)
    expected = [1.5, 2.5]
    expected.insert(position, NAN)
    assert_numbers(table, "rate", expected)
    assert table.numbers("rate").marks.total() == 1


def test_such_marks_are_still_categories_among_words():
    table = read("area,side,rate\nA,so,1\nB,s,2\nC,/,3\nD,north,4\n")
    assert list(view(table).codes("side").texts) == texts(table, "side") == ["so", "s", "/", "north"]


def test_a_dash_may_be_zero_until_it_is_declared_missing():
    assert "'-' in columns 'rate' and 'se' was read as missing, but some offices" in table_with("-").warnings[0]
    assert "own legend says" in table_with("-", footnote="Zeichenerklärung\n- = nichts vorhanden").warnings[0]
    assert not table_with("-", missing="-").warnings
    assert "column 'se'" in table_with("-", missing={"rate": ["-"]}).warnings[0]
    assert not read("GEO_ID,B19013_001E,B19013_001M\nA,1,2\nB,-,**\n").warnings


def test_brackets_mark_an_uncertain_value_only_where_the_file_shows_it():
    table = table_with("(7,5)", footnote="( ) = Aussagewert eingeschränkt")
    assert_numbers(table, "rate", [1.5, 7.5, 2.5])
    assert "'(7,5)'" in table.warnings[0]
    with pytest.raises(InputError, match=r"'\(7,5\)' is not a number"):
        view(table_with("(7,5)")).numbers("rate")


def test_a_table_from_genesis():
    table = read(
        "GENESIS-Tabelle: 12211-9999\n;;2021;2021;2022;2022\n;;Quote;Fehler;Quote;Fehler\n"
        "01001;  Aburg;(12,5);1,2;13,5;1,1\n01002;  Bstadt;2,5;0,2;/;/\n01003;  Cdorf;14,5;1,3;...;.\n"
        "__________\n© Statistisches Bundesamt (Destatis), 2024\n"
    )
    assert_numbers(table, "2021 Quote", [12.5, 2.5, 14.5])
    assert_numbers(table, "2022 Quote", [13.5, NAN, NAN])
