"""Doubting the roles that the user chose."""

import pandas as pd
import pytest

import saecore
from tests.advice.support import LABOUR, MILK
from tests.tables.support import run_milk


def doubts(direct, precision, role, size=None, name="p"):
    rows = pd.DataFrame({"y": direct, name: precision, "n": size})
    data = {"direct": "y", role: name} | ({} if size is None else {"sample_size": "n"})
    return [w for w in saecore.run({"data": data}, areas=rows).summary["warnings"] if "is used as the" in w]


MISTAKES = {
    "standard error as variance": (LABOUR.rate, LABOUR.se, "variance"),
    "CV as variance": (LABOUR.rate, LABOUR.cv, "variance"),
    "standard error of a mean as variance": (MILK.expenditure, MILK.standard_error, "variance", MILK.households),
    "CV of a mean as variance": (MILK.expenditure, MILK.cv, "variance", MILK.households),
    "standard error of dollars as variance": (MILK.expenditure * 5e4, MILK.standard_error * 5e4, "variance"),
    "CV of dollars as variance": (MILK.expenditure * 5e4, MILK.cv, "variance"),
    "variance as standard error": (LABOUR.rate, LABOUR.variance, "standard_error", LABOUR.sampled),
    "variance of dollars as standard error": (MILK.expenditure * 1e3, MILK.standard_error**2 * 1e6, "standard_error"),
    "percent with the error of a proportion": (LABOUR.rate * 100, LABOUR.se, "standard_error"),
    "percent with the variance of a proportion": (LABOUR.rate * 100, LABOUR.variance, "variance"),
    "proportion with an error in percent": (LABOUR.rate, LABOUR.se * 100, "standard_error"),
    "CV in percent as a fraction": (MILK.expenditure, MILK.cv * 100, "cv"),
    "CV as a fraction in percent": (MILK.expenditure, MILK.cv, "cv_percent"),
    "a name that says otherwise": (MILK.expenditure, MILK.standard_error, "variance", None, "erreur type"),
}
SOUND = {
    "variance": (LABOUR.rate, LABOUR.variance, "variance", LABOUR.sampled),
    "percent": (LABOUR.rate * 100, LABOUR.se * 100, "standard_error", LABOUR.sampled),
    "mean": (MILK.expenditure, MILK.standard_error**2, "variance", MILK.households),
    "dollars": (MILK.expenditure * 5e4, (MILK.standard_error * 5e4) ** 2, "variance", MILK.households),
    "CV": (MILK.expenditure, MILK.cv * 100, "cv_percent"),
    "life expectancy": (75 + 5 * MILK.expenditure, 2 * MILK.standard_error, "standard_error"),
}


@pytest.mark.parametrize("case", MISTAKES)
def test_a_mistaken_precision_draws_a_warning(case):
    assert doubts(*MISTAKES[case])


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_precision_draws_none(case):
    assert not doubts(*SOUND[case])


@pytest.mark.parametrize(
    ("name", "error", "households", "is_total"),
    [
        ("Total", 0.02, 200, True),
        ("Canada", 0.02, 200, True),
        ("Toutes les régions", 0.02, 200, True),
        ("00", 0.02, MILK.households.sum(), True),
        ("México", 0.2, 200, False),
        ("All Saints", 0.2, 200, False),
        ("Totana", 0.02, 200, False),
    ],
)
def test_total_rows(name, error, households, is_total):
    extra = pd.DataFrame([{"area": name, "expenditure": 1, "standard_error": error, "households": households}])
    rows = pd.concat([MILK.astype({"area": str}), extra])
    warnings = run_milk(rows, (), sample_size="households").summary["warnings"]
    assert any(f"'{name}' looks like a total" in warning for warning in warnings) == is_total
    assert len(run_milk(rows, (), drop=[name]).estimates) == 43
