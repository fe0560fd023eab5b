"""Tables in the shapes that statistical agencies publish. The figures are made up."""

import json

import pytest

from saecore import InputError
from saecore.tables.table import Heading
from tests.advice.support import roles_in
from tests.tables.support import NAN, assert_numbers, read, texts, view, xlsx


def guessed(table):
    return roles_in(table)


def test_census_bureau_download():
    table = read(
        '"GEO_ID","NAME","B01003_001E","B01003_001M",\n'
        '"Geography","Geographic Area Name","Estimate!!Total","Margin of Error!!Total",\n'
        + "".join(f'"0500000US0100{i}","C{i}, Alabama","{i}00","{"*****" if i < 4 else 12}",\n' for i in range(1, 5)),
        missing="*****",
    )
    assert_numbers(table, "B01003_001M", [NAN, NAN, NAN, 12])
    assert view(table).label("B01003_001E") == "Estimate!!Total"
    assert list(guessed(table).values()) == ["GEO_ID", "NAME", "B01003_001E", "B01003_001M"]


@pytest.mark.parametrize("cells", [("6.6E", "F", "4.2"), ("6.6E", "F", "4.2A")])
def test_flags_are_ignored_only_where_a_legend_explains_them(cells):
    text = '"Rates"\n\n"Geography","code","rate"\n' + "".join(f"T{i},{i}E,{cell}\n" for i, cell in enumerate(cells))
    table = read(text + "\nSymbol legend:\nA,data quality: excellent\nE,use with caution\n")
    assert_numbers(table, "rate", [6.6, NAN, 4.2])
    assert texts(table, "code") == ["0E", "1E", "2E"]
    assert "'6.6E'" in table.warnings[0]
    with pytest.raises(InputError, match=r"'6\.6E' is not a number"):
        view(read(text)).numbers("rate")


def test_eurostat_tsv():
    table = read("freq,unit,geo\\TIME_PERIOD\t2021 \t2022 \nA,PC,AT11\t4.2 bu\t: \nA,PC,AT12\t: c\t5.5 \n")
    assert texts(table, "geo") == ["AT11", "AT12"]
    assert_numbers(table, "2021", [4.2, NAN])


def test_eurostat_workbook():
    rows = [["Dataset:", "Poverty"], [], ["TIME", "TIME", "2021", "", "2022"], ["GEO (Codes)", "GEO (Labels)"]]
    table = read(xlsx({"Sheet 1": [*rows, ["AT11", "Burgenland", 4.2, "u", ":"], ["AT13", "Wien", 5.5, "", 6.5]]}))
    assert texts(table, "GEO (Labels)") == ["Burgenland", "Wien"]
    assert_numbers(table, "2022", [NAN, 6.5])


def test_insee_descriptions_above_the_names():
    table = read(
        "Revenus;;\n\nCode géographique;Libellé géographique;Taux de pauvreté\nCODGEO;LIBGEO;TP6021\n"
        "01001;Ars;s\n2A004;Ajaccio;17,5\n75056;Paris;15,6\nLecture : en 2021.;;\n",
        missing="s",
    )
    assert_numbers(table, "TP6021", [NAN, 17.5, 15.6])
    assert guessed(table) == {"area": "CODGEO", "label": "LIBGEO", "direct": "TP6021"}


@pytest.mark.parametrize(
    ("header", "row", "area", "title"),
    [
        ("REF_DATE,GEO,DGUID,Statistics,UOM,UOM_ID,VALUE,STATUS", "2023,{0},d{0},{1},Percent,239,{2},", "GEO", "{}"),
        ("DATAFLOW,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "ESTAT:X,A,{0},{1},{2},", "geo", "{}"),
        ("GEOID,NAME,variable,estimate,moe", "{0},n{0},{1},{2},0.5", "GEOID", "{} estimate"),
        ("Sexo,Provincias,Periodo,Total", "Ambos,{0},{1},{2}", "Provincias", "{}"),
    ],
)
def test_long_tables_get_a_column_for_each_figure(header, row, area, title):
    figures = [("A", "p", 1.5), ("B", "q", 4.5), ("A", "q", 2.5), ("C", "p", 5.5)]
    lines = [header, *(row.format(*figure) for figure in figures)]
    table = read("\n".join(lines))
    assert texts(table, area) == ["A", "B", "C"]
    assert_numbers(table, title.format("p"), [1.5, NAN, 5.5])
    assert_numbers(table, title.format("q"), [2.5, 4.5, NAN])
    assert len(read("\n".join([*lines, lines[1]]))) == 5


EUROSTAT = [
    ["unit,sex,geo\\TIME_PERIOD", "2021 ", "2022 "],
    ["PC,F,AT11", "4.2 u", "4.4 "],
    ["PC,F,AT12", ": @C", "5.5 "],
    ["PC,M,AT12", "6.5 b", "6.6 "],
    ["PC,M,AT11", "7.5 ", ": "],
]


@pytest.mark.parametrize("saved", ["tsv", "csv", "xlsx"])
def test_eurostat_dimensions_get_their_own_columns(saved):
    forms = {
        "tsv": "".join("\t".join(row) + "\n" for row in EUROSTAT),
        "csv": "".join('"{}",{},{}\n'.format(*row) for row in EUROSTAT),
        "xlsx": xlsx({"Sheet": EUROSTAT}),
    }
    table = read(forms[saved], f"data.{saved}")
    assert texts(table, "geo") == ["AT11", "AT12"]
    assert_numbers(table, "F, 2021", [4.2, NAN])
    assert_numbers(table, "M, 2022", [NAN, 6.6])
    assert table.headings["M, 2022"] == Heading("2022", "M", 4)


def test_a_table_stays_long_where_its_rows_are_to_be_chosen():
    table = read("".join("\t".join(row) + "\n" for row in EUROSTAT), where={"sex": "F"})
    assert texts(table, "sex") == ["F", "F", "M", "M"]


def test_a_packed_key_that_lacks_a_dimension_is_refused():
    with pytest.raises(InputError, match="'F,AT12' in data row 2"):
        read("unit,sex,geo\\time\t2021\nPC,F,AT11\t4.2\nF,AT12\t5.5\n")


def test_sdmx_with_names_beside_its_codes():
    table = read(
        "STRUCTURE,geo,Geopolitical entity,TIME_PERIOD,Time,OBS_VALUE,OBS_FLAG\n"
        "flow,AT11,Burgenland,2021,,1.5,u\nflow,AT11,Burgenland,2022,,2.5,\n"
        "flow,AT13,Wien,2021,,3.5,\nflow,AT13,Wien,2022,,4.5,\n"
    )
    assert list(table.columns) == ["geo", "Geopolitical entity", "2021", "2022"]
    assert_numbers(table, "2022", [2.5, 4.5])
    assert "flag was ignored in 1 row marked 'u'" in table.warnings[-1]


REPLY = [["NAME", "B19013_001E", "state"], ["Añasco, X", "250001", "01"], ["B", None, "02"], ["C", -666666666, "04"]]


@pytest.mark.parametrize("indent", [None, 0, 2])
def test_a_reply_of_the_census_api_however_it_is_spaced(indent):
    table = read(json.dumps(REPLY, indent=indent), "reply.json")
    assert texts(table, "NAME") == ["Añasco, X", "B", "C"]
    assert texts(table, "state") == ["01", "02", "04"]
    assert_numbers(table, "B19013_001E", [250001, NAN, NAN])


def test_a_reply_that_was_cut_short_is_refused():
    with pytest.raises(InputError, match="cut short"):
        read(json.dumps(REPLY).replace("], ", "],\n").rsplit("\n", 1)[0], "reply.json")
