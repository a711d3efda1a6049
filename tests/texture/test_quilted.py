"""The quilted method keeps shapes whole, and `"auto"` chooses it where it can."""

import functools
import re
import warnings

import numpy as np
import patterns
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from dppimg import TextureSynthesizer
from dppimg.io import ImageWarning
from dppimg.texture import drawing, largest_copy, patch_distance, shape_error, sharpness

GREY = data.gravel()[:48, :48]


@functools.cache
def wall():
    return TextureSynthesizer(random_state=0).fit(patterns.bricks(0))


@pytest.mark.parametrize(("radius", "least"), [(8, 0.97), (16, 0.93)])
@pytest.mark.slow
def test_discs_stay_whole_on_a_ground_with_no_halo(radius, least):
    image = patterns.discs(radius, 0)
    texture = TextureSynthesizer(random_state=0).fit(image).synthesize(700)
    assert patterns.whole_discs(texture, radius) >= least
    ground = texture[texture.max(axis=2) < 60]
    assert np.mean(abs(ground - 29.5) > 8) < 1.5 * np.mean(abs(image[image.max(2) < 60] - 29.5) > 8)


def test_the_count_of_whole_shapes_rejects_a_method_that_melts_them():
    image = patterns.discs(16, 0, side=160)
    texture = TextureSynthesizer("refined", random_state=0).fit(image).synthesize(400)
    assert patterns.whole_discs(image, 16) == 1
    assert patterns.whole_discs(texture, 16) < 0.7


@pytest.mark.parametrize("blend", [True, False])
def test_bricks_stay_whole_however_far_away(blend):
    texture = wall().synthesize(600, origin=(10**15, -(10**17)), blend=blend, random_state=0)
    assert patterns.whole_bricks(texture) >= 0.98


@pytest.mark.parametrize("shape", [(333, 470), (500, 290)])
def test_bricks_stay_whole_in_a_tile_that_is_no_multiple_of_the_bond(shape):
    tile = wall().synthesize(shape, tileable=True, random_state=0)
    assert patterns.whole_bricks(np.tile(tile, (2, 2, 1))) >= 0.95
    _, y, x = np.moveaxis(wall().coordinates(shape, tileable=True, random_state=0), -1, 0)
    copied = wall().synthesize(shape, tileable=True, blend=False, random_state=0)
    np.testing.assert_array_equal(copied, patterns.bricks(0)[y, x])
    assert np.median(abs(copied.astype(int) - tile)) < 6


def test_a_tile_too_small_for_the_pattern_is_named():
    with pytest.warns(ImageWarning, match="cannot hold the exemplar's regular pattern"):
        wall().synthesize((20, 20), tileable=True)


def test_bricks_continue_across_a_hole():
    image, hole = patterns.bricks(1), np.pad(np.ones((160, 160), bool), 80)
    assert patterns.whole_bricks(wall().inpaint(image * ~hole[..., None], hole)) >= 0.95


def test_shapes_are_kept_better_than_by_refining_and_not_by_copying(fitted):
    exemplar = fitted("quilted", "gravel")[0]
    quilted, refined = (
        fitted(method, "gravel")[1].synthesize(410, random_state=0)
        for method in ("quilted", "refined")
    )
    assert shape_error(exemplar, quilted) < 0.85 * shape_error(exemplar, refined)
    others = [fitted("quilted", "gravel")[1].synthesize(410, random_state=s) for s in (1, 2, 3)]
    # The target is for the mean: one draw varies by about 0.04.
    assert np.mean([largest_copy(exemplar, each) for each in (quilted, *others)]) < 0.3
    assert patch_distance(exemplar, quilted) < 0.08
    assert sharpness(exemplar, quilted) == pytest.approx(1, abs=0.05)


def test_the_measures_of_shape_on_known_cases():
    image = data.gravel()[:128, :128]
    assert shape_error(image, image / 255 + 0.1) < 1e-4  # a change of tone is none of shape
    assert shape_error(image, data.gravel()[300:428, 300:428]) > 0.7
    assert largest_copy(image, image) == 1
    half = np.hstack([image[:, :64], data.grass()[:128, :128]])
    assert largest_copy(image, half) == pytest.approx(46 / 110, abs=0.12)
    with pytest.raises(ValueError, match="use larger images"):
        shape_error(image, image[:12])


@pytest.mark.slow
def test_atoms_are_patches_and_their_weights_are_held():
    image = np.hstack([data.gravel()[:120, :60] // 2, 128 + data.grass()[:120, :120] // 2])

    def dark_share(**parameters):
        synthesizer = TextureSynthesizer(random_state=0, **parameters).fit(image)
        return synthesizer, (synthesizer.coordinates(900)[..., 2] < 60).mean()

    synthesizer, share = dark_share()
    (atoms,), (weights,), (misplaced,) = (
        synthesizer.atoms_,
        synthesizer.weights_,
        synthesizer.misplaced_mass_,
    )
    patches = np.lib.stride_tricks.sliding_window_view(image, (7, 7))
    assert all((patches == atom).all(axis=(2, 3)).any() for atom in atoms)
    assert weights[atoms.mean(axis=(1, 2)) < 128].sum() == pytest.approx(1 / 3, abs=0.03)
    assert 0 < misplaced < 0.1
    assert share == pytest.approx(1 / 3, abs=0.06)
    equal = dark_share(weighting="equal", n_patches=10, kernel="uniform", backend="spectral")[0]
    np.testing.assert_allclose(equal.weights_[0], 0.1)


def test_uneven_light_leaves_no_step_at_a_cut():
    ramp = np.linspace(60, 200, 150) + np.random.default_rng(0).normal(0, 1, (150, 150))
    synthesizer = TextureSynthesizer(random_state=0).fit(ramp)
    levelled, copied = (synthesizer.synthesize(400, blend=b, random_state=0) for b in (True, False))
    assert (
        np.quantile(abs(np.diff(levelled)), 0.995)
        < 7
        < np.quantile(abs(np.diff(copied)), 0.995) / 2
    )


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
@pytest.mark.slow
def test_any_exemplar_piece_and_tile(seed, is_regular):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(24, 110, 2)
    image = patterns.bricks(0, 110, (7.3, 15.1)) if is_regular else data.immunohistochemistry()
    image, mask = image[:height, :width], np.ones((height, width), bool)
    mask[rng.integers(height), : rng.integers(9)] = False
    size = int(rng.integers(4, min(height, width) // 3))
    synthesizer = TextureSynthesizer(piece_size=size, n_patches=6, random_state=0).fit(
        image, mask=mask
    )
    shape, shift = tuple(rng.integers(1, 90, 2)), rng.integers(-200, 200, 2)
    with warnings.catch_warnings(action="ignore", category=ImageWarning):
        tile, moved = (
            synthesizer.synthesize(shape, origin=origin, tileable=True, random_state=0)
            for origin in ((0, 0), shift)
        )
        _, y, x = np.moveaxis(synthesizer.coordinates(shape, tileable=True), -1, 0)
    np.testing.assert_array_equal(moved, np.roll(tile, -shift, (0, 1)))
    assert mask[y, x].all()


def test_blocks_of_a_large_texture_agree(monkeypatch):
    expected = wall().synthesize((500, 700), random_state=1)
    monkeypatch.setattr(drawing, "TILE", 200)
    monkeypatch.setattr("dppimg.texture.methods.quilted.method._BLOCK", 3)
    np.testing.assert_array_equal(wall().synthesize((500, 700), random_state=1), expected)


def test_coordinates_name_the_exemplar():
    images = [GREY + 0.1, data.grass()[:60, :40] + 0.1]
    synthesizer = TextureSynthesizer("quilted", random_state=0).fit(images)
    which, y, x = np.moveaxis(synthesizer.coordinates(150, random_state=0), -1, 0)
    copied = synthesizer.synthesize(150, blend=False, random_state=0)
    for index, image in enumerate(images):
        here = which == index
        assert 0.3 < here.mean() < 0.7
        np.testing.assert_array_equal(copied[here], image[y[here], x[here]])


@pytest.mark.parametrize(
    ("parameters", "arguments", "expected"),
    [
        ({"n_patches": 8}, {}, "quilted"),
        ({"n_patches": 60, "kernel": "optimized"}, {}, "quilted"),
        ({"piece_size": 6}, {"images": GREY[:24, :24]}, "quilted"),
        ({}, {"images": GREY[:24, :24]}, "refined"),
        ({}, {"images": [GREY, GREY[:9, :9]]}, "refined"),
        ({}, {"mask": (np.indices((48, 48)) % 12 > 0).all(axis=0)}, "refined"),
        ({}, {"guide": np.indices((48, 48))[0] > 24}, "refined"),
        ({"n_scales": 1}, {}, "refined"),
        ({"patch_size": 5}, {}, "refined"),
    ],
)
def test_auto_quilts_unless_it_cannot(parameters, arguments, expected):
    synthesizer = TextureSynthesizer(**parameters).fit(**{"images": GREY, **arguments})
    assert (synthesizer.method, synthesizer.method_) == ("auto", expected)


def test_a_piece_size_that_cannot_fit_is_told_those_that_would():
    with pytest.raises(ValueError, match="piece_size of 60 does not fit") as caught:
        TextureSynthesizer(piece_size=60).fit(GREY)
    least, most = map(int, re.search(r"use (\d+) to (\d+)", str(caught.value)).groups())
    for size in (least, most):
        synthesizer = TextureSynthesizer(piece_size=size, n_patches=4).fit(GREY)
        assert (synthesizer.piece_size_, synthesizer.synthesize(50).shape) == (size, (50, 50))
    for size in (least - 1, most + 1):
        with pytest.raises(ValueError, match="does not fit"):
            TextureSynthesizer(piece_size=size).fit(GREY)
    with pytest.raises(ValueError, match="piece_size asks for the quilted method and n_scales"):
        TextureSynthesizer(piece_size=9, n_scales=2).fit(GREY)
    with pytest.raises(ValueError, match="no room for pieces"):
        TextureSynthesizer("quilted").fit(GREY[:6])
