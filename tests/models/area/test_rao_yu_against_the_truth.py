"""Quick, seeded versions of benchmarks/accuracy_periods.py, and the search on data that are hard for it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_periods import NO_CORRELATION, Setting, draw, scores
from saecore.models.area.rao_yu.model import RaoYu, RaoYuOptions
from tests.models.area.rao_yu_dense import DenseRaoYu


def assert_intervals_cover(found):
    assert found["converged"] == 1
    assert 0.93 < found["coverage"] < 0.97
    assert 0.93 < found["change_coverage"] < 0.97


def test_it_beats_fay_herriot_when_the_correlation_is_real():
    found = scores(Setting(areas=100), 60)
    assert_intervals_cover(found)
    assert max(found["error"], found["pooled_error"], found["change_error"]) < 0.9


def test_it_costs_little_when_there_is_no_correlation():
    found = scores(NO_CORRELATION, 60)
    assert_intervals_cover(found)
    assert max(found["error"], found["pooled_error"]) < 1.03


def test_overlapping_samples_narrow_the_intervals_unless_they_are_stated():
    stated = scores(Setting(overlap=0.6, stated_overlap=0.6), 100)
    ignored = scores(Setting(overlap=0.6), 100)
    assert_intervals_cover(stated)
    assert ignored["error"] > 1.05 * stated["error"]
    # The note of the fit says "about 84%".
    assert 0.81 < ignored["coverage"] < 0.87
    assert 0.81 < ignored["change_coverage"] < 0.87


@pytest.mark.parametrize(
    ("setting", "spread"), [(Setting(1e6, 0.5), 0), (Setting(0, 1e6), 0), (Setting(), 3), (Setting(0, 1e-4), 2)]
)
def test_the_peak_is_reached_when_variances_differ_by_orders_of_magnitude(setting, spread):
    data, truth = draw(replace(setting, areas=10, periods=5), 6)
    stretch = np.exp(spread * np.random.default_rng(1).normal(size=data.variance.shape))
    data = replace(data, variance=data.variance * stretch**2, direct=truth + (data.direct - truth) * stretch)
    fit = RaoYu(data, RaoYuOptions()).fit()
    assert fit.converged.all()
    found = fit.parameters
    peaks = np.column_stack([found.area_variance, found.period_variance, found.autocorrelation])
    for direct, peak in zip(data.direct, peaks, strict=True):
        dense = DenseRaoYu(data.area, data.step, data.design.matrix, direct, data.variance[0], 0)
        steps = np.diag(0.02 * peak + [1e-6, 1e-6, 0.002])
        beside = np.clip(peak + np.vstack([steps, -steps]), 0, [np.inf, np.inf, 0.98])
        assert max(map(dense.height, beside)) < dense.height(peak) + 1e-7
