"""What a fill looks like."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import inpaint_biharmonic
from sklearn.datasets import load_sample_image

from dppimg import TextureSynthesizer
from dppimg.retouch import extend, inpaint, make_tileable

Y, X = np.indices((256, 256))
BOX = (Y >= 60) & (Y < 130) & (X >= 90) & (X < 160)
NOISE = np.random.default_rng(0).normal(size=BOX.shape)


def grain(image, where):
    image = np.atleast_3d(image).astype(float)
    return np.abs(image - ndimage.gaussian_filter(image, (1.5, 1.5, 0)))[where].mean()


def wrap_step(tile, axis):
    lines = tile.astype(float).swapaxes(0, axis)
    return np.abs(lines[0] - lines[-1]).mean() / np.abs(np.diff(lines, axis=0)).mean()


@pytest.mark.parametrize(
    "light", [Y / 255, (X + Y) / 510, np.hypot(Y + 300, X - 128) / 280 - 1.05], ids="VDR"
)
def test_a_ramp_is_continued_with_its_noise(light):
    ramp = np.rint(60 + 140 * light + NOISE).astype(np.uint8)
    filled = inpaint(ramp, BOX, random_state=0)
    error = filled - ramp.astype(float)
    assert np.abs(error).max() <= 7
    assert np.abs(ndimage.gaussian_filter(error, 4)).max() < 1.5
    assert grain(filled, BOX) == pytest.approx(grain(ramp, BOX), rel=0.15)


@pytest.mark.parametrize(
    "terrain",
    [
        1000 + 300 * np.exp(-((Y - 100) ** 2 + (X - 110) ** 2) / 8000) + 0.5 * X,
        -400 + 3000 * ndimage.gaussian_filter(NOISE, 12),
        1e6 + 2 * Y + 40 * np.sin(X / 30) * np.cos(Y / 41) + 0.05 * NOISE,
        sum(sigma**2 * ndimage.gaussian_filter(NOISE, sigma) for sigma in (1, 2, 4, 8, 16)),
    ],
    ids=["summit", "dunes", "slope", "fractal"],
)
def test_elevations_show_no_rim_when_shaded(terrain):
    def creases(heights):
        return np.hypot(*np.gradient(sum(np.gradient(heights))))[rim].mean()

    rim = ndimage.binary_dilation(BOX) & ~ndimage.binary_erosion(BOX)
    filled = inpaint(np.where(BOX, np.nan, terrain), random_state=0)
    assert creases(filled) < 1.3 * creases(terrain)


def test_trees_on_the_border_stay_trees():
    china, hole = load_sample_image("china.jpg"), np.zeros((427, 640), bool)
    hole[360:, 480:580] = True
    filled = inpaint(china, hole, random_state=0)
    assert ndimage.uniform_filter(filled[..., 2], 9)[hole].max() < 130  # the lake's blue is 190
    assert grain(filled, hole) == pytest.approx(grain(china, hole), rel=0.3)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_soft_edged_object_leaves_no_fringe(fitted):
    gravel = np.dstack([data.gravel()[:80, :80]] * 3)
    cover = np.clip((16 - np.hypot(Y - 40, X - 40)[:80, :80]) / 2, 0, 1)[..., None]
    spoiled = np.rint(gravel * (1 - cover) + cover * [255, 0, 0]).astype(np.uint8)
    fill = inpaint
    if fitted:
        fill = TextureSynthesizer("gaussian").fit(spoiled, mask=1 - cover).inpaint
    filled = fill(spoiled, cover, random_state=0).astype(int)
    assert (filled[..., 0] - filled[..., 1]).max() <= 5


def test_a_black_square_on_a_transparent_layer_is_filled():
    image, layer = data.gravel()[:60, :60].copy(), np.zeros((60, 60, 4), np.uint8)
    image[20:36, 20:36], layer[20:36, 20:36, 3] = 0, 255
    assert inpaint(image, layer, random_state=0)[20:36, 20:36].mean() > 90


@pytest.mark.parametrize(
    "hole", [Y % 8 == 0, X % 2 == 1, Y % 8 < 2, NOISE > 0.84, NOISE > 0], ids="rcw25"
)
@pytest.mark.filterwarnings("ignore:The mask covers")
def test_scattered_pixels_are_interpolated(hole):
    image = data.astronaut()[:300, 100:400]
    hole = np.pad(hole, (0, 44), "wrap")  # more than one tile
    peer = peak_signal_noise_ratio(image / 255, inpaint_biharmonic(image, hole, channel_axis=-1))
    assert peak_signal_noise_ratio(image, inpaint(image, hole)) > peer - 1


def test_a_hole_among_dropouts_gets_grain_and_so_does_a_scratch():
    image = data.gravel()[:256, :256]
    assert grain(inpaint(image, BOX | (NOISE > 1.3), random_state=0), BOX) > 0.8 * grain(image, BOX)
    scratch = abs(Y - X) < 5
    filled = inpaint(image, scratch, random_state=0)
    assert grain(filled, scratch) > 1.3 * grain(255 * inpaint_biharmonic(image, scratch), scratch)


def test_an_exact_pattern_is_continued_exactly():
    dependencies = ((Y // 8 + X // 8) % 2 * 200).astype(np.uint8)[:96, :96]
    hole = np.pad(np.ones((20, 20), bool), 38)
    assert (
        np.abs(inpaint(dependencies, hole, random_state=0).astype(int) - dependencies).mean() < 0.1
    )


def test_extend_continues_the_horizon_and_the_grain():
    scene = np.where(Y < 40, 230 + NOISE, data.grass()[:256, :256] * 0.6)[:100, :100]
    wide = extend(scene, ((0, 0), (30, 0)), random_state=0)
    np.testing.assert_array_equal(wide[:, 30:], scene)
    assert np.abs(wide[:39, :30] - 230).max() < 10
    assert wide[46:, :30].std() == pytest.approx(scene[46:].std(), rel=0.25)


def test_a_deep_extension_does_not_go_flat():
    image = data.grass()[:64, :64]
    far = extend(image, ((0, 0), (0, 90)), random_state=0)[:, -30:]
    assert grain(far, ...) == pytest.approx(grain(image, ...), rel=0.3)


@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_a_tile_wraps_and_keeps_its_middle(name):
    image = getattr(data, name)()[:176, :203]
    tile, middle = make_tileable(image, random_state=0), np.zeros(image.shape, bool)
    middle[22:-22, 25:-25] = True
    np.testing.assert_array_equal(tile[middle], image[middle])
    assert max(wrap_step(tile, 0), wrap_step(tile, 1)) < 1.2 < wrap_step(image, 0)
    assert grain(tile, ~middle) == pytest.approx(grain(tile, middle), rel=0.15)


def test_crop_keeps_whole_bricks_and_spares_an_irregular_picture():
    joints = (Y % 13 < 2) | ((X + Y // 13 * 15) % 30 < 2)
    wall = (np.where(joints, 60, 180) + 4 * NOISE + Y / 10)[:122, :137]
    tile = make_tileable(wall, crop=True, random_state=0)
    assert tile.shape == (104, 120)
    bricks = tile > 130
    assert (bricks == np.roll(bricks, (13, 15), (0, 1))).mean() > 0.99
    assert make_tileable(data.gravel()[:96, :96], crop=True, border=4).shape == (96, 96)


def test_a_hole_on_the_edge_of_a_tile_joins_the_opposite_edge():
    noise = ndimage.gaussian_filter(NOISE[:80, :80], 2, mode="wrap")
    hole = np.zeros(noise.shape, bool)
    hole[:12], hole[30:50, -9:] = True, True
    joined, free = (inpaint(noise, hole, tileable=each, random_state=0) for each in (True, False))
    np.testing.assert_array_equal(joined[~hole], noise[~hole])
    assert max(wrap_step(joined, 0), wrap_step(joined, 1)) < 1.4 < wrap_step(free, 0)
