from functools import cache

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def river(data):
    """A real river's flow by its name."""

    @cache
    def load(name):
        table = pd.read_csv(data / "lowflow" / f"{name}.csv", index_col="date", parse_dates=True)
        return table["discharge_m3s"].rename(name)

    return lambda name="ngaruroro-lfstat": load(name).copy()


@pytest.fixture(autouse=True)
def _heard(journal):
    """Warnings go to the journal."""
