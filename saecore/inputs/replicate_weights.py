"""The columns of replicate weights, checked against the method that the settings name."""

import re

import numpy as np

from saecore.errors import InputError
from saecore.inputs.records import Records
from saecore.messages import with_fix
from saecore.numerics.arrays import Floats, Ints, divide
from saecore.settings import Data
from saecore.survey import replicates
from saecore.text import counted, listed, number

METHOD_NAMES = {
    "bootstrap": "the bootstrap",
    "brr": "balanced repeated replication",
    "fay": "Fay's method",
    "jackknife": "the jackknife",
    "successive_difference": "successive difference replication",
}
_UNITS_CHECKED = 10_000
"""So many units, spread through the file, settle a median far more closely than the test of the method needs."""


def method_in_words(data: Data) -> str:
    if isinstance(data.replicate_factor, tuple):
        return "a given factor for each replicate"
    if data.replicate_factor is not None:
        return f"a given factor of {data.replicate_factor:g}"
    if data.replicate_method == "fay" and data.fay_coefficient is not None:
        return f"Fay's method with a coefficient of {data.fay_coefficient:g}"
    return METHOD_NAMES[data.replicate_method]


def variance_from_replicates(data: Data, records: Records, estimate: Floats, warnings: list[str]) -> Floats:
    view = records.view
    checked = _checked_units(records)
    titles = _titles(data, records, checked)
    factors = _factors(data, titles, warnings)
    size = np.ones(view.length) if records.size is None else records.size
    bottom = size * view.numbers(data.denominator) if data.denominator else size
    totals_under = replicates.totaller(records.areas, records.kept, size * records.response, bottom)

    estimates = np.empty((len(titles), records.areas.count))
    multipliers = np.empty((len(titles), len(checked)))
    for position, title in enumerate(titles):
        weight = view.numbers(title)
        totals = totals_under(weight)
        if np.isnan(totals).any():
            view.refuse(title, records.kept & np.isnan(weight), "is missing", "Give each unit every replicate weight.")
        estimates[position] = divide(totals[0], totals[1])
        multipliers[position] = weight[checked]
    multipliers /= records.weight[checked]
    _check_against_method(
        data, f"{view.files}: the replicate weights {listed(titles, 3)}", multipliers, factors, warnings
    )

    variance, empty = replicates.replicate_variance(estimate, estimates, factors)
    if empty.any():
        warnings.append(
            f"Some replicates give no weight to {counted(int((empty > 0).sum()), 'area')}, "
            "whose variances therefore come from the other replicates."
        )
    return variance


def _checked_units(records: Records) -> Ints:
    rows = np.flatnonzero(records.kept)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _UNITS_CHECKED)).round().astype(int)]


def _titles(data: Data, records: Records, checked: Ints) -> list[str]:
    """The columns that start with the prefix. If some go on with a number, only those, in the numbers' order."""
    view = records.view
    prefix = (data.replicate_weights or "").casefold()
    main = view.title(data.weight) if data.weight else None
    titles = [title for title in view.titles if title.casefold().startswith(prefix) and title != main]
    numbers = {}
    for title in titles:
        if found := re.fullmatch(r"\W?_?(\d{1,9})\]?", title[len(prefix) :]):
            numbers[title] = int(found[1])
    if numbers:
        titles = sorted(numbers, key=numbers.__getitem__)
        # Some surveys repeat the full sample's weight, with other rounding, as replicate 0.
        first = titles[0]
        if numbers[first] == 0 and np.allclose(view.numbers(first)[checked], records.weight[checked], rtol=1e-3):
            titles = titles[1:]
    if len(titles) < 2 or main is None:
        raise InputError(
            f"Replicate weights need the survey 'weight' and two or more columns whose names start with "
            f"'{data.replicate_weights}'; {view.files} has {len(titles)}. Check the prefix."
        )
    return titles


def _factors(data: Data, titles: list[str], warnings: list[str]) -> Floats:
    """f for each replicate."""
    count = len(titles)
    given = data.replicate_factor
    if isinstance(given, tuple) and len(given) not in (1, count):
        raise InputError(
            f"'replicate_factor' lists {counted(len(given), 'number')}, but there are {count} replicate weights "
            f"({listed(titles, 3)}). Give one number for all, or one for each."
        )
    if given is not None:
        return np.ones(count) * given
    if data.replicate_method == "fay" and data.fay_coefficient is None:
        raise InputError(
            "Fay's replicate weights need their coefficient, which the survey's documentation gives (often 0.3 or "
            "0.5). Set 'fay_coefficient'."
        )
    if data.replicate_method != "fay" and data.fay_coefficient is not None:
        sentence = (
            f"'fay_coefficient' was not used, since the replicate method is {method_in_words(data)}. "
            "If the weights are Fay's, set 'replicate_method' to \"fay\"."
        )
        warnings.append(with_fix(sentence, {"data.replicate_method": "fay"}))
    return np.full(count, replicates.method_factor(data.replicate_method, count, data.fay_coefficient or 0.0))


def _check_against_method(data: Data, about: str, multipliers: Floats, factors: Floats, warnings: list[str]) -> None:
    """Weights of another method than the one named would give wrong variances without a sign."""
    mean = float(multipliers.mean())
    if not 0.5 <= mean < 2:
        raise InputError(
            f"{about} average {number(mean)} times the survey weight '{data.weight}', where they should about equal "
            f"it. Check the prefix. If they are multipliers, multiply them by the survey weight."
        )
    spread = replicates.weight_spread(multipliers, factors)
    if replicates.fits(spread):
        return
    if spread < 1e-9:
        warnings.append(
            f"{about} equal the survey weight for most units, so the direct variances may be too small. "
            "Check the prefix, unless those units were sampled with certainty."
        )
        return
    settings = replicates.fitting_settings(multipliers)
    sentence = (
        f"{about} vary {'less' if spread < 1 else 'more'} than they should under {method_in_words(data)}, so the "
        f"direct variances may be {number(spread, 2)} times their proper size. They would fit "
        f"{_in_words(settings)}. Check the survey's documentation."
    )
    fix = {"data.fay_coefficient": None, "data.replicate_factor": None}
    warnings.append(with_fix(sentence, fix | {f"data.{key}": value for key, value in settings.items()}))


def _in_words(settings: dict[str, str | float]) -> str:
    """The settings under which these weights would pass the test."""
    if "replicate_factor" in settings:
        return f"a 'replicate_factor' near {settings['replicate_factor']:.2g}"
    coefficient = f" with 'fay_coefficient' = {settings['fay_coefficient']}" if "fay_coefficient" in settings else ""
    return f"'replicate_method' = \"{settings['replicate_method']}\"{coefficient}"
