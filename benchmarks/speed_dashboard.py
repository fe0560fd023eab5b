"""The dashboard in Chromium, beside a bare Streamlit page that draws as many Plotly charts of as many points."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.harness import DEMOS, PeerMissingError, Ratio
from tests.browser import driver

_PAGES = ("Data", "Diagnostics", "Benchmarking")
_POINTS = (
    "[...document.querySelectorAll('.js-plotly-plot')].map(plot => plot.querySelectorAll('.scatterlayer "
    ".point').length)"
)
_DRAWN = """([title, charts, word, shown]) => {
    const plots = [...document.querySelectorAll('.js-plotly-plot')].filter(plot => plot.querySelector('.point'));
    return document.querySelector('h1')?.innerText.trim() == title && plots.length == charts
        && document.querySelector('[data-testid="stApp"]').dataset.testScriptState == 'notRunning'
        && plots.every(plot => plot.querySelector('.legend').textContent.includes(word) == shown);
}"""


def _analysis(folder: Path, areas: int) -> Path:
    """The unemployment demo, its cities repeated to the number wanted."""
    cities = pd.read_csv(DEMOS / "unemployment" / "labour.csv")
    pd.concat([cities] * 22)[:areas].assign(city=range(areas)).to_csv(folder / "labour.csv", index=False)
    (folder / "analysis.toml").write_text((DEMOS / "unemployment" / "analysis.toml").read_text())
    return folder / "analysis.toml"


def _bare(sizes: dict[str, list[int]]) -> Any:
    port = driver.free_port()
    command = [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        str(Path(__file__).with_name("bare_page.py")),
        f"--server.port={port}",
    ]
    command += [
        "--server.address=127.0.0.1",
        "--server.headless=true",
        "--browser.gatherUsageStats=false",
        "--server.fileWatcherType=none",
    ]
    return driver.serving([*command, "--", json.dumps(sizes)], port, stderr=subprocess.DEVNULL)


def _timings(browser: Any, server: Callable[[], Any], sizes: dict[str, list[int]]) -> dict[str, float]:
    page, started = browser.new_context(viewport={"width": 1280, "height": 800}).new_page(), time.perf_counter()

    def timed(control: Any, title: str, toggled: bool = False) -> float:
        page.wait_for_timeout(700)
        clicked = time.perf_counter()
        control.dispatch_event("click")
        page.wait_for_function(_DRAWN, arg=[title, len(sizes[title]), "Difference", toggled], polling=10)
        return time.perf_counter() - clicked

    def go(title: str) -> float:
        return timed(page.locator('[data-testid="stHeader"]').get_by_role("link", name=title), title)

    with server() as (address, _):
        page.goto(address)
        page.wait_for_function("document.querySelector('.scatterlayer .point')", polling=10)
        found = {"start to first chart": time.perf_counter() - started}
        page.wait_for_timeout(3000)
        visits = [(go("Diagnostics"), go("Benchmarking")) for _ in range(4)]
        toggles = [timed(page.get_by_text("Difference").first, "Benchmarking", on) for on in (True, False) * 3]
    page.context.close()
    return found | {
        "first opening of Diagnostics": visits[0][0],
        "a page change": statistics.median(sum(pair) / 2 for pair in visits[1:]),
        "a benchmark toggle": statistics.median(toggles),
    }


def _memory(browser: Any, analysis: Path) -> tuple[float, float]:
    """The server's memory in MB after ten browsers each make five changes of model, and after five more."""
    import psutil

    with driver.dashboard(analysis, stderr=subprocess.DEVNULL) as (address, process):
        users, sizes = [driver.User(browser, address) for _ in range(10)], []
        for user in users:
            user.go("Model")
            user.click("Which areas enter")
        for smallest in range(11, 21):
            for user in users:
                user.field("Smallest sample size").fill(str(smallest))
                user.field("Smallest sample size").press("Enter")
            for user in users:
                user.wait()
            sizes.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        for user in users:
            user.page.context.close()
    return sizes[4], sizes[-1]


def measure() -> Iterator[Ratio]:
    if not driver.CHROMIUM:
        raise PeerMissingError("Chromium is not installed")
    with driver.chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for areas in (149, 3141):
            analysis, sizes = _analysis(Path(folder), areas), {}
            with driver.dashboard(analysis, stderr=subprocess.DEVNULL) as (address, _):
                user = driver.User(browser, address)
                for title in _PAGES:
                    user.go(title)
                    user.page.wait_for_timeout(2500)
                    sizes[title] = user.page.evaluate(_POINTS)
                user.page.context.close()
            ours = _timings(browser, lambda file=analysis: driver.dashboard(file, stderr=subprocess.DEVNULL), sizes)
            bare = _timings(browser, lambda sizes=sizes: _bare(sizes), sizes)
            for task, seconds in ours.items():
                yield Ratio(f"Dashboard, {areas:,} areas: {task}", seconds, "a bare page", bare[task], 2)
        early, late = _memory(browser, analysis)
        yield Ratio(
            "Server memory, ten browsers at 3,141 areas, after ten refits each", late, "after five", early, unit="MB"
        )
