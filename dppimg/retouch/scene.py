"""A picture while its holes are filled: what is known by now, and what each piece may see."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from .._core.grids import Window, Wrap, bounding_window, dilate, patch_corners, read_padded
from .._core.typing import Array
from .ground import RIM, marks_to_avoid, wiped
from .pieces import confine, read
from .pyramid import PATCH, Scale
from .regularity import Regularity
from .surface import Surface

_REACH, _LEAST_REACH = 4, 20  # patches are sought within 4 radii of a piece, and 20 pixels more
_ENOUGH = 500  # with fewer whole patches than this in reach, the reach doubles


@dataclass
class Scene:
    surface: Surface
    wrap: Wrap
    #: The pixels that are still to be filled, and those that may be copied.
    pending: Array
    allowed: Array
    regularity: Regularity

    def around(self, window: Window, margin: int) -> Window:
        return confine(window.grow(margin), self.pending.shape, self.wrap)

    def given(self, window: Window) -> tuple[Array, Array]:
        """The pixels of a window, and which of them are known."""
        return self.surface.readable(read(self.surface.pixels, window), ~read(self.pending, window))

    def radius(self, core: Window, own: Array, is_cut: bool) -> float:
        """The distance from a piece's deepest pixel to a known one."""
        margin = 16 if is_cut else 1
        while True:
            window = self.around(core, margin)
            pending = read(self.pending, window)
            if not pending.all():
                radius = float(distance_transform_edt(pending)[core.within(window)][own].max())
                if radius <= margin or not is_cut:
                    return radius
            margin *= 3

    def trimmed(self, window: Window, needed: Window) -> Window:
        """The window, less the outer rows and columns that hold nothing known or needed."""
        is_useful = ~read(self.pending, window)
        is_useful[needed.moved(-window.top, -window.left).inside(window.shape).slices] = True
        return bounding_window(is_useful).moved(window.top, window.left)

    def reach(self, core: Window, radius: float) -> Window:
        """The window to copy from: near the piece, unless too little there may be copied."""
        margin, enough = _usual_margin(radius), max(_ENOUGH, (_REACH * radius) ** 2)
        while True:
            window = self.around(core, margin)
            allowed = read(self.allowed, window)
            if patch_corners(allowed, PATCH).sum() >= enough or margin >= max(self.pending.shape):
                break
            margin *= 2
        return bounding_window(allowed).moved(window.top, window.left) if allowed.any() else window

    def shown(
        self, core: Window, own: Array, radius: float, window: Window, reach: Window
    ) -> tuple[Array, Array, Array]:
        """The pixels of a piece's window, those of its reach, and which of these may be copied.

        If the piece lies on a plain ground, they show that ground alone.
        """
        image, near = self.surface.pixels, self.around(core, _usual_margin(radius))
        pixels, known = self.given(near)
        rim = known & dilate(read_padded(own, near.moved(-core.top, -core.left)), RIM)
        found = None
        if rim.any():
            values = Scale.of([(pixels, known)]).working(pixels, known)
            found = marks_to_avoid(values, known, rim, lambda: self.regularity.joints(near))
        if found is None or (bare := found.ground & read(self.allowed, near)).sum() < _ENOUGH:
            return read(image, window), read(image, reach), read(self.allowed, reach)
        marks = found.marks
        planes = np.moveaxis(wiped(read(image, near), marks, bare), -1, 0)

        def within_near(array: Array, part: Window) -> Array:
            return read_padded(array, part.moved(-near.top, -near.left))

        def wiped_part(part: Window) -> Array:
            ground = np.moveaxis(within_near(planes, part), 0, -1)
            return np.where(within_near(marks, part)[..., None], ground, read(image, part))

        allowed = read(self.allowed, reach) & within_near(known, reach)
        return wiped_part(window), wiped_part(reach), allowed


def _usual_margin(radius: float) -> int:
    return math.ceil(_REACH * radius) + _LEAST_REACH
