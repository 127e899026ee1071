"""Runs the registry's screening tests on series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrogeo.contracts import ScreeningTest
from hydrogeo.errors import PluginError
from hydrogeo.registry import registry
from hydrogeo.stats.series import by_length, in_input_order

ALPHA = 0.05


def screen_rows(rows: np.ndarray, tests: Sequence[ScreeningTest], alpha: float) -> pd.DataFrame:
    """Test each row: test, statistic, p_value, passed and detail, indexed by the row's number.

    `passed` is empty where a test cannot be made, and `detail` says why.
    """
    return pd.concat([_apply(test, rows, alpha) for test in tests]).sort_index(kind="stable")


def _apply(test: ScreeningTest, rows: np.ndarray, alpha: float) -> pd.DataFrame:
    statistic, p_value, passed = np.full((3, len(rows)), np.nan)
    detail = np.full(len(rows), "", object)
    if rows.shape[1] < test.least_values:
        detail[:] = f"needs {test.least_values} values"
    else:
        detail[np.ptp(rows, axis=1) == 0] = "all values are equal"
    testable = np.flatnonzero(detail == "")
    for which in [testable] if test.vectorized and len(testable) else testable:
        try:
            with np.errstate(all="ignore"):
                result = test.run(rows[which].copy(), alpha)
        except Exception as fault:
            raise PluginError(
                f"The screening test '{test.name}' failed with {type(fault).__name__}: {fault}."
            ) from fault
        statistic[which], p_value[which] = result.statistic, result.p_value
        passed[which] = p_value[which] >= alpha if result.passed is None else result.passed
        detail[which] = result.detail
    undefined = np.isnan(statistic)
    detail[undefined & (detail == "")] = "undefined for these values"
    return pd.DataFrame(
        {
            "test": test.name,
            "statistic": statistic,
            "p_value": p_value,
            "passed": pd.arrays.BooleanArray(passed == 1, undefined),
            "detail": detail,
        }
    )


def screen_maxima(maxima: pd.DataFrame) -> pd.DataFrame:
    """The routine tests on every series of a table of maxima."""
    tests = [test for test in registry().all("screening_tests") if test.routine]
    parts = [
        keys.reset_index(drop=True).join(screen_rows(rows, tests, ALPHA))
        for keys, rows in by_length(maxima, 10**6)
    ]
    return in_input_order(pd.concat(parts), maxima)
