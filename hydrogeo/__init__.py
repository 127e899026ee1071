"""hydrogeo: a small host for geospatial hydrology. Every method is a plugin."""

from typing import TYPE_CHECKING

from hydrogeo.errors import HydrogeoError, HydrogeoWarning, InputError, PluginError
from hydrogeo.lazy import lazy_exports
from hydrogeo.version import __version__ as __version__

if TYPE_CHECKING:
    from hydrogeo.api import run, tasks
    from hydrogeo.hookspecs import hookimpl
    from hydrogeo.workflow import check_workflow, run_workflow

__all__ = [
    "HydrogeoError",
    "HydrogeoWarning",
    "InputError",
    "PluginError",
    "check_workflow",
    "hookimpl",
    "run",
    "run_workflow",
    "tasks",
]
__getattr__, __dir__ = lazy_exports(__name__)
