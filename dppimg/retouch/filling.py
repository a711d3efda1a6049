"""Filling all the holes of an image: thin parts, deep ones, then each piece from what lies near."""

import functools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.grids import Window, Wrap, bounding_window, dilate
from .._core.images import fill_from_nearest, warn
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from . import interpolation
from .drafting import Drafter, deep_part
from .ground import RIM
from .large_holes import ReducedJob, fill_reduced, large_holes
from .optimizer import n_halvings, optimize
from .pieces import Piece, layers, plan, read, separate_holes
from .poisson import Differences
from .pyramid import PATCH, Donor, Scale, donor_pyramid, finest_level
from .reduction import all_in_blocks
from .regularity import Regularity
from .scene import Scene
from .surface import Surface

#: Around a shallow hole in a regular picture, the units and the pixels that it is quilted from.
_UNITS_AROUND, _LEAST_AROUND = 2.5, 128
_SHALLOWEST = 0.4  # of a unit: patches span a smaller hole without losing a joint
_QUILT_STEP = 0.03  # of a hole, on the progress bar; little, as it may yet be left to patches
_TILE = 256  # thin parts are interpolated in squares of this side
# Pieces with this many blocks get a thread each. Smaller ones would only fight for the interpreter,
# and larger ones, which take much memory, have all the threads in turn.
_SMALL, _LARGE = 2**5, 2**11


class Result(NamedTuple):
    """New pixels: their rows and columns, their values, and the rows and columns that they show."""

    places: tuple[Array, Array]
    values: Array
    sources: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Job:
    """A surface whose `hole` is to be filled in place."""

    surface: Surface
    hole: Array
    wrap: Wrap = (False, False)
    #: What to copy from, if not the image outside its hole, and where copying is allowed.
    source: Array | None = None
    allowed: Array | None = None
    #: A caller's `lattice` argument.
    lattice: Any = "auto"

    def run(self, random_state: Seed, n_jobs: int | None, verbose: bool) -> None:
        regularity = Regularity(self.lattice, self.surface.pixels, ~self.hole)
        seed, total = int(as_generator(random_state).integers(2**63)), np.count_nonzero(self.hole)
        with open_workers(n_jobs) as workers, progress(int(total), "Filling", "px", verbose) as bar:
            done = _Tally(bar, int(total))
            if total:
                _Filler(self, regularity, seed, done.add).run(workers)


@dataclass
class _Tally:
    """Passes real amounts of work, from any thread, to a bar that counts whole ones."""

    bar: Any
    total: int
    done: float = 0.0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def add(self, amount: float) -> None:
        with self.lock:
            self.done = min(self.done + amount, self.total)
            self.bar.update(round(self.done) - self.bar.n)


class _Filler:
    """Within a turn pieces only read the image, so their order and their threads do not matter."""

    def __init__(
        self, job: Job, regularity: Regularity, seed: int, advance: Callable[[float], object]
    ) -> None:
        self._job, self._surface, self._seed, self._advance = job, job.surface, seed, advance
        self._scene = Scene(job.surface, job.wrap, job.hole.copy(), ~job.hole, regularity)
        #: If there is another picture to copy from, its scale and its levels.
        self._foreign: tuple[Scale, list[Donor]] | None = None
        self._lacks_patches = False
        #: Whether all that is pending was left by a quilt, for patches to mend.
        self._is_quilted = False

    def run(self, workers: Workers) -> None:
        job, scene = self._job, self._scene
        self._allow()
        for large in large_holes(scene, int(np.count_nonzero(scene.allowed))):
            self._fill_large(large, workers)
        if not scene.pending.any():
            return
        tiles = bounding_window(scene.pending).tiles(_TILE)
        self._write(
            workers.map(self._interpolate, [t for t in tiles if scene.pending[t.slices].any()])
        )
        if not scene.pending.any():
            return
        self._allow()  # what was interpolated may be copied
        n_sources = int(np.count_nonzero(scene.allowed))
        if (deep := deep_part(scene.pending, n_sources)) is not None:
            self._quilt(Window(0, 0, *deep.shape), deep, workers, is_deep=True)
        for window, own in self._holes_on_lattice():
            self._quilt(window, own & scene.pending[window.slices], workers, is_deep=False)
        if job.source is not None and scene.pending.any():
            source = self._surface.readable(job.source, scene.allowed)
            given = scene.given(Window(0, 0, *job.hole.shape))
            self._foreign = self._prepare(source, given, n_halvings(max(job.hole.shape)))
        rest = scene.pending.copy()
        for layer in layers(rest, n_sources):
            for turn in plan(layer, job.wrap, layer is not rest) if layer.any() else ():
                self._write(self._take_turn(layer, turn, workers))
        if self._lacks_patches:
            warn(
                f"There is no whole {PATCH} x {PATCH} patch to copy, so the hole was filled "
                "smoothly, with no grain; mask less, or give a source image."
            )

    def _allow(self) -> None:
        """Let all that is known be copied, as far as the job allows."""
        job, scene = self._job, self._scene
        scene.allowed = ~scene.pending
        if job.allowed is not None:
            scene.allowed = job.allowed & scene.allowed if job.source is None else job.allowed

    def _fill_large(self, large: tuple[Window, Array, int], workers: Workers) -> None:
        (window, own, _), n_pixels = large, int(np.count_nonzero(large[1]))

        def fill(job: ReducedJob, advance: Callable[[float], object]) -> None:
            surface, hole, source, allowed, lattice = job
            regularity, total = Regularity(lattice, surface.pixels, ~hole), np.count_nonzero(hole)
            small = Job(surface, hole, self._scene.wrap, source, allowed)
            filler = _Filler(small, regularity, self._seed, lambda n: advance(n / total))
            filler.run(workers)

        def advance(share: float) -> None:
            self._advance(share * n_pixels)

        if self._surface.sources is None and fill_reduced(
            self._scene, large, self._job.source, fill, workers, advance
        ):
            self._scene.pending[window.slices] &= ~own

    def _holes_on_lattice(self) -> Iterator[tuple[Window, Array]]:
        """If the picture is a built surface, its shallow holes, each in a window to quilt it from.

        Patches lose thin joints at the coarse levels, where they decide what goes where.
        """
        scene, regularity = self._scene, self._scene.regularity
        if self._is_quilted or regularity.choice is None or not scene.pending.any():
            return
        if not all_in_blocks(scene.pending[bounding_window(scene.pending).slices], PATCH).any():
            return  # a scratch has no coarse levels
        is_plausible = self._job.source is None and scene.may_have_lattice
        if not (regularity.is_stated or is_plausible) or (lattice := regularity.lattice) is None:
            return
        unit, whole = lattice.unit_size.max(), Window(0, 0, *scene.pending.shape)
        shortest = 0 if regularity.is_stated else _SHALLOWEST * unit
        cores = [each for each in separate_holes(scene.pending) if max(each.shape) > shortest]
        margins = (max(_UNITS_AROUND * unit, min(core.shape), _LEAST_AROUND) for core in cores)
        windows = [c.grow(int(m)).inside(whole.shape) for c, m in zip(cores, margins, strict=True)]
        if (
            any(scene.wrap)
            or self._job.allowed is not None
            or sum(w.area for w in windows) > whole.area
        ):
            yield from [(whole, scene.pending.copy())] if cores else []
            return
        for core, window in zip(cores, windows, strict=True):
            own = np.zeros(window.shape, bool)
            own[core.within(window)] = True
            if (own & scene.pending[window.slices]).any():
                yield window, own

    def _quilt(self, window: Window, hole: Array, workers: Workers, *, is_deep: bool) -> None:
        scene, source, place = self._scene, self._job.source, window.slices
        surface = self._surface.part(window)
        allowed = scene.allowed[place] if source is None else scene.allowed
        drafter = Drafter.of(surface, ~scene.pending[place], source, allowed, scene.regularity)
        drafter = replace(drafter, corner=(window.top, window.left))
        step_done = functools.partial(self._advance, _QUILT_STEP * np.count_nonzero(hole))
        step_done()
        done = hole & ~drafter.fill(
            hole, scene.wrap, self._seed, workers, step_done, is_deep=is_deep
        )
        self._is_quilted = bool(done.any()) and not (scene.pending[place] & ~hole).any()
        scene.pending[place] &= ~done
        self._advance((1 - 4 * _QUILT_STEP) * np.count_nonzero(done))

    def _take_turn(self, layer: Array, turn: list[Piece], workers: Workers) -> list[Result]:
        shared = [piece for piece in turn if _SMALL <= piece.blocks.sum() <= _LARGE]
        shared = shared if len(shared) > 1 else []
        results = workers.map(functools.partial(self._patch, layer, Workers()), shared)
        return results + [self._patch(layer, workers, p) for p in turn if p not in shared]

    def _write(self, results: list[Result]) -> None:
        for places, values, sources in results:
            self._surface.pixels[places] = values
            if self._surface.sources is not None and sources is not None:
                self._surface.sources[places] = np.column_stack(sources)
            self._scene.pending[places] = False

    def _interpolate(self, tile: Window) -> Result:
        scene, surface = self._scene, self._surface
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

    def _patch(self, layer: Array, workers: Workers, piece: Piece) -> Result:
        """Fill all that is unknown around a piece, and keep the piece's own pixels."""
        scene, surface, (core, own) = self._scene, self._surface, piece.pixels(layer)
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
            shown = np.divmod(sources[place][own], donors[0].stride)
            if self._job.source is None:
                shown = view.places(reach, *shown)
            copies = (surface.pixels if self._job.source is None else self._job.source)[shown]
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
