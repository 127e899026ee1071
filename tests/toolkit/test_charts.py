"""Charts, read back from their SVG as a person would: against the labels of their axes."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from hydrogeo.toolkit import Report
from hydrogeo.toolkit.report.axes import round_dates, round_numbers


def parsed(chart):
    return ElementTree.fromstring(chart.svg())


def points(root, colour):
    """In pixels: each stroke of the paths of a colour."""
    paths = [path.get("d") for path in root.iterfind(f".//{{*}}svg/{{*}}path[@stroke='{colour}']")]
    strokes = "".join(paths).split("M")[1:]
    return [np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", own), float) for own in strokes]


def read_off(root, pixels):
    """The values at some points, by the labels of the x and y axes."""
    labels = {"middle": [], "end": []}
    for text in root.iterfind(".//{*}text"):
        place = re.findall(r"-?[\d.]+", text.get("transform"))[text.get("text-anchor") == "end"]
        labels[text.get("text-anchor")].append((float(place), float(text.text.replace("−", "-"))))
    scales = [np.polyfit(*np.transpose(own), 1) for own in labels.values()]
    return np.column_stack(list(map(np.polyval, scales, pixels.T)))


@pytest.mark.parametrize("seed", range(12))
def test_points_stand_where_the_axes_say(seed):
    random = np.random.default_rng(seed)
    xy = (random.random((9, 2)) + random.normal(0, 20, 2)) * 10.0 ** random.integers(-6, 7, 2)
    chart = Report("").chart("")
    chart.plot().dots(*xy.T, "red")
    found = read_off(root := parsed(chart), np.vstack(points(root, "red")))
    assert (np.abs(found - xy) < 0.01 * np.ptp(xy, axis=0)).all()


def test_a_long_line_keeps_its_peak_and_its_gap_in_little_room():
    values = np.random.default_rng(0).random(300_000)
    values[12_345], values[100_000:150_000] = 40, np.nan
    chart = Report("").chart("", wide=True)
    chart.plot().line(np.arange(len(values)), values, "red")
    before, after = (read_off(root := parsed(chart), own) for own in points(parsed(chart), "red"))
    assert before[before[:, 1].argmax()] == pytest.approx([12_345, 40], rel=0.03)
    assert [before[-1, 0], after[0, 0]] == pytest.approx([100_000, 150_000], rel=0.01)
    assert len(ElementTree.tostring(root)) < 40_000


def test_a_value_between_gaps_is_a_dot():
    chart = Report("").chart("")
    chart.plot().line(range(5), [1, 2, np.nan, 7, np.nan], "red")
    (dot,) = [path for path in parsed(chart).iterfind(".//{*}path") if "h.01" in path.get("d")]
    assert dot.get("d").count("M") == 1


@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [3, 3 + 1e-15], [1, np.inf], [-1e19, 0]])
def test_any_values_give_a_valid_picture(values):
    chart = Report("").chart("")
    plot = chart.plot()
    plot.line(range(len(values)), values, "red")
    plot.areas([np.array([[0, 0], [1, 0], [1, 1.0]])] * len(values), values, "mm")
    assert not re.search(r"nan|inf", chart.svg())
    assert len(parsed(chart).findall(".//{*}text")) >= 4


def test_names_stay_text():
    chart = Report("").chart("")
    chart.plot("<script>&\x01", "$x$").line([0, 1], [0, 1], "red", '"Soła" </text>')
    texts = {text.text for text in parsed(chart).iterfind(".//{*}text")}
    assert {"<script>&�", "$x$", '"Soła" </text>'} <= texts


def test_ticks_are_round():
    assert list(round_numbers(-0.11, 0.32, 5).values()) == ["−0.1", "0", "0.1", "0.2", "0.3"]
    for ends, expected in {
        ("1919-06-01", "1961-01-01"): ["1920", "1940", "1960"],
        ("2020-02-15", "2020-12-01"): ["2020-04", "2020-07", "2020-10"],
        ("2020-02-28T01", "2020-03-01T05"): ["2020-02-29", "2020-03-01"],
        ("2020-02-28T05", "2020-02-28T13"): [f"2020-02-28 {hour:02}:00" for hour in (6, 9, 12)],
    }.items():
        ticks = round_dates(*np.array(ends, "datetime64[s]").astype(float), 4)
        assert list(ticks.values()) == expected
        assert list(ticks) == [np.datetime64(text, "s").astype(float) for text in expected]
