"""The study of an analysis's covariates, which needs no fit, and no model that could be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from saecore.diagnostics.covariates import CovariateStudy
from saecore.errors import InputError
from saecore.inputs.covariate_studies import studies_of
from saecore.pipeline.steps import Pipeline


@dataclass(frozen=True)
class Studied:
    """A study for each domain, and a pipeline on the same data that can be prepared."""

    pipeline: Pipeline
    studies: list[CovariateStudy]


def preparable(pipeline: Pipeline) -> Pipeline:
    """The pipeline, or the same without covariates where those are refused, as collinear ones are."""
    try:
        _ = pipeline.prepared
    except InputError:
        return pipeline.varied({"model.covariates": [], "model.intercept": True})
    return pipeline


def study_covariates(
    pipeline: Pipeline, candidates: Sequence[str] = (), means: Mapping[str, str] | None = None
) -> Studied:
    """The model's covariates together with `candidates`, whose columns of population means are in `means`."""
    usable = preparable(pipeline)
    analysis = pipeline.analysis
    all_means = sorted({**(means or {}), **analysis.data.means}.items())
    studies = pipeline.memo.call(studies_of, usable.prepared, analysis.model.covariates, candidates, all_means, keep=2)
    return Studied(usable, studies)
