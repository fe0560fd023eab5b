"""`Areas`: the rows of the results, and each file's row for each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saecore.errors import InputError
from saecore.inputs import matching
from saecore.inputs.periods import Periods, in_period
from saecore.inputs.view import Source, View
from saecore.numerics.arrays import Ints, Texts
from saecore.text import named, suggestion


@dataclass(frozen=True, eq=False)
class Areas:
    """Every area of every file, sorted by code so that seeded draws cannot depend on the order of the rows.

    With `periods`, each array has a place for every area and period, and so `codes` repeat.
    """

    codes: Texts
    file_order: Ints
    view: View
    matches: tuple[matching.Match, ...]
    labels: Texts | None = None
    """A distinct name for each area, which another file may hold in place of the code."""
    widths: tuple[int, ...] = ()
    """How a key of several columns was padded, which must be the same in every file."""
    key: tuple[str, ...] = ()
    """The first file's columns of area codes."""
    file_keys: tuple[tuple[tuple[str, ...], tuple[int, ...]], ...] = ()
    """Each file's columns of area codes, and how they were padded."""
    periods: Periods | None = None

    @cached_property
    def row_codes(self) -> Texts:
        """A code for each row that no other has."""
        return self.with_periods(self.codes)

    def with_periods(self, names: Texts) -> Texts:
        """Each row's name, followed by its period if it has one."""
        return np.array(list(map(in_period, names, self.periods.texts)), object) if self.periods else names

    def one_row_each(self, rows: Ints) -> "Areas":
        """Only these rows, which are in order and each of another area, and so need no periods."""
        codes = self.codes[rows]
        sources = [Source(each.table, rows if each.rows is None else each.rows[rows]) for each in self.view.sources]
        return replace(
            self,
            codes=codes,
            file_order=np.argsort(np.argsort(self.file_order)[rows]),
            view=View(sources, "area", lambda positions: list(codes[positions]), len(codes)),
            labels=None if self.labels is None else self.labels[rows],
            periods=None,
        )

    def locate(self, codes: Sequence[str], setting: str) -> Ints:
        """The rows that these codes stand for. An area's own code stands for all its periods."""
        wanted = distinct_trimmed(codes)
        if not wanted:
            return np.zeros(0, int)
        if self.periods is None:
            return self._positions(wanted, self.codes, setting)
        distinct = self.codes[np.unique(self.periods.area, return_index=True)[1]]
        areas = matching.match(wanted, distinct)
        others = [code for code, area in zip(wanted, areas, strict=True) if area < 0]
        single_rows = self._positions(others, self.row_codes, setting) if others else np.zeros(0, int)
        return np.union1d(np.flatnonzero(np.isin(self.periods.area, areas)), single_rows)

    def _positions(self, wanted: list[str], known: Texts, setting: str) -> Ints:
        found = matching.match(wanted, known)
        unknown = [code for code, position in zip(wanted, found, strict=True) if position < 0]
        if unknown:
            raise InputError(unknown_areas(setting, unknown, self.view.files, self.codes))
        return found


def distinct_trimmed(codes: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(code.strip() for code in codes))


def unknown_areas(setting: str, unknown: list[str], files: str, codes: Texts) -> str:
    advice = suggestion(unknown[0], codes[:5000]) or " Correct or remove it."
    return f"'{setting}' lists {named('area', unknown)}, not found in {files}.{advice}"
