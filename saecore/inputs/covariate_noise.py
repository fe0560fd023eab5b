"""The sampling variances of covariates that are themselves estimates, from whichever precision they came with."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from saecore.errors import Faults, InputError
from saecore.inputs.area_table import is_fraction
from saecore.inputs.margins import margin_level
from saecore.inputs.terms import Piece, Terms
from saecore.inputs.view import View
from saecore.messages import Message, with_fix
from saecore.models.registry import DEFAULT
from saecore.numerics.arrays import Floats
from saecore.settings import Data
from saecore.settings.sections import CovariatePrecision
from saecore.tables.cleaning.vocabulary import role_by_name
from saecore.text import quoted

SETTING = "data.covariate_variances"
FORMS = {"variance": "variance", "standard_error": "standard error", "margin_of_error": "margin of error"}
"""Each form that a covariate's precision may take, in words."""


def precision_of(given: str | CovariatePrecision) -> CovariatePrecision:
    """A column's name alone means variances."""
    return CovariatePrecision(variance=given) if isinstance(given, str) else given


def as_setting(precisions: Mapping[str, str | CovariatePrecision]) -> dict[str, object]:
    """In the short forms that a person would write."""
    whole = {name: precision_of(given) for name, given in precisions.items()}
    return {name: given.variance or given.model_dump(exclude_none=True) for name, given in whole.items()}


def form_of(precision: CovariatePrecision) -> tuple[str, str]:
    """Its form, and its column."""
    forms = [form for form in FORMS if getattr(precision, form)]
    if len(forms) != 1 or (precision.margin_level and not precision.margin_of_error):
        raise InputError(
            "Each covariate of 'covariate_variances' in [data] takes one column: its variance, its standard error, or "
            "its margin of error. Only a margin has a level."
        )
    return forms[0], getattr(precision, forms[0])


def _check_scales(data: Data, view: View, covariate: str, column: str, form: str, variance: Floats) -> None:
    """Where only one of the two was divided by 100, the values must show that they agree."""
    if form == "variance" and view.has_percent_signs(column):
        raise InputError(
            f"{view.about(column)} has percent signs, which leave the units of a variance in doubt. Remove the signs, "
            "or give a standard error."
        )
    if is_fraction(view, covariate) == is_fraction(view, column):
        return
    values = view.numbers(covariate)
    if is_fraction(view, column):
        if (np.abs(values) > 1).any():
            sentence = (
                f"{view.about(column)} is read as percentages, divided by 100, and its covariate '{covariate}' is not. "
                "Read both the same way."
            )
            raise InputError(Message(sentence, fix={"data.in_percent": [*data.in_percent, covariate]}))
        return
    differ = f"{view.about(covariate)} is read as percentages, divided by 100, and its precision '{column}' is not."
    fix = {"data.in_percent": [*data.in_percent, column]}
    if np.isfinite(values + variance).any() and np.nanmean(variance) > np.nanvar(values):
        raise InputError(Message(f"{differ} Read both the same way.", fix=fix))
    view.warn(with_fix(f"{differ} Check that the precision is that of a proportion.", fix))


def variances_of(data: Data, view: View, covariate: str, precision: CovariatePrecision) -> Floats:
    """c for each area, NaN where it is blank."""
    form, column = form_of(precision)
    if view.title(column) == view.title(covariate):
        raise InputError(f"{view.about(column)} is given as its own precision. Choose its {FORMS[form]}'s column.")
    given = view.numbers(column)
    if form == "margin_of_error":
        given = np.where(view.controlled(column), 0.0, given)
    view.refuse(column, given < 0, "is negative", f"A {FORMS[form]} cannot be. Correct it, or leave it blank.")
    view.refuse(column, given > 1e100, "is too large to use", "Check it, or rescale the data.")
    named = role_by_name(view.title(column))
    if named in (*FORMS, "cv") and named != form:
        view.warn(
            f"{view.about(column)} was read as the {FORMS[form]} of '{covariate}', but it is named like a "
            f"{FORMS.get(named, 'CV')}. Check which it is."
        )
    if form == "margin_of_error":
        given = given / ndtri((1 + margin_level(view, [column], precision.margin_level)) / 2)
    variance = given**2
    if form == "variance":
        # A column in percent has been divided by 100, and a variance needs 100².
        divisor = view.divisors.get(view.title(column))
        variance = given * divisor / 1e4 if divisor else given
    _check_scales(data, view, covariate, column, form, variance)
    return variance


def _plain_term(data: Data, name: str, terms: Terms) -> Piece:
    view = terms.view
    title = view.title(name)
    users = {
        term: pieces for term, pieces in terms.pieces.items() if title in [view.title(each.column) for each in pieces]
    }
    if not users:
        others = as_setting({other: given for other, given in data.covariate_variances.items() if other != name})
        sentence = (
            f"'{name}' is given a precision, but it is not among the covariates. Add it, or remove its precision."
        )
        raise InputError(Message(sentence, fix={SETTING: others or None}))
    if changed := [term for term, pieces in users.items() if len(pieces) > 1 or pieces[0].function]:
        raise InputError(
            f"'{name}' is given a precision, so it can enter the model only as itself, and not in {quoted(changed)}, "
            "whose errors are not known. Remove that term, or give it a column and a precision of its own."
        )
    return next(iter(users.values()))[0]


def read_noise(data: Data, terms: Terms) -> dict[str, tuple[str, Floats]]:
    """For each listed covariate, by its name in the design and in the design's order: its precision's column, and c."""
    if not data.covariate_variances:
        sentence = (
            "The measurement-error model needs the precision of at least one covariate. Give it with "
            "'covariate_variances' in [data], or use the Fay-Herriot model."
        )
        raise InputError(Message(sentence, fix={"model.kind": DEFAULT.name}))
    found: dict[str, tuple[str, Floats]] = {}
    faults = Faults()
    for name, given in data.covariate_variances.items():
        with faults.collect():
            piece = _plain_term(data, name, terms)
            if str(piece) in found:
                raise InputError(f"The covariate '{piece}' is given two precisions. Keep one.")
            precision = precision_of(given)
            found[str(piece)] = form_of(precision)[1], variances_of(data, terms.view, piece.column, precision)
    faults.stop_if_any()
    order = [str(pieces[0]) for pieces in terms.pieces.values()]
    return {name: found[name] for name in order if name in found}
