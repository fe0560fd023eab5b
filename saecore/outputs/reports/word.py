"""The report as a Word document, set with Word's own heading, caption and table styles."""

import io
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

import docx
import pandas as pd
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_LINE_SPACING, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Pt, RGBColor

from saecore.outputs.reports.blocks import Block, Picture, Signature, Table
from saecore.outputs.reports.room import PICTURE_HEIGHT
from saecore.text import printable

_STYLES = {
    "title": "Title",
    "byline": "Subtitle",
    "part": "Part",
    "heading": "Heading 1",
    "small": "Small Print",
    "blank": "Line to Write On",
    "paragraph": "Normal",
    "sound": "Verdict Sound",
    "caution": "Verdict Caution",
    "alert": "Verdict Unsound",
    "bullet": "List Bullet",
}
_HEADLINE_COLOURS = {"sound": "2E7D32", "caution": "8F5500", "alert": "B3261E"}
_SLATE = RGBColor(0x33, 0x40, 0x50)
_TEXT_WIDTH = Cm(16)
_CHARACTERS_ACROSS = 98
_TABLE_STYLE = "Light Shading"
_CELL_STYLE = "Table Text"


def _field(paragraph: Any, instruction: str, shown: int) -> None:
    paragraph._p.append(
        parse_xml(f'<w:fldSimple {nsdecls("w")} w:instr="{instruction}"><w:r><w:t>{shown}</w:t></w:r></w:fldSimple>')
    )


def _caption(document: Any, noun: str, block: Table | Picture) -> Any:
    paragraph = document.add_paragraph(f"{noun} ", "Caption")
    _field(paragraph, f"SEQ {noun} \\* ARABIC", block.number)
    paragraph.add_run(f". {printable(block.caption)}")
    return paragraph


def _column_widths(frame: pd.DataFrame) -> list[float]:
    """In characters. Where the page is too narrow for all, only the column of longest text gives way, and wraps."""
    widths: list[float] = []
    for name, column in frame.items():
        heading_words = [1.2 * len(word) for word in str(name).split()]
        longest = max(column.str.len().max(), *heading_words)
        widths.append(min(longest, 66) + 4)
    widths[0] *= 1.15  # The first column is bold.
    widest = max(widths)
    if (frame.iloc[:, -1].str.fullmatch("[0-9a-f]{64}")).all():
        # A checksum is all wide characters, and must not break.
        return [20, 80]
    excess = max(sum(widths) - _CHARACTERS_ACROSS, 0)
    widths[widths.index(widest)] = max(widest - excess, min(widest, 20))
    return widths


def _cell_xml(text: str, twips: int, style: str, is_number: bool, keep_with_next: bool) -> str:
    keep = "<w:keepNext/>" if keep_with_next else ""
    side = "right" if is_number else "left"
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{twips}" w:type="dxa"/></w:tcPr>'
        f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}<w:jc w:val="{side}"/></w:pPr>'
        f'<w:r><w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r></w:p></w:tc>'
    )


def _table(document: Any, block: Table) -> None:
    _caption(document, "Table", block).paragraph_format.keep_with_next = True
    frame = block.frame.astype(str)
    table = document.add_table(0, frame.shape[1], _TABLE_STYLE)
    table.autofit = False
    widths = _column_widths(frame)
    for column, width in zip(table.columns, widths, strict=True):
        column.width = int(_TEXT_WIDTH * width / sum(widths))
    twips = [column.width.twips for column in table.columns]
    numeric = block.is_numeric
    style = document.styles[_CELL_STYLE].style_id
    # A short table stays on one page, and a long one keeps its heading with its first rows.
    rows_kept = len(frame) if len(frame) <= 8 else 2
    # Rows are written as XML, since adding cells through python-docx takes time that grows with the table's square.
    for position, row in enumerate([list(map(str, frame.columns)), *frame.itertuples(index=False)]):
        cells = "".join(
            _cell_xml(text, twips[place], style, numeric[place], position < rows_kept) for place, text in enumerate(row)
        )
        header = "<w:tblHeader/>" if position == 0 else ""
        table._tbl.append(parse_xml(f"<w:tr {nsdecls('w')}><w:trPr><w:cantSplit/>{header}</w:trPr>{cells}</w:tr>"))
    document.add_paragraph(style=_CELL_STYLE)


def _picture(document: Any, block: Picture) -> None:
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.space_before = Pt(7)
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next = True
    picture = paragraph.add_run().add_picture(io.BytesIO(block.png))
    shrink = min(Cm(block.width) / picture.width, Cm(PICTURE_HEIGHT) / picture.height, 1)
    picture.width = int(picture.width * shrink)
    picture.height = int(picture.height * shrink)
    picture._inline.docPr.set("descr", printable(block.alt))
    _caption(document, "Figure", block)


def _signature(document: Any, block: Signature) -> None:
    """Each value stands on a line, with its label beneath. The rows stay together, on the page of the small print."""
    table = document.add_table(len(block.rows), 2)
    for row, fields in zip(table.rows, block.rows, strict=True):
        for cell, (label, value) in zip(row.cells, fields, strict=True):
            cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            cell.paragraphs[0].style = "Signature Value"
            cell.paragraphs[0].add_run(printable(value))
            cell.add_paragraph(label, "Signature Label")


def _style(document: Any, name: str, size: float, line: float, before: float = 0, after: float = 0) -> Any:
    """A paragraph style, made if need be. Sizes are in points, and `room.py` counts on them to fill two pages."""
    if name not in document.styles:
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
    style = document.styles[name]
    for inherited in style.element.xpath(".//w:rFonts | .//w:contextualSpacing | w:rPr/w:spacing"):
        inherited.getparent().remove(inherited)
    # Every word processor has Arial, or a font of the same widths.
    style.font.name = "Arial"
    style.font.size = Pt(size)
    style.paragraph_format.line_spacing = Pt(line)
    style.paragraph_format.line_spacing_rule = WD_LINE_SPACING.AT_LEAST
    style.paragraph_format.space_before = Pt(before)
    style.paragraph_format.space_after = Pt(after)
    return style


def _set_styles(document: Any) -> None:
    _style(document, "Normal", 10, 13, after=5)
    _style(document, "Title", 19, 24, after=4)
    byline = _style(document, "Subtitle", 10, 13, after=5)
    byline.font.italic = False
    byline.font.color.rgb = _SLATE
    _style(document, "Heading 1", 12.5, 16, before=10, after=3)
    _style(document, "List Bullet", 10, 13, after=3)
    _style(document, _CELL_STYLE, 8.5, 11, before=1, after=1)
    _style(document, _STYLES["small"], 8.5, 11, before=4)
    part = _style(document, _STYLES["part"], 19, 24)
    part.base_style = document.styles["Title"]
    part.paragraph_format.page_break_before = True
    caption = _style(document, "Caption", 9, 11.5, before=2, after=5)
    caption.font.bold = False
    caption.font.color.rgb = _SLATE
    caption.paragraph_format.keep_together = True
    for kind, colour in _HEADLINE_COLOURS.items():
        headline = _style(document, _STYLES[kind], 11.5, 15, before=3, after=8)
        headline.font.bold = True
        headline.font.color.rgb = RGBColor.from_string(colour)
    blank = _style(document, _STYLES["blank"], 10, 22).paragraph_format
    blank.tab_stops.add_tab_stop(_TEXT_WIDTH, WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    blank.keep_with_next = True
    _style(document, "Signature Value", 10, 13, before=16).paragraph_format.keep_with_next = True
    label = _style(document, "Signature Label", 8, 10)
    label.paragraph_format.keep_with_next = True
    line = parse_xml(f'<w:pBdr {nsdecls("w")}><w:top w:val="single" w:sz="4" w:space="1" w:color="44505F"/></w:pBdr>')
    label.element.pPr.find(qn("w:spacing")).addprevious(line)
    # The style's own bands are a grey too dark to read figures on.
    for band in document.styles[_TABLE_STYLE].element.xpath(".//w:shd"):
        band.attrib.clear()
        band.attrib.update({qn("w:val"): "clear", qn("w:fill"): "EEF2F6"})


def _blank_document() -> Any:
    document: Any = docx.Document()
    section = document.sections[0]
    section.page_width = Cm(21)
    section.page_height = Cm(29.7)
    section.left_margin = section.right_margin = Cm(2.5)
    section.top_margin = section.bottom_margin = Cm(2.2)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", 1)
    _set_styles(document)
    document.core_properties.author = document.core_properties.comments = ""
    return document


def to_word(blocks: Sequence[Block]) -> bytes:
    document = _blank_document()
    for block in blocks:
        if isinstance(block, Table):
            _table(document, block)
        elif isinstance(block, Picture):
            _picture(document, block)
        elif isinstance(block, Signature):
            _signature(document, block)
        else:
            document.add_paragraph("\t" if block.kind == "blank" else printable(block.text), _STYLES[block.kind])
    # The space after the last table could spill onto a page of its own.
    if isinstance(blocks[-1], Table):
        document.element.body.remove(document.paragraphs[-1]._p)
    document.core_properties.title = document.paragraphs[0].text[:255]
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()
