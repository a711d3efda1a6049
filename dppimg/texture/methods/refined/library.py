"""The patches of one level of the exemplar, each with its descriptor and its class."""

import threading
from typing import NamedTuple

import numpy as np

from ...._core.grids import patch_corners
from ...._core.projection import squared_norms
from ...._core.threads import Workers, slices
from ...._core.typing import Array
from ...exemplar.levels import Level
from .. import maps
from .descriptors import Projector
from .guidance import LevelGuide

#: Each cluster is split by roughness into this many grades.
N_GRADES = 4

_FORBIDDEN = 2.0**30  # the cost of a patch that is not wholly in the exemplar
# A level of up to this many pixels describes all its patches at once. A larger one saves memory by
# describing each when it is first tried.
_HELD_WHOLE = 2**20
_BAND = 2**13  # patches whose descriptors stay in the cache


class PatchEntries(NamedTuple):
    """Some patches, one a row."""

    #: Rows [-e, |e|^2 / 2], so that `[q, 1]` times a row is (|q - e|^2 - |q|^2) / 2. A guide's
    #: part of q and of -e follows the last entry.
    table: Array
    #: The nearest atom.
    clusters: Array
    roughness: Array


class Guiding(NamedTuple):
    """What a guide adds to a level."""

    guide: LevelGuide
    #: The region of each atom, in rising order.
    atom_regions: Array
    gain: float

    def atoms_of(self, region: int) -> slice:
        return slice(*self.atom_regions.searchsorted([region, region + 1]).tolist())


class PatchDescriber:
    """Makes the entries of a level's patches. A patch is named by its flat top-left position."""

    def __init__(
        self, level: Level, basis: Array, atom_positions: Array, guiding: Guiding | None
    ) -> None:
        self.image, self.projector = np.ascontiguousarray(level.image), Projector(basis)
        self.usable, self.guiding = patch_corners(level.mask, self.projector.size).ravel(), guiding
        self.atoms = self.projector.of_patches(self.image, atom_positions)[0][:, :-1]

    def assign(self, rows: Array, potential: Array, regions: Array | None) -> Array:
        """The atom to which a transport map sends each row: one of its region's, if it has one."""
        rows, scores = rows[:, : self.projector.width], maps.score_matrix(self.atoms, potential)
        if self.guiding is None or regions is None:
            return maps.assign(rows, scores)
        clusters = np.empty(len(rows), np.intp)
        for region in np.flatnonzero(np.bincount(regions)).tolist():
            atoms, here = self.guiding.atoms_of(region), np.flatnonzero(regions == region)
            clusters[here] = atoms.start + maps.assign(rows[here], scores[:, atoms])
        return clusters

    def some(self, positions: Array, region: int | None = None) -> PatchEntries:
        """Of usable patches, each in a cluster of its own region unless another is given."""
        parts = [
            self._entries(
                positions[part], *self.projector.of_patches(self.image, positions[part]), region
            )
            for part in slices(len(positions), _BAND // 8)
        ]
        return PatchEntries(*map(np.concatenate, zip(*parts, strict=True)))

    def forbidden(self) -> Array:
        """The table row of a patch that may not be used."""
        n_more = 0 if self.guiding is None else self.guiding.guide.rows(np.zeros(1, int), 1).size
        row = np.zeros(self.projector.width + n_more, np.float32)
        row[self.projector.width - 1] = _FORBIDDEN
        return row

    def every(self, workers: Workers) -> PatchEntries:
        """Of all the positions, usable or not."""
        (height, width, _), size = self.image.shape, self.projector.size
        table = np.zeros((height, width, len(self.forbidden())), np.float32)
        entries = PatchEntries(
            table, np.zeros((height, width), np.intp), np.zeros((height, width), np.float32)
        )

        def fill(rows: slice) -> None:
            planes = np.ascontiguousarray(
                self.image[rows.start : rows.stop + size - 1].transpose(2, 0, 1)
            )
            rough = self.projector.roughness(planes)
            places = np.add.outer(
                np.arange(rows.start, rows.stop) * width, np.arange(rough.shape[1])
            )
            described = self.projector.of_grid(planes, 1).reshape(rough.size, -1)
            found = self._entries(places.ravel(), described, rough.ravel())
            for whole, part in zip(entries, found, strict=True):
                whole[rows, : rough.shape[1]] = part.reshape(*rough.shape, *part.shape[1:])

        workers.bands(fill, height - size + 1, max(_BAND // width, 2 * size))
        entries = PatchEntries(*(each.reshape(height * width, *each.shape[2:]) for each in entries))
        entries.table[~self.usable] = self.forbidden()
        return entries

    def _entries(
        self, positions: Array, rows: Array, roughness: Array, region: int | None = None
    ) -> PatchEntries:
        regions = None
        if self.guiding is not None:
            guide, _, gain = self.guiding
            rows = np.hstack([rows, guide.rows(positions, gain)])
            regions = guide.regions[positions] if region is None else np.full(len(rows), region)
        clusters = self.assign(rows, np.zeros(len(self.atoms)), regions)
        halves = np.rint((squared_norms(rows) - 1) / 2)
        np.negative(rows, out=rows)[:, self.projector.width - 1] = halves
        return PatchEntries(rows, clusters, roughness)

    @property
    def is_small(self) -> bool:
        return len(self.usable) <= _HELD_WHOLE


def classes_of(clusters: Array, roughness: Array, grades: Array) -> Array:
    """A class is a cluster, split by the limits in `grades` of its patches' roughness."""
    classes = clusters * N_GRADES
    for limits in grades.T:
        classes += roughness > limits.take(clusters)
    return classes


class Library:
    """Looks up the table rows and the classes of patches.

    A large level would take 128 bytes a pixel, and a synthesis tries few of its patches. So it
    starts empty and grows; what a patch is given does not depend on when it is asked for.
    """

    def __init__(
        self, describer: PatchDescriber, grades: Array, every: PatchEntries | None
    ) -> None:
        self.describer, self._grades = describer, grades
        self._slots: Array | None = None
        if every is None:
            self._table, self._classes = describer.forbidden()[None], np.zeros(1, np.intp)
            self._slots = np.where(describer.usable, np.int32(-1), np.int32(0))
            self._count, self._lock = 1, threading.Lock()
        else:
            self._table, self._classes = (
                every.table,
                classes_of(every.clusters, every.roughness, grades),
            )

    def look_up(self, positions: Array) -> tuple[Array, Array, Array]:
        """A table, the row in it of each position, and each position's class."""
        if self._slots is not None:
            rows = self._slots.take(positions)
            if (missing := rows < 0).any():
                self._add(self._slots, np.unique(positions[missing]))
                rows = self._slots.take(positions)
            positions = rows.astype(np.intp)
        return self._table, positions, self._classes.take(positions, mode="clip")

    def _add(self, slots: Array, positions: Array) -> None:
        entries = self.describer.some(positions)
        classes = classes_of(entries.clusters, entries.roughness, self._grades)
        with self._lock:
            new = slots.take(positions) < 0  # another thread may have been quicker
            start, stop = self._count, self._count + int(new.sum())
            if stop > len(self._table):
                room = min(4 * stop, len(slots) + 1)  # pages that are not written take no memory
                self._table, self._classes = (
                    _grown(a, start, room) for a in (self._table, self._classes)
                )
            self._table[start:stop], self._classes[start:stop] = entries.table[new], classes[new]
            slots[positions[new]], self._count = np.arange(start, stop), stop


def _grown(array: Array, used: int, length: int) -> Array:
    larger = np.empty((length, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger
