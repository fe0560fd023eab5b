"""Finds the rows that are totals of the others, each with its reason."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from saecore.inputs.sources import Sources
from saecore.inputs.totals import regions
from saecore.inputs.totals.evidence import Evidence, Total, evidence_of
from saecore.inputs.totals.nesting import Nesting, nesting_of
from saecore.numerics.arrays import Bools, Ints, Texts, marked
from saecore.tables.cleaning.vocabulary import words
from saecore.tables.table import Codes

_TOTAL = (
    r"^((grand |sous.?|sub.?)?tota(l|le|al|ux)s?\b.*|.*[ (]total\)?|overall|(all|tou(te)?s les|tod[oa]s l[oa]s) "
    r"\S+[^t]s|all|ensemble\b.*|tous|todos|sum|whole country|france enti[eè]re|riket|(ins)?gesamt|zusammen|"
    r"(national|state|regional|oecd|eu) (average|median|mean|total)\b.*|(state|nation|country|city)wide|"
    r"european union.*|euro area.*|eu.?2[78].*|ea[12]\d)$"
)
_COUNTRY = (
    r"^(national|nacional|nation|canada|united states|usa?|u\.s\.|france( m[eé]tropolitaine)?|espa[nñ]a|spain|"
    r"m[eé]xico|chile|colombia|per[uú]|sweden|australia|ghana|united kingdom|uk|great britain|england( and wales)?|"
    r"scotland|wales|ireland|new zealand|deutschland|germany|italia|italy|bra[sz]il|india|nederland|portugal)"
    r"( ?\(.*)?$"
)
_LEVEL_TITLE = (
    r"((geo|area|geography|geographic|geographical|summary|location|admin) )?(level|type|tier)|sumlev|geolevel|"
    r"geotype|areatype|geography|nive(l|au)( geo\w*)?|tipo|ebene"
)
_WHOLE_LEVEL = r"country|nation|national|nacional|pays|pais|total|us|england|bund"
_UPPER_LEVEL = rf"{_WHOLE_LEVEL}|regions?|regional|states?|provinces?|provincia|estado|departement|departamento|land"
_UK_TOTAL = r"^(E1[123]|[EWSN]92|K0[234])\d{6}$"
"""In the United Kingdom's standard codes, these beginnings are for regions and nations."""


@dataclass(frozen=True, eq=False)
class Totals:
    """`rows` are in the file's order, and their positions are those of `evidence`."""

    rows: list[Total]
    evidence: Evidence
    nesting: Nesting | None


def totals_in(sources: Sources) -> Totals:
    return sources.library.memo.call(_find, sources, keep=4)


def _find(sources: Sources) -> Totals:
    if periods := sources.periods:
        # Only rows of one period add up. The fullest is the likeliest to hold every total and all its members.
        sizes = np.bincount(periods.index)
        sources = sources.one_row_each(np.flatnonzero(periods.index == np.flatnonzero(sizes == sizes.max())[-1]))
    return totals_among(sources)


def totals_among(sources: Sources) -> Totals:
    """For sources with a row for each area."""
    evidence = evidence_of(sources)
    count = len(evidence.codes)
    found: dict[int, Total] = {}

    def add(totals: Iterator[Total]) -> None:
        for total in list(totals):
            earlier = found.get(total.position)
            if earlier is None or (total.is_sure and not earlier.is_sure):
                found[total.position] = total

    def areas() -> Bools:
        return ~marked(np.array(list(found), int), count)

    add(_by_sum(evidence, areas()))
    add(_by_name(evidence))
    add(_by_zeros(evidence))
    wholes = [total.position for total in found.values() if total.is_whole]
    nesting = nesting_of(evidence, marked(np.array(wholes, int), count))
    if nesting is None and not found:
        nesting = _nesting_under_largest(evidence)
    if nesting:
        add(Total(int(position), nesting.reason, nesting.is_sure) for position in nesting.totals)
    add(_by_level(evidence))
    add(regions.by_british_tier(evidence))
    for sign in (_by_blank_name, _by_form_of_code, _by_sum):
        add(sign(evidence, areas()))
    if all(total.is_whole for total in found.values()):
        are_areas = areas()
        add(regions.beside_the_whole(evidence, are_areas, wholes))
        add(regions.by_compass(evidence, are_areas))
    if not found:
        add(_by_error(evidence))
    rows = [found[position] for position in evidence.file_order.tolist() if position in found]
    # Where most rows look like totals, totals are what the table is about.
    return Totals(rows if 2 * len(rows) <= count else [], evidence, nesting)


def _nesting_under_largest(evidence: Evidence) -> Nesting | None:
    """A nation among its regions and their areas has a third of the column's sum, whatever it is called."""
    for values in evidence.additive.values():
        if (values > 0).sum() >= 7 and abs(np.nansum(values) / np.nanmax(values) - 3) < 0.006:
            return nesting_of(evidence, values == np.nanmax(values))
    return None


def _matching(texts: Texts, pattern: str) -> Ints:
    matches = pc.match_substring_regex(pa.array(texts, pa.string()), pattern, ignore_case=True)
    return np.flatnonzero(matches.to_numpy(zero_copy_only=False))


def _by_sum(evidence: Evidence, is_area: Bools) -> Iterator[Total]:
    for title, column in evidence.additive.items():
        values = np.where(is_area, column, np.nan)
        if np.count_nonzero(values > 0) >= 5 and not (values < 0).any():
            top = int(np.nanargmax(values))
            if abs(np.nansum(values) - 2 * values[top]) <= 0.002 * values[top]:
                yield Total(top, f"its '{title}' is the sum of the others'", is_whole=True)


def _by_name(evidence: Evidence) -> Iterator[Total]:
    def stands_out(position: int) -> bool:
        """Mexico is also a state, and Canada one of the countries in a comparison."""
        is_most_precise = not (evidence.error[position] > evidence.error).any()
        return is_most_precise or any((values[position] >= values[~np.isnan(values)]).all() for values in sizes)

    sizes = [values for values in evidence.additive.values() if not np.isnan(values).all()][:2]
    # The word 'Total' may stand in a column of names that the analysis does not use.
    unused = [column.texts for column in _name_columns(evidence).values()]
    for texts in (evidence.codes, evidence.names, *unused):
        totals = _matching(texts, _TOTAL).tolist()
        for position in totals:
            yield Total(position, "its name says so", is_whole=len(totals) == 1)
        countries = _matching(texts, _COUNTRY).tolist()
        if len(countries) == 1 and stands_out(countries[0]):
            yield Total(countries[0], "its name says so", is_whole=True)


def _name_columns(evidence: Evidence) -> dict[str, Codes]:
    """Names may recur, as those of counties do from state to state."""
    count = len(evidence.codes)
    return {title: column for title, column in evidence.categories.items() if 2 * len(column.levels) > count}


def _by_zeros(evidence: Evidence) -> Iterator[Total]:
    """Agencies keep a code of zeros for the country, or for no place, unless the areas are numbered from 0."""
    codes = evidence.codes
    if len(_matching(codes, r"^0*[123]$")) >= 3:
        return
    for position in _matching(codes, r"^(0+|0100000US)$").tolist():
        covers = evidence.could_cover(position, np.delete(np.arange(len(codes)), position))
        reason = "a code of zeros stands for a total, or for no place"
        yield Total(position, reason, is_sure=bool(covers), is_whole=True)


def _by_level(evidence: Evidence) -> Iterator[Total]:
    """A column such as 'Area type', whose commonest value is that of the areas."""
    for title, column in evidence.categories.items():
        if not re.fullmatch(_LEVEL_TITLE, words(title)) or not 1 < len(column.levels) <= 12:
            continue
        counts = np.bincount(column.index[column.index >= 0], minlength=len(column.levels))
        is_area = column.index == counts.argmax()
        for number, level in enumerate(column.levels):
            rows = column.index == number
            if not 0 < 2 * counts[number] <= counts.max():
                continue
            if re.fullmatch(_UPPER_LEVEL, words(level)):
                share = evidence.share_covering(np.flatnonzero(rows), np.flatnonzero(is_area))
                is_whole = counts[number] == 1 and bool(re.fullmatch(_WHOLE_LEVEL, words(level)))
                if is_whole or share is None or share >= 0.5 or evidence.are_far_more_precise(rows, is_area):
                    yield from _each(rows, f"its '{title}' is '{level}'", is_sure=True, is_whole=is_whole)
            elif "type" not in words(title) and evidence.are_far_more_precise(rows, is_area):
                yield from _each(rows, f"its '{title}' is '{level}', and its error is far smaller", is_sure=False)


def _each(rows: Bools, reason: str, is_sure: bool, is_whole: bool = False) -> Iterator[Total]:
    return (Total(position, reason, is_sure, is_whole) for position in np.flatnonzero(rows).tolist())


def _by_blank_name(evidence: Evidence, is_area: Bools) -> Iterator[Total]:
    """A state's row among its counties has no county's name."""
    for title, column in _name_columns(evidence).items():
        is_blank = is_area & (column.index < 0)
        named = is_area & ~is_blank
        if 0 < 3 * is_blank.sum() <= named.sum() and evidence.are_far_more_precise(is_blank, named):
            reason = f"its '{title}' is blank, and its error is far smaller"
            yield from _each(is_blank, reason, is_sure=False, is_whole=is_blank.sum() == 1)


def _by_form_of_code(evidence: Evidence, is_area: Bools) -> Iterator[Total]:
    """Regions and nations that are listed for comparison have codes of another form than the areas'."""
    codes = evidence.codes
    standard = marked(_matching(codes, _UK_TOTAL), len(codes))
    yield from _each(standard, "its code is that of a region or a nation", is_sure=True)
    forms = pa.array(codes, pa.string())
    for pattern, sign in ((r"\pL", "a"), (r"\d+", "0")):
        forms = pc.replace_substring_regex(forms, pattern, sign)
    form_of = forms.to_numpy(zero_copy_only=False)
    usual, count = Counter(form_of).most_common(1)[0]
    is_odd = is_area & ~standard & (form_of != usual)
    has_usual_form = "0" in usual and count >= 0.6 * len(codes)
    if has_usual_form and is_odd.sum() > 1 and evidence.are_far_more_precise(is_odd, form_of == usual):
        yield from _each(is_odd, "its code has another form than most, and its error is far smaller", is_sure=False)


def _by_error(evidence: Evidence) -> Iterator[Total]:
    """One row that is about as precise as all the others together, and lies at their mean."""
    known = np.flatnonzero(~np.isnan(evidence.error + evidence.direct))
    if len(known) < 10:
        return
    best, *rest = known[np.argsort(evidence.error[known])].tolist()
    precision = (evidence.error[best] / evidence.error[rest]) ** 2
    if precision[0] > 0.25 or not 0.5 < precision.sum() < 3 or not evidence.could_cover(best, np.array(rest)):
        return
    if any(values[best] < 0.9 * np.nansum(values[rest]) for values in evidence.sizes.values()):
        return
    direct = evidence.direct[rest]
    weights = [precision, np.ones(len(rest)), *(np.nan_to_num(values[rest]) for values in evidence.sizes.values())]
    means = [np.average(direct, weights=weight) for weight in weights if weight.sum() > 0]
    if min(abs(evidence.direct[best] - mean) for mean in means) < 0.1 * direct.std():
        reason = "its estimate is the mean of the others', and as precise as they are together"
        yield Total(best, reason, is_sure=False, is_whole=True)
