"""The least that Streamlit can do: pages of Plotly scatter plots, whose sizes are given as JSON.

The further arguments name the toggles of the Benchmarking page.
"""

import json
import sys

import numpy as np
import plotly.graph_objects as go
import streamlit as st


def draw(title: str, sizes: list[int]) -> None:
    st.title(title)
    methods = sys.argv[2:] if title == "Benchmarking" else []
    name = " ".join(["Points", *(method for method in methods if st.toggle(method))])
    rng = np.random.default_rng(len(title + name))
    for start in range(0, len(sizes), 2):
        for place, size in zip(st.columns(2), sizes[start : start + 2], strict=False):
            trace = go.Scatter(x=rng.random(size), y=rng.random(size), mode="markers", name=name, showlegend=True)
            place.plotly_chart(go.Figure(trace))


st.set_page_config(layout="wide")
pages = [
    st.Page(lambda title=title, sizes=sizes: draw(title, sizes), title=title, url_path=title)
    for title, sizes in json.loads(sys.argv[1]).items()
]
st.navigation(pages, position="top").run()
