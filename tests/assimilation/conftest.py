"""The daily job on the Bruche, with a short training."""

import pandas as pd
import pytest

from hydrogeo.feedback import silenced
from hydrogeo_assimilation import forecast


class Bruche:
    def __init__(self, folder):
        self.folder, self.parameters = folder, folder / "parameters.yaml"
        self.options = {"tune": "off", "output_correction": "on", "members": 30}
        self.options["train"] = "2016/2017"
        self.history = self.table("d0").query("date >= '2015'")
        with silenced():
            self.state = forecast(self.history, self.parameters, **self.options).state
            self.usual = self.run("d1").forecast

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def run(self, table, **options):
        table = self.folder / f"{table}.csv" if isinstance(table, str) else table
        return forecast(
            table, self.parameters, **{"state": self.state, "warning_m3s": 50} | options
        )


@pytest.fixture(scope="session")
def bruche(cases):
    return Bruche(cases / "daily-forecast")
