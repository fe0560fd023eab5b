from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chisquare

from saecore.survey.sampling import ConditionalPoisson, proportional_to_size

SIZES = np.array([3.0, 1, 60, 2, 5, 14, 4, 0.5])


def test_large_units_become_certain_in_turn():
    assert_allclose(proportional_to_size(SIZES, 1), SIZES / 89.5)
    assert_allclose(proportional_to_size(SIZES, 4), np.where(SIZES > 10, 1, 2 * SIZES / 15.5))
    assert_allclose(proportional_to_size(SIZES, 8), 1)


@pytest.mark.parametrize("count", [1, 2, 4, 7])
def test_the_design_matches_enumeration(count):
    wanted = proportional_to_size(SIZES, count)
    design = ConditionalPoisson(wanted)
    odds = dict(zip(design.others, np.exp(design.log_odds), strict=True))
    chances = {
        frozenset((*subset, *np.flatnonzero(wanted == 1))): np.prod([odds[unit] for unit in subset])
        for subset in combinations(odds, count - np.sum(wanted == 1))
    }
    shares = np.array(list(chances.values())) / sum(chances.values())
    assert_allclose(shares @ [[unit in sample for unit in range(8)] for sample in chances], wanted, rtol=1e-8)
    assert_allclose(design.inclusion_probabilities(), wanted, rtol=1e-8)
    drawn = Counter(map(frozenset, design.draw(np.random.default_rng(count), 40_000).tolist()))
    assert set(drawn) <= set(chances)
    assert chisquare([drawn[sample] for sample in chances], 40_000 * shares).pvalue > 1e-3


def test_a_large_skewed_population_is_drawn_at_its_probabilities():
    rng = np.random.default_rng(0)
    wanted = proportional_to_size(rng.lognormal(0, 1.5, 300), 40)
    samples = ConditionalPoisson(wanted).draw(rng, 20_000)
    assert (wanted == 1).any()
    assert samples.shape == (20_000, 40)
    assert (np.diff(np.sort(samples), axis=1) > 0).all()
    shares = np.bincount(samples.ravel(), minlength=300) / 20_000
    assert (np.abs(shares - wanted) <= 4.5 * np.sqrt(wanted * (1 - wanted) / 20_000)).all()


def test_a_census_draws_every_unit():
    assert ConditionalPoisson(np.ones(3)).draw(np.random.default_rng(0), 2).tolist() == [[0, 1, 2]] * 2
