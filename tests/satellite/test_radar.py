"""RADOLAN, ESRI ASCII and ODIM, in generated files with their producers' real headers."""

import gzip
import tarfile
import zipfile

import netCDF4
import numpy as np
import pytest
from pyproj import CRS, Transformer

from grid_support import SOUTH, WEST, box, layer
from hydrogeo import InputError
from hydrogeo.registry import registry
from hydrogeo.testing import check_grid_reader
from hydrogeo_areal import areal_means
from hydrogeo_satellite import open_grid
from support import said

pytestmark = pytest.mark.usefixtures("journal")
OPERA = {
    "projdef": "+proj=laea +lat_0=55.0 +lon_0=10.0 +x_0=1950000.0 +y_0=-2100000.0 +ellps=WGS84",
    **{"UL_lon": -39.5357864, "UL_lat": 67.0228328, "LR_lon": 29.4210386, "LR_lat": 31.9876503},
    **{"xscale": 200e3, "yscale": 200e3},
}


def radolan(path, first, product="RW", precision="E-01", minutes=60, shape=(900, 900), version=3):
    values = np.zeros(shape, "<u2")
    values[0, : len(first)] = first
    tail = f"VS {version}SW   2.28.1PR {precision}INT{minutes:4d}GP{shape[0]:4d}x{shape[1]:4d}"
    tail += "MS  9<boo,ros>\x03"
    head = f"{product}010050100000620BY{26 + len(tail) + values.nbytes:7d}{tail}"
    content = head.encode() + values.tobytes()
    path.write_bytes(gzip.compress(content, 1) if path.suffix == ".gz" else content)
    return path


def span(grid):
    return [str(grid[name].values[0])[5:16] for name in ("time", "time_end")]


def south_west(grid):
    move = Transformer.from_crs(grid.rio.crs, 4326, always_xy=True)
    return move.transform(grid["x"].min() - 500, grid["y"].min() - 500)


def test_radolan_flags_and_window(tmp_path, journal):
    first = [12, 0x29C4, 0x89BA, 0x1000 | 30]  # plain, no data, clutter, and from gauges alone
    path = radolan(tmp_path / "raa01-rw_10000-2006010050-dwd---bin.gz", first)
    check_grid_reader(registry().get("grid_readers", "radolan"), radolan(tmp_path / "rw", first))
    for quality, last in (("usual", 3), ("strict", np.nan)):
        grid = open_grid(path, quality=quality)
        row = grid.sortby("y")[0, 0, :5]
        np.testing.assert_allclose(row, [1.2, np.nan, np.nan, last, 0], 1e-6)
    assert span(grid) == ["05-31T23:50", "06-01T00:50"]
    assert not journal.warnings
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes())[:-9000], 1))
    assert open_grid(path).isnull().all()
    assert said(journal.warnings, "damaged")


@pytest.mark.parametrize(
    ("shape", "corner"), [((900, 900), (3.5889, 46.9526)), ((1100, 900), (4.6759, 46.1929))]
)
def test_radolan_has_the_corners_that_dwd_publishes(tmp_path, shape, corner):
    grid = open_grid(radolan(tmp_path / "rw", [1], shape=shape))
    assert south_west(grid) == pytest.approx(corner, abs=2e-4)


def test_radolan_scans_ask_for_the_stamp_and_reflectivity_is_refused(tmp_path, journal):
    path = radolan(tmp_path / "yw", [25], "YW", "E-02", 5)
    grid = open_grid(path, stamp="end")
    assert (span(grid), float(grid.max())) == (["06-01T00:45", "06-01T00:50"], 0.25)
    assert not journal.warnings
    assert span(open_grid(path)) == ["06-01T00:50", "06-01T00:55"]
    assert said(journal.warnings, "--stamp end")
    with pytest.raises(InputError, match="RADOLAN's RX"):
        open_grid(radolan(tmp_path / "rx", [1], "RX"))


def ascii_grid(path, rows, west=WEST, south=SOUTH, nodata=-9999):
    head = f"ncols {len(rows[0].split())}\nnrows {len(rows)}\nxllcorner {west}\nyllcorner {south}"
    path.write_text("\n".join([head, f"cellsize 1000\nNODATA_value {nodata}", *rows, ""]), "ascii")
    return path


def test_radolan_as_text_is_known_unless_it_was_converted(tmp_path):
    path, corner = tmp_path / "RW_20200601-0050.asc", (-523_462, -4_658_645)
    grid = open_grid(ascii_grid(path, ["12 -1", "0 30"], *corner, -1))
    np.testing.assert_allclose(grid, [[[1.2, np.nan], [0, 3]]], 1e-6)
    assert south_west(grid) == pytest.approx((3.5889, 46.9526), abs=2e-4)
    converted = ascii_grid(path, ["1.2 -1", "0 3"], *corner, -1)
    assert float(open_grid(converted, crs=grid.rio.crs.to_wkt()).max()) == 3


def test_esri_ascii_with_its_crs_in_a_zip_or_saved_as_text(tmp_path):
    # Whole numbers for a long while must not make the later ones whole.
    rows = ["0 " * 300] * 300 + ["1.5 -9999 " * 150]
    path, zone = ascii_grid(tmp_path / "rain_20200601.txt", rows), layer(z=box(0, 0, 1, 1))
    with pytest.raises(InputError, match="--crs"):
        areal_means(path, zone)
    assert areal_means(path, zone, crs="EPSG:2180").series["value"].item() == 1.5
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "rain_20200601.asc")
        archive.writestr("rain_20200601.prj", CRS(2180).to_wkt("WKT1_ESRI"))
    assert areal_means(tmp_path / "a.zip", zone).series["value"].item() == pytest.approx(1.5)
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(path, path.name)
    with pytest.raises(InputError, match=r"tar archive\. Unpack it"):
        open_grid(tmp_path / "a.tar.gz")


def odim(path, quantities, end="010000", start="000000", where=OPERA):
    """As in version 2.0, where each dataset, and not its data, says what it holds."""
    with netCDF4.Dataset(path, "w") as file:
        file.createGroup("what").setncatts({"date": "20200601", "time": end})
        file.createGroup("where").setncatts(where)
        for number, quantity in enumerate(quantities, 1):
            marks = {"quantity": quantity, "gain": 1.0, "offset": 0.0}
            marks |= {"nodata": -9999000.0, "undetect": -8888000.0, "starttime": start}
            file.createGroup(f"dataset{number}/what").setncatts(marks | {"endtime": end})
            group = file.createGroup(f"dataset{number}/data1")
            dims = group.createDimension("a", 22), group.createDimension("b", 19)
            values = np.full((22, 19), -8888000.0)
            values[0, :2] = 6, -9999000
            group.createVariable("data", "f8", dims)[:] = values
    return path


def test_odim_on_operas_grid(tmp_path, journal):
    grid = open_grid(odim(tmp_path / "a.h5", ["QIND", "ACRR"], "005959"))
    np.testing.assert_array_equal(grid[0, 0, :3], [6, np.nan, 0])
    assert [grid["x"][0], grid["y"][0], grid["y"][-1]] == pytest.approx([1e5, -1e5, -43e5], abs=5)
    assert span(grid) == ["06-01T00:00", "06-01T01:00"]
    assert not journal.warnings
    assert open_grid(odim(tmp_path / "b.h5", ["DBZH"])).count() == 1


def test_odim_rates_last_from_one_file_to_the_next(tmp_path):
    for minute in (15, 30):
        odim(tmp_path / f"{minute}.h5", ["RATE"], f"00{minute}00", f"00{minute - 4}00")
    np.testing.assert_allclose(open_grid(tmp_path)[:, 0, 0], [1.5, 1.5])


def test_odim_that_cannot_be_read_as_it_is(tmp_path):
    path = odim(tmp_path / "a.h5", ["ACRR"], start="010000")
    with pytest.raises(InputError, match="--source-step"):
        open_grid(path)
    assert span(open_grid(path, source_step="30min")) == ["06-01T00:30", "06-01T01:00"]
    with pytest.raises(InputError, match="Give a composite"):
        open_grid(odim(tmp_path / "b.h5", ["DBZH"], where={"lon": 19.0, "lat": 50.0}))
