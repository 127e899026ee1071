"""The regional GEV model, and Hosking and Wallis's checks of a region."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_regional.homogeneity import discordancy, heterogeneity

__all__ = ["discordancy", "heterogeneity"]
__getattr__, __dir__ = lazy_exports(__name__)
