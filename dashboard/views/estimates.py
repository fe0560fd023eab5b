"""What did I gain over the direct estimates, and what can I publish?"""

from functools import partial

import numpy as np
import streamlit as st

from dashboard.state.session import workspace
from dashboard.state.workspace import Workspace
from dashboard.widgets import controls
from dashboard.widgets.banner import show_mark
from dashboard.widgets.figures import download, named_chart, show_chart, show_charts
from dashboard.widgets.messages import answer, besides_convergence, heading, md, show_table, show_warnings
from saecore.outputs import frames, release
from saecore.outputs.csv_files import TABLES
from saecore.outputs.notices import model_messages
from saecore.outputs.reports import prose, readable
from saecore.pipeline.figures import final_figures, model_estimates
from saecore.text import plain

_MOST_ROWS = 50_000


def table(space: Workspace) -> None:
    pipeline = space.pipeline
    search, mark, files = st.columns([3, 5, 2], vertical_alignment="bottom")
    with mark:
        show_mark(space, "estimates")
    with search:
        wanted = controls.remembered(
            space, st.text_input, "Search", "search", "", placeholder="An area, a status or a quality flag"
        )
    with files, st.container(horizontal=True, horizontal_alignment="right"):
        download(
            "All columns, as CSV",
            "estimates.csv",
            partial(TABLES["estimates.csv"], pipeline),
        )
    shown = space.memo.get(
        "overview",
        space.identity,
        partial(readable.overview, model_estimates(pipeline), final_figures(pipeline)),
        keep=2,
    )
    if wanted:
        texts = shown.select_dtypes(exclude="number").astype(str).map(plain)
        shown = shown[np.any([column.str.contains(plain(wanted), regex=False) for _, column in texts.items()], axis=0)]
    digits = st.column_config.NumberColumn(format=f"%,.{max(release.release_decimals(final_figures(pipeline)), 0)}f")
    share = st.column_config.NumberColumn(format="%.1f%%")
    formats = dict.fromkeys(shown.select_dtypes("number"), digits) | {
        "Direct CV": share,
        "RRMSE": share,
        "Sample": st.column_config.NumberColumn(format="%,.0f"),
    }
    st.dataframe(
        shown[:_MOST_ROWS],
        hide_index=True,
        column_config=formats,
        placeholder="–",
        key="estimates",
        alt="The estimates of every area",
    )
    more = ""
    if len(shown) > _MOST_ROWS:
        more = f" Only the first {_MOST_ROWS:,} rows are shown: search, or download them all."
    source = prose.published_name(space.analysis.benchmark)
    level = space.analysis.uncertainty.level * 100
    st.caption(md(f"Estimates from {source}, with {level:g}% intervals. Click a heading to sort.{more}"))


space = workspace()
heading("Estimates", "What did I gain over the direct estimates, and what can I publish?")
pipeline = space.fitted()
answer(prose.publishable(final_figures(pipeline)))
st.markdown(md(prose.precision_gain(final_figures(pipeline))))
show_warnings(besides_convergence(model_messages(model_estimates(pipeline))))
with st.container(horizontal=True):
    controls.number(
        space,
        "Publish up to a relative error of (%)",
        "release.suppress_above",
        100,
        min_value=0.001,
        width=260,
        help="Less precise estimates are suppressed in the release table.",
    )
    controls.number(space, "Advise caution above (%)", "release.caution_above", 100, min_value=0.001, width=260)
show_charts(space, "estimates", "precision")
table(space)
# Without a reference this page needs no benchmark but the published one.
benchmarked = pipeline.benchmarks if frames.has_reference(pipeline.prepared).any() else {}
if (distances := readable.reference(model_estimates(pipeline), benchmarked)) is not None and (
    chart := named_chart(space, "reference")
):
    st.header(md(f"Against the reference, {space.analysis.data.reference}"), anchor=False)
    st.caption("The mean absolute relative difference, over the areas in the model.")
    show_table(distances)
    show_chart(space, chart)
if space.analysis.data.boundaries:
    st.header("Maps", anchor=False)
    show_warnings(pipeline.shapes.warnings if pipeline.shapes else [])
    show_charts(space, "map_direct", "map_estimate", "map_rrmse", "map_residuals")
else:
    st.caption("For maps, upload boundaries on the Data page: GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile.")
