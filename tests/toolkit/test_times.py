"""Periods and time steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts.period import period_limits
from hydrogeo.toolkit import UNITS, usual_step
from hydrogeo.toolkit.times import within

HOURS = pd.date_range("2007-12-30", "2009-01-02", freq="h")


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("2008/2008", "2008-01-01", "2008-12-31 23:00"),
        ("2008-01/2008-02", "2008-01-01", "2008-02-29 23:00"),
        ("2008-12/2008-12-03", "2008-12-01", "2008-12-03 23:00"),
        ("/2008-01-05T06:00", "2007-12-30", "2008-01-05 06:00"),
        ("2008-06-01 12/9999", "2008-06-01 12:00", "2009-01-02"),
    ],
)
def test_a_period_holds_the_whole_of_both_ends(period, first, last):
    assert list(HOURS[within(HOURS, period)][[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize("text", ["2008", "2009/2008", "2008-02-30/2009", "01/02/2008", "/"])
def test_other_text_is_no_period(text):
    with pytest.raises(ValueError, match=r"period|calendar"):
        period_limits(text)


def test_a_period_beside_the_data_says_where_they_lie():
    with pytest.raises(InputError, match=r"--train: 1990/1999 .* 2007-12-30 to 2009-01-02"):
        within(HOURS, "1990/1999", "--train")


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize(("step", "unit"), [("h", "h"), ("D", "d"), ("MS", "month")])
def test_the_usual_step_in_any_calendar_with_gaps_and_in_any_order(calendar, step, unit):
    times = xr.date_range("2096-01-01", periods=90, freq=step, calendar=calendar).to_numpy()
    some = np.random.default_rng(0).permutation(times)[:70]
    assert usual_step(some) == usual_step(some, least=True) == UNITS["time"][unit]
    assert usual_step(some[:1]) is None
