"""One region gives one answer, however it is given; and thin or scattered ones get it right."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import z_score
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from dppimg.cli import main
from dppimg.continuous import (
    BesselDPP,
    Box,
    FourierDPP,
    GaussianDPP,
    GinibreDPP,
    MaskWindow,
    MaternDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
    Polygon,
    k_function,
    pair_correlation,
    thin,
)
from dppimg.continuous.windows.packing import Packing
from dppimg.continuous.windows.raster import Raster

POINTS = GaussianDPP(100, 0.03).sample(random_state=0)
SLOPING = thin(GaussianDPP(250, 0.02).sample(random_state=0), lambda x: x[:, 0], random_state=0)
ARM = Polygon([[0, 0], [1000, 0], [1000, 2], [300, 2], [300, 300], [0, 300]])
STRIP = Polygon([[0, 0], [3, 0], [1003, 1000], [1000, 1000]])


def discs():
    """25 of radius 12, in a mask of 1000 x 1000."""
    gaps = np.arange(1000) % 200 - 100
    return MaskWindow(np.hypot(gaps[:, None], gaps) < 12, Box([0, 0], [1000, 1000]))


def results(window, origin, scale):
    points, sloping = origin + scale * POINTS, origin + scale * SLOPING
    fit = ParametricDPPEstimator(window=window, random_state=0).fit(points)
    smooth = ParametricDPPEstimator(window=window, intensity="smooth").fit(sloping)
    return np.concatenate(
        [
            [fit.alpha_ / scale, fit.intensity_ * scale**2, fit.score(points) / scale**2],
            [smooth.alpha_ / scale, smooth.score(sloping) / scale**2],
            smooth.intensity_function_(points[:5]) * scale**2,
            k_function(points, scale * np.array([0.1, 0.4]), window=window) / scale**2,
            ((fit.sample()[:3] - origin) / scale).ravel(),
        ]
    )


@pytest.fixture(scope="module")
def in_the_unit_box():
    return results(Box([0, 0], [1, 1]), 0, 1)


@settings(max_examples=6)
@given(
    st.sampled_from([1e-4, 1, 37.5, 1e4]),
    st.sampled_from([0, -3.3, 4e4]),
    st.one_of(st.none(), st.tuples(*[st.integers(0, 350)] * 4)),
)
@pytest.mark.slow
def test_a_region_is_the_same_in_any_form_place_and_size(in_the_unit_box, scale, shift, margins):
    origin = scale * np.array([shift, -shift / 2])
    if margins is None:
        window = Polygon(origin + scale * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
    else:
        top, bottom, left, right = margins
        frame = Box(
            origin - scale * np.array([left, bottom]) / 100,
            origin + scale * (1 + np.array([right, top]) / 100),
        )
        window = MaskWindow(
            np.pad(np.ones((100, 100), bool), [(top, bottom), (left, right)]), frame
        )
    np.testing.assert_allclose(results(window, origin, scale), in_the_unit_box, rtol=1e-4)


def test_an_image_still_covers_a_whole_mask():
    mask = np.pad([[True, True]], 1)
    window = MaskWindow(mask, Box([0, 0], [4, 3]))
    assert thin([[1.5, 1.5], [2.5, 1.5]], mask & (np.arange(4) > 1), window=window).tolist() == [
        [2.5, 1.5]
    ]


@given(st.integers(0, 999), st.tuples(st.integers(1, 9), st.integers(1, 9)))
def test_cells_have_their_exact_areas(seed, shape):
    rng = np.random.default_rng(seed)
    region = shapely.MultiPoint(rng.random((5, 2))).buffer(0.13, 2) - shapely.Point(
        0.5, 0.5
    ).buffer(0.1, 1)
    window = Polygon(region)
    met, shares, points = window.cells(shape)
    step = window.sides / shape
    corners = window.lower + step * np.indices(shape).reshape(2, -1).T
    areas = shapely.area(shapely.intersection(region, shapely.box(*corners.T, *(corners + step).T)))
    np.testing.assert_allclose(np.bincount(met, shares, len(areas)), areas / step.prod(), atol=2e-6)
    assert window.contains(points).all()
    assert (np.abs(points - corners[met] - step / 2) <= step / 2 + 1e-9).all()


@pytest.mark.parametrize("make", [discs, lambda: ARM, lambda: STRIP], ids=["discs", "arm", "strip"])
def test_uniform_points_in_a_thin_or_scattered_window_have_an_even_intensity(make):
    window, rng = make(), np.random.default_rng(0)
    fit = ParametricDPPEstimator(window=window, intensity="smooth").fit(window.uniform(600, rng))
    np.testing.assert_allclose(
        fit.intensity_function_(window.uniform(2000, rng)), 600 / window.volume, rtol=0.25
    )
    raster, (nodes, weights) = Raster(window, 4096), window.quadrature(50)
    np.testing.assert_allclose(raster.weights @ raster.points**2, weights @ nodes**2, rtol=1e-3)


def plots():
    corners = np.ndindex(5, 5)
    return Polygon(shapely.MultiPolygon([shapely.box(x, y, x + 0.3, y + 0.3) for x, y in corners]))


def two_islands():
    return Polygon(shapely.MultiPoint([(0, 0), (30, 30)]).buffer(0.5, 4))


@pytest.mark.parametrize("make", [discs, plots, two_islands])
@pytest.mark.parametrize("correction", ["isotropic", "translation"])
@pytest.mark.slow
def test_one_pattern_on_islands_gives_back_alpha(make, correction):
    window = make()
    intensity = 400 / window.volume
    model = GaussianDPP(intensity, 0.7 * GaussianDPP.max_alpha(intensity))
    estimator = ParametricDPPEstimator(window=window, correction=correction)
    patterns = model.sample(5, window=window, random_state=0)
    alphas = [estimator.fit(points).alpha_ for points in patterns]
    assert np.mean(alphas) == pytest.approx(model.alpha, rel=0.15)  # the limit is 43% above it
    independent = window.uniform(400, np.random.default_rng(0))
    assert estimator.score(patterns[0]) > estimator.score(independent)


@pytest.mark.parametrize("summary", [k_function, pair_correlation])
@pytest.mark.slow
def test_distances_that_islands_cannot_show_are_doubted(summary, recwarn):
    window, rng = plots(), np.random.default_rng(0)
    patterns = [window.uniform(300, rng) for _ in range(20)]
    expected = np.pi * 0.15**2 if summary is k_function else 1
    assert z_score([summary(points, [0.15], window=window) for points in patterns], expected) < 4
    assert not recwarn
    with pytest.warns(UserWarning, match="pairs over about 0.2"):
        summary(patterns[0], [0.5], window=window)


def test_a_slope_is_found_in_a_scattered_window():
    window, rng = discs(), np.random.default_rng(0)
    points = thin(window.uniform(1200, rng), lambda x: np.exp(-x[:, 0] / 500), random_state=rng)
    fit = ParametricDPPEstimator(window=window, intensity="smooth").fit(points)
    places = np.array([[100, 500], [500, 500], [900, 500]])
    np.testing.assert_allclose(
        fit.intensity_function_(places),
        1200 / window.volume * np.exp(-places[:, 0] / 500),
        rtol=0.3,
    )


@pytest.mark.parametrize(
    "model", [GaussianDPP(6, 0.2), MaternDPP(6, 0.1), GinibreDPP(6, 0.05)], ids=repr
)
@pytest.mark.slow
def test_far_islands_are_drawn_one_by_one(model):
    window = Polygon(
        shapely.MultiPolygon(
            [shapely.box(x, y, x + 2, y + 2) for x, y in ((0, 0), (2.1, 0), (900, 700))]
        )
    )
    patterns = model.sample(150, window=window, random_state=0)
    assert z_score([len(points) for points in patterns], 6 * window.volume) < 4
    r = np.array([0.2, 0.5])
    np.testing.assert_allclose(
        k_function(patterns, r, window=window), model.k_function(r), atol=0.02
    )


def test_bessel_islands_are_apart_by_its_tolerance():
    model, window = BesselDPP(20, 0.12), two_islands()  # their box would hold 19,000 points
    patterns = model.sample(150, window=window, random_state=0)
    assert z_score([len(points) for points in patterns], 20 * window.volume) < 4
    batches = [k_function(patterns[start::15], [0.15], window=window) for start in range(15)]
    assert z_score(batches, model.k_function(0.15)) < 4
    for tolerance in (1e-2, 1e-5):
        beyond = model._reach(tolerance) + np.linspace(0, 1, 1000)
        assert 0.8 * tolerance < np.abs(model.correlation(beyond)).max() < tolerance


def test_the_default_nonparametric_fit_takes_only_the_islands():
    model, window = GaussianDPP(25, 0.1), two_islands()
    patterns = model.sample(40, window=window, random_state=0)
    fit = NonparametricDPPEstimator(window=window, random_state=0).fit(patterns[:10])
    places = np.array([[0, 0], [0.1, 0], [30, 30], [30, 30.1]])
    truth = 25 * model.correlation(cdist(places, places))
    np.testing.assert_allclose(fit.correlation_kernel(places, places), truth, atol=0.15 * 25)
    independent = np.mean([len(each) for each in patterns[10:]]) * np.log(25) - 25 * window.volume
    assert fit.score(patterns[10:]) > independent + 1
    assert window.contains(fit.sample()).all()


@given(st.integers(0, 999), st.integers(2, 12))
def test_packed_islands_keep_their_shapes_and_their_gap(seed, count):
    rng = np.random.default_rng(seed)
    corners = 100 * rng.random((count, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.uniform(0.2, 3, (count, 2))).T)
    window = Polygon(shapely.union_all(boxes))
    assume((packing := Packing.of(window, 0.5)) is not None)
    points = window.uniform(300, rng)
    packed = packing(points)
    assert Box([0, 0], packing.sides).contains(packed, 1e-9).all()
    np.testing.assert_allclose(pdist(packed).clip(max=0.5), pdist(points).clip(max=0.5))


def test_a_picard_fit_takes_only_the_islands():
    window = Polygon(shapely.MultiPoint([(0, 0), (30, 30)]).buffer(0.5, 2))
    patterns = GaussianDPP(5, 0.2).sample(4, window=window, random_state=0)
    fit = NonparametricDPPEstimator(method="picard", window=window, random_state=0).fit(patterns)
    assert fit.eigenvalues_.sum() == pytest.approx(np.mean([len(points) for points in patterns]))


def test_a_region_must_not_poke_out_or_cover_a_hole():
    spike = Polygon([[0.2, 0.2], [0.6, 0.2], [1.0001, 0.5], [0.6, 0.6]])
    with pytest.raises(ValueError, match="must lie inside"):
        FourierDPP([[0, 0], [0, 1]]).sample(region=spike)
    pierced = Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.501, 0.501, 0.502, 0.502))
    assert not pierced.holds(Box([0.2, 0.2], [0.8, 0.8]))
    assert pierced.holds(pierced)


LAKE = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3)
LAND = shapely.MultiPolygon([LAKE, shapely.box(1.5, 1.5, 2.5, 2.5), shapely.box(6, 0, 7, 2)])
FEATURES = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {}, "geometry": each}
        for each in [None, *map(shapely.geometry.mapping, [*LAND.geoms, shapely.box(6, 0, 7, 1)])]
    ],
}


@pytest.mark.parametrize(
    "geometry",
    [LAND, shapely.force_3d(LAND), FEATURES, json.dumps(FEATURES), shapely.to_geojson(LAND)],
    ids=range(5),
)
def test_geometries_with_holes_and_islands(geometry):
    window = pickle.loads(pickle.dumps(Polygon(geometry)))
    assert (window.volume, window.sides.tolist()) == (15, [7, 4])
    assert window.contains(np.array([[2, 2], [1.2, 2], [5, 1], [6.5, 1]])).tolist() == [
        True,
        False,
        False,
        True,
    ]
    points = window.uniform(300, np.random.default_rng(0))
    assert window.quadrature(0.5)[1].sum() == pytest.approx(15)
    for correction in ("isotropic", "translation"):
        found = k_function(points[:100], [0.8], window=geometry, correction=correction)
        assert found == pytest.approx(np.pi * 0.64, rel=0.15)


def test_rings_and_tables():
    table = pd.DataFrame(np.array(LAKE.exterior.coords), columns=["x", "y"]).convert_dtypes()
    for outline in (LAKE.exterior, LAKE.exterior.coords, table):
        assert Polygon(outline, holes=LAKE.interiors).volume == 12
    expected = ParametricDPPEstimator().fit(POINTS).alpha_
    nullable = pd.DataFrame(POINTS, columns=["x", "y"], dtype="Float64")
    for points in (
        nullable,
        [nullable],
        nullable.astype(float).to_records(index=False),
        shapely.MultiPoint(POINTS),
        list(shapely.points(POINTS)),
    ):
        assert ParametricDPPEstimator().fit(points).alpha_ == expected
    nullable.loc[3, "x"] = pd.NA
    with pytest.raises(ValueError, match="holds <NA>"):
        ParametricDPPEstimator().fit(nullable)


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (shapely.Point(0, 0), "holds Point"),
        (shapely.Polygon(), "holds nothing"),
        (shapely.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "not simple"),
        ({"type": "Polygon"}, "holds nothing|no valid GeoJSON"),
        ("{broken", "no valid GeoJSON"),
    ],
)
def test_bad_geometries(geometry, message):
    with pytest.raises(ValueError, match=message):
        Polygon(geometry)


@pytest.mark.parametrize("model", ["gaussian", "cauchy"])
def test_a_written_pattern_loads_and_fits(model, tmp_path):
    path = tmp_path / "points.csv"
    assert main(["points", model, "-o", str(path), "--box", "0", "0", "2", "1", "--seed", "0"]) == 0
    estimator = ParametricDPPEstimator(model, window=Box([0, 0], [2, 1]))
    readers = (
        np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2),
        pd.read_csv(path),
        np.genfromtxt(path, delimiter=",", names=True),
    )
    fits = [(estimator.fit(points).intensity_, estimator.alpha_) for points in readers]
    np.testing.assert_allclose(fits, [fits[0]] * 3)
    assert fits[0][0] == pytest.approx(100, rel=0.2)
    with pytest.raises(ValueError, match=r"numpy\.loadtxt"):
        estimator.fit(path)
