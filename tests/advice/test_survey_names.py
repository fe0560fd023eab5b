import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

from saecore.advice.survey_names import design_columns, designs_in
from saecore.tables.table import Table

WEIGHT = np.random.default_rng(1).uniform(20, 200, 63)
SIGNS = hadamard(64)[1:]
GROUP = np.arange(63) % 5


def records(*titles, **columns):
    return Table.of_frame("records", pd.DataFrame({"hours": WEIGHT[::-1], **dict.fromkeys(titles, GROUP), **columns}))


def replicates(prefix, multipliers, weight=WEIGHT):
    return {f"{prefix}{number}": weight * column for number, column in enumerate(multipliers.T, 1)}


@pytest.mark.parametrize(
    ("weight", "stratum", "cluster", "others"),
    [
        ("_LLCPWT", "_STSTR", "_PSU", ["WEIGHT2", "_STRWT", "_LLCPWT2"]),
        ("WTFA_A", "PSTRAT", "PPSU", []),
        ("WTMEC2YR", "SDMVSTRA", "SDMVPSU", ["BMXWT"]),
        ("PERWT21F", "VARSTR", "VARPSU", []),
        ("v005", "v022", "v021", ["v001"]),
        ("RB050", "DB050", "DB060", ["DB030"]),
        ("j_indinui_xw", "j_strata", "j_psu", []),
        ("factor", "est_dis", "upm", ["estrato"]),
        ("final_wgt", "strata", "psu", ["weight_kg", "birth_weight"]),
    ],
)
def test_a_surveys_names_give_its_design(weight, stratum, cluster, others):
    [design] = designs_in(records(*others, stratum, cluster, **{weight: WEIGHT}))
    assert design.settings == {"weight": weight, "stratum": stratum, "cluster": cluster}


@pytest.mark.parametrize(
    ("weight", "prefix", "multipliers", "method"),
    [
        ("PWGTP", "PWGTP", 1 + SIGNS / 2, {"replicate_method": "successive_difference"}),
        ("W_FSTUWT", "W_FSTURWT", 1 + SIGNS / 2, {"replicate_method": "fay", "fay_coefficient": 0.5}),
        ("rakedw0", "rakedw", 1 + SIGNS / 8, {"replicate_factor": 1.0}),
        ("weight", "rep_", 1 + 0.7 * SIGNS, {"replicate_method": "fay", "fay_coefficient": 0.3}),
        ("WTS_M", "BSW", np.random.default_rng(2).poisson(1, (63, 200)), {"replicate_method": "bootstrap"}),
    ],
)
def test_replicates_come_with_their_method(weight, prefix, multipliers, method):
    table = records(**{weight: WEIGHT}, **replicates(prefix, multipliers))
    [design] = designs_in(table)
    assert design.settings == {"weight": weight, "replicate_weights": prefix, **method}
    assert set(table.columns) - design_columns(table) == {"hours"}


def test_weights_of_persons_and_of_households_are_alternatives_each_with_its_own_replicates():
    homes = WEIGHT[::-1]
    columns = replicates("WGTP", 1 + SIGNS / 2, homes) | replicates("PWGTP", 1 + SIGNS / 2)
    designs = designs_in(records(WGTP=homes, PWGTP=WEIGHT, **columns))
    assert [(each.weight, each.settings["replicate_weights"]) for each in designs] == [("PWGTP",) * 2, ("WGTP",) * 2]
    for other in ("person_weight", "weight"):
        assert {each.weight for each in designs_in(records(other, hh_weight=WEIGHT))} == {other, "hh_weight"}


def test_numbered_measurements_are_not_replicates_and_a_bare_weight_is_not_sure():
    [design] = designs_in(records(weight=WEIGHT, **replicates("wave", np.ones((63, 6)), GROUP)))
    assert design.settings == {"weight": "weight"}
    assert not design.sure
