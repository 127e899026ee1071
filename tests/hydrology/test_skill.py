"""Scores of simulations and forecasts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from hydrogeo.hydrology import skill as scores


@given(st.integers(0, 1000))
def test_scores_are_scikit_learns(seed):
    observed, modelled = np.random.default_rng(seed).gamma(2, 2, (2, 30))
    r = stats.pearsonr(observed, modelled).statistic
    parts = [r, modelled.std() / observed.std(), modelled.mean() / observed.mean()]
    assert scores.scores([*observed, np.nan, 1], [*modelled, 1, np.nan]) == pytest.approx(
        {
            "n": 30,
            "mad": metrics.max_error(observed, modelled),
            "mae": metrics.mean_absolute_error(observed, modelled),
            "rom": parts[2],
            "rmse": metrics.root_mean_squared_error(observed, modelled),
            "r2": r**2,
            "nse": metrics.r2_score(observed, modelled),
            "kge": 1 - np.linalg.norm(np.subtract(parts, 1)),
        }
    )


def test_undefined_scores_are_missing():
    assert np.isnan(scores.nse([0.1] * 3, [1, 2, 3]))
    assert np.isnan([scores.kge([], []), scores.rmse([np.nan], [1])]).all()
