"""Matches area codes between files, as loosely as is safe."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saecore.arrays import Ints, Texts
from saecore.text import plain


def _unpadded(code: str) -> str:
    return re.sub(r"^0+(?=\d)", "", re.sub(r"^(\d+)\.0+$", r"\1", plain(code)))


def loosest(code: str) -> str:
    return re.sub(r"(?<!\d) | (?!\d)", "", _unpadded(code))


_FOLDS: tuple[Callable[[str], str], ...] = (lambda code: " ".join(code.casefold().split()), plain, _unpadded, loosest)


@dataclass(frozen=True)
class Match:
    """How one file's areas met the others."""

    file: str
    key: str
    matched: int
    respelled: tuple[tuple[str, str], ...]
    only_here: tuple[str, ...]
    absent: tuple[str, ...]


def match(codes: Iterable[str], known: Texts) -> Ints:
    """The position in `known` of each of the distinct `codes`, or -1.

    Exact matches come first, then ever looser ones. A loose match needs a single candidate on each side,
    so two areas that either file keeps apart are never merged.
    """
    codes = np.array(list(codes), object)
    found = pd.Index(known, dtype=object).get_indexer(pd.Index(codes, dtype=object))
    for fold in _FOLDS:
        left = np.flatnonzero(found < 0)
        if not len(left):
            break
        free = np.setdiff1d(np.arange(len(known)), found)
        ours, theirs = [fold(code) for code in codes[left]], [fold(code) for code in known[free]]
        our_counts, their_counts = Counter(ours), Counter(theirs)
        positions = dict(zip(theirs, free, strict=True))
        for position, key in zip(left, ours, strict=True):
            if our_counts[key] == their_counts[key] == 1:
                found[position] = positions[key]
    return found


def describe(file: str, key: str, codes: Texts, known: Texts, found: Ints) -> Match:
    hit = found >= 0
    differs = np.flatnonzero(hit)[codes[hit] != known[found[hit]]]
    return Match(
        file,
        key,
        int(hit.sum()),
        tuple(zip(codes[differs], known[found[differs]], strict=True)),
        tuple(codes[~hit]),
        tuple(np.delete(known, found[hit])),
    )


def overlap(codes: Iterable[str], known: set[str]) -> int:
    """How many codes are among `known`, which holds codes already folded by `loosest`."""
    return len({loosest(code) for code in codes} & known)
