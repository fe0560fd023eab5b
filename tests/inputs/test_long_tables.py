"""`where`, and the columns that tell a long table's rows apart. The tables are simulated."""

import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.inputs.dimensions import dimensions
from saecore.inputs.selection import selected
from saecore.inputs.where_changes import keeping
from saecore.pipeline.steps import Pipeline
from saecore.tables.files import Uploads
from saecore.tables.table import Table
from tests.support import frame

ROLES = {"area": "area", "direct": "rate", "standard_error": "se"}


def long_rows():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame(product(range(1, 21), (2021, 2022), "FM"), columns=["area", "year", "sex_code"])
    rows["sex"] = rows.sex_code.map({"F": "Female", "M": "Male"})
    return rows.assign(unit="Percent", rate=rng.normal(20, 3, 80).round(1), se=rng.uniform(1, 2, 80).round(1))


LONG = long_rows()
WANTED = LONG[(LONG.year == 2022) & (LONG.sex == "Male")]


def pipeline(files, **data):
    content = {name: rows.to_csv(index=False).encode() for name, rows in files.items()}
    return Pipeline(saecore.Analysis(data=data), Uploads(content))


def of(rows):
    return Table.of_frame("rows", pd.DataFrame(rows))


def test_a_file_and_a_frame_keep_the_same_rows():
    entry = {"file": "long.csv", "where": {"Year": 2022, "sex": "male"}}
    from_file = pipeline({"long.csv": LONG}, areas=entry, **ROLES)
    np.testing.assert_array_equal(from_file.prepared.table.direct, WANTED.rate)
    saved = tomllib.loads(from_file.analysis.to_toml())
    np.testing.assert_array_equal(saecore.run(saved, areas=LONG).estimates.direct, WANTED.rate)


@pytest.mark.parametrize(
    ("cells", "value", "kept"),
    [
        ([2021.0, 2022.0], "2022", [1]),
        (["2022.0", "2021-2022", "2022"], "2022", [0, 2]),
        (["01", "1"], "1", [1]),
        (["a", "A"], "A", [1]),
        ([" Male", "MALE", "Female"], "Male", [0, 1]),
        (["x", None], "", [1]),
        ([False, True], "TRUE", [1]),
        (pd.to_datetime(["2021-01-01", "2022-01-01"]), "2022-01-01", [1]),
    ],
)
def test_what_a_value_matches(cells, value, kept):
    assert selected(of({"x": cells}), {"x": value}).kept.tolist() == kept


def test_a_value_that_matches_nothing_lists_those_that_exist():
    with pytest.raises(
        saecore.InputError, match=r"'year' is '2020' among those where 'sex' is 'Male'.*'2021' and '2022'"
    ):
        selected(of(LONG), {"sex": "Male", "year": "2020"})


def test_records_keep_the_row_numbers_of_their_file():
    rows = LONG.astype({"rate": object})
    rows.loc[[0, 7], "rate"] = "oops"
    work = pipeline({"u.csv": rows}, units={"file": "u.csv", "where": {"year": 2022}}, area="area", response="rate")
    with pytest.raises(saecore.InputError, match=r"data row 8 \(area 2\): 'oops' is not a number. Correct"):
        work.validate()


def test_one_choice_reaches_every_file_that_has_the_column():
    files = {"a.csv": LONG, "b.csv": LONG[["area", "year"]].rename(columns=str.upper), "c.csv": WANTED[["area"]]}
    work = pipeline(files, areas=list(files), **ROLES)
    data = work.varied(keeping(work.analysis.data, work.library, {"year": "2022"})).analysis.data
    assert [file.where for file in data.areas] == [{"year": "2022"}, {"YEAR": "2022"}, {}]
    assert not any(file.where for file in keeping(data, work.library, {"year": None})["data.areas"])
    with pytest.raises(saecore.InputError, match="no column 'yeer' in a"):
        keeping(data, work.library, {"yeer": "2022"})


def test_rows_are_chosen_before_an_agencys_table_is_widened():
    rows = LONG.rename(columns={"area": "geo", "year": "TIME_PERIOD", "rate": "OBS_VALUE"})
    work = pipeline({"s.csv": rows[["sex", "geo", "TIME_PERIOD", "OBS_VALUE"]]}, areas="s.csv", area="geo")
    work = work.varied(keeping(work.analysis.data, work.library, {"sex": "Male"}))
    np.testing.assert_array_equal(work.sources.areas.view.numbers("2022"), WANTED.rate)


def test_a_code_and_its_label_are_one_dimension():
    found = dimensions(of(LONG.sample(70, random_state=1).sort_index()), ["area"])
    assert [(each.column, set(each.values), each.twins) for each in found] == [
        ("year", {"2021", "2022"}, ()),
        ("sex", {"Female", "Male"}, ("sex_code",)),
    ]


def test_a_row_an_area_a_stray_duplicate_and_records_have_no_dimensions():
    assert not dimensions(of(WANTED), ["area"])
    assert not dimensions(of(pd.concat([WANTED, WANTED.head(1)])), ["area"])
    records = frame("schools_units")
    assert not dimensions(of(records), ["county"])


def test_the_fault_about_duplicates_names_the_columns_and_the_remedy():
    words = r"'year' \('2021' or '2022'\) and 'sex' .*--set where.year=2021 --set where.sex=Female"
    with pytest.raises(saecore.InputError, match=words):
        saecore.run({"data": ROLES}, areas=LONG)
