"""Radiance HDR, through imagecodecs."""

import imagecodecs
import numpy as np

from .output import Output


def encode(output: Output) -> None:
    colors = np.ascontiguousarray(np.broadcast_to(output.pixels, (*output.pixels.shape[:2], 3)))
    signature, _, rest = bytes(imagecodecs.rgbe_encode(colors, header=True)).partition(b"\n")
    output.file.write(b"\n".join([signature, *(each.data for each in output.own_records), rest]))
