import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from hydrogeo import PluginError
from hydrogeo.contracts import FrequencyModel
from hydrogeo.registry import registry
from hydrogeo_atlas import compare_models
from hydrogeo_frequency import fit_frequency
from support import network, read, save

pytestmark = pytest.mark.usefixtures("journal")


class Scaled(FrequencyModel):
    """PMAXTP times a factor. It records what it was shown."""

    def __init__(self, name, factor):
        self.name, self.factor, self.shown = name, factor, []

    def fit(self, maxima, sampling, settings, sites):
        self.shown.append(maxima)
        result = registry().get("frequency_models", "pmaxtp").fit(maxima, sampling, settings, sites)
        result.quantiles[["depth_mm", "upper_mm"]] *= self.factor
        return result


def test_the_loss_and_the_counts_are_those_of_a_manual_split():
    maxima = network(4, 30, (60,))[0]
    found = compare_models(maxima, probabilities=10, models="pmaxtp").scores.iloc[0]
    pairs = pd.concat(
        maxima[maxima["year"] % 2 == k].merge(
            fit_frequency(maxima[maxima["year"] % 2 != k], probabilities=10).quantiles,
            on="station_id",
        )
        for k in (0, 1)
    )
    loss = mean_pinball_loss(pairs["depth_mm_x"], pairs["depth_mm_y"], alpha=0.9)
    assert found["quantile_loss"] == pytest.approx(100 * loss / maxima["depth_mm"].median())
    assert (found["exceedances"], found["expected_exceedances"]) == (
        (pairs["depth_mm_x"] > pairs["depth_mm_y"]).sum(),
        12,
    )


def test_no_fold_sees_what_it_is_scored_on(plug):
    plug(frequency_models=[spy := Scaled("spy", 1)])
    compare_models(*network(12, 24, (60,)), model="spy", models="spy", methods="idw", gauge_folds=3)
    assert [table["year"].nunique() for table in spy.shown] == [12, 12, 24, 24, 24]
    gauges = np.concatenate([table["station_id"].unique() for table in spy.shown[2:]])
    assert list(pd.Series(gauges).value_counts()) == [2] * 12


@pytest.mark.parametrize(("factor", "words"), [(0.6, "more than noise"), (1.003, "within noise")])
def test_the_verdict_tells_a_real_difference_from_noise(plug, cli, tmp_path, factor, words):
    plug(frequency_models=[Scaled("scaled", factor)])
    files = save(tmp_path, maxima=network(10, 30, (60,))[0])
    cli(
        "compare", **files, models="pmaxtp,scaled", probabilities="50,20", out=tmp_path / "o"
    ).succeeded()
    assert words in (tmp_path / "o/report.html").read_text(encoding="utf-8")


def test_on_poland_the_regional_model_is_no_worse_between_gauges(cli, data, tmp_path):
    files = {
        "maxima": data / "poland-imgw-synop/annual_max.csv",
        "stations": data / "poland-imgw-synop/stations.csv",
    }
    cli("compare", **files, dem=data / "poland-geo/dem_30s_epsg4326.tif", out=tmp_path).succeeded()
    losses = read(tmp_path / "summary.csv").set_index("candidate")["quantile_loss"]
    assert losses["regional-gev + kriging"] <= losses["pmaxtp + kriging"] < losses["pmaxtp + idw"]


def test_records_of_ten_years_can_be_compared():
    scores = compare_models(network(6, 10, (60,))[0], probabilities=50).scores
    assert list(scores["expected_exceedances"]) == [30, 30, 30]


def test_a_model_that_gives_impossible_depths_is_not_scored(plug):
    plug(frequency_models=[Scaled("negative", -1)])
    with pytest.raises(PluginError, match="'negative' gave depths"):
        compare_models(network(4, 30, (60,))[0], models="pmaxtp,negative")


def test_the_peaks_of_one_year_are_left_out_together(plug):
    peaks = network(2, 40, (60,))[0]
    peaks = peaks.assign(event=peaks["year"] - 1989, year=1990 + (peaks["year"] - 1990) // 2)
    plug(frequency_models=[spy := Scaled("spy", 1)])
    compare_models(peaks, sampling="pot", models="pmaxtp,spy")
    first, second = (set(shown["event_year"]) for shown in spy.shown)
    assert (len(first), len(second), first & second) == (10, 10, set())


@pytest.mark.parametrize("model", ["pmaxtp", "regional-gev"])
def test_the_relative_error_does_not_follow_the_confidence(model):
    narrow, wide = (
        fit_frequency(network(3, 30, (60,))[0], model=model, probabilities=10, confidence=level)
        for level in (50, 95)
    )
    errors = [found.quantiles["relative_error_percent"] for found in (narrow, wide)]
    np.testing.assert_allclose(*errors)
