"""Pairs each precision with its own estimate, by the values, the stem of the heading, and the place in the table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from saecore.advice.guessing import evidence, names
from saecore.advice.guessing.evidence import values_of
from saecore.advice.guessing.precisions import Precision, is_measure, is_plainly_named
from saecore.numerics.arrays import Floats
from saecore.tables.cleaning.vocabulary import says, words
from saecore.tables.table import Table

_ABOUT_ANY_ESTIMATE = frozenset(
    {"sampling", "direct", "estimate", "value", "pct", "percent", "total", "design", "points", "echantillonnage"}
    | {"estimation", "muestral", "muestreo", "estimacion", "absolute", "relative", "error", "prozent"}
)
_MOST_ALIKE = 12
"""The precisions that are compared with each other."""


@dataclass
class Pairing:
    table: Table
    precisions: Sequence[Precision]
    taken: Sequence[str] = ()
    """Columns that have another role."""
    _values: dict[str, Floats] = field(default_factory=dict)

    def values(self, title: str) -> Floats:
        if title not in self._values:
            self._values[title] = values_of(self.table, title)
        return self._values[title]

    @cached_property
    def place(self) -> dict[str, int]:
        return {title: position for position, title in enumerate(self.table.columns)}

    @cached_property
    def measures(self) -> list[str]:
        """The columns that could be estimates."""
        table = self.table
        used = {*self.taken, *(title for precision in self.precisions for title in precision.columns.values())}
        free = [title for title in table.columns if title not in used and not names.stated_role(table, title)]
        return [title for title in free if is_measure(table, title) and not self._is_size(title)]

    def _is_size(self, title: str) -> bool:
        return names.is_plain("sample_size", title) and evidence.are_counts(self.values(title))

    @cached_property
    def size(self) -> Floats | None:
        return next((self.values(title) for title in self.table.columns if self._is_size(title)), None)

    @cached_property
    def _stems(self) -> dict[str, tuple[frozenset[str], frozenset[str]]]:
        return {title: (names.whole_stem(title), names.stem(self.table, title, "direct")) for title in self.measures}

    def _stem(self, precision: Precision) -> frozenset[str]:
        return names.stem(self.table, precision.title, "cv" if precision.is_relative else precision.role)

    @cached_property
    def owners(self) -> dict[Precision, list[str]]:
        """The estimate of each precision: one if the evidence decides, or else those it could be, likeliest first."""
        found = {precision: self._owners(precision) for precision in self.precisions}
        # Precisions that bear each other out are of one estimate.
        for precision, owners in found.items():
            decided = [found[other] for other in self.bearing_out(precision) if len(found[other]) == 1]
            if len(owners) != 1 and decided:
                found[precision] = decided[0]
        # Where only one column is known to be an estimate, a precision that could be its own is.
        estimates = {owners[0] for owners in found.values() if len(owners) == 1}
        for precision, owners in found.items():
            if len(estimates) == 1 and estimates <= set(owners):
                found[precision] = list(estimates)
        return found

    @cached_property
    def paired(self) -> set[str]:
        """The precisions whose estimate is known, and those estimates."""
        decided = {precision: owners for precision, owners in self.owners.items() if len(owners) == 1}
        return {title for precision, owners in decided.items() for title in (*precision.columns.values(), *owners)}

    def _owners(self, precision: Precision) -> list[str]:
        possible = self._bracketed(precision) if precision.upper else self.measures
        stem = self._stem(precision)
        for wanted in (stem, stem - {"pct"}):
            for form in (0, 1):
                if wanted and (alike := [title for title in possible if self._stems[title][form] == wanted]):
                    return [self._just_before(precision, alike) or alike[0]]
        if precision.upper:
            return self._of_limits(precision, possible)
        if proven := self._by_identity(precision):
            return proven
        topic = stem - _ABOUT_ANY_ESTIMATE
        sharing = [title for title in possible if topic and topic <= self._stems[title][0]]
        if len(sharing) == 1:
            return sharing
        beside = self._just_before(precision, self.measures)
        if self._leads_its_block(precision):
            return possible
        if beside and self._is_repeated(precision):
            return [beside]
        if not sharing and any(len(word) > 3 for word in topic):
            # The heading names some other measure.
            return []
        return self._by_likelihood(precision, sharing or possible, beside)

    def _just_before(self, precision: Precision, titles: Sequence[str]) -> str | None:
        before = [title for title in titles if self.place[title] < self.place[precision.title]]
        return max(before, key=self.place.__getitem__, default=None)

    def _is_repeated(self, precision: Precision) -> bool:
        """Whether the table is laid out in blocks, each an estimate and then its precision."""
        alike = [other for other in self.precisions if other.role == precision.role][:_MOST_ALIKE]
        return len(alike) > 1 and len({self._just_before(other, self.measures) for other in alike} - {None}) == len(
            alike
        )

    def _leads_its_block(self, precision: Precision) -> bool:
        """Whether a heading recurs, first before any estimate, so that a precision's place does not show its owner."""
        alike = self.table.headed(self.table.headings[precision.title].written)
        return len(alike) > 1 and bool(self.measures) and self.place[alike[0]] < self.place[self.measures[0]]

    def _bracketed(self, limits: Precision) -> list[str]:
        return [title for title in self.measures if self._off_centre(limits, title) is not None]

    def _off_centre(self, limits: Precision, title: str) -> float | None:
        values = self.values(title)
        # A percent sign divides by 100, and may stand on the estimates alone or on the limits alone.
        if self.table.numbers(title).percent != self.table.numbers(limits.title).percent:
            as_shown = values * (100 if self.table.numbers(title).percent else 0.01)
            if (found := self._between(limits, as_shown)) is not None:
                return found
        return self._between(limits, values)

    def _between(self, limits: Precision, values: Floats) -> float | None:
        assert limits.upper
        return evidence.off_centre(self.values(limits.title), values, self.values(limits.upper))

    def lacking_signs(self, limits: Precision, direct: str) -> list[str]:
        """Of an estimate and its limits, those that are in percent without the signs that the others have."""
        if self._off_centre(limits, direct) is None or self._between(limits, self.values(direct)) is not None:
            return []
        return list(limits.columns.values()) if self.table.numbers(direct).percent else [direct]

    def _of_limits(self, limits: Precision, bracketed: list[str]) -> list[str]:
        """A crude and an adjusted rate may both lie within the limits of one of them."""
        beside = self._just_before(limits, self.measures)
        if beside in bracketed and self._is_repeated(limits):
            return [beside]
        offsets = {title: self._off_centre(limits, title) or 0.0 for title in bracketed}
        ranked = sorted(bracketed, key=offsets.__getitem__)
        if len(ranked) < 2 or ranked[0] == beside:
            return ranked[:1]
        return ranked[:1] if 3 * offsets[ranked[0]] < offsets[ranked[1]] else ranked

    def _by_identity(self, precision: Precision) -> list[str]:
        """The estimates for which a CV is error over estimate, or the error is that of a simple random sample."""
        if len(self.precisions) > _MOST_ALIKE:
            return []
        own = precision.errors(self.table)
        others = [other.errors(self.table) for other in self.precisions if other.is_relative != precision.is_relative]
        pairs = [(own, other) if precision.is_relative else (other, own) for other in others]
        found = [
            title for title in self.measures if any(evidence.is_cv_of(*pair, self.values(title)) for pair in pairs)
        ]
        if not found and self.size is not None:
            binomial = {title: evidence.binomial_error(self.values(title), self.size) for title in self.measures}
            found = [title for title, error in binomial.items() if error is not None and evidence.agree(own, error)]
        return found if len(found) == 1 else []

    def _by_likelihood(self, precision: Precision, titles: list[str], beside: str | None) -> list[str]:
        errors = precision.errors(self.table)
        titles = [title for title in titles if not self._has_other_role(title)] or titles
        titles = [title for title in titles if self._could_own(precision, errors, title)] or titles
        if len(titles) < 2:
            return titles
        called = [title for title in titles if names.suggests("direct", title) or says(names.PERCENT, title)]
        direct = [title for title in titles if says(r"direct[oae]?|dir|direkt\w*", title)]
        bare = [title for title in called if not self._stems[title][1] - {"pct", "percent", "data", "obs"}]
        plainest = direct or bare
        link = {title: evidence.moves_with(errors, self.values(title), self.size) for title in titles}
        ranked = sorted(titles, key=lambda title: (title not in plainest, title != beside, title not in called))
        best = ranked[0]
        if len(plainest) == 1:
            says_estimate = direct or words(best) in ("y", "yi", "y i", "estimate", "estimation", "estimacion")
            is_backed = says_estimate or beside not in ranked[1:] or link[best] > link[beside] + 0.1
        else:
            # Most tables put the estimate first, and its precision next.
            is_backed = best == beside == titles[0]
        is_belied = not precision.is_relative and max(link.values()) > max(link[best] + 0.25, 0.6)
        return [best] if is_backed and not is_belied else ranked

    def _has_other_role(self, title: str) -> bool:
        is_a_count = evidence.are_counts(self.values(title))
        is_size = any(names.suggests(role, title) for role in ("sample_size", "population")) and is_a_count
        return is_size or names.suggests("reference", title) or names.is_plain("weight", title)

    def _could_own(self, precision: Precision, errors: Floats, title: str) -> bool:
        """Whether the errors are of a size to be this column's, and are given in much the same rows."""
        values = self.values(title)
        if np.mean(np.isfinite(values) != np.isfinite(errors)) > 0.2:
            return False
        return precision.is_relative or 0.001 < evidence.typical_ratio(errors, values) < 3

    def bearing_out(self, precision: Precision) -> list[Precision]:
        """The other precisions that give the same standard errors."""
        if len(self.precisions) > _MOST_ALIKE or precision.is_relative:
            return []
        own = precision.errors(self.table)
        others = [other for other in self.precisions if other != precision and not other.is_relative]
        return [other for other in others if evidence.agree(own, other.errors(self.table))]

    def is_confirmed(self, precision: Precision, direct: str) -> bool:
        """Whether another precision, a CV among them, gives the same standard errors."""
        cvs = [other.errors(self.table) for other in self.precisions[:_MOST_ALIKE] if other.is_relative]
        own = precision.errors(self.table)
        return bool(self.bearing_out(precision)) or any(evidence.is_cv_of(cv, own, self.values(direct)) for cv in cvs)

    def is_credible(self, precision: Precision, direct: str) -> bool:
        """An 'sd' may be that of the units. It is the estimate's if it falls with √n, or is within their scatter."""
        if is_plainly_named(self.table, precision) or self.is_confirmed(precision, direct):
            return True
        if precision.upper:
            return (self._off_centre(precision, direct) or 0) < 0.02
        errors = precision.errors(self.table)
        if self.size is not None and evidence.power_of_size(errors, self.size):
            return True
        estimates = evidence.known(self.values(direct))
        return len(estimates) > 1 and bool(np.median(evidence.known(errors)) < estimates.std())
