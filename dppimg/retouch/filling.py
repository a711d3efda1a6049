"""Filling all the holes of an image: thin parts, deep ones, then each piece from what lies near."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from .._core.grids import Window, bounding_window, dilate, patch_corners, read_padded
from .._core.images import fill_from_nearest, warn
from .._core.memory import check_memory
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from . import interpolation
from .drafting import Drafter, deep_part
from .ground import RIM, marks_to_avoid, wiped
from .optimizer import n_halvings, optimize
from .pieces import Piece, Wrap, confine, layers, plan, read
from .poisson import Differences
from .pyramid import PATCH, Donor, Scale, donor_pyramid, finest_level
from .surface import Surface

_REACH, _LEAST_REACH = 4, 20  # patches are sought within 4 radii of a piece, and 20 pixels more
_ENOUGH = 500  # with fewer whole patches than this in reach, the reach doubles
_TILE = 256  # thin parts are interpolated in squares of this side
# Pieces with this many blocks get a thread each. Smaller ones would only fight for the interpreter,
# and larger ones, which take much memory, have all the threads in turn.
_SMALL, _LARGE = 2**5, 2**11
_BYTES_A_PIXEL, _BYTES_A_DONOR_PIXEL = 220, 10  # at the peak, for each channel of a level

Result = tuple[tuple[Array, Array], Array]  # the rows and columns of some pixels, and their values


@dataclass(frozen=True)
class Job:
    """A surface whose `hole` is to be filled in place."""

    surface: Surface
    hole: Array
    wrap: Wrap = (False, False)
    #: What to copy from, if not the image outside its hole, and where copying is allowed.
    source: Array | None = None
    allowed: Array | None = None

    def run(self, random_state: Seed, n_jobs: int | None, verbose: bool) -> None:
        seed, total = int(as_generator(random_state).integers(2**63)), np.count_nonzero(self.hole)
        with open_workers(n_jobs) as workers, progress(int(total), "Filling", "px", verbose) as bar:
            if total:
                _Filler(self, seed, lambda n: bar.update(int(min(n, total - bar.n)))).run(workers)


class _Filler:
    """Within a turn pieces only read the image, so their order and their threads do not matter."""

    def __init__(self, job: Job, seed: int, advance: Callable[[float], object]) -> None:
        self._job, self._surface, self._seed, self._advance = job, job.surface, seed, advance
        self._pending = job.hole.copy()
        #: The part of the hole that patches fill. It is never copied from.
        self._thick = job.hole
        self._foreign: tuple[Scale, list[Donor]] | None = None
        self._lacks_patches = False

    def run(self, workers: Workers) -> None:
        tiles = bounding_window(self._pending).tiles(_TILE)
        tiles = [tile for tile in tiles if self._pending[tile.slices].any()]
        self._write(workers.map(self._interpolate, tiles))
        if not self._pending.any():
            return
        self._thick = self._pending.copy()
        job = self._job
        n_sources = int(np.count_nonzero(~self._thick if job.allowed is None else job.allowed))
        if (deep := deep_part(self._thick, n_sources)) is not None:
            self._quilt(deep, workers)
        if job.source is not None and job.allowed is not None and self._pending.any():
            given = self._given(Window(0, 0, *job.hole.shape))
            source = self._surface.readable(job.source, job.allowed)
            scale = self._scale(source, given)
            self._foreign = (
                scale,
                _donors(scale.working(*source), source[1], n_halvings(max(job.hole.shape))),
            )
        rest = self._pending.copy()
        for layer in layers(rest, n_sources):
            for turn in plan(layer, job.wrap, layer is not rest) if layer.any() else ():
                self._write(self._take_turn(layer, turn, workers))
        if self._lacks_patches:
            warn(
                f"There is no whole {PATCH} x {PATCH} patch to copy, so the hole was filled "
                "smoothly, with no grain; mask less, or give a source image."
            )

    def _quilt(self, deep: Array, workers: Workers) -> None:
        job = self._job
        allowed = ~self._thick if job.allowed is None else job.allowed
        drafter = Drafter.of(self._surface, ~self._pending, job.source, allowed)
        done = deep & ~drafter.fill(deep, job.wrap, self._seed, workers)
        self._pending &= ~done
        self._advance(int(done.sum()))

    def _take_turn(self, layer: Array, turn: list[Piece], workers: Workers) -> list[Result]:
        shared = [piece for piece in turn if _SMALL <= piece.blocks.sum() <= _LARGE]
        shared = shared if len(shared) > 1 else []
        results = workers.map(functools.partial(self._patch, layer, Workers()), shared)
        return results + [self._patch(layer, workers, p) for p in turn if p not in shared]

    def _write(self, results: list[Result]) -> None:
        for places, values in results:
            self._surface.pixels[places] = values
            self._pending[places] = False

    def _around(self, window: Window, margin: int) -> Window:
        return confine(window.grow(margin), self._pending.shape, self._job.wrap)

    def _given(self, window: Window) -> tuple[Array, Array]:
        return self._surface.readable(
            read(self._surface.pixels, window), ~read(self._pending, window)
        )

    def _interpolate(self, tile: Window) -> Result:
        window, surface = self._around(tile, interpolation.REACH), self._surface
        thin, inner = interpolation.thin_part(read(self._pending, window)), tile.within(window)
        if thin[inner].any():
            pixels, known = self._given(window)
            if known.any():
                scale = Scale.of([(pixels, known)])
                values, free = scale.working(pixels, known), dilate(thin, 2) & ~known
                values[free] = interpolation.interpolate(values, free, ~known & ~free)
                places, copies = _places(tile.moved(-window.top, -window.left), thin[inner]), None
                if surface.needs_copy.any():
                    nearest = interpolation.likest_known(
                        values[..., surface.needs_copy], known, *places
                    )
                    copies = read(surface.pixels, window)[nearest]
                self._advance(thin[inner].sum())
                return _places(tile, thin[inner]), surface.compose(
                    scale.stored(values[places]), copies
                )
        return _places(tile, thin[:0]), surface.pixels[0, :0]

    def _patch(self, layer: Array, workers: Workers, piece: Piece) -> Result:
        """Fill all that is unknown around a piece, and keep the piece's own pixels."""
        core, own = piece.pixels(layer)
        radius, surface = self._radius(core, own, piece.is_cut), self._surface
        halvings, n_pixels = n_halvings(radius), int(own.sum())
        window = self._around(core, PATCH * 2**halvings + piece.is_cut * math.ceil(radius))
        window = _aligned(self._trimmed(window, core.grow(PATCH * 2**halvings // 3)), halvings)
        # The coarsest level must still hold a patch.
        halvings = min(halvings, math.floor(math.log2(min(window.shape) / PATCH)))
        self._check_memory(
            _BYTES_A_PIXEL * float(read(self._pending, window).sum()), "fill a smaller hole"
        )
        if self._foreign is not None:
            pixels, known = self._given(window)
            (scale, donors), source, origin = self._foreign, self._job.source, None
        else:
            reach = _aligned(self._reach(core, radius), halvings)
            origin = window.top - reach.top, window.left - reach.left
            shown, source, allowed = self._surroundings(core, own, radius, window, reach)
            pixels, known = surface.readable(shown, ~read(self._pending, window))
            near, allowed = surface.readable(source, allowed)
            scale = self._scale((near, allowed), (pixels, known))
            donors = _donors(scale.working(near, allowed), allowed, halvings)
        values, place, copies = scale.working(pixels, known), core.within(window), None
        if halvings < 0 or not donors[0].n_patches:
            self._lacks_patches = True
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
            if sources is not None and source is not None:
                copies = source[np.divmod(sources[place][own], source.shape[1])]
        return _places(core, own), surface.compose(scale.stored(values[place][own]), copies)

    def _surroundings(
        self, core: Window, own: Array, radius: float, window: Window, reach: Window
    ) -> tuple[Array, Array, Array]:
        """The pixels of the piece's window, those of its reach, and which of these may be copied.

        If the piece lies on a plain ground, they show that ground alone.
        """
        image, allowed = self._surface.pixels, self._allowed(reach)
        around = self._around(core, math.ceil(_REACH * radius) + _LEAST_REACH)
        pixels, known = self._given(around)
        rim = dilate(read_padded(own, around.moved(-core.top, -core.left)), RIM) & known
        found = None
        if rim.any():
            found = marks_to_avoid(Scale.of([(pixels, known)]).working(pixels, known), known, rim)
        if found is None or (bare := found.ground & self._allowed(around)).sum() < _ENOUGH:
            return read(image, window), read(image, reach), allowed
        marks, ground = (
            found.marks,
            np.moveaxis(wiped(read(image, around), found.marks, bare), -1, 0),
        )

        def wiped_part(part: Window) -> Array:
            inner = part.moved(-around.top, -around.left)
            return np.where(
                read_padded(marks, inner)[..., None],
                np.moveaxis(read_padded(ground, inner), 0, -1),
                read(image, part),
            )

        is_seen = read_padded(known, reach.moved(-around.top, -around.left))
        return wiped_part(window), wiped_part(reach), allowed & is_seen

    def _trimmed(self, window: Window, needed: Window) -> Window:
        """The window, less the outer rows and columns that hold nothing known or needed."""
        is_useful = ~read(self._pending, window)
        is_useful[needed.moved(-window.top, -window.left).inside(window.shape).slices] = True
        return bounding_window(is_useful).moved(window.top, window.left)

    def _radius(self, core: Window, own: Array, is_cut: bool) -> float:
        """The distance from the piece's deepest pixel to a known one."""
        margin = 16 if is_cut else 1
        while True:
            window = self._around(core, margin)
            pending = read(self._pending, window)
            if not pending.all():
                radius = float(distance_transform_edt(pending)[core.within(window)][own].max())
                if radius <= margin or not is_cut:
                    return radius
            margin *= 3

    def _allowed(self, window: Window) -> Array:
        job = self._job
        allowed = ~read(self._thick, window)
        return allowed if job.allowed is None else allowed & read(job.allowed, window)

    def _reach(self, core: Window, radius: float) -> Window:
        """The window to copy from: near the piece, unless too little there may be copied."""
        margin = math.ceil(_REACH * radius) + _LEAST_REACH
        while True:
            window = self._around(core, margin)
            allowed = self._allowed(window)
            n_patches = np.count_nonzero(patch_corners(allowed, PATCH))
            if n_patches >= max(_ENOUGH, (_REACH * radius) ** 2) or margin >= max(
                self._pending.shape
            ):
                break
            margin *= 2
        return bounding_window(allowed).moved(window.top, window.left) if allowed.any() else window

    def _scale(self, source: tuple[Array, Array], given: tuple[Array, Array]) -> Scale:
        if not (source[1].any() or given[1].any()):
            raise ValueError("Only NaN surrounds the hole; put those pixels in the mask too.")
        self._check_memory(_BYTES_A_DONOR_PIXEL * source[1].size, "reduce the image")
        return Scale.of([source, given])

    def _check_memory(self, n_bytes: float, cure: str) -> None:
        check_memory(
            float(n_bytes) * (self._surface.form.n_channels + 2), "Filling this hole", cure
        )


def _donors(values: Array, allowed: Array, halvings: int) -> list[Donor]:
    return donor_pyramid(finest_level(values, allowed), halvings)


def _aligned(window: Window, halvings: int) -> Window:
    """Halved from corners on one grid, a hole and its donor show a regular pattern in one phase."""
    up, back = (corner % 2 ** max(halvings, 0) for corner in window[:2])
    return Window(window.top - up, window.left - back, window.height + up, window.width + back)


def _places(window: Window, chosen: Array) -> tuple[Array, Array]:
    y, x = np.nonzero(chosen)
    return y + window.top, x + window.left
