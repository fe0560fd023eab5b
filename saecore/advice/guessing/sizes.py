"""The columns that give each area's sample size and population, and other lesser roles."""

import re
from collections.abc import Collection, Sequence

from saecore.advice.guessing import evidence, names
from saecore.advice.guessing.evidence import values_of
from saecore.advice.guessing.precisions import Precision
from saecore.advice.guessing.sheet import Sheet
from saecore.inputs.role_titles import TITLES
from saecore.numerics.arrays import Floats
from saecore.settings import PRECISION_ROLES
from saecore.tables.cleaning.vocabulary import says, words
from saecore.tables.table import Table
from saecore.text import listed

_NOT_A_COUNT = r"den\w*|pct|percent|share|rate|taux|tasa|growth|log|per|mean|weight"
_CAPITAL_N = re.compile(r"N_?[ihd]?")
_ROLES = ("sample_size", "effective_sample_size", "census_count", "population", "reference")


def _free(table: Table, role: str, sheet: Sheet, paired: Collection[str]) -> list[str]:
    taken = {*sheet.taken, *paired}
    titles = [title for title in names.named(table, role) if title not in taken]
    return [title for title in titles if evidence.known(values_of(table, title)).size]


def _errors(table: Table, sheet: Sheet) -> Floats | None:
    columns = {role: sheet.data.get(role) or sheet.column(role, table) for role in (*PRECISION_ROLES, "lower", "upper")}
    if columns["lower"] and columns["upper"]:
        return Precision("lower", columns["lower"], columns["upper"]).errors(table)
    return next((Precision(role, title).errors(table) for role in PRECISION_ROLES if (title := columns[role])), None)


def settle_sample(table: Table, sheet: Sheet, paired: Collection[str]) -> None:
    """`paired` are the estimates and precisions, which are none of these."""
    counts = [
        title for title in _free(table, "sample_size", sheet, paired) if evidence.are_counts(values_of(table, title))
    ]
    counts = [title for title in counts if words(title) != "d"]
    # N is the population where there is also an n, and may be either where there is not.
    counts = [title for title in counts if not _CAPITAL_N.fullmatch(title)] or counts
    plain = [title for title in counts if names.is_plain("sample_size", title) and not _CAPITAL_N.fullmatch(title)]
    errors = _errors(table, sheet)
    if plain or errors is None:
        sheet.take("sample_size", next(iter(plain or counts), None), is_sure=len(plain) == 1)
    else:
        # 'Households' may be those sampled or all of them, and 'lone-parent households' are neither.
        short = [title for title in counts if len(names.stem(table, title, "sample_size")) < 2]
        falling = [title for title in short if evidence.power_of_size(errors, values_of(table, title))]
        sheet.take("sample_size", next(iter(falling), None), is_sure=False)
    for role in ("effective_sample_size", "census_count"):
        titles = _free(table, role, sheet, paired)
        sheet.take(role, next(iter(titles), None), is_sure=len(titles) == 1)


def settle_population(tables: Sequence[Table], sheet: Sheet, paired: Collection[str]) -> None:
    def holds_counts(table: Table, title: str) -> bool:
        values = evidence.known(values_of(table, title))
        is_relative = says(_NOT_A_COUNT, f"{title} {names.label_of(table, title)}")
        return bool(values.size and values.min() >= 1) and not is_relative

    sizes, capitals, references = [], [], []
    for table in tables:
        sizes += [title for title in _free(table, "population", sheet, paired) if holds_counts(table, title)]
        capitals += [title for title in table.columns if _CAPITAL_N.fullmatch(title) and holds_counts(table, title)]
        references += _free(table, "reference", sheet, paired)
    plain = [title for title in sizes if names.is_plain("population", title)]
    has_sample = "sample_size" in sheet.data or sheet.answer("sample_size") or sheet.data.get("units")
    capitals = [title for title in capitals if has_sample and title not in sheet.taken]
    sheet.take("population", next(iter(plain or sizes or capitals), None), is_sure=len(set(plain)) == 1)
    sheet.take("reference", next((title for title in references if title not in sheet.taken), None), is_sure=False)
    taken = [f"'{sheet.data[role]}' as the {TITLES[role].lower()}" for role in _ROLES if role in sheet.data]
    if taken:
        sheet.assumed.append(f"Also taken: {listed(taken)}.")
