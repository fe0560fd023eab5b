"""Variance equations solved for every replicate at once, to a relative tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saecore.numerics.arrays import Bools, Floats, Ints

Equation = Callable[[Floats, Ints | slice], Floats]
"""Takes values of the parameter and the replicates that they belong to. A single value or replicate broadcasts."""


@dataclass(frozen=True)
class Root:
    value: Floats
    converged: Bools
    iterations: int


def of_replicates(array: Floats, rows: Ints | slice) -> Floats:
    return array if len(array) == 1 else array[rows]


def geometric_grid(unit: float, top: float, ratio: float, start: float | None = None) -> Floats:
    """From 0 to beyond `top`, evenly spaced in log(value + unit), the scale on which the equations are smooth."""
    steps = np.arange(int(np.log1p(top / unit) / np.log(ratio)) + 2)
    grid = unit * (ratio**steps - 1)
    return np.union1d(grid, [start]) if start is not None and start < grid[-1] else grid


def _scan(slope: Equation, grid: Floats, replicates: int, size: int) -> Floats:
    """The slope at every point, (replicates, points): many points at a time, or else all replicates at a time."""
    if replicates == 1:
        count = min(math.ceil(len(grid) * size / 30_000), len(grid))
        return np.concatenate([slope(chunk, slice(None)) for chunk in np.array_split(grid, count)])[None]
    return np.stack([slope(grid[point : point + 1], slice(None)) for point in range(len(grid))], axis=1)


def highest_peak(
    slope: Equation, height: Equation, grid: Floats, replicates: int, size: int, tolerance: float, max_iterations: int
) -> Root:
    """The best of every point where `slope` falls through zero, and of 0 where it starts at or below zero.

    A likelihood can have two peaks, so the whole grid is scanned. `size` is the cost of one evaluation,
    and bounds how many grid points are evaluated together.
    """
    slopes = _scan(slope, grid, replicates, size)
    rows, left = np.nonzero((slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0))
    found = chandrupatla(
        lambda values: slope(values, rows),
        (grid[left], grid[left + 1]),
        (slopes[rows, left], slopes[rows, left + 1]),
        tolerance,
        max_iterations,
    )
    # The candidates: `rows` says which replicate each of `peaks` belongs to.
    at_zero = np.flatnonzero(slopes[:, 0] <= 0)
    rows = np.append(rows, at_zero)
    peaks = np.append(found.value, np.zeros(len(at_zero)))
    is_found = np.append(found.converged, np.ones(len(at_zero), bool))
    best = np.arange(len(rows))
    if np.bincount(rows).max(initial=0) > 1:
        highest_first = np.argsort(height(peaks, rows))[::-1]
        _, first_of_each = np.unique(rows[highest_first], return_index=True)
        best = highest_first[first_of_each]

    # A replicate with no candidate stays at the top of the grid, and has not converged.
    value = np.full(replicates, grid[-1])
    converged = np.zeros(replicates, bool)
    value[rows[best]] = peaks[best]
    converged[rows[best]] = is_found[best]
    return Root(value, converged, found.iterations)


def chandrupatla(
    function: Callable[[Floats], Floats],
    bracket: tuple[Floats, Floats],
    values: tuple[Floats, Floats],
    tolerance: float,
    max_iterations: int,
) -> Root:
    """Chandrupatla's bracketing method. SciPy's array version costs more in overhead than a whole fit does.

    a is the newest point, b the other end of the bracket and c the point last dropped, with the values fa, fb and fc.
    The next point is `step` of the way from a to b: by inverse quadratic interpolation where safe, or else half.
    """
    a, b = bracket
    fa, fb = values
    best = a
    done = np.zeros(len(a), bool)
    iteration = 0
    step = np.clip(fa / (fa - fb), 0.1, 0.9)
    while not done.all() and iteration < max_iterations:
        iteration += 1
        x = np.where(done, best, a + step * (b - a))
        fx = function(x)
        same = (fx > 0) == (fa > 0)
        c = np.where(same, a, b)
        fc = np.where(same, fa, fb)
        b = np.where(same, b, a)
        fb = np.where(same, fb, fa)
        a = x
        fa = fx
        best = np.where(done, best, np.where(np.abs(fa) < np.abs(fb), a, b))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            margin = max(tolerance, 1e-15) * np.abs(best) / (2 * np.abs(b - a))
            done = done | (margin >= 0.5) | (fa == 0)
            xi = (a - b) / (c - b)
            phi = (fa - fb) / (fc - fb)
            parabolic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            is_safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            step = np.where(is_safe, parabolic, 0.5)
            step = np.where(done, 0, np.clip(step, margin, 1 - margin))
    return Root(best, done, iteration)


def solve_increasing(
    function: Callable[[Floats], tuple[Floats, Floats]], start: Floats, reach: Floats, slack: Floats | float
) -> Floats:
    """Where increasing functions are within `slack` of zero, or NaN, by Newton's method kept inside a bracket.

    `function` gives values and derivatives. Until a root is bracketed, steps are at most `reach`, which doubles.
    """
    point = np.array(start, float)
    low = np.full(point.shape, -np.inf)
    high = np.full(point.shape, np.inf)
    for _ in range(200):
        value, slope = function(point)
        unsolved = np.abs(value) > slack
        if not unsolved.any():
            break
        low = np.where(value < 0, point, low)
        high = np.where(value > 0, point, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            step = np.clip(-value / np.maximum(slope, 0), -reach, reach)
            newton = point + step
            trial = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
        reach = np.where(np.abs(step) >= reach, 2 * reach, reach)
        point = np.where(unsolved & np.isfinite(trial), trial, point)
    return np.where(unsolved, np.nan, point)
