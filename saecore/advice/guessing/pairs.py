"""Tells a file of neighbouring areas from a table of data."""

import re

import numpy as np

from saecore.inputs.keys import counts_rows
from saecore.inputs.matching import loosest
from saecore.tables.table import Table
from saecore.text import plain

_NEIGHBOUR = re.compile(r"neighb|adjacen|contig|touch|voisin|vecin|vizinh|nachbar|limitro|\bnbr?s?\b")
_ENDS = ({"from", "to"}, {"i", "j"}, {"a", "b"}, {"src", "dst"}, {"source", "target"}, {"row", "col"})
_MOST_COLUMNS = 5
"""Room for row numbers, a weight and the length of the border."""


def _are_named_as_a_pair(first: str, second: str) -> bool:
    """'district' and 'neighbour', 'from_id' and 'to_id', or 'area1' and 'area2'."""
    words = [set(re.findall(r"[a-z]+", plain(title))) for title in (first, second)]
    if words[0] ^ words[1] in _ENDS or (words[0] and words[0] == words[1]):
        return True
    return bool(_NEIGHBOUR.search(plain(second).replace("_", " ")))


def _is_matrix(table: Table) -> bool:
    first, *headings = table.columns
    return len(headings) > 3 and set(headings) == set(table.columns[first].codes.levels)


def looks_like_pairs(table: Table) -> bool:
    """Whether its first two columns draw on the same codes. A matrix counts too, so that it is refused as one."""
    titles = list(table.columns)
    if _is_matrix(table):
        return True
    if len(titles) > 2 and counts_rows(table, titles[0]):
        titles = titles[1:]
    if not 2 <= len(titles) <= _MOST_COLUMNS:
        return False
    columns = [table.columns[title].codes for title in titles[:2]]
    first, second = (np.array([*map(loosest, each.levels), ""], object)[each.index] for each in columns)
    firsts, seconds = set(first) - {""}, set(second) - {""}
    fewer, more = sorted([len(firsts), len(seconds)])
    if fewer < 3 or 2 * fewer < more or 10 * len(firsts & seconds) < 3 * more or (first == second).mean() > 0.5:
        return False
    has_repeats = len(firsts) < len(first)
    if not table.is_numeric(titles[0]):
        return has_repeats or len(titles) == 2
    # Any two columns of small whole numbers share their values, so numbered areas need more evidence.
    if _are_named_as_a_pair(*titles[:2]):
        return has_repeats
    pairs = set(zip(first, second, strict=True))
    return has_repeats and len(pairs) == len(first) < more**2 / 2 and pairs == set(zip(second, first, strict=True))
