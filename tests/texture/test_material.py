import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from dppimg.texture import sharpness, synthesize_material

HEIGHT = ndimage.gaussian_filter(data.gravel()[:64, :64] / 255, 1.5)
NORMAL = np.dstack([*np.gradient(-12 * HEIGHT)[::-1], np.ones_like(HEIGHT)])
NORMAL /= np.linalg.norm(NORMAL, axis=2, keepdims=True)
COLOR = data.immunohistochemistry()[60:124, 30:94]


def lengths(stored):
    return np.linalg.norm(stored[..., :3] / 127.5 - 1, axis=2)


@pytest.mark.parametrize("tileable", [False, True])
def test_maps_stay_in_register_and_normals_keep_their_lengths(tileable):
    short = NORMAL * (0.6 + 0.5 * HEIGHT[..., None])
    maps = {
        "height": np.rint(65535 * HEIGHT).astype(np.uint16),
        "unit": np.rint(127.5 * (NORMAL + 1)).astype(np.uint8),
        "signed": NORMAL.astype(np.float32),
        "short": np.rint(127.5 * (short + 1)).astype(np.uint8),
        "metal": np.zeros((64, 64), bool),
    }
    made = synthesize_material(maps, (150, 121), tileable=tileable, random_state=0)
    for name, image in maps.items():
        assert (made[name].dtype, made[name].shape) == (image.dtype, (150, 121, *image.shape[2:]))
    np.testing.assert_allclose(lengths(made["unit"]), 1, atol=0.015)
    np.testing.assert_allclose(np.linalg.norm(made["signed"], axis=2), 1, atol=1e-4)
    assert lengths(made["short"]).mean() == pytest.approx(lengths(maps["short"]).mean(), abs=0.01)
    before, after = (
        np.corrcoef(np.gradient(m["height"] / 1, axis=1).ravel(), m["unit"][..., 0].ravel())[0, 1]
        for m in (maps, made)
    )
    assert after == pytest.approx(before, abs=0.05)


def test_no_map_rules_by_its_range():
    first, second = (
        synthesize_material({"color": COLOR, "height": HEIGHT * gain}, 90, random_state=0)["color"]
        for gain in (2.0**-10, 2.0**20)
    )
    np.testing.assert_array_equal(first, second)


def test_the_colour_beneath_a_fourth_channels_zeros_counts():
    packed = np.dstack([COLOR, 255 * (np.quantile(HEIGHT, 0.8) < HEIGHT)]).astype(np.uint8)
    (made,) = synthesize_material({"packed": packed}, 128, random_state=0).values()
    assert sharpness(COLOR, made[..., :3]) == pytest.approx(1, abs=0.15)


def test_bad_maps():
    with pytest.raises(ValueError, match="a is 64 x 64, b is 64 x 9"):
        synthesize_material({"a": COLOR, "b": HEIGHT[:9]}, 9)
    with pytest.raises(ValueError, match="must be a dict"):
        synthesize_material([COLOR], 9)
