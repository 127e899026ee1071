"""Scores of an ensemble."""

import numpy as np
import pytest
from scipy import stats

from hydrogeo.hydrology import skill as scores
from hydrogeo_assimilation.verification import crps, rank_histogram


def test_a_normal_ensemble_has_the_closed_form_crps_and_flat_ranks():
    members = stats.norm.ppf((np.arange(999) + 0.5) / 999)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert crps([0.7], members[None]) == pytest.approx(exact, abs=1e-4)
    assert scores.band_coverage(members, np.full(999, -1.2816), np.full(999, 1.2816)) == (
        pytest.approx(0.8, abs=0.002)
    )
    tied = np.random.default_rng(1).poisson(0.5, (5000, 10))
    assert stats.chisquare(rank_histogram(tied[:, 0], tied[:, 1:])).pvalue > 0.01
