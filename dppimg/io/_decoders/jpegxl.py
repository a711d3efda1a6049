"""JPEG XL, through libjxl in imagecodecs. That tells neither size nor depth, so the header is read
here, as ISO/IEC 18181-1 lays it out."""

from pathlib import Path

import imagecodecs
import numpy as np

from ..._core.images import warn
from ..._core.typing import Array
from .._color import stretch, unpremultiply
from .._metadata import parse_exif
from .boxes import read_boxes
from .header import Header

_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
_ALPHA, _SPOT, _FILTER_ARRAY = 0, 2, 5  # kinds of extra channel
_SRGB_PRIMARIES, _D65, _RGB = 1, 1, 0


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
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

    def is_srgb_gamut(self) -> bool:
        self.take()  # whether it is coded in XYB
        if self.take():
            return True
        has_profile, space = self.take(), self.enum()
        return not has_profile and (
            space != _RGB or (self.enum(), self.enum()) == (_D65, _SRGB_PRIMARIES)
        )


def decode(path: Path) -> Header:
    content = path.read_bytes()
    boxes = {b"jxlc": content} if content.startswith(b"\xff\x0a") else read_boxes(content)
    bits = _Bits((boxes.get(b"jxlc") or boxes[b"jxlp"][4:])[2:4096])
    shape, orientation, is_animated, depth, extras, is_srgb = bits.size(), 1, False, 8, [], True
    if not bits.take():
        orientation, is_animated = bits.orientation_and_animation()
        depth, _ = bits.depth(), bits.take()
        extras = [bits.extra_channel() for _ in range(bits.choice((0, 0), (1, 0), (2, 4), (1, 12)))]
        is_srgb = bits.is_srgb_gamut()

    def load() -> Array:
        if is_animated:
            warn(f"{path} is an animation; only the first frame was read.")
        if not is_srgb:
            warn(f"{path} has its own colour space; its values were read with no profile.")
        pixels = imagecodecs.jpegxl_decode(content, 0, keeporientation=True)
        if pixels.ndim == 3 and pixels.shape[:2] != shape:  # extra channels come as planes
            pixels = np.moveaxis(pixels, 0, -1)
        if extras == [(_ALPHA, True)]:
            pixels = stretch(pixels, 2**depth - 1)
            return np.dstack([unpremultiply(pixels[..., :-1], pixels[..., -1]), pixels[..., -1]])
        return stretch(pixels, 2**depth - 1)

    header = Header(shape, 4 * (3 + len(extras)), load, orientation=orientation, is_hdr=not depth)
    block = boxes.get(b"Exif", b"")
    if b"brobExif" in boxes:
        block = bytes(imagecodecs.brotli_decode(boxes[b"brobExif"][4:]))
    header.exif = parse_exif(block[4 + int.from_bytes(block[:4], "big") :])
    return header
