"""Design-rainfall atlases: build one, open one, and read it at any point."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_atlas.compare_task import compare_models
    from hydrogeo_atlas.dataset import open_atlas
    from hydrogeo_atlas.from_grid.task import build_grid_atlas
    from hydrogeo_atlas.query_task import query_atlas
    from hydrogeo_atlas.sheet.task import site_sheet
    from hydrogeo_atlas.storm_task import design_storm
    from hydrogeo_atlas.task import build_atlas

__all__ = [
    "build_atlas",
    "build_grid_atlas",
    "compare_models",
    "design_storm",
    "open_atlas",
    "query_atlas",
    "site_sheet",
]
__getattr__, __dir__ = lazy_exports(__name__)
