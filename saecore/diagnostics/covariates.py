"""The covariates before any model: each against the direct estimates, their correlations, and variance inflation.

statsmodels is imported where it is used, so that a run which needs only `extrapolation` never waits for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saecore.diagnostics.extrapolation import Extrapolation, extrapolation_of
from saecore.numerics.arrays import Bools, Floats, Ints
from saecore.numerics.regression import orthonormal_basis

HIGH_INFLATION = 10.0
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Term:
    """A covariate as the user wrote it, and its columns' positions. A factor has one for each level but the base."""

    name: str
    columns: Ints
    is_factor: bool = False
    is_candidate: bool = False
    levels: tuple[str, ...] = ()
    """Of a factor that stands alone, the base first."""


@dataclass(frozen=True)
class Relation:
    """The least-squares regression of the direct estimates on one term, over the sampled areas.

    A term of several columns has its multiple correlation, which has no sign, and no `slope`.
    """

    correlation: float
    slope: float
    fitted: Floats


@dataclass(frozen=True, eq=False)
class CovariateStudy:
    """One domain's covariates. Each figure is worked out on first use.

    `area_values` is (areas, columns), and `areas` holds their positions among all areas. `observations` has the
    same columns for the rows that the model is fitted to: the sampled areas, or their units.
    """

    domain: str
    terms: tuple[Term, ...]
    column_names: tuple[str, ...]
    areas: Ints
    area_values: Floats
    direct: Floats
    sampled: Bools
    observations: Floats
    left_out: int
    """How many of the domain's areas lack a value."""

    @cached_property
    def extrapolation(self) -> Extrapolation:
        return extrapolation_of(self.area_values, self.sampled)

    def outside(self, term: Term) -> Bools:
        """The areas beyond the sampled range of one term."""
        return self.extrapolation.overshoot[:, term.columns].max(axis=1) > 0

    @cached_property
    def relations(self) -> list[Relation]:
        values = self.area_values[self.sampled]
        return [relation_of(values[:, term.columns], self.direct[self.sampled]) for term in self.terms]

    @cached_property
    def _bases(self) -> list[Floats]:
        triangle = _triangle(self.observations)
        return [orthonormal_basis(triangle[:, term.columns]) for term in self.terms]

    @cached_property
    def correlations(self) -> Floats:
        """(terms, terms): Pearson's, or the largest canonical correlation where a term has several columns."""
        triangle = _triangle(self.observations)
        matrix = np.full((len(self.terms), len(self.terms)), np.nan)
        for row, (one, one_basis) in enumerate(zip(self.terms, self._bases, strict=True)):
            for column, (other, other_basis) in enumerate(zip(self.terms, self._bases, strict=True)):
                if not one_basis.size or not other_basis.size:
                    continue
                matrix[row, column] = min(np.linalg.norm(one_basis.T @ other_basis, 2), 1.0)
                if len(one.columns) == len(other.columns) == 1:
                    matrix[row, column] *= np.sign(triangle[:, one.columns[0]] @ triangle[:, other.columns[0]])
        return matrix

    @cached_property
    def inflation(self) -> Floats:
        """Each term's variance inflation, which is infinite if its coefficients cannot be estimated."""
        found = np.full(len(self.terms), np.inf)
        for position, (term, own) in enumerate(zip(self.terms, self._bases, strict=True)):
            if own.size and own.shape[1] == len(term.columns):
                others = [basis for other, basis in enumerate(self._bases) if other != position]
                found[position] = _inflation(own, orthonormal_basis(np.hstack([own[:, :0], *others])))
        return found


def _centred(columns: Floats) -> Floats:
    """Zero where a column is constant but for rounding."""
    varies = np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0)
    return np.where(varies, columns - columns.mean(axis=0), 0.0)


def _triangle(columns: Floats) -> Floats:
    """R of the centred columns' QR. Regressions among its few rows have the same squares as among millions."""
    centred = _centred(columns)
    triangle = centred[:0]
    for start in range(0, len(centred), _CHUNK):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, centred[start : start + _CHUNK]]), mode="r"))
    return triangle


def _inflation(own: Floats, others: Floats) -> float:
    """det(E'E)^(−1/k), with E the residuals of a term's k orthonormal columns on the other terms.

    That is 1/(1 − R²) for one column, and the k-th root of Fox and Monette's generalised factor for several.
    """
    from statsmodels.regression.linear_model import OLS

    if not others.size:
        return 1.0
    residuals = np.column_stack([OLS(column, others, hasconst=False).fit().resid for column in own.T])
    unexplained = np.linalg.svd(residuals, compute_uv=False) ** 2
    if unexplained.min() < 1e-12:
        return np.inf
    return float(np.exp(-np.log(unexplained).mean()))


def relation_of(columns: Floats, direct: Floats) -> Relation:
    from statsmodels.regression.linear_model import OLS

    centred = _centred(columns)
    basis = orthonormal_basis(centred)
    if not basis.size or not _centred(direct).any():
        return Relation(np.nan, np.nan, np.full(len(direct), direct.mean()))
    fit = OLS(direct, np.column_stack([np.ones(len(direct)), basis]), hasconst=True).fit()
    strength = float(np.sqrt(max(fit.rsquared, 0)))
    if columns.shape[1] > 1:
        return Relation(strength, np.nan, fit.fittedvalues)
    # The basis is the centred column, rescaled by this much.
    slope = float(fit.params[1] / (basis[:, 0] @ centred[:, 0]))
    return Relation(float(np.copysign(strength, slope)), slope, fit.fittedvalues)


def local_curve(x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
    """The lowess curve of y on x, or None where x has too few values, or too many ties, for one."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    distinct, ties = np.unique(x, return_counts=True)
    if len(distinct) < 15 or ties.max() > len(x) / 2:
        return None
    at = np.unique(np.quantile(distinct, np.linspace(0, 1, 50)))
    # Robust passes would pull the curve of skewed estimates below their mean, which is what a model fits.
    return at, lowess(y, (x - x.mean()) / x.std(), frac=2 / 3, it=0, xvals=(at - x.mean()) / x.std())
