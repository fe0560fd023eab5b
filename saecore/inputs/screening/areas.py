"""Which columns of areas may be covariates."""

import re
from functools import cached_property

import numpy as np

from saecore.errors import InputError
from saecore.inputs.covariate_noise import FORMS, form_of, precision_of
from saecore.inputs.keys import counts_rows
from saecore.inputs.prepared import Prepared
from saecore.inputs.screening import traces
from saecore.inputs.screening.base import OWN_ROLES, Ground, Refusal, Screen, Screened
from saecore.inputs.screening.traces import Direct, Headings, rank_correlation
from saecore.numerics.arrays import Floats, divide
from saecore.tables.cleaning import census_bureau
from saecore.tables.cleaning.vocabulary import CODES, NAMES, PLACES, role_by_name, says, words
from saecore.tables.table import Table

_SAMPLE_ROLES = ("successes", "sample_size", "effective_sample_size")
_GROUPS = r"group|groupe|grupo|class|type|category|clust|cluster|strat(um|a|e)|estrato|dep|dept|division|urban|rural"
_NOT_A_CODE = r"km ?2?|ha|hectares|acres|sq|size|land|total|pop|population|count|number of|per|pct|share|rate|income"
_COUNT_OR_RANK = rf"{NAMES['successes']}|^n|^count$|rank|rang|z ?score|\w+ntile|decile"
_ALIKE_IN_ONE_FILE = 0.5
_ALIKE_IN_TWO_FILES = 0.9
"""The rank correlation of two precisions that points to one sample. Two surveys both favour the larger areas."""
_MOST_LEVELS = 60
_MOST_DENOMINATORS = 12


class AreaScreen(Screen):
    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        table = prepared.table
        self.rows = prepared.in_model & np.isfinite(table.direct)
        self.direct = Direct(table.direct[self.rows], np.nan_to_num(table.variance[self.rows]))
        self.measure = self.data.direct or self.data.successes
        self.survey = self._home(self.measure) if self.measure and self.view.has(self.measure) else None
        self._headings: dict[Table, Headings] = {}

    def _home(self, title: str) -> Table:
        return self.view.holders(title)[0][0].table

    def _is_in_survey_file(self, title: str) -> bool:
        return all(source.table is self.survey for source, _ in self.view.holders(title))

    def _values(self, title: str) -> Floats:
        return self.view.numbers(title)[self.rows]

    def _is_code(self, title: str) -> bool:
        """Whether its numbers only name things."""
        home = self._home(title)
        values = self.view.numbers(title)
        known = values[np.isfinite(values)]
        if (known != np.floor(known)).any() or says(_NOT_A_CODE, title):
            return False
        is_padded = any(re.match(r"0\d", level) for level in home.columns[title].codes.levels[:200])
        is_numbering = len(known) > 9 and np.ptp(known) + 1 == len(np.unique(known)) == len(known)
        is_named = says(CODES, title) or bool(re.search(rf"\b({PLACES}|{_GROUPS})( ?\d)?$", words(title)))
        return is_padded or is_numbering or is_named or counts_rows(home, title)

    def _is_factor(self, title: str) -> bool:
        return not self.view.is_numeric(title) or self._is_code(title)

    def refusal(self, title: str) -> Refusal | None:
        if title in self.in_roles(("reference",)):
            return Refusal(Ground.DOUBT, "is the reference that the estimates are judged against")
        if reason := self._trace_in_name(title) or self._trace_in_values(title):
            return Refusal(Ground.SURVEY, reason)
        if self._is_factor(title):
            return self._refusal_of_factor(title)
        if gaps := self.gaps(np.isnan(self.view.numbers(title))):
            return gaps
        if np.ptp(self._values(title)) == 0:
            return Refusal(Ground.DOUBT, "is the same in every sampled area")
        if self._is_in_survey_file(title) and says(_COUNT_OR_RANK, title):
            return Refusal(Ground.DOUBT, "is named like a count or a rank, in the survey's own file")
        return None

    def _headings_of(self, title: str) -> Headings:
        home = self._home(title)
        if home not in self._headings:
            self._headings[home] = Headings(home, home is self.survey)
        return self._headings[home]

    @cached_property
    def _given_precisions(self) -> dict[str, str]:
        """The column of each covariate whose noise the model allows for."""
        if "data.covariate_variances" not in self.prepared.choice.kind.uses:
            return {}
        given = self.data.covariate_variances.items()
        return {self.view.title(name): self.view.title(form_of(precision_of(each))[1]) for name, each in given}

    def own_precision(self, title: str) -> tuple[str, str] | None:
        """The form and the column of the variance, standard error or margin that evidently is this column's."""
        headings = self._headings_of(title)
        if title in headings.precisions or not self.view.is_numeric(title) or self._is_code(title):
            return None
        if title in self.in_roles((*_SAMPLE_ROLES, "reference")) or traces.describes_the_sample(title):
            return None
        following = headings.precision_after(title)
        for column in headings.precisions_of(title) or ([following] if following else []):
            names = (
                column,
                headings.table.columns[column].label,
                census_bureau.part_of(column, headings.table.columns),
            )
            form = next(filter(None, (role_by_name(name or "") for name in names)), None)
            if form not in FORMS or not self.view.is_numeric(column) or column in self.in_roles(OWN_ROLES):
                continue
            if headings.precisions_of(title) or not self._is_of_the_estimate(column):
                return form, column
        return None

    def sign_of_same_survey(self, title: str, precision: str) -> str | None:
        """Why a column with this precision seems to come from the same sample as the direct estimates."""
        is_beside = self._is_in_survey_file(title)
        if is_beside and traces.is_same_measure(title, self.measure or ""):
            return "is the same measure for another period or group, in the survey's own file"
        if reason := self._trace_in_values(title):
            return reason
        both = [title, self.view.title(self.measure)] if self.survey and self.measure else []
        if both and all(self._home(each).is_from_census_bureau(each) for each in both):
            return "comes from a table of the US Census Bureau, as the direct estimates do"
        errors = self._values(precision)
        alike = max(
            rank_correlation(errors, self.direct.variance),
            -rank_correlation(errors, self.prepared.table.sample_size[self.rows]),
        )
        if alike > (_ALIKE_IN_ONE_FILE if is_beside else _ALIKE_IN_TWO_FILES):
            return "is precise in the same areas as the direct estimates, as if it came from the same sample"
        unsampled = np.isnan(self.prepared.table.direct)
        if unsampled.any() and np.array_equal(np.isnan(self.view.numbers(title)), unsampled):
            return "is missing just where the direct estimates are, as if it came from the same sample"
        return None

    def _trace_in_name(self, title: str) -> str | None:
        if title in self._given_precisions:
            return self.sign_of_same_survey(title, self._given_precisions[title])
        headings = self._headings_of(title)
        if title in headings.precisions or title in self._given_precisions.values():
            return "is a precision or a confidence limit"
        if title in self.in_roles(_SAMPLE_ROLES):
            return "counts the sample or its cases"
        if self._is_in_survey_file(title) and title not in self.in_roles(("population", "census_count")):
            if traces.describes_the_sample(title):
                return "describes the sample"
            if traces.is_same_measure(title, self.measure or ""):
                return "is the same measure for another period or group, in the survey's own file"
        precision = headings.precision_of(title)
        if not precision and self.view.is_numeric(title) and not self._is_code(title):
            precision = headings.precision_after(title)
            if precision and self._is_of_the_estimate(precision):
                precision = None
        if precision:
            return "is itself a survey estimate, with its own precision beside it"
        return None

    def _is_of_the_estimate(self, precision: str) -> bool:
        """Whether a precision restates that of the direct estimates, wherever it stands."""
        if precision in self.in_roles(OWN_ROLES):
            return True
        if not self.view.is_numeric(precision):
            return False
        values = self._values(precision)
        error = np.sqrt(self.direct.variance)
        forms = (error, divide(error, np.abs(self.direct.estimate)))
        return any(rank_correlation(values, form) > 0.99 for form in forms) or self.direct.is_tracked_by(values)

    @cached_property
    def _denominators(self) -> dict[str, Floats]:
        """The sample size, the population, and the first few other counts of the survey's file."""
        found: dict[str, Floats] = {}
        for title in [*self.in_roles(("sample_size", "population")), *(self.survey.columns if self.survey else ())]:
            if len(found) < _MOST_DENOMINATORS and self._is_count(title):
                found[title] = self._values(title)
        return found

    def _is_count(self, title: str) -> bool:
        try:
            return self.view.is_numeric(title) and bool((self._values(title) >= 1).all())
        except InputError:
            return False

    def _trace_in_values(self, title: str) -> str | None:
        is_numeric = self.view.is_numeric(title)
        values = self._values(title) if is_numeric else self.view.codes(title).index[self.rows].astype(float)
        if not np.isfinite(values).all():
            return None
        if is_numeric and self.direct.is_tracked_by(values):
            return "follows the direct estimates more closely than their sampling errors allow"
        if not self._is_in_survey_file(title):
            return None
        if self.direct.is_classed_by(values):
            return "sorts the direct estimates into bands"
        if not is_numeric or title in self.in_roles(("population",)):
            return None
        for other, bottom in self._denominators.items():
            if other != title and self.direct.is_share_of(values, bottom):
                return f"gives the direct estimates when divided by '{other}'"
        sizes = self.prepared.table.sample_size[self.rows]
        if rank_correlation(values, sizes) > 0.9 and (values % 1 == 0).all() and values.sum() < 10 * np.nansum(sizes):
            return "rises with the sample size, and seems to count the sample"
        return None

    def _refusal_of_factor(self, title: str) -> Refusal | None:
        index = self.view.codes(title).index
        levels = len(np.unique(index[index >= 0]))
        if levels > min(_MOST_LEVELS, self.rows.sum() / 3):
            return Refusal(Ground.DOUBT, "is a code or a name, with too many values for a factor")
        if levels < 2:
            return Refusal(Ground.DOUBT, "is the same in every sampled area")
        unknown = index < 0
        for domain in self.prepared.domains:
            unknown[domain.areas] |= ~np.isin(index[domain.areas], index[domain.owners])
        if gaps := self.gaps(unknown):
            return gaps
        if self._is_in_survey_file(title) and not says(f"{PLACES}|{_GROUPS}|{CODES}", title):
            return Refusal(Ground.DOUBT, "may be a flag or a note on the estimates, in the survey's own file")
        return None

    def screened(self) -> Screened:
        refused = self.refusals()
        usable = [title for title in self.titles if title not in refused]
        beside = [title for title in usable if self._is_in_survey_file(title) and not self._is_factor(title)]
        if set(usable) - self.in_roles(("population",)) - {title for title in usable if self._is_in_survey_file(title)}:
            reason = "is in the survey's own file, while covariates came in another"
            refused |= dict.fromkeys(beside, Refusal(Ground.DOUBT, reason))
        else:
            together = self.direct.tracked_together({title: self._values(title) for title in beside})
            refused |= dict.fromkeys(together, Refusal(Ground.SURVEY, "adds up with others to the direct estimates"))
        usable = [title for title in usable if title not in refused]
        return Screened({title: f"factor({title})" if self._is_factor(title) else title for title in usable}, refused)
