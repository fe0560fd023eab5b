"""Can these estimates be published, and how does the model look at a glance?"""

from contextlib import suppress

import streamlit as st

from dashboard.state.session import workspace
from dashboard.state.workspace import Workspace
from dashboard.widgets.covariate_noise import show_noise_offer
from dashboard.widgets.file_cards import show_file
from dashboard.widgets.glance import coverage_sentence, show_figures, show_suite
from dashboard.widgets.messages import answer, guarded, md
from dashboard.widgets.upload import show_demos, show_uploader
from saecore import demos
from saecore.errors import InputError


def top(space: Workspace) -> None:
    demo = space.work.demo
    with st.container(key="overview_top"):
        title, upload, choose = st.columns(3, gap="xsmall", vertical_alignment="bottom")
        with upload:
            show_uploader(space, "Upload your own data" if demo else "Upload more files, or other data")
        with choose:
            show_demos(space, "Or explore a demo", help=md(demos.describe(demo).source) if demo else None)
        with title, st.container(gap=None):
            st.title("Overview", anchor=False)
            if not space.work.questions:
                with suppress(InputError):
                    answer(coverage_sentence(space))


def files(space: Workspace) -> None:
    """What was read, for when there is nothing to chart yet."""
    for file in space.analysis.data.files:
        show_file(space, file, has_fault=True)


space = workspace()
top(space)
if not space.work.questions:
    with st.container(), guarded(space, "Overview"):
        space.fitted()
        show_figures(space)
        show_noise_offer(space, "overview noise", with_notes=False)
if space.work.questions or space.pipeline.fitted_if_ready is None:
    files(space)
else:
    show_suite(space)
