"""A curved mean with additive errors: y = g + u + e, g a function of z'β, Var u = σ²d (Berg and Fuller 2018, 2.1).

A model of this kind supplies its `Curve` and its starting values. H has rows g′·z', and V = σ²d + ψ.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from saecore.messages import Message
from saecore.models.area.area_level import AreaModel
from saecore.models.area.independent import IndependentFit
from saecore.models.base import Draw
from saecore.models.capabilities import AugmentsByShift, HasJointErrors, HasMaximumLikelihood
from saecore.models.data import TRUE_MODEL, Departure
from saecore.models.design import Design
from saecore.models.joint import JointErrors
from saecore.models.options import SolverOptions, start_option
from saecore.models.values import Criteria
from saecore.numerics.arrays import Bools, Floats, divide
from saecore.numerics.regression import apply, quadratic_form
from saecore.progress import Progress, no_progress


@dataclass(frozen=True)
class CurvedOptions(SolverOptions):
    start: float | None = start_option()


CurvedOptionsT = TypeVar("CurvedOptionsT", bound=CurvedOptions)


@dataclass(frozen=True)
class Curve:
    """At each z'β: the mean g, its derivative g′, the effect's variance d for σ² = 1, and the derivative of d."""

    mean: Floats
    slope: Floats
    effect_variance: Floats
    effect_slope: Floats


@dataclass(frozen=True)
class _Equations:
    """One pass over the estimating equations. Each array leads with the replicates."""

    covariance: Floats
    singular: Bools
    step: Floats
    """The Gauss-Newton step in β."""
    area_variance: Floats
    """The moment estimate of σ², at least `lowest`."""
    lowest: Floats
    information: Floats
    """2/Var σ̂²."""


def _inverse(information: Floats) -> tuple[Floats, Bools]:
    """Each matrix's inverse, and which were singular. Those get a ridge, so one cannot stop the whole block."""
    singular = np.linalg.slogdet(information)[0] <= 0
    if singular.any():
        ridge = 1e-10 * singular * np.trace(information, axis1=1, axis2=2)
        information = information + ridge[:, None, None] * np.eye(information.shape[-1])
    return np.linalg.inv(information), singular


def _equations(design: Floats, direct: Floats, curve: Curve, sampling: Floats, area_variance: Floats) -> _Equations:
    """σ² = Σk((y − g)² − a)/Σk·c with k = c/(a + σ²c)², where a and c are what the residuals keep of ψ and d."""
    slope = curve.slope
    residual = direct - curve.mean
    weight = 1 / (area_variance[:, None] * curve.effect_variance + sampling)
    covariance, singular = _inverse((design.T * (slope**2 * weight)[:, None, :]) @ design)
    step = apply(covariance, (slope * weight * residual) @ design)
    leverage = slope**2 * weight * quadratic_form(design, covariance)

    def kept_by_residuals(variance: Floats) -> Floats:
        """diag(P·diag(variance)·P') for P = I − H·Q·H'V⁻¹, without forming P."""
        middle = (design.T * (slope**2 * weight**2 * variance)[:, None, :]) @ design
        kept = variance * (1 - 2 * leverage) + slope**2 * quadratic_form(design, covariance @ middle @ covariance)
        return np.where(leverage < 1 - 1e-9, kept, 0)

    errors = kept_by_residuals(sampling)
    effects = kept_by_residuals(curve.effect_variance)
    moment = divide(effects, (errors + area_variance[:, None] * effects) ** 2, 0)
    information = (moment * effects).sum(-1)
    lowest = 0.5 * np.sqrt(divide(2.0, (divide(effects, errors, 0) ** 2).sum(-1), 0))
    proposed = np.maximum(divide((moment * (residual**2 - errors)).sum(-1), information, 0), lowest)
    return _Equations(covariance, singular, step, proposed, lowest, information)


@dataclass(frozen=True)
class CurvedMean(AreaModel[CurvedOptionsT]):
    @abstractmethod
    def curve(self, linear: Floats) -> Curve: ...

    @abstractmethod
    def starting_coefficients(self, design: Floats, direct: Floats) -> Floats:
        """From the rows in the model."""

    @property
    @abstractmethod
    def highest_mean(self) -> float: ...

    def variance_parts(self) -> tuple[Floats, Floats]:
        """The floor and the slope of ψ = floor + slope·d. By default ψ does not follow the fit."""
        return self.data.variance, np.zeros_like(self.data.variance)

    def fit(self, progress: Progress = no_progress) -> "CurvedMeanFit":
        """Iterates Gauss-Newton steps in β with the moment equation for σ², each replicate damped on its own.

        A simulated survey can have negative values, and then β may run off to infinity until the equations
        hold no information. Such a replicate stops where it is, as not converged, and the others go on.
        """
        inside = self.data.in_model
        design = self.data.design.matrix[inside]
        direct = self.data.direct[:, inside]
        floor, variance_slope = (part[:, inside] for part in self.variance_parts())
        replicates = len(direct)
        tolerance = max(self.options.tolerance, 1e-13)

        coefficients = self.starting_coefficients(design, direct)
        area_variance = np.full(replicates, self.options.start or 0.0)
        damping = np.ones(replicates)
        last_move = np.zeros_like(direct)
        last_change = np.zeros(replicates)
        lost = np.zeros(replicates, bool)
        iteration = 0
        while True:
            iteration += 1
            curve = self.curve(coefficients @ design.T)
            sampling = floor + variance_slope * curve.effect_variance
            found = _equations(design, direct, curve, sampling, area_variance)
            lost |= found.singular | ~(found.area_variance > 0)
            change = np.where(lost, 0, found.area_variance - area_variance)
            step = np.where(lost[:, None], 0, found.step)
            move = step @ design.T
            largest = np.abs(move).max(-1)
            settled = np.maximum(largest, divide(np.abs(change), found.area_variance, 0)) < tolerance
            if settled.all() or iteration >= (self.options.max_iterations or 300):
                break
            mean_swings = (move * last_move).sum(-1) < -0.5 * (last_move**2).sum(-1)
            variance_swings = change * last_change < -0.5 * last_change**2
            damping = np.where(mean_swings | variance_swings, damping / 2, np.minimum(damping * 1.2, 1))
            last_move = move
            last_change = change
            coefficients = coefficients + step * (damping / np.maximum(largest, 1))[:, None]
            area_variance = area_variance + damping * change
        solution = Solution(
            covariance=found.covariance,
            variance_of_area_variance=divide(2.0, found.information),
            at_floor=area_variance <= found.lowest * (1 + 1e-6),
            converged=settled & ~lost,
            iterations=iteration,
        )
        return self.fit_at(coefficients, area_variance, solution)

    def fit_at(self, coefficients: Floats, area_variance: Floats, solution: "Solution") -> "CurvedMeanFit":
        curve = self.curve(coefficients @ self.data.design.matrix.T)
        floor, variance_slope = self.variance_parts()
        return CurvedMeanFit(
            model=self,
            coefficients=coefficients,
            covariance=solution.covariance,
            area_variance=area_variance,
            converged=solution.converged,
            iterations=solution.iterations,
            synthetic=curve.mean,
            slope=curve.slope,
            effect_variance=curve.effect_variance,
            error_variance=np.where(self.data.in_model, floor + variance_slope * curve.effect_variance, 1.0),
            solution=solution,
        )

    def likeliest_fit(self) -> "CurvedMeanFit":
        """By normal maximum likelihood, starting from the moment fit."""
        from scipy.optimize import minimize

        start = self.fit()
        inside = self.data.in_model
        design = self.data.design.matrix[inside]
        direct = self.data.direct[0, inside]
        floor, variance_slope = (part[0, inside] for part in self.variance_parts())
        unit = start.area_variance[0]

        def deviance(point: Floats) -> tuple[float, Floats]:
            """With its gradient, at β and σ²/unit."""
            curve = self.curve(design @ point[:-1])
            residual = direct - curve.mean
            factor = point[-1] * unit + variance_slope
            total = floor + factor * curve.effect_variance
            by_variance = 1 / total - residual**2 / total**2
            by_linear = by_variance * factor * curve.effect_slope - 2 * curve.slope * residual / total
            value = np.sum(np.log(total) + residual**2 / total)
            return value, np.append(by_linear @ design, unit * by_variance @ curve.effect_variance)

        bounds: list[tuple[float | None, None]] = [(None, None) for _ in range(design.shape[1])]
        bounds.append((0, None))
        best = minimize(deviance, np.append(start.coefficients[0], 1), jac=True, bounds=bounds, tol=1e-13).x
        return self.fit_at(best[None, :-1], best[-1:] * unit, start.solution)


@dataclass(frozen=True)
class Solution:
    """What the iteration found besides β and σ²."""

    covariance: Floats
    variance_of_area_variance: Floats
    at_floor: Bools
    converged: Bools
    iterations: int


@dataclass(frozen=True)
class CurvedMeanFit(IndependentFit, HasJointErrors, HasMaximumLikelihood, AugmentsByShift):
    model: CurvedMean[Any]
    solution: Solution

    @property
    def at_boundary(self) -> Bools:
        return self.solution.at_floor

    @cached_property
    def mse(self) -> Floats:
        """γψ + (1 − γ)²(h'Qh + 2d²·Var σ̂²/V); outside the model, σ²d + h'Qh."""
        rest = 1 - self.shrinkage
        uncertainty = self.solution.variance_of_area_variance[:, None]
        estimation = self.in_model * 2 * self.effect_variance**2 * uncertainty / self.total_variance
        leading = rest * self.area_variance[:, None] * self.effect_variance
        return leading + rest**2 * (self.synthetic_variance + estimation)

    def joint_errors(self) -> JointErrors:
        """Each area's error holds (1 − γ)h'(β̂ − β), by the linearisation that gives its MSE."""
        rows = ((1 - self.shrinkage) * self.slope)[0, :, None] * self.model.data.design.matrix
        return JointErrors.through_coefficients(self.mse[0], rows, self.covariance[0])

    def redraw(self, rng: np.random.Generator, count: int, departure: Departure = TRUE_MODEL) -> Draw:
        shape = (count, len(self.in_model))
        curve = self.model.curve(departure.bend(self.linear[0]))
        truth = curve.mean + np.sqrt(self.area_variance[0] * curve.effect_variance) * departure.effects(rng, shape)
        direct = truth + np.sqrt(self.sampling_variance[0]) * rng.standard_normal(shape)
        return Draw(self.model.with_direct(direct), truth)

    def shifted(self, offset: Floats) -> tuple[Floats, Floats]:
        """γy + (1 − γ)·g(z'β + offset/((1 − γ)g′)) (Berg and Fuller 2018, 22)."""
        curve = self.model.curve(self.linear + offset / ((1 - self.shrinkage) * self.slope))
        return curve.mean + self.shrinkage * (self.direct - curve.mean), curve.slope / self.slope

    def shift_limits(self) -> tuple[Floats, Floats]:
        lowest = self.shrinkage * self.direct
        return lowest, lowest + (1 - self.shrinkage) * self.model.highest_mean

    def maximum_likelihood(self, design: Design | None = None) -> Criteria:
        return self.model.with_design(design).likeliest_fit().criteria()

    def r_squared(self) -> float:
        return self.unscaled_r_squared()

    def messages(self) -> list[Message]:
        if not self.at_boundary[0]:
            return super().messages()
        floor = "The area variance is at its lower limit: the data show little variation beyond the sampling error."
        return [Message(floor), *super().messages()]
