"""The released home of two names that are now in `hydrogeo.toolkit`."""

from hydrogeo.toolkit import lazy_values, open_grid

__all__ = ["lazy_values", "open_grid"]
