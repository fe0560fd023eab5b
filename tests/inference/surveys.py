"""A small simulated survey in four regions, with one area in ten unsampled."""

import numpy as np

import saecore
from benchmarks.accuracy_area import COLUMNS, linear_survey


def areas(count=40):
    table = linear_survey(np.random.default_rng(3), count).drop(columns="truth").astype({"n": float})
    table.loc[table.index % 10 == 4, ["y", "psi", "n"]] = np.nan
    return table.assign(area=[f"a{row:02}" for row in table.index], region=table.index * 4 // count)


def run(table, **sections):
    settings = {"data": COLUMNS, "model": {"covariates": ["x"]}, "release": {"group_by": "region"}}
    for name, values in sections.items():
        settings[name] = settings.get(name, {}) | values
    return saecore.run(settings, areas=table)


def weights_of(table, column="region"):
    """(regions, areas), each row summing to 1."""
    people = np.array([(table[column] == name) * table.people for name in sorted(table[column].dropna().unique())])
    return people / people.sum(1, keepdims=True)
