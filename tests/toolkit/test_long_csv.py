"""Long tables of categories and floats, which a compiled kernel writes."""

import numpy as np
import pandas as pd

from hydrogeo.toolkit import write_csv
from hydrogeo.toolkit.tables import compiled_rows


def test_the_kernel_writes_what_pandas_writes(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    powers = np.array([float(f"1e{power}") for power in range(-323, 309)])
    values = np.concatenate(
        [
            [0, -0.0, np.nan, np.inf, -np.inf, 5e-324, np.finfo(float).max, 9.9999999996, 1200],
            *(powers * factor for factor in (1, 1 - 1e-15, 1 - 4e-11, 1 - 6e-11, -1.5)),
            random.normal(size=20_000) * 10.0 ** random.integers(-300, 300, 20_000),
            random.normal(size=30_000) * 10.0 ** random.integers(-7, 13, 30_000),
            random.integers(-2000, 2000, 5000) / 10.0 ** random.integers(0, 7, 5000),
        ]
    )
    names = ["007", 'So"ła, górna', "two\nlines", "=1+1", "'=1+1", "-5", "", "x" * 300, None]
    table = pd.DataFrame({"id": random.choice(names, len(values)), "value": values})
    table["last"] = table["id"] = table["id"].astype("str")
    write_csv(table.assign(flag=True), plain := tmp_path / "plain.csv")  # a flag needs pandas

    calls, real = [], compiled_rows.rows_as_bytes
    monkeypatch.setattr(compiled_rows, "rows_as_bytes", lambda rows: calls.append(1) or real(rows))
    write_csv(table.astype({"id": "category", "last": "category"}), fast := tmp_path / "fast.csv")
    expected = plain.read_bytes().replace(b",True\n", b"\n").replace(b",flag\n", b"\n")
    assert calls
    assert fast.read_bytes().split(b"\n") == expected.split(b"\n")
