"""Whether the dashboard's memory levels off while ten people keep refitting."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import DEMOS, Ratio
from benchmarks.speed_dashboard import cities
from dashboard.state.session import WORKSPACE
from saecore.advice.opening import open_any


def _memory(folder: Path) -> tuple[float, float]:
    """Megabytes held after ten sessions, each with its own data, have refitted 40 times, and 60."""
    import psutil
    from streamlit.testing.v1 import AppTest

    apps, sizes = (
        [AppTest.from_file(DEMOS.parent / "dashboard" / "app.py", default_timeout=60).run() for _ in range(10)],
        [],
    )
    for number, app in enumerate(apps):
        app.session_state[WORKSPACE].put(open_any(cities(folder, 3141 - number)))
        app.switch_page("views/model.py").run()
    for smallest in range(11, 71):
        for app in apps:
            app.number_input("model.min_sample_size").set_value(smallest).run()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    return sizes[39], sizes[-1]


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        early, late = _memory(Path(folder))
    yield Ratio("Memory, ten sessions at 3,141 areas, after 60 refits each", late, "after 40", early, unit="MB")
