"""CSV, TSV and space-aligned text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from saecore import limits
from saecore.errors import InputError
from saecore.settings import File
from saecore.tables.cleaning import agencies, headers
from saecore.tables.cleaning import body as layout
from saecore.tables.cleaning.encoding import to_utf8
from saecore.tables.cleaning.headers import LOOKAHEAD, Header
from saecore.tables.cleaning.numbers import is_number
from saecore.tables.formats import agency_text, text_size
from saecore.tables.formats.aligned import aligned_rows
from saecore.tables.formats.separators import SEPARATORS, chosen_separator, detected_separator, split
from saecore.tables.sizes import check_shape
from saecore.tables.table import Column, Detected, Table
from saecore.text import counted, named


def read_text(name: str, content: bytes, options: File, most_rows: int) -> Table:
    text_size.check_length(name, content, most_rows)
    content, encoding, warnings = to_utf8(name, content, options.encoding)
    content, reshaped = agency_text.as_csv(name, _tidied(name, content), options)
    warnings += reshaped
    separator = chosen_separator(name, options.separator) or agencies.separator_after_packed_key(content)
    if declared := re.match(rb'"?sep=([,;\t|])"?[,;\t]*\n', content, re.IGNORECASE):
        separator = separator or declared[1].decode()
        # The line's end stays, so that rows keep their numbers.
        content = content[declared.end() - 1 :]
    lookahead = min(LOOKAHEAD + (options.header_row or 0), len(content) + 1)
    sample = list(islice(text_size.lines_of(name, content, separator), lookahead))
    separator = separator or detected_separator(sample)
    try:
        rows = aligned_rows(content.decode().split("\n")) if separator == " " else split(sample, separator)
        head = [[cell.strip() for cell in row] for row in islice(rows, lookahead)]
        header = _header(name, head, options.header_row, separator, b'"' in content)
        if separator == " ":
            complete = content.endswith(b"\n")
            body = _ragged_body(name, rows[header.end :], header.end, header, separator, complete, warnings)
        else:
            start = _bytes_in_rows(sample, header.end, separator)
            width = max(_usual_width(head[header.end :]), _used_width(header.names))
            body = _body(name, content, start, width, header, separator, warnings)
    except csv.Error:
        raise InputError(f"{name} has a quotation mark that is never closed. Correct it, or save it again.") from None
    detected = Detected("text", encoding, separator)
    return layout.assemble(name, header, body, detected, options.decimal, warnings)


def _tidied(name: str, content: bytes) -> bytes:
    """The text with one kind of line ending, once it is known to be a table."""
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    # Text copied from a Markdown page may bring the fence of its code block. Rows keep their numbers.
    if fence := re.match(rb"```\w*(?=\n)", content):
        content = content[fence.end() :].rstrip(b"\n").removesuffix(b"```").removesuffix(b"\n") + b"\n"
    if re.match(rb"\s*(<!doctype|<html|<table|<\?xml|%PDF|\[?\s*\{\s*\")", content[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML, JSON or PDF file, not a table. Save it as CSV or Excel.")
    if _rows_are_quoted(content):
        content = re.sub(rb'(?m)^"|"$', b"", content).replace(b'""', b'"')
    return text_size.without_empty_end(content)


def _rows_are_quoted(content: bytes) -> bool:
    """A spreadsheet that opened a CSV file with the wrong separator saves each whole row as one quoted cell."""
    return bool(re.fullmatch(rb'(?:"(?=.*[,;\t])(?:[^"\n]|"")*+"(?:\n+|\Z))++', content))


def _header(name: str, head: list[list[str]], chosen: int | None, separator: str, has_quotes: bool) -> Header:
    check_shape(name, columns=max(map(_used_width, head), default=0))
    position = headers.header_row(name, head, chosen)
    if _has_row_names(head[position], head[position + 1 :], separator, has_quotes):
        head[position] = ["", *head[position]]
    return headers.read_header(head, position)


def _used_width(row: list[str]) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell), default=0)


def _usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return widths.most_common(1)[0][0] if widths else 0


def _bytes_in_rows(lines: list[str], count: int, separator: str) -> int:
    """The length of the first `count` rows, some of which may span several lines."""
    reader = split(lines, separator)
    for _ in range(count):
        next(reader, None)
    return sum(len(line.encode()) for line in lines[: reader.line_num])


def _has_row_names(header: list[str], rows: list[list[str]], separator: str, has_quotes: bool) -> bool:
    """Whether rows one cell wider than the header start with row names, as R's write.table leaves them."""
    rows = [row for row in rows if any(row)]
    if {len(row) for row in rows} != {len(header) + 1} or not any(row[-1] for row in rows):
        return False
    # An unquoted decimal comma also adds one cell to each row.
    if separator == "," and not has_quotes:
        for position in range(1, len(header)):
            if all(_could_be_one_number(row[position], row[position + 1]) for row in rows):
                return False
    return len({row[0] for row in rows}) == len(rows)


def _could_be_one_number(whole: str, decimals: str) -> bool:
    return whole.lstrip("-").isdigit() and decimals[:1].isdigit() and "." not in decimals


def _body(
    name: str, content: bytes, start: int, width: int, header: Header, separator: str, warnings: list[str]
) -> list[Column]:
    """The rows from byte `start` on. Arrow reads all that are regular, so footnotes do not slow a large file."""
    cut = _start_of_last_lines(content, start)
    front = _regular(content, start, cut, separator, width) if cut > start else None
    if front is None or any(column.null_count < len(column) for column in front[len(header.names) :]):
        front = []
        cut = start
    front_rows = len(front[0]) if front else 0
    rows = list(split(text_size.lines_of(name, content[cut:], separator), separator))
    columns = _ragged_body(name, rows, header.end + front_rows, header, separator, content.endswith(b"\n"), warnings)
    if front:
        lacking = max(len(columns) - len(front), 0)
        text_size.check_absent_cells(name, lacking * front_rows)
        front += [pa.chunked_array([pa.nulls(front_rows, pa.string())])] * lacking
        columns = [
            Column.of_text(pa.chunked_array([*early.chunks, late.text]))
            for early, late in zip(front, columns, strict=False)
        ]
    # ="007" is how a CSV file keeps Excel from dropping zeros.
    return [column.unwrapped() for column in columns] if b"=" in content else columns


def _start_of_last_lines(content: bytes, start: int) -> int:
    """Where the lines that may be footnotes begin, and no earlier than `start`."""
    cut = len(content)
    for _ in range(LOOKAHEAD):
        line_end = content.rfind(b"\n", start, max(cut - 1, start))
        cut = max(line_end + 1, start)
    return cut


def _regular(content: bytes, start: int, end: int, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """The columns between two bytes, or None unless every row is `width` cells wide."""
    has_quotes = b'"' in content
    if has_quotes and (content.count(b'"', start, end) % 2 or f'{separator} "'.encode() in content):
        return None
    # Arrow would give each empty line a whole row of cells.
    if width > 20 and width * content.count(b"\n", start, end) > end - start + limits.ABSENT_CELLS:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:end]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=4 << 20),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                check_utf8=False,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Two stray quotation marks swallow the rows between them, which the slower reader then reports.
    if has_quotes and table.num_rows < content.count(b"\n", start, end):
        return None
    return list(table.columns)


def _ragged_body(
    name: str, rows: list[list[str]], first: int, header: Header, separator: str, complete: bool, warnings: list[str]
) -> list[Column]:
    """`rows` brought to the header's width. `first` is the position of the first of them in the file."""
    width = len(header.names)
    named_width = _used_width(header.names)
    text_size.check_absent_cells(name, width * len(rows) - sum(map(len, rows)))
    short: list[int] = []
    notes = _first_note(rows, named_width, width, separator)
    for position, row in enumerate(rows):
        line = position + first + 1
        if position < notes and any(_holds_rows(cell, separator, named_width) for cell in row if "\n" in cell):
            raise InputError(f"{name}: row {line} has a quotation mark that is never closed. Correct that row.")
        if len(row) == width and position < notes:
            continue
        cells = [cell.strip() for cell in row if cell.strip()]
        words = separator.join(cells)
        if position >= notes:
            row[:] = [words]
        elif any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}: row {line} has {len(row)} cells but the header has {width}: '{words[:80]}'. "
                f"Put quotation marks around any cell that holds a {SEPARATORS.get(separator, separator)}."
            )
        elif cells and len(row) < named_width:
            # Between spaces there is no telling which cell is missing.
            is_misaligned = separator == " " and len(cells) > 1
            is_cut_off = position == len(rows) - 1 and not complete and not short
            if is_misaligned or is_cut_off:
                raise InputError(
                    f"{name}: row {line} has {counted(len(row), 'cell')} but the header has {width}: "
                    f"'{words[:80]}'. If the file was cut short (truncated), save it again; "
                    "otherwise mark the missing cells with NA."
                )
            short.append(line)
        row[:] = headers.padded(row, width)
    if short:
        warnings.append(f"{name}: {named('row', short)} ended early, so the last cells were read as missing.")
    return [Column.of_text([row[position] for row in rows]) for position in range(width)]


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has swallowed rows of the table."""
    pieces = cell.replace("\n", separator).split(separator)
    return cell.count(separator) >= width - 1 and any(map(is_number, pieces))


def _first_note(rows: list[list[str]], least: int, most: int, separator: str) -> int:
    """Where the footnotes start, if the separator has cut them into pieces or they lack the table's width."""
    first = len(rows)
    for position in range(len(rows) - 1, max(len(rows) - LOOKAHEAD, 0) - 1, -1):
        row = rows[position]
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells:
            continue
        text = separator.join(cells)
        lead = text if separator == " " else cells[0]
        opens_note = layout.opens_note(lead)
        if not opens_note and any(_holds_rows(cell, separator, least) for cell in cells if "\n" in cell):
            break
        fits = least <= len(row) <= most
        mostly_numbers = 3 * sum(map(is_number, cells[1:])) > len(cells)
        holds_values = layout.holds_values(cells, least) if fits else mostly_numbers
        is_an_area = fits and separator != " " and holds_values
        if opens_note and not is_an_area:
            first = position
        elif holds_values:
            break
        elif not fits:
            after_gap = position > 0 and not any(map(str.strip, rows[position - 1]))
            if layout.is_sentence(text) or (after_gap and not is_number(text)):
                first = position
    return first
