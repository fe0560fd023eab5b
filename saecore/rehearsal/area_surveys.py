"""Surveys like the real one, for area-level models: stand-in truths, then estimates and variances drawn together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from saecore.inputs.area_table import AreaTable
from saecore.inputs.layouts.base import Domain
from saecore.inputs.neighbours import neighbourhood_of
from saecore.inputs.prepared import Prepared
from saecore.models.area.measurement_error.model import MeasurementError
from saecore.models.area.rao_yu.model import RaoYu
from saecore.models.area.robust.model import RobustFayHerriot
from saecore.models.data import Neighbourhood
from saecore.numerics.arrays import Floats
from saecore.numerics.streams import Stream, generator
from saecore.rehearsal.correlation import correlation_of
from saecore.rehearsal.effects import Effects
from saecore.rehearsal.noisy_covariates import NoisyCovariates
from saecore.rehearsal.outliers import outlying_stand_ins
from saecore.rehearsal.over_time import OverTime
from saecore.rehearsal.safe_fit import SafeFit
from saecore.survey import direct as direct_estimators
from saecore.survey.dependence import Origin, elasticity
from saecore.survey.drawing import Sample, draw_amount, draw_normal, draw_share
from saecore.survey.mean_smoothing import DirectEstimates
from saecore.survey.prediction import Quantity

_ZEROS = (0.0, 0.25, 0.5, 0.75, 1.0)
"""The kinds of amount tried, from gamma units to scaled counts."""
_TRIED_AREAS = 3000


class DomainSurveys:
    """One domain's stand-ins and their sampling."""

    def __init__(
        self,
        safe: SafeFit,
        domain: Domain,
        is_count: bool,
        rng: np.random.Generator,
        neighbours: Neighbourhood | None = None,
    ) -> None:
        fit = safe.fit
        self.safe = safe
        self.areas = domain.areas
        self.over_time = OverTime(safe, domain.model) if isinstance(domain.model, RaoYu) else None
        self.sampled = fit.in_model
        self.is_count = is_count
        self.prediction = fit.synthetic[0]
        self.deviation = np.sqrt(safe.area_variance * fit.effect_variance[0])
        standardized = fit.residuals().standardized[0]
        shrinkage = fit.shrinkage[0, self.sampled]
        self.effects = Effects.of(standardized, shrinkage, self.prediction[self.sampled], self.prediction)
        if isinstance(domain.model, RobustFayHerriot) and (outlying := outlying_stand_ins(safe)):
            self.prediction = outlying.prediction
            self.deviation = outlying.deviation
            self.effects = outlying.effects
        self.correlation = correlation_of(fit, neighbours, rng) if neighbours else None
        self.noisy = NoisyCovariates(safe, domain.model) if isinstance(domain.model, MeasurementError) else None
        if self.noisy:
            self.deviation = self.noisy.deviation
            self.effects = self.noisy.effects
        self.zeros = 0.0
        # The stand-ins' own mean of (v(θ)/v(μ))^k, which the smoothed variances at μ already include.
        self.excess = 1.0
        if not safe.is_binomial:
            self.excess = float(np.mean([self._growth(self.truth(rng)[self.sampled]) for _ in range(10)]))
        if safe.origin is Origin.FOLLOWING and not safe.is_binomial and safe.clusters is None:
            self.zeros = min(_ZEROS, key=lambda zeros: self._misfit(rng, zeros))

    def truth(self, rng: np.random.Generator, mean: Floats | None = None) -> Floats:
        """About `mean`, where the covariates' true values were drawn too."""
        if self.over_time:
            truth = self.over_time.truth(rng)
        else:
            effects = self.effects.draw(rng)
            if self.correlation:
                effects = self.correlation.spread(rng, effects)
            truth = (self.prediction if mean is None else mean) + self.deviation * effects
        survey = self.safe.survey
        if survey.quantity is Quantity.SIGNED or (self.safe.origin is not Origin.FOLLOWING and not self.safe.clusters):
            return truth
        level = survey.direct.mean()
        lowest = np.minimum(level, np.maximum(self.prediction, level / 20)) / 20
        highest = 1 - (1 - level) / 100 if survey.quantity is Quantity.SHARE else np.inf
        return truth.clip(lowest, highest)

    def _growth(self, truth: Floats) -> Floats:
        """(v(θ)/v(μ))^k."""
        survey = self.safe.survey
        if self.safe.power == 0:
            return np.ones(len(truth))
        return (survey.quantity.spread(truth) / survey.spread) ** self.safe.power

    def _amount(self, rng: np.random.Generator, truth: Floats, zeros: float) -> Sample:
        survey = self.safe.survey
        variance = self.safe.variance * self._growth(truth) / self.excess
        size = survey.sample_size
        if not survey.has_sizes:
            # Units with a CV of 1, or rarer and larger ones as they become counts.
            size = np.maximum((1 + 9 * zeros) * survey.prediction**2 / self.safe.variance, 2)
        return draw_amount(rng, truth, variance, size, zeros)

    def _misfit(self, rng: np.random.Generator, zeros: float) -> float:
        """How far drawn surveys are from the real one in their variances' tie to y, and in their empty samples."""
        survey = self.safe.survey
        real = elasticity(survey)
        slopes = []
        empty = []
        for _ in range(int(np.clip(_TRIED_AREAS // len(survey.direct), 1, 10))):
            direct, variance = self._amount(rng, self.truth(rng)[self.sampled], zeros)
            drawn = elasticity(DirectEstimates(direct, variance, survey.sample_size, survey.prediction))
            empty.append(np.sum(direct == 0))
            if real and drawn and real.score:
                slopes.append((drawn.value - real.value) * real.score / real.value)
        # The square root of a count has a variance of a quarter.
        misfit = 4 * (np.sqrt(np.mean(empty)) - np.sqrt(np.sum(survey.direct == 0))) ** 2
        return float(misfit + (np.mean(slopes) ** 2 if slopes else 0))

    def sample(self, rng: np.random.Generator, truth: Floats) -> Sample:
        """y and ψ̂ of the sampled areas, whose true values are given."""
        if self.over_time:
            return self.over_time.sample(rng, lambda: self._independent_sample(rng, truth))
        return self._independent_sample(rng, truth)

    def _independent_sample(self, rng: np.random.Generator, truth: Floats) -> Sample:
        safe = self.safe
        size = safe.survey.sample_size
        if self.is_count:
            direct = rng.binomial(size.astype(np.int64), truth.clip(0, 1)) / size
            return direct, direct * (1 - direct) / size
        if safe.is_binomial:
            effective_size = safe.survey.spread / safe.variance
            return draw_share(rng, truth, effective_size, size if safe.survey.has_sizes else effective_size)
        if safe.origin is Origin.FOLLOWING:
            return self._amount(rng, truth, self.zeros)
        return draw_normal(rng, truth, safe.variance, size if safe.origin is Origin.NOISY else None)

    def sample_clusters(self, rng: np.random.Generator, truth: Floats) -> Sample:
        """The mean of each cluster of the sampled areas, and its sum of squares."""
        safe = self.safe
        assert safe.clusters and safe.smoothed
        spread_to_clusters = safe.clusters.areas.spread
        size = safe.clusters.size
        mean = spread_to_clusters(truth)
        scale = spread_to_clusters(safe.survey.spread**safe.power * self._growth(truth) / self.excess)
        between = safe.smoothed.parameters["between_clusters"]
        within = safe.smoothed.parameters["within_clusters"]
        if safe.is_binomial:
            concentration = np.clip(within / max(between, 1e-12), 1e-3, 1e9)
            share = (
                rng.binomial(size.astype(np.int64), rng.beta(concentration * mean, concentration * (1 - mean))) / size
            )
            return share, size * share * (1 - share)
        if safe.survey.quantity is Quantity.SIGNED:
            own_mean = mean + np.sqrt(between * scale) * rng.standard_normal(len(mean))
            direct, variance = draw_normal(rng, own_mean, within * scale / size, size)
        else:
            squared_cv = np.maximum(between * scale / mean**2, 1e-12)
            factor = np.maximum(rng.gamma(1 / squared_cv, squared_cv), 1e-12)
            direct, variance = draw_amount(
                rng, mean * factor, within * scale * factor**2 / (1 + squared_cv) / size, size, 0
            )
        return direct, variance * size * (size - 1)


class AreaSurveys:
    """Draws whole tables of direct estimates. Areas that the user left out keep their real figures."""

    def __init__(self, prepared: Prepared, fits: Sequence[SafeFit]) -> None:
        self.table = prepared.table
        self.is_count = prepared.choice.needs.values == "count"
        rng = generator(prepared.specification.seed, Stream.STAND_INS)
        is_binomial = self.is_count or (self.table.records is None and self.table.is_from_sample)
        self.domains = [
            DomainSurveys(safe, domain, is_binomial, rng, neighbourhood_of(prepared.sources, domain.name, domain.areas))
            for domain, safe in zip(prepared.domains, fits, strict=True)
        ]
        self.prediction = np.full(len(prepared.status), np.nan)
        self.sampled = np.zeros(len(prepared.status), bool)
        for domain in self.domains:
            self.prediction[domain.areas] = domain.prediction
            self.sampled[domain.areas] = domain.sampled

    def draw_covariates(self, rng: np.random.Generator) -> tuple[Floats | None, dict[str, Floats]]:
        """Where covariates are estimates: each area's mean at their true values, and what to add to each of them."""
        means = np.zeros(len(self.prediction))
        offsets: dict[str, Floats] = {}
        for domain in self.domains:
            if domain.noisy:
                means[domain.areas], drawn = domain.noisy.draw(rng)
                for name, offset in drawn.items():
                    offsets.setdefault(name, np.zeros(len(means)))[domain.areas] = offset
        return means if offsets else None, offsets

    def draw(self, rng: np.random.Generator, centres: Floats | None = None) -> tuple[Floats, AreaTable]:
        """The true value of every area, NaN where none is modelled, and a survey of them."""
        table = self.table
        truth = np.full(len(table.direct), np.nan)
        direct = table.direct.copy()
        variance = table.variance.copy()
        clusters = table.clusters
        clustered = []
        for domain in self.domains:
            truth[domain.areas] = domain.truth(rng, None if centres is None else centres[domain.areas])
            areas = domain.areas[domain.sampled]
            if clusters and domain.safe.clusters:
                clusters = clusters.with_values(areas, *domain.sample_clusters(rng, truth[areas]))
                clustered.append(areas)
            else:
                means, variances = domain.sample(rng, truth[areas])
                direct[areas] = table.whole * means
                variance[areas] = table.whole**2 * variances
        if clusters and clustered:
            areas = np.concatenate(clustered)
            weight = clusters.size if self.is_count else clusters.weight
            means, variances = direct_estimators.linearised_variance(
                clusters.areas, weight, clusters.mean, None, clusters.design
            )
            direct[areas] = means[areas]
            variance[areas] = variances[areas]
        # A variance that the real table lacks would be lacking in any other.
        variance[np.isnan(table.variance)] = np.nan
        return table.whole * truth, replace(table, direct=direct, variance=variance, clusters=clusters)
