"""Every library that is handed a path, in a folder that no code page can spell."""

import gzip
import shutil
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import cloudpickle
import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import shapely
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import TimeOptions
from hydrogeo.toolkit import (
    RAIN,
    NetcdfFile,
    open_grid,
    read_frames,
    read_polygons,
    write_geopackage,
    write_geotiff,
    write_netcdf,
)
from hydrogeo.toolkit.grids import netcdf
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app
from support import read

pytestmark = pytest.mark.usefixtures("journal")
AWKWARD = "Łódź, Київ & Tromsø #1 (100%25)"
FORMATS = ["NETCDF4", "NETCDF3_64BIT_OFFSET"]


class AsciiOnly(type):
    """A class of this kind stands in for `netCDF4.Dataset`, as it is on Windows."""

    real = netCDF4.Dataset

    def __call__(cls, path, *arguments, **options):
        if not str(path).isascii():
            raise FileNotFoundError(path)
        return cls.real(path, *arguments, **options)

    def __instancecheck__(cls, thing):
        return isinstance(thing, cls.real)


@pytest.fixture(params=["this disk", "no short names"])
def folder(request, tmp_path, monkeypatch):
    """It also holds the temporary folder, as a home does."""
    temporary = tmp_path / AWKWARD / "Temp"
    temporary.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    if request.param == "no short names":
        monkeypatch.setattr(netcdf, "_short_path", lambda path: path)
        if sys.platform != "win32":
            monkeypatch.setattr(netcdf, "PATH_ENCODING", "ascii")
            monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly("Dataset", (), {}))
            monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    yield temporary.parent
    assert not list(temporary.iterdir())


def rain(days=3, side=4):
    import rioxarray  # noqa: F401

    values = np.random.default_rng(0).gamma(0.5, 4, (days, side, side)).astype("f4")
    axes = {"time": pd.date_range("2020", periods=days), "y": 4e5 - 1e3 * np.arange(side)}
    axes["x"] = 5e5 + 1e3 * np.arange(side)
    return xr.DataArray(values, axes, list(axes), "precip_mm", {"units": "mm"}).rio.write_crs(2180)


def content(data, form):
    """A file's bytes, as xarray writes them."""
    with tempfile.TemporaryDirectory(dir=netcdf.plain_folder()) as plain:
        data.to_netcdf(Path(plain, "a.nc"), format=form, engine="netcdf4")
        return Path(plain, "a.nc").read_bytes()


def test_netcdf_is_written_under_its_own_name_and_read_back(folder):
    write_netcdf(rain().chunk(time=1), folder / "żółć.nc")
    assert sorted(path.name for path in folder.iterdir()) == ["Temp", "żółć.nc"]
    np.testing.assert_array_equal(open_grid(folder / "żółć.nc"), rain())


@pytest.mark.parametrize("side", [2, 400], ids=["tiny", "mapped"])
@pytest.mark.parametrize("form", FORMATS)
def test_netcdf_is_read_as_it_lies_or_packed_and_refused_if_cut(folder, form, side):
    grid = rain(side=side)
    whole = content(grid, form)
    (folder / "ż.nc").write_bytes(whole)
    (folder / "ż.nc.gz").write_bytes(gzip.compress(whole, 0))
    with zipfile.ZipFile(folder / "ż.zip", "w") as archive:
        archive.writestr("źródło/ż.nc", whole)
    for name in ("ż.nc", "ż.nc.gz", "ż.zip"):
        np.testing.assert_array_equal(open_grid(folder / name), grid)
        (folder / name).unlink()  # Windows refuses this while anything holds the file
    (folder / "ucięty.nc").write_bytes(whole[: -grid.nbytes * 2 // 3 - 100])
    with pytest.raises(InputError, match=r"ucięty\.nc is damaged"):
        open_grid(folder / "ucięty.nc").load()
    (folder / "ucięty.nc").unlink()


@pytest.mark.parametrize("form", FORMATS)
def test_a_part_of_a_large_file_is_read_without_the_rest(folder, form):
    with tempfile.TemporaryDirectory(dir=netcdf.plain_folder()) as plain:
        with netCDF4.Dataset(Path(plain, "a.nc"), "w", format=form) as file:
            file.set_fill_off()
            file.createDimension("x", 50_000_000)
            file.createVariable("v", "f4", ["x"])[-3:] = [1, 2, 3]
        path = Path(shutil.move(Path(plain, "a.nc"), folder / "duży.nc"))
    before = psutil.Process().memory_info().rss
    with NetcdfFile(path).dataset() as found:
        assert found["v"][-3:].values.tolist() == [1, 2, 3]
        assert psutil.Process().memory_info().rss - before < path.stat().st_size / 4
        with cloudpickle.loads(cloudpickle.dumps(found)) as on_a_worker:
            assert on_a_worker["v"][-1] == 3
    path.unlink()


def test_positions_come_from_a_file(folder):
    lon, lat = np.meshgrid([19.0, 20, 21], [50.0, 51])
    places = xr.Dataset({"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)})
    (folder / "położenia.nc").write_bytes(content(places, FORMATS[0]))
    bare = xr.DataArray(lon, dims=("y", "x"), name="v")
    np.testing.assert_array_equal(open_grid(bare, positions=folder / "położenia.nc")["lat"], lat)


@pytest.mark.parametrize("form", FORMATS)
def test_a_short_series_in_netcdf_is_read(folder, form):
    series = rain(days=5)[:, 0, 0].reset_coords(drop=True).assign_attrs(comment="x" * 3000)
    (folder / "stacja.nc").write_bytes(content(series, form))
    (found,) = read_frames(folder / "stacja.nc", [RAIN], options=TimeOptions()).values()
    np.testing.assert_allclose(found["precip_mm"], series, 1e-6)


@pytest.mark.parametrize("name", ["ecmwf_tp_steps.grib", "odim_acrr.h5", "radolan", "h60", "h121"])
def test_other_grids_are_read(folder, cases, name):
    original = cases / "grid-files" / name
    copy = (shutil.copytree if original.is_dir() else shutil.copy)(original, folder / name)
    found = open_grid(copy)
    assert found.notnull().any()
    xr.testing.assert_equal(found, open_grid(original))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_and_geotiff_come_back(folder):
    rain().to_zarr(folder / "ż.zarr")
    write_geotiff(rain(), folder / "ż.tif")
    for name in ("ż.zarr", "ż.tif"):
        np.testing.assert_array_equal(open_grid(folder / name), rain())


@pytest.mark.parametrize("place", [AWKWARD, "!Projekty/Łódź!", "a!b"])
@pytest.mark.parametrize("name", ["ż.gpkg", "ż;2.gpkg", "ż.shp", "ż.zip", "ż.geojson"])
def test_a_layer_is_written_and_read_where_it_was_meant(tmp_path, monkeypatch, place, name):
    monkeypatch.chdir(tmp_path)
    zones = gpd.GeoDataFrame({"name": ["Łódź"]}, geometry=[shapely.box(19, 51, 20, 52)], crs=4326)
    Path("plain").mkdir()
    for ending in ("shp", "geojson"):
        zones.to_file(f"plain/ż.{ending}")
    with zipfile.ZipFile("plain/ż.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj", "cpg"):
            archive.write(f"plain/ż.{ending}", f"z.{ending}")
    path = shutil.copytree("plain", Path(place)) / name
    if path.suffix == ".gpkg":
        write_geopackage(zones, path)
        assert [own.relative_to(tmp_path) for own in tmp_path.rglob("*.gpkg")] == [path]
    for given in (path, path.absolute()):
        found = read_polygons(given)
        assert (found["zone_id"].tolist(), found.crs.to_epsg()) == (["Łódź"], 4326)


def test_edits_to_a_layer_that_is_still_open_elsewhere_are_seen(tmp_path):
    zones = gpd.GeoDataFrame({"name": ["a", "b"]}, geometry=[shapely.box(19, 51, 20, 52)] * 2)
    write_geopackage({"z": zones.set_crs(4326)}, path := tmp_path / "z!.gpkg")
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("pragma journal_mode = wal")
        editor.execute("delete from z where name = 'b'")
        assert read_polygons(path)["zone_id"].tolist() == ["a"]


def test_an_atlas_is_built_from_a_grid_then_queried_and_served(folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    write_netcdf(rain(days=12 * 366), "opad.nc")
    flags = {"grid": "opad.nc", "durations": "1d", "resolution": 1000, "out": "!żółty"}
    cli("grid-atlas", **flags).succeeded()
    cli("query", atlas="!żółty", lon=19.02, lat=51.46, out="wynik").succeeded()
    assert read(folder / "wynik/query.csv")["depth_mm"].min() > 0
    client = create_app(StoredAtlas(Path("!żółty")), base_map=False, hosts=None).test_client()
    assert client.get("/api/atlas").json["durations"] == {"amp": [1440]}
    assert client.get("/api/layer.png?duration=1440&p=10").status_code == 200
    cli("grid-atlas", **flags, overwrite=True).succeeded()  # the map holds no file open


def test_with_no_plain_folder_at_all_the_cure_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_fits", lambda path, encoding: False)
    with pytest.raises(InputError, match="Set TEMP"):
        write_netcdf(rain(), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
