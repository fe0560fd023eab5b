"""Cholesky factors of many band matrices at once. Columns to solve for are (rows, matrices, columns)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from saecore.numerics.arrays import Floats

_FEW_COLUMNS = 12
"""Up to this many, LAPACK's solver, which takes a column at a time, beats cutting the factor into blocks."""
_SMALLEST_BLOCK = 40


@dataclass(frozen=True)
class _Block:
    """Some rows of L: the inverse of their diagonal block, and the block to its left. Each leads with matrices."""

    rows: slice
    inverse: Floats
    earlier: slice
    left: Floats


class BandFactor:
    """L, where L·L' is each of some positive definite matrices.

    `bands` is (matrices, rows, width + 1), and holds at [k, j, d] the entry (j + d, j) of matrix k. It is overwritten.
    Laid end to end the matrices are one band matrix, so one call of LAPACK factors them all.
    """

    def __init__(self, bands: Floats) -> None:
        self.count, self.rows, self.depth = bands.shape
        self._factor, failed = lapack.dpbtrf(bands.reshape(-1, self.depth).T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def log_determinant(self) -> Floats:
        """Of L·L', (matrices,)."""
        return 2 * np.log(self._factor[0]).reshape(self.count, self.rows).sum(-1)

    def solve(self, columns: Floats) -> Floats:
        """(L·L')⁻¹ times the columns. A middle axis of length 1 is shared by all the matrices."""
        width = columns.shape[2]
        columns = np.broadcast_to(columns, (self.rows, self.count, width))
        if width > _FEW_COLUMNS:
            return self.solve_upper(self._solve_lower(columns))
        solved, _ = lapack.dpbtrs(self._factor, columns.T.reshape(width, -1).T, lower=1)
        return np.ascontiguousarray(solved.T.reshape(width, self.count, self.rows).T)

    def _solve_lower(self, columns: Floats) -> Floats:
        solved = np.empty(columns.shape)
        given, found = columns.swapaxes(0, 1), solved.swapaxes(0, 1)
        for block in self._blocks:
            found[:, block.rows] = block.inverse @ (given[:, block.rows] - block.left @ found[:, block.earlier])
        return solved

    def solve_upper(self, columns: Floats) -> Floats:
        """L'⁻¹ times the columns, which are overwritten."""
        found = columns.swapaxes(0, 1)
        for block in reversed(self._blocks):
            found[:, block.rows] = block.inverse.swapaxes(1, 2) @ found[:, block.rows]
            found[:, block.earlier] -= block.left.swapaxes(1, 2) @ found[:, block.rows]
        return columns

    def inverse_diagonal(self) -> Floats:
        """Of (L·L')⁻¹, (rows, matrices), exactly: each diagonal block of the inverse follows from the next one."""
        diagonal = np.empty((self.rows, self.count))
        carried: Floats | float = 0.0
        for block in reversed(self._blocks):
            middle = np.eye(block.inverse.shape[1]) + carried
            own = block.inverse.swapaxes(1, 2) @ middle @ block.inverse
            diagonal[block.rows] = np.einsum("kii->ik", own)
            carried = block.left.swapaxes(1, 2) @ own @ block.left
        return diagonal

    @cached_property
    def _blocks(self) -> list[_Block]:
        """With blocks as wide as the band, L has only a diagonal of them and one below it."""
        width = self.depth - 1
        # Entry (i, j) lies j·width + i numbers into its matrix. Outside the band this view shows other entries.
        steps = np.array([self.rows * self.depth, 1, width]) * self._factor.itemsize
        square = as_strided(self._factor, (self.count, self.rows, self.rows), tuple(steps), writeable=False)
        size = max(width, _SMALLEST_BLOCK)
        below = np.subtract.outer(np.arange(2 * size), np.arange(size))
        in_band = (below >= 0) & (below <= width)
        blocks = []
        for start in range(0, self.rows, size):
            height = min(size, self.rows - start)
            rows = slice(start, start + height)
            earlier = slice(max(start - size, 0), start)
            own = square[:, rows, rows] * in_band[:height, :height]
            inverse = np.array([lapack.dtrtri(each, lower=1)[0] for each in own])
            left = square[:, rows, earlier] * in_band[size : size + height, : start - earlier.start]
            blocks.append(_Block(rows, inverse, earlier, left))
        return blocks
