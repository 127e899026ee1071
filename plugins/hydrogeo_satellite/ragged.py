"""CF ragged arrays, in which every place has times of its own, as ASCAT's time series do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions
from hydrogeo.toolkit import Calendar, Quantity, Step, lazy_values, note, role_of
from hydrogeo_satellite.decoding import decode_times, is_time, unpack
from hydrogeo_satellite.store import Store, Variable

_OBSERVATIONS_A_READ = 2_000_000


def _link(store: Store, variable: Variable) -> Variable | None:
    """The counts of a contiguous array, or the index of an indexed one."""
    for other in store.near(variable).values():
        counts = (other.attrs.get("sample_dimension"),) == variable.dims
        if counts or ("instance_dimension" in other.attrs and other.dims == variable.dims):
            return other
    return None


def is_ragged(store: Store, variable: Variable) -> bool:
    return _link(store, variable) is not None


def binned(
    store: Store,
    variable: Variable,
    read: Callable[[tuple[slice, ...]], np.ndarray],
    options: GridOptions,
) -> xr.DataArray:
    """For each place and day, the mean of its observations."""
    near, link = store.near(variable).values(), _link(store, variable)
    clock = next((v for v in near if is_time(v) and v.dims == variable.dims), None)
    places = {
        role_of(v.name, v.attrs): v for v in near if len(v.dims) == 1 and v.dims != variable.dims
    }
    if link is None or clock is None or not {"lon", "lat"} <= set(places):
        raise InputError(f"{store.path}: a ragged array needs time, lon and lat. Check the file.")
    quantity = Quantity.of(variable.name, variable.attrs, options.units)
    if quantity.adds_up and not quantity.per_seconds and not options.source_step:
        raise InputError(
            f"{store.path} holds depths at times that differ between places. Give the time that "
            "one value covers with --source-step, such as 1h or 1d."
        )
    step, calendar = Step.parse(options.source_step or "1d"), Calendar()
    note(f"Observations at each point were averaged over steps of {step}, in UTC.")
    extremes = [
        extreme.reduce(unpack(clock, (part,)))
        for part in _parts(0, variable.shape[0])
        for extreme in (np.fmin, np.fmax)
    ]
    span = decode_times(np.array([np.nanmin(extremes), np.nanmax(extremes)]), clock)
    first, last = calendar.floor(span.astype(np.int64), step)
    count = np.ptp(calendar.months(np.array([first, last]))) if step.months else last - first
    edges = calendar.advance(np.array([first]), step, np.arange(count // max(step) + 2))
    lon, lat = unpack(places["lon"]), unpack(places["lat"])
    values = lazy_values((len(edges) - 1, len(lon)), _Bins(link, clock, read, edges).read)
    coordinates = {
        "time": calendar.dates(edges[:-1]),
        "time_end": ("time", calendar.dates(edges[1:])),
    }
    coordinates |= {"lon": ("point", lon), "lat": ("point", lat)}
    return xr.DataArray(values, coordinates, ("time", "point"), variable.name)


def _parts(start: int, stop: int) -> list[slice]:
    firsts = range(start, stop, _OBSERVATIONS_A_READ)
    return [slice(first, min(first + _OBSERVATIONS_A_READ, stop)) for first in firsts]


@dataclass(frozen=True, eq=False)
class _Bins:
    link: Variable
    clock: Variable
    values: Callable[[tuple[slice, ...]], np.ndarray]
    edges: np.ndarray

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        steps, points = window
        shape = (steps.stop - steps.start, points.stop - points.start)
        sums, counts = np.zeros((2, shape[0] * shape[1]))
        firsts, parts = None, _parts(0, self.clock.shape[0])
        if "sample_dimension" in self.link.attrs:
            firsts = np.r_[0, np.nan_to_num(unpack(self.link)).astype(np.int64).cumsum()]
            parts = _parts(firsts[points.start], firsts[points.stop])
        for part in parts:
            if firsts is None:
                point = np.nan_to_num(unpack(self.link, (part,)), nan=-1).astype(np.int64)
            else:
                point = np.searchsorted(firsts, np.arange(part.start, part.stop), "right") - 1
            seconds = decode_times(unpack(self.clock, (part,)), self.clock).astype(np.int64)
            row = np.searchsorted(self.edges, seconds, "right") - 1 - steps.start
            column, values = point - points.start, self.values((part,))
            used = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
            used &= np.isfinite(values)
            bins = row[used] * shape[1] + column[used]
            sums += np.bincount(bins, values[used], len(sums))
            counts += np.bincount(bins, minlength=len(sums))
        return (sums / np.where(counts > 0, counts, np.nan)).reshape(shape)
