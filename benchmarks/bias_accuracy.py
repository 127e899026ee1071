"""What `bias-correct` does outside its training period: `bias_accuracy [distorted|whole|real]`.

The peer is plain quantile mapping of all days, zeros included.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import rasterio
from harness import DATA

from hydrogeo.toolkit.times import within
from hydrogeo_bias import correct_bias

METHODS = ("auto", "cdf", "empirical", "parametric", "delta")
FIGURES = ["wet share", "mean", "p99"]


def plain_mapping(table: pd.DataFrame, training: np.ndarray) -> np.ndarray:
    trained = table[training].dropna()
    return np.interp(table["product"], np.sort(trained["product"]), np.sort(trained["truth"]))


def ratios(values: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    def figures(sample: np.ndarray) -> np.ndarray:
        return np.array([(sample >= 0.1).mean(), sample.mean(), np.percentile(sample, 99)])

    return dict(zip(FIGURES, figures(values) / figures(truth), strict=True))


def compared(table: pd.DataFrame, train: str, variants: dict[str, dict]) -> pd.DataFrame:
    """Ratios to the truth, and the RMSE, outside `train`."""
    training = within(table["date"], train)
    series = {"uncorrected": table["product"], "plain mapping": plain_mapping(table, training)}
    for name, options in variants.items():
        flags = {"observed": "truth", "estimated": "product", "train": train, "kind": "rain"}
        series[name] = correct_bias(table, **flags, **options).corrected["corrected"]
    held = ~training & table.notna().all(axis=1).to_numpy()
    truth, rows = table["truth"].to_numpy()[held], {}
    for name, values in series.items():
        own = np.asarray(values)[held]
        rows[name] = ratios(own, truth) | {"rmse": np.sqrt(np.mean((own - truth) ** 2))}
    return pd.DataFrame(rows).T


def records(whole: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """The last 20 years of seven gauges and three catchments, or all years of the gauges."""
    paths = [DATA / "long-precip" / f"{name}.csv" for name in ("fort-collins", "sw-england")]
    codes = () if whole else ("A273011002", "J421191001", "Y643401001")
    paths += [DATA / "camels-fr" / f"{code}.csv" for code in codes]
    tables = {path.stem: pd.read_csv(path) for path in paths}
    polish = pd.read_csv(DATA / "poland-imgw-synop" / "daily_5_stations.csv")
    for name, table in [*tables.items(), *polish.groupby("station_id")]:
        last = table if whole else table.tail(7305)
        yield (
            str(name),
            pd.DataFrame({"date": pd.to_datetime(last["date"]), "truth": last["precip_mm"]}),
        )


def distortions(table: pd.DataFrame, random: np.random.Generator) -> dict[str, np.ndarray]:
    rain, size = table["truth"].to_numpy(), len(table)
    noisy = rain * random.lognormal(0, 0.4, size)
    season = np.cos(2 * np.pi * table["date"].dt.day_of_year.to_numpy() / 365)
    return {
        "scaled": 0.6 * noisy,
        "drizzling": 0.9 * noisy**0.8 + random.exponential(0.4, size),
        "steepened": 0.5 * noisy**1.3,
        "seasonal": noisy * (1 + 0.6 * season),
        "blind to light rain": np.where(noisy < 2, 0, 1.2 * noisy),
        "missing a third of the days": np.where(random.random(size) < 1 / 3, 0, noisy),
        "rounded to 1 mm": np.round(0.7 * noisy),
    }


def distorted(whole: bool = False) -> None:
    random, found = np.random.default_rng(0), {}
    variants = {method: {"method": method} for method in METHODS[: 1 if whole else None]}
    for name, record in records(whole):
        train = "{:%Y-%m-%d}/{:%Y-%m-%d}".format(*record["date"].iloc[[0, len(record) // 2]])
        for distortion, values in distortions(record, random).items():
            found[name, distortion] = compared(record.assign(product=values), train, variants)
    errors = 100 * (pd.concat(found)[FIGURES] - 1).abs()
    by_method = errors.groupby(level=2, sort=False)
    passed = (errors.max(axis=1) <= 15).groupby(level=2, sort=False).sum()
    print(f"Errors in percent, in {len(found)} distorted series")
    summary = by_method.agg(["median", "max"]).round(1)
    summary["all three", "within 15%"] = passed
    print(summary.to_string())
    print("\nThe largest errors of the default")
    print(errors.xs("auto", level=2).groupby(level=1, sort=False).max().round(1).to_string())


def valparaiso() -> pd.DataFrame:
    """Each gauge beside the CHIRPS cell that holds it."""
    folder = DATA / "valparaiso-chirps"
    stations, gauges = (pd.read_csv(folder / f"{name}.csv") for name in ("stations", "gauges"))
    with rasterio.open(folder / "CHIRPS5km.tif") as grid:
        cells = list(grid.sample(stations[["lon", "lat"]].to_numpy(), masked=True))
    days = pd.to_datetime(gauges["date"])
    parts = (
        pd.DataFrame({"station_id": name, "date": days, "truth": gauges[name]}).assign(
            product=cell.astype(float).filled(np.nan)
        )
        for name, cell in zip(stations["station_id"], cells, strict=True)
    )
    return pd.concat(parts, ignore_index=True)


def real() -> None:
    tiber = pd.read_csv(DATA / "hsaf-basins" / "tevere.csv", parse_dates=["date"])
    tiber = tiber.rename(columns={"precip_mm": "truth", "precip_sm2rain_mm": "product"})
    cases = {
        "SM2RAIN against ERA5 on the Tiber": (
            tiber[["date", "truth", "product"]],
            ("2007-01-01/2010-12-31", "2011-01-01/2014-12-31"),
        ),
        "CHIRPS against the Valparaíso gauges": (
            valparaiso(),
            ("1983-01-01/1983-06-30", "1983-07-01/1983-08-31"),
        ),
    }
    variants = {method: {"method": method} for method in METHODS}
    variants["auto, dry steps kept"] = {"dry_steps": "keep"}
    for title, (table, periods) in cases.items():
        for train in periods:
            print(f"\n{title}, trained on {train}: ratios to the truth, and the RMSE in mm")
            print(compared(table, train, variants).round(2).to_string())
    years = tiber.groupby(tiber["date"].dt.year)[["product", "truth"]].sum()
    print("\nSM2RAIN over ERA5, by year:", (years["product"] / years["truth"]).round(2).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    studies = {"distorted": distorted, "whole": lambda: distorted(whole=True), "real": real}
    for study in sys.argv[1:] or studies:
        studies[study]()
