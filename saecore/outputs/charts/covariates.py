"""Charts of the covariates before any model: against the direct estimates, each other, and the unsampled areas."""

from dataclasses import replace

import numpy as np

from saecore.diagnostics.covariates import HIGH_INFLATION, CovariateStudy, local_curve
from saecore.diagnostics.extrapolation import FAR_LEVERAGE
from saecore.numerics.arrays import Bools, Floats
from saecore.outputs.charts.description import Axis, Chart, Layer, Line, Panel, Points, Rule
from saecore.outputs.charts.parts import Subject, UnavailableError, categories, name_largest
from saecore.pipeline.covariates import study_covariates

MOST_IN_A_PANEL = 6


def _titled(title: str, study: CovariateStudy) -> str:
    return f"{title}: {study.domain}" if study.domain else title


def _unsampled(subject: Subject, study: CovariateStudy, x: Floats, y: Floats, outside: Bools) -> list[Points]:
    groups = [(~study.sampled & ~outside, "Unsampled", "synthetic"), (outside, "Unsampled, outside", "ratio")]
    return [
        subject.points(x[rows], y[rows], study.areas[rows], label, style) for rows, label, style in groups if rows.any()
    ]


def against_direct(subject: Subject, study: CovariateStudy, position: int) -> Chart:
    """The direct estimates against one term. A term of several columns is shown by what it predicts."""
    term = study.terms[position]
    relation = study.relations[position]
    y = study.direct[study.sampled]
    layers: list[Layer] = []
    if len(term.columns) > 1:
        x = relation.fitted
        label = f"Direct estimates' fit on {term.name}"
        layers.append(Rule("identity", label="Equal values"))
        reading = "Areas stand at what this covariate alone predicts. The less they stray from the line, the better."
    else:
        values = study.area_values[:, term.columns[0]]
        x = values[study.sampled]
        label = study.column_names[term.columns[0]]
        if subject.prepared.layout.needs_population_means:
            label = f"Population mean of {label}"
        ends = [x.argmin(), x.argmax()]
        layers.append(Line(x[ends], relation.fitted[ends], "Straight line", "reference"))
        reading = "The closer the areas lie to the line, the more the covariate helps."
        if curve := local_curve(x, y):
            layers.append(Line(*curve, "Lowess"))
            reading += " A curve that leaves the line suggests a log or a square."
        if not study.sampled.all():
            foot = np.full(len(values), y.min() - 0.08 * np.ptp(y))
            layers += _unsampled(subject, study, values, foot, study.outside(term))
            reading += " Unsampled areas have no direct estimate, and stand along the foot."
    title = f"Direct estimates against {term.name}"
    if not np.isnan(relation.correlation):
        title += f" (r = {relation.correlation:.2f})".replace("-", "−")
    return Chart(
        f"covariate_{position + 1}",
        _titled(title, study),
        Axis(label),
        Axis(f"Direct estimate of {subject.quantity}"),
        [subject.points(x, y, study.areas[study.sampled], "Sampled"), *layers],
        reading,
    )


def inflation_of(study: CovariateStudy) -> Chart:
    if len(study.terms) < 2:
        raise UnavailableError("Variance inflation needs two or more covariates.")
    names = np.array([term.name for term in study.terms])
    positions, y = categories(list(names), downwards=True)
    finite = np.isfinite(study.inflation)
    edge = 2 * max(HIGH_INFLATION, study.inflation[finite].max(initial=1))
    layers: list[Layer] = [Rule("x", HIGH_INFLATION, "Customary limit")]
    if finite.any():
        layers.append(Points(study.inflation[finite], positions[finite], "Covariates", "model", list(names[finite])))
    if not finite.all():
        at_edge = np.full((~finite).sum(), edge)
        layers.append(Points(at_edge, positions[~finite], "Collinear: infinite", "ratio", list(names[~finite])))
    reading = "How many times the other covariates multiply the variance of each one's coefficient. 1 is no overlap."
    if any(len(term.columns) > 1 for term in study.terms):
        reading += " A factor has one figure, an average over its levels."
    x = Axis("Variance inflation factor", log=True, limits=(0.9, edge))
    return Chart("inflation", _titled("Overlap between the covariates", study), x, y, layers, reading)


def extrapolation_of(subject: Subject, study: CovariateStudy) -> Chart:
    if study.sampled.all() or not study.terms:
        raise UnavailableError("It needs covariates and unsampled areas.")
    found = study.extrapolation
    ratio = found.leverage_ratio
    if np.isnan(ratio).all():
        raise UnavailableError("The sampled areas are too few to have a joint range.")
    if np.isinf(ratio).any():
        subject.note("The highest areas have infinite leverage: they break a relation that all sampled areas keep.")
        ratio = np.where(np.isinf(ratio), 2 * max(FAR_LEVERAGE, ratio[np.isfinite(ratio)].max()), ratio)
    rank = np.argsort(np.argsort(ratio, kind="stable")) + 1.0
    sampled = subject.points(rank[study.sampled], ratio[study.sampled], study.areas[study.sampled], "Sampled")
    unsampled = _unsampled(subject, study, rank, ratio, found.outside)
    layers: list[Layer] = [sampled, *unsampled, Rule("y", 1.0, "Furthest sampled area")]
    if found.outside.any():
        layers.append(name_largest(unsampled[-1]))
    return Chart(
        "extrapolation",
        _titled("How far the unsampled areas lie from the sampled ones", study),
        Axis("Areas from the most typical covariates to the least"),
        Axis("Leverage, relative to the largest sampled"),
        layers,
        "An area above the dashed line has covariates, taken together, more unusual than any that the model has seen. "
        "One marked below it is outside a single covariate's range.",
    )


def _study(subject: Subject) -> CovariateStudy:
    return study_covariates(subject.pipeline).studies[subject.domain]


def strongest(study: CovariateStudy, most: int) -> list[int]:
    """The positions of the terms that the direct estimates follow most closely, in the model's order."""
    strength = np.abs([relation.correlation for relation in study.relations])
    return sorted(np.argsort(-strength, kind="stable")[:most].tolist())


def covariates(subject: Subject) -> Chart | Panel:
    study = _study(subject)
    if not study.terms:
        raise UnavailableError("The model has no covariates.")
    charts = [against_direct(subject, study, position) for position in strongest(study, MOST_IN_A_PANEL)]
    if len(charts) == 1:
        return replace(charts[0], name="covariates")
    title = "Direct estimates against each covariate"
    if len(study.terms) > len(charts):
        title = f"Direct estimates against the {len(charts)} closest of {len(study.terms)} covariates"
    parts = [replace(chart, title=chart.title.removeprefix("Direct estimates against ")) for chart in charts]
    return Panel("covariates", _titled(title, study), parts, max((chart.reading for chart in charts), key=len))


def inflation(subject: Subject) -> Chart:
    return inflation_of(_study(subject))


def extrapolation(subject: Subject) -> Chart:
    return extrapolation_of(subject, _study(subject))
