"""The least that Streamlit can do: pages of Plotly scatter plots, whose sizes are given as JSON."""

import json
import sys

import numpy as np
import plotly.graph_objects as go
import streamlit as st


def draw(title: str, sizes: list[int]) -> None:
    st.title(title)
    name = "Difference" if title == "Benchmarking" and st.toggle("Difference") else "Points"
    rng = np.random.default_rng(len(name))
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
