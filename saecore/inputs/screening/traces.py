"""Signs that a column of areas comes from the same survey as the direct estimates, in its name and in its values.

Such a column shares their sampling errors. A model would take those for signal, and report far too small an MSE.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr

from saecore.numerics.arrays import Floats
from saecore.numerics.regression import orthonormal_basis
from saecore.tables.cleaning import census_bureau
from saecore.tables.cleaning.vocabulary import NAMES, role_by_name, says, words
from saecore.tables.table import Table

_PRECISIONS = ("margin_of_error", "cv", "standard_error", "variance")
_INTERVAL = (
    r"ci\d*|[a-z]*\d\dci|ic\d*|[lu]c[li]|conf|confidence|confiance|confianza|limits?|limite|bounds?|borne|deff|deft"
)
_SIDES = r"lower|upper|low|high|lo|hi|[lu]|[lu][bl]|inf|sup|inferi\w+|superi\w+"
_SPREAD = r"sd|std ?dev\w*|deviation|ecart|desviacion|var|variance|varianza"
_FILLERS = r"est|estimate[sd]?|estimation|value|mean|direct|dir|of|the|de|interval|column \d+|9[059](?: 0)?(?: pct)?"
_OF_THE_SAMPLE = (
    r"^n ?[hid]?$|\b(sampled?|samp ?size|n ?obs|respondents|repondants|encuestados|interview\w*|echantillon|muestra\w*|"
    r"psus?|upms?|(n|num|number of) (ea|clusters?|strata)|df|deg free|numerator|denominator|unweighted|"
    r"weights?|wta?|wgt|fexp)\b"
)
_PERIODS = r"(19|20)\d\d( \d\d\b)?|(?<=[a-z ])\d\d\b|\b(prev|previous|last|prior|lag|year|q[1-4])\b"
_PARTS = r"\b(males?|females?|men|women|hommes|femmes|hombres|mujeres|urban|rural|total|all|rank|z|score|change)\b"
_SUMMARY = r"mean|avg|average|median|min|max|sum|moyenne|media|promedio"
_UNITS = frozenset({"pct", "percent", "rate", "share"})
_FEWEST_AREAS = 8
_CHANCE = 1e-3


def _stem(title: str) -> frozenset[str]:
    """The words that say what is measured: 'pov' in pov_est, pov_moe and pov_ci_lower."""
    text = re.sub(rf"\b({_FILLERS})\b", " ", words(title))
    for pattern in (*(NAMES[role] for role in _PRECISIONS), rf"\b({_INTERVAL}|{_SIDES})\b"):
        text = re.sub(pattern, " ", text)
    return frozenset(text.split())


class Headings:
    """What the titles of one file say of its columns. In a register, `ndvi_sd` is a spread and not a precision."""

    def __init__(self, table: Table, is_the_surveys: bool) -> None:
        self.table = table
        self.titles = list(table.columns)
        self.is_the_surveys = is_the_surveys
        self.stems = {title: _stem(self._text(title)) for title in self.titles}
        self.plain_stems = {self.stems[title] for title in self.titles if not says(_SIDES, title)}
        self.precisions = [title for title in self.titles if self._is_precision(title)]

    def _text(self, title: str) -> str:
        part = census_bureau.part_of(title, self.table.columns)
        return f"{re.sub(r'(?i)[EM](?=[0-9]*$)', '', title)} {part}" if part else title

    def _is_precision(self, title: str) -> bool:
        text = self._text(title)
        if len(text) == 1:
            return False
        if role_by_name(text) in _PRECISIONS or role_by_name(self.table.columns[title].label) == "margin_of_error":
            return self.is_the_surveys or not says(_SPREAD, text) or self._is_sampling_variance(title)
        # 'lower' is a limit in rate_lower beside rate, and not in lower_secondary.
        is_a_side = says(_SIDES, text) and (not self.stems[title] or self.stems[title] in self.plain_stems)
        return says(_INTERVAL, text) or is_a_side

    def _is_sampling_variance(self, title: str) -> bool:
        """`pov_var` beside `pov` is, whereas `ndvi_var` beside `ndvi_mean` is a spread."""
        others = [other for other in self.titles if other != title and self.measures_alike(title, other)]
        return role_by_name(title) == "variance" and bool(others) and not any(says(_SUMMARY, each) for each in others)

    def measures_alike(self, one: str, other: str) -> bool:
        """Whether two titles name one measure, as `inactive_pct` and `inactive_se` do."""
        stem = self.stems[one] - _UNITS
        return bool(stem) and stem == self.stems[other] - _UNITS

    def precision_of(self, title: str) -> str | None:
        """The precision that shares the column's name."""
        return next(iter(self.precisions_of(title)), None)

    def precisions_of(self, title: str) -> list[str]:
        """All that share its name, or that lack only its unit and have no better owner."""
        stem = self.stems[title]
        exact = [other for other in self.precisions if stem and self.stems[other] == stem]
        if exact or not stem & _UNITS:
            return exact
        owned = {self.stems[each] for each in self.titles if each not in self.precisions}
        return [each for each in self.precisions if self.measures_alike(title, each) and self.stems[each] not in owned]

    def precision_after(self, title: str) -> str | None:
        """The precision that stands next, unless its name gives it to another column."""
        position = self.titles.index(title) + 1
        if position == len(self.titles) or self.titles[position] not in self.precisions:
            return None
        other = self.titles[position]
        stem = self.stems[other]
        is_owned = stem and any(self.stems[each] == stem and each not in self.precisions for each in self.titles)
        return None if is_owned else other


def describes_the_sample(title: str) -> bool:
    return bool(re.search(_OF_THE_SAMPLE, words(title))) and not says("birth|low|body", title)


def is_same_measure(title: str, direct: str) -> bool:
    """Whether two titles differ only in a year, or in a word such as 'male' or 'rank'."""

    def measure(text: str) -> list[str]:
        return re.sub(_PARTS, " ", re.sub(_PERIODS, " ", words(text))).split()

    is_numbered = re.fullmatch(r"(x|v|var|col|column) ?\d+", words(title))
    return measure(title) == measure(direct) and not is_numbered


def ranks(values: Floats) -> Floats:
    """Ties share their mean rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[index]


def rank_correlation(one: Floats, other: Floats) -> float:
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < _FEWEST_AREAS or np.ptp(one[both]) == 0 or np.ptp(other[both]) == 0:
        return 0.0
    return float(np.corrcoef(ranks(one[both]), ranks(other[both]))[0, 1])


def _residuals(direct: Floats, columns: list[Floats]) -> Floats:
    centred = direct - direct.mean()
    basis = orthonormal_basis(np.column_stack([(each - each.mean()) / (each.std() or 1) for each in columns]))
    return centred - basis @ (basis.T @ centred)


@dataclass(frozen=True)
class Direct:
    """The direct estimates and variances of the areas in the model.

    No outside column can predict their sampling errors, so its squared residuals must sum to about Σψ or more.
    """

    estimate: Floats
    variance: Floats

    def _is_too_close(self, residuals: Floats, fitted: int, share: float, chance: float = _CHANCE) -> bool:
        count = len(residuals)
        if count < _FEWEST_AREAS + fitted or not self.variance.sum() > 0:
            return False
        squares = residuals @ residuals
        # Variances that are far too large would otherwise convict every column.
        if squares > 0.5 * count * self.estimate.var():
            return False
        kept = 1 - fitted / count
        ratio = squares / (kept * self.variance.sum())
        # Satterthwaite's degrees of freedom, since a few large variances may make up most of the sum.
        freedom = kept / np.sum((self.variance / self.variance.sum()) ** 2)
        return bool(ratio < share and chdtr(freedom, ratio * freedom) < chance)

    def is_tracked_by(self, values: Floats) -> bool:
        """Along a line, or in rank, which finds any rescaling."""
        if not np.isfinite(values).all() or np.ptp(values) == 0:
            return False
        if self._is_too_close(_residuals(self.estimate, [values]), 2, 0.6):
            return True
        ordered = np.sort(self.estimate)
        positions = np.arange(1, len(values) + 1)
        return any(
            self._is_too_close(self.estimate - np.interp(ranks(signed), positions, ordered), 2, 0.25)
            for signed in (values, -values)
        )

    def is_classed_by(self, values: Floats) -> bool:
        """Whether a few values cut the estimates into bands, as quintiles do, more sharply than their errors allow."""
        levels, index = np.unique(values, return_inverse=True)
        if not 1 < len(levels) <= min(len(values) / 5, 20) or len(values) < 20 or np.bincount(index).min() < 3:
            return False
        order = np.argsort(self.estimate)
        cuts = np.flatnonzero(np.diff(index[order]))
        gaps = np.diff(self.estimate[order])[cuts]
        return len(cuts) == len(levels) - 1 and bool(np.median(gaps) < 0.5 * np.sqrt(np.median(self.variance)))

    def is_share_of(self, top: Floats, bottom: Floats) -> bool:
        """Whether the estimates are `top` over `bottom`, up to a factor."""
        if not (bottom > 0).all() or np.ptp(bottom) == 0:
            return False
        share = top / bottom
        scale = share.sum() and self.estimate.sum() / share.sum()
        return self._is_too_close(self.estimate - scale * share, 1, 0.25)

    def tracked_together(self, columns: Mapping[str, Floats], most: int = 4) -> list[str]:
        """A few columns that add up to the estimates, as those of men and of women do."""

        def left(titles: list[str]) -> Floats:
            return _residuals(self.estimate, [columns[title] for title in titles])

        def track(titles: list[str]) -> bool:
            return self._is_too_close(left(titles), len(titles) + 1, 0.25, _CHANCE / len(columns) ** len(titles))

        chosen: list[str] = []
        for _ in range(min(most, len(columns))):
            rest = [title for title in columns if title not in chosen]
            chosen.append(min(rest, key=lambda title: np.sum(left([*chosen, title]) ** 2)))
            if track(chosen):
                for title in list(chosen):
                    others = [other for other in chosen if other != title]
                    if others and track(others):
                        chosen = others
                return chosen
        return []
