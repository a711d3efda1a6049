"""Quilting where small patches would melt the shapes: in deep holes, and in the band of a tile."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._core.grids import Window, Wrap, block_sums, dilate
from ..._core.threads import Workers
from ..._core.typing import Array
from ...quilting import PreparedExemplar, holes
from ...quilting.exemplar.sizes import WORTHWHILE_STEP, usual_step
from ...quilting.layout.proportions import hold_contrast
from ..blending.fairing import stiffness
from ..inputs.scale import Scale
from ..inputs.surface import Surface
from .ground import RARER, RIM, marks_to_avoid
from .regularity import Regularity

#: A hole is deep, and may be quilted, from this share of the side of a square with the area of its
#: sources.
DEEP = 0.15
# About this many pixels are examined to decide whether a picture is one texture.
_SAMPLE = 2**16
# In a hole that is this many steps wide, the rim no longer sets the contrast of the middle.
_WIDE = 4
# The picture is cut into this many blocks each way. In one texture, they all look alike.
_N_BLOCKS = 4
# The limit on unevenness for one texture. Unevenness is the share of the variance that lies between
# the blocks' colours, plus the relative deviation of their roughness. Flat artwork has the higher
# limit, because small patches would make scraps of its shapes.
_MOST_UNEVEN, _MOST_UNEVEN_IF_DRAWN = 0.37, 0.7
# A rim counts as a blank margin if it has under this share of the picture's density of ink.
_BLANK = 0.15


def deep_part(hole: Array, n_sources: int) -> Array | None:
    """The connected parts of a hole that are deep for what may be copied; None if none is."""
    least = DEEP * n_sources**0.5
    if np.count_nonzero(hole) <= np.pi / 4 * least**2 or hole.all():  # a corner's quarter disc
        return None
    step = max(int(least // 8), 1)
    sample = hole[::step, ::step]
    is_deep = sample if sample.all() else step * ndimage.distance_transform_edt(sample) > least
    if not is_deep.any():
        return None
    labels, _ = ndimage.label(hole)
    return np.isin(labels, np.unique(labels[::step, ::step][is_deep]))


def may_be_built(surface: Surface, known: Array) -> bool:
    """Whether a sample of a picture looks like one surface, and so is worth a lattice search."""
    step = int((known.size / _SAMPLE) ** 0.5) + 1
    pixels, known = surface.readable(surface.pixels[::step, ::step], known[::step, ::step])
    if not known.any():
        return False
    planes = np.moveaxis(Scale.of([(pixels, known)]).working(pixels, known), -1, 0)
    return looks_even(planes, known, bool(surface.is_copied.all()))


def looks_even(planes: Array, allowed: Array, is_drawn: bool) -> bool:
    """Whether the allowed pixels of (C, H, W) values are one texture, in colour and roughness."""
    side = max(np.count_nonzero(allowed) ** 0.5 / _N_BLOCKS, 1)
    rows, columns = (n // max(round(n / side), 1) for n in allowed.shape)
    zoom = rows, columns
    counts = block_sums(allowed, zoom)
    is_full = counts > rows * columns / 3
    if np.count_nonzero(is_full) < _N_BLOCKS:
        return False
    means = block_sums(planes, zoom)[:, is_full] / counts[is_full]
    steps = sum(
        np.abs(np.diff(plane, axis=0)[:, 1:]) + np.abs(np.diff(plane)[1:]) for plane in planes
    )
    pairs = np.pad(allowed[1:, 1:] & allowed[:-1, 1:] & allowed[1:, :-1], (1, 0))
    rough = block_sums(np.pad(steps, (1, 0)) * pairs, zoom)[is_full] / counts[is_full]
    variance = sum(plane[allowed].var() for plane in planes)
    if not (variance and rough.any()):
        return False
    most = _MOST_UNEVEN_IF_DRAWN if is_drawn else _MOST_UNEVEN
    return bool(means.var(axis=1).sum() / variance + rough.std() / rough.mean() < most)


@dataclass(frozen=True)
class Drafter:
    """Quilts into a surface, from the `allowed` pixels of itself or of another picture."""

    surface: Surface
    scale: Scale
    #: The surface's (C, H, W) working values, and which of them are known.
    planes: Array
    known: Array
    #: The (H', W', C) pixels that are copied, their working values, and which may be.
    source: Array
    source_planes: Array
    allowed: Array
    regularity: Regularity
    #: Where the surface's first pixel lies in the picture that `regularity` describes.
    corner: tuple[int, int] = (0, 0)

    @classmethod
    def of(
        cls,
        surface: Surface,
        known: Array,
        source: Array | None,
        allowed: Array,
        regularity: Regularity,
    ) -> "Drafter":
        source = surface.pixels if source is None else source
        parts = [surface.readable(surface.pixels, known), surface.readable(source, allowed)]
        scale = Scale.of(parts)
        planes = source_planes = np.moveaxis(scale.working(*parts[0]), -1, 0).copy()
        if source is not surface.pixels or not np.array_equal(known, allowed):
            source_planes = np.moveaxis(scale.working(*parts[1]), -1, 0).copy()
        return cls(
            surface, scale, planes, parts[0][1], source, source_planes, parts[1][1], regularity
        )

    def is_one_texture(self) -> bool:
        """Whether the source looks the same all over."""
        return looks_even(self.source_planes, self.allowed, bool(self.surface.is_copied.all()))

    def marks_beside(self, rim: Array, rarer: float = _BLANK) -> Array | None:
        """All that is not ground, if this rim lies in a blank margin."""
        values = np.moveaxis(self.planes, 0, -1)
        joints = functools.partial(self.regularity.joints, Window(*self.corner, *rim.shape))
        found = marks_to_avoid(values, self.known, rim & self.known, joints, rarer)
        return None if found is None else self.known & ~found.ground

    def exemplar(self, shortest: int) -> PreparedExemplar | None:
        """None if there is no room for pieces this far apart, or they would leave creases.

        That is in very smooth data, such as elevations, whose slopes only patches can join.
        """
        is_data = len(self.planes) == 1 and not self.surface.is_copied.all()
        if (
            is_data
            and stiffness(self.planes[0, ..., None], self.known)
            and not self.regularity.is_stated
        ):
            return None
        step = usual_step(self.allowed)
        if step < shortest:
            return None
        choice = self.regularity.lattice if self.is_own else self.regularity.choice
        exemplar = PreparedExemplar.fit(
            self.source_planes,
            self.allowed,
            step,
            choice,
            may_shrink=True,
            seeks_courses=self.is_own and self.regularity.choice is not None,
        )
        if self.is_own and exemplar.pattern and np.count_nonzero(exemplar.pattern.frequencies) == 1:
            # Level or upright lines are best continued from their own rows, however equal they are.
            return replace(
                exemplar, course_axis=int(np.flatnonzero(exemplar.pattern.frequencies)[0])
            )
        return exemplar

    @property
    def is_own(self) -> bool:
        """Whether the source is the surface itself."""
        return self.source is self.surface.pixels

    def lay(
        self, exemplar: PreparedExemplar, hole: Array, wrap: Wrap, seed: int, workers: Workers
    ) -> holes.Draft:
        given = self.known & ~hole
        return holes.lay(
            exemplar, self.planes, given, hole, wrap, seed, workers, is_own=self.is_own
        )

    def suits_pieces(self) -> bool:
        """Whether the source is one texture, by its looks or by a lattice that holds all over."""
        regularity = self.regularity
        return (
            regularity.is_stated
            or self.is_one_texture()
            or (self.is_own and regularity.is_rigid_grid)
        )

    def write(self, draft: holes.Draft, hole: Array, wrap: Wrap) -> Array:
        """Join a draft to the surface, and store it in the hole. Returns what is left to mend."""
        values, joint = draft.joined(self.planes, self.known & ~hole, hole, wrap)
        place, surface = draft.window.slices, self.surface
        inside, copies = hole[place], None
        if surface.needs_copy.any() or surface.sources is not None:
            y, x = np.divmod(draft.sources()[inside], self.source.shape[1])
            copies = self.source[y, x]
            if surface.sources is not None:
                corner = self.corner if self.is_own else (0, 0)
                surface.sources[place][inside] = np.column_stack([y, x]) + corner
        surface.pixels[place][inside] = surface.compose(
            self.scale.stored(values[:, inside].T), copies
        )
        left = np.zeros_like(hole)
        left[place] = joint
        return left

    def fill(
        self,
        hole: Array,
        wrap: Wrap,
        seed: int,
        workers: Workers,
        step_done: Callable[[], object],
        *,
        is_deep: bool,
    ) -> Array:
        """Quilt a hole in one texture. Returns what is left of it.

        Unless it `is_deep`, only a rigid lattice or courses make that better than patches.
        """
        if is_deep and not self.suits_pieces():
            return hole
        if self.marks_beside(dilate(hole, RIM), _BLANK if is_deep else RARER) is not None:
            return hole
        step_done()
        if (exemplar := self.exemplar(WORTHWHILE_STEP)) is None:
            return hole
        if not (is_deep or exemplar.course_axis is not None or self.regularity.is_rigid):
            return hole
        step_done()
        if np.count_nonzero(hole) > (_WIDE * exemplar.step) ** 2 and exemplar.course_axis is None:
            exemplar = hold_contrast(exemplar, np.random.default_rng(seed), workers)
        draft = self.lay(exemplar, hole, wrap, seed, workers)
        step_done()
        return self.write(draft, hole, wrap)
