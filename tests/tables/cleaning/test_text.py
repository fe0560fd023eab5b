"""Delimited and aligned text: dialects, layouts and numbers."""

import csv
import io
import random
import re

import pytest

from saecore import InputError
from tests.tables.support import NAN, assert_numbers, read, texts, view, xlsx

BODY = "North,1.5,0.1\nSouth,2.5,0.2\nEast,3.5,0.3\n"
CLEAN = "area,rate,se\n" + BODY
LAYOUTS = {
    "title": "Poverty by area\n\n" + CLEAN,
    "title as wide as the table": "Table 3. Poverty, by area, persons\n" + CLEAN,
    "wide title and a gap": "Poverty, by area, persons\n\n" + CLEAN,
    "padded title": "Poverty by area,,\nYear:,2021,\nVersion:,1.5,\n,,\n" + CLEAN,
    "code block": f"```csv\n{CLEAN}```\n",
    "comments": "# made on 2021-01-01, by hand, twice\n" + CLEAN,
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "gap under the header": "area,rate,se\n\n" + BODY,
    "double spacing": CLEAN.replace("\n", "\n\n"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no final newline": CLEAN.rstrip(),
    "spaces after separators": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": "area,rate,se\n" + BODY.replace("\n", ",\n"),
    "trailing separators in the header": "area,rate,se,,\n" + BODY,
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "units": "area,rate,se\n,%,%\n" + BODY,
    "units in words": "area,rate,se\nname,(percent),(points)\n" + BODY,
    "units as dashes": "area,rate,se\n,-,-\n" + BODY,
    "one unit": "area,rate,se\n,Percent,\n" + BODY,
    "descriptions": "area,rate,se\nGeography,Poverty rate,Its standard error\n" + BODY,
    "groups above": ",Poverty,\n" + CLEAN,
    "names over two rows": "area,Poverty,\n,rate,se\n" + BODY,
    "source": CLEAN + "Source: Labour Force Survey, 2021, table 3, part 2\n",
    "padded notes": CLEAN + ",,\nNote: provisional,,\n1. Excludes the territories,,\n",
    "legend": CLEAN + "s : secret, nd : non disponible,\n",
    "sentence": CLEAN + "Figures are rounded, so they may not add up.\n",
    "statistics canada": '"Poverty"\n"Frequency: Annual"\n"Table: 11-10-0135-01"\n\n\n'
    + CLEAN
    + '\n\nSymbol legend:\nx,"suppressed to meet the requirements of the Act"\n..,not available\n\nFootnotes:\n'
    '1,"Estimates are for persons, not families."\n2,Revised\n\n"How to cite: Statistics Canada."\nhttps://example.org/t\n',
    "eurostat": "Data extracted on 01/02/2024,,\nDataset:,Poverty,\n,,\n"
    + CLEAN
    + ",,\nSpecial value,,\n:,not available,\nAvailable flags:,,\nb,break in time series,\n",
    "statistics sweden": CLEAN + "\nLatest update:\n20250101\n\nInternal reference code:\n000003V7\n",
    "periods and units": "area,rate,se\n,2023T4,2023T4\n,Percent,\n" + BODY,
    "numbered columns": "area,rate,se\n1,2,3\n" + BODY,
    "a heading for the areas": "area,rate,se\nGeography,,\n" + BODY,
    "the header again": CLEAN.replace("South", "area,rate,se\nSouth"),
    "whole rows in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "errors in brackets": re.sub(r"(0\.\d)", r"(\1)", CLEAN),
    "census api": '[["area","rate","se"],\n["North","1.5","0.1"],\n["South","2.5","0.2"],\n["East","3.5","0.3"]]',
    "row names of write.csv": '"","area","rate","se"\n"1","North",1.5,0.1\n"2","South",2.5,0.2\n"3","East",3.5,0.3\n',
    "row names of write.table": '"area" "rate" "se"\n"1" "North" 1.5 0.1\n"2" "South" 2.5 0.2\n"3" "East" 3.5 0.3\n',
    "printed by R": "   area rate  se\n1 North  1.5 0.1\n2 South  2.5 0.2\n3  East  3.5 0.3\n",
    "aligned with a title": "Poverty by area, 2021\n\narea    rate   se\n-----   ----  ---\nNorth    1.5  0.1\n"
    "South    2.5  0.2\nEast     3.5  0.3\n\nSource: a survey\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_clean_table(layout):
    table = read(LAYOUTS[layout])
    assert texts(table, "area") == ["North", "South", "East"]
    assert_numbers(table, "rate", [1.5, 2.5, 3.5])
    assert_numbers(table, "se", [0.1, 0.2, 0.3])
    pinned = read(LAYOUTS[layout], header_row=table.detected.header_row, separator=table.detected.separator)
    assert (list(pinned.columns), len(pinned)) == (list(table.columns), 3)


def test_lines_left_out_are_reported_and_units_become_labels():
    table = read("My title\narea,rate,se\n,%,\n" + BODY + "Source: us\n")
    assert all(words in " ".join(table.notes) for words in ("My title", "units", "Source: us"))
    assert view(table).label("rate") == "rate (%)"


@pytest.mark.parametrize(
    "header", [",Poverty,,Income,\narea,Estimate,SE,Estimate,SE\n", "area,Poverty,,Income,\n,Estimate,SE,Estimate,SE\n"]
)
def test_repeated_names_take_their_group(header):
    table = read(header + "A,1.5,0.1,300,20\nB,2.5,0.2,400,30\n")
    assert list(table.columns) == ["area", "Poverty Estimate", "Poverty SE", "Income Estimate", "Income SE"]
    assert_numbers(table, "Income SE", [20, 30])


@pytest.mark.parametrize("header", ["area,N,x", "area,s,N", "area,(N),nd"])
def test_names_that_are_also_marks_can_head_columns(header):
    assert list(read(f"Counts\n{header}\n{BODY}").columns) == header.split(",")


def test_r_escapes_quotation_marks_with_a_backslash():
    table = read('"area" "v"\n"1" "The \\"Old Isle\\"" 1.5\n"2" "Ely" 2.5\n')
    assert texts(table, "area") == ['The "Old Isle"', "Ely"]


@pytest.mark.parametrize(("cells", "warns"), [("3,-99,5", True), ("3,-9999,-9998", True), ("-3,-99,5", False)])
def test_a_likely_code_for_missing_draws_a_warning(cells, warns):
    seen = view(read("a,v\n" + "".join(f"A,{cell}\n" for cell in cells.split(","))))
    seen.numbers("v")
    assert bool(seen.warnings) == warns


def test_years_can_head_columns():
    assert_numbers(read("Rates\narea,2020,2021\nA,1.5,2.5\nB,3.5,4.5\n"), "2021", [2.5, 4.5])


@pytest.mark.parametrize("name", ["West", "44", "Washington D.C.", "St. John's", "Source Creek"])
@pytest.mark.parametrize("footer", ["", "\nSource: a survey\n"])
def test_a_last_area_with_only_blanks_is_kept(name, footer):
    table = read(f"area,rate,se\nNorth,1.5,0.1\n\nSouth,2.5,0.2\nEast,3.5,0.3\nMid,1,1\n{name},,\n{footer}")
    assert texts(table, "area")[-1] == name
    assert_numbers(table, "rate", [1.5, 2.5, 3.5, 1, NAN])


@pytest.mark.parametrize("name", ["#1", "2001", "*Ely", "(a) Big Town"])
def test_areas_that_look_like_comments_or_years_are_kept(name):
    assert texts(read(f"area,rate,se\n{name},2002,1999\n{BODY}{name},2,\n"), "area")[::4] == [name, name]


def test_a_named_area_with_no_values_after_a_blank_row_is_kept():
    assert texts(read("code,name,rate\n1,Ely,1.5\n2,Ayr,2.5\n\n3,North Town,\n"), "code") == ["1", "2", "3"]


@pytest.mark.parametrize("cells", [",", "x,x", "x,F", "..,..", ".a,.B"])
def test_a_first_area_with_no_values_is_kept(cells):
    table = read(f"area,rate,se\nYukon,{cells}\n{BODY}")
    assert texts(table, "area")[0] == "Yukon"
    assert_numbers(table, "rate", [NAN, 1.5, 2.5, 3.5])


@pytest.mark.parametrize(
    "row",
    [
        "Yukon,withheld,withheld",
        "Yukon,1.O75,O.2",
        "Yukon,abc,0.2",
        "Yukon,conf.,supp.",
        "YUKON,ABC,DEF",
        "Yukon,ND,NS",
        "Yukon,(X),(D)",
        "Yukon,**,***",
    ],
)
@pytest.mark.parametrize("text", ["area,rate,se\n{}\n" + BODY, CLEAN + "{}\n", CLEAN + "\n{}\n"])
def test_text_among_numbers_is_quoted_and_never_taken_for_a_heading_or_a_note(row, text):
    with pytest.raises(InputError, match=re.escape(f"'{row.split(',')[1]}' is not a number")):
        view(read(text.format(row))).numbers("rate")


def test_aligned_names_with_spaces_and_blank_cells():
    table = read(
        "Table 1 of the report on poverty\n\narea         rate  std error\nNorth Town    1.5        0.1\n"
        "Ely                      0.2\nLe Grand Sud  3.5        0.3\n"
    )
    assert texts(table, "area") == ["North Town", "Ely", "Le Grand Sud"]
    assert_numbers(table, "rate", [1.5, NAN, 3.5])
    assert_numbers(table, "std error", [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1.234,5", "1 234", "1,234"], [1.5, 1234.5, 1234, 1.234]),
        (["1,234.5", "1,234", "1'000", "12,34,567"], [1234.5, 1234, 1000, 1234567]),
        (["1\u00a0234", "1\u202f000\u202f000"], [1234, 1e6]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["12.5%", "7 %", "0"], [0.125, 0.07, 0]),
        (["$1,200.50", "-$5", "$-6", "7 €", "CHF 8"], [1200.5, -5, -6, 7, 8]),
        (["−1.5", "1E−03", ".5", "+2"], [-1.5, 0.001, 0.5, 2]),
        (["±1,200.5", "+/-3", "± 4"], [1200.5, 3, 4]),
        (["$(1,200.50)", "($3.00)", "$4.00"], [-1200.5, -3, 4]),
        (["1.5", "-666666666", "-5"], [1.5, NAN, -5]),
        (["1,5E-03", "2"], [0.0015, 2]),
        (["1.234", "2.345"], [1.234, 2.345]),
    ],
)
def test_numbers(cells, expected):
    assert_numbers(read("a\tv\n" + "".join(f"A{i}\t{cell}\n" for i, cell in enumerate(cells))), "v", expected)


def test_missing_marks_are_counted():
    marks = ["..", "...", "x", "F", ".", "-", "N/A", ".."]
    seen = view(read("a,v\nA,1.5\n" + "".join(f"B{i},{mark}\n" for i, mark in enumerate(marks))))
    assert (seen.numbers("v") != seen.numbers("v")).sum() == 8
    assert "8 cells" in seen.warnings[0] and "'..' (2)" in seen.warnings[0]


@pytest.mark.parametrize("mark", ["(X)", "*****", "N", "s", "<5", "withheld", "-99"])
@pytest.mark.parametrize("in_a_workbook", [False, True])
def test_declared_marks_are_missing_and_counted(mark, in_a_workbook):
    cell = int(mark) if mark == "-99" else mark
    rows = [["a", "v", "kind"], ["A", cell, "p"], ["B", 1.5, cell], ["C", cell, "q"], ["D", 2.5, "q"]]
    content = xlsx({"s": rows}) if in_a_workbook else "".join(",".join(map(str, row)) + "\n" for row in rows)
    seen = view(table := read(content, missing=[cell]))
    assert_numbers(table, "v", [NAN, 1.5, NAN, 2.5])
    seen.numbers("v")
    assert f"'{mark}' (2)" in seen.warnings[0]
    assert list(seen.codes("kind").texts) == ["p", "", "q", "q"]


@pytest.mark.parametrize(
    "cell", ["1$5", "inf", "1e999", "<5", "12.3E", "1.2.3", "1,23,4", "5-6", "#REF!", "0x10", "１２²", "(5)"]
)
def test_almost_numbers_are_refused(cell):
    with pytest.raises(InputError, match="is not a number") as fault:
        view(read(f"a\tv\nA\t1.5\nB\t{cell}\nC\t2.5\n")).numbers("v")
    assert f"'{cell}'" in str(fault.value)


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("a\tv\nA\t1,234\nB\t567\n", ".", [1234, 567]),
        ("a\tv\nA\t1,234\nB\t567\n", ",", [1.234, 567]),
        ("a;v\nA;1.234\nB;567\n", ",", [1234, 567]),
        ("a\tv\tw\tz\nA\t1.234\t0,5\t0.5\nB\t567\t1,5\t1.5\n", ".", [1.234, 567]),
        ("a\tv\nA\t1.1\nB\t1,075\nC\t0.9\nD\t1.2\nE\t1.3\n", ".", [1.1, 1075, 0.9, 1.2, 1.3]),
    ],
)
def test_an_ambiguous_separator_needs_a_choice(text, decimal, expected):
    with pytest.raises(InputError, match="ambiguous"):
        view(read(text)).numbers("v")
    assert_numbers(read(text, decimal=decimal), "v", expected)


def test_another_column_settles_the_decimal_mark():
    assert_numbers(read("a;v;w\nA;1.234;0,5\nB;567;1,5\n"), "v", [1234, 567])
    assert_numbers(read("a;v;w\nA;1,234;0.5\nB;567;1.5\n"), "v", [1234, 567])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "NA", "7"], ["007", "NA", "7"]),
        (["7.0", "8.0", "7"], ["7", "8", "7"]),
        (["'007", "1e+05", "2e5"], ["007", "100000", "2e5"]),
        (["7,0", "8,0"], ["7", "8"]),
        (["101.00", "101.10"], ["101.00", "101.10"]),
        (['="007"', '="010"'], ["007", "010"]),
        (["\u00a0A\u200b", "B "], ["A", "B"]),
    ],
)
def test_codes_are_text(cells, expected):
    assert texts(read("a;v\n" + "".join(f"{cell};1.5\n" for cell in cells)), "a") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("area,rate\n", "empty"),
        ("1,2.5,0.1\n2,3.5,0.2\n", "no header"),
        (CLEAN + "West,4.", "truncated"),
        (CLEAN + "Paris, TX,4.5,0.4\n", "row 5 has 4 cells"),
        ("area,rate\nA,1,5\nB,2,5\nC,3,25\n", "row 2 has 3 cells"),
        ('area,rate,se\n"North,1.5,0.1\nSouth,2.5,0.2\nEast,3.5,0.3\n', "quotation mark"),
        ('area,rate,se\n"North,1.5,0.1\nSouth",2.5,0.2\n' + BODY * 100, "quotation mark"),
        ("<!DOCTYPE html><html>", "web page"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_long_file_with_notes_and_a_fault_far_down():
    rows = [f"A{i},{i}.5\n" for i in range(1000)]
    table = read("area,v\n" + "".join(rows) + "\nSource: a survey, 2021, table 3\n")
    assert_numbers(table, "v", [i + 0.5 for i in range(1000)])
    for position in (400, 990):
        with pytest.raises(InputError, match=f"row {position + 2} has 3 cells"):
            read("area,v\n" + "".join([*rows[:position], "B,1,2\n", *rows[position:]]))


def test_a_cell_may_be_huge_or_span_lines():
    table = read(f'area,v,shape\nA,1.5,"{"1 2, " * 40_000}"\n"B\nC",2.5,z\n')
    assert texts(table, "area") == ["A", "B\nC"]


def test_mixed_and_stated_encodings():
    mixed = read("a,v\nCôte,1\nÅre,2\n".encode() + "Peña,3\n".encode("cp1252"))
    assert texts(mixed, "a") == ["Côte", "Åre", "Peña"] and mixed.warnings
    assert texts(read("a,v\nQuébec,1\n".encode("cp850"), encoding="cp850"), "a") == ["Québec"]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Québec,Isère,L’Haÿ-les-Roses,Cœuvres,Gaspésie–Îles"),
        ("cp1252", "Tromsø,Isère,A Coruña,São Tomé,Åland,Garðabær,km²,± 3"),
        ("cp1250", "Łódź,Kraków,Gdańsk"),
        ("cp1250", "Plzeň,České Budějovice,Třebíč"),
        ("cp1250", "Győr,Pécs"),
        ("cp1250", "Iaşi,Constanţa,Bacău"),
        ("iso8859_2", "Łódź,Gdańsk,Elbląg,Świnoujście"),
        ("cp1254", "İzmir,Şanlıurfa,Muğla"),
        ("cp1257", "Klaipėda,Šiauliai,Panevėžys"),
        ("cp850", "Québec,Isère,Rhône"),
        ("mac_roman", "A Coruña,Cádiz,Córdoba,Ávila,Almería"),
        ("cp1251", "Москва,Тверь,Казань,Самара"),
        ("cp1253", "Αθήνα,Θεσσαλονίκη,Πάτρα,Ηράκλειο"),
        ("gbk", "北京市,天津市,河北省,山西省"),
        ("cp932", "北海道,青森県,岩手県,さいたま市"),
    ],
)
def test_code_pages_are_detected_and_all_but_the_western_one_draw_a_warning(page, names):
    names = names.split(",")
    table = read(("a,v\n" + "".join(f"{name},1.5\n" for name in names)).encode(page))
    assert texts(table, "a") == names
    assert [names[0] in warning for warning in table.warnings] == [True] * (page != "cp1252")


@pytest.mark.parametrize("seed", range(8))
def test_random_dialects_give_the_same_values(seed):
    for draw in range(25):
        check_dialect(random.Random(1000 * seed + draw))


def check_dialect(rng):
    separator, decimal = rng.choice(",;\t|"), rng.choice(".,")
    group = rng.choice(["", " ", "\u00a0", "'", "." if decimal == "," else ","])
    count, names = rng.choice([3, 9, 40, 260]), ["Côte-d'Or", "Peña, La", "North Town", 'The "Isle"', "NA", "A;B"]
    columns = {
        "code": [f"{i + 1:04}" for i in range(count)],
        "área name": [rng.choice(names) for _ in range(count)],
        "rate": [rng.randrange(1, 9999) / 1e4 for _ in range(count)],
        "total, all ages": [rng.randrange(-(10**6), 10**9) / 100 for _ in range(count)],
    }
    columns["rate"][rng.randrange(count)] = NAN
    percent, currency, mark = rng.random() < 0.3, rng.choice(["{}", "${}", "{} €"]), rng.choice(["", "..", "x", "-"])

    def written(value, places):
        return f"{value:,.{places}f}".translate({44: group, 46: decimal})

    cells = columns | {
        "rate": [mark if v != v else written(100 * v, 2) + "%" if percent else written(v, 4) for v in columns["rate"]],
        "total, all ages": [currency.format(written(v, 2)) for v in columns["total, all ages"]],
    }
    order = rng.sample(list(cells), rng.choice([3, 4]))
    rows = [[rng.choice([str, str.upper, " {} ".format])(title) for title in order]]
    rows += [[cells[title][i] for title in order] for i in range(count)]
    if rng.random() < 0.3:
        rows.insert(rng.randrange(1, len(rows)), [])
    above = rng.choice([[], [["Table 2: rates, by area"]], [["Rates"], ["Year:", "2021"], []]])
    below = rng.choice([[], [["Source: a survey, 2021"]], [[], ["Notes"], ["1", "Revised in May."]]])
    rows = above + rows + below
    if rng.random() < 0.5:
        margin, width = rng.choice([0, 1]), len(order) + rng.choice([0, 2])
        rows = [[""] * margin + (row + [""] * width)[:width] for row in rows]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"])).writerows(
        rows
    )
    table = read(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))
    assert len(table.columns) == len(order), text.getvalue()[:400]
    for title in order:
        if isinstance(columns[title][0], str):
            assert texts(table, table.require(title)) == columns[title], text.getvalue()[:400]
        else:
            assert_numbers(table, title, columns[title])


def with_row(row, position):
    rows = BODY.splitlines()
    rows.insert(position, row)
    return "area,rate,se\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize("error", ["#DIV/0!", "#¡DIV/0!", "#ДЕЛ/0!", "#VALEUR!", "#NV", "#N/D", "#ZAHL!", "#NUM!"])
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_formula_with_no_value_is_missing_and_named(error, position):
    seen = view(read(with_row(f"Yukon,{error},{error}", position)))
    assert [value != value for value in seen.numbers("rate")] == [row == position for row in range(4)]
    assert f"'{error}' (1)" in seen.warnings[0]


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#¿NOMBRE?", "#BEZUG!", "#ИМЯ?", "Err:502", "########"])
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_broken_formula_is_quoted(error, position):
    with pytest.raises(InputError, match=re.escape(f"row {position + 1}: '{error}' is not a number")):
        view(read(with_row(f"Yukon,{error},{error}", position))).numbers("rate")


@pytest.mark.parametrize("row", ["#N/A,7.5,0.7", "#REF!,7.5,", "#REF!,#REF!,#REF!", "#N/A,,"])
@pytest.mark.parametrize("position", [0, 3])
def test_an_error_in_the_first_column_is_not_a_comment(row, position):
    table = read(with_row(row, position))
    assert list(table.columns) == ["area", "rate", "se"]
    assert texts(table, "area")[position] == row.split(",")[0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["１２．５", "－３", "１，２３４．５", "－", "7"], [12.5, -3, 1234.5, NAN, 7]),
        (["１２．５％", "7%"], [0.125, 0.07]),
        (["￥１，２００．５", "１Ｅ－３"], [1200.5, 0.001]),
        (["١٢.٥", "۴۲", "१०"], [12.5, 42, 10]),
    ],
)
def test_digits_in_other_forms(cells, expected):
    table = read("area\t２０２０\t２０２１\n" + "".join(f"A{i}\t{cell}\t{cell}\n" for i, cell in enumerate(cells)))
    assert_numbers(table, "２０２１", expected)
