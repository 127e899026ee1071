"""Annual peaks through a frequency model that was written for rain depths.

PMAXTP scans lower bounds in tenths of a millimetre or more, and holds quantiles above 0.01 mm. So
the model gets the peaks in a unit of their own, and every result is turned back into m³/s.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogeo.contracts import FrequencySettings
from hydrogeo.errors import InputError
from hydrogeo.feedback import Journal, note, recording, warn
from hydrogeo.registry import registry
from hydrogeo.stats.families import Fits
from hydrogeo.stats.frequency import LEAST_DISTINCT_VALUES
from hydrogeo.stats.screening import ALPHA, screen_rows
from hydrogeo_forecast.floods.parameters import FloodOptions

#: The lowest peak in that unit. The scan then has 100 bounds, a hundredth of that peak apart.
LOWEST_PEAK = 99.99
_A_DAY_MIN = 1440.0
_FLOWS = {"depth_mm": "peak_m3s", "lower_mm": "lower_m3s", "upper_mm": "upper_m3s"}
_FREE_OF_UNIT = ["chi_square_p_value", "kolmogorov", "anderson_darling", "alpha_lowered", "remark"]


class PeakFrequency(NamedTuple):
    quantiles: pd.DataFrame
    fits: pd.DataFrame
    screening: pd.DataFrame


def peak_frequency(peaks: pd.Series, options: FloodOptions, place: str) -> PeakFrequency | None:
    """`peaks` are indexed by year. None, with the reason said, if they cannot be fitted."""
    if len(peaks) < options.min_years:
        note(
            f"{place}: a frequency analysis needs {options.min_years} complete seasons "
            f"(--min-years), and there are {len(peaks)}."
        )
        return None
    if peaks.nunique() < LEAST_DISTINCT_VALUES or peaks.min() <= 0:
        reason = "some are zero" if peaks.min() <= 0 else "they hardly vary"
        warn(f"{place}: no distribution was fitted to the annual peaks, because {reason}.")
        return None
    factor = LOWEST_PEAK / peaks.min()
    maxima = pd.DataFrame(
        {"station_id": "river", "year": peaks.index, "duration_min": _A_DAY_MIN}
    ).assign(depth_mm=peaks.to_numpy() * factor)
    settings = FrequencySettings(
        **options.model_dump(include={"model", "families", "probabilities", "seed"})
    )
    try:
        with recording(Journal(silent=True)):  # it speaks of depths and durations
            result = (
                registry().get("frequency_models", options.model).fit(maxima, "amp", settings, None)
            )
    except InputError:
        result = None
    if result is None or result.quantiles.empty:
        warn(f"{place}: the model '{options.model}' found no fit to the annual peaks.")
        return None
    flows = result.quantiles.filter(list(_FLOWS)).rename(columns=_FLOWS) / factor
    percents = result.quantiles["p_percent"]
    quantiles = pd.DataFrame({"p_percent": percents, "return_period_years": 100 / percents})
    quantiles = quantiles.join([flows, result.quantiles.filter(["family"])])
    routine = [test for test in registry().all("screening_tests") if test.routine]
    screening = screen_rows(peaks.to_numpy()[None], routine, ALPHA).reset_index(drop=True)
    fits = _fits(result.fits, peaks.to_numpy(), factor)
    _remark(fits, screening, options, place)
    return PeakFrequency(quantiles, fits, screening)


def _fits(scaled: pd.DataFrame, peaks: np.ndarray, factor: float) -> pd.DataFrame:
    table = scaled[["family", "selected"]].assign(
        lower_bound_m3s=scaled["lower_bound"] / factor,
        aic=scaled["aic"] - 2 * len(peaks) * np.log(factor),
    )
    # Only a family knows how its parameters scale, so the contest's are fitted again in m³/s.
    parameters = {}
    if "functions_tried" in scaled:
        for row, fit in table.dropna(subset="aic").iterrows():
            family = registry().get("distributions", fit["family"])
            found = Fits.fit(family, peaks[None], np.nan_to_num([fit["lower_bound_m3s"]]))
            parameters[row] = dict(zip(family.parameter_names, found.parameters[0], strict=True))
    return table.join([pd.DataFrame.from_dict(parameters, "index"), scaled.filter(_FREE_OF_UNIT)])


def _remark(fits: pd.DataFrame, screening: pd.DataFrame, options: FloodOptions, place: str) -> None:
    if options.model != "pmaxtp":
        warn(
            f"The model '{options.model}' may hold beliefs about rain, which floods need not share."
        )
    if "alpha_lowered" in fits and fits["alpha_lowered"].any():
        warn(f"{place}: the χ² test rejected every fit to the annual peaks, so α was lowered.")
    if len(failed := screening["test"][~screening["passed"].fillna(True)]):
        note(f"{place}: the annual peaks failed {', '.join(failed)}. All were kept.")
