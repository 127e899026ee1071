"""Cross-validation of frequency models and interpolators."""

from hydrogeo.lazy import lazy_exports

__getattr__ = lazy_exports(__name__, task=["compare_models"])
