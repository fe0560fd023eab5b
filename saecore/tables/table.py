"""A table as it was read, whose columns become numbers or codes when asked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from saecore import limits
from saecore.arrays import Floats, Ints, Texts
from saecore.errors import InputError
from saecore.tables import numbers
from saecore.tables.numbers import Numbers
from saecore.text import plain, quoted, suggestion


@dataclass(frozen=True)
class Codes:
    """A column read as text: `levels[index]`, where an index of -1 is a blank cell."""

    index: Ints
    levels: Texts

    @property
    def texts(self) -> Texts:
        return np.append(self.levels, "")[self.index]

    def take(self, rows: Ints) -> "Codes":
        return Codes(np.where(rows >= 0, self.index[rows], -1), self.levels)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells stored as numbers, as text (trimmed, null where blank), or, in a spreadsheet, some of each."""

    values: np.ndarray | None = None
    text: pa.Array | None = None
    label: str = ""
    value_labels: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.text if self.values is None else self.values)  # type: ignore[arg-type]

    @classmethod
    def of_text(cls, cells: Any) -> Self:
        if not isinstance(cells, pa.Array | pa.ChunkedArray):
            cells = pa.array(cells, pa.string())
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        cells = pc.utf8_trim_whitespace(cells)
        empty = pc.equal(pc.binary_length(cells), 0)
        return cls(text=pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells)

    @classmethod
    def of_cells(cls, cells: Sequence[Any]) -> Self:
        """From Python objects of any type."""
        numeric = [isinstance(cell, int | float | np.number | np.bool_) for cell in cells]
        values = np.array(
            [cell if is_number else np.nan for cell, is_number in zip(cells, numeric, strict=True)], float
        )
        text = [
            None if is_number or cell is None or cell is pd.NA or cell is pd.NaT else _cell_text(cell)
            for cell, is_number in zip(cells, numeric, strict=True)
        ]
        words = cls.of_text(text)
        if not any(numeric):
            return words
        return cls(values, words.text if any(text) else None)

    @classmethod
    def of_series(cls, series: pd.Series) -> Self:
        if isinstance(series.dtype, pd.CategoricalDtype):
            return cls.of_series(pd.Series(series.cat.categories)).take(series.cat.codes.to_numpy())
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iu":
            return cls(series.to_numpy())
        if series.dtype.kind in "fiub":
            # R's NA is a signalling NaN, which would trip a warning in every sum that it enters.
            values, blank = series.to_numpy(float, na_value=np.nan), series.isna().to_numpy()
            return cls(np.where(blank, np.nan, values) if blank.any() else values)
        if pd.api.types.infer_dtype(series, skipna=True) == "string":
            return cls.of_text(pa.array(series, from_pandas=True))
        return cls.of_cells(series.tolist())

    def take(self, rows: Ints) -> Self:
        """The cells at `rows`; -1 gives a blank."""
        absent = rows < 0
        values = self.values
        if values is not None:
            values = np.append(values, np.nan)[rows] if absent.any() else values[rows]
        text = None if self.text is None else self.text.take(pa.array(rows, mask=absent))
        return replace(self, values=values, text=text)

    def cell(self, row: int) -> str:
        text = None if self.text is None else self.text[row].as_py()
        if text is None and self.values is not None and not np.isnan(self.values[row]):
            return _number_text(self.values[row].item())
        return text or ""

    @cached_property
    def codes(self) -> Codes:
        if self.text is None:
            index, uniques = pd.factorize(self.values)
            return Codes(index, np.array([_number_text(value) for value in uniques.tolist()], object))
        text = self.text
        if self.values is not None:
            text = pa.array([self.cell(row) or None for row in range(len(self))], pa.string())
        encoded = text.dictionary_encode()
        levels = encoded.dictionary
        if pc.any(pc.match_substring(levels, ".")).as_py():
            whole = pc.replace_substring_regex(levels, r"^(\d+)\.0+$", r"\1")
            # 7.0 is the code 7, unless other codes have real decimals, as census tracts do.
            if not pc.any(pc.match_substring_regex(whole, r"\d\.\d")).as_py() and len(whole.unique()) == len(whole):
                levels = whole
        index = pc.fill_null(encoded.indices, -1).to_numpy().astype(np.intp)
        return Codes(index, levels.to_numpy(zero_copy_only=False))


def _number_text(value: float) -> str:
    return str(int(value)) if isinstance(value, int) or value.is_integer() else repr(value)


def _cell_text(cell: Any) -> str:
    return cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)


@dataclass(frozen=True)
class Detected:
    """How a file was read. What does not apply to its format is None."""

    format: str
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    sheets: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: dict[str, Column]
    detected: Detected
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    repeated: frozenset[str] = frozenset()
    _parsed: dict[str, Numbers] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, name: str, headers: Sequence[Any], columns: Sequence[Column], detected: Detected, **rest: Any) -> Self:
        """Give every column a trimmed name of its own."""
        check_shape(name, columns=len(columns))
        named: dict[str, Column] = {}
        repeated = set()
        for position, (header, column) in enumerate(zip(headers, columns, strict=True), 1):
            title = " ".join(str(header).split()) or f"column {position}"
            if title in named:
                repeated.add(title)
                title = f"{title} (column {position})"
            named[title] = column
        return cls(name, named, detected, repeated=frozenset(repeated), **rest)

    @classmethod
    def of_frame(cls, name: str, frame: pd.DataFrame, detected: Detected | None = None) -> Self:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index()
        check_shape(name, columns=frame.shape[1])
        columns = [Column.of_series(series) for _, series in frame.items()]
        return cls.of(name, list(frame.columns), columns, detected or Detected("DataFrame"))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def find(self, name: str) -> str | None:
        """The column called `name`, allowing for case, accents and stray spaces where that leaves no doubt."""
        if name in self.columns:
            return name
        for fold in (plain, lambda text: plain(text.replace("_", " "))):
            wanted = fold(name)
            matches = [title for title in self.columns if fold(title) == wanted]
            if len(matches) > 1:
                raise InputError(f"{self.name}: '{name}' could be {quoted(matches, word='or')}. Write it exactly.")
            if matches:
                return matches[0]
        return None

    def require(self, name: str) -> str:
        title = self.find(name)
        if title is None:
            raise InputError(no_such_column(name, self.name, list(self.columns)))
        if title in self.repeated:
            raise InputError(f"{self.name} has more than one column called '{title}'. Rename all but one.")
        return title

    def numbers(self, title: str) -> Numbers:
        if title not in self._parsed:
            self._parsed[title] = self._parse(self.columns[title])
        return self._parsed[title]

    def is_numeric(self, title: str) -> bool:
        """Whether most filled cells are numbers: a column with a typing error still is."""
        text = self.columns[title].text
        if text is None or self.columns[title].values is not None:
            return True
        cells = [cell for cell in text.drop_null()[:60].to_pylist() if not numbers.is_missing_mark(cell)]
        return 2 * sum(bool(numbers.decimal_marks(cell)) for cell in cells) > len(cells)

    def preview(self, rows: int = 200) -> pd.DataFrame:
        """The first rows as they were understood: numbers where a column holds them, and text otherwise."""
        head = np.arange(min(rows, len(self)))
        shown: dict[str, Any] = {}
        for title, column in self.columns.items():
            part = column.take(head)
            cells, parsed = part.codes.texts, self._parse(part)
            padded = any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in cells)
            shown[title] = cells if padded or parsed.unreadable or parsed.ambiguous else parsed.values
        return pd.DataFrame(shown)

    def _parse(self, column: Column) -> Numbers:
        stored: Floats | None = None if column.values is None else column.values.astype(float, copy=False)
        if column.text is None:
            assert stored is not None
            return Numbers(stored, unreadable=tuple(np.flatnonzero(np.isinf(stored))[:1000].tolist()))
        values = None if self.decimal == "," else numbers.plain_numbers(column.text)
        # 1.234 may be a thousand and more, but only in a file that shows decimal commas elsewhere.
        if values is not None and (self.decimal or _no_doubt(column.text) or self._implied_decimal != ","):
            parsed = Numbers(values)
        else:
            parsed = numbers.parse(column.text, self.decimal, self._implied_decimal)
        if stored is None:
            return parsed
        return replace(parsed, values=np.where(np.isnan(stored), parsed.values, stored))

    @cached_property
    def _implied_decimal(self) -> str | None:
        marks: set[str] = set()
        for column in self.columns.values():
            if column.text is not None:
                marks |= numbers.evident_decimal(column.text[:2000])
        return marks.pop() if len(marks) == 1 else None


def _no_doubt(cells: pa.Array) -> bool:
    """Whether plain numbers read the same under either decimal mark, or some cell rules out thousands."""
    if pc.any(pc.match_substring_regex(cells[:2000], r"^-?0\.|\.\d{1,2}$|\.\d{4}")).as_py():
        return True
    return not pc.any(pc.match_substring(cells, ".")).as_py()


def no_such_column(name: str, files: str, titles: list[str]) -> str:
    advice = suggestion(name, titles) or f" The columns are {quoted(titles, 15)}."
    return f"There is no column '{name}' in {files}.{advice}"


def check_shape(name: str, rows: int = 0, columns: int = 0, most_rows: int = limits.UNITS) -> None:
    if columns > limits.COLUMNS:
        raise InputError(f"{name} has {columns:,} columns; the limit is {limits.COLUMNS:,}. Keep only those you need.")
    if rows > most_rows:
        raise InputError(
            f"{name} has more than {most_rows:,} rows. The limits are {limits.AREAS:,} areas and "
            f"{limits.UNITS:,} units. Split the analysis, by region for instance."
        )
