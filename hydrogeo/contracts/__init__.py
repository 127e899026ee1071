"""What plugins implement. Importing this loads no numerical library."""

from hydrogeo.contracts.assimilation_filter import Analysis, AssimilationFilter, Window
from hydrogeo.contracts.distribution import Distribution
from hydrogeo.contracts.frequency_model import (
    DepthField,
    FrequencyModel,
    FrequencyResult,
    FrequencySettings,
    Sites,
)
from hydrogeo.contracts.grid_reader import GridOptions, GridReader
from hydrogeo.contracts.interpolator import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo.contracts.parameters import (
    Folder,
    PluginName,
    Settings,
    TableOptions,
    TimeOptions,
    option,
)
from hydrogeo.contracts.period import Period
from hydrogeo.contracts.runoff_model import Catchment, ModelParameter, RunoffModel, Store
from hydrogeo.contracts.screening import ScreeningResult, ScreeningTest
from hydrogeo.contracts.table_reader import TableReader
from hydrogeo.contracts.task import Parameters, Run, Task

__all__ = [
    "Analysis",
    "AssimilationFilter",
    "Catchment",
    "DepthField",
    "Distribution",
    "Folder",
    "FrequencyModel",
    "FrequencyResult",
    "FrequencySettings",
    "GridOptions",
    "GridReader",
    "Interpolator",
    "ModelParameter",
    "Parameters",
    "Period",
    "PluginName",
    "Points",
    "Run",
    "RunoffModel",
    "ScreeningResult",
    "ScreeningTest",
    "Settings",
    "Sites",
    "Store",
    "Surfaces",
    "TableOptions",
    "TableReader",
    "Task",
    "TimeOptions",
    "VariogramSettings",
    "Window",
    "option",
]
