"""What the host asks of any frequency model: its bounds' level, and other quantities than rain."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo import InputError, PluginError
from hydrogeo.contracts import FrequencyModel, FrequencySettings
from hydrogeo.testing import check_frequency_model
from hydrogeo.toolkit import registry
from hydrogeo_atlas import build_atlas
from hydrogeo_forecast import flood_events
from hydrogeo_frequency import fit_frequency
from support import network, said


class Outside(FrequencyModel):
    """Gumbel by moments with some settings of its own, which may or may not state their level."""

    name = "outside"

    def __init__(self, states=False, **fixed):
        self.states, self.fixed = states, fixed

    def fit(self, maxima, sampling, settings, sites):
        own = settings.model_copy(update=self.fixed)
        result = registry().get("frequency_models", "gumbel").fit(maxima, sampling, own, sites)
        return result if self.states else replace(result, confidence=None)


MAXIMA, STATIONS = network(gauges=6, durations=(60,))


def test_bounds_that_ignore_the_level_are_never_labelled_with_it(plug, journal):
    plug(frequency_models=[Outside(confidence=80)])
    with pytest.raises(InputError, match="ignores --confidence"):
        fit_frequency(MAXIMA, model="outside", confidence=95)
    with pytest.raises(InputError, match="ignores --confidence"):
        build_atlas(MAXIMA, STATIONS, model="outside", confidence=95, resolution=20_000)
    fit_frequency(MAXIMA, model="outside")
    assert said(journal.warnings, "ignores --confidence", "may not be at 68.27%")
    with pytest.raises(AssertionError, match=r"follow settings\.confidence"):
        check_frequency_model(Outside(confidence=80))


def test_a_model_may_state_one_fixed_level(plug, journal):
    plug(frequency_models=[model := Outside(states=True, confidence=80)])
    check_frequency_model(model)
    with pytest.raises(InputError, match="only bounds of 80%"):
        fit_frequency(MAXIMA, model="outside")
    fit_frequency(MAXIMA, model="outside", confidence=80)
    assert not journal.warnings


def test_a_model_that_follows_the_level_without_saying_so_works(plug, journal):
    plug(frequency_models=[model := Outside()])
    check_frequency_model(model)
    ours, theirs = (fit_frequency(MAXIMA, model=m, confidence=95) for m in ("gumbel", "outside"))
    pd.testing.assert_frame_equal(ours.quantiles, theirs.quantiles)
    assert not journal.warnings


def test_other_probabilities_than_those_asked_for_are_refused(plug, journal):
    plug(frequency_models=[Outside(probabilities=(50, 1))])
    with pytest.raises(PluginError, match="other probabilities"):
        fit_frequency(MAXIMA, model="outside", probabilities=[10, 1])


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_a_series_in_any_unit_gets_gumbels_closed_form(unit, journal):
    peaks = pd.Series(unit * np.random.default_rng(0).gumbel(9, 2, 40), range(1980, 2020))
    model = registry().get("frequency_models", "gumbel")
    found = model.fit_series(peaks, FrequencySettings(probabilities=(10, 1))).quantiles
    scale = np.sqrt(6) / np.pi * peaks.std()
    expected = stats.gumbel_r.isf([0.1, 0.01], peaks.mean() - np.euler_gamma * scale, scale)
    np.testing.assert_allclose(found["value"], expected)


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (Outside(True, confidence=95), "at 95%"),
        (Outside(confidence=95), "does not state"),
        (Outside(), ""),
    ],
)
def test_flood_peaks_are_told_of_other_bounds(plug, journal, samples, model, level):
    plug(frequency_models=[model])
    flood_events(samples / "flow.csv", model="outside")
    assert said(journal.warnings, "not one standard error", level) == bool(level)
