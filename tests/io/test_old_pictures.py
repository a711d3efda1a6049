"""No record of an edited file still shows the old picture."""

import base64
import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from image_files import PHOTO, add_chunks, resource, save_jpeg, segment
from PIL import Image, PngImagePlugin

from dppimg import io
from dppimg.io._containers.embedded import holds_picture

OWN = segment(0xE9, b"Mine\0settings")


def encoded(kind):
    buffer = BytesIO()
    Image.fromarray(PHOTO[::2, ::2]).save(buffer, kind)
    return buffer.getvalue()


JPEG, PNG = encoded("JPEG"), encoded("PNG")
THIRDS = JPEG[:700], JPEG[700:900], JPEG[900:]


def records(name):
    return [each.data for each in io.read_metadata(name).records]


@pytest.mark.parametrize(
    ("segments", "named"),
    [
        ([(0xE2, JPEG)], None),
        ([(0xE2, b"QVGA\0" + JPEG)], None),
        ([(0xE2, part) for part in THIRDS], None),
        (list(zip((0xE3, 0xE4, 0xE5), THIRDS, strict=True)), None),
        ([(0xE6, b"Depth\0" + part) for part in (b"header", *THIRDS)], "APP6"),
        ([(0xE7, b"x" + PNG[:99]), (0xE7, PNG[99:])], "APP7"),
        ([(0xFE, base64.b64encode(JPEG))], "comment"),
        ([(0xE1, b"FLIR\0\1\0\1FFF\0raw"), (0xE1, b"FLIR\0\1\1\1more")], "thermal"),
        ([(0xE3, b"raw samples")], "thermal"),
    ],
    ids=range(9),
)
def test_a_jpeg_segment_with_a_picture_goes_with_its_continuations(segments, named, edit):
    exif = Image.Exif()
    exif[271] = "DJI" if segments == [(0xE3, b"raw samples")] else "Other"
    save_jpeg("a.jpg", *(segment(*each) for each in segments), OWN, exif=exif)
    notes = edit("a.jpg", "b.jpg")
    assert [named in note for note in notes] == ([True] if named else [])
    content = Path("b.jpg").read_bytes()
    assert OWN in content
    assert not any(segment(*each) in content for each in segments)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "TIFF", "BMP", "WEBP", "AVIF"])
def test_a_picture_of_any_format_in_a_chunk_or_a_tag(kind, edit):
    body = b"vendor" + encoded(kind)
    Image.fromarray(PHOTO).save("a.png")
    add_chunks("a.png", prIv=body, zpAk=zlib.compress(body), miNe=b"settings")
    (note,) = edit("a.png", "b.png")
    assert "chunk prIv, which held a picture" in note
    assert "chunk zpAk, which held a picture" in note
    assert records("b.png") == [b"settings"]
    tags = [(65000, 7, len(body), body, True), (65001, 7, 8, b"settings", True)]
    tifffile.imwrite("a.tif", PHOTO, extratags=tags, metadata=None)
    assert "tag 65000, which held a picture" in edit("a.tif", "b.tif")[0]
    assert body not in Path("b.tif").read_bytes()
    assert b"settings" in Path("b.tif").read_bytes()


def test_a_picture_in_text_xmp_exif_or_photoshops_resources(edit):
    text, exif = base64.b64encode(JPEG), Image.Exif()
    exif[315], exif[50000] = "Zoe", b"vendor" + JPEG
    exif.get_ifd(34665)[37500] = b"maker\0" + b"\2" + JPEG[1:] + b"kept"  # as Minolta spoils it
    resources = b"Photoshop 3.0\0" + resource(4000, PNG) + resource(4001, b"kept")
    xmp = b'<d a:Own="kept" a:Old="%s"><a:Too>data:image/jpeg;base64,%s</a:Too></d>' % (text, text)
    save_jpeg("a.jpg", segment(0xED, resources), exif=exif, xmp=xmp)
    (note,) = edit("a.jpg", "b.jpg")
    assert all(title in note for title in ("XMP data", "Photoshop resources", "EXIF tag 50000"))
    content = Path("b.jpg").read_bytes()
    assert not any(each[-200:] in content for each in (JPEG, PNG, text))
    assert (content.count(b"kept"), b"Zoe" in content) == (3, True)
    info = PngImagePlugin.PngInfo()
    info.add_text("workflow", text, zip=True)
    info.add_text("Author", "Zoe")
    Image.fromarray(PHOTO).save("a.png", pnginfo=info)
    assert "PNG text, which held a picture" in edit("a.png", "b.png")[0]
    assert records("b.png") == [b"Author\0Zoe"]


@given(st.integers(0, 2**32))
def test_other_data_is_not_taken_for_a_picture(seed):
    noise = np.random.default_rng(seed).bytes(60_000)
    assert not holds_picture(noise)
    assert not holds_picture(base64.b64encode(noise))
    assert not holds_picture(b"Meta\0\0" + Image.Exif().tobytes()[6:] + noise)
