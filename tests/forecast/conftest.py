import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(autouse=True)
def _listening(journal):
    """Warnings go to the journal, where a test can read them."""


@pytest.fixture(scope="session")
def river():
    """Generates a daily flow that answers rain a day later, with errors that grow with it."""

    def generate(days=1500, seed=0):
        random = np.random.default_rng(seed)
        rain = (random.gamma(0.8, 8, days) * (random.random(days) < 0.4)).round(1)
        flow, noise = np.full(days, 10.0), random.normal(0, 0.08, days)
        for day in range(1, days):
            flow[day] = (1 + 0.8 * flow[day - 1] + 0.5 * rain[day - 1]) * (1 + noise[day])
        dates = pd.date_range("2000-01-01", periods=days)
        return pd.DataFrame({"date": dates, "discharge_m3s": flow.round(3), "precip_mm": rain})

    return generate


@pytest.fixture(scope="session")
def pairs():
    """Generates daily forecasts whose error, by valid day, is autoregressive with unit shocks."""

    def generate(days=600, weights=(0.9,), leads=(1,), bias=0.0, seed=0):
        random = np.random.default_rng(seed)
        forecast = 100 + 20 * np.sin(np.arange(days) / 17) + random.normal(0, 3, days)
        error = bias + lfilter([1], [1, *np.negative(weights)], random.normal(size=days))
        valid = pd.date_range("2000-01-01", periods=days)
        values = {"forecast_m3s": forecast.round(4), "observed_m3s": (forecast + error).round(4)}
        tables = [
            pd.DataFrame({"issue_time": valid - pd.Timedelta(days=n), "lead_h": 24 * n} | values)
            for n in leads
        ]
        return pd.concat(tables).sort_values(["issue_time", "lead_h"], ignore_index=True)

    return generate
