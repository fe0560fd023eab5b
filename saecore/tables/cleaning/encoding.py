"""Bytes of a text file to UTF-8."""

import codecs
import re

from saecore.errors import InputError
from saecore.tables.cleaning import code_pages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# How decoding with surrogateescape shows a byte that is not UTF-8.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str, list[str]]:
    """The content in UTF-8 with no byte-order marks or zero-width spaces, its former encoding, and any warning."""
    warnings: list[str] = []
    if encoding is None:
        if content.isascii() and b"\0" not in content:
            return content, "utf-8", warnings
        if mixed := _mixed(content):
            warnings.append(f"{name} mixes UTF-8 with Windows-1252 text, and each was read as such. Check the names.")
            return mixed, "utf-8", warnings
        encoding = _detect(name, content, warnings)
    try:
        text = content.decode(encoding)
        utf8 = text.replace("\ufeff", "").replace("\u200b", "").encode()
    except LookupError:
        raise InputError(f"{name}: '{encoding}' is not an encoding. Try utf-8, utf-16 or windows-1252.") from None
    except ValueError:
        raise InputError(
            f"{name} is not valid {encoding} text: it is cut short, damaged or in another encoding. "
            "Set its encoding, or save it again as CSV in UTF-8."
        ) from None
    if b"\0" in utf8:
        # A binary file has other control characters too.
        if not re.search(rb"[\x01-\x08\x0e-\x19]", utf8) and b"\n" in (before := utf8[: utf8.index(b"\0")]):
            line = before.count(b"\n") + 1
            raise InputError(
                f"{name} has a NUL character in line {line:,}, as a fixed-width export or a damaged file may. "
                "Remove such characters, or save the table again as CSV or Excel."
            )
        raise InputError(f"{name} is not a table in a format that saecore reads. Save it as CSV or Excel.")
    return utf8, encoding, warnings


def _mixed(content: bytes) -> bytes | None:
    """UTF-8 with a few rows pasted in from a Windows file, as UTF-8 throughout. None for any other content."""
    if b"\0" in content:
        return None
    text = content.decode("utf-8-sig", "surrogateescape")
    if not _STRAY_BYTE.search(text):
        return None
    stray_bytes = len(text) - len(text.encode("utf-8", "ignore").decode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii < 2 * stray_bytes:
        return None
    return _STRAY_BYTE.sub(_as_windows_1252, text).encode()


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _detect(name: str, content: bytes, warnings: list[str]) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return code_pages.guess(name, content, warnings)
