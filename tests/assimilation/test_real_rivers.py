"""Skill on real rivers. `benchmarks/assimilation_skill.py` has the whole study, with tuning."""

from pathlib import Path

import pandas as pd
import pytest

from hydrogeo_assimilation import assimilate, hindcast
from hydrogeo_hbv import calibrate, simulate

pytestmark = pytest.mark.usefixtures("journal")

#: From `calibrate --period 2000/2008` with the hypsometry. All 13 would take most of a minute.
CAMELS = Path(__file__).with_name("camels_parameters.yaml")


def test_camels_fr_in_the_ten_years_after_calibration(data):
    files = sorted((data / "camels-fr").glob("[A-Z]*[0-9].csv"))
    forcing = pd.concat(pd.read_csv(file).assign(station_id=file.stem) for file in files)
    forcing = forcing.drop(columns="discharge_m3s").reset_index(drop=True)
    later = simulate(forcing, CAMELS).scores.query("period == 'validation'")
    assert len(later) == 13
    assert later["nse"].median() >= 0.88
    # Seven of the 13 above the mark put the median above it.
    seven = forcing[forcing["station_id"].str.match("E5|H|J|K7|X")]
    options = {"tune": "off", "output_correction": "on", "members": 20, "train": "2004/2008"}
    scores = hindcast(seven, CAMELS, period="2008-12-31/", leads=1, **options).scores
    ours, plain = (scores[scores["series"] == name] for name in ("forecast", "ar1"))
    assert (ours["nse"] >= 0.955).sum() == 7
    assert (ours["nse"].to_numpy() > plain["nse"].to_numpy()).all()
    assert ours["coverage_80"].between(0.72, 0.88).all()


def test_the_calibration_of_the_median_catchment_is_found_again(data):
    forcing, heights = (data / "camels-fr" / f"{name}.csv" for name in ("K731261001", "hypsometry"))
    found = calibrate(forcing, period="2000/2008", hypsometry=heights, starts=3).scores["nse"]
    assert list(found) == pytest.approx(list(simulate(forcing, CAMELS).scores["nse"]), abs=0.004)


def test_the_tiber_gains_from_fixed_settings_and_is_not_harmed_by_tuned_ones(data):
    forcing, train = data / "hsaf-basins" / "tevere.csv", "2008-01-01/2011-06-30"
    parameters = calibrate(forcing, period=train, area_km2=5270, lat=43.18).parameters

    def gain(**options):
        scores = assimilate(forcing, parameters, soil_moisture="h113_ssm_pct", **options).scores
        later = scores.query("period == 'validation'").set_index("series")["nse"]
        return later["prior"] - later["open_loop"]

    assert gain(tune="off", rescale="cdf", smoothing_days=20, observation_error=0.15) >= 0.03
    assert gain() > -1e-9
