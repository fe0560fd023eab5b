"""What a table of areas holds that bears on whether a row is a total."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from saecore.errors import InputError
from saecore.inputs.sources import Sources
from saecore.inputs.view import View
from saecore.numerics.arrays import Bools, Floats, Ints, Texts
from saecore.settings import Data
from saecore.tables.cleaning.vocabulary import CODES, NAMES, says
from saecore.tables.table import Codes

_MOST_COLUMNS = 12
"""Codes, names and levels stand at the left of a table, so only its first columns are searched for them."""


@dataclass(frozen=True)
class Total:
    """`is_whole` says that it seems to cover every area. A total that is not `is_sure` may be a large area."""

    position: int
    reason: str
    is_sure: bool = True
    is_whole: bool = False


@dataclass(frozen=True)
class Evidence:
    """Arrays run over the areas, and are NaN where the table gives nothing."""

    codes: Texts
    names: Texts
    file_order: Ints
    direct: Floats
    error: Floats
    """In proportion to the standard error. A zero, which small samples give by chance, is NaN."""
    sizes: dict[str, Floats]
    """The populations and sample sizes, by column."""
    additive: dict[str, Floats]
    """The sizes, and the estimates, which may be counts."""
    categories: dict[str, Codes]

    def summed_in(self, total: int, members: Ints) -> str | None:
        """A column in which the total's value is the sum of its members'."""
        for title, values in self.additive.items():
            parts = values[members]
            if np.count_nonzero(parts > 0) >= 2 and abs(np.nansum(parts) - values[total]) <= 0.002 * values[total]:
                return title
        return None

    def could_cover(self, total: int, members: Ints) -> bool | None:
        """Whether a row is as large, as precise and as central as a total of `members` would be. None if unknown."""
        if self.summed_in(total, members):
            return True
        if any((values[members] > 1.01 * values[total]).any() for values in self.sizes.values()):
            return False
        known = members[~np.isnan(self.error[members] + self.direct[members])]
        if len(known) < 2 or np.isnan(self.error[total] + self.direct[total]):
            return None
        direct = self.direct[known]
        error = self.error[known]
        if direct.min() > 0 and self.direct[total] > max(direct.max(), 0.8 * direct.sum()):
            return bool(self.error[total] / self.direct[total] < np.median(error / direct))
        is_central = len(known) < 4 or direct.min() <= self.direct[total] <= direct.max()
        return bool(is_central and self.error[total] < 0.8 * np.median(error))

    def share_covering(self, totals: Ints, members: Ints) -> float | None:
        """The share of `totals` that could each cover `members`, among the first for which that can be told."""
        return share_true([self.could_cover(total, members) for total in totals[:100]])

    def are_far_more_precise(self, rows: Bools, others: Bools) -> bool:
        errors = [self.error[which & ~np.isnan(self.error)] for which in (rows, others)]
        return all(map(len, errors)) and bool(np.quantile(errors[0], 0.75) < 0.5 * np.median(errors[1]))


def share_true(answers: list[bool | None]) -> float | None:
    known = [answer for answer in answers if answer is not None]
    return sum(known) / len(known) if known else None


def evidence_of(sources: Sources) -> Evidence:
    data = sources.data
    view = sources.area_view([])
    direct = numbers_or_blanks(view, data.direct)
    size_columns = [name for name in (population_column(data, view), data.sample_size) if name]
    sizes = {name: numbers_or_blanks(view, name) for name in size_columns}
    additive = sizes | ({data.direct: direct} if data.direct else {})
    codes = sources.areas.codes
    try:
        names = sources.names
    except InputError:
        names = codes
    error = _error(data, view, direct)
    return Evidence(codes, names, sources.areas.file_order, direct, error, sizes, additive, _categories(data, view))


def numbers_or_blanks(view: View, name: str | None) -> Floats:
    """A column's faults are for the model to report. Here a cell that is no number is blank."""
    if name:
        with suppress(InputError):
            return view.numbers(name)
        with suppress(InputError):
            source, title = view.holders(name)[0]
            values = source.table.numbers(title).values / view.divisors.get(title, 1)
            values = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)
            return values[:-1] if source.rows is None else values[source.rows]
    return np.full(view.length, np.nan)


def population_column(data: Data, view: View) -> str | None:
    """The user's, or else the only column that is called so."""
    if data.population:
        return data.population
    pattern = r"^(total )?(pop|population|poblacion|inhabitants|habitante?s|einwohner|denominator)( total)?( ?\d{4})?$"
    named = [title for title in view.titles if title != data.direct and says(pattern, title) and view.is_numeric(title)]
    return named[0] if len(named) == 1 else None


def _error(data: Data, view: View, direct: Floats) -> Floats:
    role = next(iter(data.precision_roles), None)
    error = numbers_or_blanks(view, getattr(data, role) if role else None)
    if role == "lower":
        error = numbers_or_blanks(view, data.upper) - error
    elif role == "variance":
        error = np.sqrt(np.abs(error))
    elif role in ("cv", "cv_percent"):
        error = error * np.abs(direct)
    return np.where((error > 0) & (error < 1e100), error, np.nan)


def _categories(data: Data, view: View) -> dict[str, Codes]:
    found = {}
    first = view.sources[0]
    for title in list(first.table.columns)[:_MOST_COLUMNS]:
        is_named = says(f"{CODES}|{NAMES['area']}|level|sumlev|nivel|niveau|parent", title)
        if title != data.direct and (is_named or not first.table.is_numeric(title)):
            codes = first.table.columns[title].codes
            found[title] = codes if first.rows is None else codes.take(first.rows)
    return found
