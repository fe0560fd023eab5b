"""Agencies' files as people save and type them again. The figures are made up."""

import json

import numpy as np
import pytest

from saecore import InputError
from saecore.tables.cleaning.census_bureau import part_of
from saecore.tables.formats.boundaries import is_boundary_file, read_boundaries
from tests.tables.formats.test_formats import FIXTURES
from tests.tables.support import NAN, assert_numbers, read, texts

REPLY = '[["NAME","B19013_001E"],\n["Alder","54000"],\n["Birch","61000"]]'


def test_last_rows_that_start_with_a_mark_are_not_footnotes():
    rows = '2300,54000,Alder\n2200,67200,Birch\n**,-,Kest\n***,"250,000+",Lorn\n'
    table = read(f"B19013_001M,B19013_001E,NAME\n{rows}**,too few cases,no margin\n")
    assert texts(table, "NAME") == ["Alder", "Birch", "Kest", "Lorn"]
    assert_numbers(table, "B19013_001E", [54000, 67200, NAN, NAN])


def test_a_row_of_dashes_under_the_header_is_no_area():
    table = read("Code,Poor,,Idle,\n,Rate,SE,Rate,SE\n-,-,-,-,-\nA,1.5,0.1,7.5,0.7\nB,2.5,0.2,8.5,0.8\n")
    assert texts(table, "Code") == ["A", "B"]
    assert_numbers(table, "Idle SE", [0.7, 0.8])


def test_the_bureaus_names_in_lower_case():
    titles = ["b19013_001e", "b19013_001m", "dp03_0128pm", "income", "incomm"]
    assert [part_of(title, titles) for title in titles] == ["estimate", "margin of error", "margin of error", "", ""]


@pytest.mark.parametrize("text", [f"```json\n{REPLY}\n```\n", f"// saved in May\n{REPLY}"])
def test_a_reply_with_a_fence_or_a_comment_is_a_table(text):
    assert not is_boundary_file("reply.json", text.encode())
    assert_numbers(read(text, "reply.json"), "B19013_001E", [54000, 61000])


def test_an_empty_reply_is_not_taken_for_boundaries():
    assert not is_boundary_file("reply.json", b"")


def test_a_stray_nul_is_named_with_its_line():
    with pytest.raises(InputError, match="NUL character in line 3"):
        read("area,rate\nAlder,1.5\nBirch\0,2.5\nCedar,3.5\n")


def test_damaged_boundaries_are_named_with_the_line():
    with pytest.raises(InputError, match=r"JSON is damaged .* at line 2"):
        read_boundaries("map.json", b'{"type": "Topology",\n"arcs": [1,]}')


def test_a_topology_with_types_in_lower_case_and_decimal_points():
    content = (FIXTURES / "districts.topojson").read_bytes()
    changed = json.dumps(json.loads(content, parse_int=float)).replace('Polygon"', 'polygon"')
    expected = read_boundaries("map.json", content).rings
    for rings, its_own in zip(read_boundaries("map.json", changed.encode()).rings, expected, strict=True):
        np.testing.assert_array_equal(np.concatenate(rings), np.concatenate(its_own))
