"""Run with pytest, once the package is installed."""

import numpy as np
import pandas as pd
from hydrogeo_extras.dry_spells import longest_spells
from hydrogeo_extras.loglogistic import LogLogistic
from hydrogeo_extras.plugin import hydrogeo_tasks
from hydrogeo_extras.spline import ThinPlateSpline
from scipy import stats

from hydrogeo.testing import check_distribution, check_interpolator, check_task

RAIN = pd.Series([0, 0, 0, 0, 5, 0, None, 0, 0], pd.date_range("2019-12-29", periods=9))


def test_the_contracts_are_kept(tmp_path):
    check_distribution(LogLogistic())
    check_interpolator(ThinPlateSpline())
    RAIN.rename("precip_mm").rename_axis("date").to_csv(tmp_path / "rain.csv")
    check_task(hydrogeo_tasks()[0], series=tmp_path / "rain.csv")


def test_the_fit_is_that_of_scipy():
    depths = np.random.default_rng(0).gamma(3, 5, (20, 30))
    found = np.hstack(LogLogistic().fit(depths, np.zeros((20, 1))))
    np.testing.assert_allclose(found, [stats.logistic.fit(row) for row in np.log(depths)], 1e-6)


def test_a_gap_and_the_new_year_end_a_spell():
    assert longest_spells(RAIN, wet=1).to_dict() == {2019: 3, 2020: 2}
