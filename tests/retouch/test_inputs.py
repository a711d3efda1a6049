"""What `retouch` promises of any input."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import data, draw

from dppimg import TextureSynthesizer, io
from dppimg.retouch import extend, inpaint, make_tileable
from dppimg.retouch.blending import poisson
from dppimg.retouch.planning import pieces

GREY = data.gravel()[:48, :56]
COLOR = data.immunohistochemistry()[:48, :56]
HOLE = np.pad(np.ones((12, 14), bool), [(18, 18), (21, 21)])


@pytest.mark.parametrize(
    "image",
    [
        GREY > 128,
        GREY.astype(np.float16),
        GREY * np.float32(1e-20),
        GREY + 1e12,
        GREY.astype(np.int64) - 2**40,
        GREY.astype(">u2") * 257,
        (GREY - 128).astype(np.int8),
        np.dstack([COLOR, GREY]),
        np.dstack([COLOR, COLOR[::-1], GREY]) / 255,
        Image.fromarray(COLOR),
    ],
    ids=lambda image: f"{np.asarray(image).dtype}{np.shape(image)[2:]}",
)
def test_any_dtype_and_channels(image):
    before = np.array(image)
    filled = inpaint(image, HOLE, random_state=0)
    assert (filled.shape, filled.dtype) == (before.shape, before.dtype.newbyteorder("="))
    np.testing.assert_array_equal(filled[~HOLE], before[~HOLE])
    np.testing.assert_array_equal(image, before)
    spreads = [each.std(axis=0, dtype=float).mean() for each in (filled[HOLE], before[~HOLE])]
    assert 0.4 < spreads[0] / spreads[1] < 1.6
    assert make_tileable(image).dtype == extend(image, (0, 4)).dtype == filled.dtype


def test_channels_first_and_paths(tmp_path):
    io.write_image(tmp_path / "image.png", COLOR)
    io.write_image(tmp_path / "mask.png", HOLE)
    filled = inpaint(tmp_path / "image.png", str(tmp_path / "mask.png"), random_state=0)
    planes = inpaint(np.moveaxis(COLOR, -1, 0), HOLE, channel_axis=0, random_state=0)
    np.testing.assert_array_equal(np.moveaxis(planes, 0, -1), filled)
    assert extend(planes, ((0, 0), (1, 2), (3, 4)), channel_axis=0).shape == (3, 51, 63)


@pytest.mark.filterwarnings("ignore::dppimg.io.ImageWarning")
@given(st.integers(1, 60), st.integers(2, 60), st.floats(0, 5), st.booleans(), st.integers(0, 999))
def test_any_mask_is_filled_and_never_read(height, width, blur, tileable, seed):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=(height, width)), blur)
    hole = field > np.quantile(field, rng.random())
    image = data.astronaut()[:height, :width] / 255
    first, second = (
        inpaint(np.where(hole[..., None], fill, image), hole, tileable=tileable, random_state=seed)
        for fill in (np.nan, 1e30)
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(first[~hole], image[~hole])
    assert 0 <= first.min() <= first.max() <= 1


def test_seeds_differ_and_threads_and_far_holes_do_not_matter():
    image, near, far = data.gravel(), *np.zeros((2, 512, 512), bool)
    near[30:80, 30:80], far[400:450, 100:480], far[300, 300:] = True, True, True
    both = inpaint(image, near | far, n_jobs=1, random_state=0)
    np.testing.assert_array_equal(inpaint(image, near | far, n_jobs=3, random_state=0), both)
    np.testing.assert_array_equal(inpaint(image, near, n_jobs=2, random_state=0)[near], both[near])
    assert np.abs(inpaint(image, near, random_state=1)[near] - both[near].astype(int)).mean() > 5


@pytest.mark.slow
def test_memory_follows_the_hole():
    image, hole = np.tile(data.astronaut(), (6, 8, 1)), np.zeros((3072, 4096), bool)
    hole[1000:1100, 2000:2100] = hole[5:9, 7:20] = True
    tracemalloc.start()
    inpaint(image, hole)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * image.nbytes


@pytest.mark.parametrize("wrap", [False, True])
def test_a_scratch_is_cut_into_pieces_that_do_not_touch_within_a_turn(wrap):
    hole = np.zeros((1500, 2000), bool)
    hole[draw.line(0, 0, 1499, 1999)] = hole[draw.disk((700, 930), 60)] = hole[:, 1000] = True
    count, area = np.zeros(hole.shape, np.uint8), 0
    for turn in pieces.plan(hole, (wrap, wrap), False):
        labels = np.zeros(hole.shape, np.uint8)
        for label, piece in enumerate(turn, 1):
            window, own = piece.pixels(hole)
            labels[window.slices][own], area = label, area + window.area
        count += labels > 0
        highest = ndimage.maximum_filter(labels, 3, mode="wrap" if wrap else "constant")
        np.testing.assert_array_equal(highest[labels > 0], labels[labels > 0])
    np.testing.assert_array_equal(count, hole)
    assert area < hole.size / 5


def test_multigrid_recovers_an_image_from_its_gradients():
    image = data.astronaut()[:150, :170] / np.float32(255)
    unknown = np.hypot(*np.indices((150, 170))) < 140  # it touches two borders
    pairs, flat = poisson.Differences(unknown), image.reshape(-1, 3)
    gradients = [
        flat[first + step] - flat[first] for first, step in ((pairs.across, 1), (pairs.down, 170))
    ]
    integrate = pairs.integrator(image, np.zeros(unknown.sum()))
    found = integrate(np.vstack(gradients), np.zeros_like(image[unknown]))
    np.testing.assert_allclose(found, image[unknown], atol=1 / 255)


def test_with_no_mask_transparency_is_the_hole():
    opacity = np.rint(255 * (1 - ndimage.gaussian_filter(HOLE * 1.0, 1))).astype(np.uint8)
    colors = np.where(opacity[..., None] < 255, np.uint8([0, 255, 0]), COLOR)
    filled = inpaint(np.dstack([colors, opacity]), random_state=0)
    assert filled[..., 3].min() == 255
    assert filled[..., 0].min() > 20


def test_hidden_colours_and_nan_outside_the_mask_are_kept_but_not_used():
    def fill(hidden):
        image = np.dstack([COLOR / 255, np.ones(HOLE.shape)])
        image[10:18], image[30:33, :, 0] = (*hidden, 0), np.nan
        return inpaint(image, HOLE, random_state=0)

    green, black = fill([0, 1, 0]), fill([0, 0, 0])
    np.testing.assert_array_equal(green[HOLE], black[HOLE])
    assert np.isfinite(green[HOLE]).all()
    assert np.isnan(green[30:33, :, 0]).all()


def test_sources_and_their_masks():
    def stripes(filled):
        return np.abs(np.diff(filled[21:27, 24:32], axis=1)).mean()

    flat, striped = np.full(HOLE.shape, 0.5), np.tile([0.4, 0.6], (48, 28))
    nothing = np.zeros(HOLE.shape, bool)
    assert stripes(inpaint(flat, HOLE, source=striped)) > 0.1
    assert stripes(inpaint(flat, HOLE, source=[flat, striped], source_mask=[nothing, None])) > 0.1
    both, allowed = np.hstack([flat] * 4 + [striped]), np.hstack([nothing] * 4 + [~nothing])
    hole = np.hstack([HOLE] + [nothing] * 4)
    assert (
        stripes(inpaint(both, hole))
        < 0.01
        < 0.1
        < stripes(inpaint(both, hole, source_mask=allowed))
    )
    spoiled = np.where(HOLE, 9, flat)
    np.testing.assert_allclose(inpaint(spoiled, HOLE, source=[spoiled]), 0.5)
    layer = np.dstack([COLOR, 255 * ~HOLE]).astype(np.uint8)
    assert np.abs(inpaint(layer, source=COLOR)[HOLE][:, :3] - COLOR[HOLE].astype(int)).mean() < 10


@pytest.mark.parametrize("fitted", [False, True])
def test_odd_masks_are_remarked_on(fitted):
    fill = TextureSynthesizer("gaussian").fit(GREY).inpaint if fitted else inpaint
    with pytest.warns(io.ImageWarning, match="mask is empty"):
        np.testing.assert_array_equal(fill(GREY, 0 * HOLE), GREY)
    with pytest.warns(io.ImageWarning, match="94% of the image.*--invert"):
        fill(GREY, ~HOLE)


def test_a_fill_that_falls_short_says_so():
    with pytest.warns(io.ImageWarning, match="no transparent or NaN"):
        inpaint(GREY)
    with pytest.warns(io.ImageWarning, match="filled smoothly"):
        assert extend(np.full((4, 4), 7), 9).min() == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inpaint(GREY, HOLE | True), "whole image"),
        (lambda: inpaint(GREY, HOLE.T), "must match"),
        (lambda: inpaint(GREY, HOLE, grow=-1), "grow"),
        (lambda: inpaint(GREY, HOLE, source=COLOR), "convert one to the other"),
        (lambda: inpaint(GREY, HOLE, source=GREY[:3]), "no 6 x 6 patch"),
        (lambda: inpaint(GREY, HOLE, source_mask=HOLE), "no 6 x 6 patch"),
        (lambda: inpaint(GREY, HOLE, source=[GREY], source_mask=[None] * 2), "2 source masks"),
        (lambda: inpaint(GREY * np.nan, HOLE), "Only NaN"),
        (lambda: extend(GREY, -1), "pad_width"),
        (lambda: extend(GREY, (1, 2, 3)), "pad_width"),
        (lambda: extend(GREY, 10**6), "extend it less"),
        (lambda: make_tileable(GREY, axis="x"), "axis must be"),
        (lambda: make_tileable(GREY, border=24), "twice the border"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
