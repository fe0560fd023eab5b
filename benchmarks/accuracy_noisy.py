"""The measurement-error model against the truth, beside a Fay-Herriot model that takes the covariate to be exact."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from saecore.models.area.area_variance import LinearOptions
from saecore.models.area.linear_area import FayHerriot
from saecore.models.area.measurement_error.model import MeasurementError
from saecore.models.data import AreaData
from saecore.models.design import build_design
from saecore.models.noisy_data import NoisyData
from saecore.models.options import SolverOptions
from saecore.numerics.arrays import Bools, Floats


@dataclass(frozen=True)
class Setting:
    """θ = 1 + 2x + u, with Var x = 4 and ψ from 0.5 to 2. A `share` of the areas see x with an error of variance c."""

    areas: int
    noise: float
    share: float
    area_variance: float = 1.0


SETTINGS = (
    Setting(100, 2.0, 0.25),
    Setting(100, 1.0, 0.5),
    Setting(100, 0.5, 1.0),
    Setting(100, 4.0, 1.0),
    Setting(100, 2.0, 0.25, 0.2),
    Setting(30, 2.0, 0.25),
    Setting(400, 2.0, 0.25),
)


def draw(setting: Setting, rng: np.random.Generator) -> tuple[NoisyData, Floats]:
    """One survey and its truth. It has a tenth more areas, with no sample."""
    count = setting.areas + setting.areas // 10
    inside = np.arange(count) < setting.areas
    noise = setting.noise * (np.arange(count) % 4 < 4 * setting.share)
    x = rng.normal(0, 2, count)
    truth = 1 + 2 * x + rng.normal(0, np.sqrt(setting.area_variance), count)
    variance = rng.uniform(0.5, 2, count)
    direct = np.where(inside, rng.normal(truth, np.sqrt(variance)), np.nan)
    design = build_design([rng.normal(x, np.sqrt(noise))], ["x"], inside, True)
    return NoisyData.of(design, direct, variance, noisy=("x",), noise=noise[:, None]), truth


@dataclass(frozen=True)
class Outcome:
    """Errors and MSEs, (surveys, areas)."""

    error: Floats
    mse: Floats

    def squared(self, areas: Bools) -> float:
        return float(np.mean(self.error[:, areas] ** 2))

    def mse_bias(self, areas: Bools) -> float:
        return float(self.mse[:, areas].mean() / self.squared(areas) - 1)

    def coverage(self, areas: Bools) -> float:
        return float(np.mean(self.error[:, areas] ** 2 <= 1.959964**2 * self.mse[:, areas]))


def study(setting: Setting, surveys: int, seed: int = 1) -> tuple[Outcome, Outcome, NoisyData]:
    """This model's outcome and Fay-Herriot's, over the surveys that it does not refuse, and one survey's data."""
    rng = np.random.default_rng(seed)
    ours, plain = [], []
    for _ in range(surveys):
        data, truth = draw(setting, rng)
        # As a drawn survey, one that is nearly all noise fails to converge, and raises nothing.
        fit = MeasurementError(replace(data, offset=np.zeros((1, *data.noise.shape))), SolverOptions()).fit()
        if fit.converged[0]:
            exact = AreaData.of(data.design, np.where(data.in_model, data.direct, np.nan), data.variance)
            other = FayHerriot(exact, LinearOptions()).fit()
            ours.append((fit.estimate[0] - truth, fit.mse[0]))
            plain.append((other.estimate[0] - truth, other.mse[0]))
    return Outcome(*np.swapaxes(ours, 0, 1)), Outcome(*np.swapaxes(plain, 0, 1)), data


def _row(setting: Setting, surveys: int) -> dict[str, str]:
    ours, plain, data = study(setting, surveys)
    inside = data.in_model
    noisy = inside & (data.noise[:, 0] > 0)
    exact = inside & ~noisy
    return {
        "Areas": str(setting.areas),
        "σ²": f"{setting.area_variance:g}",
        "Noise": f"{setting.noise:g} in {setting.share:.0%}",
        "Squared error over FH's": f"{ours.squared(inside) / plain.squared(inside):.2f}",
        "The same, unsampled": f"{ours.squared(~inside) / plain.squared(~inside):.2f}",
        "MSE bias": f"{ours.mse_bias(inside):+.0%}",
        "Coverage, noisy areas (FH)": f"{ours.coverage(noisy):.1%} ({plain.coverage(noisy):.1%})",
        "Exact areas (FH)": f"{ours.coverage(exact):.1%} ({plain.coverage(exact):.1%})" if exact.any() else "–",
        "Unsampled": f"{ours.coverage(~inside):.1%}",
        "Not fitted": f"{1 - len(ours.error) / surveys:.1%}",
    }


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "The measurement-error model, 500 surveys each", pd.DataFrame([_row(setting, 500) for setting in SETTINGS])
