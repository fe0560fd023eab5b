"""Cells of text to numbers: decimal marks, thousands separators, percent and currency signs, and missing marks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from saecore.numerics.arrays import Floats
from saecore.tables.cleaning.formula_errors import ANY_ERROR, NO_VALUE

_MISSING = r"\.{1,3}|…|-{1,3}|[–—:]|\.[A-Za-z_]|(?i:x|f|n/?a|n\.a\.?|nan|null|<na>|" + NO_VALUE + ")"
_IS_MISSING = re.compile(_MISSING)
_IN_WORDS = r"(?i:no data|(?:data )?(?:not available|unavailable|suppressed))"
_NO_NUMBER = (
    rf"{_MISSING}|{_IN_WORDS}|n[dsc]|so?|(?i:n\. ?[dsc]\.?|n/[ds]|s\. ?o\.?|s/[do])|/|///|[ε*!#~†‡·]|\"\"|\[[cuxz]\]"
)
"""With the marks of French, Spanish, German and British offices, any of which could be a category among words."""
_MAY_BE_MISSING = re.compile(
    rf"{_NO_NUMBER}|N|\*{{1,5}}|\((?:X|D|S|N|NA)\)|\[w\]|(?i:n[dsc]|N/A - .*|#[^ ]+!)"
    rf"|{ANY_ERROR}|#{{3,}}"
)
"""Marks of some agencies only, or with other meanings too. They tell data from headings, but must be declared."""
_CENSUS_CODES = [-111_111_111.0 * digit for digit in (2, 3, 5, 6, 8, 9)]
"""What the US Census Bureau's API and summary files hold in place of a value."""
_SPACES = "\u00a0\u202f\u2009\u2007"
_ZEROS = "\u0660\u06f0\u0966\u09e6\u0e50"
"""Arabic, Persian, Devanagari, Bengali and Thai, each followed in Unicode by its 1 to 9."""
_ASCII_FORMS = {
    **{ord(zero) + digit: str(digit) for zero in _ZEROS for digit in range(10)},
    # Unicode's own folding would also make a digit of a footnote's ², so only the full-width forms are taken.
    **{code: unicodedata.normalize("NFKC", chr(code)) for code in range(ord("！"), ord("～") + 1)},
    ord("￥"): "¥",
    ord("\u3000"): " ",
}
_OTHER_FORMS = f"[{''.join(map(chr, _ASCII_FORMS))}]"
_CURRENCY = r"(?:[A-Z]{1,2}\$|[$€£¥₹₩₽₺₪₱₦]|kr\.?|CHF|EUR|USD|CAD|GBP)"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_GRAMMAR = {
    ".": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)" + _EXPONENT + "$",
    ",": r"^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d*)?|,\d+)" + _EXPONENT + "$",
}
_PATTERNS = {mark: re.compile(grammar, re.ASCII) for mark, grammar in _GRAMMAR.items()}
_SUBSTITUTIONS = (
    (f"[{_SPACES}]", " "),
    ("[−–]", "-"),
    ("’", "'"),
    (r"^(?:±|\+/-) ?", ""),
    # Accountants put a loss in brackets. Without a currency sign, brackets may as well mark a weak estimate.
    (r"^(?:[$€£] ?\(|\([$€£])(.*)\)$", r"-\1"),
    (rf"^([+-]?) ?{_CURRENCY} ?", r"\1"),
    (rf" ?{_CURRENCY}$", ""),
    (r"^% ?| ?%$", ""),
)


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers. Rows in `unreadable` or `ambiguous` make it unusable as such."""

    values: Floats
    marks: Counter[str] = field(default_factory=Counter)
    percent: bool = False
    unreadable: tuple[int, ...] = ()
    ambiguous: tuple[int, ...] = ()
    without_percent_sign: tuple[int, ...] = ()


def in_ascii(cell: str) -> str:
    """The cell with full-width characters, and the digits of other scripts, in their ASCII forms."""
    return cell if cell.isascii() else cell.translate(_ASCII_FORMS)


def is_missing_mark(cell: str) -> bool:
    return bool(_IS_MISSING.fullmatch(in_ascii(cell).strip()))


def may_be_missing_mark(cell: str) -> bool:
    return bool(_MAY_BE_MISSING.fullmatch(in_ascii(cell).strip()))


def is_number(cell: str) -> bool:
    return bool(_PATTERNS["."].match(cell) or decimal_marks(cell))


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which one cell is a number: none, one or both."""
    cell = in_ascii(cell).strip()
    if not any(character.isdigit() for character in cell):
        return set()
    for pattern, replacement in _SUBSTITUTIONS:
        cell = re.sub(pattern, replacement, cell)
    return {mark for mark, pattern in _PATTERNS.items() if pattern.match(cell)}


def evident_decimal(cells: pa.Array) -> set[str]:
    """The decimal marks that some cell of a column of numbers requires."""
    if not _matches(cells, "[.,．，]").any():
        return set()
    cells = _all_in_ascii(cells)
    cleaned = _cleaned(cells)
    point = _matches(cleaned, _GRAMMAR["."])
    comma = _matches(cleaned, _GRAMMAR[","])
    numeric = point | comma
    worded = ~numeric & ~_blank(cells)
    if worded.sum() > numeric.sum():
        return set()
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def plain_numbers(cells: pa.Array) -> Floats | None:
    """The values, if every cell is blank or a finite number as a program would write it."""
    try:
        values = pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if len(values) - np.isfinite(values).sum() == cells.null_count else None


def parse(cells: pa.Array, decimal: str | None, fallback: str | None) -> Numbers:
    """Read trimmed text cells, null where blank.

    `decimal` is the user's choice. Without it the column's own cells decide, and failing them `fallback`,
    which is what the rest of the file implies. `1,234` with none of the three is ambiguous.
    """
    written = _all_in_ascii(cells)
    blank = _blank(written)
    cleaned = _cleaned(written)
    valid = {mark: _matches(cleaned, grammar) for mark, grammar in _GRAMMAR.items()}
    two_ways = valid["."] & valid[","] & _matches(cleaned, "[.,]")
    known_mark = decimal or _commoner_mark(valid["."], valid[","]) or fallback
    mark = known_mark or "."
    good = valid[mark]
    values = _values(cleaned, good, mark)

    if known_mark is None:
        ambiguous = two_ways
    elif decimal is None:
        thousands_mark = "," if mark == "." else r"\."
        ambiguous = _slips(values, two_ways & _matches(cleaned, thousands_mark))
    else:
        ambiguous = np.zeros(len(cells), bool)

    in_percent = good & _matches(written, "%")
    values[in_percent] /= 100
    return Numbers(
        values,
        counts(cells.filter(pa.array(blank))),
        percent=bool(in_percent.any()),
        unreadable=_rows((~good & ~blank) | np.isinf(values)),
        ambiguous=_rows(ambiguous),
        without_percent_sign=_rows(good & ~in_percent & (values != 0)) if in_percent.any() else (),
    )


def _commoner_mark(point: np.ndarray, comma: np.ndarray) -> str | None:
    """The decimal mark that more cells require, given the cells that are numbers under each."""
    need_point = (point & ~comma).sum()
    need_comma = (comma & ~point).sum()
    if need_comma > need_point:
        return ","
    return "." if need_point else None


def _values(cleaned: pa.Array, good: np.ndarray, decimal: str) -> Floats:
    """The `good` cells as numbers, and NaN for the rest."""
    digits = pc.replace_substring_regex(cleaned, "[, ']" if decimal == "." else "[. ']", "")
    digits = pc.if_else(pa.array(good), pc.replace_substring(digits, ",", "."), None)
    return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def without_codes(parsed: Numbers, declared: Sequence[str]) -> Numbers:
    """Without the numbers that stand for a missing value: the Census Bureau's, and those among `declared`."""
    codes = [float(mark) for mark in declared if _PATTERNS["."].match(mark) and not re.search("[, ']", mark)]
    if not codes and not (parsed.values <= _CENSUS_CODES[0]).any():
        return parsed
    coded = np.isin(parsed.values, [*_CENSUS_CODES, *codes])
    marks = Counter(f"{value:.12g}" for value in parsed.values[coded])
    return replace(parsed, values=np.where(coded, np.nan, parsed.values), marks=parsed.marks + marks)


def counts(cells: pa.Array) -> Counter[str]:
    return Counter({item["values"]: item["counts"] for item in pc.value_counts(cells.drop_null()).to_pylist()})


def likely_missing_code(values: Floats) -> float | None:
    """A number such as -99 or -9999, in a column that is otherwise never negative."""
    lowest = np.fmin.reduce(values, initial=0)
    is_code = re.fullmatch(r"-9+[6-9]?|-7{2,}|-8{2,}", f"{lowest:.12g}")
    return float(lowest) if is_code and not ((values < 0) & (values > lowest + 3)).any() else None


def _slips(values: Floats, grouped: np.ndarray) -> np.ndarray:
    """A rare 1,075 among values like 1.075 is as likely the wrong decimal mark as a thousand and more."""
    others = np.abs(values[~grouped & ~np.isnan(values)])
    if not 0 < 4 * grouped.sum() <= len(others):
        return np.zeros(len(values), bool)
    return grouped & (np.abs(values) / 100 > others.max())


def _rows(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask)[:1000].tolist())


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.fill_null(pc.match_substring_regex(cells, pattern), False).to_numpy(zero_copy_only=False)


def _blank(cells: pa.Array) -> np.ndarray:
    return pc.fill_null(pc.match_substring_regex(cells, f"^(?:{_NO_NUMBER})$"), True).to_numpy(zero_copy_only=False)


def _all_in_ascii(cells: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(cells)).as_py() or not _matches(cells, _OTHER_FORMS).any():
        return cells
    encoded = cells.dictionary_encode()
    distinct = [in_ascii(cell) for cell in encoded.dictionary.to_pylist()]
    return pa.array(distinct, cells.type).take(encoded.indices)


def _cleaned(cells: pa.Array) -> pa.Array:
    if _matches(cells, r"[^0-9.,+\-eE]").any():
        for pattern, replacement in _SUBSTITUTIONS:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells
