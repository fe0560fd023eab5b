"""Which rows lie within which, going by their codes, by their order, or by a column that names each one's parent.

Each way proposes a parent for every row, or -1. The proposal stands only if the figures bear it out.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saecore.inputs.totals.evidence import Evidence, share_true
from saecore.numerics.arrays import Bools, Floats, Ints, Texts, marked

_KIND_OF_AREA = re.compile(r"^(\d{3}[0-9A-Z]{4}US|\d{4}[AS]\d{4}(?=\d))")
"""The US Census Bureau and Statistics Canada begin a code with the kind of area, and the nested part follows."""


@dataclass(frozen=True)
class Nesting:
    parent: Ints
    reason: str
    is_sure: bool = True

    @property
    def totals(self) -> Ints:
        return np.unique(self.parent[self.parent >= 0])


def members_by_total(parent: Ints) -> dict[int, Ints]:
    groups = pd.Series(parent).groupby(parent).indices
    return {int(total): members for total, members in groups.items() if total >= 0}


def nesting_of(evidence: Evidence, is_whole: Bools) -> Nesting | None:
    """`is_whole` marks the rows already known to cover all the others."""
    for parent, reason in _by_code(evidence.codes, is_whole):
        if nesting := _borne_out(evidence, parent, is_whole, reason):
            return nesting
    for title, values in evidence.additive.items():
        for order, side in ((evidence.file_order, "below"), (evidence.file_order[::-1], "above")):
            blocks = _by_running_sums(values, order[~is_whole[order]])
            if blocks is not None:
                return Nesting(blocks, f"its '{title}' is the sum of the rows {side} it")
    for title in evidence.categories:
        parent = named_parents(evidence, title)
        families = members_by_total(parent)
        sums = (evidence.summed_in(total, members) for total, members in families.items() if len(members) > 1)
        if _coverage(parent, is_whole) >= 0.9 and (share_true([*map(bool, sums)]) or 0) >= 0.8:
            return Nesting(parent, f"it is the sum of the rows that name it in '{title}'")
    return None


def named_parents(evidence: Evidence, title: str) -> Ints:
    """The row whose code or name each row holds in the column `title`."""
    column = evidence.categories[title]
    if 2 * len(column.levels) > len(evidence.codes):
        return np.full(len(evidence.codes), -1)
    rows = {text: row for texts in (evidence.names, evidence.codes) for row, text in enumerate(texts)}
    parent = np.array([*(rows.get(level, -1) for level in column.levels), -1])[column.index]
    return np.where(parent == np.arange(len(parent)), -1, parent)


def _by_code(codes: Texts, is_whole: Bools) -> Iterator[tuple[Ints, str]]:
    cores = [_KIND_OF_AREA.sub("", code) for code in codes]
    if not any(character.isdigit() for core in cores[-50:] for character in core) or _are_serial_numbers(cores):
        return
    lengths = sorted({len(core) for core in cores})
    if 1 < len(lengths) <= 8:
        beginnings = ([core[:length] for core in cores] for length in lengths[:-1])
        yield _parents(cores, beginnings, is_whole), "its code begins those of other rows"
    zeros = sorted({len(core) - len(core.rstrip("0")) for core in cores} - {0, 1}, reverse=True)
    if zeros:
        rounded = ([core[:-count].ljust(len(core), "0") for core in cores] for count in range(min(zeros[0], 12), 1, -1))
        yield _parents(cores, rounded, is_whole), "its code is that of other rows, with zeros at the end"


def _parents(codes: list[str], levels: Iterator[list[str]], is_whole: Bools) -> Ints:
    """`levels` give, from the top down, the code that each row's total would have.

    A level counts only if nearly every row has a total there: 02100 is a county, though 02105 is another.
    """
    parent = np.full(len(codes), -1)
    is_total = is_whole.copy()
    known = pd.Index(codes)
    if not known.is_unique:
        return parent
    for level in levels:
        found = known.get_indexer(pd.Index(level))
        is_below = (found != np.arange(len(codes))) & ~is_total
        has_new_total = is_below & (found >= 0) & ~is_total[found]
        if has_new_total.any() and has_new_total.sum() >= 0.8 * is_below.sum():
            parent[has_new_total] = found[has_new_total]
            is_total[found[has_new_total]] = True
    return parent


def _are_serial_numbers(codes: list[str]) -> bool:
    """Among areas numbered 1, 2, 3, …, the code 1 begins 10 to 19, and 100 stands before 101."""
    parts = [found for code in codes if (found := re.fullmatch(r"(\D*)(\d{1,9})", code))]
    if len(parts) < 0.9 * len(codes) or len({found[1] for found in parts}) > 1:
        return False
    numbers = [int(found[2]) for found in parts]
    return len(numbers) > 0.6 * (max(numbers) - min(numbers))


def _coverage(parent: Ints, is_whole: Bools) -> float:
    """The share of the rows that are no totals which have one."""
    is_area = ~marked(parent[parent >= 0], len(parent)) & ~is_whole
    return float((parent[is_area] >= 0).mean()) if is_area.any() else 0.0


def _borne_out(evidence: Evidence, parent: Ints, is_whole: Bools, reason: str) -> Nesting | None:
    families = members_by_total(parent)
    if not families or len(families) > len(parent) / 2 or _coverage(parent, is_whole) < 0.9:
        return None
    judged = [(total, members) for total, members in families.items() if len(members) > 1][:100]
    share = share_true([evidence.could_cover(total, members) for total, members in judged])
    if not judged or (share is not None and share < 0.8):
        return None
    return Nesting(parent, reason, is_sure=share is not None)


def _by_running_sums(values: Floats, order: Ints) -> Ints | None:
    """The parents if, in this order, the whole table is a total and then its parts, time after time."""
    ordered = values[order]
    if len(ordered) < 6 or not (ordered >= 0).all():
        return None
    running = np.cumsum(ordered)
    parent = np.full(len(values), -1)
    start = 0
    totals = 0
    while start < len(order):
        slack = 0.001 * ordered[start]
        end = int(np.searchsorted(running, running[start] + ordered[start] + slack, side="right")) - 1
        if end == start or running[end] - running[start] < ordered[start] - slack:
            return None
        parent[order[start + 1 : end + 1]] = order[start]
        start = end + 1
        totals += 1
    # Equal values would pass as totals of one part each.
    return parent if 2 <= totals <= len(order) / 3 else None
