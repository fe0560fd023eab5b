"""The study of the covariates, as tables and in words."""

import numpy as np
import pandas as pd

from saecore.diagnostics.covariates import HIGH_INFLATION, CovariateStudy
from saecore.pipeline.covariates import Studied
from saecore.text import counted, listed, number

_COVARIATE_COLUMNS = (
    *("covariate", "coefficients", "correlation_with_direct", "slope", "variance_inflation"),
    *("sampled_min", "sampled_max", "unsampled_min", "unsampled_max", "unsampled_outside"),
)
_MOST_IN_A_MATRIX = 8
NO_COVARIATES = "The model has no covariates, so every area is drawn towards one common value."


def _stacked(studied: Studied, frames: list[pd.DataFrame]) -> pd.DataFrame:
    for study, frame in zip(studied.studies, frames, strict=True):
        if study.domain:
            frame.insert(0, "domain", study.domain)
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)


def _covariate_rows(study: CovariateStudy) -> pd.DataFrame:
    rows = []
    for term, relation, inflation in zip(study.terms, study.relations, study.inflation, strict=True):
        ranges = []
        for areas in (study.sampled, ~study.sampled):
            values = study.area_values[areas, term.columns[0]]
            has_range = len(values) and not term.is_factor
            ranges += [values.min(), values.max()] if has_range else [np.nan, np.nan]
        figures = (relation.correlation, relation.slope, inflation, *ranges, int(study.outside(term).sum()))
        rows.append((term.name, len(term.columns), *figures))
    frame = pd.DataFrame(rows, columns=_COVARIATE_COLUMNS)
    correlations = pd.DataFrame(study.correlations, columns=[f"correlation({term.name})" for term in study.terms])
    return pd.concat([frame, correlations], axis=1)


def covariates_frame(studied: Studied) -> pd.DataFrame:
    """A row for each covariate in each domain."""
    return _stacked(studied, [_covariate_rows(study) for study in studied.studies])


def _unsampled_rows(studied: Studied, study: CovariateStudy) -> pd.DataFrame:
    found = study.extrapolation
    rows = np.flatnonzero(~study.sampled)
    place_in_file = np.argsort(studied.pipeline.sources.areas.file_order)
    rows = rows[np.argsort(place_in_file[study.areas[rows]])]
    beyond = {term.name: study.outside(term) for term in study.terms}
    frame = {name: keys[study.areas[rows]] for name, keys in studied.pipeline.prepared.layout.keys().items()}
    frame["position"] = np.select([found.far, found.outside], ["far outside", "outside"], "inside")[rows]
    frame["outside_range_of"] = np.array(["; ".join(name for name in beyond if beyond[name][row]) for row in rows], str)
    return pd.DataFrame({**frame, "leverage": found.leverage[rows], "leverage_ratio": found.leverage_ratio[rows]})


def extrapolation_frame(studied: Studied) -> pd.DataFrame:
    """A row for each area whose estimate comes from the covariates alone."""
    return _stacked(studied, [_unsampled_rows(studied, study) for study in studied.studies])


COVARIATE_TABLES = {"covariates.csv": covariates_frame, "extrapolation.csv": extrapolation_frame}


def _correlation(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.2f}".replace("-", "−")


def _span(low: float, high: float) -> str:
    return "–" if np.isnan(low) else f"{number(low)} to {number(high)}"


def _titles(study: CovariateStudy) -> list[str]:
    return [f"{term.name} (candidate)" if term.is_candidate else term.name for term in study.terms]


def readable_covariates(study: CovariateStudy) -> pd.DataFrame:
    rows = _covariate_rows(study)
    table = {
        "Covariate": _titles(study),
        "Correlation with direct": [_correlation(value) for value in rows["correlation_with_direct"]],
        "Variance inflation": ["collinear" if np.isinf(value) else f"{value:,.1f}" for value in study.inflation],
        "Sampled areas": list(map(_span, rows["sampled_min"], rows["sampled_max"])),
    }
    if not study.sampled.all():
        table["Unsampled areas"] = list(map(_span, rows["unsampled_min"], rows["unsampled_max"]))
        table["Outside the range"] = [f"{count:,}" for count in rows["unsampled_outside"]]
    return pd.DataFrame(table)


def readable_correlations(study: CovariateStudy) -> pd.DataFrame:
    """The matrix, or the closest pairs where that would be too wide to read."""
    names = [term.name for term in study.terms]
    matrix = study.correlations
    if len(names) <= _MOST_IN_A_MATRIX:
        rows = [(name, *map(_correlation, row)) for name, row in zip(names, matrix, strict=True)]
        return pd.DataFrame(rows, columns=["Correlation with", *names])
    pairs = np.transpose(np.triu_indices(len(names), 1))
    closest = pairs[np.argsort(-np.abs(matrix[pairs[:, 0], pairs[:, 1]]), kind="stable")[:_MOST_IN_A_MATRIX]]
    rows = [(names[one], names[other], _correlation(matrix[one, other])) for one, other in closest]
    return pd.DataFrame(rows, columns=["Closest pairs", "With", "Correlation"])


def relation_sentence(study: CovariateStudy) -> str:
    if not study.terms:
        return NO_COVARIATES
    correlations = np.array([relation.correlation for relation in study.relations])
    if np.isnan(correlations).all():
        return "No correlation can be worked out: the covariates or the direct estimates do not vary."
    best = int(np.nanargmax(np.abs(correlations)))
    figure = _correlation(correlations[best])
    if len(study.terms) == 1:
        return f"The direct estimates have a correlation of {figure} with {study.terms[best].name}."
    return f"The direct estimates follow {study.terms[best].name} most closely, with a correlation of {figure}."


def inflation_sentence(study: CovariateStudy) -> str:
    """Empty where one covariate stands alone."""
    names = np.array([term.name for term in study.terms])
    if (collinear := np.isinf(study.inflation)).any():
        if collinear.sum() == 1:
            return f"The covariate {names[collinear][0]} is constant, or repeats the others: remove it."
        return f"The covariates {listed(names[collinear])} are collinear or constant: remove one at a time."
    if len(names) < 2:
        return ""
    largest = f"{study.inflation.max():,.1f}"
    if (high := study.inflation > HIGH_INFLATION).any():
        return (
            f"The covariates overlap: variance inflation is above {HIGH_INFLATION:g} for {listed(names[high])}, and "
            f"reaches {largest}. That blurs their coefficients far more than the estimates."
        )
    return f"No covariate repeats the others: the largest variance inflation is {largest}."


def range_sentence(study: CovariateStudy) -> str:
    """Empty where there is no covariate."""
    if not study.terms:
        return ""
    unsampled = int((~study.sampled).sum())
    if not unsampled:
        return "Every area with an estimate is sampled, so nothing is extrapolated."
    outside = int(study.extrapolation.outside.sum())
    far = int(study.extrapolation.far.sum())
    if not outside:
        return "No unsampled area lies outside the range of the sampled ones."
    return (
        f"Of {counted(unsampled, 'unsampled area')}, {outside:,} {'lies' if outside == 1 else 'lie'} outside the range "
        f"of the sampled ones, {f'{far:,} far outside' if far else 'but none far'}."
    )


def covariate_sentences(study: CovariateStudy) -> list[str]:
    """What the study found, with the most pressing first."""
    found = [relation_sentence(study), inflation_sentence(study), range_sentence(study)]
    if np.isinf(study.inflation).any():
        found.insert(0, found.pop(1))
    elif study.extrapolation.far.any():
        found.insert(0, found.pop(2))
    if study.left_out:
        found.append(
            f"These figures leave out {counted(study.left_out, 'area')} with a blank, or with a level that no sampled "
            "area has."
        )
    return [sentence for sentence in found if sentence]
