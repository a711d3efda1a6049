"""Guides, style transfer, and textures that copy pixels."""

import io
import json
import pickle
import zipfile

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from skimage import data, exposure

from dppimg import TextureSynthesizer
from dppimg.texture import drawing, patch_distance, sharpness, transfer_style

# Of one mean brightness, so that only the guide can tell them apart. Gravel is a tenth of it.
PARTS = [data.grass()[:128, :144], data.gravel()[:256:2, :64:2], data.brick()[:256:2, :288:2]]
PARTS = [np.rint(part - part.mean() + 120).clip(0, 255).astype(np.uint8) for part in PARTS]
LABELS = np.repeat([0, 1, 2], [144, 32, 144]) * np.ones((128, 1), int)
Y, X = np.indices((301, 403))
TARGET = np.digitize(X + 12 * np.sin(Y / 25), [70, 340])
PAINTS = np.uint8([[255, 0, 0], [0, 160, 0], [0, 0, 255]])


@pytest.fixture(scope="module")
def guided():
    return TextureSynthesizer(random_state=0).fit(np.hstack(PARTS), guide=LABELS)


def share_right(synthesizer, guide, target=TARGET):
    _, rows, columns = np.moveaxis(synthesizer.coordinates(target.shape, guide=guide), -1, 0)
    inside = ndimage.minimum_filter(target, 9) == ndimage.maximum_filter(target, 9)
    return (LABELS[rows, columns] == target)[inside].mean()


@pytest.mark.slow
def test_a_rare_label_fills_a_large_region_with_its_own_grain(guided):
    assert share_right(guided, TARGET) >= 0.98
    region = guided.synthesize(TARGET.shape, guide=TARGET, random_state=0)[:, 90:320]
    plain = TextureSynthesizer(random_state=0).fit(PARTS[1]).synthesize(region.shape)
    assert sharpness(PARTS[1], region) == pytest.approx(1, abs=0.08)
    distance = patch_distance(PARTS[1], region)
    assert distance <= 1.5 * patch_distance(PARTS[1], plain) < patch_distance(PARTS[2], region)


@pytest.mark.parametrize("kind", ["soft", "jpeg"])
@pytest.mark.slow
def test_guides_as_people_paint_them(kind):
    def painted(labels):
        if kind == "soft":
            return ndimage.uniform_filter(PAINTS[labels], (3, 3, 0))
        Image.fromarray(PAINTS[labels]).save(file := io.BytesIO(), "JPEG")
        return Image.open(file)

    synthesizer = TextureSynthesizer(n_scales=2, random_state=0)
    synthesizer.fit(np.hstack(PARTS), guide=painted(LABELS))
    assert share_right(synthesizer, painted(TARGET)) >= 0.98


def test_many_small_labels_are_still_labels():
    labels = (X // 12 * 4 + Y // 12)[:36, :48]
    synthesizer = TextureSynthesizer(n_scales=1, random_state=0).fit(
        PARTS[0][:36, :48], guide=labels
    )
    with pytest.raises(ValueError, match="label 3,"):
        synthesizer.synthesize(9, guide=np.full((9, 9), 3))


def test_several_exemplars_with_a_label_each():
    images = [part[:40, :30] for part in PARTS]
    guides = [np.tile(paint, (40, 30, 1)) for paint in PAINTS]
    synthesizer = TextureSynthesizer(random_state=0).fit(images, guide=guides)
    found = synthesizer.coordinates(TARGET.shape, guide=PAINTS[TARGET] / 255)
    assert (found[..., 0] == TARGET).mean() > 0.98
    with pytest.raises(
        ValueError, match=r"label \(255, 255, 0\), which the exemplar's guide lacks"
    ):
        synthesizer.synthesize(9, guide=np.tile(np.uint8([255, 255, 0]), (9, 9, 1)))


@settings(max_examples=5)
@given(st.integers(0, 250), st.integers(0, 350), st.integers(1, 50), st.booleans())
def test_windows_of_a_guide_agree(guided, top, left, side, blend):
    wide = np.pad(TARGET, [(0, 0), (900, 0)], "symmetric")  # so that a window reads only a part
    options = {"guide": wide, "blend": blend, "random_state": 1}
    whole = guided.synthesize((301, 420), origin=(0, 883), **options)
    part = guided.synthesize(side, origin=(top, 900 + left), **options)
    np.testing.assert_array_equal(part, whole[top:, 17 + left :][:side, :side])


@pytest.mark.parametrize("options", [{}, {"tileable": True}, {"origin": (-7, 13)}], ids=str)
def test_dask_and_tiles_give_the_same_texture(guided, options, monkeypatch):
    target = np.tile(TARGET[:45], 3)
    expected = guided.synthesize(target.shape, guide=target, random_state=1, **options)
    lazy = guided.to_dask(target.shape, 250, 1, guide=dask.array.from_array(target, 99), **options)
    np.testing.assert_array_equal(lazy.compute(), expected)
    monkeypatch.setattr(drawing, "TILE", 300)
    again = guided.synthesize(target.shape, guide=target, random_state=1, **options)
    np.testing.assert_array_equal(again, expected)


def test_a_guided_tile_repeats(guided):
    options = {"guide": TARGET[:75, 30:131], "tileable": True, "random_state": 1}
    tile, moved = (guided.synthesize((75, 101), origin=o, **options) for o in ((0, 0), (-30, 140)))
    np.testing.assert_array_equal(moved, np.roll(tile, (30, -140), (0, 1)))


def test_a_guided_model_is_saved_whole_as_format_2(guided, fitted, tmp_path):
    for synthesizer, version in ((fitted("refined")[1], 1), (guided, 2)):
        synthesizer.save(tmp_path / "model")
        with zipfile.ZipFile(tmp_path / "model") as archive:
            assert json.loads(archive.read("header.json"))["version"] == version
    others = TextureSynthesizer.load(tmp_path / "model"), pickle.loads(pickle.dumps(guided))
    first, *rest = (s.synthesize(99, guide=TARGET, random_state=1) for s in (guided, *others))
    np.testing.assert_array_equal(rest, [first, first])


def test_bad_guides(guided, fitted):
    for call, message in [
        (lambda: guided.synthesize(9, guide=np.full((9, 9), 7)), "label 7, .* only 0, 1, 2"),
        (lambda: guided.synthesize(9), "give the guide to follow"),
        (lambda: guided.synthesize(500, guide=TARGET), "must have the texture's"),
        (lambda: guided.synthesize(9, guide=PAINTS[TARGET]), "in colour"),
        (lambda: guided.synthesize(9, guide=TARGET * np.nan), "NaN"),
        (lambda: guided.inpaint(PARTS[0], PARTS[0] > 0), "cannot inpaint"),
        (lambda: fitted("refined")[1].synthesize(9, guide=TARGET), "fitted with no guide"),
        (lambda: fitted("gaussian")[1].synthesize(9, blend=False), "Only method='refined'"),
        (lambda: TextureSynthesizer().fit(PARTS[0], guide=LABELS), "of its own shape"),
        (lambda: TextureSynthesizer("gaussian").fit(LABELS, guide=LABELS), "follows a guide"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_strength_runs_from_texture_to_likeness():
    def likeness(image):
        made, subject, own = (ndimage.gaussian_filter(i / 255, 3) for i in (image, content, style))
        return np.corrcoef(made.ravel(), exposure.match_histograms(subject, own).ravel())[0, 1]

    style, content = data.gravel()[:96, :96], data.camera()[:400:2, 50:500:2]
    plain, weak = (transfer_style(style, content, strength=s, random_state=0) for s in (0, 0.4))
    default = transfer_style(style, content, random_state=0)
    assert (default.shape, default.dtype) == (content.shape, style.dtype)
    assert likeness(plain) < 0.3 < likeness(weak) < 0.9 <= likeness(default)
    assert sharpness(style, default) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "make",
    [
        lambda rgb: rgb // 128 * np.uint8(200),
        lambda rgb: rgb * np.uint16(255) + 3,
        lambda rgb: np.exp(rgb / 20),
        lambda rgb: np.dstack([rgb, rgb[..., 0] // 128 * np.uint8(255)]),
    ],
    ids=["sprite", "16-bit", "float", "hidden-colours"],
)
def test_without_blending_each_pixel_is_the_one_at_its_coordinates(make, tmp_path):
    tissue = make(data.immunohistochemistry())
    images = np.array([tissue[:32, :32], tissue[200:232, 100:132]])
    TextureSynthesizer(random_state=0).fit(images).save(tmp_path / "model")
    synthesizer = TextureSynthesizer.load(tmp_path / "model")
    for options in ({"origin": (-5, 10**9)}, {"tileable": True}):
        found = synthesizer.coordinates((45, 51), random_state=1, **options)
        copied = synthesizer.synthesize((45, 51), blend=False, random_state=1, **options)
        np.testing.assert_array_equal(copied, images[tuple(np.moveaxis(found, -1, 0))], strict=True)
    lazy = synthesizer.to_dask((45, 51), 30, 1, tileable=True, blend=False)
    np.testing.assert_array_equal(lazy.compute(), copied)
