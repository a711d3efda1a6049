"""Copies and frames of one scene agree in their detail, and alike subjects do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFilter, ImageOps
from skimage import data

from dppimg import collection
from dppimg.collection.bursts import _LEAST_LIKENESS
from dppimg.collection.registration import Keypoints, likeness, thumbnail

EDITS = {
    "cropped": lambda p: p.crop((0, p.height // 4, p.width * 3 // 4, p.height)),
    "mirrored": ImageOps.mirror,
    "on its side": lambda p: p.rotate(90, expand=True),
    "turned": lambda p: p.rotate(12, Image.Resampling.BICUBIC),
    "blurred": lambda p: p.filter(ImageFilter.GaussianBlur(4)),
    "darker and grey": lambda p: p.convert("L").point(lambda v: v // 3),
}


def alike(first, second):
    return likeness(*(Keypoints.of(thumbnail(each)) for each in (first, second))) > _LEAST_LIKENESS


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_copy_is_known_and_another_picture_is_not(edit):
    pictures = [Image.fromarray(each()) for each in (data.astronaut, data.coffee, data.chelsea)]
    found = [[alike(a, EDITS[edit](b)) for a in pictures] for b in pictures]
    np.testing.assert_array_equal(found, np.eye(3))


def test_alike_objects_on_a_plain_ground_stay_apart(tmp_path):
    """Each is another texture within one outline. The last two are one picture, shifted."""
    outline = Image.new("L", (200, 120), 255)
    for box in (15, 55, 70, 110), (130, 55, 185, 110), (40, 15, 165, 85):
        ImageDraw.Draw(outline).ellipse(box, 0)
    for index, top in enumerate([0, 130, 260, 390, 390]):
        picture = Image.fromarray(data.gravel()[top : top + 120, :200] // 2)
        picture.paste(255, mask=outline)
        picture.rotate(0, translate=(9 * (index == 4), 0), fillcolor=255).save(
            tmp_path / f"{index}.png"
        )
    described = [collection.describe(path) for path in sorted(tmp_path.iterdir())]
    picks, weights = collection.choose_pictures(described, 4, diverse=False, random_state=0)
    assert (sorted(picks[1:]), weights.tolist()) == ([0, 1, 2], [0.4, 0.2, 0.2, 0.2])


@given(st.integers(1, 400), st.integers(1, 400), st.integers(1, 256))
def test_any_two_pictures_have_a_likeness(height, width, n_levels):
    noise = np.random.default_rng(0).integers(n_levels, size=(height, width), dtype=np.uint8)
    first, second = (Keypoints.of(thumbnail(Image.fromarray(each))) for each in (noise, noise.T))
    assert -1 <= likeness(first, second) <= 1 + 1e-6
