from hydrogeo import hookimpl
from hydrogeo.contracts import Distribution


@hookimpl
def hydrogeo_distributions() -> list[Distribution]:
    from hydrogeo_distributions import extreme_value as extreme
    from hydrogeo_distributions.gamma_lognormal import Gamma, LogGamma, LogNormal

    pmaxtp = [Gamma(), extreme.Weibull(), LogNormal(), LogGamma(), extreme.Gumbel()]
    return [*pmaxtp, extreme.Gev(), extreme.GevByLMoments(), extreme.Gpd(), extreme.GpdByLMoments()]
