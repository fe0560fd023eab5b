"""Runs a whole analysis again on each drawn survey, and scores it against the stand-ins."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from saecore.benchmarking.methods import benchmark
from saecore.errors import InputError
from saecore.inputs.prepared import Prepared, build_targets
from saecore.models.base import Predictions
from saecore.models.capabilities import HasChanges, Lacking, find
from saecore.models.values import Uncertainty, normal_uncertainty
from saecore.numerics.arrays import Floats, divide
from saecore.numerics.streams import Stream, generator
from saecore.progress import Progress, no_progress
from saecore.rehearsal.scores import Scores, reach, thirds_of
from saecore.rehearsal.stage import Stage
from saecore.settings import Benchmark

MODEL = "model"
"""The name of the unbenchmarked estimator."""
CHANGES = "changes"
"""The name of its changes between periods, for a model that has them."""
_AREA_DRAWS = 6000
_ROWS_WORTH_AN_AREA = 2
"""An area's rows over time are correlated, and so tell less than as many areas would."""
_UNIT_DRAWS = 4_000_000
_FEWEST = 4
_MOST = 50


@dataclass(frozen=True)
class Plan:
    """What to rehearse besides the model: benchmark methods with their allocations, under `rule`.

    `stretch` holds, for an estimator whose real intervals come from a bootstrap, each area's real width over the
    width that its formula gives. The rehearsal widens the formula's by as much, and so needs no bootstrap of its own.
    """

    level: float
    rule: Benchmark | None = None
    methods: Mapping[str, str | None] = field(default_factory=dict)
    stretch: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The scores of the model and of each benchmark. `stood_in` says that a faster relative took the model's place."""

    scores: dict[str, Scores]
    stood_in: bool
    obstacle: str = ""
    """Why no survey could be drawn, if none could."""

    @classmethod
    def impossible(cls, obstacle: str, estimators: Sequence[str]) -> "Rehearsal":
        nothing = np.zeros((0, 0))
        return cls(
            dict.fromkeys(estimators, Scores(nothing, nothing, nothing, nothing, {}, np.zeros(0))), False, obstacle
        )

    @property
    def model(self) -> Scores:
        return self.scores[MODEL]


def replicate_count(prepared: Prepared) -> int:
    """Each replicate averages over all areas, so the more there are, the fewer replicates are needed."""
    areas = max(prepared.sources.count(prepared.modelled), len(prepared.modelled) / _ROWS_WORTH_AN_AREA)
    wanted = min(_AREA_DRAWS / areas, _UNIT_DRAWS / len(prepared.rows))
    return int(np.clip(wanted, _FEWEST, _MOST))


def quick_fit(prepared: Prepared) -> Predictions:
    """The fit of all domains as one, by a fast relative where the model runs Markov chains."""
    models = [domain.model.fast_relative() for domain in prepared.domains]
    return prepared.joined(models).fit()


def formula_interval(fit: Predictions, estimate: Floats, mse: Floats | None, level: float) -> Uncertainty:
    """A benchmarked estimate's interval before any bootstrap."""
    return normal_uncertainty(estimate, fit.mse if mse is None else mse, level, fit.model.is_proportion)


def _estimators(prepared: Prepared, plan: Plan, truth: Floats) -> dict[str, tuple[Floats, Uncertainty]]:
    """Each estimator's estimates and intervals over the modelled areas. One that fails is left out."""
    fit = quick_fit(prepared)
    if not fit.converged[0]:
        return {}
    found = {MODEL: (fit.estimate, fit.uncertainty(plan.level))}
    if not isinstance(over_time := find(fit, HasChanges), Lacking):
        changes = over_time.changes()
        found[CHANGES] = changes.estimate, normal_uncertainty(changes.estimate, changes.mse, plan.level, False)
    if not (plan.rule and plan.methods):
        return found
    try:
        constraints = build_targets(plan.rule, prepared).chosen
    except InputError:
        return found
    if constraints.is_published:
        # A published target is taken to be right.
        constraints = constraints.with_published(constraints.aggregate(truth[None, prepared.modelled]))
    for method, allocation in plan.methods.items():
        with suppress(InputError, np.linalg.LinAlgError):
            result = benchmark(method, fit, constraints, allocation)
            mse = None if fit.model.rules.cost == "bootstrap" else result.mse
            found[method] = result.estimate, formula_interval(fit, result.estimate, mse, plan.level)
    return found


def _mean_width(interval: Uncertainty) -> float:
    return float(np.mean(interval.upper - interval.lower))


def rehearse(stage: Stage, prepared: Prepared, plan: Plan, progress: Progress = no_progress) -> Rehearsal:
    """Analyses with the same seed meet the same surveys on one stage, so their scores compare closely."""
    count = replicate_count(prepared)
    shape = (count, len(prepared.status))
    truth = np.empty(shape)
    direct = np.empty(shape)
    periods = prepared.sources.periods
    names = [MODEL, *plan.methods, CHANGES] if periods else [MODEL, *plan.methods]
    errors = {name: np.full(shape, np.nan) for name in names}

    def aim(name: str, values: Floats) -> Floats:
        """What an estimator would give if it had these values for the rows."""
        return values - periods.earlier(values) if periods and name == CHANGES else values

    reaches = {name: np.full(shape, np.nan) for name in errors}
    widths = np.full(count, np.nan)
    for number in range(count):
        progress("Rehearsing the analysis on surveys like this one", number / count)
        scene = stage.scene(generator(prepared.specification.seed, Stream.REHEARSAL, number))
        truth[number] = scene.truth
        direct[number] = scene.direct
        try:
            with np.errstate(all="ignore"):
                again = scene.prepare(prepared)
                found = _estimators(again, plan, scene.truth)
        except (InputError, np.linalg.LinAlgError):
            continue
        if found:
            widths[number] = _mean_width(found[MODEL][1])
        for name, (estimate, interval) in found.items():
            own_truth = aim(name, scene.truth)[again.modelled]
            errors[name][number] = again.expand(np.where(np.isfinite(estimate), estimate - own_truth, np.nan)[0])
            reaches[name][number] = again.expand(reach(estimate, interval, own_truth)[0])

    widths = np.nan_to_num(divide(widths, _mean_width(quick_fit(prepared).uncertainty(plan.level))), nan=1.0)
    thirds = thirds_of(stage.prediction, np.where(np.isnan(direct[0]), np.nan, prepared.table.sample_size))
    scores = {
        name: Scores(
            aim(name, truth),
            errors[name],
            aim(name, direct - truth),
            reaches[name] / plan.stretch.get(name, 1.0),
            thirds,
            widths,
        )
        for name in errors
    }
    return Rehearsal(scores, prepared.domains[0].model.is_sampled)
