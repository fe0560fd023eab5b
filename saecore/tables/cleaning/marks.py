"""What agencies print beside a number, or in its place: flags, brackets and the dash that may be a zero."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from saecore.settings import PRECISION_ROLES
from saecore.tables.cleaning.vocabulary import CODES, PLACES, role_by_name, says
from saecore.tables.table import Column, Table
from saecore.text import counted, named, plain, quoted

EUROSTAT_FLAGS = "bcdefimnprsuz"

_PERHAPS_ZERO = ("-", "--", "–", "—", "ε", "~")
_SAYS_ZERO = r"(?:^|[ ;,(])[\"']?[-–—][\"']?[ ,;:=)\t][^;.\n]{0,30}\b(zero|cero|nil|null?|neant|nichts)\b"
_BRACKETS_MARK_WEAK_VALUES = r"\( ?\)|aussagewert|destatis|genesis|statistische[ns]? (bundes|landes)?a[mn]t"


def legend_flags(footnotes: Sequence[str]) -> str:
    """The letters that a legend explains, as in 'E use with caution', 'p : provisoire' or '0s rounded to zero'."""
    return "".join(re.findall(r"(?m)(?:^|; )[(0]?([A-Za-z])[),:=\t; ]+[^\W\d]{2}", "\n".join(footnotes)))


def without_flags(table: Table, flags: str) -> Table:
    """`6.6E` and `4.2 u` as numbers, where E and u are among `flags`. Eurostat writes `@C` for confidential."""
    if not flags:
        return table
    columns = dict(table.columns)
    warnings = list(table.warnings)
    pattern = rf"^([^\pL]*\d[ %]*|:) ?\(?([{flags}]{{1,3}}|[{flags}]{{0,3}}@[A-Z])\)?$"
    for title, column in list(table.columns.items())[1:]:
        if column.text is None or says(f"{PLACES}|{CODES}", title):
            continue
        flagged = column.text.filter(pc.match_substring_regex(column.text, pattern))
        if not len(flagged):
            continue
        bare = Column.of_text(pc.replace_substring_regex(column.text, pattern, r"\1")).text
        columns[title] = replace(column, text=bare)
        letters = pc.unique(pc.replace_substring_regex(flagged, pattern, r"\2")).to_pylist()
        warnings.append(
            f"{table.name}, column '{title}': the flag was ignored in {counted(len(flagged), 'cell')} "
            f"marked {quoted(letters, word='or')}, such as '{flagged[0]}'."
        )
    return replace(table, columns=columns, warnings=tuple(warnings))


def without_brackets(table: Table) -> Table:
    """Publications print standard errors in brackets, and German offices print uncertain values so.

    Accountants mean a loss by them, so the file's titles or footnotes must show the German use.
    """
    marks_weak_values = re.search(_BRACKETS_MARK_WEAK_VALUES, plain(" ".join(table.remarks)))
    columns = dict(table.columns)
    warnings = list(table.warnings)
    for title, column in table.columns.items():
        is_precision = role_by_name(title) in PRECISION_ROLES
        if column.text is None or not (is_precision or marks_weak_values):
            continue
        pattern = r"^\(([^()]*\d[^()]*)\)$" if is_precision else r"^\( ?(-?\d(?:[\d., ]*\d)?) ?\)$"
        columns[title] = replace(column, text=pc.replace_substring_regex(column.text, pattern, r"\1"))
        if not is_precision and len(weak := column.text.filter(pc.match_substring_regex(column.text, pattern))):
            warnings.append(
                f"{table.name}, column '{title}': the brackets, which mark an uncertain value, were ignored in "
                f"{counted(len(weak), 'cell')}, such as '{weak[0]}'."
            )
    return replace(table, columns=columns, warnings=tuple(warnings))


def with_doubt_about_zeros(table: Table, declared: Mapping[str, Sequence[str]]) -> Table:
    """Warns of marks that some offices use for zero. `declared` holds the user's marks for missing, by column."""
    settled = {(plain(name), mark) for name, its_marks in declared.items() for mark in its_marks}
    found: dict[str, list[str]] = {}
    for title, column in table.columns.items():
        if column.text is None:
            continue
        is_marked = pc.is_in(column.text, value_set=pa.array(_PERHAPS_ZERO, column.text.type))
        if not pc.any(is_marked).as_py() or table.is_from_census_bureau(title) or not table.is_numeric(title):
            continue
        marks = pc.unique(column.text.filter(is_marked)).to_pylist()
        if marks := [mark for mark in marks if settled.isdisjoint({("*", mark), (plain(title), mark)})]:
            found[title] = marks
    if not found:
        return table
    marks = list(dict.fromkeys(mark for its_marks in found.values() for mark in its_marks))
    if any(re.search(_SAYS_ZERO, plain(line)) for line in table.remarks):
        doubt = "but the file's own legend says that a dash is zero"
    else:
        doubt = "but some offices mean zero, or nearly zero, by it"
    warning = (
        f"{table.name}: {quoted(marks, word='or')} in {named('column', [repr(title) for title in found])} was read as "
        f"missing, {doubt}. Where it is zero, write 0 in its place. Where it is missing, list it under 'missing'."
    )
    return replace(table, warnings=(*table.warnings, warning))
