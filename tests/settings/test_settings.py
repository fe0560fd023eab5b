import tomllib

import pytest

import saecore
from saecore import Analysis, InputError
from saecore.settings import changed
from tests.support import DEMO_NAMES, DEMOS, demo, frame


def test_the_public_names():
    assert sorted(dir(saecore)) == ["Analysis", "InputError", "Results", "run"]
    assert [name for name in vars(saecore.Results) if name[0] != "_"] == [
        "estimates",
        "diagnostics",
        "covariates",
        "extrapolation",
        "ranks",
        "aggregates",
        "difference",
        "summary",
        "recommended",
        "figure",
    ]


@pytest.mark.parametrize("name", DEMO_NAMES)
def test_settings_are_written_as_a_person_wrote_them(name):
    path = DEMOS / name / "analysis.toml"
    assert tomllib.loads(Analysis.load(path).to_toml()) == tomllib.loads(path.read_text(encoding="utf-8"))


def test_an_empty_smoothing_section_still_means_smoothing():
    written = tomllib.loads(Analysis(smoothing={}).to_toml())
    assert Analysis(**written).smoothing.kind == "log_linear"
    assert changed(Analysis(), {"smoothing.floor": None}).smoothing is None


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": {"methd": "ml"}}, ["'methd' in [model]", "Did you mean 'method'"]),
        ({"model": {"direct": "y"}}, ["belongs in [data]"]),
        ({"modle": {}}, ["Did you mean 'model'"]),
        ({"data": {"areas": [{"file": "a.csv", "shet": 2}]}}, ["Did you mean 'sheet'"]),
        ({"uncertainty": {"level": 95}}, ["'level' in [uncertainty] is 95", "less than 1"]),
        ({"benchmark": {"methods": ["rato"]}}, ["'rato'", "'ratio'"]),
        ({"benchmark": {"target": "high"}}, ["'target' in [benchmark]"]),
        ({"format": 2}, ["newer saecore"]),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(InputError) as error:
        Analysis(**settings)
    assert len(error.value.args) == 1
    assert all(word in str(error.value) for word in words), str(error.value)


def test_every_fault_is_listed_at_once():
    settings = demo(
        "unemployment", data={"direct": "rat"}, model={"covariates": ["claims"]}, benchmark={"group": "prov"}
    )
    with pytest.raises(InputError) as error:
        saecore.run(settings)
    assert [fault.split("'")[1] for fault in error.value.args] == ["rat", "claims", "prov"]


def test_a_setting_of_another_model_is_never_ignored_in_silence():
    with pytest.raises(InputError, match=r"'link' .* does not apply to the Fay-Herriot"):
        saecore.run(demo("milk", model={"link": "log"}))
    warnings = saecore.run(demo("milk", model={"kind": "hierarchical_bayes", "method": "ml"})).summary["warnings"]
    assert any("'method'" in warning and "not used" in warning for warning in warnings)


def test_a_path_a_dict_an_analysis_and_a_frame_agree():
    path = DEMOS / "milk" / "analysis.toml"
    want = saecore.run(path).estimates
    assert saecore.run(str(path)).estimates.equals(want)
    assert saecore.run(Analysis.load(path)).estimates.equals(want)
    assert saecore.run(demo("milk", data={"areas": None}), areas=frame("milk")).estimates.equals(want)
