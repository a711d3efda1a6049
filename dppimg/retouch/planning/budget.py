"""The memory that retouching takes at its peak, so that it can be refused before it starts.

The costs are bytes for each value of a pixel and one more. `benchmarks/memory.py` holds them
against what is measured.
"""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..._core.memory import check_memory
from ..._core.threads import check_n_jobs
from ..._core.typing import Array
from ..inputs.maps import count_values, has_normals
from ..inputs.subject import Subject
from .drafting import DEEP
from .large_holes import zoom_for
from .pieces import BLOCK

# Bytes for each value of a picture. This one is for maps that are stacked, split and mended.
_STACK = 26
_QUILT = 44  # for the whole canvas, if it is quilted
_HOLE = 400  # for the largest piece that patches fill, with what it copies from
_ENLARGING = 8  # for the whole canvas, if a reduced fill is enlarged
_SOURCE = 28  # for another picture to copy from
# The pixels around a piece that are held with it.
_CONTEXT = 32
# The bytes for the searches' tables: at most, and for each pixel of a small picture.
_TABLES, _TABLES_A_PIXEL = 10**8, 500


def check_filling(subject: Subject, hole: Array, n_jobs: int | None, is_restricted: bool) -> None:
    """For `inpaint`. With few pixels to copy from, `is_restricted`, any hole may be quilted."""
    n_hole = int(np.count_nonzero(hole))
    blocks = hole[::BLOCK, ::BLOCK]
    depth = BLOCK * (1 + float(distance_transform_edt(blocks).max()))
    is_quilted = is_restricted or depth > DEEP * math.sqrt(hole.size - n_hole)
    n_bytes = _peak(subject, hole.size, n_hole, depth, is_quilted, n_jobs)
    check_memory(n_bytes, "Filling this hole", "reduce the picture, or fill less")


def check_extending(subject: Subject, widths: list[tuple[int, int]], n_jobs: int | None) -> None:
    """For `extend`."""
    height, width = (n + sum(pair) for n, pair in zip(subject.shape, widths, strict=True))
    n_old, depth = math.prod(subject.shape), math.hypot(*map(max, widths))
    is_quilted = depth > DEEP * math.sqrt(n_old)
    n_bytes = _peak(subject, height * width, height * width - n_old, depth, is_quilted, n_jobs)
    check_memory(n_bytes, f"A canvas of {height:,} x {width:,} pixels", "extend it less")


def check_tiling(subject: Subject) -> None:
    """For `make_tileable`, whose patches only mend narrow joints."""
    n_pixels = math.prod(subject.shape)
    n_bytes = _peak(subject, n_pixels, 0, 0, True, 1)
    check_memory(n_bytes, f"A tile of {n_pixels:,} pixels", "crop or reduce the picture")


def check_source(subject: Subject, n_pixels: int) -> None:
    """For other pictures to copy from, of so many pixels in all."""
    n_bytes = float(n_pixels) * _SOURCE * (count_values(subject.maps) + 1)
    check_memory(n_bytes, "Copying from this source", "crop it, or give a source mask")


def _peak(
    subject: Subject, n_pixels: int, n_hole: int, depth: float, is_quilted: bool, n_jobs: int | None
) -> float:
    """The bytes for a canvas with a hole whose deepest pixel is `depth` from its rim."""
    n_values = count_values(subject.maps) + 1
    held = 2 * sum(pixels[0, 0].nbytes for pixels, _ in subject.maps) + 12  # copies, and masks
    if subject.names is not None or has_normals(subject.maps):
        held += _STACK * n_values
    zoom = zoom_for(depth, n_hole, n_pixels - n_hole)
    if zoom > 1:  # the work is done on a reduced picture, and then enlarged
        n_hole, depth, held = n_hole // zoom**2, depth / zoom, held + _ENLARGING * n_values
    # A piece is at most ten depths long, each thread has one, and a deep hole goes in layers.
    in_pieces = min(
        n_hole, 20 * (depth + _CONTEXT) ** 2 * check_n_jobs(n_jobs), 2 * (n_pixels - n_hole)
    )
    working = max(_QUILT * float(n_pixels) / zoom**2 * is_quilted, _HOLE * in_pieces)
    return min(_TABLES, _TABLES_A_PIXEL * n_pixels) + float(n_pixels) * held + working * n_values
