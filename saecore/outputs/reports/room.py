"""Whether some blocks fit on so many of Word's pages.

Only a word processor knows for sure, so this errs on the side of no: it reckons with a font a sixth wider than the
Arial that the document asks for.
"""

import math
import struct
from collections.abc import Sequence

from saecore.outputs.reports.blocks import Block, Picture, Signature, Table

PICTURE_HEIGHT = 19.0
"""The most that a figure may take, in centimetres."""
_POINTS_PER_CM = 72 / 2.54
_PAGE = 690
"""In points. The page holds 717, but a heading moves to the next one with its text."""
_HEADLINE = (62, 15, 11)
_SETTING = {
    "title": (42, 24, 12),
    "heading": (60, 16, 13),
    "bullet": (78, 13, 3),
    "paragraph": (82, 13, 5),
    "byline": (76, 13, 5),
    "small": (96, 11, 4),
    "blank": (1, 22, 0),
    "caption": (92, 11.5, 7),
    "sound": _HEADLINE,
    "caution": _HEADLINE,
    "alert": _HEADLINE,
}
"""For each kind of text: the characters in a line, and in points a line's height and the space around the text."""


def _text_height(kind: str, text: str) -> float:
    across, line, around = _SETTING[kind]
    return line * max(math.ceil(len(text) / across), 1) + around


def _height(block: Block) -> float:
    if isinstance(block, Signature):
        longest = [max(len(value) for _, value in row) for row in block.rows]
        return sum(29 + 13 * (length // 36 + 1) for length in longest)
    if isinstance(block, Table):
        return 13.5 * (len(block.frame) + 2.5) + _text_height("caption", f"Table 1. {block.caption}")
    if isinstance(block, Picture):
        width, height = struct.unpack(">II", block.png[16:24])
        figure = min(block.width * height / width, PICTURE_HEIGHT) * _POINTS_PER_CM
        return figure + 12 + _text_height("caption", f"Figure 1. {block.caption}")
    return _text_height(block.kind, block.text)


def fits(blocks: Sequence[Block], pages: int) -> bool:
    """A block that does not fit on one page starts the next."""
    page = 1
    used = 0.0
    for height in map(_height, blocks):
        if used + height > _PAGE:
            page += 1
            used = 0
        used += height
    return page <= pages and used <= _PAGE
