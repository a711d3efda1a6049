"""Preparing a photograph: its light and its perspective."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from dppimg import io
from dppimg.retouch import even_light, rectify

Y, X = np.mgrid[-1:1:512j, -1:1:512j]
LAMP = 0.8 + 0.25 * X - 0.15 * (X**2 + Y**2)


def blotches(image):
    return ndimage.gaussian_filter(image / image.mean(), 24).std()


def test_a_lamp_is_taken_out_and_the_mean_kept():
    lit = np.rint(data.gravel() * LAMP).astype(np.uint8)
    evened = even_light(lit)
    assert blotches(evened) < 1.25 * blotches(data.gravel()) < blotches(lit) / 3
    assert (evened.dtype, evened.mean()) == (lit.dtype, pytest.approx(lit.mean(), abs=0.5))


@pytest.mark.parametrize("name", ["gravel", "grass", "brick"])
@pytest.mark.parametrize("side", [512, 128])
def test_an_evenly_lit_texture_hardly_changes(name, side):
    image = getattr(data, name)()[:side, :side]
    assert np.sqrt(np.mean((even_light(image) - image.astype(float)) ** 2)) < 5


def test_a_mask_alpha_and_hues():
    usable = np.hypot(X - 0.5, Y) > 0.3
    colors = np.where(usable, 0.5 * LAMP, 1)[..., None] * [1, 0.8, 0.5]
    image = np.dstack([colors, np.full(LAMP.shape, 0.7)])
    with pytest.warns(io.ImageWarning, match="burnt out"):
        even_light(np.where(X[..., None] < -0.7, [1, 0.8, 0.5, 0.7], image), usable & (X > -0.7))
    evened = even_light(image, usable)[usable]
    assert evened[:, 0].std() < 0.02 * evened[:, 0].mean()
    np.testing.assert_allclose(evened[:, 1], 0.8 * evened[:, 0])
    np.testing.assert_array_equal(evened[:, 3], 0.7)


def test_rectified_brick_has_straight_courses():
    def straightness(image):
        """The share of the variance that is the same all the way down."""
        return image.mean(axis=0).var() / image.var()

    rectified = rectify(data.brick(), [(0, 71), (0, 421), (511, 505), (511, 8)])
    assert straightness(rectified) > 0.5 > 2 * straightness(data.brick())


def test_rectify_inverts_a_known_perspective_in_any_order_of_corners():
    def project(v, u):
        return np.array([10 + 90 * v + 8 * u, 30 + 70 * u - 20 * v]) / (1 + 0.3 * v - 0.1 * u)

    corners = np.array([project(*corner) for corner in ((0, 0), (1, 1), (0, 1), (1, 0))])
    found = rectify(np.indices((120, 140), float), corners, (80, 90), channel_axis=0)
    np.testing.assert_allclose(found, project(*np.mgrid[0:1:80j, 0:1:90j]), atol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rectify(X, [(0, 0), (0, 9), (9, 9)]), "four"),
        (lambda: rectify(X, [(0, 0), (0, 900), (9, 9), (9, 0)]), "outside the image"),
        (lambda: rectify(X, [(0, 0), (0, 90), (9, 9), (90, 0)]), "convex"),
        (lambda: even_light(X), "partly negative"),
        (lambda: even_light(LAMP, X > 9), "No pixel is left"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
