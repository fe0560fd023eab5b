"""The robust model against simulated truths, beside plain Fay-Herriot: for outlying areas, and for the others."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saecore.models.area.area_variance import LinearOptions
from saecore.models.area.linear_area import FayHerriot
from saecore.models.area.robust.model import RobustFayHerriot, RobustOptions
from saecore.models.data import AreaData
from saecore.models.design import build_design


@dataclass(frozen=True)
class Setting:
    """σ² is 1, and the sampling variances run from 0.4 to 2.5 times `sampling`.

    One area in twenty is `outlying` by 6, up or down at random: its true value, or only its direct estimate.
    """

    outlying: str = "none"
    areas: int = 100
    sampling: float = 1.0


@dataclass(frozen=True)
class Surveys:
    """Arrays are (surveys, areas), but for the covariate `x`."""

    data: AreaData
    truth: np.ndarray
    outlying: np.ndarray
    x: np.ndarray

    def table(self, survey: int = 0) -> pd.DataFrame:
        columns = {"y": self.data.direct[survey], "psi": self.data.variance[0], "truth": self.truth[survey]}
        return pd.DataFrame({"area": np.arange(len(self.x)), "x": self.x} | columns)


def draw(setting: Setting, surveys: int, seed: int = 1) -> Surveys:
    rng = np.random.default_rng(seed)
    shape = (surveys, setting.areas)
    x = rng.normal(size=setting.areas)
    variance = setting.sampling * np.geomspace(0.4, 2.5, setting.areas)
    chosen = np.arange(setting.areas) < (0 if setting.outlying == "none" else setting.areas // 20)
    outlying = rng.permuted(np.broadcast_to(chosen, shape), axis=1)
    shift = 6 * outlying * rng.choice([-1, 1], shape)
    truth = 20 + 2 * x + rng.standard_normal(shape)
    direct = truth + shift + np.sqrt(variance) * rng.standard_normal(shape)
    if setting.outlying == "true values":
        truth = truth + shift
    design = build_design([x], ["x"], np.ones(setting.areas, bool), True)
    return Surveys(AreaData.of(design, direct, variance), truth, outlying, x)


def scores(setting: Setting, surveys: int) -> dict[str, dict[str, float]]:
    """By model. An error is a root mean squared one over plain Fay-Herriot's, and an MSE is over the true one."""
    drawn = draw(setting, surveys)
    fits = {
        "Plain": FayHerriot(drawn.data, LinearOptions()).fit(),
        "Robust": RobustFayHerriot(drawn.data, RobustOptions()).fit(),
        "Corrected": RobustFayHerriot(drawn.data, RobustOptions(bias_correction=True)).fit(),
    }
    plain = (fits["Plain"].estimate - drawn.truth) ** 2
    found = {}
    for model, fit in fits.items():
        squares = (fit.estimate - drawn.truth) ** 2
        covered = squares <= ndtri(0.975) ** 2 * fit.mse
        own = {"converged": fit.converged.mean(), "error": np.sqrt(squares.mean() / plain.mean())}
        for name, areas in (("other", ~drawn.outlying), ("outlying", drawn.outlying)):
            if areas.any():
                own[f"{name} error"] = np.sqrt(squares[areas].mean() / plain[areas].mean())
                own[f"{name} mse"] = fit.mse[areas].mean() / squares[areas].mean()
                own[f"{name} coverage"] = covered[areas].mean()
        found[model] = own
    return found


SETTINGS = (
    Setting(),
    Setting(areas=30),
    Setting("true values"),
    Setting("true values", sampling=0.25),
    Setting("true values", sampling=4),
    Setting("direct estimates"),
)
SURVEYS = 1000


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    rows = []
    for setting in SETTINGS:
        for model, found in scores(setting, SURVEYS).items():
            row = {
                "Outlying": setting.outlying,
                "Areas": setting.areas,
                "ψ/σ²": f"{setting.sampling:g}",
                "Model": model,
            }
            for title, name, form in (
                ("Error", "error", ".3f"),
                ("MSE", "mse", ".2f"),
                ("Coverage", "coverage", ".1%"),
            ):
                keys = [key for key in (f"other {name}", f"outlying {name}") if key in found]
                row[title] = " / ".join(f"{found[key]:{form}}" for key in keys)
            assert found["converged"] == 1
            rows.append(row | {"Error, all areas": f"{found['error']:.3f}"})
    yield "The robust model: other / outlying areas", pd.DataFrame(rows)
