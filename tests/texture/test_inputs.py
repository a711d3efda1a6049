"""Exemplars as people pass them, masks, and inpainting."""

import numpy as np
import pytest
from PIL import Image
from skimage import data

from dppimg import TextureSynthesizer
from dppimg.texture import sharpness

GREY = data.gravel()[:24, :24]
COLOR = data.immunohistochemistry()[60:84, 30:54]


def quick(method="refined", **parameters):
    return TextureSynthesizer(method, n_patches=12, random_state=0, **parameters)


@pytest.mark.parametrize(
    "image",
    [
        GREY.astype(float),
        GREY.astype(np.float32) * 1e-20,
        GREY.astype(np.float16),
        GREY + 1e9,
        GREY.astype(np.int64),
        GREY.astype(">u2") * 257,
        (GREY - 128).astype(np.int8),
        GREY > 128,
        GREY[..., None],
        np.asfortranarray(COLOR)[::-1],
        np.dstack([COLOR, GREY]),
        Image.fromarray(COLOR),
    ],
    ids=lambda image: f"{np.asarray(image).dtype}{np.shape(image)[2:]}",
)
def test_output_has_the_type_range_and_channels_of_the_input(image, method):
    before = np.array(image)
    if isinstance(image, np.ndarray):
        image = image.view()
        image.flags.writeable = False
    texture = quick(method, n_scales=1).fit(image).synthesize((37, 41))
    assert texture.shape == (37, 41, *before.shape[2:])
    assert texture.dtype == before.dtype.newbyteorder("=")
    assert before.min() <= texture.min() < texture.max() <= before.max()
    assert 0.5 < texture.std(dtype=float) / before.std(dtype=float) < 1.5


@pytest.mark.parametrize("value", [np.uint8(77), 0.1, np.array([0.3, 0.0, 1e6])])
def test_a_flat_image_gives_a_flat_texture(method, value):
    flat = np.full((40, 40, *np.shape(value)), value)
    np.testing.assert_array_equal(TextureSynthesizer(method).fit(flat).synthesize(40), flat)


@pytest.mark.parametrize("method", ["quilted", "refined", "transport"])
def test_few_distinct_patches(method):
    dependencies = (np.indices((32, 32)) // 4).sum(axis=0) % 2 * np.uint8(255)
    sprite = np.zeros((16, 16, 3), np.uint8)
    sprite[5:11, 5:11] = 200, 40, 0
    for image in (dependencies, sprite):
        synthesizer = TextureSynthesizer(method, random_state=0).fit(image)
        assert len(synthesizer.atoms_[0]) <= 122
        assert synthesizer.synthesize(96).std() == pytest.approx(image.std(), rel=0.45)


@pytest.mark.parametrize("square", [4, 5, 8])
@pytest.mark.parametrize("method", ["quilted", "refined"])
def test_a_checkerboard_stays_a_checkerboard(square, method):
    dependencies = (np.indices((8 * square,) * 2) // square).sum(axis=0) % 2 == 0
    texture = TextureSynthesizer(method, random_state=0).fit(dependencies).synthesize(16 * square)
    for axis in range(2):
        np.testing.assert_array_equal(np.roll(texture, square, axis), ~texture)


@pytest.mark.parametrize(
    ("method", "size"), [("refined", 3), ("refined", 7), ("refined", 10), ("transport", 4)]
)
def test_other_patch_sizes(method, size):
    synthesizer = quick(method, patch_size=size, n_scales=2).fit(data.gravel()[:48, :48])
    whole = synthesizer.synthesize(60, random_state=0)
    assert synthesizer.atoms_[1].shape[1:] == (size, size)
    np.testing.assert_array_equal(
        synthesizer.synthesize(9, origin=(5, 8), random_state=0), whole[5:14, 8:17]
    )


def test_many_channels_stay_in_register(method):
    material = np.stack([GREY / 255, 1 - GREY / 255, *np.moveaxis(COLOR / 255, -1, 0), GREY / 510])
    texture = quick(method, channel_axis=0).fit(material).synthesize((30, 50))
    assert texture.shape == (6, 30, 50)
    np.testing.assert_allclose(texture[0] + texture[1], 1, atol=1e-4)
    np.testing.assert_allclose(texture[0], 2 * texture[5], atol=1e-4)


def test_several_exemplars_all_show(method):
    red, blue = GREY[..., None] * np.uint8([1, 0, 0]), GREY[:20, :, None] * np.uint8([0, 0, 1])
    texture = quick(method).fit([red, blue]).synthesize(300)
    assert 0.25 < (texture[..., 0] > texture[..., 2]).mean() < 0.8


@pytest.mark.slow
def test_masked_and_transparent_pixels_have_no_effect(method):
    usable = np.ones((40, 40), bool)
    usable[5:15, 20:] = False
    image = data.immunohistochemistry()[:40, :40] / 255

    def textures(fill):
        hidden = np.where(usable[..., None], image, fill)
        yield quick(method).fit(hidden, mask=usable).synthesize(40)
        yield quick(method).fit(np.dstack([np.nan_to_num(hidden), usable])).synthesize(40)

    np.testing.assert_equal(list(textures(np.nan)), list(textures([0, 1, 0])))


def test_inpainting_keeps_the_rest_and_never_reads_the_hole(fitted, method):
    exemplar, synthesizer = fitted(method)
    hole = np.zeros(exemplar.shape[:2], bool)
    hole[20:45, 30:] = hole[0, 0] = True
    first, second = (
        synthesizer.inpaint(
            np.where(hole[..., None], np.uint8(fill), exemplar), mask, random_state=0
        )
        for fill, mask in ((0, hole), (255, np.dstack([hole * np.uint8(255)] * 3)))
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(first[~hole], exemplar[~hole])
    assert first[hole].mean() == pytest.approx(exemplar[hole].mean(), abs=25)


@pytest.mark.slow
def test_inpainting_joins_its_surroundings(fitted, method):
    synthesizer, image = fitted(method, "gravel")[1], data.gravel()[300:450, 300:450]
    hole = np.pad(np.ones((70, 70), bool), 40)

    def step_at_edge(picture):
        sides = [np.rot90(picture, k).astype(float) for k in range(4)]
        return np.mean([np.abs(side[40, 40:110] - side[39, 40:110]) for side in sides])

    filled = synthesizer.inpaint(image, hole, random_state=0)
    pasted = np.where(hole, synthesizer.synthesize(150, random_state=0), image)
    assert step_at_edge(filled) < 1.3 * step_at_edge(image) < 0.6 * step_at_edge(pasted)
    assert sharpness(image, filled[40:110, 40:110]) > (0.5 if method == "transport" else 0.85)


@pytest.mark.parametrize(
    ("image", "parameters", "mask", "message"),
    [
        (np.where(GREY > 200, np.nan, 1), {}, None, "NaN"),
        (GREY[:5], {}, None, "smaller than a 6 x 6 patch"),
        (GREY[:2], {"method": "transport"}, None, "smaller than a 3 x 3 patch"),
        (GREY, {"n_scales": 5}, None, "n_scales=3 at most"),
        (GREY, {"method": "best"}, None, "method must be one of"),
        (GREY, {"kernel": "best"}, None, "no patch kernel named"),
        (GREY, {"n_jobs": 0}, None, "n_jobs"),
        (GREY, {}, np.ones((3, 9)), "must match"),
        (GREY, {}, np.zeros((24, 24)), "no pixel"),
        (GREY, {}, np.eye(24), "enlarge the mask"),
        (GREY * 1j, {}, None, "real numbers"),
    ],
)
def test_bad_input_gets_one_line(image, parameters, mask, message):
    with pytest.raises(ValueError, match=message) as caught:
        TextureSynthesizer(**parameters).fit(image, mask=mask)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("shape", [(0, 4), (4.0, 4), (4, 4, 3), "4x4"])
def test_bad_shapes(fitted, shape):
    with pytest.raises(ValueError, match="shape must be two positive integers"):
        fitted("gaussian")[1].synthesize(shape)
