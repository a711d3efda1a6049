"""A picture while its holes are filled: what is known by now, and what each piece may see."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..._core.grids import Window, Wrap, bounding_window, dilate, patch_corners, read_padded
from ..._core.typing import Array
from ..inputs.scale import PATCH, Scale
from ..inputs.surface import Surface
from .drafting import may_be_built
from .ground import RIM, marks_to_avoid, wiped
from .pieces import confine, read
from .regularity import Regularity

# Patches are sought within this many radii of a piece, plus this many pixels. A longer reach finds
# better matches, and takes longer.
_REACH, _LEAST_REACH = 4, 20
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
        margin, enough = usual_margin(radius), max(_ENOUGH, (_REACH * radius) ** 2)
        while True:
            window = self.around(core, margin)
            allowed = read(self.allowed, window)
            if patch_corners(allowed, PATCH).sum() >= enough or margin >= max(self.pending.shape):
                break
            margin *= 2
        return bounding_window(allowed).moved(window.top, window.left) if allowed.any() else window

    def is_in_the_clear(self, core: Window, own: Array) -> bool:
        """Whether all around a piece is fully transparent, as a sprite's margin is."""
        if self.surface.opaque is None:
            return False
        near = self.around(core, RIM)
        rim = ~read(self.pending, near) & self._rim(core, own, near)
        return bool(rim.any() and not read(self.surface.pixels, near)[rim, -1].any())

    def view(self, core: Window, own: Array, radius: float) -> "View":
        """The picture as a piece may see it. If it lies on a plain ground, that is all there is."""
        near = self.around(core, usual_margin(radius))
        pixels, known = self.given(near)
        rim, found = known & self._rim(core, own, near), None
        if rim.any():
            values = Scale.of([(pixels, known)]).working(pixels, known)
            found = marks_to_avoid(values, known, rim, lambda: self._joints(near))
        if found is None or (bare := found.ground & read(self.allowed, near)).sum() < _ENOUGH:
            return View(self)
        places = np.arange(near.area).reshape(near.shape)
        return View(self, near, known, wiped(places, found.marks, bare) - places)

    @functools.cached_property
    def may_have_lattice(self) -> bool:
        """Whether one is stated, or the picture looks enough like one surface to search for one."""
        return self.regularity.is_stated or may_be_built(self.surface, ~self.pending)

    def _joints(self, near: Window) -> Array:
        return self.regularity.joints(near) if self.may_have_lattice else np.zeros(near.shape, bool)

    @staticmethod
    def _rim(core: Window, own: Array, near: Window) -> Array:
        return dilate(read_padded(own, near.moved(-core.top, -core.left)), RIM)


@dataclass(frozen=True)
class View:
    """A scene, perhaps with the marks in a window wiped off, and nothing beyond it to copy."""

    scene: Scene
    near: Window | None = None
    #: For each pixel of that window: whether it is known, and the flat step to the one shown there.
    known: Array | None = None
    steps: Array | None = None

    def places(self, window: Window, y: Array, x: Array) -> tuple[Array, Array]:
        """The rows and columns, in the picture, of what shows at some places of a window."""
        if self.near is not None and self.steps is not None:
            steps = read_padded(self.steps, window.moved(-self.near.top, -self.near.left))[y, x]
            column = x + window.left - self.near.left
            down, moved = np.divmod(column + steps, self.near.width)
            y, x = np.where(steps, y + down, y), np.where(steps, x + moved - column, x)
        height, width = self.scene.pending.shape
        return (y + window.top) % height, (x + window.left) % width

    def pixels(self, window: Window) -> Array:
        image = self.scene.surface.pixels
        if self.near is None:
            return read(image, window)
        return image[self.places(window, *np.indices(window.shape))]

    def allowed(self, window: Window) -> Array:
        allowed = read(self.scene.allowed, window)
        if self.near is None or self.known is None:
            return allowed
        return allowed & read_padded(self.known, window.moved(-self.near.top, -self.near.left))


def usual_margin(radius: float) -> int:
    """The pixels around a hole of this radius within which its patches are sought."""
    return math.ceil(_REACH * radius) + _LEAST_REACH
