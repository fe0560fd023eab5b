"""On a large map, refits to surveys drawn from a fit have parameters close to its own.

Whatever is smooth in the parameters is then worked out at a few points of a box, and interpolated for every refit.
A point is (log σ², atanh ρ), and points are (count, 2).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from saecore.numerics.arrays import Bools, Floats

_STANDARD_ERRORS = 4.0
_WIDEST = 1.2


def point_of(variance: Floats, correlation: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.column_stack([np.log(variance), np.arctanh(correlation)])


def parameters_at(points: Floats) -> tuple[Floats, Floats]:
    return np.exp(points[:, 0]), np.tanh(points[:, 1])


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The box that reaches so far to either side of its centre."""

    centre: Floats
    reach: Floats

    @classmethod
    def of(cls, centre: Floats, curvature: Floats, edge: float) -> "Surroundings | None":
        """None where the likelihood is so flat that the box would be wide, or would reach the `edge` of atanh ρ."""
        if np.linalg.eigvalsh(curvature).min() <= 0:
            return None
        reach = _STANDARD_ERRORS * np.sqrt(np.diag(np.linalg.inv(curvature)))
        return cls(centre, reach) if reach.max() < _WIDEST and abs(centre[1]) + reach[1] < edge else None

    def holds(self, points: Floats) -> Bools:
        return (np.abs(points - self.centre) <= self.reach).all(-1)

    def terms(self, points: Floats, degree: int) -> Floats:
        """Of a polynomial of this degree in each parameter, (points, terms)."""
        scaled = (points - self.centre) / self.reach
        return chebyshev.chebvander2d(scaled[:, 0], scaled[:, 1], [degree, degree])

    def coefficients(self, function: Callable[[Floats, Floats], Floats], degree: int) -> Floats:
        """Of the polynomials through the columns of `function`(σ², ρ) at Chebyshev's points, (terms, columns)."""
        nodes = chebyshev.chebpts1(degree + 1)
        points = self.centre + self.reach * np.column_stack([np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))])
        return np.linalg.solve(self.terms(points, degree), function(*parameters_at(points)))
