"""Users' text is shown as typed, never as Markdown."""

import re

_JOINER = "\u2060"


def md(text: object) -> str:
    """Escapes alone do not stop Streamlit from making emoji, arrows and links, so those are parted invisibly."""
    parted = re.sub(r"(:)(?=\w+:|//)|([<\-~>])(?=[->=])|(www)(?=\.)|(@)", lambda found: found[0] + _JOINER, str(text))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", parted).replace("\n", " ")
