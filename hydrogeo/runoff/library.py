"""Pairs each catchment of a forcing table with its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hydrogeo.contracts import RunoffModel
from hydrogeo.errors import InputError
from hydrogeo.runoff.basin import Basin, prepare_basin
from hydrogeo.runoff.catchments import entry_for
from hydrogeo.runoff.forcing import Forcing
from hydrogeo.runoff.options import CatchmentOptions
from hydrogeo.runoff.parameter_file import CatchmentParameters


@dataclass(frozen=True)
class Library:
    model: RunoffModel
    catchments: Mapping[str, CatchmentParameters]
    facts: Mapping[str, float]
    #: The forcing has one catchment.
    alone: bool

    def basin(self, forcing: Forcing) -> Basin:
        own = entry_for(forcing, self.catchments, "--parameters", self.alone)
        return prepare_basin(self.model, own.model_copy(update=self.facts), forcing)


def given_facts(options: CatchmentOptions, forcings: Sequence[Forcing]) -> dict[str, float]:
    if len(forcings) > 1 and options.area_km2 is not None:
        raise InputError(
            f"--area-km2 is one area, and the forcing has {len(forcings)} catchments. Give "
            "calibrate a table of station_id and area_km2 with --catchments."
        )
    return options.catchment_facts()


def usual_step(catchments: Mapping[str, CatchmentParameters]) -> float:
    return next(iter(catchments.values())).step_hours or 24
