"""What a retouched photograph, and a new texture, keep of the file that they came from."""

import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image
from skimage import data

from dppimg import io
from dppimg.cli import main

Tag, IFD = ExifTags.Base, ExifTags.IFD
PHOTO = data.astronaut()[100:132, 200:240]
AUTHOR = "Zoë".encode()


@pytest.fixture(autouse=True)
def camera_file(in_a_scratch_folder):
    """Turned a quarter, with a thumbnail in the second directory of its EXIF data."""
    exif = Image.Exif()
    exif.update({Tag.Orientation: 6, Tag.Make: "Maker", Tag.Artist: AUTHOR})
    exif[IFD.Exif] = {Tag.ExposureTime: 0.004, Tag.ExifImageWidth: 40, Tag.ExifImageHeight: 32}
    exif[IFD.GPSInfo] = {1: "N", 2: (48.0, 51.0, 30.0)}
    block = bytearray(exif.tobytes()[6:])
    struct.pack_into(">I", block, 10 + 12 * len(exif), len(block))
    block += struct.pack(">H" + 2 * "HHII" + "I", 2, 513, 4, 1, len(block) + 30, 514, 4, 1, 5, 0)
    Image.fromarray(PHOTO).save("in.jpg", exif=b"Exif\0\0" + block + b"STALE", dpi=(300, 150))
    assert Image.open("in.jpg").getexif().get_ifd(IFD.IFD1)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "avif"])
def test_a_retouched_photograph_keeps_its_exif_and_dpi(suffix, capsys):
    assert main(f"extend in.jpg -o a.{suffix} --size 36x40".split()) == 0
    assert main(f"tile a.{suffix} -o b.{suffix}".split()) == 0
    assert capsys.readouterr().err == ""
    with Image.open(f"b.{suffix}") as image:
        exif = image.getexif()
        assert (image.size, exif.get(Tag.Orientation, 1)) == ((36, 40), 1)
        assert (exif[Tag.Make], exif[Tag.Artist].encode("latin-1")) == ("Maker", AUTHOR)
        assert exif.get_ifd(IFD.Exif) == {33434: 0.004, 40962: 36, 40963: 40}
        assert exif.get_ifd(IFD.GPSInfo)[2] == (48, 51, 30)
        dpi = image.info.get("dpi") or (exif[Tag.XResolution], exif[Tag.YResolution])
    np.testing.assert_allclose(np.array(dpi, float), (150, 300), atol=0.02)
    assert b"STALE" not in Path(f"b.{suffix}").read_bytes()


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "bmp", "exr"])
def test_a_texture_keeps_the_dpi_alone(suffix):
    line = "synthesize in.jpg -o a.png --size 9 --method gaussian --save-model m"
    assert main(line.split()) == 0
    assert main(f"synthesize m -o b.{suffix} --size 9".split()) == 0
    for name in ("a.png", f"b.{suffix}"):
        metadata = io.read_metadata(name)
        assert (metadata.dpi, metadata.exif) == ((150, 300), None)


def test_what_is_left_out_is_said_and_nothing_is_made_up():
    with pytest.warns(io.ImageWarning, match="DPI was left out; the EXIF data was left out"):
        io.write_image("a.tga", PHOTO, metadata=io.read_metadata("in.jpg"))
    for name in ("a.jpg", "a.png", "a.tif", "a.bmp"):
        io.write_image(name, PHOTO)
        assert io.read_metadata(name) == io.Metadata()


def test_broken_exif_data_spares_the_pixels():
    Image.fromarray(PHOTO).save("a.png", exif=b"Exif\0\0nonsense")
    Image.fromarray(PHOTO).save("a.webp", exif=b"Exif\0\0nonsense", lossless=True)
    for name in ("a.png", "a.webp"):
        np.testing.assert_array_equal(io.read_image(name), PHOTO)
