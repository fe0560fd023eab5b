"""A first upload gives the right columns, or asks. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest

from saecore.advice.guessing import kinds
from saecore.tables.table import Table
from tests.advice.support import LABOUR, MILK, answer, asked, settled, upload
from tests.support import DATA, frame
from tests.tables.support import read

RANDOM = np.random.default_rng(17)
CODE = [f"A{number:02}" for number in range(40)]
N = RANDOM.integers(40, 900, 40)
RATE, OTHER = RANDOM.uniform(0.1, 0.4, (2, 40)).round(4)
SIMPLE_SE = np.sqrt(RATE * (1 - RATE) / N).round(6)
SE = (SIMPLE_SE * RANDOM.uniform(1.1, 1.5, 40)).round(6)
LOW, HIGH = RATE - 1.96 * SE, RATE + 1.96 * SE


def shuffled(columns, seed):
    order = np.random.default_rng(seed).permutation(list(columns))
    return pd.DataFrame(columns)[order].sample(frac=1, random_state=seed)


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("milk", {"area": "area", "direct": "expenditure", "standard_error": "standard_error"}),
        ("labour", {"area": "city", "direct": "rate", "variance": "variance", "sample_size": "sampled"}),
        ("screening", {"area": "clinic", "successes": "positive", "sample_size": "tested"}),
        ("undercount", {"direct": "missed", "standard_error": "standard_error", "census_count": "census_count"}),
    ],
)
def test_reference_tables_need_no_question(name, right):
    assert right.items() <= settled(upload(frame(name))).items()


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("standard_error", ["Code commune", "Taux de chômage", "Erreur-type", "Taille de l'échantillon", "Population"]),
        ("margin_of_error", ["Région", "Estimation", "Marge d'erreur", "Répondants", "Habitants"]),
        ("standard_error", ["Municipio", "Estimación directa", "Error estándar", "Tamaño de la muestra", "Población"]),
        ("variance", ["cod_mpio", "tasa_pobreza", "varianza", "n", "poblacion_total"]),
        ("cv", ["Dominio", "Proporción", "Coeficiente de variación", "Muestra", "Habitantes"]),
        ("cv_percent", ["GEOID", "Estimate", "Relative standard error (%)", "SampSize", "Pop2020"]),
        ("standard_error", ["Kreisschlüssel", "Armutsquote", "Standardfehler", "Stichprobengröße", "Einwohner"]),
    ],
)
def test_names_in_four_languages(role, names):
    precision = {"variance": LABOUR.variance, "cv": LABOUR.cv / 2, "cv_percent": 100 * LABOUR.cv}.get(role, LABOUR.se)
    columns = dict(zip(names, [LABOUR.city, LABOUR.rate, precision, LABOUR.sampled, LABOUR.adults], strict=True))
    right = dict(zip(["area", "direct", role, "sample_size", "population"], names, strict=True))
    assert right.items() <= settled(upload(pd.DataFrame(columns).assign(x1=LABOUR.claim_rate))).items()


DECIDED = {
    "a CV that is error over estimate": (
        {"a": CODE, "b": RATE, "rate": OTHER, "se": SE, "cv": SE / RATE},
        {"direct": "b", "standard_error": "se"},
    ),
    "the standard error whose square is the variance": (
        {"a": CODE, "y": RATE, "se_1": SE / 2, "se_2": SE, "var": SE**2},
        {"direct": "y"},
    ),
    "a count called d": (
        {"clinic": CODE, "n": N, "d": (RATE * N).round(), "y": RATE, "se": SE},
        {"direct": "y", "standard_error": "se", "sample_size": "n"},
    ),
    "a shared stem": (
        {"area": CODE, "inc_est": OTHER, "pov_est": RATE, "pov_se": SE},
        {"direct": "pov_est", "standard_error": "pov_se"},
    ),
    "limits that bracket one column": (
        {"area": CODE, "rate": OTHER, "b": RATE, "Borne inférieure": LOW, "Borne supérieure": HIGH},
        {"direct": "b", "lower": "Borne inférieure", "upper": "Borne supérieure", "margin_level": 0.95},
    ),
    "a level in the heading": (
        {"area": CODE, "Wert": RATE, "Untere Grenze (90%)": LOW, "Obere Grenze (90%)": HIGH},
        {"direct": "Wert", "lower": "Untere Grenze (90%)", "margin_level": 0.9},
    ),
    "limits under meaningless headings": (
        {"a": CODE, "b": OTHER, "c": RATE, "e": LOW, "f": HIGH},
        {"area": "a", "direct": "c", "lower": "e", "upper": "f"},
    ),
    "a binomial error under a meaningless heading": (
        {"a": CODE, "b": OTHER, "c": RATE, "e": SIMPLE_SE, "f": N},
        {"area": "a", "direct": "c", "standard_error": "e"},
    ),
    "a level that the sample sizes give away": (
        {"fips": CODE, "rate": RATE, "moe": 1.645 * SIMPLE_SE, "n": N},
        {"margin_of_error": "moe", "margin_level": 0.9},
    ),
    "low and high incomes, which are no limits": (
        {"area": CODE, "rate": RATE, "se": SE, "income": 1 + OTHER, "low_income": OTHER, "high_income": 5 + RATE},
        {"direct": "rate", "standard_error": "se"},
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", DECIDED)
def test_evidence_decides_in_any_order_of_rows_and_columns(case, seed):
    columns, right = DECIDED[case]
    found = settled(upload(shuffled(columns, seed)))
    assert right.items() <= found.items()
    assert found.get("standard_error") != "se_1"


def test_an_error_that_falls_with_the_sample_size_is_offered_first():
    work = answer(upload(pd.DataFrame({"a": CODE, "b": RATE, "c": OTHER / 9, "e": SE, "f": N})), "b")
    assert {choice.value for choice in work.questions[0].choices} == {"e", ""}
    assert settled(answer(work, "e", "data.standard_error"))["standard_error"] == "e"


def test_a_name_against_a_place_is_asked():
    work = upload(pd.DataFrame({"area": CODE, "claim_rate": OTHER, "jobless": RATE, "se": RANDOM.permutation(SE)}))
    assert set(asked(work)["data.direct"]) == {"claim_rate", "jobless"}
    assert settled(answer(work, "jobless"))["standard_error"] == "se"


def test_a_deviation_of_the_units_is_not_taken_for_the_error():
    table = pd.DataFrame({"area": CODE, "mean": RATE, "sd": np.sqrt(RATE * (1 - RATE)), "n": N})
    assert asked(upload(table)) == {"data.standard_error": ["sd", ""]}
    assert "standard_error" not in settled(answer(upload(table), ""))
    assert settled(upload(table.assign(sd=SE)))["standard_error"] == "sd"


def test_another_measures_precision_is_not_borrowed():
    assert "data.standard_error" in asked(upload(pd.DataFrame({"area": CODE, "poverty": RATE, "income_se": SE})))


def test_each_measure_keeps_its_own_limits_under_repeated_headings():
    table = pd.DataFrame(
        zip(CODE, RATE, LOW, HIGH, OTHER, OTHER - SE, OTHER + SE, strict=True),
        columns=["area", "Poor", "95% CI - Low", "95% CI - High", "Idle", "95% CI - Low", "95% CI - High"],
    )
    work = upload(table)
    assert asked(work) == {"data.direct": ["Poor", "Idle"]}
    found = settled(answer(work, "Idle"))
    assert (found["lower"], found["upper"]) == ("95% CI - Low (column 6)", "95% CI - High (column 7)")


def test_a_percent_of_confidence_may_be_a_cv_or_a_margin():
    work = upload(pd.DataFrame({"area": CODE, "Pay": 900 * RATE, "conf %": 100 * SE / RATE}))
    assert [choice.key for choice in work.questions[0].choices] == ["data.cv_percent", "data.margin_of_error"]


def test_capital_n_is_the_population_only_beside_a_sample_size():
    table = pd.DataFrame({"area": CODE, "y": RATE, "se": SE})
    found = settled(upload(table.assign(N=N * 50, n=N)))
    assert (found["sample_size"], found["population"]) == ("n", "N")
    found = settled(upload(table.assign(N=N)))
    assert (found["sample_size"], found.get("population")) == ("N", None)


def test_a_surface_is_not_the_area_code():
    assert (
        settled(upload(pd.DataFrame({"name": CODE, "area": N + 1000 * np.arange(40), "y": RATE, "se": SE})))["area"]
        == "name"
    )


@pytest.mark.parametrize("order", [1, -1])
def test_covariates_that_start_with_a_region_are_no_sample_records(order):
    codes = [f"{1 + number // 10:02}{number % 10 + 1:03}" for number in range(40)]
    register = pd.DataFrame({"k1": [code[:2] for code in codes], "k2": codes, "x": RATE + OTHER / 5})
    survey = pd.DataFrame({"k2": codes, "rate": RATE, "se": SE})[:30]
    work = upload(*[register, survey][::order])
    assert work.analysis.data.units is None
    assert settled(work)["area"] == "k2"
    assert len(work.analysis.data.areas) == 2


@pytest.mark.parametrize("path", sorted(DATA.glob("*.csv")), ids=lambda path: path.stem)
def test_units_are_told_from_areas(path):
    assert kinds.looks_like_units(read(path.read_bytes())) == path.stem.endswith("_units")


def test_area_tables_with_repeats_are_not_units():
    crops = frame("crops_areas")
    nested = pd.DataFrame({"region": [1, 1, 1, 2, 2, 2], "district": [1, 2, 3] * 2, "x": np.arange(6) / 7})
    foreign = nested.assign(district=list("abcdef")).rename(columns={"district": "kommun"})
    long = pd.concat([MILK[["area", "expenditure"]].assign(year=year) for year in (2021, 2022, 2023)])
    for rows in (pd.concat([crops, crops[:1]]), nested, foreign, long):
        assert not kinds.looks_like_units(Table.of_frame("t", rows))
    assert kinds.looks_like_units(Table.of_frame("t", frame("crops_units").drop(columns="weight")))


def test_records_ask_for_the_response_and_doubt_a_birth_weight():
    people = pd.DataFrame({"serial": range(1000, 1040), "district": CODE[:8] * 5, "hours": N / 9, "pay": RATE})
    work = upload(people.assign(weight=N))
    assert asked(work) == {"data.response": ["hours", "pay"]}
    assert settled(answer(work, "pay")) == {"area": "district", "response": "pay", "weight": "weight"}
    assert "weight" not in as_roles(answer(upload(people.assign(birth_weight=3 + OTHER)), "pay"))


def as_roles(work):
    return settled(answer(work, "") if work.questions else work)
