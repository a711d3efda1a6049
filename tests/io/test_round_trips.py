"""An edited file keeps all that it did not have to change, or one note says what it lost."""

import re
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from image_files import HOLE, PHOTO, add_chunks, chunks, resource, save_jpeg, segment
from PIL import Image, IptcImagePlugin, JpegImagePlugin, PngImagePlugin
from psd_tools import PSDImage
from psd_tools.psd.image_resources import ImageResource
from skimage import data

from dppimg import io
from dppimg.cli import main

XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="r"><rdf:Description
 xmlns:t="http://ns.adobe.com/tiff/1.0/" xmlns:xap="http://ns.adobe.com/xap/1.0/"
 t:Orientation="1" xap:Rating="4"><t:ImageWidth>96</t:ImageWidth><creator>Zoë</creator>
 <xap:Thumbnails><image>STALE</image></xap:Thumbnails></rdf:Description></rdf:RDF></x:xmpmeta>"""
XMP = XMP.encode()
IPTC = b"\x1c\2\x50\0\3Zoe" + b"\x1c\2\xca\0\5STALE"


def xmp_of(name):
    if name.endswith(".gif"):  # Pillow does not look for it
        return re.search(
            rb"XMP DataXMP(.*)\1\xff\xfe".replace(rb"\1", b"\1"), Path(name).read_bytes(), re.S
        )[1]
    with Image.open(name) as image:
        return image.info["xmp"]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "avif", "gif"])
def test_xmp_travels_without_its_thumbnail(suffix):
    save_jpeg("a.jpg", xmp=XMP)
    assert main(f"extend a.jpg -o b.{suffix} --size 100x96".split()) == 0
    assert main(f"tile b.{suffix} -o c.{suffix}".split()) == 0
    expected = re.sub(rb"<xap:Thumbnails>.*Thumbnails>", b"", XMP).replace(b">96<", b">100<")
    assert xmp_of(f"c.{suffix}") == expected


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
@pytest.mark.parametrize("form", [b't:Orientation="6"', b"t:Orientation = '6'"])
def test_an_orientation_in_xmp_is_applied_once(suffix, form):
    packet = XMP.replace(b't:Orientation="1"', form)
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", packet.decode(), zip=True)
    Image.fromarray(PHOTO[:48]).save(f"a.{suffix}", xmp=packet, pnginfo=text)
    image, metadata = io.read_image_and_metadata(f"a.{suffix}")
    io.write_image(f"b.{suffix}", image, metadata=metadata)
    assert image.shape == io.read_image(f"b.{suffix}").shape == (96, 48, 3)
    assert form.replace(b"6", b"1") in xmp_of(f"b.{suffix}")


@pytest.mark.parametrize("between", ["jpg", "png", "tif"])
def test_iptc_and_photoshop_resources_travel(between, edit):
    resources = resource(1036, b"STALE") + resource(1028, IPTC) + resource(1034, b"\1")
    save_jpeg("a.jpg", segment(0xED, b"Photoshop 3.0\0" + resources))
    assert edit("a.jpg", f"b.{between}") == edit(f"b.{between}", "c.jpg") == []
    with Image.open("c.jpg") as image:
        assert IptcImagePlugin.getiptcinfo(image) == {(2, 80): b"Zoe"}
        assert image.info["photoshop"][1034] == b"\1"
    assert b"STALE" not in Path("c.jpg").read_bytes()


@pytest.mark.parametrize("between", ["jpg", "png", "gif"])
def test_a_comment_travels(between, edit):
    Image.fromarray(PHOTO // 64 * 85).save("a.gif", comment="été".encode())
    edit("a.gif", f"b.{between}")
    assert edit(f"b.{between}", "c.jpg") == []
    assert Image.open("c.jpg").info["comment"] == "été".encode()


def test_unknown_jpeg_segments_are_kept_and_outdated_ones_named(edit):
    own = segment(0xE5, b"Mine\0\1\2")
    save_jpeg("a.jpg", own, segment(0xEB, b"JP\0\1STALE"))
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"ftypmp42 STALE")
    (note,) = edit("a.jpg", "b.jpg")
    assert "content credentials" in note
    assert "video" in note
    assert own in Path("b.jpg").read_bytes()
    assert b"STALE" not in Path("b.jpg").read_bytes()
    assert edit("b.jpg", "c.png") == ["dppimg: note: Left out of c.png: the JPEG segment APP5."]


def test_a_maker_note_stays_where_its_offsets_count_from(edit):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 3, 50341: b"PrintIM\0"})
    exif[34665] = {37500: b"NOTE\xff\xd8\xff\xdbSTALE\xff\xd9END", 40965: {1: "R03"}}
    save_jpeg("a.jpg", exif=exif)
    assert edit("a.jpg", "b.jpg") == []
    old, new = (Image.open(name).info["exif"] for name in ("a.jpg", "b.jpg"))
    assert new[6:8] == old[6:8]
    assert new[old.index(b"NOTE") :][:18] == b"NOTE" + bytes(11) + b"END"
    kept = Image.open("b.jpg").getexif()
    assert (kept[50341], kept.get_ifd(40965)) == (b"PrintIM\0", {1: "R03"})


@pytest.mark.parametrize(
    "options",
    [
        {"quality": 75},
        {"quality": 100, "subsampling": 0},
        {"quality": 40, "subsampling": 1, "optimize": True},
        {"qtables": "web_high", "progressive": True},
        {"keep_rgb": True, "subsampling": 0},
    ],
    ids=str,
)
def test_a_jpeg_keeps_its_coding(options, edit):
    save_jpeg("a.jpg", **options)
    assert edit("a.jpg", "b.jpg") == []
    old, new = Image.open("a.jpg"), Image.open("b.jpg")
    assert (new.quantization, new.layer) == (old.quantization, old.layer)
    assert ("progressive" in new.info) == ("progressive" in old.info)
    assert Path("b.jpg").stat().st_size == pytest.approx(Path("a.jpg").stat().st_size, rel=0.03)
    assert np.abs(np.int16(old) - new)[~HOLE].mean() < 0.5


def test_a_turned_jpeg_turns_its_tables(edit):
    exif = Image.Exif()
    exif[274] = 6
    save_jpeg("a.jpg", exif=exif, quality=80)
    assert edit("a.jpg", "b.jpg") == []
    old, new = (np.reshape(Image.open(name).quantization[0], (8, 8)) for name in ("a.jpg", "b.jpg"))
    np.testing.assert_array_equal(new, old.T)
    save_jpeg("a.jpg", exif=exif, subsampling=1)
    assert "subsampling" in edit("a.jpg", "b.jpg")[0]


def test_fine_grain_fits_an_optimised_jpeg():
    save_jpeg("a.jpg", quality=100, subsampling=0, progressive=True)
    noise = np.random.default_rng(0).integers(256, size=(256, 256, 3), dtype=np.uint8)
    io.write_image("b.jpg", noise, metadata=io.read_metadata("a.jpg"))
    assert np.abs(np.int16(noise) - io.read_image("b.jpg")).max() < 6


def test_quality_is_chosen(edit):
    save_jpeg("a.jpg", quality=95, subsampling=2)
    save_jpeg("expected.jpg", quality=30)
    assert edit("a.jpg", "b.jpg", "--quality", "30") == []
    assert Image.open("b.jpg").quantization == Image.open("expected.jpg").quantization
    assert JpegImagePlugin.get_sampling(Image.open("b.jpg")) == 2
    assert edit("a.jpg", "b.webp", "--quality", "30") == []
    assert b"VP8 " in Path("b.webp").read_bytes()[:40]
    assert "quality was not used" in edit("a.jpg", "b.png", "--quality", "30")[0]
    with pytest.raises(ValueError, match="from 1 to 100"):
        io.write_image("c.jpg", PHOTO, quality=0.9)


@pytest.mark.parametrize("options", [{"quality": 35}, {"quality": 90}, {"lossless": True}], ids=str)
def test_a_webp_stays_lossy_or_lossless(options, edit):
    Image.fromarray(PHOTO).save("a.webp", **options)
    assert edit("a.webp", "b.webp") == []
    old, new = (Path(name).read_bytes() for name in ("a.webp", "b.webp"))
    assert new[12:16] == old[12:16]
    assert len(new) == pytest.approx(len(old), rel=0.1)


def test_png_chunks_come_back_and_a_texture_keeps_their_meaning(edit):
    meaning = {
        "gAMA": struct.pack(">I", 100_000),
        "cHRM": bytes(range(32)),
        "cICP": b"\x09\x10\0\1",
    }
    others = {"tEXt": b"Title\0A wall", "iTXt": "Author\0\0\0fr\0\0Zoë".encode(), "miNe": b"\1\2"}
    Image.fromarray(PHOTO).save("a.png")
    add_chunks("a.png", **meaning, **others, miNE=b"of these very pixels")
    assert edit("a.png", "b.png") == ["dppimg: note: Left out of b.png: the PNG chunk miNE."]
    assert dict(chunks("b.png")[1:7]) == meaning | others
    line = "synthesize a.png -o c.png --size 9 --method gaussian --save-model m"
    assert main(line.split()) == main(["synthesize", "m", "-o", "d.png", "--size", "9"]) == 0
    for name in ("c.png", "d.png"):
        assert {k: body for k, body in chunks(name) if k[0] != "I"} == meaning


def test_another_format_names_all_that_it_lacks_in_one_note(edit):
    Image.fromarray(PHOTO).save("a.png", dpi=(300, 300))
    add_chunks("a.png", gAMA=bytes([0, 1, 0, 0]), tEXt=b"Title\0A wall")
    (note,) = edit("a.png", "b.tga")
    assert all(title in note for title in ("DPI", "gamma", "PNG text"))
    assert "TIFF keeps" not in note


def test_a_profile_that_is_given_overrules_the_colour_chunks():
    Image.fromarray(PHOTO).save("a.png")
    add_chunks("a.png", sRGB=b"\0")
    io.write_image("b.png", PHOTO, color_profile=bytes(200), metadata=io.read_metadata("a.png"))
    assert [kind for kind, _ in chunks("b.png")][:3] == ["IHDR", "iCCP", "IDAT"]


def indexed(n_colors):
    """A picture in which every colour has two entries, both in use."""
    image = Image.fromarray(PHOTO).quantize(n_colors // 2)
    indices = np.array(image) + n_colors // 2 * (np.arange(96, dtype=np.uint8) % 2)
    twinned = Image.fromarray(indices.astype(np.uint8))
    twinned.putpalette(image.getpalette()[: 3 * n_colors // 2] * 2)
    return twinned


@pytest.mark.parametrize(
    ("suffix", "n_colors", "options"),
    [
        ("png", 256, {}),
        ("png", 16, {"transparency": b"\0\x80"}),
        ("png", 4, {}),
        ("gif", 256, {"optimize": False}),
        ("gif", 32, {"optimize": False, "transparency": 5}),
        ("tif", 64, {"compression": "tiff_lzw"}),
        ("bmp", 64, {}),
        ("tga", 64, {"rle": True}),
    ],
    ids=str,
)
def test_a_palette_and_its_indices_come_back(suffix, n_colors, options, edit):
    indexed(n_colors).save(f"a.{suffix}", **options)
    assert edit(f"a.{suffix}", f"b.{suffix}") == []
    assert main(f"extend a.{suffix} -o c.{suffix} --size 101x99".split()) == 0
    old, filled, wider = (Image.open(f"{name}.{suffix}") for name in "abc")
    for new in (filled, wider):
        assert (new.mode, new.getpalette()) == ("P", old.getpalette())
        assert new.info.get("transparency") == old.info.get("transparency")
    np.testing.assert_array_equal(np.array(filled)[~HOLE], np.array(old)[~HOLE])
    np.testing.assert_array_equal(np.array(wider)[1:97, 2:98], old)
    assert Path(f"b.{suffix}").stat().st_size < 1.1 * Path(f"a.{suffix}").stat().st_size


@pytest.mark.parametrize(("suffix", "said"), [("gif", "nearest colour"), ("png", "the palette")])
def test_blending_past_a_full_palette_spares_the_other_pixels(suffix, said, edit):
    Image.fromarray(PHOTO).quantize(256).save(f"a.{suffix}")
    (note,) = edit(f"a.{suffix}", f"b.{suffix}", "--blend")
    assert said in note
    old, new = (io.read_image(f"{name}.{suffix}") for name in "ab")
    np.testing.assert_array_equal(new[~HOLE], old[~HOLE])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 256), st.integers(1, 19), st.integers(0, 99), st.sampled_from(["png", "gif"]))
def test_any_indexed_file_is_written_as_it_was_read(tmp_path_factory, count, width, seed, suffix):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("indexed") / f"a.{suffix}"
    image = Image.fromarray(rng.integers(count, size=(5, width), dtype=np.uint8))
    image.putpalette(rng.integers(1, 4, size=3 * count, dtype=np.uint8).tobytes())
    image.save(path, optimize=False)
    io.write_image(path, io.read_image(path), metadata=io.read_metadata(path))
    np.testing.assert_array_equal(Image.open(path), image)


@pytest.mark.parametrize(
    "options",
    [
        {"compression": None},
        {"compression": "lzw", "predictor": True, "byteorder": ">"},
        {"compression": "packbits"},
        {"compression": "zstd", "tile": (32, 48)},
        {"compression": "jpeg", "compressionargs": {"level": 60}},
        {"compression": "lerc", "compressionargs": {"compression": "zstd"}},
        {"compression": "lerc", "compressionargs": {"compression": "deflate"}},
    ],
    ids=str,
)
def test_a_tiff_keeps_its_compression_and_its_tags(options, edit):
    tags = [(65000, "d", 2, (1.5, -2.0), True), (65001, "s", 0, "mine", True)]
    tifffile.imwrite("a.tif", PHOTO, extratags=tags, metadata=None, **options)
    assert edit("a.tif", "b.tif") == []
    with tifffile.TiffFile("a.tif") as first, tifffile.TiffFile("b.tif") as second:
        old, new = first.pages.first, second.pages.first
        for name in ("compression", "predictor", "tile", "photometric", "subsampling"):
            assert getattr(new, name) == getattr(old, name), name
        assert new.tags.valueof("LercParameters") == old.tags.valueof("LercParameters")
        assert (new.tags[65000].value, new.tags[65001].value) == ((1.5, -2.0), "mine")
        assert sum(new.databytecounts) == pytest.approx(sum(old.databytecounts), rel=0.05)
        error = np.abs(np.int16(old.asarray()) - new.asarray())[~HOLE].mean()
        assert error <= 0.5 * (options["compression"] == "jpeg")


def test_bands_stay_apart(edit):
    bands = np.moveaxis(PHOTO, -1, 0)
    tifffile.imwrite("a.tif", bands, photometric="rgb", planarconfig="separate", metadata=None)
    assert edit("a.tif", "b.tif") == []
    np.testing.assert_array_equal(tifffile.imread("b.tif")[:, ~HOLE], bands[:, ~HOLE])


def test_a_photoshop_files_resources_are_kept(edit):
    document = PSDImage.frompil(Image.fromarray(PHOTO))
    for code, body in ((2000, b"a path"), (4000, b"a plug-in's")):
        document.image_resources[code] = ImageResource(key=code, data=body)
    document.save("a.psd")
    assert edit("a.psd", "b.tif") == []
    with tifffile.TiffFile("b.tif") as tiff:
        kept = tiff.pages.first.tags[34377].value
    assert resource(2000, b"a path") in kept
    assert resource(4000, b"a plug-in's") in kept
    assert "Photoshop resources" in edit("a.psd", "b.webp")[0]


@pytest.mark.parametrize(
    ("stated", "size", "expected"),
    [
        (96, "116x106", (116, 106, 394, 45, 400, 200)),
        (192, "116x106", (116, 106, 394, 45, 400, 200)),  # the picture had been halved
        (96, "116x96", (116, 96, 394, 50, 400, 200)),
        (96, "96x210", None),
    ],
)
def test_a_panorama_keeps_its_place_on_the_sphere(stated, size, expected, capsys):
    names = [f"CroppedArea{each}" for each in ("ImageWidth", "ImageHeight", "Left", "Top")]
    names = [f"G:{each}Pixels" for each in (*names, "FullPanoWidth", "FullPanoHeight")]
    scale = stated // 96
    values = [scale * value for value in (96, 96, 4, 50, 400, 200)]
    facts = " ".join(f'{name}="{value}"' for name, value in zip(names, values, strict=True))
    packet = f'<d xmlns:G="http://ns.google.com/photos/1.0/panorama/" {facts}/>'
    Image.fromarray(PHOTO).save("a.jpg", xmp=packet.encode())
    assert main(["extend", "a.jpg", "-o", "b.jpg", "--size", size]) == 0
    found = re.findall(rb'Pixels="(.*?)"', xmp_of("b.jpg"))
    assert tuple(map(int, found)) == (expected or ())
    assert ("the panorama data" in capsys.readouterr().err) == (expected is None)


def test_a_scanned_page_stays_a_fax(edit):
    page = data.text()[:96, :96] > 100
    Image.fromarray(page).save("a.tif", compression="group4", tiffinfo={262: 0}, dpi=(300, 300))
    assert edit("a.tif", "b.tif") == []
    with Image.open("b.tif") as new:
        assert (new.info["compression"], new.tag_v2[262], new.info["dpi"]) == (
            "group4",
            0,
            (300, 300),
        )
        np.testing.assert_array_equal(np.array(new)[~HOLE], page[~HOLE])


def test_what_a_tiff_cannot_get_back_is_named(edit):
    layers = [(37724, 7, 5, b"STALE", True)]
    tifffile.imwrite("a.tif", PHOTO, compression="png", extratags=layers, metadata={"by": "me"})
    (note,) = edit("a.tif", "b.tif")
    assert all(title in note for title in ("layers", "PNG compression", "JSON description"))


@pytest.mark.parametrize("axes", ["YX", "CYX"])
@pytest.mark.parametrize("unit", [None, "CENTIMETER"])
def test_imagej_keeps_its_scale(axes, unit, edit):
    planes = np.moveaxis(PHOTO, -1, 0)[:2] if axes == "CYX" else PHOTO[..., 0]
    scale = {"resolution": (2.5, 4), "resolutionunit": unit, "byteorder": ">"}
    about = {"unit": "um", "axes": axes, "Info": "a stain"}
    tifffile.imwrite("a.tif", planes, imagej=True, metadata=about, **scale)
    assert edit("a.tif", "b.tif") == []
    assert main(["synthesize", "a.tif", "-o", "c.tif", "--size", "9", "--method", "gaussian"]) == 0
    for name, info in (("b.tif", "a stain"), ("c.tif", None)):
        with tifffile.TiffFile(name) as tiff:
            found = tiff.imagej_metadata
            assert (found["unit"], found.get("Info"), tiff.series[0].axes) == ("um", info, axes)
            assert tiff.pages.first.resolution == (2.5, 4)
    np.testing.assert_array_equal(tifffile.imread("b.tif")[..., ~HOLE], planes[..., ~HOLE])


def test_an_exr_keeps_its_precision_and_attributes(edit):
    primaries = tuple(np.float32([0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32, 0.34]).tolist())
    own = {"chromaticities": primaries, "owner": "Zoë", "a name of more than thirty-one letters": 3}
    channels = {name: np.float16(PHOTO[..., c] / 64) for c, name in enumerate("RGB")}
    channels |= {"A": np.float16(PHOTO[..., 1] / 255), "Z": np.float32(PHOTO[..., 0] / 7)}
    OpenEXR.File({"compression": OpenEXR.PIZ_COMPRESSION, **own}, dict(channels)).write("a.exr")
    assert edit("a.exr", "b.exr") == []
    assert main(["synthesize", "a.exr", "-o", "c.exr", "--size", "9", "--method", "gaussian"]) == 0
    edited, texture = (OpenEXR.File(name, separate_channels=True) for name in ("b.exr", "c.exr"))
    assert {name: edited.header()[name] for name in own} == own
    assert edited.header()["compression"] == OpenEXR.PIZ_COMPRESSION
    assert (texture.header()["chromaticities"], "owner" in texture.header()) == (primaries, False)
    for name, plane in channels.items():
        found = edited.channels()[name].pixels
        np.testing.assert_array_equal(found[~HOLE], plane[~HOLE], strict=True)
        assert texture.channels()[name].pixels.dtype == plane.dtype


def test_a_radiance_file_keeps_its_exposure(edit):
    content = imagecodecs.rgbe_encode(np.float32(PHOTO / 64), header=True)
    lines = b"# by me\nEXPOSURE=2.5\nEXPOSURE=0.1\n"
    Path("a.hdr").write_bytes(content.replace(b"FORMAT", lines + b"FORMAT"))
    assert edit("a.hdr", "b.hdr") == []
    assert Path("b.hdr").read_bytes().startswith(b"#?RADIANCE\n" + lines)
    np.testing.assert_array_equal(io.read_image("b.hdr")[~HOLE], io.read_image("a.hdr")[~HOLE])
    assert main(["synthesize", "a.hdr", "-o", "c.hdr", "--size", "9", "--method", "gaussian"]) == 0
    assert Path("c.hdr").read_bytes().startswith(b"#?RADIANCE\nEXPOSURE=2.5\nEXPOSURE=0.1\nFORMAT")
    assert "exposure" in edit("a.hdr", "b.tif")[0]


@pytest.mark.parametrize(("shape", "dtype"), [((1500, 901), "u1"), ((450, 300, 4), "u2")])
def test_a_png_in_bands_is_one_stream_on_any_cores(shape, dtype, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).integers(4, size=shape)
    pixels = noise.cumsum(axis=0).astype(dtype)  # each row is best filtered against the one above
    io.write_image(tmp_path / "all.png", pixels)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    io.write_image(tmp_path / "one.png", pixels)
    content = (tmp_path / "all.png").read_bytes()
    assert (content == (tmp_path / "one.png").read_bytes(), content.count(b"IDAT")) == (True, 3)
    np.testing.assert_array_equal(imagecodecs.png_decode(content), pixels)
    bodies = [part[:-8] for part in content[:-8].split(b"IDAT")[1:]]
    assert len(zlib.decompress(b"".join(bodies))) == pixels.nbytes + len(pixels)  # and its checksum
    assert len(content) < 1.02 * len(imagecodecs.png_encode(pixels, level=2))
