"""Finds the predictors that add nothing to those before them, for both kinds of regression."""

import numpy as np
import pandas as pd

from hydrogeo.toolkit import listing

#: A column is dependent when less than this share of its standard deviation is its own.
TOLERANCE = 1e-6


def independent(values: np.ndarray) -> np.ndarray:
    """Which columns are neither constant nor a linear function of earlier ones."""
    kept = np.zeros(values.shape[1], bool)
    basis = np.empty((len(values), 0))
    for place, column in enumerate(values.T):
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            continue
        own = (column - column.mean()) / np.linalg.norm(column - column.mean())
        for _ in range(2):  # once leaves rounding errors that are not orthogonal
            own = own - basis @ (basis.T @ own)
        if (length := np.linalg.norm(own)) > TOLERANCE:
            kept[place], basis = True, np.column_stack([basis, own / length])
    return kept


def dependent_columns(table: pd.DataFrame) -> dict[str, str]:
    """For each column that is not independent, the reason in words."""
    values = table.to_numpy(float)
    kept, centred = independent(values), values - values.mean(axis=0)
    reasons = {}
    for place in np.flatnonzero(~kept):
        if not independent(values[:, [place]])[0]:
            reasons[table.columns[place]] = "is constant"
            continue
        earlier = np.flatnonzero(kept[:place])
        standard = centred[:, earlier] / centred[:, earlier].std(axis=0)
        weights = np.linalg.lstsq(standard, centred[:, place] / centred[:, place].std())[0]
        names = listing(f"'{name}'" for name in table.columns[earlier[np.abs(weights) > 1e-4]])
        reasons[table.columns[place]] = f"is collinear with {names}"
    return reasons
