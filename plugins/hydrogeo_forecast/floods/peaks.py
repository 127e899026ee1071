"""The frequency of annual peaks, by any frequency model."""

from typing import NamedTuple

import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import FrequencySettings
from hydrogeo.hydrology import screen_rows
from hydrogeo.toolkit import note, registry, silenced, warn
from hydrogeo_forecast.floods.parameters import FloodOptions

LEAST_DISTINCT_PEAKS = 4
_FLOWS = {"value": "peak_m3s", "lower": "lower_m3s", "upper": "upper_m3s"}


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
    if peaks.nunique() < LEAST_DISTINCT_PEAKS or peaks.min() <= 0:
        reason = "some are zero" if peaks.min() <= 0 else "they hardly vary"
        warn(f"{place}: no distribution was fitted to the annual peaks, because {reason}.")
        return None
    model = registry().get("frequency_models", options.model)
    settings = FrequencySettings(
        **options.model_dump(include={"model", "families", "probabilities", "seed"})
    )
    try:
        with silenced():  # its remarks may speak of depths and durations
            result = model.fit_series(peaks, settings)
    except InputError:
        result = None
    if result is None or result.quantiles.empty:
        warn(f"{place}: the model '{options.model}' found no fit to the annual peaks.")
        return None
    quantiles = result.quantiles.rename(columns=_FLOWS)
    quantiles.insert(1, "return_period_years", 100 / quantiles["p_percent"])
    screening = screen_rows(peaks.to_numpy()[None]).reset_index(drop=True)
    fits = result.fits.rename(columns={"lower_bound": "lower_bound_m3s"})
    if model.assumes_rain:
        warn(f"The model '{model.name}' may hold beliefs about rain, which floods need not share.")
    _remark(fits, screening, place)
    return PeakFrequency(quantiles, fits, screening)


def _remark(fits: pd.DataFrame, screening: pd.DataFrame, place: str) -> None:
    if "alpha_lowered" in fits and fits["alpha_lowered"].any():
        warn(f"{place}: the χ² test rejected every fit to the annual peaks, so α was lowered.")
    if len(failed := screening["test"][~screening["passed"].fillna(True)]):
        note(f"{place}: the annual peaks failed {', '.join(failed)}. All were kept.")
