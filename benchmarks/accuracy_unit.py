"""The nested-error model's MSEs beside the errors that it really makes.

Whole finite populations are made here, with NumPy alone, and each sample goes through `saecore.run`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import saecore

METHODS = ("ratio", "difference", "augmented", "restricted")


@dataclass(frozen=True)
class Study:
    """y = 50 + 5x + v + e with Var e = 16/a, in areas of 30 to 89 units of which the first 2 to 10 are sampled."""

    areas: int = 40
    area_variance: float = 4.0
    unequal: bool = False
    """Whether units have precisions and sizes."""
    unsampled: int = 0

    def surveys(self, count: int, seed: int) -> Iterator[tuple[dict[str, pd.DataFrame], np.ndarray]]:
        """The frames and the true means. The covariate, the sample and the weights stay fixed."""
        rng = np.random.default_rng(seed)
        population, n = rng.integers(30, 90, self.areas), rng.integers(2, 11, self.areas)
        n[: self.unsampled] = 0
        area = np.repeat(np.arange(self.areas), population)
        sampled = np.concatenate([np.arange(size) < taken for size, taken in zip(population, n, strict=True)])
        x = rng.normal(size=self.areas)[area] + rng.normal(size=len(area))
        precision, size = rng.uniform(0.4, 2.5, (2, len(area))) if self.unequal else np.ones((2, len(area)))
        share = rng.uniform(0.7, 1.3, sampled.sum())
        weight = share * (population / np.maximum(np.bincount(area[sampled], share, self.areas), 1e-9))[area[sampled]]
        total = np.bincount(area, size)
        areas = pd.DataFrame(
            {"area": np.arange(self.areas), "N": population, "c": total, "x": np.bincount(area, size * x) / total}
        )
        units = pd.DataFrame({"area": area, "x": x, "a": precision, "c": size})[sampled].assign(w=weight)
        for _ in range(count):
            effect = np.sqrt(self.area_variance) * rng.normal(size=self.areas)
            y = 50 + 5 * x + effect[area] + 4 * rng.normal(size=len(area)) / np.sqrt(precision)
            yield {"areas": areas, "units": units.assign(y=y[sampled])}, np.bincount(area, size * y) / total

    def measure(self, count: int, methods: tuple[str, ...] = (), seed: int = 1, **model: Any) -> pd.DataFrame:
        """For each estimator: mean MSE over true MSE with its standard error, and its extremes over the areas."""
        data = {"area": "area", "response": "y", "weight": "w", "population": "N"}
        settings = {
            "data": data | ({"precision": "a", "size": "c"} if self.unequal else {}),
            "model": {"kind": "nested_error", "covariates": ["x"], **model},
            "benchmark": {"methods": methods},
        }
        prefixes, found, missed = ["", *(f"{method}_" for method in methods)], [], []
        for number, (frames, truth) in enumerate(self.surveys(count, seed)):
            table = saecore.run(settings | {"uncertainty": {"seed": number, "replicates": 50}}, **frames).estimates
            found.append([[table[f"{p}mse"], (table[f"{p}estimate"] - truth) ** 2] for p in prefixes])
            totals = [frames["areas"]["c"] @ table[f"{p}estimate"] for p in prefixes]
            missed.append(np.abs(np.array(totals) / _greg_total(**frames) - 1))
        mse, squared = np.array(found).transpose(2, 1, 0, 3)
        ratio, by_area = mse.mean((1, 2)) / squared.mean((1, 2)), mse.mean(1) / squared.mean(1)
        error = (mse.mean(2) - ratio[:, None] * squared.mean(2)).std(1) / squared.mean((1, 2)) / np.sqrt(count)
        columns = {
            "ratio": ratio,
            "error": error,
            "lowest": by_area.min(1),
            "highest": by_area.max(1),
            "coverage": (squared < 1.96**2 * mse).mean((1, 2)),
            "missed": np.max(missed, axis=0),
        }
        return pd.DataFrame(columns, index=["model", *methods])


def _greg_total(areas: pd.DataFrame, units: pd.DataFrame) -> float:
    """In its regression form, which needs no GREG weights."""
    x, y, w = (
        np.array([units["c"], units["c"] * units["x"]]),
        (units["c"] * units["y"]).to_numpy(),
        units["w"].to_numpy(),
    )
    slopes = np.linalg.solve((x * w) @ x.T, (x * w) @ y)
    return float(w @ y + (np.array([areas["c"].sum(), areas["c"] @ areas["x"]]) - x @ w) @ slopes)


def _cells(row: pd.Series) -> dict[str, str]:
    return {
        "Mean MSE / true MSE": f"{row['ratio']:.3f} ± {row['error']:.3f}",
        "By area": f"{row['lowest']:.2f} to {row['highest']:.2f}",
        "Coverage, %": f"{100 * row['coverage']:.1f}",
    }


def tables() -> Iterator[tuple[str, pd.DataFrame]]:
    designs = {
        "40 areas": Study(),
        "40 areas, 5 unsampled, precisions and sizes": Study(unequal=True, unsampled=5),
        "12 areas": Study(areas=12),
        "40 areas, σv² = 0.4": Study(area_variance=0.4),
    }
    rows = []
    for number, (title, study) in enumerate(designs.items()):
        for method in ("reml", "ml", "fitting_constants") if number < 2 else ("reml",):
            for estimator in ("eblup", "pseudo_eblup") if number < 2 else ("eblup",):
                row = study.measure(1000, seed=number, method=method, estimator=estimator).loc["model"]
                rows.append({"Design": title, "Method": method, "Estimator": estimator, **_cells(row)})
    yield "Analytic MSE", pd.DataFrame(rows)
    rows = []
    for number, (title, study) in enumerate(designs.items()):
        methods = METHODS if number == 0 else ("ratio", "difference") if study.unequal else ("restricted",)
        for estimator in ("eblup", "pseudo_eblup") if number < 2 else ("eblup",):
            for method, row in study.measure(1000, methods, number, estimator=estimator).iloc[1:].iterrows():
                labels = {"Design": title, "Estimator": estimator, "Benchmark": method}
                rows.append(labels | _cells(row) | {"Largest miss": f"{row['missed']:.0e}"})
    yield "Bootstrap MSE of the benchmarks", pd.DataFrame(rows)
