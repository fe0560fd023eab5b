"""The MSEs of weighted sums of the areas' estimates. A difference is the sum with weights 1 and −1.

A sum is a row a of a sparse (sums, areas) matrix, and C is the matrix of the errors' mean products, never formed.
"""

import numpy as np
from scipy.sparse import csr_array

from saecore.inference.errors import Adjustment
from saecore.models.joint import JointErrors
from saecore.numerics.arrays import Floats, Groups

_ROUNDING = 1e-10


def by_group(groups: Groups, weights: Floats) -> csr_array:
    """A row for each group, with the weights of its areas. An area whose group is −1 is in no row."""
    areas = np.flatnonzero((groups.index >= 0) & (weights != 0))
    return csr_array((weights[areas], (groups.index[areas], areas)), shape=(groups.count, len(weights)))


def mse_of_sums(sums: csr_array, errors: JointErrors, adjustment: Adjustment | None = None) -> Floats:
    """a'Ca, or after a benchmark the MSE of `_benchmarked`."""
    if adjustment:
        return _benchmarked(sums, errors, adjustment)
    mse = sums.power(2) @ errors.own
    for block in errors.blocks:
        mse += ((sums[:, block.areas] @ block.loadings) ** 2).sum(-1)
    return mse


def _benchmarked(sums: csr_array, errors: JointErrors, adjustment: Adjustment) -> Floats:
    """A sum takes l = Σa·share of each group's gap, so its error is (a − b)'e + l't.

    Here e holds the model's errors, t the targets', and b = Σl·ω. With R = (a − b)'C(a − b) and T = Σl²·MSE(t):

    - Under a given target T is 0, and the MSE is R.
    - The gap to the survey's own target is made of residuals, which are uncorrelated with e. So the MSE is
      a'Ca − b'Cb + T, which is T for the group itself.

    No sum of two errors has an MSE outside (√R ± √T)², and holding the second formula within that gives the first.
    """
    constraints = adjustment.constraints
    weights = by_group(constraints.groups, constraints.weights)
    taken = sums @ by_group(constraints.groups, adjustment.shares).T
    of_sum, of_groups, remainder = _moments(sums, taken, weights, errors)
    of_targets = taken.power(2) @ adjustment.target_mse
    lowest = (np.sqrt(remainder) - np.sqrt(of_targets)) ** 2
    highest = (np.sqrt(remainder) + np.sqrt(of_targets)) ** 2
    mse = np.clip(of_sum - of_groups + of_targets, lowest, highest)
    _, _, reshuffled = _moments(sums, taken, weights, _reshuffling(adjustment))
    return mse + reshuffled


def _reshuffling(adjustment: Adjustment) -> JointErrors:
    """What a method adds to the areas' MSEs beyond sharing out the gap, as one that refits may do.

    It is taken to be independent between areas, but for leaving each group's aggregate alone.
    """
    constraints = adjustment.constraints
    # The gap's variance is at most its target's.
    squared_gap = np.maximum(constraints.aggregate(adjustment.change) ** 2, adjustment.target_mse)
    shared_out = adjustment.shares**2 * constraints.groups.spread(squared_gap)
    return JointErrors(np.maximum(adjustment.added_mse - shared_out, 0))


def _moments(
    sums: csr_array, taken: csr_array, weights: csr_array, errors: JointErrors
) -> tuple[Floats, Floats, Floats]:
    """a'Ca, b'Cb and (a − b)'C(a − b). b = l·W would be dense, so it is never formed either."""
    of_sum = sums.power(2) @ errors.own
    of_groups = taken.power(2) @ (weights.power(2) @ errors.own)
    crossed = taken.multiply(sums.multiply(errors.own[None]) @ weights.T).sum(axis=1)
    for block in errors.blocks:
        through_sum = sums[:, block.areas] @ block.loadings
        through_groups = taken @ (weights[:, block.areas] @ block.loadings)
        of_sum += (through_sum**2).sum(-1)
        of_groups += (through_groups**2).sum(-1)
        crossed += (through_sum * through_groups).sum(-1)
    remainder = of_sum - 2 * crossed + of_groups
    return of_sum, of_groups, np.where(remainder > _ROUNDING * of_sum, remainder, 0)
