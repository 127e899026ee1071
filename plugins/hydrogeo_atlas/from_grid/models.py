"""Fits any frequency model to the cells, and scores models on left-out years.

Two models work on whole arrays. The others get the cells as a table, as if they were gauges.
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from hydrogeo import HydrogeoError, InputError
from hydrogeo.contracts import Points, Sites, VariogramSettings
from hydrogeo.hydrology import MaximaSeries, analyse_maxima, fit_model, sample_lmoments
from hydrogeo.toolkit import counted, for_each, note, registry, silenced, spread, stage, warn
from hydrogeo_atlas.cross_validation import (
    AUTOMATIC,
    KEYS,
    Predictor,
    cross_validate,
    installed_models,
    overall_scores,
    verdict,
    year_folds,
)
from hydrogeo_atlas.fitting import DURATIONS_TRIED, impossible_fits
from hydrogeo_atlas.from_grid.options import POOLED, GridAtlasOptions
from hydrogeo_atlas.from_grid.pooling import LEAST_SKEWNESS, MOST_SKEWNESS, fit_pooled, gev_variate
from hydrogeo_atlas.from_grid.sample import Sample
from hydrogeo_atlas.options import SCORED_PERCENTS

GUMBEL, OWN_GEV = "gumbel", "each cell's own GEV"
SERIES_A_BATCH = 600
#: A model that uses positions gets all the cells at once, which is slow beyond this many.
MOST_SITES = 3000
SCORED_CELLS, CHECKED_CELLS = 300, 20


class CellFit(Protocol):
    """One duration's depths in the cells of the source grid."""

    def at(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Depths and their upper bounds, as (percents, cells)."""


@dataclass(frozen=True, eq=False)
class _Gumbel:
    """The figures of the installed model `gumbel`, without a row for each of them."""

    #: The mean, the deviation and the years of each cell.
    moments: np.ndarray
    percents: np.ndarray
    reach: float

    @classmethod
    def fit(cls, maxima: np.ndarray, percents: np.ndarray, reach: float) -> "_Gumbel":
        values = np.ma.masked_invalid(maxima.reshape(len(maxima), -1).astype(float))
        moments = values.mean(axis=0), values.std(axis=0, ddof=1), values.count(axis=0)
        return cls(np.ma.vstack(moments).filled(np.nan), percents, reach)

    def at(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation, years = self.moments[:, cells]
        variate = np.log(-np.log1p(-self.percents[:, None] / 100))
        factor = -np.sqrt(6) / np.pi * (np.euler_gamma + variate)
        depth = mean + factor * deviation
        error = deviation * np.sqrt((1 + 1.1396 * factor + 1.1 * factor**2) / years)
        floored = np.maximum(depth, 0.01)
        return floored, floored * np.maximum((depth + error) / floored, 1) ** self.reach


@dataclass(frozen=True, eq=False)
class _Tabulated:
    #: Shape (2, percents, cells).
    values: np.ndarray

    def at(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.values[0][:, cells], self.values[1][:, cells]


def _on_arrays(options: GridAtlasOptions) -> bool:
    return options.model == POOLED or (options.model == GUMBEL and options.smoothing is None)


def _fit_array(maxima: np.ndarray, options: GridAtlasOptions) -> CellFit:
    percents = np.array(options.probabilities, float)
    if options.model == POOLED:
        return fit_pooled(maxima, percents, options.confidence)
    return _Gumbel.fit(maxima, percents, options.standard_errors)


def fit_cells(
    sample: Sample, xy: np.ndarray, options: GridAtlasOptions
) -> tuple[list[CellFit], np.ndarray]:
    """A fit for each duration, and which cells have all of them."""
    if _on_arrays(options):
        if options.smoothing or options.families:
            note(f"The model {options.model} does not use --smoothing or --families.")
        with stage("Fitting"):
            return [_fit_array(sample.of(d), options) for d in sample.durations], sample.used
    cells = np.flatnonzero(sample.used)
    table, sites = sample.table(cells, sample.durations), _sites(cells, xy, options)
    _try_out(table, sites, options)
    size = len(xy) if sites else max(SERIES_A_BATCH // len(sample.durations), 1)
    batches = [rows for _, rows in table.groupby(pd.factorize(table["station_id"])[0] // size)]
    values = np.full((len(sample.durations), 2, len(options.probabilities), len(xy)), np.nan, "f4")
    work = partial(_fit_batch, sample.durations, sites, options)
    for places, found in for_each("Fitting", work, batches):
        values[..., places] = found
    fitted = np.isfinite(values).all(axis=(0, 1, 2))
    if not fitted.any():
        raise InputError(f"{options.model} can fit none of the cells. Try --model {POOLED}.")
    if lost := len(cells) - int(fitted.sum()):
        warn(
            f"Not mapped: {counted(lost, 'cell')} that {options.model} could not fit, or whose fit "
            f"passes the world record within 100 years. --model {POOLED} maps them."
        )
    return [_Tabulated(own) for own in values], fitted.reshape(sample.used.shape)


def require_room(model: str, cells: int) -> None:
    if model not in (POOLED, AUTOMATIC) and cells > MOST_SITES and _uses_sites(model):
        raise InputError(
            f"--model {model} fits all cells together, and takes up to {MOST_SITES:,}; here there "
            f"are {cells:,}. Use {POOLED}, which is made for grids, or a smaller --boundary."
        )


def _uses_sites(model: str) -> bool:
    return bool(registry().get("frequency_models", model).uses_sites)


def _sites(cells: np.ndarray, xy: np.ndarray, options: GridAtlasOptions) -> Sites | None:
    if not _uses_sites(options.model):
        return None
    kriging = registry().get("interpolators", "kriging")
    return Sites(pd.Index(cells.astype(str)), Points(xy[cells]), kriging, VariogramSettings())


def _try_out(table: pd.DataFrame, sites: Sites | None, options: GridAtlasOptions) -> None:
    """The host's checks of a model, and its warnings, on a few cells that speak for the rest."""
    few = spread(table["station_id"].unique(), CHECKED_CELLS)
    with silenced() as said:
        analyse_maxima(table[table["station_id"].isin(few)], "amp", options, sites)
    for message in said.warnings:
        if "--confidence" in message or "--smoothing" in message:
            warn(f"In a trial with {counted(len(few), 'cell')} as gauges: {message}")


def _fit_batch(
    durations: list[float], sites: Sites | None, options: GridAtlasOptions, table: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The cells, and their figures as (durations, 2, percents, cells). NaN is no fit."""
    names = table["station_id"].unique()
    values = np.full((len(durations), 2, len(options.probabilities), len(names)), np.nan, "f4")
    with silenced():  # the messages would name every cell
        try:
            rows = fit_model(table, "amp", options, sites).quantiles
        except InputError:  # the trial has shown that the settings are sound
            return np.array(names, int), values
    rows = rows[~rows["station_id"].isin(impossible_fits(rows))]
    duration = pd.Index(durations).get_indexer(rows["duration_min"])
    percent = np.abs(rows[["p_percent"]].to_numpy() - options.probabilities).argmin(axis=1)
    cell = pd.Index(names).get_indexer(rows["station_id"])
    values[duration, :, percent, cell] = rows[["depth_mm", "upper_mm"]]
    return np.array(names, int), values


def left_out_years(sample: Sample, xy: np.ndarray, options: GridAtlasOptions) -> pd.DataFrame:
    """Each candidate's depths for years that it has not seen, as `cross_validate` gives them.

    Some cells and durations are scored, and `pooled-gev` still pools over all cells. The table is
    empty if the records are too short to split.
    """
    used = np.flatnonzero(sample.used)
    cells = np.sort(np.random.default_rng(options.seed).permutation(used)[:SCORED_CELLS])
    table = sample.table(cells, spread(sample.durations, DURATIONS_TRIED))
    folds, least = year_folds(table, options.min_values)
    models = [options.model]
    if options.model == AUTOMATIC:
        models = [m for m in installed_models() if len(used) <= MOST_SITES or not _uses_sites(m)]

    def predict(model: str, seen: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        changes = {"model": model, "min_values": least, "probabilities": SCORED_PERCENTS}
        own, seen = options.model_copy(update=changes), MaximaSeries(seen).long_enough(least)
        if model == OWN_GEV:
            return _own_gev(seen)
        if not _on_arrays(own):
            return fit_model(seen, "amp", own, _sites(cells, xy, own)).quantiles
        part = sample.within(np.setdiff1d(seen["year"], held["year"]), least)
        known, durations = cells[part.used.flat[cells]], seen["duration_min"].unique()
        depths = [_fit_array(part.of(minutes), own).at(known)[0] for minutes in durations]
        return _rows(known.astype(str), durations, np.transpose(depths, (2, 0, 1)))

    trials = []
    with stage("Leaving out years"):
        for model in dict.fromkeys([GUMBEL, OWN_GEV, POOLED, *models]):
            try:
                with silenced():
                    predictor: dict[str, Predictor] = {model: partial(predict, model)}
                    trials.append(cross_validate("years", table, folds, predictor))
            except HydrogeoError as fault:
                note(f"{model} is not scored. {fault}")
    return pd.concat(trials, axis=1, join="inner") if trials else pd.DataFrame()


def _own_gev(maxima: pd.DataFrame) -> pd.DataFrame:
    parts, percents = [], np.array(SCORED_PERCENTS, float)
    for keys, values in MaximaSeries(maxima).by_length(10**6):
        first, second, third = sample_lmoments(values, 3)
        skewness = np.clip(third / np.maximum(second, 1e-9), LEAST_SKEWNESS, MOST_SKEWNESS)
        rows = keys.merge(pd.DataFrame({"p_percent": SCORED_PERCENTS}), how="cross")
        parts.append(
            rows.assign(depth_mm=(first + second * gev_variate(percents, skewness)).T.ravel())
        )
    return pd.concat(parts)


def _rows(names: np.ndarray, durations: np.ndarray, depths: np.ndarray) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product([names, durations, SCORED_PERCENTS], names=KEYS)
    return pd.DataFrame({"depth_mm": depths.ravel()}, keys).reset_index()


def choose_model(predictions: pd.DataFrame, options: GridAtlasOptions) -> tuple[str, pd.DataFrame]:
    """The model to fit, and the candidates' scores."""
    if predictions.empty:
        warn("The records are too short to score the model on left-out years.")
        return POOLED if options.model == AUTOMATIC else options.model, pd.DataFrame()
    scores, model = overall_scores(predictions, options.seed), options.model
    if model == AUTOMATIC:
        losses = scores.set_index("candidate")["quantile_loss"]
        model = str(losses.drop(OWN_GEV, errors="ignore").idxmin())
        note(f"--model auto chose {model}.")
    note(verdict("years", scores))
    return model, scores.assign(selected=scores["candidate"] == model)
