"""Quilting into a hole, so as to continue the picture around it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._core.grids import Window, Wrap, bounding_window, box_blur, dilate
from .._core.progress import check_cancelled
from .._core.threads import Workers
from .._core.typing import Array
from .exemplar.prepared import PreparedExemplar
from .lattice.courses import continued_rows, course_profile
from .lattice.pattern import Pattern
from .layout.catalog import PieceCatalog
from .layout.targets import PatternTarget, RimTarget, Target
from .pieces.features import UNIT
from .pieces.grid import Grid, GridAxis
from .quilt import Quilt
from .seams.levelling import broad_gaps

# The width, in pixels, of the ring around a hole on which the quilt is compared with the picture.
_RIM = 3
# The difference in light is estimated at knots along that ring: this many in each step, from this
# many pixels each. More knots follow the light more closely, and the texture too.
_KNOTS_A_STEP = 4
_N_SAMPLES = 200
# The light at a pixel of the hole is interpolated from this many of the nearest knots.
_N_NEAREST = 48
# Farther than this share of a step from the ring, the pieces keep their own light.
_REACH = 0.5
# A small difference that remains on the ring is spread over this many pixels.
_FADE = 2.0
# In a tile, a pattern that misses a whole number of cycles by no more than this is made to wrap.
_WORST_SLIP = 0.15
# Differences are averaged over this share of a step, so that grain does not count as a mismatch.
_SHAPE = 0.12
# A difference over this many standard deviations of the colours means that two shapes fail to meet.
# Lower values mend more of the ring with patches, which takes longer.
_MISMATCH = 0.55
# Such a mismatch is mended to a depth of this share of a step, within the limits in pixels below.
_JOINT = 0.14
# Differences above this quantile are put down to a joint, and not to a change of tone.
_USUAL_GAP = 0.75
_NARROWEST_JOINT, _WIDEST_JOINT = 5, 32  # pixels


@dataclass(frozen=True)
class Draft:
    """A quilt on a window of a picture, which holds a hole and its rim."""

    window: Window
    #: (C, h, w), with the quilt also outside the hole.
    values: Array
    exemplar: PreparedExemplar
    #: Gives the (h, w) flat positions, in the exemplar, of the pixels that the pieces show.
    sources: Callable[[], Array]
    #: Whether its shapes are sure to meet the picture's, so that only their tones can differ.
    is_in_phase: bool = False

    def joined(self, planes: Array, given: Array, hole: Array, wrap: Wrap) -> tuple[Array, Array]:
        """The (C, h, w) values, levelled to the picture's `given` pixels, and the (h, w) joint.

        Rigid pieces cannot meet a whole rim. The joint is the part of the hole beside the shapes
        that they do not continue, and is left for small patches to fill.
        """
        place, exemplar = (..., *self.window.slices), self.exemplar
        margins = [exemplar.step // 2 * wraps for wraps in wrap]
        values, picture, given, hole = (
            _wrapped(each, margins)
            for each in (self.values, planes[place], given[place], hole[place])
        )
        rim, joint = given & dilate(hole, _RIM), np.zeros_like(hole)
        if rim.any():
            values += _light(picture[:, rim] - values[:, rim], rim, exemplar.step)
            depth = min(max(_JOINT * exemplar.step, _NARROWEST_JOINT), _WIDEST_JOINT)
            if self.is_in_phase:  # patches would only lose the thin joints
                usual = np.quantile(np.abs(picture[:, rim] - values[:, rim]), _USUAL_GAP)
                _spread(
                    values, np.clip(picture, values - usual, values + usual), rim, depth / 2, np.inf
                )
            if (is_odd := _join(values, picture, rim, exemplar)).any() and not self.is_in_phase:
                joint = hole & (ndimage.distance_transform_edt(~is_odd) <= depth)
        inner = (..., *Window(margins[0], margins[1], *self.window.shape).slices)
        return values[inner], joint[inner]


def lay(
    exemplar: PreparedExemplar,
    planes: Array,
    given: Array,
    hole: Array,
    wrap: Wrap,
    seed: int,
    workers: Workers,
    *,
    is_own: bool = False,
) -> Draft:
    """A quilt that continues the `given` (C, H, W) values into a hole, and wraps as they do.

    With `is_own`, the exemplar is that picture itself.
    """
    window = Window(0, 0, *hole.shape)
    if not any(wrap):
        window = bounding_window(hole).grow(_RIM).inside(hole.shape)
    rows, columns = (
        GridAxis.around(n, exemplar.step) if wraps else GridAxis(exemplar.step)
        for n, wraps in zip(hole.shape, wrap, strict=True)
    )
    rows_shown = None
    if is_own and exemplar.course_axis is not None:
        exemplar, rows_shown = _with_all_courses(exemplar)
    catalog = PieceCatalog(exemplar, Grid(rows, columns))
    # Cells are centred on a tile's edges, or else on the hole, so that a small one takes one piece.
    down = 0 if wrap[0] else -window.top - window.height // 2
    right = 0 if wrap[1] else -window.left - window.width // 2

    around, margins = (
        window.grow(exemplar.step).inside(hole.shape),
        [exemplar.step * w for w in wrap],
    )
    given = _wrapped(given[around.slices], margins)
    features = exemplar.describer.describe(_wrapped(planes[(..., *around.slices)], margins), given)
    top, left = around.top + down - margins[0], around.left + right - margins[1]
    targets: list[Target] = [RimTarget(catalog, features, given, (top, left))]
    if (pattern := _pattern(exemplar, hole.shape, wrap)) is not None:
        if is_own and pattern.is_rigid:
            pattern = pattern.moved(-down, -right)
        else:
            pattern = pattern.matched(features, given).moved(-top, -left)
        targets.append(PatternTarget(catalog, pattern))
    place = window.moved(down, right)
    axis = exemplar.course_axis or 0
    origin = None if rows_shown is None else exemplar.step - (down, right)[axis]
    quilt = Quilt(catalog, place, targets, seed, workers, is_free=False, origin=origin)

    def sources() -> Array:
        if rows_shown is None:
            return quilt.sources(place)
        places = list(np.divmod(quilt.sources(place), exemplar.mask.shape[1]))
        places[axis] = rows_shown[places[axis]]
        return places[0] * hole.shape[1] + places[1]

    is_in_phase = origin is not None or (is_own and pattern is not None and pattern.is_rigid)
    return Draft(window, quilt.render(place), exemplar, sources, is_in_phase)


def _with_all_courses(exemplar: PreparedExemplar) -> tuple[PreparedExemplar, Array]:
    """Return an exemplar padded to every course of the canvas, and the rows that it shows.

    It has a step more each way, so any cell can take its piece from its own rows.
    """
    axis = exemplar.course_axis or 0
    known = np.flatnonzero(exemplar.mask.any(axis=1 - axis))
    wanted = np.arange(-exemplar.step, exemplar.mask.shape[axis] + exemplar.step)
    profile = course_profile(exemplar.features, exemplar.mask, axis)
    rows = continued_rows(profile, int(known[0]), int(known[-1]), wanted)
    planes, features = (each.take(rows, 1 + axis) for each in (exemplar.planes, exemplar.features))
    mask = exemplar.mask.take(rows, axis)
    return replace(exemplar, planes=planes, features=features, mask=mask, pattern=None), rows


def _pattern(exemplar: PreparedExemplar, shape: tuple[int, ...], wrap: Wrap) -> Pattern | None:
    """The exemplar's pattern, unless the picture wraps where that does not repeat."""
    if exemplar.pattern is None:
        return None
    cycles = exemplar.pattern.frequencies * shape
    if np.abs(cycles - np.rint(cycles)).max(initial=0, where=wrap) > _WORST_SLIP:
        return None
    # It keeps its phase in the middle, so that each edge has half of the slip.
    whole, (down, right) = np.where(wrap, np.rint(cycles), cycles) / shape, (n // 2 for n in shape)
    return replace(exemplar.pattern.moved(down, right), frequencies=whole).moved(-down, -right)


def _wrapped(planes: Array, margins: list[int]) -> Array:
    """A copy, with margins in which its last two axes repeat."""
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(n, n) for n in margins], "wrap")


def _light(gaps: Array, rim: Array, step: int) -> Array:
    """A smooth (C, h, w) field that has the broad part of the rim's (C, n) gaps."""
    from scipy.spatial import KDTree  # slow to import, and not needed for a new texture

    spacing, places = max(step // _KNOTS_A_STEP, 1), np.argwhere(rim)
    knots = places[np.unique(places // spacing @ (rim.shape[1], 1), return_index=True)[1]]
    every = max(_RIM * step // _N_SAMPLES, 1)  # so that a knot's samples span about a step
    places, gaps = places[::every], gaps[:, ::every]
    near = KDTree(places).query(knots, np.arange(min(_N_SAMPLES, len(places))) + 1)[1]
    levels = broad_gaps(gaps[:, near])
    # Inverse cubes of the distances are close to the harmonic weights.
    nodes = np.mgrid[: len(rim) + spacing : spacing, : rim.shape[1] + spacing : spacing]
    distances, near = KDTree(knots).query(
        np.moveaxis(nodes, 0, -1), np.arange(min(_N_NEAREST, len(knots))) + 1
    )
    weights = (distances + spacing / 2) ** -3.0
    field = (
        (levels[:, near] * weights).sum(axis=-1) / (weights.sum(axis=-1) + (_REACH * step) ** -3.0)
    ).astype(np.float32)
    for axis, length in zip((1, 2), rim.shape, strict=True):
        check_cancelled()
        index, rest = np.divmod(np.arange(length), spacing)
        share = np.expand_dims(rest.astype(np.float32) / spacing, 2 - axis)
        field = (
            field.take(index, axis) * (1 - share) + field.take(index + 1, axis, mode="clip") * share
        )
    return field


def _join(values: Array, picture: Array, rim: Array, exemplar: PreparedExemplar) -> Array:
    """Spread the rim's small gaps a little way into the values, and return where it has large."""
    largest, side = _MISMATCH * UNIT / exemplar.describer.gain, max(int(_SHAPE * exemplar.step), 7)
    shares = ndimage.uniform_filter(rim.astype(np.float32), side)[rim]
    squares = np.zeros(len(shares), np.float32)
    for plane, wanted in zip(values, picture, strict=True):
        check_cancelled()
        gaps = np.where(rim, wanted - plane, np.float32(0))
        squares += np.square(ndimage.uniform_filter(gaps, side)[rim] / shares)
    _spread(values, picture, rim, _FADE, largest)
    is_odd = np.zeros_like(rim)
    is_odd[rim] = squares > largest**2
    return is_odd


def _spread(values: Array, picture: Array, rim: Array, sigma: float, largest: float) -> None:
    """Add to the values their gaps to the picture on the rim, fading over about `sigma` pixels."""
    blur = functools.partial(ndimage.gaussian_filter if sigma <= _FADE else box_blur, sigma=sigma)
    weights = blur(rim.astype(np.float32)) + np.float32(0.03 * _FADE / sigma)
    for plane, wanted in zip(values, picture, strict=True):
        check_cancelled()
        gaps = np.where(rim, wanted - plane, np.float32(0))
        plane += (blur(gaps) / weights).clip(-largest, largest)
