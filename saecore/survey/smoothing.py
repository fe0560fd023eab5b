"""Smoothing of the direct variances. Arrays run over the areas in the model, after any axis of replicates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from saecore.errors import InputError
from saecore.numerics.arrays import Bools, Floats, Groups, divide
from saecore.numerics.regression import logistic_regression, orthonormal_basis


@dataclass(frozen=True)
class Smoothed:
    """Smoothed variances, and log ψ̂ beside its prediction and predictors over the areas marked `used`."""

    variance: Floats
    used: Bools
    response: Floats
    prediction: Floats
    design: Floats | None
    """None where the smoothing is no regression, and so has no fit to test."""
    parameters: dict[str, float]

    def times(self, factor: float) -> "Smoothed":
        """For variances in other units. The parameters stay in the old ones."""
        shift = np.log(factor)
        return replace(
            self, variance=factor * self.variance, response=self.response + shift, prediction=self.prediction + shift
        )


def log_linear(variance: Floats, positive: Bools, covariates: Floats) -> Smoothed:
    """ψ = Δ·exp(x'α), α from least squares of log ψ̂ on x, Δ = Σψ̂ / Σexp(x'α) (Hidiroglou et al. 2019, 3.1)."""
    design = covariates[positive]
    response = np.log(variance[positive])
    # In NumPy, since the rehearsal repeats this for every survey that it draws.
    coefficients = np.linalg.lstsq(design, response)[0]
    raw = np.exp(covariates @ coefficients)
    correction = variance[positive].sum() / raw[positive].sum()
    parameters = {"correction": float(correction)}
    return Smoothed(correction * raw, positive, response, design @ coefficients, design, parameters)


def pooled(variance: Floats, positive: Bools, sample_size: Floats, within: float) -> Smoothed:
    """ψ = s²/n. Its residuals are shown on the log scale, where 1/n is a line of slope −1."""
    smoothed = within / sample_size
    prediction = np.log(smoothed[positive])
    design = np.ones((len(prediction), 1))
    parameters = {"within_area_variance": within}
    return Smoothed(smoothed, positive, np.log(variance[positive]), prediction, design, parameters)


def pooled_within(variance: Floats, sample_size: Floats, clusters: Floats | None = None) -> float:
    """s², the mean of n·ψ̂ weighted by its degrees of freedom, zero variances included (Memobust 2014, 4).

    Those are n − 1, or the area's clusters less one.
    """
    freedom = (sample_size if clusters is None else clusters) - 1
    used = (freedom >= 1) & ~np.isnan(variance)
    if not (variance[used] > 0).any():
        draws = "units" if clusters is None else "clusters"
        raise InputError(f"Pooled smoothing needs an area with two or more sampled {draws} and a variance above zero.")
    return float(np.average(sample_size[used] * variance[used], weights=freedom[used]))


def binomial_slopes(
    direct: Floats, variance: Floats, sample_size: Floats, covariates: Floats, groups: Groups, floor: float
) -> tuple[Floats, Floats, Floats]:
    """C/n, d₀ = g₀(1 − g₀) and the variances regressed, each (replicates, areas), for ψ = floor + C·d/n.

    g₀ is the logistic regression of y on the covariates with weights n. C is the slope through the origin of
    ψ̂ − floor on d₀/n in each group, zero variances replaced by 0.5/n² (Berg and Fuller 2018, 5).
    """
    basis = orthonormal_basis(covariates)
    logits = (logistic_regression(basis, direct, sample_size)[0] @ basis.T).clip(-300, 300)
    spread = expit(logits) * expit(-logits)
    filled = np.where(variance > 0, variance, 0.5 / sample_size**2)
    regressor = np.where(np.isnan(variance), 0, spread / sample_size)
    slope = divide(groups.sum(regressor * (filled - floor)), groups.sum(regressor**2))
    return groups.spread(slope) / sample_size, spread, filled


def binomial(
    direct: Floats, variance: Floats, sample_size: Floats, covariates: Floats, groups: Groups, floor: float
) -> tuple[Smoothed, Floats]:
    """The smoothed variances at g₀, and C/n for a model whose variances follow its own fit."""
    slope, spread, filled = (
        part[0] for part in binomial_slopes(direct[None], variance[None], sample_size, covariates, groups, floor)
    )
    if not logistic_regression(orthonormal_basis(covariates), direct[None], sample_size)[1][0]:
        raise InputError(
            "Binomial smoothing would give some areas no variance: every proportion is zero or one, or the covariates "
            "separate the outcomes perfectly, as when a factor level holds only zeros. Remove that covariate, "
            "merge the level with another, or use pooled smoothing."
        )
    if not (slope > 0).all():
        raise InputError(
            f"Binomial smoothing finds no variance above the floor of {floor:g} in some group of areas. "
            "Lower the floor, or use larger groups."
        )
    smoothed = floor + slope * spread
    used = ~np.isnan(variance)
    design = groups.index[used, None] == np.arange(groups.count)
    parameters = {"design_effect": float(np.mean(slope * sample_size))}
    logs = np.log(filled[used]), np.log(smoothed[used])
    return Smoothed(smoothed, used, *logs, design.astype(float), parameters), slope
