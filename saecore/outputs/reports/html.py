"""The report as one HTML file that needs no network."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

from saecore.outputs.reports.blocks import Block
from saecore.text import printable


def to_html(blocks: Sequence[Block]) -> bytes:
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return printable(template.render(blocks=blocks, encode=lambda png: base64.b64encode(png).decode())).encode()
