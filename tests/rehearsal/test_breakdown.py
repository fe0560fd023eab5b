import numpy as np
import pytest

from saecore.outputs.charts.catalogue import chart_named
from saecore.rehearsal.breakdown import breakdown
from saecore.rehearsal.scores import Scores
from tests.support import pipeline_of


def test_each_part_is_scored_on_its_own_areas():
    """Two surveys of three areas, worked by hand. The last area has no sample."""
    scores = Scores(
        truth=np.full((2, 3), 10.0),
        error=np.array([[1.0, 3.0, 2.0], [1.0, -3.0, 2.0]]),
        direct_error=np.array([[2.0, 4.0, np.nan], [-2.0, 4.0, np.nan]]),
        reach=np.array([[0.5, 1.1, 2.0], [0.5, 1.5, 2.0]]),
        thirds={"the third of areas with the smallest samples": np.array([1])},
        width=np.ones(2),
    )
    whole, third = breakdown(scores, factor=1.2)
    assert (whole.name, whole.coverage.value) == ("All areas", 0.5)
    assert whole.error_ratio.value == pytest.approx(np.sqrt(20 / 40))
    assert (third.name, third.coverage.value, third.error_ratio.value) == ("Smallest samples", 0.5, 0.75)


def test_the_charts_open_with_the_verdicts_figures():
    pipeline = pipeline_of("milk", benchmark={"methods": ["ratio"], "publish": "ratio"})
    found = pipeline.performance("ratio")
    assert chart_named(pipeline, "rehearsal_coverage").layer("Rehearsed").x[0] == found.coverage.value
    assert chart_named(pipeline, "rehearsal_error").layer("Rehearsed").x[0] == found.error_ratio.value
