"""Filling all the holes of an image: thin parts, deep ones, then each piece from what lies near."""

import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.grids import Window, bounding_window
from .._core.images import warn
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from .inputs.scale import PATCH
from .planning.drafting import Drafter, deep_part
from .planning.job import Job
from .planning.large_holes import fill_reduced, large_holes
from .planning.patching import Patcher, Result
from .planning.pieces import Piece, layers, plan, separate_holes
from .planning.reduction import all_in_blocks
from .planning.regularity import Regularity
from .planning.scene import Scene

# A shallow hole in a regular picture is quilted from this many units around it, and at least this
# many pixels. More give more pieces, under less similar light.
_UNITS_AROUND, _LEAST_AROUND = 2.5, 128
# A hole that is shallower than this share of a unit is left to patches, which span it without
# losing a joint.
_SHALLOWEST = 0.4
# The share of a hole by which each step of quilting moves the progress bar. It is small, because
# the hole may still be left to patches.
_QUILT_STEP = 0.03
_TILE = 256  # thin parts are interpolated in squares of this side
# Pieces with this many blocks get a thread each. Smaller ones would only fight for the interpreter,
# and larger ones, which take much memory, have all the threads in turn.
_SMALL, _LARGE = 2**5, 2**11


def fill_holes(job: Job, random_state: Seed, n_jobs: int | None, verbose: bool) -> None:
    """Fill the job's hole, in the pixels of its surface."""
    seed, total = int(as_generator(random_state).integers(2**63)), int(np.count_nonzero(job.hole))
    with open_workers(n_jobs) as workers, progress(total, "Filling", "px", verbose) as bar:
        _Filler(job, seed, _Tally(bar, total).add).run(workers)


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
    """Decides which part of the holes is filled in which way, and writes the results."""

    def __init__(self, job: Job, seed: int, advance: Callable[[float], object]) -> None:
        self._job, self._surface, self._seed, self._advance = job, job.surface, seed, advance
        regularity = Regularity(job.lattice, job.surface.pixels, ~job.hole)
        self._scene = Scene(job.surface, job.wrap, job.hole.copy(), ~job.hole, regularity)
        self._patcher = Patcher(self._scene, seed, advance)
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
            workers.map(
                self._patcher.interpolate, [t for t in tiles if scene.pending[t.slices].any()]
            )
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
            self._patcher.copy_from(job.source)
        rest = scene.pending.copy()
        for layer in layers(rest, n_sources):
            for turn in plan(layer, job.wrap, layer is not rest) if layer.any() else ():
                self._write(self._take_turn(layer, turn, workers))
        if self._patcher.lacks_patches:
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

        def fill(job: Job, advance: Callable[[float], object]) -> None:
            total = np.count_nonzero(job.hole)
            _Filler(job, self._seed, lambda n: advance(n / total)).run(workers)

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
        results = workers.map(functools.partial(self._patcher.patch, layer, Workers()), shared)
        return results + [self._patcher.patch(layer, workers, p) for p in turn if p not in shared]

    def _write(self, results: list[Result]) -> None:
        for places, values, sources in results:
            self._surface.pixels[places] = values
            if self._surface.sources is not None and sources is not None:
                self._surface.sources[places] = np.column_stack(sources)
            self._scene.pending[places] = False
