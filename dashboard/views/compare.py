"""Which of my candidate models is best?"""

from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.state.session import workspace
from dashboard.state.workspace import Workspace
from dashboard.widgets import controls
from dashboard.widgets.figures import download, show_extra
from dashboard.widgets.given_and_recommended import show_given_and_recommended
from dashboard.widgets.later import later
from dashboard.widgets.messages import answer, bullets, guarded, heading, md, show_table
from dashboard.widgets.tabs import show_tabs
from saecore.advice.columns import covariate_terms
from saecore.advice.comparison import Comparison, compare, model_label
from saecore.advice.covariates import passed_over, screened_columns, selection_changes
from saecore.advice.remedies import Remedy
from saecore.advice.search import CAUTION, CRITERIA, DIRECTIONS, Search, search_covariates
from saecore.outputs.charts import comparisons
from saecore.outputs.charts.parts import Subject
from saecore.outputs.csv_files import to_csv
from saecore.outputs.reports import readable
from saecore.text import counted, listed

_HOW_RANKED = (
    "AIC, BIC and cAIC come from a refit by maximum likelihood, and lower is better. Differences under 2 mean little."
)
_WHY_PASSED_OVER = (
    "A covariate must be known for every area, and must not share the direct estimates' sampling error. "
    "If you know better, choose the column by hand under Covariates."
)


def verdict(comparison: Comparison, candidate_count: int) -> str:
    if len(set(comparison.best.values())) == 1:
        return f"{comparison.best['BIC']} is best by AIC, BIC and cAIC alike."
    if comparison.best:
        winners = [f"By {title}: {name}." for title, name in comparison.best.items()]
        return " ".join(["The criteria differ.", *winners])
    if candidate_count == 1:
        return "Keep this model as a candidate, then change it to compare the two."
    return "These candidates cannot be ranked by AIC, BIC or cAIC."


def keep_current(space: Workspace) -> None:
    st.text_input(
        "Name for the current model", key="candidate name", placeholder=model_label(space.analysis), width=380
    )
    st.button(
        "Keep as a candidate", type="primary", on_click=lambda: space.keep_candidate(st.session_state["candidate name"])
    )


def adopt_or_remove(space: Workspace, current: str | None) -> None:
    work = space.work
    names = list(work.candidates)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = controls.remembered(space, st.selectbox, "Candidate", "candidate", names[0], options=names, width=380)
        st.button("Make it the current model", on_click=space.adopt_candidate, args=(name,), disabled=name == current)
        others = {other: analysis for other, analysis in work.candidates.items() if other != name}
        st.button("Remove it", on_click=space.put, args=(replace(work, candidates=others),))


def plot_two(space: Workspace, comparison: Comparison) -> None:
    names = list(comparison.cards)
    with st.container(horizontal=True):
        across = controls.remembered(space, st.selectbox, "Plot across", "across", names[0], options=names, width=380)
        up = controls.remembered(space, st.selectbox, "Plot up", "up", names[-1], options=names, width=380)
    show_extra(space, [comparisons.two_candidates(Subject(space.pipeline), comparison, across, up)], selectable=True)


def candidates(space: Workspace) -> None:
    pipeline = space.pipeline
    current = space.current_candidate()
    pipelines = {name: pipeline.for_analysis(space.work.candidate(name)) for name in space.work.candidates}
    if current is None:
        pipelines[f"{model_label(space.analysis)} (current)"] = pipeline
    comparison = compare(pipelines)
    answer(verdict(comparison, len(pipelines)))
    if comparison.cards:
        show_table(readable.candidates(comparison))
    st.caption(bullets([_HOW_RANKED, *comparison.notes]))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if current is None:
            keep_current(space)
        else:
            st.markdown(md(f"The current model is the candidate {current}."))
        download("Table as CSV", "candidates.csv", lambda: to_csv(comparison.table))
    if space.work.candidates:
        adopt_or_remove(space, current)
    if len(comparison.cards) > 1 and pipeline.fitted_if_ready:
        plot_two(space, comparison)


def search(space: Workspace) -> None:
    pipeline = space.fitted()
    answer("Let a criterion choose the covariates, a step at a time.")
    screened = screened_columns(pipeline)
    offered = list(screened.terms.values())
    every = list(
        dict.fromkeys([*offered, *covariate_terms(space.analysis, pipeline.library), *space.analysis.model.covariates])
    )
    placeholder = listed(offered, 6) or "Choose columns"
    chosen = controls.remembered(
        space,
        st.multiselect,
        "Search among",
        "search among",
        [],
        options=every,
        placeholder=placeholder,
        help="Left blank, it is every column that was not passed over.",
    )
    if screened.refused:
        with st.expander(f"{counted(len(screened.refused), 'column')} passed over, and why", expanded=not offered):
            st.markdown(bullets(passed_over(screened.refused, 30)))
            st.caption(_WHY_PASSED_OVER)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        direction = controls.remembered(
            space,
            st.selectbox,
            "Direction",
            "direction",
            "forward",
            options=DIRECTIONS,
            format_func=str.capitalize,
            width=180,
        )
        criterion = controls.remembered(
            space,
            st.selectbox,
            "Criterion",
            "criterion",
            "bic",
            options=list(CRITERIA),
            format_func=CRITERIA.get,
            width=180,
        )
        # A forward or backward search does not depend on the covariates now in the model, so its result outlives them.
        basis = pipeline if direction == "stepwise" else pipeline.varied({"model.covariates": None})
        key = basis.fit_key, space.domain, direction, criterion, tuple(chosen)
        if st.button("Search", type="primary", disabled=not (chosen or offered)):
            space.choices["search result"] = (
                key,
                search_covariates(
                    pipeline.fitted, chosen or offered, direction, criterion, space.domain, space.memo.report
                ),
            )
    found_for, result = space.choices.get("search result", (None, None))
    if found_for == key:
        search_result(space, result)


def search_result(space: Workspace, result: Search) -> None:
    best = result.path[-1].covariates
    st.markdown(f"**The search chose {md(listed(best, 30) or 'no covariates')}.**")
    st.warning(CAUTION, icon=":material/warning:")
    changes = selection_changes(space.pipeline, "searched", best, result.among)
    remedy = Remedy("The covariates that the search chose", changes)
    st.button(
        "Use these covariates",
        type="primary",
        on_click=space.try_remedy,
        args=(remedy,),
        disabled=best == space.analysis.model.covariates,
    )
    show_extra(space, [comparisons.search_path(result)])
    if result.set_aside:
        with st.expander(f"{len(result.set_aside):,} set aside"):
            st.markdown(bullets([f"{term}: {why}" for term, why in result.set_aside.items()]))


space = workspace()
heading("Compare", "Which of my candidate models is best?")
with guarded(space, "Compare:current"):
    space.fitted()
if space.pipeline.fitted_if_ready:
    side_by_side = partial(show_given_and_recommended, space)
    tabs = {
        "Given and recommended": partial(later, space, "side by side", side_by_side, "Looking for a better analysis…"),
        "Your candidates": partial(candidates, space),
        "Search for covariates": partial(search, space),
    }
    show_tabs(space, "compare", tabs, lasts=False)
else:
    candidates(space)
