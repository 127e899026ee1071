import numpy as np
import pandas as pd
import pytest
import rasterio

from hydrogeo.registry import registry
from hydrogeo.testing import check_task
from hydrogeo_bias import correct_bias, join_series
from support import read, said, save

pytestmark = pytest.mark.usefixtures("journal")

FLAGS = {"observed": "gauge_mm", "estimated": "satellite_mm", "train": "2001/2004"}
QUICK = FLAGS | {"method": "empirical", "seasons": "year"}


def paired(seed=0, factor=0.5, years=6, **columns):
    random, days = np.random.default_rng(seed), pd.date_range("2001", periods=365 * years)
    rain = ((0.1 + random.gamma(0.7, 7, len(days))) * (random.random(len(days)) < 0.4)).round(1)
    table = pd.DataFrame({"date": days, "gauge_mm": rain, "satellite_mm": factor * rain})
    return table.assign(**columns)


def quickly(table, **options):
    return correct_bias(table, **QUICK | {"seasons": ["year"]} | options)


def ratios(scores, series="corrected"):
    overall = scores.head(3).set_index("series")[["wet_share", "mean", "p99"]]
    return (overall.loc[series] / overall.loc["observed"]).to_numpy()


DISTORTIONS = {
    "drizzling": lambda rain, random: 0.9 * rain**0.8 + random.exponential(0.4, len(rain)),
    "blind to light rain": lambda rain, random: np.where(rain < 2, 0, 1.4 * rain),
    "steep and rounded": lambda rain, random: np.round(0.3 * rain**1.3),
}


@pytest.mark.parametrize(
    ("name", "distortion", "method"),
    [
        ("long-precip/fort-collins", "drizzling", "auto"),
        ("long-precip/fort-collins", "blind to light rain", "cdf"),
        ("long-precip/sw-england", "steep and rounded", "auto"),
        ("long-precip/sw-england", "drizzling", "parametric"),
        ("camels-fr/Y643401001", "blind to light rain", "auto"),
        ("camels-fr/J421191001", "drizzling", "empirical"),
    ],
)
def test_distorted_real_rain_is_restored_within_15_percent(data, name, distortion, method):
    random, table = np.random.default_rng(1), read(data / f"{name}.csv").tail(7305)
    noisy = table["precip_mm"].to_numpy() * random.lognormal(0, 0.3, len(table))
    table["product"] = DISTORTIONS[distortion](noisy, random)
    train = "/".join(table["date"].iloc[[0, 3652]])
    flags = {"observed": "precip_mm", "estimated": "product", "train": train, "method": method}
    result = correct_bias(table, **flags)
    later = result.corrected.iloc[3653:][["precip_mm", "corrected"]]
    figures = np.array([(later >= 0.1).mean(), later.mean(), later.quantile(0.99)])
    np.testing.assert_allclose(figures[:, 1], figures[:, 0], rtol=0.15)
    np.testing.assert_allclose(ratios(result.scores), figures[:, 1] / figures[:, 0])
    assert np.abs(ratios(result.scores, "estimated") - 1).max() > 0.15


def test_the_tiber_is_as_documented_and_the_harm_is_told(cli, data, tmp_path):
    flags = {"observed": "precip_mm", "estimated": "precip_sm2rain_mm", "train": "2007/2010"}
    table = data / "hsaf-basins/tevere.csv"
    outcome = cli("bias-correct", table=table, out=tmp_path, **flags).succeeded()
    scores = read(tmp_path / "scores.csv")
    np.testing.assert_allclose(ratios(scores, "estimated"), [0.88, 1.10, 1.32], atol=0.01)
    np.testing.assert_allclose(ratios(scores), [1.11, 1.21, 1.09], atol=0.01)
    assert "raised the error of the mean" in outcome.err
    corrected = read(tmp_path / "corrected.csv")
    pd.testing.assert_frame_equal(corrected.iloc[:, :-1], read(table))
    assert corrected["corrected"][corrected["precip_sm2rain_mm"] == 0].mean() < 0.1
    assert "Q-Q plot" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_valparaiso_is_as_documented_and_the_harm_is_told(data, journal):
    folder = data / "valparaiso-chirps"
    stations, gauges = read(folder / "stations.csv"), read(folder / "gauges.csv")
    table = gauges.melt("date", stations["station_id"], "station_id", "gauge_mm")
    with rasterio.open(folder / "CHIRPS5km.tif") as grid:
        table["satellite_mm"] = np.ravel(list(grid.sample(stations[["lon", "lat"]].to_numpy())))
    assert table.dropna()["satellite_mm"].mean() == pytest.approx(1.1348, abs=1e-4)
    scores = correct_bias(table, **FLAGS | {"train": "1983-01/1983-06"}).scores
    np.testing.assert_allclose(ratios(scores, "estimated"), [0.65, 0.78, 0.73], atol=0.01)
    np.testing.assert_allclose(ratios(scores), [1.10, 1.34, 0.93], atol=0.01)
    assert said(journal.warnings, "hold nothing from Jul, Aug")
    assert said(journal.warnings, "raised", "RMSE")


def test_real_temperature_with_a_seasonal_bias_in_kelvins(data):
    table = read(data / "camels-fr/A273011002.csv").head(3653)
    summer = pd.to_datetime(table["date"]).dt.month.between(5, 10)
    table["model"] = 273.15 + 0.8 * table["temp_c"] + 3 * summer
    result = correct_bias(table, observed="temp_c", estimated="model", train="1999/2004")
    assert (result.correction.kind, result.correction.season_starts) == ("temperature", (5, 11))
    assert result.scores["rmse"][2] < 0.1


def test_real_soil_moisture_takes_the_scale_of_the_observed_and_stays_within_it(data):
    flags = {"observed": "h27_l1", "estimated": "h113_ssm_pct", "train": "2007/2010"}
    result = correct_bias(data / "hsaf-basins/tevere.csv", method="cdf", **flags)
    assert result.correction.kind == "soil-moisture"
    assert result.corrected["corrected"].between(0, 1).all()
    assert result.scores["rom"][2] == pytest.approx(1, abs=0.05)
    assert result.scores["nse"][2] > 0.5


def test_nothing_outside_the_training_period_reaches_the_fit():
    table = paired(satellite_mm=lambda own: own["gauge_mm"] ** 0.8 + own.index % 7 / 10)
    first = correct_bias(table, **FLAGS, seasons=["halves"])
    table.loc[table["date"] >= "2005", ["gauge_mm", "satellite_mm"]] *= [3, 0.2]
    second = correct_bias(table, **FLAGS, seasons=["halves"])
    assert first.correction == second.correction
    pd.testing.assert_frame_equal(first.candidates, second.candidates)
    assert first.scores["n"][0] == (table["date"] >= "2005").sum()


def test_seasons_are_chosen_only_if_the_bias_has_them():
    table = paired()
    assert quickly(table, seasons=["auto"]).correction.season_starts == (1,)
    table["satellite_mm"] *= np.where(table["date"].dt.month.isin([6, 7, 8]), 3, 1)
    assert quickly(table, seasons=["auto"]).correction.season_starts == (3, 6, 9, 12)
    own = quickly(table, seasons=["9", "6"]).corrected
    np.testing.assert_allclose(own["corrected"], own["gauge_mm"], atol=0.11, rtol=0.01)


def test_a_dry_season_borrows_the_years_correction(journal):
    table = paired()
    table.loc[
        table["date"].dt.month.isin([6, 7, 8]) & (table["date"] < "2005"),
        ["gauge_mm", "satellite_mm"],
    ] = 0
    own = quickly(table, seasons=["quarters"]).corrected
    np.testing.assert_allclose(own["corrected"], own["gauge_mm"], atol=0.11, rtol=0.01)
    assert said(journal.notes, "stands in", "Jun-Aug")


def test_each_station_has_its_own_correction_whatever_the_order_of_rows(journal):
    parts = [paired(1, 0.5, station_id="007"), paired(2, 2, station_id="008")]
    table = pd.concat([*parts, paired(3, station_id="new").tail(300)], ignore_index=True)
    result = quickly(table)
    own = result.corrected.query("station_id != 'new'")
    np.testing.assert_allclose(own["corrected"], own["gauge_mm"], atol=0.11, rtol=0.01)
    assert said(journal.warnings, "1 station had too little", "new")
    assert list(result.scores["station_id"].unique()) == ["(all)", "007", "008", "new"]
    shuffled = table.sample(frac=1, random_state=0)
    expected = result.corrected["corrected"][shuffled.index]
    np.testing.assert_allclose(quickly(shuffled).corrected["corrected"], expected)
    assert not any(quickly(table, pool=True).correction.stations.values())


def test_gaps_stay_gaps_and_steps_without_an_observation_are_corrected():
    table = paired()
    truth = table["gauge_mm"].copy()
    table.loc[::3, "gauge_mm"] = table.loc[1::50, "satellite_mm"] = np.nan
    expected = truth.where(table["satellite_mm"].notna())
    np.testing.assert_allclose(
        quickly(table).corrected["corrected"], expected, atol=0.11, rtol=0.01
    )


def test_a_polish_spreadsheet_gives_the_same_numbers(cli, tmp_path):
    table = paired()
    messy = table.assign(gauge_mm=(table["gauge_mm"] / 10).round(2))
    messy.columns = ["Data", "Opad [cm]", "Opad (satelita)"]
    text = messy.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "t.csv").write_bytes(f"Soła, opady\n\n{text}".encode("cp1250"))
    flags = QUICK | {"observed": "Opad [cm]", "estimated": "opad (satelita)"}
    outcome = cli("bias-correct", table=tmp_path / "t.csv", out=tmp_path / "o", **flags).succeeded()
    expected = quickly(table).corrected["corrected"]
    np.testing.assert_allclose(read(tmp_path / "o/corrected.csv")["corrected"], expected)
    assert "converted to mm" in outcome.err


@pytest.mark.parametrize(
    ("freq", "unit", "factor"),
    [
        ("3h", "mm/h", lambda t: 3),
        ("MS", "mm/day", lambda t: t.days_in_month),
        ("D", "mm/d", lambda t: 1),
    ],
)
def test_rates_become_depths(freq, unit, factor):
    times, heading = pd.date_range("2001", periods=200, freq=freq), f"gauge [{unit}]"
    rate = 1 + np.arange(200.0) % 17
    depth = rate * np.asarray(factor(times))
    table = pd.DataFrame({"time": times, heading: rate, "satellite_mm": depth / 2})
    result = quickly(table, observed=heading, method="delta")
    np.testing.assert_allclose(result.corrected["corrected"], depth)


@pytest.mark.parametrize(
    ("observed", "values", "kind", "level"),
    [
        ("Opad", lambda rain: rain, "rain", "notes"),
        ("soil_mm", lambda rain: rain + 50, "soil-moisture", "notes"),
        ("terrain_temp", lambda rain: rain, "temperature", "notes"),
        ("obs", lambda rain: rain, "rain", "notes"),
        ("obs", lambda rain: 20 + rain.index % 170, "rain", "warnings"),
        ("obs", lambda rain: rain.index % 30 - 8, "temperature", "warnings"),
        ("obs", lambda rain: rain.index % 30 + 270, "temperature", "warnings"),
        ("obs", lambda rain: rain.index % 30 / 70, "soil-moisture", "warnings"),
    ],
)
def test_the_kind_is_found_and_told(journal, observed, values, kind, level):
    base = paired()
    own = values(base["gauge_mm"])
    table = pd.DataFrame({"date": base["date"], observed: own, "est": own / 2})
    assert quickly(table, observed=observed, estimated="est").correction.kind == kind
    assert said(getattr(journal, level), kind, "--kind")


def test_training_on_everything_scores_nothing(cli, tmp_path):
    flags = QUICK | save(tmp_path, table=paired()) | {"train": "2001/2010"}
    assert "nothing was scored" in cli("bias-correct", **flags, out=tmp_path / "o").succeeded().err
    assert read(tmp_path / "o/scores.csv").empty


def test_rain_lost_below_the_wet_threshold_is_told(journal):
    quickly(paired(), wet=3)
    assert said(journal.warnings, "under 3 mm", "Lower --wet")


def test_the_task_keeps_the_contract_and_users_text_stays_text(cli, tmp_path):
    parts = [paired(seed, station_id=name) for seed, name in enumerate(["<b>$\\x$", "=1+1"])]
    flags = QUICK | save(tmp_path, table=pd.concat(parts))
    check_task(registry().get("tasks", "bias-correct"), **flags | {"seasons": ["auto"]})
    cli("bias-correct", **flags, out=tmp_path / "o").succeeded()
    assert "&lt;b&gt;" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert "'=1+1" in set(read(tmp_path / "o/scores.csv")["station_id"])


def with_cell(column, value):
    table = paired().astype({column: object})
    table.loc[5, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "flags", "phrases"),
    [
        (paired(), {"observed": "rain"}, ["--observed", "date, gauge_mm, satellite_mm"]),
        (paired(), {"observed": "satellite_mm"}, ["the same column"]),
        (paired(), {"train": "1990/1995"}, ["--train", "2001-01-01"]),
        (paired(), {"train": "2001-01-01/2001-01-20"}, ["20 steps", "Lengthen"]),
        (paired(), {"seasons": "spring"}, ["--seasons", "quarters"]),
        (paired(), {"method": "cdf", "families": "gama"}, ["gamma"]),
        (paired(), {"transfer": "power"}, ["--method parametric"]),
        (paired(), {"method": "delta", "extrapolation": "hold"}, ["leave --extrapolation out"]),
        (paired(), {"kind": "temperature", "extrapolation": "ratio"}, ["no ratio"]),
        (paired(corrected=1), {}, ["already has a column", "--name"]),
        (paired(satellite_mm=0), {}, ["0 estimated above zero"]),
        (paired(gauge_mm=0), {}, ["0 of them observed as wet"]),
        (paired(satellite_mm=2), {"kind": "temperature"}, ["values that vary"]),
        (paired(satellite_mm=np.nan), {}, ["'satellite_mm'", "is empty"]),
        (paired().head(0), {}, ["no rows"]),
        (paired().drop(columns="date"), {}, ["no column 'date'"]),
        (with_cell("gauge_mm", -2), {}, ["row 7", "gauge_mm", "negative"]),
        (with_cell("gauge_mm", 999.9), {}, ["row 7", "--missing=999.9"]),
        (with_cell("satellite_mm", "wet"), {}, ["row 7", "satellite_mm", "'wet'"]),
        (with_cell("satellite_mm", np.inf), {}, ["row 7", "satellite_mm"]),
        (pd.concat([paired(), paired(1)]), {}, ["different values", "station_id=NAME"]),
        (paired(gauge_mm=lambda t: t["gauge_mm"].where(t["date"] > "2005")), {}, ["overlap"]),
    ],
)
def test_bad_input_is_explained(cli, tmp_path, table, flags, phrases):
    flags = QUICK | save(tmp_path, table=table) | flags
    cli("bias-correct", **flags, out=tmp_path / "o").refused(*phrases)
    assert not (tmp_path / "o/corrected.csv").exists()


@pytest.mark.parametrize("days", [-1, 1])
def test_an_estimate_that_is_a_day_out_is_told_with_the_shift_that_cures_it(journal, days):
    table = paired()
    late = table.pop("satellite_mm").set_axis(table["date"] + pd.Timedelta(days=days))
    quickly(join_series(table, late, name="satellite_mm"))
    assert said(journal.warnings, "agrees better", f"--shift={-24 * days}.")
    journal.warnings.clear()
    quickly(join_series(table, late, name="satellite_mm", shift=-24 * days))
    assert not journal.warnings


def test_the_seed_picks_other_dry_steps():
    table = paired(satellite_mm=lambda own: own["gauge_mm"].where(own["gauge_mm"] > 2, 0))
    first, again, other = (quickly(table, seed=s).corrected["corrected"] for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
