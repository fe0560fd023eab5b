"""Excel and OpenDocument spreadsheets."""

import io
import re
import zipfile
from typing import Any

from saecore.errors import InputError
from saecore.settings import File
from saecore.tables import layout
from saecore.tables.table import Column, Detected, Table, check_shape
from saecore.text import plain, quoted

_MOST_CELLS = 60_000_000


def read_workbook(name: str, content: bytes, options: File, most_rows: int) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    _check_extent(name, content)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def cells(sheet: str, rows: int | None = None) -> list[list[Any]]:
        found = workbook.get_sheet_by_name(sheet)
        check_shape(name, found.height - 2 * layout.LOOKAHEAD, found.width, most_rows)
        return found.to_python(skip_empty_area=False, nrows=rows) if found.height else []

    warnings: list[str] = []
    sheet = pick_sheet(name, sheets, options.sheet)
    if sheet is None and len(sheets) > 1:
        sizes = {sheet: _table_size(cells(sheet, layout.LOOKAHEAD)) for sheet in sheets}
        sheet = likeliest_sheet(name, sizes, "sheet", warnings)
    grid = cells(sheet := sheet or sheets[0])
    head = [_texts(row) for row in grid[: layout.LOOKAHEAD + (options.header_row or 0)]]
    position = layout.header_position(name, head, options.header_row)
    body = [Column.of_cells([row[index] for row in grid[position + 1 :]]) for index in range(len(grid[0]))]
    detected = Detected("spreadsheet", sheet=sheet, sheets=tuple(sheets))
    return layout.assemble(name, head[: position + 1], body, detected, options.decimal, warnings)


def pick_sheet(name: str, sheets: list[str], wanted: str | int | None) -> str | None:
    """The sheet that the user named, or numbered from 1."""
    if wanted is None:
        return None
    matches = [sheet for sheet in sheets if sheet == wanted] or [s for s in sheets if plain(s) == plain(str(wanted))]
    if isinstance(wanted, int) and wanted <= len(sheets):
        return sheets[wanted - 1]
    if not matches:
        raise InputError(f"{name} has no sheet '{wanted}'. Choose {quoted(sheets, 15, 'or')}.")
    return matches[0]


def likeliest_sheet(name: str, sizes: dict[str, int], noun: str, warnings: list[str]) -> str:
    """The first of the tables that are not far smaller than the largest, with a warning if it has rivals."""
    rivals = [sheet for sheet, size in sizes.items() if 4 * size >= max(sizes.values())]
    if len(rivals) > 1 and any(sizes.values()):
        warnings.append(
            f"{name} holds several tables, and the {noun} '{rivals[0]}' was read. "
            f"To read {quoted(rivals[1:], word='or')} instead, set its 'sheet'."
        )
    return rivals[0]


def _texts(row: list[Any]) -> list[str]:
    return [str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip() for cell in row]


def _table_size(rows: list[list[Any]]) -> int:
    return sum(len(cells) for row in rows if len(cells := [c for c in _texts(row) if c[:1].isdigit()]) > 1)


def _check_extent(name: str, content: bytes) -> None:
    """The reader fills the whole rectangle that a sheet spans, so one stray far cell could exhaust the memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            xml = archive.read(member)
            letters = max(set(re.findall(rb' r="([A-Z]{2,3})\d', xml)), key=lambda c: (len(c), c), default=b"Z")
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            last_row = re.match(rb'<row r="(\d+)"', xml[max(xml.rfind(b'<row r="'), 0) :][:30])
            if last_row and columns * int(last_row[1]) > _MOST_CELLS:
                raise InputError(
                    f"{name} has a sheet that reaches column {letters.decode()} and row {int(last_row[1]):,}, "
                    "which is too large to read. Delete stray cells, or save the table as CSV."
                )
