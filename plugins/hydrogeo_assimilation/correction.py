"""The output correction: the part of a forecast's error that its last errors foretell.

It is a regression that is drawn towards the open loop with an AR(1) error. On a step of hours its
weights change slowly with the lead, so that the corrected forecast is still a hydrograph.
"""

from collections.abc import Sequence

import numpy as np

from hydrogeo.hydrology import Basin
from hydrogeo_assimilation.ensemble_forecast import RawForecasts
from hydrogeo_assimilation.readings import low_flow
from hydrogeo_assimilation.scheme import OpenLoop

LEAST_CASES = 100
#: Stored weights follow this order, so a new term goes at the end.
TERMS = (
    "filter's miss",
    "filter's miss before",
    "last change",
    "change ahead",
    "rise ahead",
    "open loop's miss",
    "open loop's last change",
    "open loop ahead",
    "rain",
    "rain before",
    "change of the open loop's miss",
    "open loop's miss over four days",
    "change over half a day",
    "open loop's miss in dry weather",
    "open loop's miss at low flow",
    "open loop's rise beyond the river's pace",
    "open loop's fall beyond the river's pace",
)
_MISS, OPEN_LOOP_AHEAD = TERMS.index("open loop's miss"), TERMS.index("open loop ahead")
_RAIN = slice(TERMS.index("rain"), TERMS.index("rain before") + 1)
_FOLDS = 6
#: A record in hours has few floods, and left-out folds then favour too weak a ridge by chance.
#: Its ridge is for each hour of lead, since the far leads have the least to learn.
_RIDGES, _FINE_RIDGES = (1e-3, 0.03, 0.3, 3), (0.05, 0.15, 0.5)
#: On a fine step: the time in which a forecast may let go of the last reading, the hours for which
#: its trend may last, and the margin after one hour.
_RELEASE_HOURS, _TREND_HOURS, _MARGIN = 12, 2, 0.03
#: The width of the smoothing over leads, in their logarithm.
_WIDTH = 0.2


def is_fine(step_hours: float) -> bool:
    """Whether a flood takes many steps, so that neighbouring leads have much the same errors."""
    return step_hours < 12


class Cases:
    """Forecasts, with all that was known when each was issued. Arrays have a row for each."""

    def __init__(self, raw: RawForecasts, basin: Basin, loop: OpenLoop, sees_flow: bool) -> None:
        self.raw, self.low, self.step_hours = raw, low_flow(basin), basin.step_hours
        flow = basin.flow if sees_flow else np.full(len(basin.flow), np.nan)
        recent = np.isfinite(_at(flow, raw.issues[:, None] - np.arange(raw.priors.shape[1] - 1)))
        #: The steps since the last flow. A forecast builds on it as one that many steps longer.
        self.age = recent.argmax(axis=1)
        seen = (raw.issues - self.age)[:, None] - np.arange(basin.steps(96))
        flows, alone = _at(flow, seen), _at(loop.flow, seen)
        priors = np.take_along_axis(raw.priors, self.age[:, None] + [0, 1], axis=1)
        self.last, misses = flows[:, 0], flows - alone
        terms = np.zeros((len(TERMS), len(seen)))
        terms[:3] = *(flows[:, :2] - priors).T, self.last - flows[:, 1]
        terms[5:7] = misses[:, 0], alone[:, 0] - alone[:, 1]
        terms[10] = misses[:, 0] - misses[:, 1]
        terms[11] = _mean(misses)
        terms[12] = self.last - _mean(flows[:, : basin.steps(12)])
        # A miss in the rain is mostly one of timing, and passes. One in dry weather lasts.
        rain = np.nansum(_at(basin.weather[0], seen[:, : basin.steps(12)]), axis=1)
        terms[13] = misses[:, 0] / (1 + rain / 2)
        usual = 10 * self.low
        terms[14] = misses[:, 0] * usual / (np.maximum(alone[:, 0], self.last) + usual)
        self._alone, self._pace = alone[:, 0], np.nan_to_num(terms[2])
        self._terms, self._readiness = terms, np.sqrt(alone[:, 0] + self.low)
        relative = np.abs(np.log((flows[:, :2] + self.low) / (priors + self.low)))
        self._lately = (relative[:, 0] + np.where(np.isnan(relative[:, 1]), *relative.T)) / 2
        self._astray = _mean(np.abs(np.log((flows + self.low) / (alone + self.low))))
        self._logs, self._day = np.log(flows + self.low), basin.steps(24)
        self._flow = basin.flow

    def observed(self, lead: int) -> np.ndarray:
        return _at(self._flow, self.raw.issues + lead)

    def terms(self, lead: int) -> np.ndarray:
        """(cases, TERMS), all zero where no flow was observed of late."""
        terms, mean = self._terms.copy(), self.raw.mean[:, lead - 1]
        terms[3:5] = mean - self.last, np.maximum(mean - self.last, 0)
        terms[OPEN_LOOP_AHEAD] = self.raw.alone[:, lead - 1] - mean
        terms[_RAIN] = self._readiness * self.raw.rain[:, [lead, lead - 1]].T
        change, steps = self.raw.alone[:, lead - 1] - self._alone, lead + self.age
        terms[15] = np.maximum(change - steps * np.maximum(self._pace, 0), 0)
        terms[16] = np.minimum(change - steps * np.minimum(self._pace, 0), 0)
        return np.nan_to_num(terms.T) * np.isfinite(self.last)[:, None]

    def corrected(self, lead: int, weights: np.ndarray) -> np.ndarray:
        """Kept within a factor of two of what the filter, the gauge and the open loop say."""
        mean = self.raw.mean[:, lead - 1]
        said = [mean, self.last, self.raw.alone[:, lead - 1]]
        least, most = np.nanmin(said, axis=0), np.nanmax(said, axis=0)
        flow = np.clip(mean + (self.terms(lead) * weights).sum(axis=1), least / 2, 2 * most)
        return self._anchored(lead, flow) if is_fine(self.step_hours) and weights.any() else flow

    def _anchored(self, lead: int, flow: np.ndarray) -> np.ndarray:
        """Held near the plain forecasts that start from the last reading."""
        mean, alone = self.raw.mean[:, lead - 1], self.raw.alone[:, lead - 1]
        hours, miss = (lead + self.age) * self.step_hours, self.last - self._alone
        held, margin = np.exp(-hours / _RELEASE_HOURS), np.exp(_MARGIN * np.sqrt(hours))
        trend = self._pace * np.minimum(hours, _TREND_HOURS) / self.step_hours
        plain = [self.last, self.last + trend, alone + miss, alone + held * miss]
        flows = np.maximum([*plain, mean + held * (self.last - mean)], 0) + self.low
        least, most = flows.min(axis=0) / margin - self.low, flows.max(axis=0) * margin - self.low
        return np.fmin(np.fmax(flow, least), most)

    def signs(self, lead: int, forecast: np.ndarray) -> np.ndarray:
        """What a large relative error goes with. Stored weights follow this order."""
        mean, spread = self.raw.mean[:, lead - 1], self.raw.spread[:, lead - 1]
        logs, span = self._logs, min(lead, 3 * self._day)
        signs = [
            np.ones(len(mean)),
            spread / (mean + self.low),
            self._lately,
            np.isnan(self._lately),
            self.low / (forecast + self.low),
            self._astray,
            np.abs(np.log((forecast + self.low) / (self.last + self.low))),
            # How far the river has moved of late in one step, and in this lead.
            _mean(np.abs(np.diff(logs[:, : self._day + 1]))),
            _mean(np.abs(logs[:, span:] - logs[:, :-span])),
        ]
        return np.nan_to_num(np.column_stack(signs))


def _at(series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    inside = (steps >= 0) & (steps < len(series))
    return np.where(inside, series.take(steps, mode="clip"), np.nan)


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.maximum(np.isfinite(values).sum(axis=1), 1)


def fit_correction(
    cases: Cases, rows: Sequence[np.ndarray], memory: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, (leads, TERMS), and the forecasts of left-out folds, (leads, cases).

    `rows` marks for each lead the cases to learn from, and `memory` is the AR(1) coefficient. The
    folds choose the ridge for the whole horizon, or no correction.
    """
    leads = range(1, len(rows) + 1)
    fresh, plain = np.isfinite(cases.last) & (cases.age == 0), cases.raw.mean.T[: len(leads)]
    observed = np.array([np.where(fresh & rows[n - 1], cases.observed(n), np.nan) for n in leads])
    enough = np.isfinite(observed).sum(axis=1) >= LEAST_CASES
    centre = np.zeros((len(leads), len(TERMS)))
    if not enough.any():
        return centre, plain
    centre[:, OPEN_LOOP_AHEAD], centre[:, _MISS] = 1, memory ** np.array(leads)
    rank = np.cumsum(np.isfinite(observed[0]))
    folds = np.maximum(rank - 1, 0) * _FOLDS // rank[-1]
    parts = [_products(cases, n, observed[n - 1], centre[n - 1], folds) for n in leads]
    products = np.stack(parts, axis=1)
    whole, fine = products.sum(axis=0), is_fine(cases.step_hours)
    growth = np.reshape(leads, (-1, 1, 1)) * cases.step_hours if fine else 1

    def solve(own: np.ndarray, ridge: float) -> np.ndarray:
        normal, wanted = own[..., :-1, :-1], own[..., :-1, -1:]
        penalty = np.eye(len(TERMS)) * (ridge * growth * normal + 1e-12)
        weights = np.linalg.solve(normal + penalty, wanted)
        return (centre + over_leads(weights[..., 0], cases.step_hours)) * enough[:, None]

    def loss(forecasts: np.ndarray) -> float:
        return float(np.log(np.nansum((forecasts - observed) ** 2, axis=1) + 1e-300).sum())

    # On a fine step the filter alone is no candidate, as it need not start from the last reading.
    best = None if fine else (0 * centre, plain)
    for ridge in _FINE_RIDGES if fine else _RIDGES:
        left_out = solve(whole - products, ridge)
        tried = np.array([cases.corrected(n, left_out[folds, n - 1]) for n in leads])
        if best is None or loss(tried) < loss(best[1]):
            best = solve(whole, ridge), tried
    assert best is not None
    return best


def _products(
    cases: Cases, lead: int, observed: np.ndarray, centre: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """For each fold, the sums of products of the terms and of the error that is left."""
    terms, mean = cases.terms(lead), cases.raw.mean[:, lead - 1]
    fine = is_fine(cases.step_hours)
    if fine:
        terms[:, _RAIN] = 0  # one hour's rain would print its jags on the forecast
    # Floods count most, as in NSE, but a single one does not decide.
    importance = (np.fmax(mean, cases.last) + cases.low) ** (-0.25 if fine else -0.5)
    table = np.column_stack([terms, observed - mean - terms @ centre]) * importance[:, None]
    pieces = (table[(folds == fold) & np.isfinite(observed)] for fold in range(_FOLDS))
    return np.array([piece.T @ piece for piece in pieces])


def over_leads(values: np.ndarray, step_hours: float) -> np.ndarray:
    """`values`, (..., leads, any), smoothed over the leads if the step is fine."""
    if not is_fine(step_hours):
        return values
    places = np.log(np.arange(1, values.shape[-2] + 1))
    kernel = np.exp(-(((places[:, None] - places) / _WIDTH) ** 2) / 2) * np.exp(-places)
    return kernel / kernel.sum(axis=1, keepdims=True) @ values
