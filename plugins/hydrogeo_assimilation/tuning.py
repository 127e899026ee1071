"""Chooses a filter's settings on the training period, with no assimilation among the candidates."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import t as student

from hydrogeo.contracts import AssimilationFilter
from hydrogeo.hydrology import Basin, Search, Setup
from hydrogeo.toolkit import within
from hydrogeo_assimilation.correction import is_fine
from hydrogeo_assimilation.options import FilterSettings
from hydrogeo_assimilation.scheme import OpenLoop, learn

FLOW_CHOICES: dict[str, tuple[object, ...]] = {
    "timing_error": (0.25, 0.5, 1, 2),
    "rain_error": (0.05, 0.2, 0.4),
    "store_error": (0.04, 0.1, 0.2),
    "flow_error": (0.02, 0.05, 0.15),
    "soil_error": (0.003, 0.01),
}
#: On a step of hours, one flood's error of timing comes back in many readings.
_FINE_CHOICES = FLOW_CHOICES | {"timing_error": (*FLOW_CHOICES["timing_error"], 4, 8)}
SOIL_CHOICES: dict[str, tuple[object, ...]] = {
    "smoothing_days": (0, 5, 10, 20, 40),
    "observation_error": (0.05, 0.1, 0.2, 0.4),
    "rescale": ("cdf", "linear"),
    "soil_error": (0.003, 0.01, 0.025),
    "seasons": ("off", "on"),
}
FOLDS = 3
#: That a gain is real. Flow's is understated already, by a model that was fitted to it.
_CONFIDENCE = {"flow": 0.5, "soil": 0.95}
_MOST_LEADS = 100
_MEMBERS, _MOST_STEPS, _BLOCK_DAYS = 40, 15_000, 60


@dataclass(frozen=True)
class _Fold:
    """A run that starts at `first`, learns from the steps in `known`, and is judged on `judged`."""

    basin: Basin
    loop: OpenLoop
    first: int
    known: np.ndarray
    judged: np.ndarray


def tune(
    basin: Basin,
    method: AssimilationFilter,
    settings: FilterSettings,
    training: np.ndarray,
    held: Collection[str],
    leads: int = 1,
) -> tuple[FilterSettings, pd.DataFrame]:
    """The settings, and every trial. Flow is tried first, and soil moisture must then add to it."""
    end = int(np.flatnonzero(training)[-1]) + 1
    basin, training = basin.part(slice(end)), training[:end]
    best, rows = settings.but(use_flow=False, use_soil=False), []
    fine = is_fine(basin.step_hours)
    # On a daily step, tuning for all leads gains little at the later ones and costs the first.
    leads = min(leads, _MOST_LEADS) if fine else 1
    for kind, choices in (
        ("flow", _FINE_CHOICES if fine else FLOW_CHOICES),
        ("soil", SOIL_CHOICES),
    ):
        if not getattr(settings, f"use_{kind}"):
            continue
        folds = _folds(basin, training, FOLDS if kind == "soil" else 1, settings.seed)
        trials, without = _Trials(method, folds, leads), best
        best = best.but(**{f"use_{kind}": True})
        for name, values in choices.items():
            if name not in held and _matters(name, method):
                best = min([best, *(best.but(**{name: v}) for v in values)], key=trials.loss)
        best = best if trials.clearly_better(best, without, _CONFIDENCE[kind]) else without
        rows += [{"trying": kind} | row for row in trials.rows(best)]
    return best, pd.DataFrame(rows)


def _matters(name: str, method: AssimilationFilter) -> bool:
    if name == "timing_error":
        return method.ensemble
    return method.ensemble or method.looks_back or name in ("smoothing_days", "rescale", "seasons")


def _folds(basin: Basin, training: np.ndarray, count: int, seed: int) -> list[_Fold]:
    """A model has been fitted to the years of its calibration, which hides what it stands to gain
    from slow corrections. So each of several folds is run with a model that has not seen it.
    """
    scored = np.flatnonzero(training & np.isfinite(basin.flow))[-_MOST_STEPS:]
    folds = []
    for judged in np.array_split(scored, count):
        outside = np.ones(len(training), bool)
        outside[judged[0] : judged[-1] + 1] = count == 1
        own = _recalibrated(basin, training & outside, judged, seed) if count > 1 else basin
        first = max(int(judged[0]) - min(basin.warm_up_steps, _MOST_STEPS // 5), 0)
        folds.append(_Fold(own, OpenLoop.of(own), first, training & outside, judged))
    return folds


def _recalibrated(basin: Basin, rows: np.ndarray, judged: np.ndarray, seed: int) -> Basin:
    record, setup = basin.parameters.calibration, basin.setup
    if record is None or not within(basin.times[judged], record.period).any():
        return basin
    fixed = {name: value for name, value in setup.values.items() if name not in record.ranges}
    search = Search(record.objective, fixed, record.ranges, seed=seed, starts=4)
    observed = np.where(rows, basin.flow, np.nan)
    values = search.fit(setup.model, setup.catchment, basin.weather, observed)
    return replace(basin, setup=Setup(setup.model, values, setup.catchment))


class _Trials:
    """Scores settings by the flow that they predict, at every lead up to `leads`."""

    def __init__(self, method: AssimilationFilter, folds: list[_Fold], leads: int) -> None:
        self._method, self._folds, self._leads = method, folds, leads
        self._observed = np.concatenate([fold.basin.flow[fold.judged] for fold in folds])
        self._found: dict[FilterSettings, np.ndarray] = {}

    def _squares(self, settings: FilterSettings) -> np.ndarray:
        """(leads, steps): the squared errors of the forecasts that start with each judged step."""
        if settings not in self._found:
            light = settings.but(members=min(settings.members, _MEMBERS))
            self._found[settings] = np.hstack([self._run(f, light) for f in self._folds])
        return self._found[settings]

    def _run(self, fold: _Fold, settings: FilterSettings) -> np.ndarray:
        steps = fold.judged + np.arange(self._leads)[:, None]
        observed = np.append(fold.basin.flow[: fold.judged[-1] + 1], np.nan)
        if settings.is_open_loop:
            flows = fold.loop.flow.take(steps, mode="clip")
        else:
            flows = self._forecasts(fold, settings, steps)
        return np.nan_to_num(flows - observed.take(steps, mode="clip")).astype("f4") ** 2

    def _forecasts(self, fold: _Fold, settings: FilterSettings, steps: np.ndarray) -> np.ndarray:
        """The prior, and then one run from the members' mean, which costs next to nothing."""
        scheme = learn(fold.basin, fold.loop, self._method, settings, fold.known)
        rows, cycle = slice(fold.first, fold.judged[-1] + 1), scheme.cycle
        weather, observed = fold.basin.weather[:, rows], scheme.observed(fold.basin, fold.loop)
        trace = cycle.run(cycle.start(fold.loop.before(fold.first)), weather, observed[rows])
        starts = np.vstack([fold.loop.states[fold.first], trace.stores])[fold.judged - fold.first]
        ahead = fold.basin.weather.take(steps, axis=1, mode="clip")
        flows = fold.basin.setup.advance(starts.T.copy(), *ahead)
        flows[0] = trace.prior[fold.judged - fold.first]
        return flows

    def loss(self, settings: FilterSettings) -> float:
        """A gain of one percent counts the same at every lead."""
        return float(np.log(self._squares(settings).sum(axis=1, dtype=float) + 1e-300).sum())

    def clearly_better(
        self, candidate: FilterSettings, rival: FilterSettings, confidence: float
    ) -> bool:
        """Better overall, and steadily so: the best of many trials is flattered by chance.

        Gains are taken relative to each block's errors, or one flood would decide.
        """
        count = max(len(self._observed) // self._folds[0].basin.steps(24 * _BLOCK_DAYS), 6)
        ours, theirs = (
            np.array(
                [part.sum(dtype=float) for part in np.array_split(self._squares(own).T, count)]
            )
            for own in (candidate, rival)
        )
        gains = (theirs - ours) / (theirs + ours + 1e-300)
        needed = student.ppf(confidence, count - 1) * gains.std(ddof=1) / count**0.5
        return bool(self.loss(candidate) < self.loss(rival) and gains.mean() > needed)

    def rows(self, chosen: FilterSettings) -> list[dict[str, object]]:
        names = ["use_flow", "use_soil", *(FLOW_CHOICES | SOIL_CHOICES)]
        variance = self._observed.var() or np.nan
        return [
            {"nse": 1 - squares.mean(dtype=float) / variance, "chosen": settings == chosen}
            | {name: getattr(settings, name) for name in names}
            for settings, squares in self._found.items()
        ]
