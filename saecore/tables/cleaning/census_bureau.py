"""How the US Census Bureau names its columns, and what it writes in place of a number."""

import re
from collections.abc import Collection

MARGIN_LEVEL = 0.9
CONTROLLED_MARK = "*****"
CONTROLLED_CODE = -555_555_555
"""The margin of an estimate that is controlled to a known total, in downloaded tables and in the API."""
BOUND = r"[\d,.]*\d[+-]|median[+-]"
"""A median that lies in an open-ended interval, such as 250,000+."""
BOUND_MARGIN_MARK = "***"
BOUND_MARGIN_CODE = -333_333_333
"""The margin of such a median, in downloaded tables and in the API, which gives the median itself as 250001."""
NO_VALUE = rf"^(\*{{2,3}}|\*{{5}}|N|\(X\)|{BOUND})$"
"""No margin can be given, too few were sampled, it does not apply, or a median lies in an open-ended interval."""

_VARIABLE = re.compile(r"(?P<stem>.*[a-z\d_]P?)(?P<letter>[EM])(?P<line>(?<=_.)\d{3})?")
_TABLE_LINE = re.compile(r"(?:[BC]\d{5}[A-I]?(?:PR)?|[SK]\d{4,6}(?:PR)?_C\d\d|K\d{6}|[DC]P\d\d(?:PR)?)_\w+")
_SUMMARY_FILE = re.compile(r"[BC]\d{5}[A-I]?(?:PR)?(?:_\d{3})?(?P<letter>[em])\d{0,3}", re.IGNORECASE)
_FACT_FINDER = re.compile(r"HC\d\d_(?P<part>EST|MOE)_VC\d+|HD0(?P<number>[12])_VD\d+")


def part_of(title: str, titles: Collection[str]) -> str:
    """'estimate' or 'margin of error' for a pair named alike but for E and M: B19013_001E, B19013_M001, incomeM."""
    # Databases and R's janitor put names in lower case.
    found = _VARIABLE.fullmatch(title.upper() if _TABLE_LINE.fullmatch(title.upper()) else title)
    if not found:
        return ""
    stem, letter, line = found.groups("")
    is_paired = f"{stem}E{line}" in titles and f"{stem}M{line}" in titles
    if not is_paired and not _TABLE_LINE.fullmatch(title.upper()):
        return ""
    return "estimate" if letter == "E" else "margin of error"


def names_column(title: str, label: str, titles: Collection[str]) -> bool:
    """Whether a column is named as the Bureau, or R's tidycensus after it, names estimates and margins."""
    if part_of(title, titles):
        return True
    if _SUMMARY_FILE.fullmatch(title) or _FACT_FINDER.fullmatch(title):
        return True
    if "!!" in title or "!!" in label:
        return True
    is_from_tidycensus = "GEOID" in titles and "NAME" in titles
    return is_from_tidycensus and title.split()[-1] in ("estimate", "moe")
