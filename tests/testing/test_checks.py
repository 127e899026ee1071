"""The built-ins pass the checks for plugin authors, and each check catches a breach."""

import threading
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from hydrogeo import HydrogeoWarning, testing
from hydrogeo.contracts import Parameters, ScreeningResult, Task
from hydrogeo.registry import KINDS, registry
from support import RZESZOW

CHECKS = {kind: "check_" + kind.removesuffix("s") for kind in KINDS}
SELF_CONTAINED = ["tasks", "distributions", "screening_tests", "frequency_models", "interpolators"]


def test_every_extension_point_has_a_check():
    assert sorted(CHECKS.values()) == testing.__all__
    assert all(callable(getattr(testing, name)) for name in testing.__all__)


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in SELF_CONTAINED for name in registry().claims(kind)]
)
@pytest.mark.filterwarnings("error::hydrogeo.HydrogeoWarning")
def test_a_built_in_keeps_its_contract(kind, name):
    getattr(testing, CHECKS[kind])(registry().get(kind, name))


def test_the_table_readers_keep_theirs(data, cases, tmp_path):
    for path in [*(data / "poland-imgw-raw").rglob("*.*"), *cases.glob("imgw-dialects/codz*")]:
        if path.suffix == ".zip":
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
                if archive.testzip() is None:  # the data hold a damaged archive
                    archive.extractall(tmp_path)
        else:
            (tmp_path / path.name).write_bytes(path.read_bytes())
    files = sorted(tmp_path.rglob("*.csv"), key=lambda path: path.stat().st_size)
    for reader in registry().all("table_readers"):
        own = next(f for f in files if reader.recognises(f.name, f.read_bytes()[:4096]))
        testing.check_table_reader(reader, own)
    with pytest.raises(AssertionError, match="must not claim other files"):
        testing.check_table_reader(spoilt(reader, recognises=lambda found: True), own)


def test_the_readers_of_whole_formats_keep_theirs(samples, tmp_path):
    with xr.open_dataset(samples / "satellite.nc") as grid:
        grid.isel(time=slice(9)).to_zarr(tmp_path / "rain.zarr")
    files = {"netcdf": "satellite.nc", "geotiff": "dem.tif", "zarr": tmp_path / "rain.zarr"}
    for name, path in files.items():
        testing.check_grid_reader(registry().get("grid_readers", name), samples / path)


def spoilt(sound, **changes):
    """A copy of a built-in whose methods' results pass through `changes`."""

    def method(name):
        return lambda self, *arguments: changes[name](getattr(sound, name)(*arguments))

    broken = object.__new__(type("Spoilt", (type(sound),), {n: method(n) for n in changes}))
    vars(broken).update(vars(sound))
    return broken


def with_quantiles(**columns):
    return lambda result: replace(result, quantiles=result.quantiles.assign(**columns))


def centred(found):
    return found[0] - found[0].mean(axis=1, keepdims=True) + [[30], [50]][: len(found[0])], None


def with_variances(surfaces):
    return spoilt(surfaces, predict=lambda found: (found[0], found[1] ** 2))


def locked(surfaces):
    surfaces.lock = threading.Lock()
    return surfaces


@pytest.mark.parametrize(
    ("kind", "name", "changes", "promise"),
    [
        ("distributions", "gumbel", {"quantile": lambda x: x[:, ::-1]}, "must rise"),
        ("distributions", "gumbel", {"cdf": lambda p: p**1.01}, "must invert"),
        ("distributions", "gumbel", {"log_pdf": lambda d: d + 0.01}, "slope"),
        ("distributions", "gumbel", {"fit": lambda p: (p[0], 1.2 * p[1])}, "recover"),
        ("interpolators", "idw", {"fit": locked}, "pickling"),
        ("interpolators", "idw", {"fit": lambda s: spoilt(s, predict=centred)}, "field|flat"),
        ("interpolators", "kriging", {"fit": with_variances}, "not variances"),
        ("frequency_models", "pmaxtp", {"fit": with_quantiles(upper_mm=1)}, "upper_mm"),
        ("frequency_models", "pmaxtp", {"fit": with_quantiles(depth_mm=1)}, "15%"),
        ("screening_tests", "runs", {"run": lambda r: ScreeningResult(1, 0.01)}, "must pass"),
        ("screening_tests", "runs", {"run": lambda r: ScreeningResult(1, 50)}, "0..1"),
    ],
)
def test_a_breach_is_named(kind, name, changes, promise):
    with pytest.raises(AssertionError, match=promise):
        getattr(testing, CHECKS[kind])(spoilt(registry().get(kind, name), **changes))


def test_a_level_that_is_not_the_labelled_one_is_pointed_out():
    gumbel, runs = (
        registry().get("distributions", "gumbel"),
        registry().get("screening_tests", "runs"),
    )

    class Wide(type(gumbel)):
        def upper_quantile(self, p, bound, parameters, size):
            return super().upper_quantile(p, bound, parameters, size / 4)

    with pytest.warns(HydrogeoWarning, match="adds 2.0 standard errors"):
        testing.check_distribution(Wide())
    deaf = spoilt(runs, run=lambda found: replace(found, passed=found.p_value > 0.1))
    with pytest.warns(HydrogeoWarning, match="ignore alpha"):
        testing.check_screening_test(deaf)


def test_a_task_must_declare_its_files_and_repeat_itself():
    def unseeded(parameters, run):
        np.savetxt(run.folder / "draws.csv", np.random.default_rng().random(3))

    task = Task(name="draw", summary="Draw.", parameters=Parameters, function=unseeded)
    with pytest.raises(AssertionError, match="one seed"):
        testing.check_task(task, seed=1)
    with pytest.raises(AssertionError, match=r"wrote draws\.csv"):
        testing.check_task(replace(task, outputs=()), seed=1)
    testing.check_task(registry().get("tasks", "frequency"), maxima=RZESZOW / "annual_max.csv")
