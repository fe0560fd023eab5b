"""The covariates before any model: against the direct estimates, each other, and the unsampled areas."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets.figures import download, show_grid
from dashboard.widgets.messages import answer, md, show_table, show_warnings
from saecore.advice.covariates import screened_columns
from saecore.diagnostics.covariates import CovariateStudy
from saecore.inputs.covariate_studies import far_areas_warning
from saecore.outputs import covariate_tables
from saecore.outputs.charts import covariates
from saecore.outputs.charts.catalogue import retitled
from saecore.outputs.charts.description import Chart, Panel
from saecore.outputs.charts.parts import Subject, UnavailableError
from saecore.outputs.csv_files import to_csv
from saecore.pipeline.covariates import Studied, preparable, study_covariates

_KEY = "before:candidates"


def _charts(space: Workspace, studied: Studied, study: CovariateStudy) -> list[Chart | Panel]:
    candidates = [position for position, term in enumerate(study.terms) if term.is_candidate]
    shown = dict.fromkeys([*candidates, *covariates.strongest(study, covariates.MOST_IN_A_PANEL)])
    builders: list[Callable[[Subject], Chart]] = [
        partial(covariates.against_direct, study=study, position=position) for position in shown
    ]
    builders += [partial(covariates.extrapolation_of, study=study), lambda _: covariates.inflation_of(study)]
    charts = []
    for build in builders:
        subject = Subject(studied.pipeline)
        with suppress(UnavailableError):
            charts.append(retitled(replace(build(subject), notes=subject.notes), space.analysis.figures))
    return charts


def _pick_candidates(offered: list[str]) -> list[str]:
    if not offered:
        return []
    st.session_state[_KEY] = [term for term in st.session_state.get(_KEY, []) if term in offered]
    return st.multiselect(
        "Look at other columns",
        offered,
        key=_KEY,
        max_selections=covariates.MOST_IN_A_PANEL,
        placeholder="Look at columns that are not in the model",
        label_visibility="collapsed",
        help="They join the charts and tables here. The model does not change.",
    )


def _tables(studied: Studied, study: CovariateStudy) -> None:
    show_table(covariate_tables.readable_covariates(study), figures=["Variance inflation"])
    if len(study.terms) > 1:
        show_table(covariate_tables.readable_correlations(study))
    if any(len(term.columns) > 1 for term in study.terms):
        st.caption(
            "A factor's correlation is the highest that any scoring of its levels reaches, so it has no sign. Its "
            "variance inflation is the generalised one, averaged over its levels."
        )
    with st.container(horizontal=True):
        download("Covariates", "covariates.csv", lambda: to_csv(covariate_tables.covariates_frame(studied)))
        if not study.sampled.all():
            download(
                "Unsampled areas", "extrapolation.csv", lambda: to_csv(covariate_tables.extrapolation_frame(studied))
            )


def show_before_modelling(space: Workspace) -> None:
    """Needs no fit, and works for collinear covariates. Any other fault in the data raises `InputError`."""
    pipeline = space.pipeline
    in_model = space.analysis.model.covariates
    screened = screened_columns(preparable(pipeline))
    lead = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        candidates = _pick_candidates([term for term in screened.terms.values() if term not in in_model])
        if candidates:
            means = {title: column for title, column in screened.means.items() if title in candidates}
            changes: dict[str, object] = {"model.covariates": [*in_model, *candidates]}
            if means:
                changes["data.means"] = space.analysis.data.means | means
            st.button("Add to the model", key="before:add", on_click=space.change, args=(changes,))
    studied = study_covariates(pipeline, candidates, screened.means)
    # `space.domain` needs the model's own domains, which collinear covariates prevent.
    study = next((each for each in studied.studies if each.domain == space.domain_name), studied.studies[0])
    if studied.pipeline is not pipeline and len(studied.studies) > 1:
        by_domain = {each.domain: each for each in studied.studies}
        study = by_domain[st.selectbox("Domain", list(by_domain), key="before:domain")]
    with lead:
        first, *rest = covariate_tables.covariate_sentences(study)
        answer(first)
        if rest:
            st.markdown(md(" ".join(rest)))
    if not study.terms:
        return
    if warning := far_areas_warning(study, studied.pipeline.prepared):
        show_warnings([warning.about("With the columns picked above" if candidates else "").sentence])
    key = (space.identity, study.domain, tuple(candidates))
    charts = space.memo.get("covariate charts", key, lambda: _charts(space, studied, study), keep=2)
    # With no fit there is no verdict, and the charts can still be downloaded.
    show_grid(space, charts, selectable=studied.pipeline is pipeline, is_judged=pipeline.fitted_if_ready is not None)
    _tables(studied, study)
