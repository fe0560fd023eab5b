"""A precision is used only with its own estimate. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.inputs.doubts import data_warnings

VALUES = np.random.default_rng(2).uniform(1, 2, (12, 5))


def run(headings, **data):
    rows = pd.DataFrame(np.column_stack([np.arange(12), VALUES[:, : len(headings)]]), columns=["area", *headings])
    return saecore.run({"data": {"area": "area", **data}}, areas=rows)


@pytest.mark.parametrize(("direct", "column"), [("Low birth weight", 1), ("Smokers", 4)])
def test_a_shared_heading_means_the_estimates_own_column(direct, column):
    results = run(["Low birth weight", "SE", "Smokers", "Sample size", "SE"], direct=direct, standard_error="SE")
    np.testing.assert_allclose(results.estimates.direct_variance, VALUES[:, column] ** 2)


@pytest.mark.parametrize(
    "headings", [["A", "B", "SE", "SE"], ["SE", "B", "SE", "A"], ["B", "A", "SE", "C", "SE"]], ids=" ".join
)
def test_where_places_do_not_tell_the_user_must_choose(headings):
    with pytest.raises(saecore.InputError, match="more than one column called 'SE'"):
        run(headings, direct="B", standard_error="SE")


@pytest.mark.parametrize(
    ("headings", "direct", "error", "is_foreign"),
    [
        (["A", "SE", "B", "SE"], "B", "SE (column 3)", True),
        (["A", "SE", "B", "SE"], "B", "SE (column 5)", False),
        (["A", "SE", "B", "SE.1"], "B", "SE", True),
        (["poverty", "poverty_se", "income", "income_se"], "income", "poverty_se", True),
        (["poverty", "poverty_se", "income", "income_se"], "income", "income_se", False),
        (["direct_income", "income_se", "income"], "direct_income", "income_se", False),
        (["B01_001E", "B01_001M", "B01_002E", "B01_002M"], "B01_002E", "B01_001M", True),
        (["B01_001E", "B01_001M", "B01_002E", "B01_002M"], "B01_002E", "B01_002M", False),
    ],
)
def test_another_estimates_precision_draws_a_warning(headings, direct, error, is_foreign):
    prepared = run(headings, direct=direct, standard_error=error)._pipeline.prepared
    assert any("belong to another estimate" in str(message) for message in data_warnings(prepared)) == is_foreign
