"""Coarser steps, stamps and the soil water index."""

import numpy as np
import pandas as pd
import pytest

from grid_support import box, layer, planar
from hydrogeo import InputError
from hydrogeo_areal import areal_means
from support import said

pytestmark = pytest.mark.usefixtures("journal")
ZONE = layer(z=box(0, 0, 2, 2))


def uniform(values, **marks):
    return planar(np.asarray(values, float)[:, None, None] * np.ones((2, 2)), **marks)


def series(grid, **options):
    return areal_means(grid, ZONE, **options).series.set_index("time")["value"]


@pytest.mark.parametrize(
    ("step", "rule"), [("6h", "6h"), ("1d", "D"), ("7d", "7D"), ("month", "MS")]
)
def test_sums_and_means_match_pandas(step, rule):
    values = np.random.default_rng(0).random(24 * 70)
    values[30] = np.nan
    hours = pd.Series(values, pd.date_range("2020-01-01", periods=len(values), freq="h"))
    sizes = hours.asfreq("h").reindex(pd.date_range("2020", "2021", freq="h")).resample(rule).size()
    steps = hours.resample(rule)
    share = steps.count() / sizes[steps.count().index]
    rain = series(uniform(values, freq="h", units="mm/h"), step=step)
    np.testing.assert_allclose(rain, steps.sum().where(share == 1))
    assert rain.index.tolist() == share.index.tolist()
    heat = series(uniform(values, freq="h", name="tas", units="K"), step=step)
    np.testing.assert_allclose(heat, steps.mean().where(share >= 0.5))


def test_a_sum_with_gaps_is_scaled_only_on_request(journal):
    grid = uniform([1, np.nan, 2, 3], freq="6h")
    assert series(grid, step="1d").isna().all()
    assert said(journal.warnings, "--min-steps")
    found = areal_means(grid, ZONE, step="1d", min_steps=0.75).series
    assert (found["value"].item(), found["coverage"].item()) == (8, 0.75)


def test_times_are_the_starts_of_steps(journal):
    grid = uniform(np.arange(48), start="2020-01-01 01:00", freq="h")
    assert series(grid, stamp="end").index[0] == pd.Timestamp("2020-01-01")
    assert series(grid, stamp="end", step="1d").tolist() == pytest.approx([276, 852])
    assert said(journal.notes, "start of its step of 1 h")
    assert not said(journal.warnings, "--stamp")
    assert series(grid).index[0] == pd.Timestamp("2020-01-01 01:00")
    assert said(journal.warnings, "--stamp end")


def test_a_rain_day_from_six_to_six():
    found = series(uniform(np.arange(48), freq="h"), step="1d", day_start=6).dropna()
    assert found.to_dict() == {pd.Timestamp("2020-01-01"): pytest.approx(sum(range(6, 30)))}


def test_months_weigh_by_their_length():
    grid = uniform([0] + [1] * 11, freq="MS", name="tas", units="K")
    assert series(grid, step="year").item() == pytest.approx(335 / 366)


def test_a_period_is_inclusive():
    assert series(uniform(range(9)), period="2020-01-03/2020-01-05").tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("marks", "options", "message"),
    [
        ({}, {"step": "6h"}, "cannot be split"),
        ({"freq": "2h"}, {"step": "3h"}, "02:00:00 .* cannot be split"),
        ({"name": "v", "units": None}, {"step": "2d"}, "--aggregate sum"),
        ({}, {"step": "2d", "day_start": 6}, "shorter than a day"),
        ({}, {"step": "fortnight"}, "like 30min"),
        ({}, {"aggregate": "sum"}, "need --step"),
        ({}, {"period": "1990/1991"}, "runs from 2020-01-01 to 2020-01-04"),
        ({}, {"swi_days": 10}, "filters soil moisture"),
        ({}, {"bands": 2}, "--dem"),
    ],
)
def test_what_cannot_be_done_is_refused(marks, options, message):
    with pytest.raises(InputError, match=message):
        series(uniform(range(4), **marks), **options)


def test_the_soil_water_index_is_wagners_weighted_mean():
    random = np.random.default_rng(0)
    moisture = np.where(random.random(90) < 0.4, np.nan, random.uniform(0, 100, 90))
    ages = np.subtract.outer(np.arange(90), np.arange(90))
    weights = np.exp(-ages / 12) * (ages >= 0) * ~np.isnan(moisture)
    seen = ~np.isnan(moisture)
    found = series(uniform(moisture, name="sm", units="%"), swi_days=12)
    np.testing.assert_allclose(
        found[seen], weights[seen] @ np.nan_to_num(moisture) / weights[seen].sum(1)
    )
    assert found[~seen].isna().all()
