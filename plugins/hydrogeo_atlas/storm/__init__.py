"""Design storms."""

from hydrogeo.lazy import lazy_exports

__getattr__ = lazy_exports(__name__, task=["design_storm"])
