"""What a decoder returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PIL import Image

from ..._core.typing import Array


class UnsupportedError(ValueError):
    """A sound file that cannot be used."""


@dataclass
class Header:
    #: Rows and columns, as stored.
    shape: tuple[int, int]
    bytes_per_pixel: int
    load: Callable[[], Array]
    n_frames: int = 1
    exif: Image.Exif = field(default_factory=Image.Exif)
    #: How `load`'s pixels must be turned, as in EXIF. By default, what `exif` says.
    orientation: int | None = None
    color_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    channels: tuple[str, ...] | None = None
    is_hdr: bool = False
