"""A row for each area, with a direct estimate and its variance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from saecore.errors import Faults, InputError
from saecore.inputs.area_table import read_area_table
from saecore.inputs.area_targets import area_targets
from saecore.inputs.layouts.base import Domain, Entry, Layout, TargetWords
from saecore.inputs.neighbours import neighbourhood_of
from saecore.inputs.options import Choice, Specification
from saecore.inputs.sources import Sources
from saecore.inputs.targets import TargetRequest, Targets
from saecore.inputs.terms import Terms
from saecore.inputs.variances import ModelAreas, Pool, fills_gaps, smooth, smoothing_terms
from saecore.inputs.view import View
from saecore.models.data import AreaData
from saecore.models.design import build_design
from saecore.numerics.arrays import Bools, Floats, Ints, marked
from saecore.settings import Benchmark
from saecore.survey.eligibility import positive_variance


@dataclass(frozen=True, eq=False)
class AreaLayout(Layout):
    terms: Terms

    observation = "area"
    covariate_file = "areas"
    model_data: ClassVar[type[AreaData]] = AreaData

    @classmethod
    def read(cls, specification: Specification, sources: Sources, choice: Choice, warnings: list[str]) -> Self:
        view = sources.area_view(warnings)
        faults = Faults()
        with faults.collect():
            table = read_area_table(specification, sources, choice, warnings)
        with faults.collect():
            terms = Terms(specification.model.covariates, view)
        with faults.collect():
            smoothing_terms(choice.smoothing, view, np.zeros(view.length, bool))
        faults.stop_if_any()
        return cls(specification, sources, choice, table, terms)

    def view(self, warnings: list[str]) -> View:
        return self.sources.area_view(warnings)

    def missing_covariates(self, warnings: list[str]) -> dict[str, Bools]:
        return self.terms.missing()

    @property
    def fault_subject(self) -> str:
        return self.table.view.files

    def enter(self, name: str, areas: Ints, usable: Bools) -> Entry:
        table = self.table
        smoothing = self.choice.smoothing
        intercept = self.specification.model.intercept
        inside = usable[areas]
        positive = positive_variance(table.direct[areas], table.variance[areas], inside)
        cluster_counts = None if table.cluster_counts is None else table.cluster_counts[areas][inside]
        pool = Pool((positive * table.variance[areas])[inside], table.sample_size[areas][inside], cluster_counts)
        left_out = {}
        if self.choice.needs.variance != "none" and table.has_variance and not fills_gaps(smoothing):
            left_out["zero_variance"] = areas[~positive]
            inside = inside & positive
        if not inside.any():
            raise InputError(
                "No areas are left in the model: each lacks a direct estimate, a variance above zero or a covariate, "
                "or is left out by a rule. Check the columns chosen and the smallest sample size."
            )

        covariates = self.terms.expand(areas, inside, intercept)
        left_out["missing_covariate"] = areas[covariates.unseen]
        seen = ~covariates.unseen
        areas, inside, positive = areas[seen], inside[seen], positive[seen]
        design = build_design([column[seen] for column in covariates.columns], covariates.names, inside, intercept)
        direct = np.where(inside, table.direct[areas], np.nan)
        data = self.model_data.of(design, direct, table.variance[areas], **self._columns(areas, inside))
        if self.choice.needs.neighbours:
            data = replace(data, neighbours=neighbourhood_of(self.sources, name, areas))
        variances = None
        if smoothing:
            model_areas = ModelAreas(table, areas[inside], positive[inside], design.matrix[inside])
            variances = smooth(smoothing, model_areas, pool, self.choice.needs.shape)
            data = data.smoothed(variances.used, variances.floor, variances.slope)
        model = self.choice.kind.build(data, self.choice.options)
        return Entry(Domain(name, areas, areas, np.arange(len(areas)), inside, model, variances), left_out)

    def _columns(self, areas: Ints, inside: Bools) -> dict[str, Floats]:
        """The other columns of `AreaData` that the model uses."""
        data = self.specification.data
        # A method that treats ψ̂ as an estimate takes n − 1 for its degrees of freedom, so there n counts clusters.
        estimates_variances = self.choice.needs.variance == "direct"
        sample_size = self.table.independent_draws if estimates_variances else self.table.sample_size
        columns = {"names": self.sources.areas.row_codes[areas], "sample_size": sample_size[areas]}
        if data.effect_scale and "data.effect_scale" in self.choice.kind.uses:
            columns["effect_scale"] = self._positive_column("effect_scale", areas)[areas]
        if "census_count" in self.choice.needs.columns:
            columns["census_count"] = self._positive_column("census_count", areas)[areas]
        if data.effective_sample_size and self.choice.needs.takes_effective_sizes:
            columns["effective_sample_size"] = self._positive_column("effective_sample_size", areas[inside])[areas]
        return columns

    def _positive_column(self, role: str, needed: Ints) -> Floats:
        view = self.table.view
        values = self.table.columns[role]
        faulty = marked(needed, view.length) & ~(values > 0)
        remedy = f"Give each area's {role.replace('_', ' ')} as a number above zero."
        view.refuse(getattr(self.specification.data, role), faulty, "is missing or not positive", remedy)
        return values

    def area_covariates(self, domain: Domain, terms: Terms, fitted: Bools, means: Mapping[str, str]) -> Floats:
        covariates = terms.expand(domain.areas, fitted)
        values = np.reshape(covariates.columns, (-1, len(domain.areas))).T
        return np.where((covariates.unseen | terms.incomplete()[domain.areas])[:, None], np.nan, values)

    def targets(self, request: TargetRequest) -> Targets:
        return area_targets(request, self.table, self.view(request.warnings), self.specification.data.population)

    def target_words(self, rule: Benchmark) -> TargetWords:
        weight = rule.weight or self.specification.data.population
        return TargetWords(
            survey="that of the direct estimates",
            weight=weight if rule.aggregate == "mean" else None,
            source="Hidiroglou, Beaumont and Yung 2019; Berg and Fuller 2018",
        )
