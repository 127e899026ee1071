"""Design-rainfall atlases: build one, open one, and read it at any point."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_atlas.build import build_atlas
    from hydrogeo_atlas.compare.task import compare_models
    from hydrogeo_atlas.dataset import open_atlas
    from hydrogeo_atlas.query import query_atlas
    from hydrogeo_atlas.storm.task import design_storm

__all__ = ["build_atlas", "compare_models", "design_storm", "open_atlas", "query_atlas"]
__getattr__ = lazy_exports(
    __name__,
    build=["build_atlas"],
    compare=["compare_models"],
    dataset=["open_atlas"],
    query=["query_atlas"],
    storm=["design_storm"],
)
