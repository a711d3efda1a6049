"""OpenEXR, through the `exr` extra."""

import json
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.checks import import_extra
from ..._core.typing import Array
from .._color import unpremultiply
from .._containers.exr_header import read_attributes
from .._metadata import Storage, plausible_dpi
from .._records import Record
from .header import Header

#: The attributes that a writer sets for itself, and the thumbnail.
_USED = {"channels", "compression", "dataWindow", "displayWindow", "lineOrder", "tiles", "type"}
_USED |= {"chunkCount", "version", "xDensity", "preview"}
#: Those that every file has, when they say nothing.
_DEFAULTS = {
    "pixelAspectRatio": struct.pack("<f", 1),
    "screenWindowWidth": struct.pack("<f", 1),
    "screenWindowCenter": bytes(8),
}
_DTYPES = {0: "uint32", 1: "float16"}  # the third kind of channel is float32


def decode(path: Path) -> Header:
    OpenEXR = import_extra("OpenEXR", "exr")

    def open_parts(**options: bool) -> Any:
        with path.open("rb") as file:
            if parts := OpenEXR.File(file, separate_channels=True, **options).parts:
                return parts
        raise EOFError("its pixels cannot be read")

    parts = open_parts(header_only=True)
    attributes = parts[0].header
    names = sorted((channel.name for channel in attributes["channels"]), key=_rank)
    if "RY" in names or attributes.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
        raise NotImplementedError("deep pixels or subsampled colours")
    frame, data = (
        np.array(attributes[name], int)[:, ::-1] for name in ("displayWindow", "dataWindow")
    )
    height, width = (frame[1] - frame[0] + 1).tolist()

    def load() -> Array:
        channels = open_parts()[0].channels
        planes = [channels[name].pixels for name in names]
        pixels = np.zeros((height, width, len(names)), np.result_type(np.float32, *planes))
        # The stored pixels may cover less of the frame, or more.
        low, high = np.maximum(frame[0], data[0]), np.minimum(frame[1], data[1]) + 1
        there, here = (
            tuple(map(slice, low - w[0], np.maximum(high, low) - w[0])) for w in (frame, data)
        )
        for c, plane in enumerate(planes):
            pixels[..., c][there] = plane[here]
        if "A" in names:  # the format's colours are multiplied by their opacity
            at = names.index("A")
            pixels[..., :at] = unpremultiply(pixels[..., :at], pixels[..., at])
        return pixels

    n_bytes = 4 * len(names) * max(int(np.prod(data[1] - data[0] + 1.0) // (height * width)), 1)
    header = Header((height, width), n_bytes, load, len(parts), is_hdr=True)
    if "".join(names) not in ("Y", "YA", "RGB", "RGBA"):
        header.channels = tuple(names)
    if density := attributes.get("xDensity"):
        header.dpi = plausible_dpi((density, density * attributes["pixelAspectRatio"]))
    corner = frame[0, ::-1].tolist()
    header.storage = Storage(
        "EXR", {"compression": attributes["compression"].value, "corner": corner}
    )
    header.records += _records(path, used=_USED | ({"pixelAspectRatio"} if header.dpi else set()))
    if (data[0] < frame[0]).any() or (data[1] > frame[1]).any():
        header.lost.append("the pixels outside the display window")
    if "tiles" in attributes:
        header.lost.append("the tiles, with any reduced levels")
    return header


def _records(path: Path, used: set[str]) -> list[Record]:
    """The attributes that say something, and the dtypes of the channels that are not float32."""
    with path.open("rb") as file:
        attributes = dict(read_attributes(file))
    records = [
        Record("EXR", name, data)
        for name, data in attributes.items()
        if name not in used and not (name in _DEFAULTS and data.endswith(_DEFAULTS[name]))
    ]
    channels = re.findall(rb"([^\0]+)\0(.).{15}", attributes["channels"][11:], re.DOTALL)
    dtypes = {name.decode(): _DTYPES[code[0]] for name, code in channels if code[0] in _DTYPES}
    return records + ([Record("EXR", "channels", json.dumps(dtypes).encode())] if dtypes else [])


def _rank(name: str) -> tuple[str, int, str]:
    """Layer by layer, the nameless one first; within each, colours and then opacity."""
    layer, _, channel = name.rpartition(".")
    order = ("R", "G", "B", "X", "Y", "A")
    return layer, order.index(channel) if channel in order else len(order), channel
