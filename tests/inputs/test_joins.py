"""Joining files on the area, and the faults that users of other tools have reported."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore import InputError
from saecore.inputs import joining, matching
from saecore.inputs.terms import Terms
from saecore.tables.table import Table
from tests.support import frame
from tests.tables.support import NAN, dense_fay_herriot, read, run_milk, saved, view, xlsx

MILK = frame("milk")


def table(name="b", **columns):
    return Table.of_frame(name, pd.DataFrame(columns))


def joined(first, second, column="x", key=(), other=(), **options):
    areas = joining.join([(first, key), (second, other)], "area", **options)
    values = areas.view.numbers(column)
    return {code: value for code, value in zip(areas.codes, values, strict=True) if value == value}, areas


def expected(rows):
    design = np.column_stack([np.ones(len(rows)), *(rows.major_area == k for k in sorted(set(rows.major_area))[1:])])
    return dense_fay_herriot(rows.expenditure, rows.standard_error**2, design)


def assert_fit(results, rows):
    found = results.estimates.set_index("area").loc[rows.area.astype(str)]
    np.testing.assert_allclose(found.estimate, expected(rows)[0], rtol=1e-7)


def warned(results, *words):
    return any(all(word in warning for word in words) for warning in results.summary["warnings"])


@pytest.mark.parametrize(
    ("ours", "theirs", "positions"),
    [
        (["North Town", "Québec"], ["QUEBEC", "NORTH  TOWN"], [1, 0]),
        (["Saint-Denis", "St. John's"], ["St Johns", "Saint Denis"], [1, 0]),
        (["01101", "101.10"], ["101.1", "1101"], [1, 0]),
        (["01", "1"], ["1"], [1]),
        (["01", "001"], ["1"], [-1]),
        (["Peña", "Pena"], ["PENA", "PEÑA"], [1, 0]),
        (["Peña"], ["Pena", "Pèna"], [-1, -1]),
        (["0500000US01001", "2021A00033520", "28079 Madrid"], ["28079", "3520", "1001"], [2, 1, 0]),
        (["Rioja, La", "Havre (Le)", "Yukon (2)", "Ely*"], ["Ely", "Yukon", "Le Havre", "La Rioja"], [3, 2, 1, 0]),
        (["Ward (1)", "1 North", "2 East", "2 West"], ["Ward (2)", "1 South", "2"], [-1, -1, -1]),
        (["1,001"], ["01001"], [0]),
        (["1-12", "1 13", "10"], ["11-2", "113", "1"], [-1, -1, -1]),
    ],
)
def test_matching_is_loose_but_never_merges(ours, theirs, positions):
    assert list(matching.match(theirs, np.array(ours, object))) == positions


@pytest.mark.parametrize("counter", ["", "Unnamed: 0", "X", "id", "OBJECTID"])
def test_a_row_number_is_not_taken_for_the_key(counter):
    second = table(**{counter: [1, 2, 3, 4, 5]}, district=[4, 2, 1, 3, 9], x=[0.4, 0.2, 0.1, 0.3, 0.9])
    assert joined(table(area=[1, 2, 3, 4, 5]), second)[0] == {"1": 0.1, "2": 0.2, "3": 0.3, "4": 0.4, "9": 0.9}


@pytest.mark.parametrize("order", [1, -1])
def test_codes_that_lost_their_zeros_get_them_back(order):
    tables = table(area=[1101, 1107, 12101], x=[1, 2, 3]), table(area=["01101", "01403", "12101"], z=[1, 2, 3])
    assert list(joined(*tables[::order])[1].codes) == ["01101", "01107", "01403", "12101"]


def test_a_code_is_found_within_a_longer_one():
    second = table(GEO_ID=["0500000US01003", "0500000US01001"], fips=["01003", "01001"], x=[2.5, 1.5])
    assert joined(table(area=["01001 Autauga", "01003 Baldwin"]), table(fips=[1003, 1001], x=[2.5, 1.5]))[0] == {
        "01001 Autauga": 1.5,
        "01003 Baldwin": 2.5,
    }
    assert joined(table(area=["01001", "01003"]), second)[0] == {"01001": 1.5, "01003": 2.5}


def test_codes_that_a_spreadsheet_has_rounded_are_refused():
    with pytest.raises(InputError, match="cut long codes"):
        joining.join([(read("area,x\n1.00102E+11,1\n3.60610E+11,2\n"), ())], "area")


def test_two_possible_keys_need_a_choice():
    first, second = table(area=[1, 2, 3, 4]), table(u=[2, 1, 4, 3], v=[4, 3, 2, 1], x=[0.1, 0.2, 0.3, 0.4])
    with pytest.raises(InputError, match="could be 'u' or 'v'"):
        joined(first, second)
    assert joined(first, second, other=["v"])[0]["4"] == 0.1


def test_a_row_number_alone_is_no_key():
    with pytest.raises(InputError, match="No column holds the same codes"):
        joined(table(area=[1, 2, 3]), table(index=[1, 2, 3], x=[0.1, 0.2, 0.3]))


def test_a_surface_called_area_is_not_the_key():
    second = table(name_=["b", "a", "c"], area=[12.5, 80.1, 7.0], x=[2.0, 1.0, 3.0])
    assert joined(table(area=["A", "B", "C"]), second)[0] == {"A": 1, "B": 2, "C": 3}


def test_names_that_contradict_the_codes_draw_a_warning():
    first, second = table(area=[1, 2, 3], town=list("ABC")), table(area=[1, 2, 3], town=list("ACB"), x=[1, 2, 3])
    assert "disagree on the 'town' of areas 2 and 3" in joined(first, second)[1].view.warnings[0]


def test_a_file_with_names_only_joins_on_the_label():
    first, second = table(area=[1, 2, 3], town=["Ely", "Ayr", "Rye"]), table(n=["RYE", "AYR", "ELY"], x=[3.5, 2.5, 1.5])
    assert joined(first, second, label="town")[0] == {"1": 1.5, "2": 2.5, "3": 3.5}


def test_a_code_made_of_region_and_district():
    first = table(area=[101, 102, 201, 1001])
    second = table(district=[1, 1, 2, 1], pop=[5, 6, 7, 8], region=[10, 2, 1, 1], x=[4.5, 3.5, 2.5, 1.5])
    right = {"101": 1.5, "102": 2.5, "201": 3.5, "1001": 4.5}
    assert joined(first, second)[0] == right
    assert joined(second, first, key=["region", "district"])[0] == right


def test_keys_of_several_columns_are_padded_alike():
    first = table(region=[10, 1, 2], district=[1, 2, 1])
    second = table(region=[1, 10, 1, 2, 2], district=[1, 1, 2, 1, 11], x=[11.0, 101.0, 12.0, 21.0, 211.0])
    found, areas = joined(first, second, key=["region", "district"])
    assert found == {"101": 11, "102": 12, "201": 21, "211": 211, "1001": 101}
    assert areas.matches[0].only_here == ("101", "211")


def coded(suffix, names, **columns):
    labels = {"area": dict(enumerate(names, 1))}
    content = saved(
        pd.DataFrame({"area": np.arange(1, len(names) + 1), **columns}), suffix, variable_value_labels=labels
    )
    return read(content, f"data.{suffix}")


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_labelled_codes_join_by_label(suffix):
    first = coded(suffix, ["Ayr", "Ely", "Rye"])
    right = {"1": 1.5, "2": 2.5, "3": 3.5}
    assert joined(first, table(area=["Rye", "Ely", "Ayr"], x=[3.5, 2.5, 1.5]))[0] == right
    assert joined(first, table(area=[3, 2, 1], x=[3.5, 2.5, 1.5]))[0] == right
    encoded_apart = coded(suffix, ["Ayr", "Bath", "Ely", "Rye"], x=[1.5, 9.5, 2.5, 3.5])
    assert joined(first, encoded_apart)[0] == right | {"Bath": 9.5}
    areas = joining.join([(coded(suffix, ["Ayr", "Bath", "Ely", "Rye"]), ())], "area")
    assert list(joining.place_units(first, ["area"], areas, ())[0]) == [0, 2, 3]


def test_codes_too_long_for_single_precision_draw_a_warning():
    areas = joining.join([(table(area=np.array([17031001, 17031005], np.float32)), ())], "area")
    assert "last digits may be wrong" in areas.view.warnings[0]


def test_duplicates_are_refused_unless_dropped():
    rows = table(area=["A", "Total", "B", "Total"])
    with pytest.raises(InputError, match="more than one row for area Total"):
        joining.join([(rows, ())], "area")
    assert list(joining.join([(rows, ())], "area", ["Total"]).codes) == ["A", "B"]


def test_units_find_their_key_and_name_unknown_areas():
    areas = joining.join([(table(area=[1, 2, 3, 4]), ())], "area")
    units = table(rooms=[1, 2, 3, 4, 4, 1], county=[3, 3, 1, 1, 2, 2])
    assert joining.find_key(units, "area", areas.codes, [], distinct=False) == ["county"]
    with pytest.raises(InputError, match="units in area 9"):
        joining.place_units(table(area=[1, 9]), ["area"], areas, ())


@pytest.mark.parametrize("scale", [1e-4, 1e9])
def test_shrinkage_does_not_depend_on_the_scale(scale, tmp_path):
    rows = MILK.assign(expenditure=MILK.expenditure * scale, v=(MILK.standard_error * scale) ** 2)
    rows.to_csv(tmp_path / "a.csv", index=False)
    results = saecore.run(
        {
            "data": {"areas": str(tmp_path / "a.csv"), "area": "area", "direct": "expenditure", "variance": "v"},
            "model": {"covariates": ["factor(major_area)"]},
        }
    )
    np.testing.assert_allclose(results.estimates.gamma, expected(MILK)[1], rtol=1e-7)
    assert not warned(results, "is used as")


@pytest.mark.parametrize("error", [0, 1e-15])
def test_a_standard_error_of_zero_leaves_the_area_out_of_the_fit(error):
    results = run_milk(MILK.assign(standard_error=MILK.standard_error.mask(MILK.area == 5, error)))
    assert results.estimates.status[4] == "zero_variance"
    assert_fit(results, MILK[MILK.area != 5])


def test_each_file_has_areas_that_the_other_lacks():
    direct = MILK[MILK.area != 1].drop(columns="major_area").assign(area=lambda d: "Town " + d.area.astype(str))
    known = MILK[MILK.area != 43].sample(frac=1, random_state=1)
    results = run_milk(
        [direct, pd.DataFrame({"NAME": [f"TOWN {a} " for a in known.area], "major_area": known.major_area})]
    )
    found, both = results.estimates.set_index("area"), MILK[1:42]
    estimate, _, beta = expected(both)
    np.testing.assert_allclose(found.estimate[[f"Town {a}" for a in both.area]], estimate, rtol=1e-7)
    assert found.estimate["TOWN 1"] == pytest.approx(beta[0], rel=1e-7)
    assert found.status["Town 43"] == "missing_covariate" and np.isnan(found.estimate["Town 43"])
    assert warned(results, "not found in", "Town 43") and warned(results, "only in", "TOWN 1")


def test_a_row_of_numbers_with_a_blank_area_is_left_out_and_named():
    results = run_milk(MILK.assign(area=MILK.area.mask(MILK.area == 7)))
    assert len(results.estimates) == 42 and warned(results, "blank in data row 7", "left out")
    assert_fit(results, MILK[MILK.area != 7])
    with pytest.raises(InputError, match="area is blank"):
        run_milk(MILK.assign(area=MILK.area.mask(MILK.area > 20)))


def test_a_level_found_only_among_unsampled_areas():
    results = run_milk(MILK.assign(expenditure=MILK.expenditure.mask(MILK.major_area == 2)))
    assert results.estimates.estimate[MILK.major_area == 2].isna().all() and warned(results, "level")
    assert_fit(results, MILK[MILK.major_area != 2])


def test_no_covariates():
    assert_fit(run_milk(MILK, ()), MILK.assign(major_area=1))


@pytest.mark.parametrize("name", ["ménages (n) [2020]", "log(size)", "a:b"])
def test_a_covariate_with_an_awkward_name(name):
    results = run_milk(MILK.rename(columns={"households": name}), [f"log({name})"])
    design = np.column_stack([np.ones(43), np.log(MILK.households)])
    right = dense_fay_herriot(MILK.expenditure, MILK.standard_error**2, design)[0]
    np.testing.assert_allclose(results.estimates.estimate, right, rtol=1e-7)


def test_levels_that_differ_only_in_case_or_spacing_are_one():
    names = MILK.major_area.map({1: "Far north", 2: "South", 3: "East", 4: "West"}).to_numpy(object)
    names[[0, 1, 42]] = ["FAR NORTH", " far  north", "west"]
    results = run_milk(MILK.assign(major_area=names))
    assert_fit(results, MILK)
    assert warned(results, "'West' = 'west'")


def test_na_as_a_level_is_kept_with_a_warning():
    seen = view(table(kind=["NA", "EU", "N/A", "a", "A"]))
    assert list(seen.codes("kind").texts) == ["NA", "EU", "", "a", "A"] and "'NA'" in seen.warnings[0]


def test_percent_formats_are_not_divided_twice(tmp_path):
    rows = MILK.assign(expenditure=MILK.expenditure / 10, standard_error=MILK.standard_error / 10)
    rows["cv"] = rows.standard_error / rows.expenditure
    (tmp_path / "a.xlsx").write_bytes(xlsx({"s": [list(rows), *rows.to_numpy().tolist()]}, formats={3: "0%", 5: "0%"}))
    data = {"areas": str(tmp_path / "a.xlsx"), "area": "area", "direct": "expenditure", "cv_percent": "cv"}
    settings = {"data": data | {"in_percent": ["expenditure"]}, "model": {"covariates": ["factor(major_area)"]}}
    assert_fit(saecore.run(settings), rows)


def test_the_limit_on_coefficients():
    def expand(levels):
        terms = Terms(["factor(g)"], view(table(g=np.arange(levels))))
        return terms.expand(slice(None), np.ones(levels, bool))

    assert len(expand(200).names) == 199
    with pytest.raises(InputError, match="limit is 200"):
        expand(201)


def test_a_unit_with_a_blank_area_is_left_out():
    areas = joining.join([(table(area=[1, 2]), ())], "area")
    assert list(joining.place_units(table(area=[2, NAN, 1]), ["area"], areas, ())[0]) == [1, -1, 0]
    assert "left out" in areas.view.warnings[0]
