"""A simulated survey with many areas, most of them unsampled, on a map of squares."""

import json

import numpy as np
import pandas as pd

ANALYSIS = """format = 1
[data]
areas = "areas.csv"
area = "area"
direct = "y"
variance = "variance"
sample_size = "n"
boundaries = "squares.geojson"
[model]
covariates = ["x"]
"""
SQUARES_A_ROW = 70


def crowd(folder, count):
    """Writes the analysis and its files, and returns its path and its table."""
    rng = np.random.default_rng(1)
    size = np.where(rng.random(count) < 0.6, 0, rng.integers(10, 300, count))
    variance = np.where(size > 0, 100 / np.maximum(size, 1), np.nan)
    x = rng.normal(size=count)
    y = 20 + 2 * x + rng.normal(size=count) * np.sqrt(1 + variance)
    names = [f"Area {number}" for number in range(count)]
    table = pd.DataFrame({"area": names, "n": size, "x": x, "y": y, "variance": variance})
    table.to_csv(folder / "areas.csv", index=False)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    features = []
    for number, name in enumerate(names):
        row, column = divmod(number, SQUARES_A_ROW)
        geometry = {"type": "Polygon", "coordinates": [((square + [column, row]) / 20).tolist()]}  # noqa: RUF005
        features.append({"type": "Feature", "properties": {"area": name}, "geometry": geometry})
    (folder / "squares.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "analysis.toml").write_text(ANALYSIS)
    return folder / "analysis.toml", table
