"""What is done by hand for speed, against the libraries that it stands for."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from hydrogeo.hydrology import chi_square
from hydrogeo_frequency.smoothing import monotone


@pytest.mark.parametrize("most_classes", [2, 9, 21, 60])
def test_the_p_value_of_chi_square_is_scipys(most_classes):
    random = np.random.default_rng(most_classes)
    classes = random.integers(2, most_classes + 1, (2000, 1))
    observed = np.where(np.arange(most_classes) < classes, 1.0, np.nan)
    expected = 1 + 10 ** random.uniform(-9, 3, classes.shape) * np.ones(most_classes)
    expected[:3] = [[1], [0], [np.nan]]
    statistic, p_value = chi_square(observed, expected, 0)
    peer = stats.chi2.sf(statistic, classes[:, 0] - 1)
    np.testing.assert_allclose(p_value, peer, rtol=1e-11, atol=1e-290)


def test_monotone_smoothing_is_scipys_isotonic_regression():
    random = np.random.default_rng(0)
    for _ in range(200):
        depths = random.normal(1, 2, random.integers(2, 20)).cumsum().round(1)
        found = monotone(depths[:, None])[:, 0]
        np.testing.assert_allclose(found, optimize.isotonic_regression(depths).x, atol=1e-12)


def test_the_command_loads_no_heavy_library_that_it_does_not_use(tmp_path):
    maxima = Path(__file__).parents[2] / "examples/rzeszow/annual_max.csv"
    code = "import sys; from hydrogeo.cli import main\n"
    code += "try: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    flags = ["frequency", "--maxima", maxima, "--out", tmp_path / "out"]
    loaded = subprocess.check_output([sys.executable, "-c", code, *flags], text=True).split()
    assert "hydrogeo_frequency.report" in loaded
    assert not {"matplotlib", "numba", "geopandas", "scipy.optimize", "scipy.spatial"} & {*loaded}
