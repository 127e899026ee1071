"""Everything that decides how a filter runs, once tuning has had its say."""

from typing import Literal

from pydantic import Field

from hydrogeo.contracts import Settings


class FilterSettings(Settings):
    """The defaults are what `--tune off` uses, and where tuning starts."""

    filter: str = "enkf"
    use_flow: bool = False
    use_soil: bool = False
    flow_error: float = 0.05
    timing_error: float = 1
    rain_error: float = 0.2
    store_error: float = 0.1
    soil_error: float = 0.01
    observation_error: float = 0.1
    rescale: Literal["cdf", "linear", "none"] = "cdf"
    smoothing_days: float = 10
    members: int = Field(100, ge=2)
    window_hours: float = 120
    blend: float = 0.5
    frost_c: float = 3
    restart: bool = False
    seed: int = 0

    def but(self, **changes: object) -> "FilterSettings":
        return self.model_copy(update=changes)

    @property
    def is_open_loop(self) -> bool:
        return not (self.use_flow or self.use_soil)
