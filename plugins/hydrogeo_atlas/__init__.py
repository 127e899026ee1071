"""Design-rainfall atlases: build one, open one, and read it at any point."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_atlas.build import build_atlas
    from hydrogeo_atlas.compare.task import compare_models
    from hydrogeo_atlas.dataset import open_atlas
    from hydrogeo_atlas.query import query_atlas
    from hydrogeo_atlas.storm.task import design_storm

__all__ = ["build_atlas", "compare_models", "design_storm", "open_atlas", "query_atlas"]
__getattr__, __dir__ = lazy_exports(__name__)
