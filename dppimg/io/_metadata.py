"""What a file says about its pixels, and how that travels to another file."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.typing import Array
from . import _georeference
from ._containers import xmp
from ._formats import LOSSY, TIFF_NO_DATA
from ._palette import Palette
from ._placed import Placed
from ._records import Record, edit_xmp, tag_entries


@dataclass(frozen=True, eq=False)
class Storage:
    """How a file coded its pixels. Only the encoder of the same format follows it."""

    format: str
    #: What the format's decoder tells its encoder: JPEG's tables, TIFF's compression, and so on.
    options: dict[str, Any] = field(default_factory=dict)
    palette: Palette | None = None
    #: The names of what only this format keeps and a user would miss, such as a packed depth.
    features: tuple[str, ...] = ()

    @property
    def is_lossy(self) -> bool:
        """Whether pixels that are written with it may change."""
        is_jpeg_in_tiff = self.format == "TIFF" and self.options.get("compression") == 7
        return self.format in LOSSY or is_jpeg_in_tiff


@dataclass(frozen=True)
class Metadata:
    """What `read_metadata` finds, for `write_image` to keep. It describes the upright pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> metadata = io.Metadata(dpi=(300, 300))
    >>> io.write_image("print.tif", np.zeros((4, 6), np.uint8), metadata=metadata)
    >>> round(io.read_metadata("print.tif").dpi[0])
    300
    """

    #: The ICC profile.
    color_profile: bytes | None = None
    #: Pixels an inch, across and down.
    dpi: tuple[float, float] | None = None
    #: The camera's and the author's EXIF data, with no orientation and no thumbnail.
    exif: bytes | None = None
    #: The name of each channel, if they are not plain grey or colour and opacity. "A" is opacity.
    channels: tuple[str, ...] | None = None
    #: Whether the values are high-dynamic-range ones, in which 1 is white however large they are.
    is_hdr: bool = False
    #: All else that the file holds: XMP, IPTC, text, gamma, georeferencing, and what is unknown.
    records: tuple[Record, ...] = ()
    #: The file's compression and palette.
    storage: Storage | None = field(default=None, compare=False, repr=False)
    #: The names of what it held that no edited file can, such as layers or a signature.
    lost: tuple[str, ...] = field(default=(), compare=False)
    #: True on the pixels that a TIFF's mask, or its palette's no-data entry, marks as missing.
    masked: Placed | None = field(default=None, compare=False, repr=False)

    @property
    def alpha(self) -> bool | str:
        """The `alpha` argument that suits these channels."""
        return "auto" if self.channels is None else self.channels[-1] == "A"

    @property
    def no_data(self) -> float | None:
        """The value that marks missing pixels in a GeoTIFF, on the scale of the pixels as read."""
        if (entry := tag_entries(self.records).get(TIFF_NO_DATA)) is None:
            return None
        if self.storage is not None and "no_data" in self.storage.options:
            return self.storage.options["no_data"]
        return _georeference.no_data_value(entry.text)

    @property
    def marks_missing(self) -> bool:
        """Whether the file has a no-data value or a mask."""
        return self.no_data is not None or self.masked is not None

    @property
    def has_palette(self) -> bool:
        """Whether the file stored its pixels as indices of colours."""
        return self.storage is not None and self.storage.palette is not None

    def for_new_picture(self) -> "Metadata":
        """Only what says how pixels are to be read: no author, camera, place or compression."""
        records = tuple(each for each in self.records if each.is_meaning)
        return replace(self, exif=None, records=records, storage=None, lost=(), masked=None)

    def moved(self, row: int, column: int) -> "Metadata":
        """That of a canvas on which the picture's first pixel lies at (row, column).

        Both are positive after `extend`, and negative after a crop. A GeoTIFF's origin and mask
        follow, and so does a panorama's place on its sphere.
        """
        storage = self.storage
        if storage and storage.palette and storage.palette.indices:
            indices = storage.palette.indices.moved(row, column)
            storage = replace(storage, palette=replace(storage.palette, indices=indices))
        records = _georeference.moved(self.records, row, column)
        return replace(
            self,
            records=edit_xmp(records, lambda packet: xmp.moved(packet, row, column)),
            storage=storage,
            masked=self.masked and self.masked.moved(row, column),
        )

    def filled(self, hole: Array | None = None) -> "Metadata":
        """That of the picture once a boolean (H, W) hole is filled, or else all that is missing.

        A TIFF's mask then no longer hides those pixels.
        """
        if self.masked is None:
            return self
        hole = np.ones(self.masked.values.shape, bool) if hole is None else np.asarray(hole, bool)
        return replace(self, masked=Placed(self.masked.as_mask(hole.shape) & ~hole))


def channel_names(n_colors: int, is_opacity: list[bool]) -> tuple[str, ...] | None:
    """For grey or colour followed by other channels; None if those are just the usual opacity."""
    if is_opacity in ([], [True]):
        return None
    first = is_opacity.index(True) if any(is_opacity) else None
    extras = ("A" if index == first else f"extra{index + 1}" for index in range(len(is_opacity)))
    return (*("RGB" if n_colors == 3 else "Y"), *extras)


def plausible_dpi(values: Any, per_inch: float = 1.0) -> tuple[float, float] | None:
    """Two densities in pixels an inch, or None if they cannot be meant."""
    try:
        across, down = (float(value) * per_inch for value in values)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    if not (1 < across < math.inf and 1 < down < math.inf):
        return None
    # A density stored by the metre is a whole number of dots an inch, give or take its rounding.
    return (_snapped(across), _snapped(down))


def _snapped(density: float) -> float:
    return float(round(density)) if abs(density - round(density)) < 0.013 else density
