"""The Gaussian fields against plain linear algebra, and the model on real networks."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from hydrogeo_atlas import build_atlas, compare_models, open_atlas, query_atlas
from hydrogeo_regional import gaussian_field as fields
from hydrogeo_regional import neighbourhoods
from hydrogeo_regional.bootstrap import between_gauges
from support import assert_in_order, network, read

pytestmark = pytest.mark.usefixtures("journal")
GAUGES = 60


@pytest.fixture(scope="module")
def sample():
    """Places, a covariate, values at the first places, their noise, and the fitted field."""
    random = np.random.default_rng(0)
    xy, covariate = random.uniform(0, 400, (GAUGES + 200, 2)), random.normal(size=GAUGES + 200)
    distances = cdist(xy, xy)[:GAUGES, :GAUGES]
    noise = 0.002 * (np.eye(GAUGES) + np.exp(-distances / 50))
    values = random.multivariate_normal(
        3 + 0.1 * covariate[:GAUGES], 0.03 * np.exp(-distances / 100) + noise
    )
    geometry = fields.Geometry(xy[:GAUGES], placed=True)
    field = fields.GaussianField.fit(geometry, values, noise, covariate[None, :GAUGES], 0.03)
    return xy, covariate, values, noise, field


def covariance(xy, covariate, variances, amplitude=1):
    *scales, nugget, constant, slope = variances
    local = sum(
        v * np.exp(-cdist(xy, xy) / r) for v, r in zip(scales, fields.RANGES_KM, strict=True)
    )
    local = (local + nugget * np.eye(len(xy))) * np.outer(amplitude, amplitude)
    return local + constant + slope * np.outer(covariate, covariate)


def test_the_variances_are_those_that_a_general_optimiser_finds(sample):
    xy, covariate, values, noise, field = sample
    prior = np.log(0.03**2 * np.array([*fields.RANGES_KM / 100, 0.05, 1]))

    def misfit(logs):
        signal = covariance(xy[:GAUGES], covariate[:GAUGES], np.insert(np.exp(logs), 6, 1))
        density = stats.multivariate_normal(cov=signal + noise).logpdf(values - values.mean())
        return -density - stats.norm(prior, 2).logpdf(logs).sum()

    best = optimize.minimize(misfit, prior).fun
    assert misfit(np.log(np.delete(field.variances, 6))) < best + 0.05 < misfit(prior) - 1


def test_predictions_and_left_out_values_are_the_textbook_ones(sample):
    xy, covariate, values, noise, field = sample
    field = field.with_fitted_amplitude()
    amplitude = np.exp(np.exp(-cdist(xy, xy[:GAUGES]) / 750) @ field.amplitude_weights)
    signal = covariance(xy, covariate, field.variances, amplitude)

    def conditional(seen, wanted):
        weights = np.linalg.solve(
            (signal[:GAUGES, :GAUGES] + noise)[seen][:, seen], signal[seen][:, wanted]
        )
        mean = values.mean() + (values[seen] - values.mean()) @ weights
        return mean, signal[wanted, wanted] - (weights * signal[seen][:, wanted]).sum(axis=0)

    every = np.arange(GAUGES)
    at_gauges = field.at_gauges()
    np.testing.assert_allclose(at_gauges[:2], conditional(every, every))
    np.testing.assert_allclose(at_gauges.left_out[:, [7]], conditional(np.delete(every, 7), [7]))
    design = np.column_stack([np.ones(200), covariate[GAUGES:]])
    targets = fields.Targets(xy[:GAUGES], field.geometry.neighbours, xy[GAUGES:])
    stack = fields.Kriging(*(part[None] for part in field.kriging()))
    mean, variance = fields.predict(stack, targets, design, design)[:, 0]
    exact = conditional(every, np.arange(GAUGES, len(xy)))
    np.testing.assert_allclose(mean, exact[0], atol=1e-4)
    # The variance goes through a few neighbours only.
    assert np.median(abs(variance / exact[1] - 1)) < 0.005
    np.testing.assert_allclose(np.sqrt(variance), np.sqrt(exact[1]), rtol=0.05)


def test_the_correlation_of_errors_follows_distance_and_shared_years():
    random = np.random.default_rng(1)
    xy = random.uniform(0, 300, (50, 2))
    true = 0.7 * np.exp(-cdist(xy, xy) / 40) + 0.3 * np.eye(50)
    counts = np.ones((50, 400))
    counts[0, 100:] = 0
    anomalies = random.multivariate_normal(np.zeros(50), true, 400).T * counts
    true[0, 1:] = true[1:, 0] = true[0, 1:] / 2  # a quarter of the years are shared
    np.testing.assert_allclose(between_gauges(anomalies, counts, cdist(xy, xy)), true, atol=0.05)


def test_patches_give_nearly_the_map_of_one_system_with_no_seams(monkeypatch):
    maxima, stations = network(160, durations=(60, 1440))
    maxima = maxima.query("duration_min == 1440 or station_id < 'G12'")
    options = {"model": "regional-gev", "probabilities": 10, "resolution": 2000}
    whole = build_atlas(maxima, stations, **options)["depth"].to_numpy()
    for name in ("MOST_GAUGES_AT_ONCE", "MOST_CORE_GAUGES", "SURROUNDING_GAUGES"):
        monkeypatch.setattr(neighbourhoods, name, 50)
    pieced = build_atlas(maxima, stations, **options)["depth"].to_numpy()
    assert 0 < np.nanmean(abs(pieced / whole - 1)) < 0.02
    assert np.nanmax(abs(np.diff(np.log(pieced)))) < 0.01


def test_daily_gauges_shape_the_map_of_a_duration_that_few_gauges_have():
    maxima, stations = network(80, 40, (360, 1440))
    bump = 1 + 0.8 * np.exp(-((stations["lon"] - 19) ** 2 + (stations["lat"] - 52) ** 2) / 0.3)
    maxima["depth_mm"] *= bump.to_numpy().repeat(80)
    recording = stations["station_id"][bump < 1.4][:25]
    maxima = maxima[(maxima["duration_min"] == 1440) | maxima["station_id"].isin(recording)]
    atlas = build_atlas(maxima, stations, model="regional-gev", probabilities=50, resolution=5000)
    short, long = atlas["depth"].max(["x", "y"]).to_numpy().ravel()
    assert short / long == pytest.approx(0.25**0.25, rel=0.1)


def test_canada(cli, data, tmp_path):
    folder = data / "canada-idf"
    files = {"maxima": "annual_max.csv", "stations": "stations.csv", "dem": "dem.tif"}
    files = {
        flag: folder / name for flag, name in (files | {"boundary": "boundary.geojson"}).items()
    }
    flags = {"model": "regional-gev", "probabilities": "50,10,1", "resolution": 15000}
    cli("atlas", **files, **flags, out=tmp_path).succeeded()
    assert_in_order(open_atlas(tmp_path))
    check = read(tmp_path / "calibration.csv")
    assert (check["exceeded_percent"] / check["p_percent"]).between(0.8, 1.25).all()
    # The wet coasts stay wet.
    days = read(files["maxima"]).query("duration_min == 1440").groupby("station_id")["depth_mm"]
    mapped = query_atlas(tmp_path, files["stations"], duration=1440, probabilities=50)
    ratios = mapped.set_index("station_id")["depth_mm"] / days.median().nlargest(30)
    assert ratios.mean() > 0.9


@pytest.mark.parametrize(
    ("name", "gain"), [("wupper-multiduration", 1.5), ("poland-imgw-synop", 5)]
)
def test_it_beats_each_gauges_own_gumbel_on_left_out_years(data, name, gain):
    maxima, stations = (read(data / name / f) for f in ("annual_max.csv", "stations.csv"))
    maxima = maxima[maxima.get("suspect", pd.Series(0, maxima.index)) == 0]
    options = {"model": "gumbel", "models": "regional-gev", "min_values": 20, "gauge_folds": 2}
    scores = compare_models(maxima, stations, **options).scores
    scores = scores.query("left_out == 'years' and candidate == 'regional-gev'")
    assert scores["gain_percent"].mean() > gain
