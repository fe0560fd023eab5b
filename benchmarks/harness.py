"""What every benchmark shares: timing, R, and rows for the table."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

DEMOS = Path(__file__).resolve().parents[1] / "demo_data"


class PeerMissingError(Exception):
    """A peer is not installed, so its comparison cannot be made."""


@dataclass(frozen=True)
class Ratio:
    """Our figure over a peer's from the same run. It should be at most `limit`, or at least it if `more_is_better`."""

    task: str
    ours: float
    peer_name: str
    peer: float
    limit: float | None = None
    unit: str = "s"
    more_is_better: bool = False


def best_time(work: Callable[[], object], repeats: int = 7) -> float:
    """The shortest of several runs after one to warm up, which is the least disturbed by other work."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def run_r(script: str, **frames: pd.DataFrame) -> list[float]:
    """Run R with each frame loaded under its name, and return the numbers that it prints."""
    if not shutil.which("Rscript"):
        raise PeerMissingError("R is not installed")
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in frames.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        loading = "".join(f'{name} <- read.csv("{name}.csv")\n' for name in frames)
        timer = "best <- function(work, repeats) min(replicate(repeats, {t <- Sys.time(); work(); "
        timer += 'as.numeric(Sys.time() - t, units = "secs")}))\n'
        Path(folder, "peer.R").write_text(loading + timer + script)
        done = subprocess.run(["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True)
    if "there is no package" in done.stderr:
        raise PeerMissingError(done.stderr.strip().splitlines()[0])
    if done.returncode:
        raise RuntimeError(done.stderr)
    return [float(word) for word in done.stdout.split()]
