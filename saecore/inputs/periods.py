"""A table's periods: their order, and the time between them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from saecore.errors import InputError
from saecore.inputs import matching
from saecore.numerics.arrays import Floats, Ints, Texts
from saecore.text import counted, listed

_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,4}(\.0+)?")
_YEAR = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")
_MONTH_OR_SEASON = re.compile(
    r"(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    r"nov(ember)?|dec(ember)?|spring|summer|autumn|fall|winter)(?![a-z])",
    re.IGNORECASE,
)
_PERIODS_SHOWN = 24


@dataclass(frozen=True, eq=False)
class Periods:
    """`names` and `steps` run over the periods in order of time. The other arrays run over the rows."""

    names: tuple[str, ...]
    steps: Ints
    """The time of each: 2010, 2012, 2016 are 0, 1, 3."""
    index: Ints
    """Each row's period."""
    area: Ints
    """Each row's area, as a position among the distinct areas. The rows are sorted by area, and then by period."""

    @cached_property
    def texts(self) -> Texts:
        return np.array(self.names, object)[self.index]

    @cached_property
    def previous(self) -> Ints:
        """Each row's row for the same area in the table's previous period, or −1."""
        follows = (np.diff(self.area) == 0) & (np.diff(self.index) == 1)
        return np.append(-1, np.where(follows, np.arange(len(follows)), -1))

    def earlier(self, values: Floats) -> Floats:
        """(..., rows): each row's value in the previous period, or NaN."""
        return np.where(self.previous >= 0, values[..., self.previous], np.nan)

    def gaps(self, codes: Texts) -> str:
        """'area 7 in 2019 and 12 more' for the rows that the table lacks, or ''. `codes` run over the rows."""
        sizes = np.bincount(self.area)
        count = len(sizes) * len(self.names) - len(self.area)
        if not count:
            return ""
        rows = np.flatnonzero(self.area == np.argmax(sizes < len(self.names)))
        lacking = np.setdiff1d(np.arange(len(self.names)), self.index[rows])
        more = f" and {count - 1:,} more" if count > 1 else ""
        return f"area {in_period(codes[rows[0]], self.names[lacking[0]])}{more}"

    def find(self, name: str | None) -> int:
        """The position of the period with this name, or of the latest."""
        if name is None:
            return len(self.names) - 1
        position = int(matching.match([name.strip()], np.array(self.names, object))[0])
        if position < 0:
            raise InputError(f"There is no period '{name}'. Choose {listed(self.names, _PERIODS_SHOWN, 'or')}.")
        return position

    def in_words(self) -> str:
        if len(self.names) < 2:
            return f"The only period is {self.names[0]}."
        order = f"The {counted(len(self.names), 'period')} are taken in this order: {_in_order(self.names)}."
        if not are_whole_numbers(self.names):
            return f"{order} They were sorted as text, and each is taken to be one step after the last."
        step = (_number(self.names[1]) - _number(self.names[0])) // self.steps[1]
        if self.steps[-1] == len(self.names) - 1:
            return f"{order} Each is one step after the last."
        return f"{order} In steps of {step}, they lie at {_in_order(self.steps.astype(str).tolist())}."


def _in_order(names: Sequence[str]) -> str:
    if len(names) > _PERIODS_SHOWN:
        names = [*names[: _PERIODS_SHOWN - 4], "…", *names[-3:]]
    return ", ".join(names)


def in_period(name: str, period: str) -> str:
    """What to call an area, or a group of areas, in a period."""
    return f"{name} in {period}"


def group_name(path: Sequence[str]) -> str:
    """What to call the benchmark group with these keys: none, one, or a period and then a group."""
    return in_period(path[1], path[0]) if len(path) == 2 else "".join(path)


def are_whole_numbers(names: Sequence[str]) -> bool:
    return all(_WHOLE_NUMBER.fullmatch(name) for name in names)


def _number(name: str) -> int:
    return int(float(name))


def _as_text(name: str) -> list[str | int]:
    """Text and numbers by turns, so that 'Wave 9' comes before 'Wave 10'."""
    parts = re.split(r"([0-9]{1,100})", " ".join(name.casefold().split()))
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def in_time_order(names: Sequence[str], about: str) -> tuple[Ints, Ints]:
    """The positions of the distinct `names` from the earliest on, and then the time of each in steps."""
    is_numeric = are_whole_numbers(names)
    keys = [[_number(name)] if is_numeric else _as_text(name) for name in names]
    order = sorted(range(len(names)), key=lambda position: (keys[position], names[position]))
    for earlier, later in pairwise(order):
        if keys[earlier] == keys[later]:
            raise InputError(
                f"{about} spells one period in two ways, '{names[earlier]}' and '{names[later]}'. Spell it one way."
            )
    if not is_numeric or len(names) == 1:
        return np.array(order), np.arange(len(names))
    times = np.array([_number(names[position]) for position in order])
    return np.array(order), (times - times[0]) // np.gcd.reduce(np.diff(times))


def order_doubt(names: Sequence[str], about: str) -> str | None:
    """A warning where the order as text is unlikely to be that of time, as with 'Q1 2020, Q1 2021, Q2 2020'."""
    if are_whole_numbers(names):
        return None
    years = [found[0] for name in names if (found := _YEAR.search(name))]
    words = {found[0].casefold() for name in names if (found := _MONTH_OR_SEASON.search(name))}
    has_digits = any(character.isdigit() for name in names for character in name)
    if years == sorted(years) and len(words) < 2 and has_digits:
        return None
    return (
        f"{about}: sorted as text, the periods run {_in_order(names)}, which may not be their order in time. If not, "
        "the changes and the correlation over time are wrong. Write the year first and the rest as a number, as in "
        "2021-03 or 2021Q1, or number the periods."
    )
