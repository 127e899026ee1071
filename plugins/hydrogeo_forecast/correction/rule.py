"""A method, fitted to one station and lead."""

from dataclasses import replace
from typing import Self

import numpy as np

from hydrogeo.contracts import Settings
from hydrogeo_forecast.correction.autoregression import Autoregression, yule_walker
from hydrogeo_forecast.correction.cases import Cases
from hydrogeo_forecast.correction.parameters import CorrectionOptions, Method
from hydrogeo_forecast.correction.static import Classes, Line


class Rule(Settings):
    """The parts that it has are applied in the order of the fields."""

    method: Method = "none"
    #: Flows are. A level or an anomaly that was observed below zero is not.
    never_negative: bool = True
    line: Line | None = None
    classes: Classes | None = None
    autoregression: Autoregression | None = None

    @classmethod
    def fit(
        cls, method: Method, cases: Cases, options: CorrectionOptions, *, never_negative: bool
    ) -> Self:
        """`cases` have no gaps."""
        line = classes = autoregression = None
        if method == "bias":
            line = Line(intercept=cases.errors.mean(), slope=1)
        if method in ("regression", "regression-autoregression"):
            line = Line.fit(cases.forecast, cases.observed)
            cases = replace(cases, forecast=line.apply(cases.forecast))
        if method == "partial-averaging":
            size, edges = options.class_size, options.class_edges
            classes = Classes.fit(cases.forecast, cases.observed, size, edges)
        if method in ("autoregression", "regression-autoregression"):
            autoregression = Autoregression.fit(cases, options.max_order)
        return cls(
            method=method,
            never_negative=never_negative,
            line=line,
            classes=classes,
            autoregression=autoregression,
        )

    def apply(self, cases: Cases) -> np.ndarray:
        forecast = cases.forecast
        if self.line:
            forecast = self.line.apply(forecast)
        if self.classes:
            forecast = self.classes.apply(forecast)
        if self.autoregression:
            forecast = forecast + self.autoregression.predict(replace(cases, forecast=forecast))
        return np.maximum(forecast, 0) if self.never_negative else forecast

    def lacks_errors(self, cases: Cases) -> np.ndarray:
        """Which forecasts had none of the past errors that the rule wants."""
        if not (self.autoregression and self.autoregression.order):
            return np.zeros(len(cases), bool)
        return np.isnan(self.autoregression.known_errors(cases)).all(axis=1)

    def memory_seconds(self) -> int:
        """How much older than a forecast are the oldest that its correction may use."""
        past = self.autoregression
        return (past.lags.stop * past.interval_seconds) if past and past.order else 0

    def formula(self) -> str:
        parts = []
        if self.line:
            parts.append(f"{self.line.slope:.4g} × forecast {self.line.intercept:+.4g}")
        if self.classes:
            ends = [-np.inf, *self.classes.edges, np.inf]
            parts += [
                f"({low:.4g}, {high:.4g}] becomes {mean:.4g}"
                for low, high, mean in zip(ends, ends[1:], self.classes.means, strict=False)
                if mean is not None
            ]
        if past := self.autoregression:
            weights = yule_walker(past.correlations, past.lags[: past.order])
            terms = (f"{w:+.3g} × e(t−{lag})" for w, lag in zip(weights, past.lags, strict=False))
            # A line leaves no mean error but rounding.
            mean = [] if self.line else [f"{past.mean_error:+.4g}"]
            parts.append(" ".join(["then" if self.line else "forecast", *mean, *terms]))
        return "; ".join(parts).removesuffix("; then")
