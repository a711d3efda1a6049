"""What a decoder returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..._core.typing import Array
from .._containers import xmp
from .._containers.exif import Exif
from .._metadata import Storage
from .._records import ANY, XMP, Record


class UnsupportedError(ValueError):
    """A sound file that cannot be used."""


@dataclass
class Header:
    """All that a file says, and a way to get its pixels. Most fields become its `Metadata`."""

    #: Rows and columns, as stored.
    shape: tuple[int, int]
    bytes_per_pixel: int
    load: Callable[[], Array]
    n_frames: int = 1
    exif: Exif = field(default_factory=Exif)
    #: How `load`'s pixels must be turned, as in EXIF, if the format itself says.
    orientation: int | None = None
    color_profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    channels: tuple[str, ...] | None = None
    is_hdr: bool = False
    records: list[Record] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    storage: Storage | None = None
    #: If that is quicker, gives the pixels reduced to no less than a side.
    load_reduced: Callable[[int], Array] | None = None
    #: For a file with a palette, gives its (H, W) indices.
    load_indices: Callable[[], Array] | None = None
    #: For a file with a mask, gives the (H, W) pixels that it marks as missing.
    load_masked: Callable[[], Array] | None = None

    @property
    def turn(self) -> int:
        """The orientation by the format, or else by the EXIF data, or else by the XMP data."""
        packets = [each.data for each in self.records if (each.format, each.name) == (ANY, XMP)]
        return self.orientation or self.exif.orientation or xmp.orientation(b"".join(packets)) or 1

    @property
    def is_transposed(self) -> bool:
        """Whether the stored rows are the upright picture's columns."""
        return self.turn in (5, 6, 7, 8)
