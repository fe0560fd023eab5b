"""Each browser's workspace lives in that browser's session and nowhere else."""

import sys
from pathlib import Path

import streamlit as st

from dashboard.state.workspace import Workspace, demo_work
from saecore.advice import opening
from saecore.demos import NAMES
from saecore.errors import InputError

PAGES = (
    "Overview",
    "Data",
    "Variances",
    "Model",
    "Diagnostics",
    "Estimates",
    "Benchmarking",
    "Compare",
    "Simulation",
    "Export",
)
WORKSPACE = "workspace"


def workspace() -> Workspace:
    if WORKSPACE not in st.session_state:
        # `saecore app FILE` passes the file after Streamlit's own arguments.
        given = sys.argv[1:] if Path(sys.argv[0]).name == "app.py" else []
        try:
            space = Workspace(opening.open_any(Path(given[0])) if given else demo_work(NAMES[0]))
        except InputError as error:
            space = Workspace(demo_work(NAMES[0]), faults=list(error.args))
        space.saved = space.work
        st.session_state[WORKSPACE] = space
    return st.session_state[WORKSPACE]
