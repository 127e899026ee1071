"""Quantile loss and exceedance counts, and whether a difference is more than noise."""

import numpy as np
import pandas as pd

RESAMPLES = 2000
CONFIDENCE = 0.95


def _losses(predictions: pd.DataFrame) -> pd.DataFrame:
    """The pinball loss, in percent of the duration's median depth so that durations count alike."""
    keys = predictions.index.to_frame()
    p = keys[["p_percent"]].to_numpy() / 100
    excess = keys[["depth_mm"]].to_numpy() - predictions
    medians = keys["depth_mm"].groupby(level="duration_min").transform("median")
    return (100 * excess * ((excess > 0) - p)).div(medians.to_numpy(), axis=0)


def by_probability(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each candidate and probability. The first column is the baseline."""
    losses = _losses(predictions).groupby(level="p_percent", sort=False).mean()
    exceeded = predictions.lt(predictions.index.get_level_values("depth_mm"), axis=0)
    counts = exceeded.groupby(level="p_percent", sort=False)
    columns = {
        "quantile_loss": losses,
        "gain_percent": 100 * (1 - losses.div(losses.iloc[:, 0], axis=0)),
        "exceedances": counts.sum(),
        "expected_exceedances": counts.count().mul(losses.index / 100, axis=0),
    }
    table = pd.DataFrame({name: values.unstack() for name, values in columns.items()})
    return table.rename_axis(["candidate", "p_percent"]).reset_index()


def overall(predictions: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A row for each candidate, with intervals from resampling whole years and whole gauges."""
    losses = _losses(predictions)
    cells = losses.groupby(level=["station_id", "year"]).sum()
    totals = np.stack([cells[name].unstack(fill_value=0) for name in cells])
    random = np.random.default_rng(seed)
    gauges, years = (random.multinomial(n, np.full(n, 1 / n), RESAMPLES) for n in totals.shape[1:])
    resampled = np.array([((gauges @ total) * years).sum(axis=1) for total in totals])
    resampled = resampled[:, resampled[0] > 0]
    means, tails = losses.mean(), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    low, high = np.quantile(100 * (1 - resampled / resampled[0]), tails, axis=1)
    behind = np.quantile(resampled - resampled[means.argmin()], tails[0], axis=1)
    return pd.DataFrame(
        {
            "candidate": means.index,
            "quantile_loss": means.to_numpy(),
            "gain_percent": 100 * (1 - means.to_numpy() / means.iloc[0]),
            "gain_low_percent": low,
            "gain_high_percent": high,
            "within_noise_of_best": behind <= 0,
        }
    )


def verdict(unit: str, summary: pd.DataFrame) -> str:
    best, baseline = summary.loc[summary["quantile_loss"].idxmin()], summary.iloc[0]
    others = summary[summary["candidate"] != best["candidate"]]
    if others.empty:
        return f"On left-out {unit}, {best['candidate']} is the only candidate."
    sentence = f"On left-out {unit}, {best['candidate']} scores best"
    if best["candidate"] != baseline["candidate"]:
        sentence += (
            f", with a loss {best['gain_percent']:.1f}% below that of {baseline['candidate']}"
        )
    if len(rivals := others.loc[others["within_noise_of_best"], "candidate"]):
        return f"{sentence}; its lead over {' and '.join(rivals)} is within noise."
    return f"{sentence}; its lead is more than noise."
