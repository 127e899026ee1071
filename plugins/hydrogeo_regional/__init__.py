"""The regional GEV model, and Hosking and Wallis's checks of a region."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_regional.homogeneity import discordancy, heterogeneity

__all__ = ["discordancy", "heterogeneity"]
__getattr__ = lazy_exports(__name__, homogeneity=__all__)
