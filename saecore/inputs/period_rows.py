"""Spreads the joined areas over periods, so that a row is an area in a period."""

from dataclasses import dataclass, replace

import numpy as np

from saecore import limits
from saecore.errors import Faults, InputError
from saecore.inputs import matching
from saecore.inputs.areas import Areas
from saecore.inputs.dimensions import dimensions
from saecore.inputs.keys import key_codes
from saecore.inputs.periods import Periods, in_period, in_time_order, order_doubt
from saecore.inputs.selection import row_numbers
from saecore.inputs.view import Source, View
from saecore.messages import Code, Message
from saecore.numerics.arrays import Ints, Texts, marked
from saecore.tables.sizes import check_shape
from saecore.tables.table import Table
from saecore.text import counted, listed, named, quoted


@dataclass(frozen=True)
class _Dated:
    """A file that has the column of periods: its rows that are kept, and the area and the period of each."""

    table: Table
    about: str
    rows: Ints
    area: Ints
    period: Ints
    """Positions in `names`."""
    names: Texts


def over_periods(areas: Areas, column: str) -> Areas:
    """Every area and period that a file has a row for. A file with no such column holds for all periods.

    `areas` were joined on their codes alone. One that is only in such a file gets a row in every period.
    """
    view = areas.view
    files: dict[int, _Dated] = {}
    faults = Faults()
    for number, source in enumerate(view.sources):
        if source.table.find(column):
            with faults.collect():
                files[number] = _dated(areas, number, column)
    faults.stop_if_any()
    files = _with_shared_periods(files, view.warnings)
    first = files[min(files)]
    last = files[max(files)]
    order, steps = in_time_order(last.names.tolist(), first.about)
    names = tuple(last.names[order])
    if doubt := order_doubt(names, first.about):
        view.warnings.append(doubt)
    view.warnings.extend(_respelled_areas(areas.codes, first))

    # A cell is numbered by its area and then by its period, which is the order of the rows inside.
    place_in_time = np.argsort(order)
    cells_of = {number: file.area * len(names) + place_in_time[file.period] for number, file in files.items()}
    dated = np.concatenate(list(cells_of.values()))
    undated = np.flatnonzero(~marked(dated // len(names), view.length))
    check_shape(first.table.name, rows=len(np.unique(dated)) + len(undated) * len(names), most_rows=limits.AREAS)
    undated = undated[np.argsort(np.argsort(areas.file_order)[undated])]
    as_met = np.append(dated, undated[:, None] * len(names) + np.arange(len(names)))
    cells, first_met = np.unique(as_met, return_index=True)
    periods = Periods(names, steps, index=cells % len(names), area=cells // len(names))

    sources = []
    for number, source in enumerate(view.sources):
        assert source.rows is not None
        rows = source.rows[periods.area]
        if number in files:
            rows = np.full(len(cells), -1)
            rows[np.searchsorted(cells, cells_of[number])] = files[number].rows
        sources.append(Source(source.table, rows))
    codes = areas.codes[periods.area]

    def row_names(rows: Ints) -> list[str]:
        return list(map(in_period, codes[rows], periods.texts[rows]))

    return replace(
        areas,
        codes=codes,
        file_order=np.argsort(first_met),
        view=View(sources, "area", row_names, len(cells), warnings=view.warnings),
        labels=None if areas.labels is None else areas.labels[periods.area],
        periods=periods,
    )


def _dated(areas: Areas, number: int, column: str) -> _Dated:
    source = areas.view.sources[number]
    table = source.table
    key, widths = areas.file_keys[number]
    about = f"{table.name}, column '{table.require(column)}'"
    if table.require(column) in map(table.require, key):
        raise InputError(f"{about} is both the area code and the period. Choose another column for 'period'.")
    assert source.rows is not None
    written = key_codes(table, key, widths)
    present = np.flatnonzero(source.rows >= 0)
    # The extra last place is for the index −1 of a blank. A dropped area keeps −1 too.
    area_of_code = np.full(len(written.levels) + 1, -1)
    area_of_code[written.index[source.rows[present]]] = present
    rows = np.flatnonzero(area_of_code[written.index] >= 0)
    area = area_of_code[written.index[rows]]

    periods = View([Source(table, rows)], "data row", lambda _: [], len(rows)).codes(column, as_written=True)
    if (blank := periods.index < 0).any():
        raise InputError(
            f"{about}: the period is blank in {named('data row', row_numbers(table, rows[blank]))} "
            f"({named('area', dict.fromkeys(areas.codes[area[blank]]))}). Give each row its period, or delete the row."
        )
    used, period = np.unique(periods.index, return_inverse=True)
    file = _Dated(table, about, rows, area, period, periods.levels[used])
    _check_duplicates(file, areas.codes, key, table.require(column))
    if len(present) >= 5 and len(rows) > len(present) and 2 * len(used) > len(rows):
        raise InputError(
            f"{about} has {len(used):,} different values in {len(rows):,} rows ({listed(file.names, 3)}), so the "
            "areas do not share their periods. Choose the column that holds the year or the round of the survey."
        )
    return file


def _check_duplicates(file: _Dated, codes: Texts, key: tuple[str, ...], title: str) -> None:
    cells = file.area * len(file.names) + file.period
    _, first_rows, counts = np.unique(cells, return_index=True, return_counts=True)
    repeated = np.sort(first_rows[counts > 1])
    if not len(repeated):
        return
    shown = []
    for row in repeated[:5]:
        numbers = row_numbers(file.table, file.rows[cells == cells[row]])
        shown.append(f"{in_period(codes[file.area[row]], file.names[file.period[row]])} ({named('data row', numbers)})")
    more = f", and {len(repeated) - len(shown):,} more" if len(repeated) > len(shown) else ""
    advice = "Keep one row for each area and period."
    if others := [each.column for each in dimensions(file.table, key) if title not in (each.column, *each.twins)]:
        advice = (
            f"Those rows differ in {quoted(others)}. Choose which of them to keep, in the file's 'where', or choose "
            "another column for 'period'."
        )
    sentence = f"{file.about} has duplicates: more than one row for area {', '.join(shown)}{more}. {advice}"
    raise InputError(Message(sentence, Code.REPEATED_AREAS, subjects=(file.table.name, *key)))


def _with_shared_periods(files: dict[int, _Dated], warnings: list[str]) -> dict[int, _Dated]:
    """Each file's periods as positions among those met so far, so that the last file's `names` has them all."""
    first = files[min(files)]
    known = first.names
    shared = {}
    for number, file in files.items():
        found = matching.match(file.names, known)
        new = np.flatnonzero(found < 0)
        if len(known) and len(new) == len(found) > 0:
            raise InputError(
                f"No period of {file.about} ({listed(file.names, 3)}) matches one of {first.table.name} "
                f"({listed(known, 3)}). Write the periods alike in both files. If this file holds for every period, "
                "rename its column."
            )
        absent = np.delete(known, found[found >= 0])
        if len(absent):
            warnings.append(f"{counted(len(absent), 'period')} not found in {file.table.name}: {listed(absent, 10)}.")
        if len(new):
            warnings.append(
                f"{counted(len(new), 'period')} only in {file.table.name}: {listed(file.names[new], 10)}. The model "
                "predicts those too, and each change is from the period just before. If it should not, delete them."
            )
        found[new] = len(known) + np.arange(len(new))
        known = np.concatenate([known, file.names[new]])
        shared[number] = replace(file, period=found[file.period], names=known)
    return shared


def _respelled_areas(codes: Texts, file: _Dated) -> list[str]:
    """An area that is spelled 01001 in some periods and 1001 in the others would lose its history unseen."""
    counts = np.bincount(file.area, minlength=len(codes))
    first_spellings: dict[str, int] = {}
    pairs = []
    for area in np.flatnonzero((counts > 0) & (counts < len(file.names))).tolist():
        other = first_spellings.setdefault(matching.loosest(codes[area]), area)
        if other != area:
            pairs.append(f"'{codes[other]}' beside '{codes[area]}'")
    if not pairs:
        return []
    return [
        f"{file.table.name} seems to spell some areas differently in different periods: {listed(pairs)}. They were "
        "kept apart, so neither borrows from the other's periods. Spell each area one way."
    ]
