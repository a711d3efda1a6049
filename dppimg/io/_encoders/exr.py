"""OpenEXR, through the `exr` extra."""

import io
import json

import numpy as np

from ..._core.checks import import_extra
from ..._core.typing import Array
from .._containers.exr_header import with_attributes
from .output import Output


def encode(output: Output) -> None:
    OpenEXR, names = import_extra("OpenEXR", "exr"), output.names
    planes = list(np.moveaxis(output.pixels, -1, 0).copy())
    if "A" in names:  # the format's colours are multiplied by their opacity; hidden ones stay
        opacity = planes[names.index("A")]
        for plane in planes[: names.index("A")]:
            np.multiply(plane, opacity, out=plane, where=opacity > 0)
    attributes = {record.name: record.data for record in output.own_records}
    dtypes = json.loads(attributes.pop("channels", b"{}"))
    channels = {
        name: _stored(plane, dtypes.get(name), output)
        for name, plane in zip(names, planes, strict=True)
    }
    compression = output.options.get("compression", OpenEXR.ZIP_COMPRESSION.value)
    header = {"compression": OpenEXR.Compression(compression), "type": OpenEXR.scanlineimage}
    corner = np.array(output.options.get("corner", (0, 0)), np.int32)
    window = corner, corner + np.array(output.pixels.shape[1::-1], np.int32) - 1
    header |= {"dataWindow": window, "displayWindow": window}
    if output.metadata.dpi:
        across, down = map(float, output.metadata.dpi)
        header |= {"xDensity": across, "pixelAspectRatio": down / across}
        attributes.pop("pixelAspectRatio", None)
    # The library finishes a file in a destructor, which would swallow the error of a full disk.
    OpenEXR.File(header, channels).write(buffer := io.BytesIO())
    output.file.write(with_attributes(buffer, attributes))


def _stored(plane: Array, dtype: str | None, output: Output) -> Array:
    """The plane in the dtype that the old file gave it, if it fits there, and else as floats."""
    if dtype == "uint32" and ((plane >= 0) & (plane < 2**32)).all():
        return np.rint(plane).astype(np.uint32)
    if dtype == "float16":
        largest = np.abs(plane).max(initial=0, where=np.isfinite(plane))
        if largest <= np.finfo(np.float16).max:
            return plane.astype(np.float16)
        output.left_out.append("the half precision, which cannot hold all the values")
    if plane.itemsize <= 4:
        return plane
    with np.errstate(invalid="ignore"):
        is_exact = np.array_equal(plane.astype(np.float32), plane, equal_nan=True)
    if not is_exact:
        output.notes.append(f"{plane.dtype} values became float32")
    return plane.astype(np.float32)
