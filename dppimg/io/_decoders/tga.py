"""TGA, through Pillow, which misjudges its opacity."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._core.typing import Array
from .._metadata import Storage
from . import pillow
from .header import Header

_SIGNATURE = b"TRUEVISION-XFILE.\0"


def decode(path: Path) -> Header:
    content = path.read_bytes()
    image = pillow.open_content(content)
    header = pillow.header_of(path, content, image)
    as_pillow_reads_it, is_mapped = header.load, image.mode == "P"
    depth, n_alpha_bits = content[7 if is_mapped else 16], content[17] & 0x0F
    has_5_bits = depth in (15, 16) and image.mode != "LA"

    def load() -> Array:
        pixels = as_pillow_reads_it()
        if pixels.shape[2:] != (4,):
            return pixels
        if has_5_bits:  # a set top bit is opaque, if the header says that it is opacity at all
            is_set = pixels[..., 3] == 0
            pixels[..., 3] = 255 * is_set if n_alpha_bits and is_set.any() else 255
        # A fourth byte that the header does not declare, and that is all zero, is padding.
        return pixels if n_alpha_bits or pixels[..., 3].any() else pixels[..., :3]

    header.load = load
    options: dict[str, Any] = {
        key: image.info[key] for key in ("compression", "id_section") if key in image.info
    }
    header.storage = replace(header.storage or Storage("TGA"), options=options)
    if has_5_bits:
        header.storage = replace(header.storage, palette=None)
        header.lost.append("the packing in 16 bits")
    if content.endswith(_SIGNATURE) and any(content[-26:-18]):
        header.lost.append("the TGA extension area")
    return header
