"""Masks as people paint them."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from dppimg._core.grids import dilate, patch_corners
from dppimg._core.masks import read_hole, read_usable
from dppimg.io import ImageWarning

SHAPE = 90, 120
DISTANCE = np.hypot(*(np.indices(SHAPE) - np.array([40, 70])[:, None, None]))
DISC = DISTANCE < 20
SOFT = np.clip((23 - DISTANCE) / 6, 0, 1)


def jpeg(pixels, quality):
    file = io.BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(file, "JPEG", quality=quality)
    return Image.open(file)


def layer(color, opacity):
    return np.dstack([np.full((*SHAPE, len(color)), color), opacity]).astype(np.uint8)


@pytest.mark.parametrize(
    "mask",
    [
        DISC,
        DISC.astype(int),
        DISC * 0.3,
        DISC * np.uint8(60),
        DISC * np.uint16(65535),
        np.where(DISC, 235, 16),
        DISC[..., None] * np.uint8([0, 0, 128]),
        layer([0, 0, 0], 255 * DISC),
        layer([255, 0, 0], 3 * DISC),
        layer([255], 128 * DISC),
        np.dstack([DISC * 255] * 3 + [np.full(SHAPE, 255)]).astype(np.uint8),
        np.dstack([DISC * 255, 255 * (DISTANCE < 60)]).astype(np.uint8),
        Image.fromarray(DISC).convert("P"),
    ],
)
def test_a_hard_mask_is_read_exactly(mask):
    np.testing.assert_array_equal(read_hole(mask, SHAPE), DISC)
    np.testing.assert_array_equal(read_usable(mask, SHAPE), DISC)


@pytest.mark.parametrize(
    "mask", [SOFT, np.rint(255 * SOFT).astype(np.uint8), layer([0, 90, 0], np.rint(100 * SOFT))]
)
def test_a_hole_takes_in_a_soft_edge_and_a_usable_area_leaves_it_out(mask):
    hole, usable = read_hole(mask, SHAPE), read_usable(mask, SHAPE)
    assert hole[SOFT > 0].all()
    assert DISTANCE[hole].max() < 24.5
    assert usable[SOFT == 1].all()
    assert SOFT[usable].min() > 0.97
    np.testing.assert_array_equal(read_hole(mask, SHAPE, 0, invert=True), ~usable | (SOFT < 0.995))


@pytest.mark.parametrize("quality", [30, 75, 95])
@pytest.mark.parametrize("coverage", [DISC, SOFT], ids=["hard", "soft"])
@pytest.mark.parametrize("black", [0, 20])
def test_jpeg_noise_is_not_paint(coverage, quality, black):
    mask = jpeg(black + (255 - black) * coverage, quality)
    hole, usable = read_hole(mask, SHAPE), read_usable(mask, SHAPE)
    assert hole[coverage > 0.1].all()
    assert DISTANCE[hole].max() < DISTANCE[coverage > 0].max() + 3
    assert usable[DISTANCE < 14].all()
    assert coverage[usable].min() > 0.7


def test_each_stroke_of_a_layer_counts():
    strokes = np.zeros((*SHAPE, 4), np.uint8)
    strokes[5:15, 5:50], strokes[30:40, 5:50] = (255, 255, 255, 255), (0, 0, 0, 20)
    for read in (read_hole, read_usable):
        assert read(strokes, SHAPE)[strokes[..., 3] > 0].all()
        assert not read(strokes, SHAPE)[17:28].any()


@pytest.mark.parametrize("size", [(40, 30), (61, 45), (360, 270)])
def test_another_resolution(size):
    mask = Image.fromarray(DISC).resize(size, Image.Resampling.NEAREST)
    with pytest.warns(ImageWarning, match=f"resized from {size[0]} x {size[1]}"):
        hole = read_hole(mask, SHAPE)
    with pytest.warns(ImageWarning, match="resized"):
        usable = read_usable(mask, SHAPE)
    assert hole[DISC].all()
    assert DISTANCE[hole].max() < 25
    assert DISC[usable].all()
    assert usable[DISTANCE < 15].all()


def test_growth_and_blank_masks():
    grown = read_hole(DISC, SHAPE, 5)
    np.testing.assert_array_equal(grown, ndimage.distance_transform_edt(~DISC) <= 5)
    speckle = np.random.default_rng(0).integers(3, size=SHAPE, dtype=np.uint8)
    assert read_hole(255 - speckle, SHAPE).all()
    assert not read_hole(speckle + 5, SHAPE).any()
    assert not read_hole(layer([255], np.zeros(SHAPE)), SHAPE).any()
    with pytest.raises(ValueError, match="its proportions"):
        read_hole(DISC.T, SHAPE)


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 9), st.integers(0, 99))
def test_patch_corners_and_dilation_match_scipy(height, width, size, seed):
    mask = np.random.default_rng(seed).random((height, width)) < 0.95
    fits = ndimage.minimum_filter(mask, size, mode="constant", origin=-(size // 2))
    np.testing.assert_array_equal(patch_corners(mask, size), fits)
    near = ndimage.maximum_filter(~mask, 2 * size + 1, mode="constant")
    np.testing.assert_array_equal(dilate(~mask, size), near)
