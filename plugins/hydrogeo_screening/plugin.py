from hydrogeo import hookimpl
from hydrogeo.contracts import ScreeningTest


@hookimpl
def hydrogeo_screening_tests() -> list[ScreeningTest]:
    from hydrogeo_screening import independence, outliers, trends

    return [
        outliers.GrubbsBeck(),
        independence.Runs(),
        independence.Autocorrelation(),
        trends.KruskalWallis(),
        trends.SpearmanMean(),
        trends.SpearmanVariance(),
        trends.RegressionTrend(),
    ]
