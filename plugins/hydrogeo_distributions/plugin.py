from hydrogeo import hookimpl
from hydrogeo.contracts import Distribution


@hookimpl
def hydrogeo_distributions() -> list[Distribution]:
    from hydrogeo_distributions.extreme import Gumbel, Weibull
    from hydrogeo_distributions.gamma import Gamma, LogGamma
    from hydrogeo_distributions.generalised import Gev, GevByLMoments, Gpd, GpdByLMoments
    from hydrogeo_distributions.normal import LogNormal

    pmaxtp = [Gamma(), Weibull(), LogNormal(), LogGamma(), Gumbel()]
    return [*pmaxtp, Gev(), GevByLMoments(), Gpd(), GpdByLMoments()]
