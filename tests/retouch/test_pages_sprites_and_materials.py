"""Pages, artwork, sprites, walls and materials, through all three functions."""

import numpy as np
import patterns
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from dppimg import io
from dppimg._core.images import is_drawn
from dppimg.retouch import even_light, extend, inpaint, make_tileable
from dppimg.retouch.light import light_trend

Y, X = np.indices((96, 96))
HOLE = (np.hypot(Y - 40, X - 50) < 14) | (Y == 80) | (abs(Y - X - 60) < 2)
NOISE = np.random.default_rng(0).normal(size=HOLE.shape)
LABELS = np.argmin(
    [np.hypot(Y - y, X - x) for y, x in np.random.default_rng(0).uniform(0, 96, (45, 2))], axis=0
)


@pytest.fixture(params=["inpaint", "extend", "tile"])
def retouch(request):
    """One of the functions. It returns its result, and where that may be new."""

    def call(image, **options):
        if request.param == "inpaint":
            return inpaint(image, HOLE, random_state=0, **options), HOLE
        if request.param == "extend":
            is_new = np.pad(Y < 0, ((0, 9), (24, 0)), constant_values=True)
            return extend(image, ((0, 9), (24, 0)), random_state=0, **options), is_new
        return make_tileable(image, random_state=0, **options), np.pad(
            Y[:72, :72] < 0, 12, constant_values=True
        )

    return call


def colors(image):
    return set(map(tuple, np.atleast_3d(image).reshape(-1, np.atleast_3d(image).shape[2]).tolist()))


@pytest.mark.parametrize(
    "box", [np.s_[47:65, 89:163], np.s_[85:102, 200:260], np.s_[10:36, 130:200]]
)
def test_an_erased_word_leaves_paper(box):
    page, hole = data.page(), np.zeros(data.page().shape, bool)
    hole[box] = True
    filled = inpaint(page, hole, random_state=0)[box][2:-2, 2:-2]
    assert filled.min() > 100
    assert np.median(filled) == pytest.approx(np.quantile(page[box], 0.7), abs=12)
    assert np.diff(filled.astype(float)).std() > 1.5  # with its grain


def form():
    """Rows of dark glyphs on paper that has grain and a gradient, within blank margins."""
    glyphs = np.random.default_rng(1).random((48, 48))[Y // 2, X // 2] < 0.45
    is_ink = glyphs & (Y % 18 < 8) & (X % 8 < 5) & (np.minimum(Y, X) > 14) & (np.maximum(Y, X) < 82)
    paper = 200 + X / 5 + 2 * NOISE
    return np.where(is_ink, 30, paper), paper


def test_ruled_lines_are_kept_and_do_not_bring_the_writing_back():
    (image, paper), hole = form(), (abs(Y - 40) < 6) & (abs(X - 48) < 37)
    image[47] = image[:, 46] = 60
    filled = inpaint(image, hole, random_state=0)
    assert abs(filled - paper)[hole & (abs(X - 46) > 1)].max() < 20
    assert filled[:, 46].max() < 110


def test_blank_margins_stay_blank():
    image, _ = form()
    wide, tile = extend(image, 20, random_state=0), make_tileable(image, random_state=0)
    assert (
        np.count_nonzero(wide < 170)
        == np.count_nonzero(tile < 170)
        == np.count_nonzero(image < 170)
    )
    assert abs(tile[:, 0] - tile[:, -1]).mean() < 4 < abs(image[:, 0] - image[:, -1]).mean()


@pytest.mark.parametrize(
    "image",
    [
        np.uint8([[250, 240, 220], [200, 40, 40], [30, 90, 160], [20, 20, 20]])[LABELS % 4],
        LABELS.astype(np.int32) * 7,
        np.uint8([0, 1, 2, 9])[LABELS % 4],
        Image.fromarray(data.astronaut()[:96, :96]).quantize(200),
    ],
    ids=["four colours", "many labels", "few labels", "palette"],
)
def test_flat_artwork_gains_no_colour(retouch, image):
    known = colors(np.array(image.convert("RGB")) if isinstance(image, Image.Image) else image)
    assert colors(retouch(image)[0]) <= known


def test_blending_can_be_chosen_either_way(retouch):
    photograph, art = data.astronaut()[:96, :96] / 255, np.uint8([10, 90, 200])[LABELS % 3]
    assert colors(retouch(photograph, blend=False)[0]) <= colors(photograph)
    assert not colors(retouch(art, blend=True)[0]) <= colors(art)


@pytest.mark.parametrize(
    "image", [data.gravel(), data.page(), data.rocket(), 200 + 2 * NOISE, X + Y]
)
def test_photographs_and_ramps_are_not_taken_for_artwork(image):
    assert not is_drawn(np.atleast_3d(image).astype(np.uint8), np.ones(image.shape[:2], bool))


def test_hard_alpha_stays_hard(retouch):
    sprite = np.dstack([data.astronaut()[:96, :96], np.uint8(255) * (LABELS % 3 > 0)])
    assert set(np.unique(retouch(sprite)[0][..., 3])) == {0, 255}


def test_the_inside_of_a_soft_sprite_stays_opaque():
    radius = np.hypot(Y - 60, X - 40)
    opacity = np.rint(255 * np.clip((30 - radius) / 2, 0, 1)).astype(np.uint8)
    filled = inpaint(np.dstack([data.astronaut()[:96, :96], opacity]), HOLE, random_state=0)
    assert filled[radius < 22, 3].min() == 255
    assert filled[radius > 36, 3].max() == 0


@pytest.mark.slow
def test_a_deep_hole_keeps_its_contrast():
    image, hole = data.gravel()[:300, :300], np.pad(np.ones((232, 232), bool), 34)
    with pytest.warns(io.ImageWarning, match="mask covers"):
        filled = inpaint(image, hole, random_state=0)
    assert filled[100:200, 100:200].std() == pytest.approx(image.std(), rel=0.15)


def test_an_extended_wall_keeps_its_bricks_and_pebbles_stay_pebbles():
    assert patterns.whole_bricks(extend(patterns.bricks(0), 128, random_state=0)) >= 0.95
    wide = extend(patterns.discs(8, 0, 200), ((0, 0), (0, 200)), random_state=0)
    assert patterns.whole_discs(wide[:, 210:], 8) >= 0.95


def test_a_scene_is_not_quilted():
    cup = data.coffee()[::2, 60:540:2]
    sides = np.delete(extend(cup, ((0, 0), (35, 35)), random_state=0), np.s_[35:-35], axis=1)
    assert np.mean(sides.min(axis=2) > 190) < 0.005  # no piece of the white cup


HEIGHT = ndimage.gaussian_filter(data.gravel()[:96, :96] / 255, 1.5)
NORMAL = np.dstack([*np.gradient(-12 * HEIGHT)[::-1], np.ones_like(HEIGHT)])
NORMAL = np.rint(127.5 * (NORMAL / np.linalg.norm(NORMAL, axis=2, keepdims=True) + 1)).astype(
    np.uint8
)


def test_a_normal_map_keeps_its_lengths(retouch):
    lengths = np.linalg.norm(retouch(NORMAL)[0] / 127.5 - 1, axis=2)
    np.testing.assert_allclose(lengths, 1, atol=0.015)


@pytest.mark.slow
def test_the_maps_of_a_material_get_the_same_pieces(retouch):
    maps = {
        "height": np.float32(HEIGHT),
        "normal": NORMAL,
        "metal": HEIGHT > 0.55,
        "color": data.gravel()[:96, :96],
    }
    maps["rough"] = 65535 - 200 * maps["color"].astype(np.uint16)
    made, is_new = retouch(maps)
    for name, image in maps.items():
        assert made[name].dtype == image.dtype
        np.testing.assert_array_equal(made[name][~is_new], image[~is_new[:96, -96:]])
    assert np.corrcoef(made["color"][is_new], made["rough"][is_new])[0, 1] < -0.999
    slopes, (x, _, z) = np.gradient(made["height"], axis=1), (made["normal"][is_new] / 127.5 - 1).T
    assert np.corrcoef(slopes[is_new], -x / z)[0, 1] >= 0.97
    assert np.mean(made["metal"][is_new] == (made["height"][is_new] > 0.55)) > 0.9
    copied = retouch(maps, blend=False)[0]
    assert colors(np.dstack(list(copied.values()))) <= colors(np.dstack(list(maps.values())))


def test_nan_outside_the_mask_of_a_material_stays_where_it_is():
    maps = {"height": HEIGHT.copy(), "normal": NORMAL}
    maps["height"][60, 40] = np.nan
    filled = inpaint(maps, HOLE, random_state=0)
    assert np.isfinite(filled["height"][HOLE]).all()
    for name, image in maps.items():
        np.testing.assert_array_equal(filled[name][~HOLE], image[~HOLE])


def test_a_material_can_be_filled_from_another():
    maps = {"height": HEIGHT, "normal": NORMAL}
    holed = {"height": np.where(HOLE, np.nan, HEIGHT), "normal": NORMAL}
    filled = inpaint(holed, source=maps, random_state=0)
    assert np.corrcoef(filled["height"][HOLE], HEIGHT[HOLE])[0, 1] > 0.7
    with pytest.raises(ValueError, match="must have the maps"):
        inpaint(holed, source={"height": HEIGHT})


def test_a_caption_outside_the_source_mask_is_not_repeated(retouch):
    image, caption = (
        np.dstack([data.gravel()[:96, :96]] * 3),
        (abs(Y - 62) < 5) & (abs(X - 36) < 18),
    )
    image[caption & (X % 4 < 2)] = 255, 0, 0
    made, is_new = retouch(image, source_mask=~caption)
    assert abs(made[is_new, 0] - made[is_new, 1].astype(int)).max() < 25


@pytest.mark.parametrize(("ground", "dot"), [(255, 30), (20, 230)])
def test_dots_that_gather_are_not_taken_for_light(ground, dot):
    y, x = np.indices((256, 256))
    centers = np.random.default_rng(0).beta(1.2, 3, (70, 2)) * 256
    is_dot = np.min([np.hypot(y - row, x - column) for row, column in centers], axis=0) < 9
    image = np.where(is_dot, dot, ground) + np.random.default_rng(0).normal(0, 1, y.shape) * is_dot
    image = image.astype(np.uint8)
    assert light_trend(image[..., None], None, False) == 0
    np.testing.assert_array_equal(even_light(image), image)


def test_a_mask_within_a_hundredth_of_the_proportions_is_resized():
    # In floats, no filled pixel equals the old one by chance.
    image = data.gravel()[:352, :354] + np.random.default_rng(0).random((352, 354))
    mask = np.pad(np.ones((10, 10), bool), 172)
    with pytest.warns(io.ImageWarning, match="resized from 354 x 354"):
        assert 100 <= np.count_nonzero(inpaint(image, mask, random_state=0) != image) <= 132
    with pytest.raises(ValueError, match="must match"):
        inpaint(image[:348], mask)
