"""JPEG XL, through libjxl in imagecodecs. That tells neither size nor depth, so the header is read
here, as ISO/IEC 18181-1 lays it out."""

from dataclasses import dataclass, field
from pathlib import Path

import imagecodecs
import numpy as np

from ..._core.images import warn
from ..._core.typing import Array
from .._color import from_fractions, full_scale, linear_to_srgb, stretch, unpremultiply
from .._containers.exif import Exif
from .._metadata import channel_names
from .._records import XMP, portable
from .boxes import read_boxes
from .header import Header, UnsupportedError

_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_ALPHA, _SPOT, _BLACK, _FILTER_ARRAY = 0, 2, 4, 5  # kinds of extra channel
_SRGB_PRIMARIES, _D65, _RGB, _GREY = 1, 1, 0, 1
_LINEAR_DEPTH, _LINEAR_DEPTH_CODE = 12, 2  # in linear light, 8 bits would leave bands in the dark


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data, "little")
        self.position = 0

    def take(self, count: int = 1) -> int:
        self.position += count
        value, self._value = self._value & (2**count - 1), self._value >> count
        return value

    def choice(self, *options: tuple[int, int]) -> int:
        """Two bits choose an offset, and how many more bits to add to it."""
        offset, count = options[self.take(2)]
        return offset + self.take(count)

    def enum(self) -> int:
        return self.choice((0, 0), (1, 0), (2, 4), (18, 6))

    def size(self, *, is_preview: bool = False) -> tuple[int, int]:
        in_eights = self.take()

        def side() -> int:
            if is_preview and in_eights:
                return 8 * self.choice((16, 0), (32, 0), (1, 5), (33, 9))
            if is_preview:
                return self.choice((1, 6), (65, 8), (321, 10), (1345, 12))
            return (
                8 * (1 + self.take(5))
                if in_eights
                else self.choice((1, 9), (1, 13), (1, 18), (1, 30))
            )

        height, ratio = side(), self.take(3)
        return height, height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side()

    def depth(self) -> int:
        """The bits of a whole sample, or 0 for a float."""
        if not self.take():
            return self.choice((8, 0), (10, 0), (12, 0), (1, 6))
        self.choice((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)
        return 0

    def orientation_and_animation(self) -> tuple[int, bool]:
        if not self.take():
            return 1, False
        orientation = 1 + self.take(3)
        for is_preview in (False, True):
            if self.take():
                self.size(is_preview=is_preview)
        if is_animated := self.take():
            self.choice((100, 0), (1000, 0), (1, 10), (1, 30))
            self.choice((1, 0), (1001, 0), (1, 8), (1, 10))
            self.choice((0, 0), (0, 3), (0, 16), (0, 32))
            self.take()
        return orientation, bool(is_animated)

    def extra_channel(self) -> tuple[int, bool]:
        """Its kind, and whether the colours are multiplied by it."""
        if self.take():
            return _ALPHA, False
        kind = self.enum()
        self.depth()
        self.choice((0, 0), (3, 0), (4, 0), (1, 3))
        self.take(8 * self.choice((0, 0), (0, 4), (16, 5), (48, 10)))  # its name
        if kind == _FILTER_ARRAY:
            self.choice((1, 0), (0, 2), (3, 4), (19, 8))
        self.take(64 * (kind == _SPOT))
        return kind, kind == _ALPHA and bool(self.take())


@dataclass
class _Image:
    """What the start of the codestream says."""

    shape: tuple[int, int]
    orientation: int = 1
    is_animated: bool = False
    #: The bits of a whole sample, or 0 for floats, and where in the stream that is said.
    depth: int = 8
    depth_position: int = 0
    #: Each extra channel's kind, and whether the colours are multiplied by it.
    extras: list[tuple[int, bool]] = field(default_factory=list)
    n_colors: int = 3
    is_srgb: bool = True
    #: Lossy colours with an ICC profile, which libjxl gives as linear sRGB.
    is_linear: bool = False

    @classmethod
    def read(cls, stream: bytes) -> "_Image":
        bits = _Bits(stream[:4096])
        bits.take(16)  # the signature
        image = cls(bits.size())
        if bits.take():  # all is as usual
            return image
        image.orientation, image.is_animated = bits.orientation_and_animation()
        image.depth_position, image.depth = bits.position, bits.depth()
        bits.take()
        count = bits.choice((0, 0), (1, 0), (2, 4), (1, 12))
        image.extras = [bits.extra_channel() for _ in range(count)]
        is_lossy = bits.take()
        if bits.take():  # sRGB
            return image
        has_profile, space = bits.take(), bits.enum()
        image.n_colors = 1 if space == _GREY else 3
        image.is_linear = bool(is_lossy and has_profile)
        image.is_srgb = not has_profile and (
            space != _RGB or (bits.enum(), bits.enum()) == (_D65, _SRGB_PRIMARIES)
        )
        return image


def decode(path: Path) -> Header:
    content = path.read_bytes()
    boxes = {b"jxlc": content} if content.startswith(b"\xff\x0a") else read_boxes(content)
    stream = boxes.get(b"jxlc") or boxes[b"jxlp"][4:]
    image = _Image.read(stream)
    kinds = [kind for kind, _ in image.extras]
    if _BLACK in kinds:  # libjxl gives the inks, but imagecodecs withholds their profile
        raise UnsupportedError(f"{path} is a CMYK JPEG XL, which is not read; export it as TIFF.")

    def load() -> Array:
        if image.is_animated:
            warn(f"{path} is an animation; only the first frame was read.")
        if image.is_linear:
            warn(f"{path} has a colour profile; its colours were converted to sRGB, and clipped.")
            return _from_linear(content, content.index(stream), image)
        if not image.is_srgb:
            warn(f"{path} has its own colour space; its values were read with no profile.")
        return _pixels(content, image, image.depth)

    n_bytes = (16 if image.is_linear else 4) * (3 + len(kinds))
    header = Header(image.shape, n_bytes, load, orientation=image.orientation)
    header.is_hdr = not image.depth
    header.channels = channel_names(image.n_colors, [kind == _ALPHA for kind in kinds])
    block = _box(boxes, b"Exif")
    header.exif = Exif.parse(block[4 + int.from_bytes(block[:4], "big") :])
    header.records += portable(XMP, _box(boxes, b"xml "))
    return header


def _box(boxes: dict[bytes, bytes], name: bytes) -> bytes:
    if packed := boxes.get(b"brob" + name):
        return bytes(imagecodecs.brotli_decode(packed))
    return boxes.get(name, b"")


def _pixels(content: bytes, image: _Image, depth: int) -> Array:
    """(H, W, C), over the whole range of their dtype, with straight alpha."""
    pixels = imagecodecs.jpegxl_decode(content, 0, keeporientation=True)
    if pixels.ndim == 3 and pixels.shape[:2] != image.shape:  # extra channels come as planes
        pixels = np.moveaxis(pixels, 0, -1)
    pixels = np.atleast_3d(stretch(pixels, 2**depth - 1))
    if image.extras == [(_ALPHA, True)] and not image.is_linear:
        pixels[..., :-1] = unpremultiply(pixels[..., :-1], pixels[..., -1])
    return pixels


def _from_linear(content: bytes, stream_start: int, image: _Image) -> Array:
    """The pixels in sRGB, at the file's depth.

    A lossy file's depth is only advice to the decoder, which imagecodecs follows. So a shallow
    one's is raised in a copy.
    """
    depth = image.depth
    if depth in (8, 10):  # these and 12 are named by two bits, after one that says "whole"
        start, shift = divmod(8 * stream_start + image.depth_position + 1, 8)
        field = int.from_bytes(content[start : start + 2], "little")
        field = field & ~(3 << shift) | _LINEAR_DEPTH_CODE << shift
        content = content[:start] + field.to_bytes(2, "little") + content[start + 2 :]
        depth = _LINEAR_DEPTH
    pixels = _pixels(content, image, depth)
    values = pixels / np.float32(full_scale(pixels.dtype))
    colors = values[..., : image.n_colors]
    colors[:] = linear_to_srgb(colors.clip(0, None))
    if image.extras == [(_ALPHA, True)]:
        colors[:] = unpremultiply(colors, values[..., -1])
    return from_fractions(values, np.dtype(np.uint8) if image.depth == 8 else pixels.dtype)
