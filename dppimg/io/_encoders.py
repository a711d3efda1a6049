"""The bytes of each format, from pixels that it can hold."""

import io
import struct
import zlib
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from .._core.checks import import_extra
from .._core.typing import Array
from ._formats import FileFormat
from ._metadata import IFD, Metadata, Tag, exif_for

_PILLOW_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
}
_JPEG_SEGMENT = 65_533  # the most bytes of EXIF data
_PNG_LEVEL = 2  # of zlib: on photographs, higher ones take three times as long to gain a twentieth


def encode(
    file: BinaryIO, pixels: Array, file_format: FileFormat, metadata: Metadata, notes: list[str]
) -> None:
    """Write (H, W, C) pixels, and add to `notes` whatever else turns out not to fit."""
    pixels = np.ascontiguousarray(pixels)
    if encoder := _ENCODERS.get(file_format.name):
        encoder(file, pixels, metadata, notes)
        return
    options = {**_PILLOW_OPTIONS.get(file_format.name, {}), "icc_profile": metadata.color_profile}
    if file_format.name in ("JPEG", "BMP"):
        options["dpi"] = metadata.dpi or (0, 0)
    exif = exif_for(metadata, pixels.shape, with_dpi="dpi" not in options)
    if file_format.name == "JPEG":
        _shorten(exif, notes)
    if file_format.name == "AVIF":  # which turns pictures by boxes of its own
        exif.pop(Tag.Orientation, None)
    if exif:
        options["exif"] = exif.tobytes()
    if file_format.name == "AVIF" and pixels.shape[2] == 2:
        notes.append("grey was stored as RGB")
        options["icc_profile"] = None
    Image.fromarray(_squeezed(pixels)).save(file, file_format.name, **options)


def _squeezed(pixels: Array) -> Array:
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _shorten(exif: Image.Exif, notes: list[str]) -> None:
    if len(exif.tobytes()) > _JPEG_SEGMENT and exif.get(IFD.Exif, {}).pop(Tag.MakerNote, None):
        notes.append("the camera maker's private EXIF note was left out")
    if len(exif.tobytes()) > _JPEG_SEGMENT:
        notes.append("the EXIF data was left out")
        exif.clear()


def _png(file: BinaryIO, pixels: Array, metadata: Metadata, notes: list[str]) -> None:
    if pixels.dtype == bool:
        Image.fromarray(pixels[..., 0]).save(buffer := io.BytesIO(), "PNG")
        content = buffer.getvalue()
    else:  # Pillow cannot write 16-bit colour
        content = bytes(imagecodecs.png_encode(_squeezed(pixels), level=_PNG_LEVEL))
    chunks = []
    if metadata.color_profile:
        chunks.append(b"iCCP" + b"ICC profile\0\0" + zlib.compress(metadata.color_profile))
    if metadata.dpi:
        chunks.append(b"pHYs" + struct.pack(">IIB", *(round(n / 0.0254) for n in metadata.dpi), 1))
    if exif := exif_for(metadata, pixels.shape, with_dpi=False):
        chunks.append(b"eXIf" + exif.tobytes().removeprefix(b"Exif\0\0"))
    file.write(content[:33])  # the signature and the header chunk
    for body in chunks:
        file.write(struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body)))
    file.write(memoryview(content)[33:])


def _names(pixels: Array, metadata: Metadata) -> tuple[str, ...]:
    usual = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}.get(pixels.shape[2])
    return metadata.channels or tuple(usual or (f"C{c:03}" for c in range(pixels.shape[2])))


def _tiff(file: BinaryIO, pixels: Array, metadata: Metadata, notes: list[str]) -> None:
    import tifffile

    names = _names(pixels, metadata)
    n_colors = 3 if names[:3] == ("R", "G", "B") or (len(names) == 3 and names[0] != "Y") else 1
    tifffile.imwrite(
        file,
        _squeezed(pixels * np.uint8(255) if pixels.dtype == bool and len(names) > 1 else pixels),
        byteorder="<",
        photometric="rgb" if n_colors == 3 else "minisblack",
        planarconfig="contig" if len(names) > 1 else None,
        extrasamples=["unassalpha" if name == "A" else "unspecified" for name in names[n_colors:]],
        compression="zlib",
        iccprofile=metadata.color_profile,
        resolution=metadata.dpi,
        software=False,
        metadata=None,
    )
    if exif := exif_for(metadata, pixels.shape, with_dpi=False):
        _add_tiff_tags(file, exif, notes)


def _add_tiff_tags(file: BinaryIO, exif: Image.Exif, notes: list[str]) -> None:
    """tifffile writes no EXIF, so append that, and a main directory with both sets of tags."""

    def entries(offset: int) -> dict[int, bytes]:
        file.seek(offset)
        found = [file.read(12) for _ in range(int.from_bytes(file.read(2), "little"))]
        return {int.from_bytes(entry[:2], "little"): entry for entry in found}

    def append(content: bytes) -> int:
        """Returns the next even offset."""
        file.seek(0, io.SEEK_END)
        file.write(content + bytes((file.tell() + len(content)) % 2))
        return file.tell()

    file.seek(2)
    version, first = struct.unpack("<HI", file.read(6))
    if version != 42 or (start := append(b"")) > 2**32 - 2**24:
        notes.append("the EXIF data was left out, as it must lie in the first 4 GB")
        return
    end = append(exif.tobytes(start).removeprefix(b"Exif\0\0")[8:])
    merged = entries(start) | entries(first)
    append(struct.pack("<H", len(merged)) + b"".join(merged[t] for t in sorted(merged)) + bytes(4))
    file.seek(4)
    file.write(struct.pack("<I", end))


def _gif(file: BinaryIO, pixels: Array, metadata: Metadata, notes: list[str]) -> None:
    has_alpha = pixels.shape[2] in (2, 4)
    opacity = pixels[..., -1] if has_alpha else np.full(pixels.shape[:2], 255)
    if ((opacity > 0) & (opacity < 255)).any():
        notes.append("transparency became all or nothing")
    visible = opacity >= 128
    colors = np.broadcast_to(pixels[..., : pixels.shape[2] - has_alpha], (*visible.shape, 3))
    room = 256 - (not visible.all())
    codes, indices = np.unique(colors[visible] @ np.array([2**16, 2**8, 1]), return_inverse=True)
    if len(codes) <= room:
        numbers = np.zeros(visible.shape, np.uint8)
        numbers[visible] = indices
        palette = (codes[:, None] >> [16, 8, 0] & 255).ravel().tolist()
    else:
        notes.append(f"{len(codes):,} colours became {room}")
        image = Image.fromarray(np.ascontiguousarray(colors)).quantize(room)
        numbers, palette = np.array(image), image.getpalette()
    numbers[~visible] = 255
    image = Image.fromarray(numbers)
    image.putpalette(palette + [0] * (768 - len(palette)))
    image.save(file, "GIF", optimize=False, **({} if visible.all() else {"transparency": 255}))


def _exr(file: BinaryIO, pixels: Array, metadata: Metadata, notes: list[str]) -> None:
    OpenEXR, names = import_extra("OpenEXR", "exr"), _names(pixels, metadata)
    planes = list(np.moveaxis(pixels, -1, 0).copy())
    if "A" in names:  # the format's colours are multiplied by their opacity; hidden ones stay
        opacity = planes[names.index("A")]
        for plane in planes[: names.index("A")]:
            np.multiply(plane, opacity, out=plane, where=opacity > 0)
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    if metadata.dpi:
        across, down = map(float, metadata.dpi)
        header |= {"xDensity": across, "pixelAspectRatio": down / across}
    # The library finishes a file in a destructor, which would swallow the error of a full disk.
    OpenEXR.File(header, dict(zip(names, planes, strict=True))).write(buffer := io.BytesIO())
    file.write(buffer.getbuffer())


def _radiance(file: BinaryIO, pixels: Array, metadata: Metadata, notes: list[str]) -> None:
    colors = np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
    file.write(imagecodecs.rgbe_encode(colors, header=True))


_ENCODERS = {"PNG": _png, "TIFF": _tiff, "GIF": _gif, "EXR": _exr, "HDR": _radiance}
