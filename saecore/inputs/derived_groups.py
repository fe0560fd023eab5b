"""Groups of areas that no column holds: `prefix(2)`, `prefix(-3)`, `total(above)` and `total(below)`."""

import re

import numpy as np
import pandas as pd

from saecore.errors import InputError
from saecore.inputs.keys import key_codes
from saecore.inputs.sources import Sources
from saecore.numerics.arrays import Ints, Texts
from saecore.tables.table import Codes

_DERIVED = re.compile(r"prefix\( ?(?P<length>-?[1-9]\d?) ?\)|total\( ?(?P<side>above|below) ?\)")


def group_in_words(name: str) -> str:
    """What follows 'in each'."""
    found = _DERIVED.fullmatch(name)
    if not found:
        return name
    if found["side"]:
        return f"group of rows with the same total {found['side']} them"
    length = int(found["length"])
    which = f"their first {length}" if length > 0 else f"all but their last {-length}"
    return f"group of areas whose codes share {which} characters"


def derived_groups(sources: Sources, name: str) -> Codes | None:
    """Each area's group, or None if `name` is to be read as a column's."""
    found = _DERIVED.fullmatch(name)
    if not found or sources.areas.view.has(name):
        return None
    if found["length"]:
        texts = prefixes(sources.areas.codes, int(found["length"]))
    else:
        texts = _nearest_dropped(sources, found["side"])
    if (texts == "").any():
        raise InputError(
            f"The rule '{name}' gives no group to {sources.areas.view.where(texts == '')}. "
            "Choose another, or add a column of groups."
        )
    index, levels = pd.factorize(texts)
    return Codes(index, np.asarray(levels, object))


def prefixes(codes: Texts, length: int) -> Texts:
    return np.array([code[:length] for code in codes], object)


def nearest_rows(rows: Ints, totals: Ints, side: str) -> Ints:
    """For each of `rows`, the nearest of the rows `totals` on that side of it, or -1."""
    totals = np.sort(totals)
    after = np.searchsorted(totals, rows)
    nearest = np.append(totals, -1)[after - 1 if side == "above" else after]
    return np.where(rows >= 0, nearest, -1)


def _nearest_dropped(sources: Sources, side: str) -> Texts:
    """The code of the dropped row that stands nearest on that side of each area, in the first file."""
    areas = sources.areas
    first = areas.view.sources[0]
    if first.rows is None or not areas.key:
        return np.full(len(areas.codes), "", object)
    codes = key_codes(first.table, areas.key, areas.widths)
    dropped = np.setdiff1d(np.flatnonzero(codes.index >= 0), first.rows)
    return codes.take(nearest_rows(first.rows, dropped, side)).texts
