"""CSV, TSV and space-aligned text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from saecore.errors import InputError
from saecore.settings import File
from saecore.tables import layout
from saecore.tables.encoding import to_utf8
from saecore.tables.numbers import decimal_marks
from saecore.tables.table import Column, Detected, Table, check_shape
from saecore.text import counted, named

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')


def read_text(name: str, content: bytes, options: File, most_rows: int) -> Table:
    content, encoding, warnings = to_utf8(name, content, options.encoding)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    if re.match(rb"\s*(<!doctype|<html|<\?xml|%PDF|\{\s*\")", content[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML, JSON or PDF file, not a table. Save it as CSV or Excel.")
    check_shape(name, rows=content.count(b"\n") - 2 * layout.LOOKAHEAD, most_rows=most_rows)
    separator = _chosen_separator(name, options.separator)
    if declared := re.match(rb'"?sep=([,;\t|])"?[,;\t]*\n', content, re.IGNORECASE):
        separator, content = separator or declared[1].decode(), content[declared.end() - 1 :]
    lookahead = layout.LOOKAHEAD + (options.header_row or 0)
    sample = [line.decode() for line in islice(io.BytesIO(content), min(lookahead, len(content) + 1))]
    separator = separator or _detect_separator(sample)
    try:
        if separator == " ":
            rows = _aligned_rows(content.decode().split("\n"))
            head = rows[:lookahead]
        else:
            head = [[cell.strip() for cell in row] for row in _split(sample, separator)]
        check_shape(name, columns=max(map(len, head), default=0))
        position = layout.header_position(name, head, options.header_row)
        above = head[: position + 1]
        widths = Counter(len(row) for row in head[position + 1 :] if any(row))
        if set(widths) == {len(above[-1]) + 1} and _has_row_names(head[position + 1 :]):
            above[-1] = ["", *above[-1]]
        body = None if separator == " " else _regular_body(content, sample, separator, position, len(above[-1]))
        if body is None:
            if separator != " ":
                rows = list(_split(io.StringIO(content.decode()), separator))
            body = _ragged_body(name, rows, above, separator, content.endswith(b"\n"), warnings)
    except csv.Error:
        raise InputError(f"{name} has a quotation mark that is never closed. Correct it, or save it again.") from None
    return layout.assemble(name, above, body, Detected("text", encoding, separator), options.decimal, warnings)


def _chosen_separator(name: str, separator: str | None) -> str | None:
    words = {word: mark for mark, word in SEPARATORS.items()} | {"\\t": "\t", "whitespace": " "}
    separator = words.get(separator or "", separator)
    if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'):
        raise InputError(f"{name}: the separator is {separator!r}. Give one character, or 'tab' or 'space'.")
    return separator


def _split(lines: Iterator[str] | list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _detect_separator(lines: list[str]) -> str:
    """The separator that gives the most rows, the header among them, one width."""
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = _aligned_rows(lines) if separator == " " else list(_split(lines, separator))
        except csv.Error:
            continue
        rows = [row for row in rows if any(cell.strip() for cell in row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        first = next(row for row in rows if len(row) in (width, width - 1) and len(row) > 1)
        # Decimal commas split every row of data alike, but not the header.
        headed = not any(decimal_marks(cell) for cell in first) or count == len(rows)
        share = (count + widths[width - 1] / 2) / len(rows)
        # Spaces occur in any text, so they separate only where nothing else does.
        scores[separator] = (round(share * (0.6 if separator == " " else 1) + headed, 2), separator != ",", width)
    return max(scores, key=lambda separator: scores[separator], default=",")


def _aligned_rows(lines: list[str]) -> list[list[str]]:
    """Split at spaces. Where names hold spaces or cells are blank, split at wide gaps or by position instead."""

    def evenness(rows: list[list[str]]) -> float:
        widths = Counter(len(row) for row in rows[: layout.LOOKAHEAD] if len(row) > 1)
        return max(widths.values(), default=0) / max(sum(map(any, rows[: layout.LOOKAHEAD])), 1)

    lines = [line.rstrip() for line in lines]
    words = [
        [(quoted or bare).replace('""', '"') for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
        for line in lines
    ]
    if len({len(row) for row in words if row}) <= 1:
        return words
    return max(words, [re.split(r" {2,}|\t", line.strip()) for line in lines], _by_position(lines), key=evenness)


def _by_position(lines: list[str]) -> list[list[str]]:
    inked = sorted({position for line in lines for position, character in enumerate(line) if character != " "})
    starts = [after for before, after in zip([-2, *inked], inked, strict=False) if after > before + 1]
    spans = list(zip(starts, [*starts[1:], None], strict=False))
    header = next((line for line in lines if line), "")
    # A gap with no name above it is a space within a cell.
    starts = [start for start, end in spans if header[start:end].strip() or start == starts[0]]
    spans = list(zip(starts, [*starts[1:], None], strict=False))
    return [[line[start:end].strip() for start, end in spans] if line else [] for line in lines]


def _has_row_names(rows: list[list[str]]) -> bool:
    """Whether rows one cell wider than the header start with row names, as R's write.table leaves them."""
    rows = [row for row in rows if any(row)]
    return any(row[-1] for row in rows) and [row[0] for row in rows] != [] and len({r[0] for r in rows}) == len(rows)


def _regular_body(content: bytes, sample: list[str], separator: str, header: int, width: int) -> list[Column] | None:
    """The rows below the header at Arrow's speed, or None unless all are as wide as the header."""
    reader = _split(sample, separator)
    list(islice(reader, header + 1))
    start = sum(len(line.encode()) for line in sample[: reader.line_num])
    has_quotes = b'"' in content
    if has_quotes and (content.count(b'"') % 2 or f'{separator} "'.encode() in content):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=4 << 20),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [Column.of_text(column) for column in table.columns]


def _ragged_body(
    name: str, rows: list[list[str]], above: list[list[str]], separator: str, complete: bool, warnings: list[str]
) -> list[Column]:
    width = len(above[-1])
    named_width = max(position for position, cell in enumerate(above[-1], 1) if cell)
    body = rows[len(above) :]
    short: list[int] = []
    gap = False
    for position, row in enumerate(body):
        line = position + len(above) + 1
        if any(cell.count("\n") > 1 and cell.count(separator) >= 2 * (width - 1) for cell in row):
            raise InputError(f"{name}: row {line} has a quotation mark that is never closed. Correct that row.")
        if len(row) == width and separator != " ":
            continue
        cells = [cell.strip() for cell in row if cell.strip()]
        gap = gap or not cells
        near_end = position >= len(body) - layout.LOOKAHEAD
        words = [separator.join(cells)]
        is_prose = bool(cells) and (layout.is_note(cells, width, gap) or (len(row) != width and _is_prose(cells, gap)))
        if near_end and is_prose:
            row[:] = words
        elif any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}: row {line} has {len(row)} cells but the header has {width}: '{words[0][:80]}'. "
                f"Put quotation marks around any cell that holds a {SEPARATORS.get(separator, separator)}."
            )
        elif cells and len(row) < named_width:
            if separator == " " or (position == len(body) - 1 and not complete and not short):
                raise InputError(
                    f"{name}: row {line} has {counted(len(row), 'cell')} but the header has {width}: "
                    f"'{words[0][:80]}'. If the file was cut short (truncated), save it again; "
                    "otherwise mark the missing cells with NA."
                )
            short.append(line)
        row[:] = (row + [""] * width)[:width]
    if short:
        warnings.append(f"{name}: {named('row', short)} ended early, so the last cells were read as missing.")
    return [Column.of_text([row[position] for row in body]) for position in range(width)]


def _is_prose(cells: list[str], after_gap: bool) -> bool:
    """A footnote that the separator has cut into pieces."""
    values = sum(bool(decimal_marks(cell)) for cell in cells)
    return layout.is_note(cells[:1], 2, after_gap=False) or (after_gap and 3 * values <= len(cells))
