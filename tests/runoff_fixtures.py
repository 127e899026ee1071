"""Fixtures that the tests of runoff models and of filters share."""

import numpy as np
import pandas as pd
import pytest

from hydrogeo.contracts import ModelParameter, RunoffModel, Store
from hydrogeo.feedback import Journal, recording
from hydrogeo.hydrology.runoff.parameters import ParameterFile
from hydrogeo_hbv import calibrate


class Buckets(RunoffModel):
    """An outside model, linear while its stores stay off their limits."""

    name = "buckets"
    parameters = (
        ModelParameter("seepage", 0.02, (0.005, 0.1)),
        ModelParameter("recession", 0.25, (0.05, 0.6)),
    )

    def stores(self, values, catchment):
        return [Store("soil", "soil", 150.0, 400.0), Store("river", "quick", 12.0)]

    def step(self, values, catchment, state, precip, temp, pet):
        seepage, discharge = values["seepage"] * state[0], values["recession"] * state[1]
        spill = np.maximum(state[0] + precip - seepage - 400, 0)
        state += [precip - seepage - spill, seepage + spill - discharge]
        return discharge, 0.0


@pytest.fixture
def buckets(plug):
    """Parameters for the outside model, which is registered."""
    plug(runoff_models=[Buckets()])
    return ParameterFile(model="buckets", catchments={"any": {"values": {}, "lat": 50}})


@pytest.fixture(scope="session")
def river(samples):
    """Five generated years. Flow is in m³/s, from 500 km²."""
    return pd.read_csv(samples / "forcing.csv", parse_dates=["date"]).iloc[:1826]


@pytest.fixture(scope="session")
def fitted(river, samples):
    with recording(Journal(silent=True)):
        return calibrate(
            river,
            period="2002/2003",
            area_km2=500,
            lat=49.7,
            hypsometry=samples / "hypsometry.csv",
            zones=2,
            starts=2,
            generations=60,
        ).parameters
