"""The formats that artists and photographers have. Each file is made without dppimg."""

import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
from PIL import Image, PngImagePlugin
from skimage import data

from dppimg import inpaint, io

pytestmark = pytest.mark.filterwarnings("error::dppimg.io.ImageWarning")

RGBA = np.dstack([data.astronaut()[100:132, 200:240], data.gravel()[:32, :40] | 1])
RGB = np.ascontiguousarray(RGBA[..., :3])
DEEP = RGBA * np.uint16(256) + RGBA[::-1]
LIGHT = np.float32((RGB / 64) ** 3)


def read(content, name="a"):
    Path(name).write_bytes(content)
    return io.read_image(name)


def same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.tga", {}), ("a.tga", {"rle": True, "orientation": 1}), ("a.dds", {}), ("a.jp2", {})],
)
def test_what_pillow_writes(name, options):
    Image.fromarray(RGBA).save(name, **options)
    same(io.read_image(name), RGBA)


def test_a_tga_whose_fourth_byte_is_padding():
    header = struct.pack("<3B9x2H2B", 0, 0, 2, 3, 1, 32, 0)
    assert read(header + bytes([3, 2, 1, 0] * 3)).tolist() == [[[1, 2, 3]] * 3]


def test_an_hdr_dds_is_not_clipped():
    header = bytearray(b"DDS " + struct.pack("<4I", 124, 0x1007, 4, 4).ljust(144, b"\0"))
    struct.pack_into("<2I4s", header, 76, 32, 4, b"DX10")
    struct.pack_into("<4I", header, 128, 95, 3, 0, 1)  # BC6H_UF16
    block = 3 | sum(600 << (5 + 10 * i) for i in range(6))  # mode 11: six 10-bit endpoints
    expected = np.uint16((600 * 64 + 32) * 31 // 64).view(np.float16)
    same(read(header + block.to_bytes(16, "little")), np.full((4, 4, 3), expected, np.float32))
    assert expected > 1


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
@pytest.mark.parametrize("codec", ["jpegxl", "jpeg2k", "avif"])
def test_any_depth_fills_its_dtype(codec, bits):
    bits = min(bits, 12) if codec == "avif" else bits
    stored = RGBA if bits == 8 else DEEP >> (16 - bits)
    options = {"jpegxl": {"lossless": True}, "jpeg2k": {}, "avif": {"level": 100}}[codec]
    image = read(getattr(imagecodecs, f"{codec}_encode")(stored, bitspersample=bits, **options))
    assert image.dtype == stored.dtype
    np.testing.assert_allclose(image / np.iinfo(image.dtype).max, stored / (2**bits - 1), atol=1e-5)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_in_avif_heic_and_jpeg_xl(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save("a.jpg", exif=exif, quality=98, subsampling=0)
    Image.fromarray(RGB).save("a.avif", exif=exif.tobytes(), quality=98)
    pillow_heif.from_pillow(Image.fromarray(RGB)).save("a.heic", exif=exif.tobytes(), quality=98)
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(Path("a.jpg").read_bytes()))
    for name in ("a.avif", "a.heic", "a.jxl"):
        assert np.abs(io.read_image(name) - io.read_image("a.jpg").astype(int)).mean() < 3, name


def test_a_deep_heic():
    pillow_heif.from_bytes("RGB;16", (40, 32), DEEP[..., :3].tobytes()).save("a.heic", quality=-1)
    assert np.abs(io.read_image("a.heic") / 65535 - DEEP[..., :3] / 65535).mean() < 0.01


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P6 40 32 65535\n" + DEEP[..., :3].astype(">u2").tobytes(), DEEP[..., :3]),
        (b"P5\n# a note\n40 32\n65535\n" + DEEP[..., 0].astype(">u2").tobytes(), DEEP[..., 0]),
        (b"P5 2 1 255\n\n ", np.uint8([[10, 32]])),
        (b"P2 2 1 1023 0 # dark\n1023", np.uint16([[0, 65535]])),
        (b"P3 1 1 15 15 1 0", np.uint8([[[255, 17, 0]]])),
        (b"P1 2 1 1 0", np.array([[False, True]])),
        (b"PF\n40 32\n-1.0\n" + LIGHT[::-1].astype("<f4").tobytes(), LIGHT),
    ],
    ids=lambda value: value[:2] if isinstance(value, bytes) else "",
)
def test_netpbm(content, expected):
    same(read(content), expected)


def psd(pixels, mode=3, *, packed=False, transparent=False):
    """A Photoshop file from its specification, with an empty section of layers."""
    height, width, n_channels = pixels.shape
    planes = np.moveaxis(pixels, -1, 0).astype(pixels.dtype.newbyteorder(">"), order="C")
    rows = [row.tobytes() for row in planes.reshape(-1, width)]
    if packed:
        rows = [imagecodecs.packbits_encode(row) for row in rows]
        rows.insert(0, np.array(list(map(len, rows)), ">u2").tobytes())
    header = struct.pack(
        ">4sH6xHIIHH", b"8BPS", 1, n_channels, height, width, 8 * pixels.itemsize, mode
    )
    resolution = b"8BIM" + struct.pack(">HHI I4xI4x", 1005, 0, 16, 300 << 16, 300 << 16)
    layers = struct.pack(">Ih", 2, -1) if transparent else b""
    sections = (struct.pack(">I", len(part)) + part for part in (b"", resolution, layers))
    return b"".join([header, *sections, struct.pack(">H", packed), *rows])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("pixels", [RGB, DEEP[..., :3], LIGHT], ids=["8", "16", "32"])
def test_psd(pixels, packed):
    same(read(psd(pixels, packed=packed)), pixels)
    assert io.read_metadata("a").dpi == (300, 300)
    if pixels.dtype == np.uint8:
        same(np.array(Image.open("a")), pixels)


def test_psd_transparency_selections_and_inks():
    on_white = np.uint8([[[224, 204, 255, 51]]])
    assert read(psd(on_white, transparent=True)).tolist() == [[[100, 0, 255, 51]]]
    same(read(psd(RGBA, transparent=True)), RGBA)
    with pytest.warns(io.ImageWarning, match="not opacity"):
        same(read(psd(on_white)), on_white)
    with pytest.warns(io.ImageWarning, match="CMYK"):
        assert read(psd(np.uint8([[[0, 255, 255, 255]]]), 4)).tolist() == [[[0, 255, 255]]]


@pytest.mark.parametrize(
    ("axes", "expected"),
    [(b"-Y 2 +X 1", [[1], [6]]), (b"+Y 2 +X 1", [[6], [1]]), (b"-X 2 -Y 1", [[6, 1]])],
)
def test_radiance(axes, expected):
    pixels = bytes([128, 128, 128, 129, 192, 192, 192, 131])
    image = read(b"#?RGBE\nEXPOSURE=1\nFORMAT=32-bit_rle_rgbe\n\n" + axes + b"\n" + pixels)
    np.testing.assert_allclose(image[..., 0], expected, rtol=0.01)


def test_exr_channels_windows_and_premultiplied_alpha():
    def plane(value):
        return np.full((2, 2), value, np.float16)

    windows = {"dataWindow": ((1, 0), (2, 1)), "displayWindow": ((0, 0), (2, 1))}
    header = {name: tuple(np.int32(corners)) for name, corners in windows.items()}
    channels = {"R": plane(3), "G": plane(1), "B": plane(0), "A": plane(0.5), "Z": plane(9)}
    OpenEXR.File(header, dict(channels)).write("a.exr")
    image, metadata = io.read_image_and_metadata("a.exr")
    assert image[0].tolist() == [[0] * 5, *[[6, 2, 0, 0.5, 9]] * 2]
    io.write_image("b.exr", image, metadata=metadata)
    written = OpenEXR.File("b.exr", separate_channels=True).channels()
    assert {name: written[name].pixels[0, 1] for name in written} == {
        name: values[0, 0] for name, values in channels.items()
    }


@pytest.mark.parametrize(
    ("name", "image", "tolerance"),
    [
        *(("a.tga", RGBA[..., :n].squeeze(), 0) for n in (1, 2, 3, 4)),
        ("a.gif", RGB // 64 * 85, 0),
        ("a.gif", np.where(RGBA[..., 3:] > 128, RGBA // 64 * 85 | np.uint8([0, 0, 0, 255]), 0), 0),
        ("a.avif", RGBA, 0.01),
        *(("a.exr", np.dstack([LIGHT] * 4)[..., :n].squeeze(), 1e-7) for n in (1, 3, 4, 11)),
        ("a.hdr", LIGHT, 0.002),
    ],
    ids=lambda value: value if isinstance(value, str) else np.shape(value)[2:].__repr__(),
)
def test_writing(name, image, tolerance):
    io.write_image(name, image)
    found = io.read_image(name)
    assert (found.dtype, found.shape) == (image.dtype, image.shape)
    assert np.abs(found - image.astype(float)).mean() <= tolerance * image.max()


@pytest.mark.parametrize(
    ("name", "image", "note"),
    [
        ("a.gif", RGBA, r"all or nothing; [\d,]+ colours became 255"),
        ("a.exr", RGB, r"0\.\.255 became 0\.\.1"),
        ("a.hdr", -LIGHT, "clipped"),
    ],
)
def test_losses_are_said(name, image, note):
    with pytest.warns(io.ImageWarning, match=note):
        io.write_image(name, image)


@pytest.mark.parametrize("highlight", [6.0, 300.0, 1e5])
def test_a_highlight_is_clipped_and_darkens_nothing(highlight):
    image = np.full((8, 8), 0.5)
    image[0, 0] = highlight
    with pytest.warns(io.ImageWarning, match=r"outside 0\.\.1 were clipped"):
        io.write_image("a.png", image)
    assert io.read_image("a.png")[0, :2].tolist() == [65535, 32768]
    assert io.to_rgb(image)[0, 1, 0] == 128


def test_a_bright_hdr_file_keeps_its_scale_and_tiff_keeps_nan():
    io.write_image("a.hdr", np.full((8, 8, 3), 100, np.float32))
    with pytest.warns(io.ImageWarning, match=r"outside 0\.\.1 were clipped"):
        io.write_image("a.png", io.read_image("a.hdr"), metadata=io.read_metadata("a.hdr"))
    io.write_image("a.tif", [[np.nan, 1]])
    same(io.read_image("a.tif"), np.array([[np.nan, 1]]))
    with pytest.raises(ValueError, match="NaN"):
        io.write_image("a.png", [[np.nan, 1]])


@pytest.mark.slow
def test_a_png_with_a_long_history():
    texts = PngImagePlugin.PngInfo()
    texts.add_itxt("XML:com.adobe.xmp", "<x " * 3_000_000 + 'tiff:Orientation="3"', zip=True)
    Image.fromarray(RGBA).save("a.png", pnginfo=texts)
    same(io.read_image("a.png"), RGBA[::-1, ::-1])


def test_a_phones_preview_is_no_frame():
    Image.fromarray(RGB).save("a.jpg", "MPO", save_all=True, append_images=[Image.new("L", (8, 8))])
    assert Image.open("a.jpg").n_frames == 2
    assert io.read_image("a.jpg").shape == RGB.shape


def test_running_out_of_memory_is_no_damage(monkeypatch):
    def fail(content):
        raise MemoryError

    io.write_image("a.png", RGB)
    monkeypatch.setattr(imagecodecs, "png_decode", fail)
    with pytest.raises(MemoryError, match="Memory ran out"):
        io.read_image("a.png")


@pytest.mark.parametrize("suffix", ["tga", "gif", "avif", "exr", "hdr", "jxl", "jp2", "psd", "ppm"])
def test_truncated_files(suffix):
    makers = {"jxl": imagecodecs.jpegxl_encode, "jp2": imagecodecs.jpeg2k_encode, "psd": psd}
    makers["ppm"] = lambda pixels: b"P6 40 32 255 " + pixels.tobytes()
    if suffix in makers:
        content = makers[suffix](RGB)
    else:
        io.write_image(f"a.{suffix}", LIGHT if suffix in ("exr", "hdr") else RGB // 64 * 85)
        content = Path(f"a.{suffix}").read_bytes()
    with pytest.raises(ValueError, match="damaged or truncated"):
        read(content[: 2 * len(content) // 3], f"a.{suffix}")


def test_what_is_not_read_is_named_and_starts_no_program(monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    Image.fromarray(RGB).save("a.eps")
    for name, content, message in [
        ("a.png", Path("a.eps").read_bytes(), "EPS"),
        ("a.xcf", b"gimp xcf v011", "GIMP"),
        ("a.svg", b"<?xml version='1.0'?>\n<svg>", "SVG"),
        ("a.NEF", b"II*\0", "camera raw"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content, name)
    with pytest.raises(ValueError, match="outside program"):
        inpaint(Image.open("a.eps"))


def test_a_missing_extra_gives_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[exr\]"'):
        io.check_output("a.exr")
    with pytest.raises(ImportError, match=r'pip install "\.\[heic\]"'):
        read(b"\0\0\0\x18ftypheic")


def test_a_bitmap_and_an_indexed_psd():
    def document(depth, mode, table, rows):
        header = struct.pack(">4sH6xHIIHH", b"8BPS", 1, 1, 1, 4, depth, mode)
        return header + struct.pack(">I", len(table)) + table + bytes(10) + rows

    assert read(document(1, 0, b"", b"\xc0")).tolist() == [[False, False, True, True]]
    table = np.uint8([np.arange(256), np.arange(256) // 2, np.arange(256)[::-1]])
    same(
        read(document(8, 2, table.tobytes(), bytes([0, 9, 4, 255]))), table.T[None, [0, 9, 4, 255]]
    )


@pytest.mark.parametrize(
    ("n_alpha_bits", "top_bits", "opacity"),
    [
        (1, [1, 1], [255, 255]),
        (1, [1, 0], [255, 0]),
        (1, [0, 0], [255, 255]),
        (0, [1, 0], [255, 255]),
    ],
)
def test_the_top_bit_of_a_16_bit_tga(n_alpha_bits, top_bits, opacity):
    header = struct.pack("<3B9x2H2B", 0, 0, 2, 2, 1, 16, n_alpha_bits)
    found = read(header + struct.pack("<2H", *(bit << 15 | 31 << 10 for bit in top_bits)))
    assert found.tolist() == [[[255, 0, 0, each] for each in opacity]]


DX10 = int.from_bytes(b"DX10", "little")


def dds(samples, code=None, pixel_format=(4, DX10), shape=(32, 40)):
    header = bytearray(b"DDS " + struct.pack("<4I", 124, 0x1007, *shape).ljust(124, b"\0"))
    struct.pack_into(f"<{1 + len(pixel_format)}I", header, 76, 32, *pixel_format)
    return header + (b"" if code is None else struct.pack("<5I", code, 3, 0, 1, 0)) + bytes(samples)


def test_plain_samples_in_a_dds():
    half = np.float16(RGBA / 16)
    same(read(dds(RGBA[..., [2, 1, 0, 3]].tobytes(), 87)), RGBA)
    same(read(dds(RGBA[..., [2, 1, 0, 3]].tobytes(), 93)), RGBA[..., :3])
    same(read(dds(RGBA[..., 0].tobytes(), 61)), RGBA[..., 0])
    same(read(dds(DEEP[..., 0].tobytes(), 56)), DEEP[..., 0])
    same(read(dds(DEEP[..., 0].tobytes(), None, (0x20000, 0, 16, 0xFFFF))), DEEP[..., 0])
    same(read(dds(DEEP[..., :2].tobytes(), 35)), DEEP[..., :3] * np.uint16([1, 1, 0]))
    for content in (dds(half.tobytes(), 10), dds(half.tobytes(), None, (4, 113))):
        same(read(content), np.float32(half))
        assert io.read_metadata("a").is_hdr
    with pytest.raises(ValueError, match="kind of DDS that cannot be read"):
        read(dds(RGBA.tobytes(), 67))
    with pytest.raises(ValueError, match="truncated"):
        read(dds(RGBA.tobytes()[:-1], 87))


@pytest.mark.parametrize(
    ("code", "opacity"), [(72, b""), (75, b"\xff" * 8), (78, b"\xff" + bytes(7))]
)
def test_srgb_blocks_in_a_dds(code, opacity):
    red = struct.pack("<2HI", 31 << 11, 0, 0)
    assert (read(dds(opacity + red, code, shape=(4, 4))) == (255, 0, 0, 255)).all()


def test_a_lossy_jpeg_xl_with_a_profile_is_not_linear_light():
    # `cjxl -d 0.3` of a grey ramp in steps of 4, with a profile of gamma 1.8
    with pytest.warns(io.ImageWarning, match="converted to sRGB"):
        found = io.read_image(Path(__file__).parent / "data" / "ramp-gamma-1.8.jxl")
    light = (np.arange(0, 256, 4) / 255) ** 1.8
    srgb = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    assert found.dtype == np.uint8
    np.testing.assert_allclose(found[8, :, 1], 255 * srgb, atol=2)


def test_a_cmyk_jpeg_xl_is_refused_by_name():
    # 8 x 8, then 8 bits and one extra channel, whose kind is 4: (value, bits), lowest bit first
    fields = [(1, 1), (0, 5), (1, 3), (0, 2), (0, 3), (1, 1), (1, 2), (0, 1), (2, 2), (2, 4)]
    bits = "".join(f"{value:0{count}b}" for value, count in reversed(fields))
    with pytest.raises(ValueError, match="CMYK JPEG XL"):
        read(b"\xff\x0a" + int(bits, 2).to_bytes(16, "little"))
