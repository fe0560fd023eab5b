"""The dashboard's entry point: `saecore app`, or `streamlit run dashboard/app.py`."""

import sys
from pathlib import Path

import streamlit as st

HERE = Path(__file__).resolve().parent
if str(HERE.parent) not in sys.path:
    sys.path.append(str(HERE.parent))

from dashboard import warm_up  # noqa: E402

warm_up.finish()

from dashboard import browser, garbage, sidebar  # noqa: E402
from dashboard.messages import guarded, show_notices, show_progress  # noqa: E402
from dashboard.state import PAGES, workspace  # noqa: E402

st.set_page_config(page_title="saecore", page_icon=str(HERE / "icon.svg"), layout="wide", initial_sidebar_state=260)
page = st.navigation([st.Page(f"views/{name.lower()}.py", title=name) for name in PAGES], position="top")
space = workspace()
garbage.collect_soon()
space.visit(page.title)
browser.add_style()
sidebar.show_summary(space)
with st.container():
    show_progress(space)
    notices = st.container()
with guarded(space, page.title):
    page.run()
with notices:
    show_notices(space)
sidebar.show_selection(space)
browser.guard_work(space)
space.memo.report("", 1)
warm_up.start(warm_up.LATER_PAGES)
