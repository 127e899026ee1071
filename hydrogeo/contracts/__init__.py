"""What plugins implement. Importing this loads no numerical library."""

from hydrogeo.contracts.distribution import Distribution
from hydrogeo.contracts.frequency_model import (
    DepthField,
    FrequencyModel,
    FrequencyResult,
    FrequencySettings,
    Sites,
)
from hydrogeo.contracts.interpolator import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo.contracts.parameters import (
    Folder,
    PluginName,
    Settings,
    TableOptions,
    TimeOptions,
    option,
)
from hydrogeo.contracts.screening import ScreeningResult, ScreeningTest
from hydrogeo.contracts.table_reader import TableReader
from hydrogeo.contracts.task import Parameters, Run, Task

__all__ = [
    "DepthField",
    "Distribution",
    "Folder",
    "FrequencyModel",
    "FrequencyResult",
    "FrequencySettings",
    "Interpolator",
    "Parameters",
    "PluginName",
    "Points",
    "Run",
    "ScreeningResult",
    "ScreeningTest",
    "Settings",
    "Sites",
    "Surfaces",
    "TableOptions",
    "TableReader",
    "Task",
    "TimeOptions",
    "VariogramSettings",
    "option",
]
