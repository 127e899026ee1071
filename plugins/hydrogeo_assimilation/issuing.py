"""The last updating, and the one forecast that follows it."""

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Basin
from hydrogeo.toolkit import counted, warn
from hydrogeo_assimilation import bands
from hydrogeo_assimilation.cycle import Ensemble
from hydrogeo_assimilation.options import ForecastOptions
from hydrogeo_assimilation.outlook import Forecaster, last_priors
from hydrogeo_assimilation.scheme import OpenLoop, Scheme
from hydrogeo_assimilation.state import Learnt


def issue_forecast(
    scheme: Scheme,
    learnt: Learnt,
    basin: Basin,
    loop: OpenLoop,
    observed: np.ndarray,
    ensemble: Ensemble,
    options: ForecastOptions,
) -> dict[str, pd.DataFrame]:
    """Update over the steps of `observed`, and look ahead from the last."""
    now, leads = len(observed), len(learnt.errors)
    given = min(len(basin.times) - now, leads)
    if given < leads:
        warn(
            f"{basin.place} has weather for {given} of the {counted(leads, 'step')} ahead. The "
            "rest is that of the same season in other years, so a coming storm is not foreseen. "
            "Add the weather forecast as rows with no flow."
        )
    models = learnt.errors[:given] + learnt.climate_errors[given:]
    climate = learnt.past_weather(basin.step_hours) if given < leads else None
    forecaster = Forecaster(
        scheme, basin, leads, climate, given, bands.warn_of_raw_bands(basin, models)
    )
    rows = slice(0, now)
    if scheme.settings.restart:
        rows = slice(max(now - scheme.cycle.window_steps, 0), now)
        ensemble = scheme.cycle.start(loop.before(rows.start), forecaster.key(now - 1))
    trace = scheme.cycle.run(ensemble, basin.weather[:, rows], observed[rows])
    forecaster.issue(now - 1, ensemble)
    outlooks, tables = forecaster.outlooks([now - 1], last_priors(trace)[None]), []
    for lead, model in enumerate(models, 1):
        cases = bands.cases_of(outlooks, lead, basin, loop, options, lead <= given)
        level = bands.warning_level(basin, options)
        table = bands.forecast_rows(outlooks, lead, cases, model, basin, level)[0]
        rain = basin.weather[0, now + lead - 1] if lead <= given else np.nan
        tables.append(table.assign(precip_mm=rain, weather="given" if lead <= given else "climate"))
    ahead = pd.concat(tables, ignore_index=True)
    if basin.m3s_per_mm:
        for name in ("mean", *(f"q{percent:02d}" for percent in bands.EDGES)):
            ahead[f"{name}_m3s"] = ahead[f"{name}_mm"] * basin.m3s_per_mm
    updating = {
        "date": basin.times[rows],
        "precip_mm": basin.weather[0, rows],
        "observed_mm": basin.flow[rows],
        "open_loop_mm": loop.flow[rows],
        "analysis_mm": trace.analysis,
        "added_mm": trace.added,
    }
    return {"forecast": ahead, "updating": pd.DataFrame(updating)}
