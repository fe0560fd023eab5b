"""Reading a clean CSV file of a million rows, beside pandas."""

import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Ratio, best_time
from saecore.tables.reading import read_table

ROWS = 1_000_000


def sample_records(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "area": np.char.add("A", random.integers(1000, 6000, rows).astype(str)),
            "stratum": random.integers(1, 60, rows),
            "age": random.integers(15, 95, rows),
            "income": random.lognormal(10, 1, rows).round(2),
            "score": random.normal(size=rows).round(6),
            "weight": random.uniform(20, 900, rows).round(4),
        }
    )


def read_and_parse(content: bytes) -> None:
    """Numbers are parsed on first use, so the comparison is fair only once each column has been asked for."""
    table = read_table("units.csv", content)
    for title in table.columns:
        if table.is_numeric(title):
            table.numbers(title)


def measure() -> Iterator[Ratio]:
    content = sample_records(ROWS).to_csv(index=False, lineterminator="\n").encode()
    yield Ratio(
        "Read a clean CSV file of a million rows",
        best_time(lambda: read_and_parse(content), 5),
        "pandas.read_csv",
        best_time(lambda: pd.read_csv(io.BytesIO(content)), 5),
        limit=2,
    )
