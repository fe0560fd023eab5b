"""The analysis's files, read and joined."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from saecore import limits
from saecore.errors import Faults, InputError
from saecore.inputs import joining
from saecore.inputs.keys import key_labels
from saecore.inputs.matching import Match
from saecore.inputs.pairing import own_column
from saecore.inputs.period_rows import over_periods
from saecore.inputs.periods import Periods
from saecore.inputs.selection import row_numbers, selected
from saecore.inputs.view import Source, View
from saecore.memo import Memo
from saecore.messages import Message
from saecore.numerics.arrays import Bools, Ints, Texts
from saecore.settings import Data, File
from saecore.tables import missing_codes
from saecore.tables.cleaning import agencies
from saecore.tables.files import Files, base_name
from saecore.tables.reading import read_table
from saecore.tables.sizes import check_shape
from saecore.tables.table import Column, Detected, Table, no_such_column
from saecore.text import listed


@dataclass(frozen=True)
class Library:
    """Gives tables by their entry in the settings. `frames` stand in for the files of their role, such as 'areas'."""

    files: Files
    frames: Mapping[str, Sequence[Table]]
    memo: Memo
    named: tuple[File, ...] = ()
    """The files that this library stands for as the input of a step."""

    def holding(self, data: Data) -> "Library":
        """The library as the input of a step: every file that `data` names, and nothing else."""
        replaced = [*data.areas] if "areas" in self.frames else []
        if "units" in self.frames and data.units:
            replaced.append(data.units)
        if "neighbours" in self.frames and data.neighbours:
            replaced.append(data.neighbours)
        named = tuple(file for file in data.files if file not in replaced)
        return replace(self, named=named)

    @cached_property
    def memo_key(self) -> Hashable:
        """A file that cannot be read counts by its fault, which the step that needs the file will raise."""
        contents: list[Hashable] = []
        for file in self.named:
            try:
                contents.append(self.identity(file))
            except InputError as error:
                contents.append(error.args)
        return tuple(contents), tuple((role, *tables) for role, tables in self.frames.items())

    def identity(self, file: File) -> tuple[File, int]:
        return file, hash(self.files.read(file.file))

    def table(self, file: File, most_rows: int = limits.UNITS, period: str | None = None) -> Table:
        """The rows of a file that its `where` keeps. An agency's long table that has the column `period` stays long."""
        if period and (long := self.table_with(file, [*file.where, period])).find(period):
            table = self.memo.get("long", (long, *file.where.items()), lambda: selected(long, file.where), keep=8)
            check_shape(table.name, rows=len(table), most_rows=most_rows)
            return table
        if not file.where:
            return self.whole_table(file, most_rows)
        whole = self.table_with(file, file.where)
        key = (whole, *file.where.items())
        table = self.memo.get("selected", key, lambda: agencies.widened(selected(whole, file.where)), keep=8)
        check_shape(table.name, rows=len(table), most_rows=most_rows)
        return table

    def whole_table(self, file: File, most_rows: int = limits.UNITS) -> Table:
        """Every row of a file, whatever its `where` says."""
        return self._read(file.model_copy(update={"area": (), "where": {}}), most_rows)

    def table_with(self, file: File, columns: Collection[str]) -> Table:
        """Every row of a file. An agency's long table is left long if widening it would take away one of `columns`."""
        with suppress(InputError):
            whole = self.whole_table(file)
            if all(map(whole.find, columns)):
                return whole
        # Any `where` at all keeps the reader from widening, so one reading serves every choice of rows.
        return self._read(file.model_copy(update={"area": (), "where": {"": ""}}), limits.UNITS)

    def _read(self, file: File, most_rows: int) -> Table:
        def read() -> Table:
            return read_table(base_name(file.file), self.files.read(file.file), file, most_rows)

        # A large file refused as areas may yet be read as units.
        limit = most_rows if len(self.files.read(file.file)) > limits.AREAS else None
        table = self.memo.get("table", (self.identity(file), limit), read, keep=8)
        check_shape(table.name, rows=len(table), most_rows=most_rows)
        return table

    def _declared(self, frame: Table, file: File) -> Table:
        """A frame has the missing codes and the `where` of the file that it stands in for."""
        if not file.missing and not file.where:
            return frame

        def declare() -> Table:
            return missing_codes.declared(selected(frame, file.where), file)

        return self.memo.get("declared", (frame, file), declare, keep=8)

    def tables(
        self, role: str, files: Sequence[File], most_rows: int, faults: Faults, period: str | None = None
    ) -> list[joining.Keyed]:
        if role in self.frames:
            frames = self.frames[role]
            if len(files) == len(frames):
                keyed = [(self._declared(frame, file), file.area) for frame, file in zip(frames, files, strict=True)]
            elif any(file.where for file in files):
                raise InputError(
                    f"The analysis keeps only some rows of its {role} files ('where'), so it needs a DataFrame for "
                    f"each, in their order: {listed([file.file for file in files], 20)}."
                )
            else:
                keyed = [(frame, ()) for frame in frames]
            for table, _ in keyed:
                check_shape(table.name, rows=len(table), most_rows=most_rows)
            return [*keyed]
        tables: list[joining.Keyed] = []
        for file in files:
            with faults.collect():
                tables.append((self.table(file, most_rows, period), file.area))
        return tables


def frame_tables(role: str, frames: pd.DataFrame | Sequence[pd.DataFrame], most_rows: int) -> list[Table]:
    given = list(frames) if isinstance(frames, list | tuple) else [frames]
    tables = []
    for number, frame in enumerate(given, 1):
        name = f"the {role} DataFrame {number}" if len(given) > 1 else f"the {role} DataFrame"
        check_shape(name, rows=len(frame) if isinstance(frame, pd.DataFrame) else 0, most_rows=most_rows)
        tables.append(Table.of_frame(name, frame))
        if not len(tables[-1]):
            raise InputError(f"{name} is empty. It needs a row for each {role.removesuffix('s')}.")
    return tables


@dataclass(frozen=True, eq=False)
class Units:
    """Sample records. `area` is each one's position among the areas, or -1 where that area is dropped or blank."""

    table: Table
    area: Ints
    match: Match
    names: Callable[[Ints], Sequence[str]]
    rows: Ints | None = None
    """The table's row for each record, where some rows are no part of the sample."""


@dataclass(frozen=True, eq=False)
class Sources:
    """`library` holds every file that `data` names, the boundaries among them."""

    data: Data
    library: Library
    areas: joining.Areas
    units: Units | None
    tables: tuple[Table, ...]
    warnings: tuple[str, ...]

    def area_view(self, warnings: list[str]) -> View:
        """A view that adds what it notices to `warnings`."""
        return self._scaled(replace(self.areas.view, warnings=warnings, meanings=self._meanings))

    @cached_property
    def key_titles(self) -> set[str]:
        first = self.areas.view.sources[0].table
        return {first.require(name) for name in self.areas.key}

    @cached_property
    def _meanings(self) -> dict[str, str]:
        """Where several measures each have an 'SE' or a sample size, that name means the chosen estimate's own."""
        data = self.data
        view = self.areas.view
        if not data.direct or not view.has(data.direct):
            return {}
        source, direct = view.holders(data.direct)[0]
        found = {}
        for role in (*data.precision_roles, "sample_size", "effective_sample_size"):
            name = getattr(data, role)
            sharing = source.table.headed(name) if name and name not in source.table.columns else []
            if len(sharing) > 1 and (own := own_column(source.table, direct, sharing, self.key_titles)):
                found[name] = own
        return found

    def unit_view(self, warnings: list[str]) -> View:
        assert self.units is not None
        units = self.units
        codes = np.append(self.areas.codes, "dropped")

        def names(rows: Ints) -> list[str]:
            return [
                f"{name} (area {area})" for name, area in zip(units.names(rows), codes[units.area[rows]], strict=True)
            ]

        noun = "unit" if self.data.unit else "data row"
        return self._scaled(View([Source(units.table, units.rows)], noun, names, len(units.area), warnings=warnings))

    def _scaled(self, view: View) -> View:
        variance = view.title(self.data.variance) if self.data.variance and view.has(self.data.variance) else None
        titles = [
            view.title(name) for name in self.data.in_percent if view.has(name) and not view.has_percent_signs(name)
        ]
        return replace(view, divisors={title: 1e4 if title == variance else 100.0 for title in titles})

    @cached_property
    def labels(self) -> Texts:
        """Each area's label, or '' if it has none."""
        view = self.areas.view
        if self.data.label:
            texts = view.codes(self.data.label, as_written=True).texts
            source, title = view.holders(self.data.label)[0]
            names = source.table.columns[title].value_labels
            return np.array([names.get(text, text) for text in texts], object) if names else texts
        if self.areas.labels is not None:
            return self.areas.labels
        table = view.sources[0].table
        key = table.find(self.data.area) if self.data.area else None
        names = table.columns[key].value_labels if key else {}
        if not names:
            return np.full(view.length, "", object)
        return np.array([names.get(code) or names.get(code.lstrip("0"), "") for code in self.areas.codes], object)

    @cached_property
    def area_names(self) -> Texts:
        """What to call each row's area: its label if it has one, and its code otherwise."""
        return np.where(self.labels == "", self.areas.codes, self.labels)

    @cached_property
    def names(self) -> Texts:
        """What to call each row: its area's name, with its period if it has one."""
        return self.areas.with_periods(self.area_names)

    @property
    def periods(self) -> Periods | None:
        return self.areas.periods

    @property
    def noun(self) -> str:
        """What a count of rows is a count of."""
        return "area-period" if self.periods else "area"

    @cached_property
    def area_index(self) -> Ints:
        """Each row's area, as a position in `by_area`."""
        return self.periods.area if self.periods else np.arange(len(self.areas.codes))

    def count(self, rows: Bools | Ints | None = None) -> int:
        """The distinct areas among some rows, or among all."""
        return len(np.unique(self.area_index if rows is None else self.area_index[rows]))

    def rows_in(self, period: str | None) -> Bools:
        """The rows of the period with this name, or of the latest. Without periods, those are all the rows."""
        if self.periods:
            return np.asarray(self.periods.index == self.periods.find(period))
        if period is not None:
            raise InputError(f"There is no period '{period}': this analysis has no column of periods ('period').")
        return np.ones(len(self.areas.codes), bool)

    @property
    def by_area(self) -> "Sources":
        """With one row for each area, which is its latest."""
        return self._latest_rows if self.periods else self

    @cached_property
    def _latest_rows(self) -> "Sources":
        return self.one_row_each(np.flatnonzero(np.diff(self.area_index, append=-1)))

    def one_row_each(self, rows: Ints) -> "Sources":
        """Only these rows, which are in order and each of another area, and so need no periods."""
        return replace(self, data=self.data.model_copy(update={"period": None}), areas=self.areas.one_row_each(rows))


def _sampled_areas(units: Table, key: Sequence[str], area: str) -> Table:
    """A table of the areas that the units lie in, to stand in for a file of areas."""
    labels = units.columns[units.require(key[0])].value_labels if len(key) == 1 else {}
    codes = replace(Column.of_text(joining.key_codes(units, key).levels), value_labels=labels)
    return Table(f"the areas of {units.name}", {area: codes}, Detected("derived"))


def _key_of_areas(areas: Table, units: Table, unit_key: Sequence[str], area: str, warnings: list[str]) -> Sequence[str]:
    """The columns of `areas` that hold the units' area codes, where its settings name none."""
    if areas.find(area):
        return joining.same_columns(areas, unit_key)
    known = joining.key_codes(units, unit_key or [area]).levels
    same = joining.same_columns(areas, unit_key)
    labels = key_labels(units, unit_key or [area], known)
    return same or joining.find_key(areas, area, known, warnings, distinct=True, labels=labels)


def _join_with_units(
    data: Data, areas: list[joining.Keyed], units: joining.Keyed, warnings: list[str]
) -> tuple[joining.Areas, Units]:
    """Joins the files of areas, and places each unit in its area."""
    table, key = units
    first_key_columns = [columns[0] for _, columns in [*areas, units] if columns]
    if not data.area and not first_key_columns:
        raise InputError(f"To place the units of {table.name} in areas, name the column of area codes ('area').")
    area = data.area or first_key_columns[0]

    if areas:
        area_table, area_key = areas[0]
        area_key = area_key or _key_of_areas(area_table, table, key, area, warnings)
    else:
        key = key or [area]
        area_table = _sampled_areas(table, key, area)
        area_key = ()
    joined = joining.join([(area_table, area_key), *areas[1:]], area, data.drop, data.label, (table, key))
    key = key or joining.same_columns(table, area_key)
    key = key or joining.find_key(table, area, joined.codes, warnings, distinct=False, labels=joined.labels)
    positions, match = joining.place_units(table, key, joined, data.drop)
    sample = _rows_of_sample(data, table, key, positions)

    def names(records: Ints) -> Sequence[str]:
        rows = records if sample is None else sample[records]
        if data.unit and (title := table.find(data.unit)):
            return list(table.columns[title].codes.take(rows).texts)
        return [str(number) for number in row_numbers(table, rows)]

    return joined, Units(table, positions if sample is None else positions[sample], match, names, sample)


def _rows_of_sample(data: Data, table: Table, key: Sequence[str], positions: Ints) -> Ints | None:
    """The rows but for those that have no area and also lack their place in the design, or None for every row.

    A record with no area that does have its stratum and cluster stays: it bears on the variances of the others.
    """
    if (positions >= 0).all():
        return None
    rows = np.flatnonzero(joining.key_codes(table, key).index < 0)
    view = View([Source(table, rows)], "data row", lambda _: [], len(rows))
    unplaced = np.zeros(len(rows), bool)
    for name in (*data.stratum_columns, data.cluster, *data.poststratum_columns, data.stratum_size, data.cluster_size):
        if name and view.has(name):
            unplaced |= view.codes(name, as_written=True).index < 0
    return np.delete(np.arange(len(table)), rows[unplaced]) if unplaced.any() else None


def _check_period(data: Data, areas: list[joining.Keyed], units: list[joining.Keyed]) -> None:
    assert data.period
    if units:
        sentence = (
            "A model over time takes a table with a direct estimate for each area and period, and no sample records. "
            "Make that table from each period's records, or remove 'period' in [data]."
        )
        raise InputError(Message(sentence, fix={"data.period": None}))
    first, key = areas[0]
    if not any(table.find(data.period) for table, _ in areas):
        files = listed([table.name for table, _ in areas], word="or")
        raise InputError(no_such_column(data.period, files, [title for table, _ in areas for title in table.columns]))
    if not key and not data.area:
        raise InputError(f"To follow the areas of {first.name} over time, name the column of area codes ('area').")


def load_sources(data: Data, library: Library) -> Sources:
    faults = Faults()
    areas = library.tables("areas", data.areas, limits.AREAS, faults, data.period)
    units = library.tables("units", [data.units] if data.units else [], limits.UNITS, faults)
    faults.stop_if_any()
    if not areas and not units:
        raise InputError("No data is named. Give 'areas' in [data] the file with a row for each area.")
    tables = tuple(table for table, _ in areas + units)
    warnings = [warning for table in tables for warning in table.warnings]
    if data.period:
        _check_period(data, areas, units)
    if units:
        joined, placed = _join_with_units(data, areas, units[0], warnings)
    else:
        joined = joining.join(areas, data.area, data.drop, data.label, period=data.period)
        placed = None
    if data.period:
        joined = over_periods(joined, data.period)
    return Sources(data, library, joined, placed, tables, (*warnings, *joined.view.warnings))
