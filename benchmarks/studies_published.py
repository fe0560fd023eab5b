"""The published simulation studies, our figures beside the printed ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from saecore.simulation import berg_fuller, stefan_hidiroglou
from saecore.simulation.measures import Outcome, estimator_title
from saecore.simulation.running import Run
from saecore.simulation.trials import Study

# Stefan and Hidiroglou (2021), tables 4.2 to 4.5: ARB and RRMSE in percent for populations A to E.
SECTION_4 = {
    ("4.2, the right model", "1"): {
        "eblup": "1.1 2.7 1.9 3.4 2.3 3.9 2.7 4.9 2.6 6.5",
        "pseudo_eblup": "1.2 3.1 2.0 3.7 2.4 4.2 2.9 5.3 3.1 7.2",
        "eblup_ratio": "1.1 3.2 1.9 3.8 2.3 4.3 2.7 5.2 2.6 6.9",
        "pseudo_eblup_ratio": "1.2 3.1 2.0 3.7 2.4 4.3 2.9 5.3 3.1 7.4",
        "eblup_augmented": "1.0 9.6 1.6 9.8 2.1 10.1 2.4 11.1 2.3 13.9",
        "pseudo_eblup_augmented": "1.2 3.5 2.0 4.8 2.5 5.4 3.0 11.7 3.7 14.5",
        "eblup_restricted": "1.1 3.2 1.9 3.8 2.3 4.3 2.7 5.3 2.6 7.0",
        "pseudo_eblup_restricted": "1.2 3.1 2.0 3.7 2.4 4.3 2.9 5.3 3.2 7.5",
    },
    ("4.3, the wrong model", "2"): {
        "eblup": "42.3 59.8 42.7 60.5 43.2 61.1 43.0 60.6 41.5 59.0",
        "pseudo_eblup": "13.5 42.8 13.8 43.2 13.8 43.5 13.6 43.2 13.5 42.4",
        "eblup_ratio": "42.9 61.2 43.4 61.9 43.9 62.7 43.6 62.1 42.1 60.3",
        "pseudo_eblup_ratio": "13.8 43.9 14.1 44.4 14.1 44.7 13.9 44.4 13.8 43.5",
        "eblup_augmented": "19.8 66.2 20.2 66.7 20.2 67.6 20.2 67.3 19.6 66.6",
        "pseudo_eblup_augmented": "10.9 47.3 10.6 47.6 11.5 48.1 12.5 47.9 10.7 47.8",
        "eblup_restricted": "41.2 58.2 41.8 59.0 41.8 59.1 41.7 58.9 40.6 57.4",
        "pseudo_eblup_restricted": "12.5 42.4 12.7 42.9 12.6 43.1 12.5 42.9 12.5 42.1",
    },
    ("4.4, the right model, calibrated on the other variable", "1-other"): {
        "eblup_ratio": "4.2 13.0 4.3 13.2 4.5 13.5 4.9 14.0 4.6 14.6",
        "pseudo_eblup_ratio": "4.2 13.0 4.3 13.2 4.5 13.5 5.0 14.0 4.8 14.0",
        "eblup_restricted": "4.2 13.1 4.3 13.3 4.5 13.5 5.0 14.1 4.8 15.0",
        "pseudo_eblup_restricted": "4.2 13.5 4.3 13.7 4.6 13.8 5.1 14.5 5.0 16.2",
    },
    ("4.5, the wrong model, calibrated on the other variable", "2-other"): {
        "eblup_ratio": "43.8 65.4 44.4 66.1 44.9 67.0 44.6 66.4 43.3 64.5",
        "pseudo_eblup_ratio": "15.0 47.9 15.2 48.2 15.6 48.7 15.2 48.3 14.9 47.3",
        "eblup_restricted": "37.3 57.4 38.0 58.2 38.1 58.5 37.8 58.2 37.1 56.7",
        "pseudo_eblup_restricted": "9.9 43.4 10.1 43.8 10.4 44.2 10.0 43.9 10.1 43.1",
    },
}
ZERO_VARIANCE = (0.47, 0.40, 0.21, 0.06, 0.00)
# Their table 5.1: the RRMSE of each of the ten counties.
CORN = {
    "eblup": "5.2 4.5 5.2 6.2 5.4 3.7 5.2 4.2 5.9 4.2",
    "pseudo_eblup": "5.4 4.5 5.4 6.5 5.3 3.8 5.4 4.1 5.8 4.3",
    "eblup_ratio": "5.3 4.5 5.5 6.4 5.3 3.9 5.5 4.2 5.8 4.4",
    "pseudo_eblup_ratio": "5.4 4.5 5.5 6.6 5.3 3.9 5.5 4.2 5.8 4.5",
    "eblup_restricted": "5.6 4.4 5.4 6.4 5.3 3.8 5.4 4.2 5.8 4.3",
    "pseudo_eblup_restricted": "5.4 4.5 5.4 6.6 5.2 3.9 5.5 4.2 5.8 4.4",
}
# Berg and Fuller (2018), table 2, by set and group of four areas: Var e, the MSE, and each method's increase.
ADDITIVE_MSE = {
    (1, 0): (100, 18, -0.1, 0.0, -0.1),
    (1, 2): (265, 21, -0.1, 0.0, -0.2),
    (1, 7): (8, 6, 0.1, 0.1, 0.2),
    (1, 9): (21, 12, 0.3, 0.5, 0.2),
    (2, 0): (100, 18, 19, 27, 28),
    (2, 2): (265, 21, 46, 68, 29),
    (2, 7): (8, 6, 18, 0.0, 28),
    (2, 9): (21, 12, 42, 0.0, 24),
}
# Their table 3: coverage at n = 16, 30, 60 and 204.
ADDITIVE_COVERAGE = {
    ("augmented_bhf", 1): (95, 94, 95, 96),
    ("augmented_bhf", 2): (95, 95, 95, 96),
    ("augmented_equal", 1): (95, 95, 95, 96),
    ("augmented_equal", 2): (96, 95, 96, 95),
    ("raking", 1): (95, 95, 95, 96),
    ("raking", 2): (97, 96, 97, 98),
}
# Their tables 4 and 5 at n = 2, 6 and 18.
BINOMIAL_MSE = {
    "known_parameters": (1.490, 1.115, 0.644),
    "model": (1.587, 1.187, 0.679),
    "linear_additive": (1.587, 1.187, 0.679),
    "augmented": (1.585, 1.184, 0.681),
}
BINOMIAL_ESTIMATES = {
    "model_multiplicative": ((1.610, 1.198, 0.675), (92.5, 93.5, 94.6)),
    "model_inversion": ((2.633, 1.768, 1.054), (95.3, 95.2, 96.1)),
    "linear_additive_multiplicative": ((1.700, 1.323, 0.747), (93.0, 94.0, 94.6)),
    "linear_additive_inversion": ((2.093, 1.484, 0.850), (96.0, 96.6, 97.3)),
    "augmented_multiplicative": ((1.699, 1.321, 0.746), (93.0, 93.9, 94.6)),
    "augmented_inversion": ((2.091, 1.484, 0.850), (96.2, 96.5, 97.3)),
}
Tables = Iterator[tuple[str, pd.DataFrame]]


def _run(study: Study) -> Outcome:
    run = Run(study)
    list(run.advance(jobs=-1))
    print(f"{study.title}: {run.outcome().overall['failed'].max()} failed replicates at most\n")
    return run.outcome()


def _section_4() -> Tables:
    ours = _run(stefan_hidiroglou.main_study(10_000)).overall.set_index(["scenario", "estimator"])
    zeros = [
        f"{ours.loc[(f'{p}1', 'eblup'), 'zero_variance']:.2f} ({printed:.2f})"
        for p, printed in zip("ABCDE", ZERO_VARIANCE, strict=True)
    ]
    yield "Table 4.1: how often REML gives a zero area variance", pd.DataFrame([zeros], columns=list("ABCDE"))
    for (title, suffix), estimators in SECTION_4.items():
        rows = []
        for estimator, text in estimators.items():
            row, printed = {"Estimator": estimator_title(estimator)}, text.split()
            for position, population in enumerate("ABCDE"):
                arb, rrmse = 100 * ours.loc[(population + suffix, estimator), ["arb", "rrmse"]]
                row[population] = f"{arb:.1f} / {rrmse:.1f} ({printed[2 * position]} / {printed[2 * position + 1]})"
            rows.append(row)
        yield f"Table {title}: ARB / RRMSE in percent", pd.DataFrame(rows)
    five = [stefan_hidiroglou.scenarios("A1", seed)[0] for seed in range(1, 6)]
    errors = 100 * _run(Study("Five A1 populations", five, 5000)).overall.groupby("estimator")["rrmse"].agg(
        ["mean", "min", "max"]
    )
    rows = [
        {
            "Estimator": estimator_title(name),
            **errors.loc[name].map("{:.1f}".format).rename(str.capitalize),
            "Printed": text.split()[1],
        }
        for name, text in next(iter(SECTION_4.values())).items()
    ]
    yield "Five A1 populations: RRMSE in percent", pd.DataFrame(rows)


def _corn() -> Tables:
    ours = _run(stefan_hidiroglou.corn_study(10_000)).overall.set_index("estimator")["rrmse"]
    cells = {
        estimator_title(name): f"{100 * ours[name]:.1f} ({np.array(text.split(), float).mean():.1f})"
        for name, text in CORN.items()
    }
    yield "Table 5.1: RRMSE in percent, averaged over the ten counties", pd.DataFrame([cells])


def _additive() -> Tables:
    outcome = _run(berg_fuller.additive_study(10_000))
    by_area, rows = outcome.by_area.assign(group=lambda table: (table["area"].astype(int) - 1) // 4), []
    mse = 1e4 * by_area.groupby(["scenario", "group", "estimator"])["mse"].mean()
    for (number, group), printed in ADDITIVE_MSE.items():
        own, design = mse[f"set_{number}", group], berg_fuller.AdditiveErrors
        values = [
            own["direct"],
            own["model"],
            *(own[name] - own["model"] for name in ("raking", "augmented_bhf", "augmented_equal")),
        ]
        cells = [f"{value:.1f} ({figure:g})" for value, figure in zip(values, printed, strict=True)]
        rows.append([number, f"{design.sample_size[4 * group]:g}", design.mean[4 * group], *cells])
    names = ["Set", "n", "Mean", "Var e", "MSE", "Raking adds", "Augmented BHF adds", "Augmented equal adds"]
    yield "Table 2: MSE × 10,000", pd.DataFrame(rows, columns=names)
    coverage = 100 * by_area.groupby(["estimator", "scenario", "sample_size"])["coverage"].mean()
    rows = [
        [
            estimator_title(name),
            number,
            *(
                f"{value:.1f} ({figure})"
                for value, figure in zip(coverage[name, f"set_{number}"], printed, strict=True)
            ),
        ]
        for (name, number), printed in ADDITIVE_COVERAGE.items()
    ]
    yield (
        "Table 3: coverage in percent",
        pd.DataFrame(rows, columns=["Method", "Set", "n = 16", "n = 30", "n = 60", "n = 204"]),
    )


def _binomial() -> Tables:
    ours, sizes = _run(berg_fuller.binomial_study(400)).by_size.set_index("estimator"), ["n = 2", "n = 6", "n = 18"]
    rows = [
        [
            estimator_title(name),
            *(
                f"{100 * row.mse:.2f} ± {100 * row.mse_se:.2f} ({figure:.2f})"
                for row, figure in zip(ours.loc[name].itertuples(), printed, strict=True)
            ),
        ]
        for name, printed in BINOMIAL_MSE.items()
    ]
    yield "Table 4: MSE × 100, with its Monte Carlo error", pd.DataFrame(rows, columns=["Estimator", *sizes])
    rows = []
    for name in (*BINOMIAL_ESTIMATES, "model", "linear_additive", "augmented"):
        printed = (
            [f" ({m:.2f} / {c})" for m, c in zip(*BINOMIAL_ESTIMATES[name], strict=True)]
            if name in BINOMIAL_ESTIMATES
            else [""] * 3
        )
        cells = [
            f"{100 * row.estimated_mse:.2f} / {100 * row.coverage:.1f}{figure}"
            for row, figure in zip(ours.loc[name].itertuples(), printed, strict=True)
        ]
        rows.append([estimator_title(name if name in BINOMIAL_ESTIMATES else f"{name}_corrected"), *cells])
    yield (
        "Table 5: mean estimated MSE × 100 / coverage in percent",
        pd.DataFrame(rows, columns=["Estimator and MSE", *sizes]),
    )


def tables() -> Tables:
    for part in (_section_4, _corn, _additive, _binomial):
        yield from part()
