from __future__ import annotations

from typing import TYPE_CHECKING

from hydrogeo import hookimpl
from hydrogeo.contracts import FrequencyModel, FrequencyResult, FrequencySettings, Sampling, Sites

if TYPE_CHECKING:
    import pandas as pd


class RegionalGev(FrequencyModel):
    """Every analysis lists the models, so this one loads numba and scipy only when it is used."""

    name = "regional-gev"

    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        from hydrogeo_regional.regional_gev import fit_regional_gev

        return fit_regional_gev(maxima, sampling, settings, sites)


@hookimpl
def hydrogeo_frequency_models() -> list[FrequencyModel]:
    return [RegionalGev()]
