"""What an encoder is given."""

from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from ..._core.typing import Array
from .._containers import xmp
from .._containers.exif import Exif
from .._metadata import Metadata
from .._palette import Palette
from .._records import ANY, XMP, Record


@dataclass
class Output:
    """A file to be written. Its metadata has only what its format can hold."""

    file: BinaryIO
    #: (H, W, C) and contiguous.
    pixels: Array
    metadata: Metadata
    #: From 1 to 100, if the user chose one.
    quality: int | None
    #: For the user: clauses that say what was changed, and the names of what was left out.
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    #: Set by an encoder that the quality applies to.
    is_lossy: bool = False

    @property
    def squeezed(self) -> Array:
        """The pixels, with no axis for a single channel."""
        return self.pixels[..., 0] if self.pixels.shape[2] == 1 else self.pixels

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each channel."""
        count = self.pixels.shape[2]
        usual = {1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}.get(count)
        return self.metadata.channels or tuple(usual or (f"C{c:03}" for c in range(count)))

    @property
    def options(self) -> dict[str, Any]:
        """How the old file was coded, if it had this format."""
        return self.metadata.storage.options if self.metadata.storage else {}

    @property
    def own_records(self) -> list[Record]:
        """Those that only this format holds."""
        return [each for each in self.metadata.records if each.format != ANY]

    def blocks(self, name: str) -> list[bytes]:
        """The data of the travelling records of this name."""
        found = [r.data for r in self.metadata.records if (r.format, r.name) == (ANY, name)]
        if name != XMP:
            return found
        packets = [xmp.resized(each, self.pixels.shape) for each in found]
        if any(map(xmp.is_panorama, found)) and not any(map(xmp.is_panorama, packets)):
            self.left_out.append("the panorama data, as the picture no longer fits its sphere")
        return packets

    def block(self, name: str) -> bytes:
        """The first of `blocks`, or no bytes."""
        return next(iter(self.blocks(name)), b"")

    def exif(self, *, must_hold_dpi: bool = False) -> Exif:
        """The EXIF data for these pixels. If there is none, some is made only to hold the DPI."""
        exif = Exif.parse(self.metadata.exif)
        dpi = self.metadata.dpi if exif.tags or must_hold_dpi else None
        return exif.describing(self.pixels.shape, dpi)

    @property
    def palette(self) -> Palette | None:
        """That of the old file, if it suits the dtype of these pixels."""
        palette = self.metadata.storage.palette if self.metadata.storage else None
        suits = palette and palette.colors.dtype == self.pixels.dtype and self.pixels.shape[2] <= 4
        return palette if suits else None

    def indexed(self, *, has_alpha: bool) -> tuple[Array, Array] | None:
        """The old palette's (n, 4) colours, with any new ones, and the index of each pixel.

        None if there is no palette, or no room in it; the note then says so.
        """
        if self.palette is None:
            return None
        palette = self.palette.holding(self.pixels)
        is_opaque = (palette.colors[:, 3] == np.iinfo(self.pixels.dtype).max).all()
        if len(palette.colors) > 256 or not (has_alpha or is_opaque):
            self.left_out.append("the palette, which cannot hold all the colours")
            return None
        return palette.colors, palette.index(self.pixels)[0]

    def pillow_image(self) -> Image.Image:
        """The pixels, in the old file's palette if they fit it and are opaque."""
        if (indexed := self.indexed(has_alpha=False)) is None:
            return Image.fromarray(self.squeezed)
        colors, indices = indexed
        image = Image.fromarray(indices)
        image.putpalette(colors[:, :3].tobytes())
        return image
