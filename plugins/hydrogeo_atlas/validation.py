"""Scores the maps, and warns of what may mislead."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import DepthField
from hydrogeo.hydrology import MaximaSeries, validation_scores
from hydrogeo.toolkit import named, note, warn
from hydrogeo_atlas.cautions import FAR, OUTSIDE
from hydrogeo_atlas.network import Network
from hydrogeo_atlas.ordering import STEPS_A_MM, ordered_surfaces
from hydrogeo_atlas.support import Support, extrapolation

NOTABLE_RAISE_PERCENT = 5
#: With this share of the map extrapolated, a note becomes a warning.
MUCH_EXTRAPOLATION = 0.25
#: A gauge that its neighbours miss by more than this factor is named.
SUSPICIOUS_FACTOR = 2


def validate_field(
    field: DepthField, left_out: pd.DataFrame, network: Network, sampling: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `validation.csv`, and each gauge's miss at the probability nearest 10%."""
    percents = np.sort(left_out["p_percent"].unique())[::-1]
    tables = []
    for minutes, rows in left_out.groupby("duration_min"):
        rows = rows.sort_values("p_percent", ascending=False, kind="stable")
        columns = rows[["depth_mm", "predicted_mm", "standard_error"]].to_numpy().T
        observed, predicted, errors = columns.reshape(3, len(percents), -1)
        keys = {"duration_min": minutes, "p_percent": percents, "gauges": observed.shape[1]}
        scores = validation_scores(observed, predicted, errors)
        tables.append(pd.DataFrame(keys | {"mean_mm": observed.mean(axis=1)} | scores))
    table = pd.concat(tables, ignore_index=True).join(pd.DataFrame(field.describe()))
    misses = left_out[left_out["p_percent"] == MaximaSeries(left_out).nearest_percents([10])[0]]
    _warn_of_loners(misses)
    return table.assign(**_audit(field, network, sampling)), misses


def _warn_of_loners(misses: pd.DataFrame) -> None:
    """Name the gauges that disagree with their neighbours, for they leave bull's-eyes."""
    ratio = misses["depth_mm"] / misses["predicted_mm"].clip(lower=0.01)
    odd = misses.assign(size=np.abs(np.log(ratio))).query("size > log(@SUSPICIOUS_FACTOR)")
    worst = odd.sort_values("size", ascending=False).drop_duplicates("station_id")
    if len(worst):
        cases = [
            f"{row.station_id} ({row.depth_mm:.0f} mm against {row.predicted_mm:.0f} mm "
            f"in {row.duration_min:g} min)"
            for row in worst.itertuples()
        ]
        subject = (
            f"At p = {worst['p_percent'].iloc[0]:g}%, a gauge differs from what the others predict "
            "by over a factor of two"
        )
        warn(f"{named(subject, cases)} Check their records and positions.")


def warn_of_extrapolation(supports: list[Support], network: Network) -> None:
    flags = np.bitwise_or.reduce(extrapolation(supports, network.sample_cells()))
    for flag, where in (
        (FAR, f"far from any gauge (over {min(s.reach_m for s in supports) / 1000:.0f} km)"),
        (OUTSIDE, "outside the heights or other covariates of the gauges"),
    ):
        if (share := np.mean(flags & flag > 0)) >= 0.005:
            (warn if share >= MUCH_EXTRAPOLATION else note)(
                f"{'Most' if share > 0.5 else 'Part'} of the map, about {share:.0%}, is {where}. "
                "Its depths are extrapolated, and carry a caution. See rasters/support.tif."
            )


def warn_of_mixed_laws(quantiles: pd.DataFrame) -> None:
    if "smoothing" in quantiles and (quantiles["smoothing"] == "power").any():
        shortest = quantiles.groupby("station_id")["duration_min"].min()
        if shortest.max() > 10 * shortest.min():
            warn(
                "The gauges cover very different durations, so the power law distorts them "
                "differently, and the maps may show where each kind of gauge stands. "
                "--smoothing monotone avoids this."
            )


def _audit(maps: DepthField, network: Network, sampling: str) -> dict[str, np.ndarray]:
    """How often, and how far, depths were raised to keep their order, on a sample of cells."""
    shares, largest = [], []
    for surfaces, interpolated in ordered_surfaces(maps, network.sample_cells()):
        lift = surfaces[0] - interpolated
        lift = np.where(lift > 1 / STEPS_A_MM, 100 * lift / surfaces[0], 0)
        shares.append(100 * (lift > 0).mean(axis=1))
        largest.append(lift.max(axis=1))
    if (worst := np.max(largest)) > NOTABLE_RAISE_PERCENT:
        note(
            f"To keep the {sampling.upper()} depths positive and in order, {np.mean(shares):.1f}% "
            f"of them were raised, by up to {min(worst, 100):.0f}% of their final value. See "
            "validation.csv. A depth that was raised much carries a caution."
        )
    return {"raised_cells_percent": np.ravel(shares), "largest_raise_percent": np.ravel(largest)}
