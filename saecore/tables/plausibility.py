"""Signs that a column is not what it was said to be, or that a row is not an area."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import chdtr

from saecore.arrays import Floats, Texts
from saecore.tables.roles import TITLES, role_by_name
from saecore.text import plain

_TOTAL = (
    r"^((grand |sous.?|sub.?)?totale?s?\b.*|all( \w+)?|overall|national|nacional|nation|ensemble\b.*|tous|"
    r"todos|sum|riket)$"
)
_COUNTRY = (
    r"^(canada|united states|usa|u\.s\.|france|espana|españa|spain|mexico|méxico|chile|sweden|australia|"
    r"united kingdom)$"
)


def precision_doubt(role: str, title: str, given: Floats, direct: Floats, variance: Floats) -> str | None:
    """What the column of precision seems to be instead, as the end of a sentence."""
    usable = (variance > 0) & (np.abs(direct) > 0)
    stated = role_by_name(title) if len(title) > 1 else None
    if (
        stated
        and stated != role.removesuffix("_percent")
        and stated in ("variance", "standard_error", "cv", "margin_of_error")
    ):
        return f"its name says {TITLES[stated].split(',')[0].lower().replace('cv', 'CV')}"
    if usable.sum() < 5:
        return None
    given, direct, variance = given[usable], direct[usable], variance[usable]
    typical, size = np.median(np.sqrt(variance) / np.abs(direct)), np.median(np.abs(direct))
    if role == "cv":
        return "its values look like CVs in percent" if typical > 1.5 else None
    if role == "cv_percent":
        return "its values look like CVs as fractions" if typical < 0.005 else None
    in_percent = 1 < size <= 100 and np.abs(direct).max() <= 100 and direct.min() > 0
    if in_percent and typical < 0.004 and given.max() < 1:
        return "the estimates look like percentages while it looks like it is for proportions"
    if role == "variance" and typical < 0.003 and size > 100:
        if given.max() < 1:
            return "its values look like CVs"
        if 0.01 < np.median(given / np.abs(direct)) < 1:
            return "its values look like standard errors"
    # Estimates cannot vary less than their own sampling errors do.
    freedom = len(direct) - 1
    scatter = np.sum((direct - np.average(direct, weights=1 / variance)) ** 2 / variance)
    if scatter < 0.7 * freedom and chdtr(freedom, scatter) < 0.01:
        if np.abs(direct).max() <= 1 and typical > 3 and scatter < 0.01 * freedom:
            return "it looks like it is in percent while the estimates are proportions"
        if role == "variance" and np.median(given) < 1:
            return "the estimates vary far less than it implies, so it may hold standard errors or CVs"
    return None


@dataclass(frozen=True)
class TotalRow:
    position: int
    reason: str


def total_rows(names: list[Texts], additive: dict[str, Floats], direct: Floats) -> list[TotalRow]:
    """Rows that aggregate the others: by their name, or by a count that equals the sum of the rest."""
    found: dict[int, str] = {}
    for title, values in additive.items():
        if np.count_nonzero(values > 0) >= 5:
            top = int(np.nanargmax(values))
            if abs(np.nansum(values) - 2 * values[top]) <= 0.002 * values[top]:
                found[top] = f"its '{title}' is the sum of the others'"
    for texts in names:
        matches = pc.match_substring_regex(pa.array(texts, pa.string()), f"{_TOTAL}|{_COUNTRY}", ignore_case=True)
        positions = np.flatnonzero(matches.to_numpy(zero_copy_only=False))
        countries = [position for position in positions if not re.match(_TOTAL, plain(texts[position]))]
        for position in positions[:20]:
            if position not in countries or len(countries) == 1:
                found.setdefault(int(position), "its name says so")
    return [TotalRow(position, reason) for position, reason in found.items() if not np.isnan(direct[position])]
