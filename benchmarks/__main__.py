"""Runs the benchmarks and prints the tables that the docs carry.

    python -m benchmarks                  all of them
    python -m benchmarks speed accuracy_  those whose names start so

A `speed_` module yields `Ratio`s from `measure()`. Any other yields (heading, DataFrame) pairs from `tables()`.
"""

import importlib
import pkgutil
import sys
from pathlib import Path

import pandas as pd

from benchmarks.harness import PeerMissingError, Ratio
from saecore.text import number


def markdown(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def _amount(value: float, unit: str) -> str:
    return f"{number(value * 1000)} ms" if unit == "s" and value < 1 else f"{number(value)} {unit}"


def _row(ratio: Ratio) -> dict[str, str]:
    value, target = ratio.ours / ratio.peer, ""
    if ratio.limit is not None:
        met = value >= ratio.limit if ratio.more_is_better else value <= ratio.limit
        target = f"{'≥' if ratio.more_is_better else '≤'} {ratio.limit:g}, {'met' if met else '**missed**'}"
    return {
        "Task": ratio.task,
        "saecore": _amount(ratio.ours, ratio.unit),
        "Beside": f"{ratio.peer_name}: {_amount(ratio.peer, ratio.unit)}",
        "Ratio": number(value, 2),
        "Target": target,
    }


def main(prefixes: list[str]) -> None:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    rows = []
    for name in names:
        if not name.startswith(("speed_", "accuracy_", "studies_")) or not name.startswith(tuple(prefixes) or ""):
            continue
        print(f"Running {name}", file=sys.stderr)
        module = importlib.import_module(f"benchmarks.{name}")
        try:
            if name.startswith("speed_"):
                for ratio in module.measure():
                    rows.append(_row(ratio))
            else:
                for heading, frame in module.tables():
                    print(f"### {heading}\n\n{markdown(frame)}\n", flush=True)
        except PeerMissingError as error:
            print(f"The rest of {name} was skipped: {error}", file=sys.stderr)
    if rows:
        print(f"### Speed\n\n{markdown(pd.DataFrame(rows))}")


if __name__ == "__main__":
    main(sys.argv[1:])
