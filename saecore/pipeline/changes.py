"""Each area's change since the table's previous period, and whether it is more than its error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from saecore.models.capabilities import HasChanges, Lacking, find
from saecore.numerics.arrays import Bools, Floats, Ints, Texts
from saecore.pipeline.figures import model_estimates
from saecore.pipeline.steps import Pipeline
from saecore.rehearsal.running import CHANGES
from saecore.rehearsal.scores import Figure

RISE = "rise"
FALL = "fall"
UNCLEAR = "unclear"


@dataclass(frozen=True, eq=False)
class PeriodChanges:
    """Columns over all rows, before any benchmark, and NaN where this period or the previous one has no estimate."""

    previous: Ints
    """The row that each change is from, or −1."""
    estimate: Floats
    mse: Floats
    lower: Floats
    upper: Floats
    direct: Floats
    """The change in the direct estimates."""

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.estimate)

    @property
    def is_real(self) -> Bools:
        """Whether the interval leaves out 0. Each row is judged alone, so a few of many pass by chance."""
        return (self.lower > 0) | (self.upper < 0)

    @property
    def direction(self) -> Texts:
        return np.select([self.lower > 0, self.upper < 0, self.known], [RISE, FALL, UNCLEAR], "").astype(object)


def change_factor(pipeline: Pipeline) -> float:
    """The multiple of their usual width that the changes' intervals have. Calibration rehearses them apart."""
    rule = pipeline.analysis.uncertainty
    if rule.intervals != "calibrated":
        return 1.0
    scores = pipeline.model_rehearsal.scores.get(CHANGES)
    return scores.interval_factor(rule.level) if scores and scores.replicates else pipeline.interval_factor()


def change_coverage(pipeline: Pipeline) -> Figure | None:
    """Of the changes' intervals in rehearsal, if there are any."""
    scores = pipeline.model_rehearsal.scores.get(CHANGES)
    return scores.coverage(change_factor(pipeline)) if scores and scores.replicates else None


def changes_of(pipeline: Pipeline) -> PeriodChanges | None:
    """None unless the model is one over time."""
    prepared = pipeline.prepared
    periods = prepared.sources.periods
    fit = find(pipeline.fitted.whole, HasChanges)
    if periods is None or isinstance(fit, Lacking):
        return None

    earlier = periods.earlier
    model = model_estimates(pipeline)
    estimate = model.estimate - earlier(model.estimate)
    mse = prepared.expand(fit.changes().mse[0])
    # No one model holds both ends where one is exact, or the area has moved between domains. Their errors then add.
    mse = np.where(np.isnan(mse), model.mse + earlier(model.mse), mse)
    margin = change_factor(pipeline) * ndtri((1 + model.rule.level) / 2) * np.sqrt(mse)
    direct = prepared.table.direct - earlier(prepared.table.direct)
    previous = np.where(np.isnan(estimate), -1, periods.previous)
    return PeriodChanges(previous, estimate, mse, estimate - margin, estimate + margin, direct)
