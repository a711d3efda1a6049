"""New pixels for one part of a hole: interpolated if it is thin, and else made of patches."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.grids import Window, dilate
from ..._core.images import fill_from_nearest
from ..._core.threads import Workers
from ..._core.typing import Array
from ..blending import interpolation
from ..blending.poisson import Differences
from ..inputs.scale import PATCH, Scale
from ..patchmatch.optimizer import n_halvings, optimize
from ..patchmatch.pyramid import Donor, donor_pyramid, finest_level
from .ground import RIM
from .pieces import Piece, read
from .scene import Scene


class Result(NamedTuple):
    """New pixels: their rows and columns, their values, and the rows and columns that they show."""

    places: tuple[Array, Array]
    values: Array
    sources: tuple[Array, Array] | None = None


class Patcher:
    """Only reads the scene, so the order of its calls and their threads do not matter."""

    def __init__(self, scene: Scene, seed: int, advance: Callable[[float], object]) -> None:
        self._scene, self._seed, self._advance = scene, seed, advance
        #: Another picture to copy from, if there is one; and its scale and its levels.
        self._source: Array | None = None
        self._foreign: tuple[Scale, list[Donor]] | None = None
        #: Whether some piece was filled smoothly, for want of a whole patch to copy.
        self.lacks_patches = False

    def copy_from(self, source: Array) -> None:
        """Take all patches from the allowed pixels of another picture."""
        scene, self._source = self._scene, source
        given = scene.given(Window(0, 0, *scene.pending.shape))
        readable = scene.surface.readable(source, scene.allowed)
        self._foreign = self._prepare(readable, given, n_halvings(max(scene.pending.shape)))

    def interpolate(self, tile: Window) -> Result:
        """The new pixels for the thin parts of the holes in a tile."""
        scene, surface = self._scene, self._scene.surface
        window = scene.around(tile, interpolation.REACH)
        thin = interpolation.thin_part(read(scene.pending, window))
        own = thin[tile.within(window)]
        nothing = Result(_places(tile, own[:0]), surface.pixels[0, :0])
        if not own.any():
            return nothing
        pixels, known = scene.given(window)
        if not known.any():
            return nothing
        scale = Scale.of([(pixels, known)])
        values, free = scale.working(pixels, known), dilate(thin, 2) & ~known
        values[free] = interpolation.interpolate(values, free, ~known & ~free)
        places, copies = _places(tile.moved(-window.top, -window.left), own), None
        if surface.needs_copy.any():
            likest = interpolation.likest_known(values[..., surface.needs_copy], known, *places)
            copies = read(surface.pixels, window)[likest]
        self._advance(own.sum())
        return Result(_places(tile, own), surface.compose(scale.stored(values[places]), copies))

    def patch(self, layer: Array, workers: Workers, piece: Piece) -> Result:
        """Fill all that is unknown around a piece, and keep the piece's own pixels."""
        scene, surface, (core, own) = self._scene, self._scene.surface, piece.pixels(layer)
        radius, n_pixels = scene.radius(core, own, piece.is_cut), int(own.sum())
        if scene.is_in_the_clear(core, own):
            self._advance(n_pixels)
            near = scene.around(core, RIM)
            clear = fill_from_nearest(read(surface.pixels, near), ~read(scene.pending, near))
            return Result(_places(core, own), clear[core.within(near)][own])
        halvings = n_halvings(radius)
        window = scene.around(core, PATCH * 2**halvings + piece.is_cut * math.ceil(radius))
        window = _aligned(scene.trimmed(window, core.grow(PATCH * 2**halvings // 3)), halvings)
        # The coarsest level must still hold a patch.
        halvings = min(halvings, math.floor(math.log2(min(window.shape) / PATCH)))
        pending = read(scene.pending, window)
        if self._foreign is not None:
            pixels, known = scene.given(window)
            (scale, donors), origin = self._foreign, None
        else:
            reach = _aligned(scene.reach(core, radius), halvings)
            view = scene.view(core, own, radius)
            pixels, known = given = surface.readable(view.pixels(window), ~pending)
            source = surface.readable(view.pixels(reach), view.allowed(reach))
            scale, donors = self._prepare(source, given, halvings)
            origin = window.top - reach.top, window.left - reach.left
        values, place, copies = scale.working(pixels, known), core.within(window), None
        shown = None
        if halvings < 0 or not donors[0].n_patches:
            self.lacks_patches = True
            values[~known] = Differences(~known).harmonic(values)
            copies = fill_from_nearest(read(surface.pixels, window), known)[place][own]
        else:
            # Seeded by its place, a piece does not depend on the holes far from it.
            rng = np.random.default_rng([self._seed, core.top, core.left])
            values, sources = optimize(
                finest_level(values, known),
                donors[: halvings + 1],
                origin,
                radius,
                rng,
                workers,
                lambda share: self._advance(share * n_pixels),
                surface.needs_copy,
            )
            shown = np.divmod(sources[place][own], donors[0].stride)
            if self._source is None:
                shown = view.places(reach, *shown)
            copies = (surface.pixels if self._source is None else self._source)[shown]
        made = surface.compose(scale.stored(values[place][own]), copies)
        return Result(_places(core, own), made, shown)

    def _prepare(
        self, source: tuple[Array, Array], given: tuple[Array, Array], halvings: int
    ) -> tuple[Scale, list[Donor]]:
        """The scale that suits both, and the source's levels. Each is pixels with their mask."""
        if not (source[1].any() or given[1].any()):
            raise ValueError("Only NaN surrounds the hole; put those pixels in the mask too.")
        scale = Scale.of([source, given])
        return scale, donor_pyramid(finest_level(scale.working(*source), source[1]), halvings)


def _aligned(window: Window, halvings: int) -> Window:
    """Halved from corners on one grid, a hole and its donor show a regular pattern in one phase."""
    up, back = (corner % 2 ** max(halvings, 0) for corner in window[:2])
    return Window(window.top - up, window.left - back, window.height + up, window.width + back)


def _places(window: Window, chosen: Array) -> tuple[Array, Array]:
    y, x = np.nonzero(chosen)
    return y + window.top, x + window.left
