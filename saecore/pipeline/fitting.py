"""Fits each domain's model."""

from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np

from saecore.errors import InputError, faults_about
from saecore.inputs.covariate_studies import extrapolation_warnings
from saecore.inputs.layouts.base import Domain
from saecore.inputs.prepared import Prepared
from saecore.messages import Message
from saecore.models.base import Fit, Predictions
from saecore.models.joined import Joined, JoinedFit
from saecore.pipeline.diagnosis import Diagnosis
from saecore.progress import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Fitted:
    """`whole` is the fits of all domains seen as one, over the modelled areas."""

    prepared: Prepared
    fits: list[Fit]
    whole: Predictions
    diagnoses: list[Diagnosis]
    seconds: float

    @property
    def converged(self) -> bool:
        return bool(self.whole.converged[0])

    @cached_property
    def extrapolation_warnings(self) -> list[Message]:
        return extrapolation_warnings(self.prepared)


def _fit(domain: Domain, progress: Progress) -> Fit:
    with faults_about(f"Domain {domain.name}" if domain.name else ""):
        try:
            return domain.model.fit(progress)
        except np.linalg.LinAlgError:
            raise InputError(
                "The model cannot be solved: a few areas outweigh all others, or the covariates are almost "
                "collinear. Check for variances near zero, or remove a covariate."
            ) from None


def fit_domains(prepared: Prepared, progress: Progress = no_progress) -> Fitted:
    started = perf_counter()
    fits = [_fit(domain, progress) for domain in prepared.domains]
    diagnoses = [Diagnosis(prepared, domain, fit, progress) for domain, fit in zip(prepared.domains, fits, strict=True)]
    joined = prepared.joined([domain.model for domain in prepared.domains])
    whole = JoinedFit(joined, fits) if isinstance(joined, Joined) else fits[0]
    return Fitted(prepared, fits, whole, diagnoses, perf_counter() - started)
