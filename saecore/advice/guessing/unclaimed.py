"""Finds a precision by its values alone, where no heading names one for the estimate."""

from itertools import permutations

import numpy as np

from saecore.advice.guessing import evidence
from saecore.advice.guessing.pairing import Pairing
from saecore.advice.guessing.precisions import Precision
from saecore.numerics.arrays import Floats

_MOST_TRIED = 12
"""The search tries every three of so many columns."""


def _split(pairing: Pairing) -> tuple[dict[str, Floats], list[Floats]]:
    """The columns with decimals, and the counts, any of which may be the sample size."""
    values = {title: pairing.values(title) for title in pairing.measures[:_MOST_TRIED] if title not in pairing.paired}
    counts = [column for column in values.values() if evidence.are_counts(column)]
    measured = {title: column for title, column in values.items() if not evidence.are_counts(column)}
    return measured, counts if pairing.size is None else [pairing.size]


def _falling_power(values: Floats, counts: list[Floats]) -> float | None:
    """The steepest power at which a column falls with any of the counts."""
    powers = [evidence.power_of_size(values, count) for count in counts]
    return min((power for power in powers if power is not None and power < -0.25), default=None)


def shown_by_values(pairing: Pairing) -> dict[str, Precision]:
    """The estimates whose precision an identity among the columns gives away."""
    measured, counts = _split(pairing)
    found = {}
    for direct, one, other in permutations(measured, 3):
        off_centre = evidence.off_centre(measured[one], measured[direct], measured[other])
        if off_centre is not None and off_centre < 0.01:
            found[direct] = Precision("lower", one, other)
    squared = [
        (error, variance)
        for error, variance in permutations(measured, 2)
        if evidence.agree(measured[error], np.sqrt(np.abs(measured[variance])))
    ]
    # Any covariate may stand beside its square, so more must show that it is an error.
    for error, variance in squared:
        others = [title for title in measured if title not in (error, variance)]
        by_cv = [
            (direct, cv)
            for direct, cv in permutations(others, 2)
            if evidence.is_cv_of(measured[cv], measured[error], measured[direct])
        ]
        # Estimate × CV is also CV × estimate, so both of the two stay as choices.
        if by_cv or _falling_power(measured[error], counts):
            for direct in [direct for direct, _ in by_cv] or others:
                found[direct] = Precision("standard_error", error)
    return _of_a_simple_sample(measured, counts) or found


def _of_a_simple_sample(measured: dict[str, Floats], counts: list[Floats]) -> dict[str, Precision]:
    """The shares that stand beside √(p(1 − p)/n) or its square."""
    found = {}
    for direct, title in permutations(measured, 2):
        for count in counts:
            binomial = evidence.binomial_error(measured[direct], count)
            if binomial is not None and evidence.agree(measured[title], binomial):
                found[direct] = Precision("standard_error", title)
            elif binomial is not None and evidence.agree(np.sqrt(np.abs(measured[title])), binomial):
                found.setdefault(direct, Precision("variance", title))
    return found


def possible_precisions(pairing: Pairing, direct: str) -> list[Precision]:
    """The precisions that are no other estimate's. Failing those, small columns, first any that falls with a count."""
    owners = pairing.owners
    found = [each for each in owners if not each.upper and (len(owners) == 1 or len(owners[each]) != 1)]
    if found:
        return found
    measured, counts = _split(pairing)
    powers = {
        title: _falling_power(values, counts)
        for title, values in measured.items()
        if title != direct and evidence.typical_ratio(values, pairing.values(direct)) < 1
    }
    for title in [title for title in powers if powers[title]] or powers:
        roles = ["standard_error", "variance", "margin_of_error"]
        if power := powers[title]:
            roles = ["variance"] if power < -0.75 else ["standard_error", "margin_of_error", "cv"]
        found += [Precision(role, title) for role in roles]
    return found
