"""Long tables: which year, indicator, sex or age group is meant."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from saecore.advice.guessing import names
from saecore.advice.guessing.periods import is_series, is_time
from saecore.advice.guessing.questions import Choice, Preview, Question, preview
from saecore.advice.overrides import as_answer
from saecore.inputs.dimensions import Dimension, dimensions
from saecore.inputs.keys import key_codes
from saecore.inputs.selection import selected
from saecore.tables.cleaning.vocabulary import says
from saecore.tables.table import Table
from saecore.text import counted

_FOR_MACHINES = r"id ?\d*|code|order|sortable|symbol|footnote|notes?|flags?|compared|trend"
_EVERYONE = re.compile(r"(all|total|overall|both|persons|ensemble|tous|ambos|insgesamt)\b|t$", re.IGNORECASE)
_MOST_PREVIEWED = 200


def dimensions_of(table: Table, key: Sequence[str]) -> list[Dimension]:
    """By the columns that a reader would use, unless only the agency's own codes tell the rows apart."""
    if not key:
        return []
    readable = {
        title: column for title, column in table.columns.items() if title in key or not says(_FOR_MACHINES, title)
    }
    return dimensions(replace(table, columns=readable), key) or dimensions(table, key)


def kept_by(table: Table, where: Mapping[str, str], is_main: bool) -> dict[str, str]:
    """The conditions that bear on a table. A file of covariates from one other year is left whole."""
    found = {title: value for name, value in where.items() if (title := table.find(name))}
    if is_main:
        return found
    return {title: value for title, value in found.items() if len(table.columns[title].codes.levels) > 1}


def _in_order(dimension: Dimension) -> list[tuple[str, int]]:
    """The latest period first. Otherwise those met in most areas, and of them the one that covers everyone."""
    counts = list(zip(dimension.values, dimension.areas, strict=True))
    if is_time(dimension.column, dimension.values):
        return sorted(counts, reverse=True)
    most = max(dimension.areas)
    return sorted(counts, key=lambda count: (2 * count[1] < most, not _EVERYONE.match(count[0])))


def _all_periods(table: Table, key: Sequence[str], dimension: Dimension, figures: Sequence[str]) -> Choice:
    """Its preview is the start of the first area's series."""
    areas = key_codes(table, key).index
    rows = preview(table, [*key, dimension.column, *figures], np.flatnonzero(areas == areas[areas >= 0][0]))
    count = sum(map(bool, dimension.values))
    return Choice(f"All {count:,} periods, with a model over time", as_answer(dimension.column), rows, "data.period")


def _question(
    table: Table, key: Sequence[str], dimension: Dimension, several_files: bool, offers_series: bool
) -> Question:
    numeric = [title for title in table.columns if title not in key and table.is_numeric(title)]
    figures = [title for title in numeric if not says(f"{names.DIMENSIONS}|{_FOR_MACHINES}", title)][:3]
    column = table.columns[dimension.column]
    code_of = {column.value_labels.get(code, code): index for index, code in enumerate(column.codes.levels)}
    choices: list[Choice] = []
    for value, areas in _in_order(dimension):
        rows = Preview()
        if len(choices) < _MOST_PREVIEWED:
            own = np.flatnonzero(column.codes.index == code_of.get(value, -1))
            rows = preview(table, [*key, dimension.column, *figures], own)
        label = value or "Blank"
        if areas < max(dimension.areas):
            label += f" ({counted(areas, 'area')})"
        choices.append(Choice(label, as_answer(value), rows))
    shared = [value for value, areas in zip(dimension.values, dimension.areas, strict=True) if areas > 1]
    if offers_series and is_series(dimension.column, shared):
        choices.insert(0, _all_periods(table, key, dimension, figures))
    subject = table.name if several_files else "The table"
    text = f"{subject} has a row for each area and '{dimension.column}': which do you want?"
    return Question(f"where.{dimension.column}", text, tuple(choices))


@dataclass(frozen=True)
class Rows:
    """`evident` are the conditions that need no question. Until the others are answered, first choices stand in."""

    questions: list[Question]
    evident: dict[str, str]
    table: Table


def choose_rows(
    table: Table, key: Sequence[str], several_files: bool, period: str | None = None, offers_series: bool = False
) -> Rows:
    """All values of the column `period` are kept, so nothing is asked of it, and the fullest stands in for them."""
    questions: list[Question] = []
    evident = {}
    while found := dimensions_of(table, key):
        found = [each for each in found if period not in (each.column, *each.twins)]
        if not found:
            break
        # What is measured comes first, since it often settles which groups and periods there are.
        first = min(found, key=lambda each: not says(r"indicat\w+|measure|variable|series|question|topic", each.column))
        value = _in_order(first)[0][0]
        # A breakdown that is given for the country alone is no alternative.
        usable = [each for each, areas in zip(first.values, first.areas, strict=True) if areas > 1]
        if len(usable) == 1:
            value = usable[0]
            if not questions:
                evident[first.column] = value
        else:
            questions.append(_question(table, key, first, several_files, offers_series and not period))
        fewer = selected(table, {first.column: value})
        if len(fewer) == len(table):
            break
        table = fewer
    for each in dimensions_of(table, key) if period else []:
        table = selected(table, {each.column: max(_in_order(each), key=lambda count: count[1])[0]})
    return Rows(questions, evident, table)
