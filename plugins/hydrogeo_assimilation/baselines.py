"""The plain forecasts that a filter has to beat."""

import numpy as np


def error_memory(flow: np.ndarray, open_loop: np.ndarray, rows: np.ndarray) -> float:
    """The AR(1) coefficient of the open loop's errors in `rows`."""
    errors = np.where(rows, flow - open_loop, np.nan)
    pairs = np.isfinite(errors[1:]) & np.isfinite(errors[:-1])
    earlier, later = errors[:-1][pairs], errors[1:][pairs]
    return float(np.clip(earlier @ later / (earlier @ earlier), 0, 1)) if earlier.any() else 0.0


def baselines(
    flow: np.ndarray, open_loop: np.ndarray, memory: float, issues: np.ndarray, lead: int
) -> dict[str, np.ndarray]:
    """Each uses the last flow that was observed by the issue time, and is NaN before the first."""
    latest = np.maximum.accumulate(np.where(np.isfinite(flow), np.arange(len(flow)), -1))
    seen = np.where(issues >= 0, latest[issues], -1)
    last, alone = np.where(seen >= 0, flow[seen], np.nan), open_loop[issues + lead]
    lingering = memory ** (issues + lead - seen) * (last - open_loop[seen])
    return {"open_loop": alone, "persistence": last, "ar1": np.maximum(alone + lingering, 0)}
