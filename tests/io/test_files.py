import errno
import os
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from dppimg import io
from dppimg.io import _read

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
DEEP = RNG.integers(2**16, size=(6, 9, 4), dtype=np.uint16)
RGBA = (DEEP >> 8).astype(np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def png(path, size, depth, color_type, rows, **chunks):
    """Write a PNG from its specification, with no help from the libraries under test."""
    header = struct.pack(">IIBBBBB", *size, depth, color_type, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + bytes(row) for row in rows))
    content = b"\x89PNG\r\n\x1a\n"
    for name, body in {"IHDR": header, **chunks, "IDAT": pixels, "IEND": b""}.items():
        tagged = name.encode() + body
        content += struct.pack(">I", len(body)) + tagged + struct.pack(">I", zlib.crc32(tagged))
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(("channels", "color_type"), [(1, 0), (2, 4), (3, 2), (4, 6)])
def test_16_bit_png_is_read_whole(tmp_path, channels, color_type):
    rows = [row.tobytes() for row in DEEP[..., :channels].astype(">u2")]
    image = io.read_image(png(tmp_path / "a.png", (9, 6), 16, color_type, rows))
    np.testing.assert_array_equal(image, DEEP[..., :channels].squeeze(), strict=True)


@pytest.mark.parametrize(
    ("depth", "color_type", "row", "chunks", "expected"),
    [
        (1, 0, [0b10000000], {}, [True, False]),
        (4, 0, [0xF1], {}, [255, 17]),
        (4, 0, [0xF1], {"tRNS": b"\0\1"}, [[255, 255], [17, 0]]),
        (8, 2, [1, 2, 3, 4, 5, 6], {"tRNS": b"\0\1\0\2\0\3"}, [[1, 2, 3, 0], [4, 5, 6, 255]]),
        (
            8,
            3,
            [1, 0],
            {"PLTE": b"\1\2\3\4\5\6", "tRNS": b"\x80"},
            [[4, 5, 6, 255], [1, 2, 3, 128]],
        ),
        (8, 0, [10, 200], {"gAMA": struct.pack(">I", 100_000)}, [10, 200]),
    ],
)
def test_low_depths_palettes_and_colour_keys(tmp_path, depth, color_type, row, chunks, expected):
    path = png(tmp_path / "a.png", (2, 1), depth, color_type, [row], **chunks)
    assert io.read_image(path).tolist() == [expected]


@pytest.mark.parametrize(
    ("name", "image"),
    [
        *(
            (f"a.{e}", i[..., :c].squeeze())
            for e in ("png", "tif")
            for i in (RGBA, DEEP)
            for c in (1, 2, 3, 4)
        ),
        *((f"a.{e}", RGBA[..., 0] > 99) for e in ("png", "tiff", "bmp")),
        ("a.webp", RGBA * np.uint8([1, 1, 1, 0])),
        ("a.bmp", RGBA[..., :3]),
        ("a.tif", np.float32(RNG.normal(size=(6, 9, 7)))),
        ("a.tif", RNG.normal(size=(3, 4))),
        ("a.tif", DEEP.view(np.int16)[..., :3]),
        ("Pavé d'été 2.PNG", RGBA[::-1, ::2]),
    ],
    ids=lambda value: value if isinstance(value, str) else f"{value.dtype}{value.shape[2:]}",
)
def test_lossless_round_trips(tmp_path, name, image):
    io.write_image(tmp_path / name, image)
    np.testing.assert_array_equal(io.read_image(str(tmp_path / name)), image, strict=True)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, suffix, orientation):
    path, exif = tmp_path / f"a.{suffix}", Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGBA[..., :3]).save(path, exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(io.read_image(path), ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (
            np.moveaxis(DEEP[..., :3], -1, 0),
            {"photometric": "rgb", "planarconfig": "separate"},
            DEEP[..., :3],
        ),
        (
            DEEP[..., 0],
            {"photometric": "miniswhite", "byteorder": ">", "compression": "lzw"},
            ~DEEP[..., 0],
        ),
        (
            np.uint8([[[20, 51]]]),
            {"extrasamples": ["assocalpha"], "photometric": "minisblack"},
            np.uint8([[[100, 51]]]),
        ),
        (RGBA[..., 0], {"colormap": np.uint16([np.arange(256) * 257] * 3)}, RGBA[..., [0, 0, 0]]),
    ],
)
def test_tiff_layouts(tmp_path, stored, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    np.testing.assert_array_equal(io.read_image(tmp_path / "a.tif"), expected, strict=True)


def test_a_4_bit_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([[0xF1]]), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(2)
        tiff.pages.first.tags["BitsPerSample"].overwrite(4)
    assert io.read_image(tmp_path / "a.tif").tolist() == [[255, 17]]


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_cmyk(tmp_path, suffix):
    Image.new("CMYK", (8, 8), (255, 0, 51, 51)).save(tmp_path / f"a.{suffix}")
    with pytest.warns(io.ImageWarning, match="CMYK"):
        np.testing.assert_allclose(
            io.read_image(tmp_path / f"a.{suffix}")[0, 0], [0, 204, 163], atol=2
        )


@pytest.mark.parametrize("suffix", ["png", "tif", "webp"])
def test_several_frames(tmp_path, suffix):
    first, second = (Image.fromarray(RGBA[..., c : c + 3]) for c in range(2))
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=[second], lossless=True)
    with pytest.warns(io.ImageWarning, match="2 frames; only the first"):
        np.testing.assert_array_equal(io.read_image(tmp_path / f"a.{suffix}")[..., :3], first)


@pytest.mark.parametrize(
    ("suffix", "image"),
    [("png", DEEP), ("png", RGBA), ("tif", DEEP), ("webp", RGBA), ("JPG", RGBA[..., :3])],
)
def test_the_profile_survives(tmp_path, suffix, image):
    io.write_image(tmp_path / f"a.{suffix}", image, color_profile=PROFILE)
    assert io.read_color_profile(tmp_path / f"a.{suffix}") == PROFILE


@pytest.mark.parametrize(
    ("name", "pixel", "note", "expected"),
    [
        ("a.jpg", np.uint8([9, 9, 9, 0]), "flattened onto white", 255),
        ("a.jpg", np.uint16([25700]), "became 8-bit", 100),
        ("a.png", np.array([0.2]), r"0\.\.1 became 16-bit", 13107),
        ("a.png", np.array([51.0]), r"0\.\.255 became 16-bit", 13107),
        ("a.png", np.array([-0.5]), "clipped", 0),
    ],
)
def test_what_a_format_cannot_hold_is_said(tmp_path, name, pixel, note, expected):
    with pytest.warns(io.ImageWarning, match=note):
        io.write_image(tmp_path / name, np.tile(pixel, (8, 8, 1)))
    np.testing.assert_array_equal(io.read_image(tmp_path / name), expected)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp"])
def test_truncated_files(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    io.write_image(path, np.random.default_rng(0).integers(256, size=(64, 64, 3), dtype=np.uint8))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match=r"damaged or truncated|not an image"):
        io.read_image(path)


def test_too_many_pixels_are_refused_from_the_header(tmp_path, monkeypatch):
    for side in (13_000, 10**5):
        with pytest.raises(MemoryError, match="limit of 150,000,000 pixels"):
            io.read_image(png(tmp_path / "a.png", (side, side), 8, 0, [[0]]))
    io.write_image(tmp_path / "a.tif", RGBA)
    monkeypatch.setattr(_read, "MAX_PIXELS", 50)
    with pytest.raises(MemoryError, match="limit"):
        io.read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failed_write_spares_the_old_file(tmp_path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    (tmp_path / "a.png").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        io.write_image(tmp_path / "a.png", RGBA)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.png": b"old"}
