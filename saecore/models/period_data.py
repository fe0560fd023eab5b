"""What a model over time is given: direct estimates whose rows are areas in periods."""

from dataclasses import dataclass

import numpy as np

from saecore.models.data import AreaData
from saecore.numerics.arrays import Ints


@dataclass(frozen=True, kw_only=True)
class PeriodData(AreaData):
    """Wherever `AreaData` has an axis of areas, this has one of rows. No two rows share an area and a period.

    The rows may be in any order, and the numbers below need neither start at 0 nor be without gaps.
    """

    area: Ints
    """A number for each row's area."""
    period: Ints
    """The place of each row's period among all the periods of the table: 2010, 2012, 2016 are 0, 1, 2."""
    step: Ints
    """Each row's time: 2010, 2012, 2016 are 0, 1, 3."""

    @property
    def previous(self) -> Ints:
        """The row of the same area in the table's previous period, or −1 where there is none."""
        order = np.lexsort([self.period, self.area])
        follows = (np.diff(self.area[order]) == 0) & (np.diff(self.period[order]) == 1)
        previous = np.full(len(order), -1)
        previous[order[1:][follows]] = order[:-1][follows]
        return previous
