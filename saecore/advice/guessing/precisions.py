"""The columns that say how precise some estimate is, as their headings name them."""

import re
from dataclasses import dataclass

import numpy as np

from saecore.advice.guessing import evidence, names
from saecore.advice.guessing.evidence import values_of
from saecore.advice.guessing.keys import is_place
from saecore.inputs.keys import counts_rows
from saecore.numerics.arrays import Floats
from saecore.settings import PRECISION_ROLES
from saecore.tables.cleaning.vocabulary import says, words
from saecore.tables.table import Table

_NOT_A_MEASURE = r"year|annee|ano|jahr|date|quarter|deff|stratum|cluster|rank|sortable|order|fips|geoid|code|codigo|id"
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Precision:
    """One column in a role such as 'variance', or, in the role 'lower', two confidence limits."""

    role: str
    title: str
    upper: str | None = None

    @property
    def columns(self) -> dict[str, str]:
        return {self.role: self.title, "upper": self.upper} if self.upper else {self.role: self.title}

    def errors(self, table: Table) -> Floats:
        """Standard errors, or near enough to judge their size. For a CV, they are relative."""
        values = values_of(table, self.title)
        if self.upper:
            return (values_of(table, self.upper) - values) / (2 * _NORMAL_95)
        if self.role == "variance":
            return np.sqrt(np.abs(values))
        return values / _NORMAL_95 if self.role == "margin_of_error" else values

    @property
    def is_relative(self) -> bool:
        return self.role in ("cv", "cv_percent")


def is_measure(table: Table, title: str) -> bool:
    """Whether a column holds numbers that could be estimates."""
    if re.fullmatch(names.PLACES, words(title)) or counts_rows(table, title):
        return False
    values = values_of(table, title)
    is_named_otherwise = says(f"{_NOT_A_MEASURE}|{names.CODES}", title) or is_place(title) or says(names.TIMES, title)
    # 'Five-year survival' and 'State rate' are measures, as their decimals show.
    if is_named_otherwise and (evidence.are_counts(values) or says("deff|rank", title)):
        return False
    return evidence.varies(values)


def named_precisions(table: Table) -> list[Precision]:
    found = _named_limits(table)
    limits = {title for precision in found for title in precision.columns.values()}
    for title in table.columns:
        role = names.stated_role(table, title)
        if role is None and names.is_half_width(table, title):
            role = "margin_of_error"
        if role not in PRECISION_ROLES or title in limits:
            continue
        values = values_of(table, title)
        # D is the variance in the literature, but d is as often a count of deaths.
        is_a_count = len(words(title)) == 1 and evidence.are_counts(values)
        if evidence.are_seldom_negative(values) and not is_a_count:
            found.append(Precision(role, title))
    return found


def _named_limits(table: Table) -> list[Precision]:
    """Each lower limit with the nearest upper one that is named alike, if some column lies between the two."""
    place = {title: position for position, title in enumerate(table.columns)}
    sides = {title: side for title in place if (side := names.side_of(table, title)) and table.is_numeric(title)}
    uppers = [title for title, side in sides.items() if side == "upper"]
    found = []
    for lower in (title for title, side in sides.items() if side == "lower"):
        stem = names.stem(table, lower, "lower")
        alike = [upper for upper in uppers if names.stem(table, upper, "upper") == stem]
        alike.sort(key=lambda upper: (_numbers_in(upper) != _numbers_in(lower), abs(place[upper] - place[lower] - 0.5)))
        for upper in alike:
            low, high = values_of(table, lower), values_of(table, upper)
            if np.sum(high > low) > 4 * np.sum(high < low):
                found.append(Precision("lower", lower, upper))
                uppers.remove(upper)
                break
    return found


def _numbers_in(title: str) -> list[str]:
    return re.findall(r"\d+", re.sub(r" \(column \d+\)$", "", title))


def is_plainly_named(table: Table, precision: Precision) -> bool:
    """False of 'd' and 'sd', which may be other things, and of a 'low' and a 'high' that speak of no interval."""
    title = precision.title
    if precision.upper:
        is_abbreviated = says(r"lower|lowerc[il]|lc[il]|l[bli]|lwr|inf\w*|unter\w*", title)
        return names.speaks_of_interval(title) or (is_abbreviated and not says(r"quartile|\w+cile", title))
    is_deviation = says(r"sd|std ?dev\w*|deviation|ecart|desviacion|standardabweichung", title)
    return len(words(title)) > 1 and not is_deviation
