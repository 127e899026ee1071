"""The report of `screen`: what each result means, in plain words."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from hydrogeo.toolkit import COLOURS, Report, counted, panels, registry, style
from hydrogeo_screening.independence import LAGS, serial_correlation
from hydrogeo_screening.options import ScreenParameters
from hydrogeo_screening.stationarity import trend_forms

SERIES_IN_FULL = 8
_INDEPENDENCE = ["runs", "autocorrelation", "autocorrelation_8"]
_STEADINESS = ["kruskal_wallis", "spearman_mean", "spearman_variance", "mann_kendall"]
# By whether ADF and KPSS passed.
_UNIT_ROOT = {
    (True, True): "ADF and KPSS agree that it is stationary.",
    (False, False): "ADF and KPSS agree that it is not stationary.",
    (True, False): "It does not wander (ADF), but its level changes (KPSS): look for a shift.",
    (False, True): "ADF and KPSS cannot decide on stationarity; the series may be too short.",
}


def verdict(result: pd.DataFrame, alpha: float = 0.05) -> str:
    """Independent or not, and stationary or not, each by the tests that suit the series.

    Tests of one question share the significance level, or a quarter of sound series would fail.
    """
    made = result.set_index("test").dropna(subset="passed")
    independence, steadiness = (
        p_values >= alpha / max(len(p_values), 1)
        for p_values in map(made["p_value"].filter, (_INDEPENDENCE, _STEADINESS))
    )
    if not independence.all():
        steadiness = made["passed"].filter(["adf", "kpss"])
    if independence.empty or steadiness.empty:
        return "not classified"
    first = "independent" if independence.all() else "dependent"
    return f"{first} and {'stationary' if steadiness.all() else 'non-stationary'}"


def screening_report(
    series: list[tuple[dict[str, str], pd.Series]],
    results: list[pd.DataFrame],
    parameters: ScreenParameters,
) -> Report:
    report = Report(f"Screening of {parameters.column}")
    report.text(
        f"No value was dropped for failing a test. At the level {parameters.alpha:g}, each test "
        f"fails about one sound series in {1 / parameters.alpha:.0f} by chance, so a lone failure "
        "among many tests is weak evidence."
    )
    tested = list(zip(series, results, strict=True))
    if len(tested) > 1:
        rows = []
        for (keys, values), result in tested:
            failed = ", ".join(result.loc[~result["passed"].fillna(True), "test"])
            found = verdict(result, parameters.alpha)
            rows.append(keys | {"values": len(values), "verdict": found, "failed": failed})
        report.table(pd.DataFrame(rows), f"All series. The first {SERIES_IN_FULL} follow in full.")
    for (keys, values), result in tested[:SERIES_IN_FULL]:
        report.heading(", ".join(f"{k} {v}" for k, v in keys.items()) or "Result")
        passed = result.set_index("test")["passed"].dropna()
        report.text(
            f"The series of {counted(len(values), 'value')} is "
            f"{verdict(result, parameters.alpha)}. "
            + _UNIT_ROOT.get((passed.get("adf"), passed.get("kpss")), "")
        )
        if values.nunique() > 1:
            caption = "The series with its forms of trend, and its serial correlations."
            report.figure(_plot(values, parameters), caption)
        report.table(pd.DataFrame(map(_explained, result.itertuples())), "Each test.")
    return report


def _explained(row: pd.Series) -> dict[str, object]:
    test = registry().get("screening_tests", row.test)
    meaning = "Not tested."
    if pd.notna(row.passed):
        meaning = "Passed." if row.passed else f"Failed. {test.failure}"
    return {
        "Test": row.test,
        "Question": test.question,
        "Statistic": row.statistic,
        "p": row.p_value,
        "Result": meaning + (f" ({row.detail})" if row.detail else ""),
    }


@style()
def _plot(values: pd.Series, parameters: ScreenParameters) -> Figure:
    figure, (left, right) = panels(2, columns=2, height=2.6)
    size, numbers = len(values), values.to_numpy()
    left.plot(values.index, numbers, ".-" if size < 300 else "-", color=COLOURS.blue, lw=0.7)
    time = np.arange(1, size + 1)
    forms = trend_forms(numbers[None])
    for (name, ((a,), (b,), _)), dashes in zip(forms.items(), ("-", "--", ":"), strict=True):
        if np.isfinite(b):
            x = np.log(time) if name == "power" else time
            curve = a + b * x if name == "linear" else a * np.exp(b * x)
            left.plot(values.index, curve, dashes, color=COLOURS.orange, label=name)
    left.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    left.set(ylabel=parameters.column, xlabel=values.index.name or "")
    lags = np.arange(1, min(LAGS, size - 2) + 1)
    reach = -ndtri(parameters.alpha / 2) * np.sqrt(size - lags - 1)
    low, high = (-1 - reach) / (size - lags), (reach - 1) / (size - lags)
    right.fill_between(lags, low, high, color=COLOURS.grey, alpha=0.25, lw=0)
    correlations = [serial_correlation(numbers, int(lag)) for lag in lags]
    right.bar(lags, correlations, 0.4, color=COLOURS.blue)
    right.set(xlabel="Lag", ylabel="Correlation", title="Grey: within chance")
    return figure
