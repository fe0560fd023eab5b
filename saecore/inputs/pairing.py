"""Which estimate a column of precision belongs to, in a table of many measures."""

import re

from saecore.tables.cleaning.vocabulary import NAMES, role_by_name, words
from saecore.tables.table import Table

_LIMIT = r"\b(\d\d )?(low(er)?|upp?(er)?|high|[lu]?c[il]\d*|ic|conf\w*|interval\w*|limit\w*|bound|[lu][lb]|inf|sup)\b"
_BESIDE = rf"{_LIMIT}|{NAMES['sample_size']}|\b(flags?|notes?|quartile|z score|unreliable|symbol|status)\b"
"""The headings of columns that accompany an estimate, and are none themselves."""
_PRECISION = "|".join([_LIMIT, *(NAMES[role] for role in ("margin_of_error", "cv", "standard_error", "variance"))])
_FILLER = r"\b(estimate[ds]?|est|direct|dir|value|of|for|the|de|column \d+|(68|90|95|99)( 0)?( pct)?)\b"


def own_column(table: Table, direct: str, titles: list[str], keys: set[str]) -> str | None:
    """Of `titles`, which share a heading, the one that is evidently the estimate's. `keys` hold the area's code."""
    above = table.headings[direct].above
    if above and all(table.headings[title].above for title in titles):
        titles = [title for title in titles if table.headings[title].above == above]
        if len(titles) == 1:
            return titles[0]
    owners = [_estimate_before(table, title, keys) for title in titles]
    # Errors that stand in a block, or before their estimates, cannot be paired by their places.
    if direct not in owners or None in owners or len(set(owners)) < len(owners):
        return None
    return titles[owners.index(direct)]


def _estimate_before(table: Table, title: str, keys: set[str]) -> str | None:
    for other in reversed(list(table.columns)[: table.headings[title].position]):
        if other in keys:
            return None
        if table.is_numeric(other) and not _accompanies(table, other):
            return other
    return None


def _accompanies(table: Table, title: str) -> bool:
    """'Low' and 'Sample size' do, and 'Low birth weight' is an estimate."""
    written = table.headings[title].written
    if role_by_name(written):
        return True
    is_general = len(table.headed(written)) > 1 or not _subject(written, _BESIDE) - {"size"}
    return is_general and bool(re.search(_BESIDE, words(written)))


def other_owner(table: Table, direct: str, precision: str, keys: set[str]) -> str | None:
    """Words that say whose `precision` evidently is, if it is not that of the estimate `direct`."""
    sharing = table.headed(table.headings[precision].written)
    own = own_column(table, direct, sharing, keys) if len(sharing) > 1 else None
    if own:
        return None if own == precision else f"the one that stands with '{direct}' is '{own}'"
    subject = _subject(precision, _PRECISION)
    if subject and subject != _subject(direct):
        for title in table.columns:
            if title not in (direct, precision) and _subject(title) == subject and table.is_numeric(title):
                return f"its name is that of '{title}'"
    heading = table.headings[precision]
    if len(sharing) > 1 and heading.above and table.headings[direct].above not in ("", heading.above):
        return f"it stands under '{heading.above}'"
    return None


def _subject(title: str, without: str = "$^") -> frozenset[str]:
    """The words that say what is measured. The US Census Bureau ends an estimate's code in E, and its margin's in M."""
    if code := re.fullmatch(r"([A-Z]+\d\w*_\d+P?)([EM])", title.upper()):
        is_wanted_kind = (code[2] == "M") == (without == _PRECISION)
        return frozenset([code[1] if is_wanted_kind else title])
    return frozenset(re.sub(without, " ", re.sub(_FILLER, " ", words(title))).split())
