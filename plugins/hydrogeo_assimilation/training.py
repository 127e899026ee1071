"""From the flags to a trained scheme: the start that the three tasks share."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import AssimilationFilter, Run
from hydrogeo.hydrology import Basin, CalibratedModel, Forcing, Outcome, Outcomes, ParameterFile
from hydrogeo.toolkit import (
    Sources,
    counted,
    note,
    registry,
    silenced,
    stage,
    time_text,
    warn,
    within,
)
from hydrogeo_assimilation.correction import is_fine
from hydrogeo_assimilation.options import AssimilateOptions, FilterSettings, ForecastOptions
from hydrogeo_assimilation.readings import check_flow, warn_of_doubts
from hydrogeo_assimilation.satellite_rain import RainBlend, unmatched
from hydrogeo_assimilation.scheme import OpenLoop, Scheme, learn
from hydrogeo_assimilation.tuning import tune

LEAST_FLOWS = 60
Options = TypeVar("Options", bound=AssimilateOptions)


@dataclass(frozen=True)
class Trained:
    #: Without the readings that were set aside.
    basin: Basin
    loop: OpenLoop
    #: Which steps it learnt from.
    rows: np.ndarray
    scheme: Scheme
    #: `settings`, `doubted_flows` and, if there was any, `tuning`.
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Trainer(Generic[Options]):
    calibrated: CalibratedModel
    method: AssimilationFilter
    options: Options

    @classmethod
    def each(
        cls,
        title: str,
        job: Callable[[Self, Forcing], Outcome],
        sources: Sources,
        parameters: ParameterFile | str | os.PathLike[str],
        options: Options,
        run: Run | None = None,
    ) -> Outcomes:
        """Do the job for each catchment. In a `run`, its tables are also written."""
        calibrated = CalibratedModel.load(parameters, options)
        columns = [*options.soil_moisture, *filter(None, [options.satellite_rain])]
        try:
            latest = isinstance(options, ForecastOptions)
            forcings = calibrated.read_forcing(sources, options.discharge, columns, latest=latest)
        except InputError as fault:
            if f"no column '{options.satellite_rain}'" not in str(fault):
                raise
            raise InputError(str(fault).replace("--soil-moisture", "--satellite-rain")) from None
        if len(forcings) > 1 and getattr(options, "warning_m3s", None):
            raise InputError(
                "--warning-m3s is one gauge's level. Pick its --catchment, or list the levels with "
                "--stations."
            )
        trainer = cls(calibrated, registry().get("assimilation_filters", options.filter), options)
        return Outcomes.gather(title, partial(job, trainer), forcings, run)

    def blended(
        self, forcing: Forcing, end: Callable[[Basin], int | None] = lambda _: None
    ) -> tuple[Forcing, RainBlend | None, dict[str, pd.DataFrame]]:
        """With any satellite rain mixed in; how; and the trials. `end` finds that of `train`."""
        if not self.options.satellite_rain:
            return forcing, None, {}
        with silenced():  # all is said again of the mixed rain
            basin = self.basin(unmatched(forcing))
            rows = self._rows(basin, end(basin))
        blend, trials = RainBlend.fit(basin, forcing, rows, self.options.satellite_weight)
        return blend.applied(forcing), blend, {"rain": trials}

    def basin(self, forcing: Forcing) -> Basin:
        """With its soil moisture as one layer, weighted by depth."""
        options = self.options
        basin = self.calibrated.basin(forcing, fill_gaps=isinstance(options, ForecastOptions))
        basin.warn_of_unexplained()
        if not options.soil_moisture:
            return replace(basin, soil=np.full((len(basin.times), 1), np.nan))
        if not basin.setup.wetness.any():
            name = basin.setup.model.name
            raise InputError(f"--soil-moisture: the model '{name}' has no soil. Leave it out.")
        odd = (basin.soil < 0) | (basin.soil > (100 if options.rescale == "none" else np.inf))
        if odd.any():
            raise InputError(
                f"{basin.place}: soil moisture is {basin.soil[odd][0]:g} and the like on "
                f"{basin.spans(odd.max(axis=1))}. Give a fraction or a percentage. If that "
                "is a code for 'no value', list it in --missing."
            )
        thickness = np.diff(options.layer_depths_cm[: basin.soil.shape[1]], prepend=0)
        soil = (basin.soil * (thickness / thickness.sum())).sum(axis=1, keepdims=True)
        return replace(basin, soil=soil)

    def train(self, basin: Basin, end: int | None = None, leads: int = 1) -> Trained:
        """Tunes for `leads` steps. Unless `--train` says so, no step from `end` on is learnt."""
        options, rows, loop = self.options, self._rows(basin, end), OpenLoop.of(basin)
        if options.offers_flow and np.isnan(basin.flow).all():
            raise InputError(
                f"{basin.place} has no observed flow to assimilate. Name its column with "
                "--discharge, or that of soil moisture with --soil-moisture."
            )
        basin.require_explained(rows)
        basin, doubted = check_flow(basin, loop, trusting=options.check_flow == "off")
        warn_of_doubts(basin, doubted)
        given, tables = options.given_settings(), {"doubted_flows": doubted}
        uses = {"use_flow": options.offers_flow, "use_soil": bool(options.soil_moisture)}
        settings = asked = FilterSettings.model_validate(given | uses)
        if options.tune == "on":
            _require_flow(basin, rows)
            with stage("Tuning"), silenced():  # trials raise no alarm
                settings, tables["tuning"] = tune(basin, self.method, asked, rows, given, leads)
            for kind, name in (("use_flow", "flow"), ("use_soil", "soil moisture")):
                if getattr(asked, kind) and not getattr(settings, kind):
                    warn(
                        f"{basin.place}: updating the stores from {name} with {options.filter} "
                        "gave no clear gain in training, so it is not done. --tune off forces it."
                    )
        tables["settings"] = pd.DataFrame([settings.model_dump()])
        return Trained(basin, loop, rows, learn(basin, loop, self.method, settings, rows), tables)

    def _rows(self, basin: Basin, end: int | None) -> np.ndarray:
        steps, record = np.arange(len(basin.times)), basin.parameters.calibration
        if self.options.train:
            rows = within(basin.times, self.options.train, "--train")
        else:
            rows = within(basin.times, record.period) if record else steps < 0
            rows &= steps < (len(steps) if end is None else end)
            if rows.sum() < LEAST_FLOWS:
                rows = steps < (len(steps) // 2 if end is None else end)
        if rows.any():
            first, last = steps[rows][[0, -1]]
            # Records in hours are short, and can spare few floods.
            spared = (last - first) // (10 if is_fine(basin.step_hours) else 3)
            rows &= steps >= min(basin.warm_up_steps, first + spared)
            if not self.options.train:
                note(f"{basin.place}: training on {basin.spans(rows)}. See --train.")
        return rows


def _require_flow(basin: Basin, rows: np.ndarray) -> None:
    if (count := int(np.isfinite(basin.flow[rows]).sum())) < LEAST_FLOWS:
        until = f", to {time_text(basin.times[rows][-1])}," if rows.any() else ""
        raise InputError(
            f"{basin.place}: the training period{until} has {counted(count, 'observed flow')}, and "
            f"tuning needs {LEAST_FLOWS}. Give a longer --train, or add --tune off."
        )
