"""A row for each area and period, with a direct estimate and its variance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saecore.errors import InputError
from saecore.inputs.layouts.areas import AreaLayout
from saecore.inputs.layouts.base import TargetWords
from saecore.inputs.periods import Periods
from saecore.models.period_data import PeriodData
from saecore.numerics.arrays import Bools, Ints, Texts
from saecore.settings import Benchmark
from saecore.text import counted, listed

_FEWEST_PERIODS = 3


@dataclass(frozen=True, eq=False)
class PeriodLayout(AreaLayout):
    """Wherever other layouts have an axis of areas, this has one of rows."""

    observation = "area-period"
    model_data = PeriodData

    @property
    def periods(self) -> Periods:
        assert self.sources.periods is not None
        return self.sources.periods

    def keys(self) -> dict[str, Texts]:
        return {"area": self.sources.areas.codes, "period": self.periods.texts}

    def _columns(self, areas: Ints, inside: Bools) -> dict[str, Any]:
        self._check_periods(areas[inside])
        period = self.periods.index[areas]
        times = {"area": self.periods.area[areas], "period": period, "step": self.periods.steps[period]}
        return super()._columns(areas, inside) | times

    def _check_periods(self, in_model: Ints) -> None:
        about = self.table.view.about(self.specification.data.period or "")
        names = np.array(self.periods.names, object)
        used = np.unique(self.periods.index[in_model])
        if len(used) < _FEWEST_PERIODS:
            others = np.delete(names, used)
            outside = f" No row of {listed(others)} has entered the model." if len(others) else ""
            raise InputError(
                f"{about} gives the model only {counted(len(used), 'period')} ({listed(names[used])}), and it needs at "
                f"least three periods.{outside} Add periods, or keep the rows of one period and use another model."
            )
        if len(np.unique(self.periods.area[in_model])) == len(in_model):
            raise InputError(
                f"{about}: no area is in the model in more than one period ({self.table.view.where(in_model)}), so "
                "there is nothing to borrow over time. Check the columns for 'area' and 'period'."
            )

    def target_words(self, rule: Benchmark) -> TargetWords:
        return replace(super().target_words(rule), survey="that of the same period's direct estimates")
