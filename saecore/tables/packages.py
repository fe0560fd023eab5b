"""The files of statistical packages: SAS, Stata, SPSS, R and Parquet."""

import io
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from saecore.errors import InputError
from saecore.settings import File
from saecore.tables.archives import check_unpacked
from saecore.tables.table import Detected, Table, check_shape
from saecore.tables.workbook import likeliest_sheet, pick_sheet

_READERS = {"SAS": "read_sas7bdat", "SAS transport": "read_xport", "Stata": "read_dta", "SPSS": "read_sav"}


def read_labelled(name: str, content: bytes, options: File, most_rows: int, kind: str) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, _READERS[kind])
    encoding = options.encoding
    _, meta = read(io.BytesIO(content), metadataonly=True, encoding=encoding)
    check_shape(name, meta.number_rows or 0, meta.number_columns, most_rows)
    if kind == "SAS transport" and len(content) % 80:
        raise EOFError("a transport file is made of whole 80-byte records")
    frame, meta = read(io.BytesIO(content), encoding=encoding)
    table = Table.of_frame(name, frame, Detected(kind))
    columns = {
        title: replace(
            column,
            label=meta.column_names_to_labels.get(title) or "",
            value_labels={_code(code): text for code, text in meta.variable_value_labels.get(title, {}).items()},
        )
        for title, column in table.columns.items()
    }
    return replace(table, columns=columns, decimal=options.decimal)


def _code(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def read_parquet(name: str, content: bytes, options: File, most_rows: int) -> Table:
    import pyarrow as pa
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    meta = file.metadata
    check_shape(name, meta.num_rows, meta.num_columns, most_rows)
    stored = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
    check_unpacked(name, max(stored, 8 * meta.num_rows * meta.num_columns))
    return replace(Table.of_frame(name, file.read().to_pandas(), Detected("Parquet")), decimal=options.decimal)


def read_r(name: str, content: bytes, options: File, most_rows: int) -> Table:
    """An .rds file, or one of the data frames in an .rda file, which stand in for sheets."""
    import rdata

    def labelled(values: Any, attributes: Any) -> Any:
        return values

    def data_frame(columns: Any, attributes: Any) -> pd.DataFrame:
        frame = rdata.conversion.dataframe_constructor(columns, attributes)
        if not pd.api.types.is_numeric_dtype(frame.index):
            frame = frame.rename_axis("row name")
        return frame

    with warnings.catch_warnings():
        # The library warns of each R class, such as a tibble, that it reads as its parent class.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
        constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": data_frame, "haven_labelled": labelled}
        found = rdata.conversion.convert(parsed, constructors, default_encoding=options.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, save the table with saveRDS(as.data.frame(x), ...).")
    notices: list[str] = []
    sheet = pick_sheet(name, list(frames), options.sheet)
    sheet = sheet or likeliest_sheet(name, {key: frame.size for key, frame in frames.items()}, "data frame", notices)
    table = Table.of_frame(name, frames[sheet], Detected("R", sheet=sheet, sheets=tuple(frames)))
    names = _r_labels(parsed.object)
    columns = {title: replace(column, label=names.get(title, "")) for title, column in table.columns.items()}
    return replace(table, columns=columns, decimal=options.decimal, warnings=tuple(notices))


def _r_labels(node: Any) -> dict[str, str]:
    """The 'label' attributes that haven and Hmisc put on columns, by column name."""

    def attribute(item: Any, wanted: bytes) -> list[str]:
        pair = item.attributes
        while pair is not None and pair.tag is not None:
            symbol = pair.tag.referenced_object or pair.tag
            if symbol.value.value == wanted and pair.value[0].info.type.name == "STR":
                return [(text.value or b"").decode("utf-8", "replace") for text in pair.value[0].value]
            pair = pair.value[1]
        return []

    if node.info.type.name == "LIST":
        return _r_labels(node.value[1]) | _r_labels(node.value[0])
    if node.info.type.name != "VEC":
        return {}
    columns = zip(attribute(node, b"names"), node.value, strict=False)
    return {title: label[0] for title, column in columns if (label := attribute(column, b"label"))}
