"""Rows arranged as one series an area, so that array operations can run over all the areas at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stack:
    """Areas that have the same number n of rows, whatever their gaps.

    `rows` is (areas, n). `lag` holds the steps between any two of them: (areas, n, n), or (1, n, n) if all are alike.
    """

    rows: Ints
    lag: Ints

    def powers(self, base: Floats) -> Floats:
        """base^lag for each replicate's base, with 0⁰ = 1."""
        return (base[:, None] ** np.arange(self.lag.max() + 1))[:, self.lag]


@dataclass(frozen=True)
class Series:
    """`rows` is (places, areas): each area's rows in order of time, then −1. `step` is the time of each."""

    rows: Ints
    step: Ints

    @classmethod
    def of(cls, area: Ints, step: Ints, chosen: Bools | None = None) -> "Series":
        order = np.lexsort([step, area])
        if chosen is not None:
            order = order[chosen[order]]
        _, first, column, lengths = np.unique(area[order], return_index=True, return_inverse=True, return_counts=True)
        rows = np.full((lengths.max(), len(lengths)), -1)
        rows[np.arange(len(order)) - first[column], column] = order
        return cls(rows, step[rows])

    @cached_property
    def present(self) -> Bools:
        return self.rows >= 0

    @cached_property
    def lag(self) -> Ints:
        """The steps since the area's row before, and 0 where there is none."""
        return np.diff(self.step, axis=0, prepend=self.step[:1]) * self.present

    def carried(self, correlation: float) -> Floats:
        """Each row's correlation with the row before, (places, areas), from that at one step."""
        return np.where(self.lag > 0, correlation**self.lag, 0)

    def gather(self, values: Floats) -> Floats:
        """(..., rows) to (..., places, areas), with 0 in the empty places."""
        return np.where(self.present, values[..., self.rows], 0)

    def scatter(self, values: Floats) -> Floats:
        """The reverse of `gather`, for a series of all the rows."""
        flat = np.empty((*values.shape[:-2], self.present.sum()))
        flat[..., self.rows[self.present]] = values[..., self.present]
        return flat

    def autoregression(self, shocks: Floats, correlation: float) -> Floats:
        """Independent (replicates, places, areas) of variance 1, made to have correlation^d at d steps apart."""
        carried = self.carried(correlation)
        values = shocks * np.sqrt(1 - carried**2)
        for place in range(1, len(carried)):
            values[:, place] += carried[place] * values[:, place - 1]
        return values

    def stacks(self, most_numbers: int) -> Iterator[Stack]:
        """All the areas, in stacks whose n × n matrices hold about `most_numbers` at most."""
        lengths = self.present.sum(0)
        for length in np.unique(lengths):
            areas = np.flatnonzero(lengths == length)
            size = max(most_numbers // length**2, 1)
            for start in range(0, len(areas), size):
                chosen = areas[start : start + size]
                step = self.step[:length, chosen].T
                step = step - step[:, :1]
                if (step == step[0]).all():
                    step = step[:1]
                yield Stack(self.rows[:length, chosen].T, np.abs(step[:, :, None] - step[:, None, :]))
