"""Confidence limits as the only precision."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.advice import remedies
from saecore.errors import messages_of
from saecore.inputs.doubts import data_warnings
from saecore.outputs.reports.methods import _direct_estimates
from tests.support import frame

MILK = frame("milk")
Z = {0.9: 1.6448536269514722, 0.95: 1.959963984540054, 0.998: 3.090232306167813}


def with_limits(level=0.95):
    margin = Z[level] * MILK.standard_error
    rate = MILK.expenditure
    return pd.DataFrame({"area": MILK.area, "rate": rate, "low": rate - margin, "high": rate + margin})


def run(rows, **data):
    roles = {"area": "area", "direct": "rate", "lower": "low", "upper": "high"}
    return saecore.run({"data": roles | data}, areas=rows)


def warnings(results):
    return " ".join(map(str, data_warnings(results._pipeline.prepared)))


@pytest.mark.parametrize(
    ("level", "names", "given"),
    [
        (0.95, ("low", "high"), {}),
        (0.9, ("low", "high"), {"margin_level": 0.9}),
        (0.9, ("90% CI - Low", "90% CI - High"), {}),
        (0.9, ("lcl90", "ucl90"), {}),
        (0.998, ("Lower CI 99.8 limit", "Upper CI 99.8 limit"), {}),
    ],
)
def test_limits_give_back_the_standard_errors(level, names, given):
    rows = with_limits(level).set_axis(["area", "rate", *names], axis=1)
    results = run(rows, lower=names[0], upper=names[1], **given)
    np.testing.assert_allclose(results.estimates.direct_variance, MILK.standard_error**2)
    assert f"confidence limits at the {100 * level:g}% level" in _direct_estimates(results._pipeline.prepared)


def test_lopsided_limits_draw_a_note_and_rounded_ones_do_not():
    rows = with_limits().round(1)
    assert "lopsided" not in warnings(run(rows))
    rows.loc[4, ["rate", "low", "high"]] = [0.3, 0.1, 1.2]
    assert "lopsided (not symmetric about the estimate) in area 5," in warnings(run(rows))


def test_swapped_columns_get_one_fault_with_its_fix():
    with pytest.raises(saecore.InputError, match=r"areas 1, 2, 3, 4, 5 and 38 more.*swapped") as caught:
        run(with_limits(), lower="high", upper="low")
    (fault,) = messages_of(caught.value)
    assert fault.fix == {"data.lower": "low", "data.upper": "high"}


def test_limits_must_bracket_the_estimate():
    rows = with_limits()
    rows.loc[[2, 6], "rate"] += 5
    with pytest.raises(saecore.InputError, match="do not bracket the estimate 'rate' in areas 3 and 7"):
        run(rows)


def test_limits_in_percent():
    rows = with_limits()
    rows[["low", "high"]] *= 100
    with pytest.raises(saecore.InputError, match="in_percent"):
        run(rows)
    np.testing.assert_allclose(run(rows, in_percent=["low", "high"]).estimates.direct_variance, MILK.standard_error**2)
    rows["rate"] *= 100
    rows[["rate", "low", "high"]] /= 2
    assert remedies.divide_by_100(run(rows)._pipeline).changes == {"data.in_percent": ["rate", "low", "high"]}


@pytest.mark.parametrize(
    ("data", "words"),
    [({"upper": None}, "column for 'upper' too"), ({"cv": "low"}, "Keep only one"), ({"upper": "low"}, "as both")],
)
def test_the_limits_come_as_a_pair_and_alone(data, words):
    with pytest.raises(saecore.InputError, match=words):
        run(with_limits(), **data)
