"""Rows that are totals of the others. The tables are simulated."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import saecore
from saecore.advice.totals import totals_offer
from saecore.inputs.sources import frame_tables
from saecore.pipeline.steps import Pipeline
from tests.support import frame

ROLES = {"area": "code", "direct": "rate", "standard_error": "se", "population": "people"}


def areas(count=24, seed=3):
    rng = np.random.default_rng(seed)
    people = rng.lognormal(10, 0.7, count).round()
    return pd.DataFrame({"rate": rng.normal(20, 4, count), "se": 300 / np.sqrt(people), "people": people})


AREAS = areas()
REGION = np.arange(24) // 8


def total_of(rows):
    weight = rows.people / rows.people.sum()
    return {"rate": weight @ rows.rate, "se": np.sqrt(weight**2 @ rows.se**2), "people": rows.people.sum()}


def nested(area_code, region_code, nation=None, totals_last=False):
    """Three regions of eight areas. `region` is for the test's own use."""
    rows = [{"code": nation, "region": -1, "kind": "Country", **total_of(AREAS)}] if nation else []
    for region, members in AREAS.groupby(REGION):
        total = {"code": region_code(region + 1), "region": region, "kind": "Region", **total_of(members)}
        own = [
            {"code": area_code(region + 1, 2 * number + 1), "region": region, "kind": "District", **values}
            for number, values in enumerate(members.to_dict("records"))
        ]
        rows += [*own, total] if totals_last else [total, *own]
    return pd.DataFrame(rows)


def pipeline(rows, **data):
    return Pipeline(saecore.Analysis(data=ROLES | data), frames={"areas": frame_tables("areas", rows, 10**5)})


def letters(*numbers):
    return "".join("abcdefghijklmnopq"[number] for number in numbers).title()


SHAPES = {
    "zeros": nested(lambda r, a: f"0{r}{a:03}", lambda r: f"0{r}000", "00000"),
    "lost zeros": nested(lambda r, a: f"{4 * r}{a:03}", lambda r: f"{4 * r}000"),
    "prefix": nested(lambda r, a: f"XY{r}{a:x}", lambda r: f"XY{r}", "XY"),
    "census": nested(lambda r, a: f"0500000US0{r}{a:03}", lambda r: f"0400000US0{r}", "0100000US"),
    "names above": nested(lambda r, a: letters(a, r), lambda r: letters(r, r, r), "Ruritania"),
    "names below": nested(lambda r, a: letters(a, r), lambda r: letters(r, r, r), totals_last=True),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_regions_become_targets_that_a_saved_analysis_meets(shape):
    rows = SHAPES[shape]
    given = rows.drop(columns=["region", "kind"])
    work = pipeline(given)
    offer = totals_offer(work)
    assert offer.codes == tuple(rows.code[rows.kind != "District"])
    assert offer.is_sure
    saved = tomllib.loads(work.varied(offer.benchmark.changes).analysis.to_toml())
    estimates = saecore.run(saved, areas=given).estimates.ratio_estimate
    means = (estimates * AREAS.people).groupby(REGION).sum() / AREAS.people.groupby(REGION).sum()
    np.testing.assert_allclose(means, rows.rate[rows.kind == "Region"])


def test_a_column_gives_the_groups_and_another_the_levels():
    rows = SHAPES["names above"].sample(frac=1, random_state=1).rename(columns={"kind": "Area type"})
    offer = totals_offer(pipeline(rows))
    assert len(offer.codes) == 4
    assert offer.benchmark.changes["benchmark.group"] == "region"


def test_blank_names_and_no_populations():
    rows = SHAPES["names below"].drop(columns=["region", "people"])
    rows["county"] = rows.code.where(rows.pop("kind") == "District")
    offer = totals_offer(pipeline(rows, population=None))
    assert (len(offer.codes), offer.is_sure, offer.benchmark) == (3, False, None)
    offer = totals_offer(pipeline(SHAPES["zeros"].drop(columns="people"), population=None))
    assert offer.benchmark is None
    assert "no column of populations" in offer.lacking


def test_an_unnamed_total_is_known_by_its_error():
    # The largest area has over a quarter of the sample, which would leave the total too little to stand out by.
    rows = AREAS.drop(AREAS.people.idxmax())
    rows = pd.concat([rows, pd.DataFrame([total_of(rows)])]).assign(code=range(1, 25)).drop(columns="people")
    assert totals_offer(pipeline(rows, population=None)).codes == ("24",)


def test_counts_are_benchmarked_as_sums():
    rows = SHAPES["zeros"].assign(rate=lambda rows: rows.rate * rows.people, se=lambda rows: rows.se * rows.people)
    assert totals_offer(pipeline(rows, population=None)).benchmark.changes["benchmark.aggregate"] == "sum"


def test_a_nation_is_no_target_for_one_of_its_regions():
    rows = SHAPES["zeros"]
    offer = totals_offer(pipeline(rows[(rows.kind == "Country") | ((rows.region == 0) & (rows.kind == "District"))]))
    assert (offer.codes, offer.benchmark) == (("00000",), None)
    assert "covers other ground" in offer.lacking


def test_targets_that_the_totals_no_longer_give_draw_a_warning():
    rows = SHAPES["zeros"]
    changes = totals_offer(pipeline(rows)).benchmark.changes
    assert not pipeline(rows).varied(changes).targets.warnings
    (warning,) = pipeline(rows.assign(rate=rows.rate + 1)).varied(changes).targets.warnings
    assert "the table's own total" in warning


def test_a_county_whose_code_ends_in_zeros_is_no_total():
    rows = nested(lambda r, a: f"0{r}{20 * a:03}", lambda r: f"0{r}000")
    assert totals_offer(pipeline(rows)).codes == ("01000", "02000", "03000")


@pytest.mark.parametrize(
    "codes",
    [range(150), range(1, 151), range(950, 1100), range(100, 1600, 10), [f"A{number}" for number in range(1, 151)]],
)
def test_numbered_areas_sorted_by_size_are_no_totals(codes):
    rows = areas(150).sort_values("se").assign(code=list(codes))
    assert totals_offer(pipeline(rows)) is None


def test_a_few_large_cities_are_no_totals():
    roles = {"area": "city", "standard_error": None, "variance": "variance", "population": None}
    assert totals_offer(pipeline(frame("labour"), **roles)) is None
