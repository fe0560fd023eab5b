"""Simulated surveys whose plain fit is unsound."""

import numpy as np
import pandas as pd
from scipy.special import expit


def rare_shares(areas=150, seed=3):
    """Each standard error comes from the same sample as its share, so a low share looks precise."""
    rng = np.random.default_rng(seed)
    deprivation = rng.normal(size=areas)
    truth = expit(-3 + 0.5 * deprivation + 0.25 * rng.normal(size=areas))
    size = rng.integers(25, 160, areas)
    share = rng.binomial(size, truth) / size
    return pd.DataFrame(
        {
            "area": [f"A{number:04}" for number in range(areas)],
            "estimate": share,
            "standard_error": np.sqrt(share * (1 - share) / (size - 1)),
            "sample_size": size,
            "deprivation": deprivation.round(3),
        }
    )


def clustered_records(areas=60, seed=4):
    """Households in one to six villages an area, and the areas' own table."""
    rng = np.random.default_rng(seed)
    names = np.array([f"D{number:02}" for number in range(areas)])
    lights = rng.normal(size=areas)
    area_of_village = np.repeat(np.arange(areas), rng.integers(1, 7, areas))
    of_area = -1.8 - 0.6 * lights + 0.25 * rng.normal(size=areas)
    of_village = of_area[area_of_village] + 0.6 * rng.normal(size=len(area_of_village))
    village = np.repeat(np.arange(len(area_of_village)), 12)
    records = pd.DataFrame(
        {
            "district": names[area_of_village[village]],
            "cluster": village + 1,
            "weight": rng.uniform(50, 150, len(area_of_village))[village].round(1),
            "poor": rng.binomial(1, expit(of_village[village])),
        }
    )
    return records, pd.DataFrame({"district": names, "lights": lights.round(3)})


def limits_by_year(areas=40, years=(2020, 2021, 2022), seed=5):
    """As a health agency publishes: a row for each area and year, with confidence limits as the only precision."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(rng.normal(25, 3, areas), len(years))
    error = np.repeat(rng.uniform(1, 3, areas), len(years))
    value = rng.normal(truth, error)
    return pd.DataFrame(
        {
            "Area code": np.repeat([f"H{number:03}" for number in range(areas)], len(years)),
            "Year": np.tile(years, areas),
            "Prevalence": value,
            "Lower 95% CI": value - 1.96 * error,
            "Upper 95% CI": value + 1.96 * error,
        }
    ).round(2)
