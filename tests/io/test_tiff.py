"""TIFF files as scanners, microscopes and Photoshop write them."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from dppimg import TextureSynthesizer, io
from dppimg.cli import main

pytestmark = pytest.mark.filterwarnings("error::dppimg.io.ImageWarning")

PHOTO = data.astronaut()[100:140, 200:248]
DEEP = np.random.default_rng(0).integers(2**16, size=(2, 4, 6, 9), dtype=np.uint16)


def write_by_hand(shape, strips, **tags):
    """A TIFF from its specification, for the layouts that tifffile does not write."""
    counts = list(map(len, strips))
    tags = {"ImageLength": [shape[0]], "ImageWidth": [shape[1]], **tags}
    tags |= {"StripByteCounts": counts, "StripOffsets": 8 + np.cumsum([0, *counts[:-1]])}
    content, entries = b"".join(strips), []
    for code, values in sorted((tifffile.TIFF.TAGS[name], values) for name, values in tags.items()):
        place = values[0] if len(values) == 1 else 8 + len(content)
        entries.append(struct.pack("<HHII", code, 4, len(values), place))
        content += np.array(values, "<u4").tobytes()
    with open("a.tif", "wb") as file:
        file.write(b"II*\0" + struct.pack("<I", 8 + len(content)) + content)
        file.write(struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4))


def error(expected=PHOTO):
    return np.abs(io.read_image("a.tif") - expected.astype(float)).mean()


@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_lab(compression):
    Image.fromarray(PHOTO).convert("LAB").save("a.tif", compression=compression)
    with pytest.warns(io.ImageWarning, match="is Lab"):
        assert error() < (8 if compression else 0.7)


@pytest.mark.parametrize("photometric", ["cielab", "icclab"])
def test_16_bit_lab(photometric):
    red = np.rint([54.29 * 655.35, 80.80 * 256, 69.89 * 256])  # sRGB's red, under D50
    samples = red + [0, 2**15, 2**15] if photometric == "icclab" else red  # noqa: RUF005
    tifffile.imwrite(
        "a.tif", np.tile(samples.astype(np.uint16), (2, 2, 1)), photometric=photometric
    )
    with pytest.warns(io.ImageWarning, match="is Lab"):
        assert error(np.array([65535, 0, 0])) < 100


@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_ycbcr(compression):
    Image.fromarray(PHOTO).convert("YCbCr").save("a.tif", compression=compression)
    assert error() < (6 if compression else 1)


def test_subsampled_ycbcr():
    image = Image.fromarray(PHOTO).convert("YCbCr")
    luma = np.array(image)[..., 0].reshape(20, 2, 24, 2).swapaxes(1, 2).reshape(20, 24, 4)
    units = np.dstack([luma, np.array(image.reduce(2))[..., 1:]])
    tags = {"PhotometricInterpretation": [6], "SamplesPerPixel": [3], "BitsPerSample": [8] * 3}
    write_by_hand(
        PHOTO.shape, [units[:12].tobytes(), units[12:].tobytes()], RowsPerStrip=[24], **tags
    )
    assert error() < 2.5


@pytest.mark.parametrize(("mode", "code"), [("RGB", 2), ("YCbCr", 6)])
def test_planar_jpeg(mode, code):
    strips = []
    for plane in Image.fromarray(PHOTO).convert(mode).split():
        plane.save("plane.jpg", quality=98)
        with open("plane.jpg", "rb") as file:
            content = file.read()
        strips.append(content[:2] + content[20:])  # libtiff writes no JFIF segment
    tags = {"SamplesPerPixel": [3], "BitsPerSample": [8] * 3, "PlanarConfiguration": [2]}
    write_by_hand(PHOTO.shape, strips, PhotometricInterpretation=[code], Compression=[7], **tags)
    assert error() < 1.5


@pytest.mark.parametrize("table", [np.arange(256) * 257, np.arange(256) * 255 + 3])
def test_a_palette_with_alpha(table):
    tags = {"SamplesPerPixel": [2], "BitsPerSample": [8, 8], "ExtraSamples": [2]}
    write_by_hand(
        (1, 2),
        [bytes([9, 255, 7, 51])],
        PhotometricInterpretation=[3],
        ColorMap=np.tile(table, 3),
        **tags,
    )
    image = io.read_image("a.tif")
    assert (image[0, :, 3] / np.iinfo(image.dtype).max).tolist() == [1, 0.2]


@pytest.mark.parametrize("below", [False, True])
def test_a_thumbnail_that_comes_first(below):
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(PHOTO[::4, ::4], subfiletype=1, subifds=int(below), metadata=None)
        tiff.write(PHOTO, metadata=None)
    assert error() == 0


def test_a_thumbnail_that_does_not_say_so():
    Image.fromarray(PHOTO[::4, ::4]).save(
        "a.tif", save_all=True, append_images=[Image.fromarray(PHOTO)]
    )
    with pytest.warns(io.ImageWarning, match="taken for a thumbnail"):
        assert error() == 0


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_microscopes_channels(flavour):
    options = {flavour: True, "photometric": "minisblack"}
    tifffile.imwrite("a.tif", DEEP[0], metadata={"axes": "CYX"}, **options)
    image, metadata = io.read_image_and_metadata("a.tif")
    np.testing.assert_array_equal(image, np.moveaxis(DEEP[0], 0, -1))
    assert metadata.alpha is False
    tifffile.imwrite("a.tif", DEEP[:, :3], metadata={"axes": "ZCYX"}, **options)
    with pytest.warns(io.ImageWarning, match="2 frames"):
        assert error(np.moveaxis(DEEP[0, :3], 0, -1)) == 0


def test_an_unspecified_sample_is_data():
    infrared = np.dstack([PHOTO, np.tile(np.uint8([0, 0, 0, 200]), (40, 12))])
    tifffile.imwrite("a.tif", infrared, photometric="rgb", extrasamples=["unspecified"])
    with pytest.warns(io.ImageWarning, match="not opacity"):
        assert error(infrared) == 0
    first, second = (
        TextureSynthesizer("gaussian", alpha=alpha).fit(source).synthesize(9, random_state=0)
        for source, alpha in (("a.tif", "auto"), (infrared, False))
    )
    np.testing.assert_array_equal(first, second)
    for line in (
        "tile a.tif -o b.tif",
        "synthesize a.tif -o b.tif --size 9 --method gaussian --save-model m",
        "synthesize m -o b.tif --size 9",
    ):
        assert main(line.split()) == 0
        with tifffile.TiffFile("b.tif") as tiff:
            assert tiff.pages.first.extrasamples == (0,)
    assert main(["inpaint", "a.tif", "-o", "b.tif"]) == 1  # nothing in it is transparent
    with pytest.warns(io.ImageWarning, match="not opacity, was left out"):
        io.write_image("b.png", infrared, metadata=io.read_metadata("a.tif"))
    np.testing.assert_array_equal(io.read_image("b.png"), PHOTO)


def test_opacity_beside_a_saved_selection():
    stored = np.tile(np.uint8([20, 20, 20, 51, 7]), (2, 2, 1))
    layout = {"photometric": "rgb", "planarconfig": "contig"}
    tifffile.imwrite("a.tif", stored, extrasamples=["assocalpha", "unspecified"], **layout)
    image, metadata = io.read_image_and_metadata("a.tif")
    assert image[0, 0].tolist() == [100, 100, 100, 51, 7]
    io.write_image("b.tif", image, metadata=metadata)
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.pages.first.photometric, tiff.pages.first.extrasamples) == (2, (1, 0))
        np.testing.assert_array_equal(tiff.asarray(), stored)


def test_24_bits_as_gdal_writes_them_in_a_big_endian_file():
    values = np.array([[0x000620, 0xABCDEF]], np.uint32)
    strip = zlib.compress(values.astype("<u4").view("u1").reshape(2, 4)[:, :3].tobytes())
    tifffile.imwrite(
        "a.tif", iter([strip]), shape=(1, 2), dtype="u4", byteorder=">", compression="zlib"
    )
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["BitsPerSample"].overwrite(24)
    io.write_image("b.tif", io.read_image("a.tif"), metadata=io.read_metadata("a.tif"))
    with tifffile.TiffFile("b.tif") as tiff:
        tiff.filehandle.seek(tiff.pages.first.dataoffsets[0])
        stored = zlib.decompressobj().decompress(tiff.filehandle.read())
        assert (tiff.byteorder, stored.hex()) == ("<", "000620abcdef")
    np.testing.assert_array_equal(io.read_image("b.tif"), io.read_image("a.tif"))
