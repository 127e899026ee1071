from hydrogeo import hookimpl
from hydrogeo.contracts import FrequencyModel


@hookimpl
def hydrogeo_frequency_models() -> list[FrequencyModel]:
    from hydrogeo_regional.regional_gev import RegionalGev

    return [RegionalGev()]
