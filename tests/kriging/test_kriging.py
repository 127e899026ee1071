import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pykrige import OrdinaryKriging, UniversalKriging
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import kv

from hydrogeo.contracts import Points, VariogramSettings
from hydrogeo.registry import registry
from hydrogeo_kriging.interpolators import Kriging, PyKrige
from hydrogeo_kriging.kriging import _fill_correlations
from hydrogeo_kriging.moving_neighbourhood import nearest_points
from hydrogeo_kriging.variogram import MODELS, Variogram

AUTO = VariogramSettings()


def scatter(random, count, covariates=0):
    named = {f"c{number}": random.normal(size=count) for number in range(covariates)}
    return Points(random.uniform(0, 1000, (count, 2)), named)


def field(random, points, shape, surfaces=1):
    covariance = shape.covariances(points.xy, 1)
    return random.normal(size=(surfaces, len(points))) @ np.linalg.cholesky(covariance).T


@given(
    seed=st.integers(0, 999),
    model=st.sampled_from(["spherical", "exponential", "gaussian"]),
    covariates=st.integers(0, 3),
    nugget=st.floats(0.05, 3),
    reach=st.floats(50, 2000),
)
def test_predictions_and_variances_equal_pykriges(seed, model, covariates, nugget, reach):
    random = np.random.default_rng(seed)
    everywhere = scatter(random, 70, covariates)
    points, targets = everywhere.take(slice(30)), everywhere.take(slice(25, 70))  # five coincide
    values = random.normal(10, 2, 30)
    settings = VariogramSettings(variogram=model, partial_sill=4, range=reach, nugget=nugget)
    predictions, errors = Kriging().fit(points, values[None], settings).predict(targets)
    arguments = (*points.xy.T, values, model, {"psill": 4, "range": reach, "nugget": nugget})
    if covariates:
        drifts = list(points.covariates.values())
        peer = UniversalKriging(*arguments, drift_terms=["specified"], specified_drift=drifts)
        more = {"specified_drift_arrays": list(targets.covariates.values())}
    else:
        peer, more = OrdinaryKriging(*arguments), {}
    expected = peer.execute("points", *targets.xy.T, **more)
    np.testing.assert_allclose(predictions[0], expected[0], atol=1e-8)
    np.testing.assert_allclose(errors[0] ** 2, expected[1], atol=1e-8)


def test_matern_is_the_bessel_form():
    x = 4.744 * np.linspace(0.01, 3, 20)
    expected = x**1.5 * kv(1.5, x) / np.sqrt(np.pi / 2)
    np.testing.assert_allclose(Variogram("matern", 4.744).structured(x), expected)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("covariates", [0, 2])
def test_the_pykrige_method_agrees(model, covariates):
    random = np.random.default_rng(2)
    points, targets = scatter(random, 40, covariates), scatter(random, 20, covariates)
    values = field(random, points, Variogram("exponential", 500, 0.2), 2)
    ours, peer = (
        registry()
        .get("interpolators", name)
        .fit(points, values, VariogramSettings(variogram=model))
        for name in ("kriging", "pykrige")
    )
    np.testing.assert_allclose(ours.predict(targets), peer.predict(targets), atol=1e-7)


@pytest.mark.parametrize("name", ["kriging", "idw"])
def test_leave_one_out_equals_refitting(name):
    random = np.random.default_rng(4)
    points, values = scatter(random, 25, 2), random.normal(size=(2, 25))
    settings = VariogramSettings(variogram="spherical", partial_sill=2, range=400, nugget=0.3)
    method = registry().get("interpolators", name)
    predictions, errors = method.fit(points, values, settings).leave_one_out()
    for point in range(25):
        held = np.arange(25) == point
        expected = method.fit(points.take(~held), values[:, ~held], settings).predict(
            points.take(held)
        )
        np.testing.assert_allclose(predictions[:, held], expected[0])
        if errors is not None:
            np.testing.assert_allclose(errors[:, held], expected[1])


@pytest.mark.parametrize("count", [200, 700])
@pytest.mark.parametrize(
    "true", [Variogram("exponential", 300, 0.2), Variogram("gaussian", 250, 0.01)]
)
def test_the_automatic_variogram_finds_the_true_one(count, true):
    random = np.random.default_rng(5)
    points = scatter(random, count, 1)
    values = 3 * field(random, points, true, 30) + 5 * points.covariates["c0"]
    fitted = Kriging().fit(points, values, AUTO)
    assert fitted.shape.model == true.model
    assert fitted.shape.range == pytest.approx(true.range, rel=0.2)
    assert fitted.shape.nugget_share == pytest.approx(true.nugget_share, rel=0.35)
    predictions, errors = fitted.leave_one_out()
    assert np.std((predictions - values) / errors) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    "fixed", [{"range": 300}, {"nugget": 0.5}, {"nugget": 0}, {"partial_sill": 7}]
)
def test_what_is_given_stays_fixed(fixed):
    random = np.random.default_rng(6)
    points = scatter(random, 60)
    values = 3 * field(random, points, Variogram("spherical", 400, 0.1))
    found = (
        Kriging()
        .fit(points, values, VariogramSettings(variogram="spherical", **fixed))
        .describe()[0]
    )
    assert {name: found[name] for name in fixed} == pytest.approx(fixed)


@given(
    seed=st.integers(0, 999),
    model=st.sampled_from(MODELS),
    share=st.sampled_from([0.002, 0.05, 0.6]),
)
def test_single_precision_keeps_its_tolerance(seed, model, share):
    random = np.random.default_rng(seed)
    points, targets = scatter(random, 80, 2), scatter(random, 300, 2)
    values = 100 + random.choice([2, 30]) * field(random, points, Variogram(model, 700, share))
    fitted = Kriging().fit(points, values, AUTO)
    np.testing.assert_allclose(
        fitted.predict_within(targets, 0.005), fitted.predict(targets), atol=0.005, rtol=0
    )


def test_a_variance_is_reused_only_for_the_same_system_and_targets():
    random = np.random.default_rng(13)
    points, targets, values = scatter(random, 20, 1), scatter(random, 9, 1), random.random((2, 20))
    usual = {"variogram": "exponential", "partial_sill": 2, "range": 500, "nugget": 0.2}

    def check(places, own, **changes):
        settings = VariogramSettings(**usual | changes)
        found, expected = (m.fit(places, own[None], settings) for m in (Kriging(), PyKrige()))
        np.testing.assert_allclose(found.predict(targets), expected.predict(targets))

    check(points, values[0])
    check(points, values[1])
    check(points, values[1], nugget=0.3)
    check(Points(points.xy + 5, points.covariates), values[1])
    for changed in (targets.xy, targets.covariates["c0"]):
        changed += 3
        check(points, values[1])


def test_a_singular_variogram_is_stabilised(journal):
    points = scatter(np.random.default_rng(7), 80)
    settings = VariogramSettings(variogram="gaussian", partial_sill=1, range=5000, nugget=0)
    fitted = Kriging().fit(points, points.xy[None, :, 0] / 1000, settings)
    predictions, errors = fitted.predict(Points(np.array([[500.0, 500.0]])))
    assert predictions[0, 0] == pytest.approx(0.5, abs=0.01)
    assert errors[0, 0] >= 0
    assert "singular" in journal.notes[0]


def test_noisy_values_put_a_floor_under_the_nugget_and_are_weighted_by_their_noise():
    random = np.random.default_rng(8)
    points = scatter(random, 150)
    truth = field(random, points, Variogram("exponential", 600, 0.001))
    noise = random.choice([0.02, 2.0], size=truth.shape)
    values = truth + random.normal(size=truth.shape) * np.sqrt(noise)

    def error(stated):
        fitted = Kriging().fit(Points(points.xy, noise=stated), values, AUTO)
        assert fitted.describe()[0]["nugget"] >= 0.999 * noise.mean()
        return np.sqrt(np.mean((fitted.predict(points)[0] - truth) ** 2))

    assert error(noise) < 0.8 * error(np.full_like(noise, noise.mean())) < 0.5 * noise.mean() ** 0.5


@pytest.mark.parametrize("model", ["spherical", "exponential", "gaussian"])
@pytest.mark.parametrize("neighbours", [None, 12])
def test_anisotropy_and_neighbourhoods_equal_pykriges(model, neighbours):
    random = np.random.default_rng(9)
    everywhere, values = scatter(random, 100), random.normal(size=60)
    points, targets = everywhere.take(slice(60)), everywhere.take(slice(55, 100))
    fixed = {"partial_sill": 2, "range": 500, "nugget": 0.2}
    settings = VariogramSettings(
        variogram=model, anisotropy_ratio=3, anisotropy_angle=35, neighbours=neighbours, **fixed
    )
    predictions, errors = Kriging().fit(points, values[None], settings).predict(targets)
    peer = OrdinaryKriging(
        *points.xy.T, values, model, [2.2, 500, 0.2], anisotropy_scaling=3, anisotropy_angle=35
    )
    expected = peer.execute("points", *targets.xy.T, backend="loop", n_closest_points=neighbours)
    np.testing.assert_allclose([predictions[0], errors[0] ** 2], expected, atol=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_neighbourhood_of_all_the_others_is_global_kriging(model):
    random = np.random.default_rng(10)
    points, values = scatter(random, 30), random.normal(size=(2, 30))
    fixed = {"variogram": model, "partial_sill": 2, "range": 500, "nugget": 0.2}
    local, whole = (
        Kriging().fit(points, values, VariogramSettings(**fixed, neighbours=n)) for n in (29, None)
    )
    np.testing.assert_allclose(local.leave_one_out(), whole.leave_one_out())


def test_a_neighbourhood_with_a_trend_is_close_to_global_kriging_and_ignores_batches():
    random = np.random.default_rng(11)
    points, targets = scatter(random, 900, 2), scatter(random, 400, 2)
    values = field(random, points, Variogram("exponential", 200, 0.1)) + 3 * points.covariates["c1"]
    local, whole = (
        Kriging().fit(points, values, VariogramSettings(neighbours=n)) for n in (32, None)
    )
    found, expected = local.predict(targets), whole.predict(targets)
    assert np.std(found[0] - expected[0]) < 0.08 * expected[1].mean()
    np.testing.assert_allclose(found[1], expected[1], rtol=0.03)
    np.testing.assert_allclose(local.predict(targets.take(slice(7, 9)))[0], found[0][:, 7:9])


@given(seed=st.integers(0, 999), count=st.sampled_from([3, 12, 59]), lattice=st.booleans())
def test_the_nearest_points_are_those_of_a_full_sort(seed, count, lattice):
    """On a lattice many are equally far, and the choice must not depend on the other targets."""
    random = np.random.default_rng(seed)
    points, targets = random.uniform(0, 30, (60, 2)), random.uniform(-20, 40, (700, 2))
    if lattice:
        points, targets = 3 * (points / 3).round(), targets.round()
    for xy, barred in ((targets, None), (targets[:1], None), (points, np.arange(60))):
        squares = cdist(xy, points, "sqeuclidean")
        if barred is not None:
            np.fill_diagonal(squares, np.inf)
        expected = np.sort(squares.argsort(kind="stable")[:, :count])
        np.testing.assert_array_equal(nearest_points(KDTree(points), xy, count, barred), expected)


def test_a_cell_of_a_neighbourhood_is_the_same_alone_as_among_others():
    random = np.random.default_rng(12)
    settings = VariogramSettings(variogram="matern", range=400, nugget=0.1, neighbours=16)
    fitted = Kriging().fit(scatter(random, 50), random.normal(size=(2, 50)), settings)
    cells = Points(np.mgrid[0:1000:25.0, 0:1000:25.0].reshape(2, -1).T)
    alone = [fitted.predict(cells.take([cell])) for cell in range(0, len(cells), 37)]
    np.testing.assert_array_equal(np.dstack(alone), np.array(fitted.predict(cells))[..., ::37])
    assert fitted.predict(cells.take(slice(0)))[0].shape == (2, 0)


@pytest.mark.parametrize("model", MODELS)
def test_correlations_in_single_precision_are_right_to_it(model):
    reaches = np.append(0, np.geomspace(1e-5, 1e5, 5000))
    found = np.empty((1, len(reaches)), np.float32)
    _fill_correlations(np.zeros((1, 2)), 0.6 * reaches, 0.8 * reaches, MODELS.index(model), found)
    expected = Variogram(model, 1).structured(reaches)
    np.testing.assert_allclose(found[0], expected, rtol=0, atol=2 * np.finfo(np.float32).eps)


def test_anisotropy_is_found_where_it_is_and_not_where_it_is_not():
    random = np.random.default_rng(12)
    points = scatter(random, 200)
    values = field(random, points, Variogram("exponential", 700, 0.02, ratio=4, angle=130))
    shape = Kriging().fit(points, values, AUTO).shape
    assert shape.angle == pytest.approx(130, abs=12)
    assert shape.ratio == pytest.approx(4, rel=0.4)
    points = scatter(random, 60)
    plain = field(random, points, Variogram("exponential", 400, 0.1), 20)
    assert sum(Kriging().fit(points, row[None], AUTO).shape.ratio > 1 for row in plain) <= 2
