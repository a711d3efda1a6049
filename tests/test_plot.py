import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from dppimg import DPixP, plot
from dppimg.continuous import Box, GaussianDPP


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


def test_a_mask_is_drawn_as_an_image_is(ax):
    assert plot.points(np.array([[False, False, True], [False] * 3]), ax=ax) is ax
    assert ax.collections[0].get_offsets().tolist() == [[2, 0]]
    assert ax.yaxis_inverted()


def test_points_on_a_line(ax):
    plot.points([2.5, 2.7], window=Box(2, 3), ax=ax)
    assert ax.get_xlim() == (2, 3)


def test_a_spectrum_is_centred(ax):
    plot.spectrum(DPixP.disk((4, 5), 1), ax=ax)
    assert ax.images[0].get_array()[2, 2] == 1
    assert list(ax.images[0].get_extent()) == [-2.5, 2.5, 1.5, -2.5]


def test_a_models_pair_correlation(ax):
    r, g = plot.pair_correlation(GaussianDPP(10, 0.1), ax=ax).lines[0].get_data()
    np.testing.assert_allclose(g, 1 - np.exp(-200 * r**2), atol=1e-12)


def test_images_of_any_kind_share_one_picture(ax):
    plot.synthesis(np.full((4, 4), 51.0), np.zeros((6, 2, 4), np.uint16), ax=ax)
    picture = ax.images[0].get_array()
    assert (picture.shape, picture[0, 0, 0], picture[0, -1, 0]) == ((6, 14, 3), 51, 255)
    assert plot.patches(np.zeros((5, 3, 3)), ax=ax).images[1].get_array().shape == (7, 11, 3)


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot.points([[0, 0]])
