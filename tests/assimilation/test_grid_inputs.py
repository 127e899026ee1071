"""The inputs of `grid-runoff`: other cells, steps, units and calendars, holes, and relief."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pyproj import Geod, Transformer

from grid_fixtures import CRS, SOUTH, UNEVEN, WEST, boxes, grid, grids, hbv, weather
from hydrogeo import InputError
from hydrogeo.toolkit import open_grid
from hydrogeo_areal import areal_means
from hydrogeo_assimilation import grid_runoff
from hydrogeo_assimilation.grid.cells import Cells
from hydrogeo_assimilation.grid.regridding import Places, weighted_means
from hydrogeo_hbv import simulate
from support import said

pytestmark = pytest.mark.usefixtures("journal")
TABLE = weather(90)
GRIDS = grids(TABLE, UNEVEN)


def run(parameters=None, **changes):
    return grid_runoff(parameters=parameters or hbv(), **GRIDS | changes)


def in_degrees(series, units, lon, lat, pattern=1.0):
    axes = {"time": series.index.to_numpy(), "lat": lat, "lon": lon}
    values = series.to_numpy()[:, None, None] * np.ones((len(lat), len(lon))) * pattern
    return xr.DataArray(values, axes, list(axes), series.name, {"units": units})


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "points"])
def test_evaporation_on_another_grid_is_averaged_by_area(kind):
    lon, lat = np.arange(17.5, 19.5, 0.04), np.arange(49.4, 50.4, 0.03)
    pattern = 1 + np.sin(9 * lon) * np.cos(11 * lat[:, None]) / 2
    pet = regular = in_degrees(TABLE["pet_mm"], "mm", lon, lat, pattern)
    if kind != "regular":
        places = dict(zip(("lon", "lat"), np.meshgrid(lon, lat), strict=True))
        places = {name: (("j", "i"), values) for name, values in places.items()}
        pet = xr.DataArray(pet.values, {"time": pet["time"], **places}, ("time", "j", "i"), "pet")
        pet = pet.stack(point=("j", "i"), create_index=False) if kind == "points" else pet
    zone = boxes(a=(10, 10, 30, 20))
    found = run(evaporation=pet, zones=zone).simulation["pet_mm"]
    np.testing.assert_allclose(found, areal_means(regular, zone).series["value"], 0.005)


def test_coarser_cells_keep_the_volume_of_rain():
    fine = grid(TABLE["precip_mm"], pattern=np.arange(16).reshape(4, 4) / 8, shape=(4, 4))
    others = {
        name: grid(TABLE[own], units, shape=(4, 4))
        for name, own, units in [("temperature", "temp_c", "C"), ("evaporation", "pet_mm", "mm")]
    }
    result = run(precip=fine, resolution=20_000, **others)
    assert result.fields["runoff_mm"].shape == (90, 2, 2)
    blocks = fine.sum("time").coarsen(x=2, y=2).mean()
    np.testing.assert_allclose(result.yearly["precip_mm"][0], blocks, 1e-6)


def test_other_units_and_steps_give_the_same_run(journal):
    hourly = TABLE.resample("h").ffill().reindex(pd.date_range("2001", periods=90 * 24, freq="h"))
    hourly = hourly.ffill()
    hourly["temp_c"] += 273.15 + 4 * np.sin(2 * np.pi * hourly.index.hour / 24)
    table = TABLE.assign(pet_mm=TABLE["pet_mm"].groupby(TABLE.index.month).transform("mean"))
    result = run(
        hbv(step_hours=24),
        precip=grid(hourly["precip_mm"] / 86400, "kg m-2 s-1", UNEVEN),
        temperature=grid(hourly["temp_c"], "K"),
        evaporation=grid(-TABLE["pet_mm"].resample("MS").sum().rename("pet") / 1000, "m"),
    )
    xr.testing.assert_allclose(result.fields, run(**grids(table, UNEVEN)).fields, rtol=1e-5)
    assert said(journal.warnings, "counts evaporation as negative")


def test_daily_temperature_serves_an_hourly_model():
    hours = weather(96, "h")
    result = run(precip=grid(hours["precip_mm"])).simulation
    days = TABLE.reindex(hours.index, method="ffill")
    table = hours.assign(temp_c=days["temp_c"], pet_mm=days["pet_mm"] / 24).reset_index()
    expected = simulate(table, hbv()).simulation["discharge_mm"]
    np.testing.assert_allclose(result["discharge_mm"], expected)


def test_a_model_calendar_runs_on_its_own_days():
    days = xr.date_range("2001", periods=720, calendar="360_day", use_cftime=True)
    given = {name: own.assign_coords(time=days) for name, own in grids(weather(720)).items()}
    result = run(**given | {"evaporation": None}, period="2001-02/")
    assert result.simulation["date"].iloc[29] == "2001-02-30"
    assert result.yearly["year"].values.tolist() == ["mean", "2001 (330 d)", "2002"]
    with pytest.raises(InputError, match="one calendar"):
        run(precip=given["precip"])


@pytest.mark.parametrize("middle", [0, 180])
def test_a_zone_across_a_seam_of_a_global_grid(middle):
    lon, lat = np.arange(1, 360, 2.0) - middle, np.arange(41, 60, 2.0)
    pattern = 1 + (lon % 360 == (middle + 1) % 360)
    given = {
        "precip": in_degrees(TABLE["precip_mm"], "mm", lon, lat, pattern),
        "temperature": in_degrees(TABLE["temp_c"], "C", lon - 180 + 2 * middle, lat[::-1]),
        "evaporation": None,
    }
    shape = shapely.box(middle - 3, 50, middle + 1, 53)
    torn = shapely.transform(shape, lambda xy: (xy + 180) % 360 - 180)
    given["zones"] = gpd.GeoDataFrame(geometry=[torn], crs=4326)
    result, finer = run(**given), run(**given, resolution=10_000)
    np.testing.assert_allclose(finer.simulation["precip_mm"], 1.25 * TABLE["precip_mm"], 0.01)
    assert result.fields["runoff_mm"].shape == (90, 2, 3)
    np.testing.assert_allclose(result.simulation["precip_mm"], 1.25 * TABLE["precip_mm"])
    area = Geod(ellps="WGS84").geometry_area_perimeter(shape.segmentize(0.01))[0] / 1e6
    assert result.zones["area_km2"].item() == pytest.approx(area, rel=0.005)


def test_the_sea_is_left_out_and_a_zone_says_how_much_of_it_is_covered(journal):
    land = GRIDS["temperature"].where(GRIDS["temperature"]["x"] < WEST + 30_000)
    zones = boxes(coast=(10, 0, 40, 10), sea=(28, 0, 40, 30), beyond=(-5, 20, 15, 30))
    result = run(temperature=land, zones=zones)
    assert result.zones["zone_id"].tolist() == ["coast", "beyond"]
    np.testing.assert_allclose(
        result.zones[["area_km2", "coverage"]], [[300, 2 / 3], [200, 0.75]], 1e-5
    )
    assert result.fields["runoff_mm"][..., 3].isnull().all()
    assert said(journal.warnings, "left out", "sea (17%)")
    assert said(journal.warnings, "only a part of coast (67%), beyond (75%)")


def test_a_hole_takes_its_neighbour_and_a_missing_step_needs_consent(journal):
    rain = grid(TABLE["precip_mm"])
    holed = rain.copy()
    holed[[0, 30], 1, 1] = np.nan
    xr.testing.assert_equal(run(precip=holed).fields, run(precip=rain).fields)
    assert said(journal.warnings, "in 2 steps", "nearest cell", "2001-01-01, 2001-01-31")
    gapped = {name: own.drop_isel(time=40) for name, own in GRIDS.items()}
    with pytest.raises(InputError, match=r"100% of the cells on 2001-02-10.*--fill-gaps"):
        run(**gapped)
    table = TABLE.copy()
    table.iloc[40] = [0, *table.iloc[39, 1:]]
    filled = run(**gapped, fill_gaps=True, chunk_steps=40)
    xr.testing.assert_equal(filled.fields, run(**grids(table, UNEVEN)).fields)
    assert said(journal.warnings, "--fill-gaps made the weather up: 2001-02-10")


def test_rain_in_an_unstated_unit_gives_itself_away(journal):
    year = weather(365)
    run(**grids(year) | {"precip": grid(year["precip_mm"] / 1000, "")})
    assert said(journal.warnings, "Precipitation comes to 0.", "Check its units")


def test_daily_evaporation_that_is_given_as_monthly_totals_gives_itself_away(journal):
    year = weather(365)
    run(**grids(year))
    assert not said(journal.warnings, "Potential evaporation comes to")
    means = year["pet_mm"].resample("MS").mean()
    run(**grids(year) | {"evaporation": grid(means * 2 / means.mean(), "mm")})
    assert said(journal.warnings, "Potential evaporation comes to 24", "Check its units")


def test_only_the_steps_with_all_their_weather_run(journal):
    assert len(run(temperature=GRIDS["temperature"][10:80]).simulation) == 70
    assert said(journal.warnings, "20 steps at the ends", "--temperature has 2001-01-11 to")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"precip": GRIDS["temperature"]}, "'degC', which is no unit of precipitation"),
        ({"temperature": GRIDS["precip"]}, "'mm', which is no unit of temperature"),
        ({"temperature": grid(TABLE["temp_c"] + 273, "C")}, "2001-01-01.*no air temperature"),
        ({"evaporation": grid(TABLE["pet_mm"] * 90)}, "no potential evaporation"),
        ({"evaporation": grid(TABLE["pet_mm"], "W m-2")}, "--evaporation-options units="),
        ({"precip": grid(TABLE["precip_mm"].resample("MS").sum())}, "daily or finer"),
        ({"temperature": grid(TABLE["temp_c"], "C", corner=(4e6, 2e6))}, "does not reach"),
        ({"temperature": GRIDS["temperature"] * np.nan}, "has no values for the cells"),
        ({"zones": boxes(far=(100, 100, 120, 120))}, "--zones lie outside"),
        ({"period": "1990/1991"}, "No step in --period"),
        ({"temperature_options": {"unit": "K"}}, "Did you mean 'units'"),
        ({"resolution": 0.1}, "larger --resolution"),
        ({"dem": grid(TABLE["pet_mm"][:1], "m", shape=(1, 2))}, "no elevation for 83%"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        run(**change)


def test_a_dem_gives_each_cell_its_own_relief_and_temperature():
    """One cell of temperature spans a plain at 200 m, and a slope from 600 to 1400 m."""
    east = np.r_[np.full(10, 200), np.arange(640, 1400, 80)]
    dem = grid(pd.Series([1.0], TABLE.index[:1], name="z"), "m", east, (20, 20), 1000)[0]
    coarse = grid(TABLE["temp_c"], "C", shape=(2, 2), size=20_000)
    zones = boxes(plain=(0, 0, 10, 10), slope=(10, 0, 20, 10))
    result = run(
        precip=grid(TABLE["precip_mm"]), temperature=coarse, dem=dem.drop_vars("time"), zones=zones
    )
    for zone, warmer, rise in (("plain", 2.4, 0), ("slope", -2.4, 200)):
        table = TABLE.assign(temp_c=TABLE["temp_c"] + warmer).reset_index()
        expected = simulate(table, hbv(zone_rise_m=(-rise, rise))).simulation["discharge_mm"]
        found = result.simulation.set_index("zone_id").loc[zone, "discharge_mm"]
        np.testing.assert_allclose(found, expected, 1e-6)


def test_a_swath_gives_each_cell_the_points_that_were_seen_near_it():
    x, y = WEST + np.array([5000, 6000, 35_000]), SOUTH + np.array([25_000, 25_000, 5000])
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    places = {"time": TABLE.index[:2].values, "lon": ("point", lon), "lat": ("point", lat)}
    values = np.array([[1, np.nan, np.nan], [np.nan, 2, 3]])
    swath = xr.DataArray(values, places, ("time", "point"), "sm", {"cell_m": 9000, "moving": 1})
    weights = Places(open_grid(swath)).weights(Cells.of(open_grid(GRIDS["precip"])), np.arange(12))
    expected = np.full((2, 12), np.nan)
    expected[:, 0], expected[1, 11] = [1, 2], 3
    np.testing.assert_array_equal(weighted_means(weights, values), expected)


def test_real_radar_on_curved_cells_runs_on_squares_of_their_size(data):
    radar = data / "awkward-grids/test_stageiv_xyt.nc"
    zone = gpd.GeoDataFrame(geometry=[shapely.box(-78.5, 34.5, -77.8, 35.2)], crs=4326)
    days = pd.Series(3.0, pd.date_range("2018-09-13", periods=3), name="pet")
    pet = in_degrees(days, "mm", [-80, -76], [33, 37])
    result = grid_runoff(radar, hbv(snow=False), evaporation=pet, zones=zone)
    exact = areal_means(radar, zone).series["value"]
    assert exact.sum() > 50
    np.testing.assert_allclose(result.simulation["precip_mm"], exact, 0.02, 0.05)
