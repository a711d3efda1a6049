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
from .catalog import Catalog
from .course_finding import continued_rows, course_profile
from .features import UNIT
from .grid import Axis, Grid
from .levelling import broad_gaps
from .pattern import Pattern
from .quilt import Quilt
from .stock import Stock
from .targets import PatternTarget, RimTarget, Target

_RIM = 3  # pixels around a hole, on which the quilt is compared with the picture
_KNOTS_A_STEP = 4  # along the rim, at which the gap in light is judged
_N_SAMPLES = 200  # for each
_N_NEAREST = 48  # knots from which the light at a place is interpolated
_REACH = 0.5  # of a step: farther from the rim, the pieces' own light takes over
_FADE = 2.0  # pixels over which a small remaining gap is spread
_WORST_SLIP = 0.15  # cycles: a pattern that wraps this nearly is made to
_SHAPE = 0.12  # of a step: gaps are averaged over this length, so that grain does not count
_MISMATCH = 0.55  # in deviations of the colours: a larger gap on the rim is between two shapes
_JOINT = 0.14  # of a step: how deep such a gap is mended
_USUAL_GAP = 0.75  # the quantile of the gaps over which they come from a joint, and not from a tone
_NARROWEST_JOINT, _WIDEST_JOINT = 5, 32  # pixels


@dataclass(frozen=True)
class Draft:
    """A quilt on a window of a picture, which holds a hole and its rim."""

    window: Window
    #: (C, h, w), with the quilt also outside the hole.
    values: Array
    stock: Stock
    #: Gives the (h, w) flat positions, in the stock, of the pixels that the pieces show.
    sources: Callable[[], Array]
    #: Whether its shapes are sure to meet the picture's, so that only their tones can differ.
    is_in_phase: bool = False

    def joined(self, planes: Array, given: Array, hole: Array, wrap: Wrap) -> tuple[Array, Array]:
        """The (C, h, w) values, levelled to the picture's `given` pixels, and the (h, w) joint.

        Rigid pieces cannot meet a whole rim. The joint is the part of the hole beside the shapes
        that they do not continue, and is left for small patches to fill.
        """
        place, stock = (..., *self.window.slices), self.stock
        margins = [stock.step // 2 * wraps for wraps in wrap]
        values, picture, given, hole = (
            _wrapped(each, margins)
            for each in (self.values, planes[place], given[place], hole[place])
        )
        rim, joint = given & dilate(hole, _RIM), np.zeros_like(hole)
        if rim.any():
            values += _light(picture[:, rim] - values[:, rim], rim, stock.step)
            depth = min(max(_JOINT * stock.step, _NARROWEST_JOINT), _WIDEST_JOINT)
            if self.is_in_phase:  # patches would only lose the thin joints
                usual = np.quantile(np.abs(picture[:, rim] - values[:, rim]), _USUAL_GAP)
                _spread(
                    values, np.clip(picture, values - usual, values + usual), rim, depth / 2, np.inf
                )
            if (is_odd := _join(values, picture, rim, stock)).any() and not self.is_in_phase:
                joint = hole & (ndimage.distance_transform_edt(~is_odd) <= depth)
        inner = (..., *Window(margins[0], margins[1], *self.window.shape).slices)
        return values[inner], joint[inner]


def lay(
    stock: Stock,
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

    With `is_own`, the stock is that picture itself.
    """
    window = Window(0, 0, *hole.shape)
    if not any(wrap):
        window = bounding_window(hole).grow(_RIM).inside(hole.shape)
    rows, columns = (
        Axis.around(n, stock.step) if wraps else Axis(stock.step)
        for n, wraps in zip(hole.shape, wrap, strict=True)
    )
    rows_shown = None
    if is_own and stock.course_axis is not None:
        stock, rows_shown = _with_all_courses(stock)
    catalog = Catalog(stock, Grid(rows, columns))
    # Cells are centred on a tile's edges, or else on the hole, so that a small one takes one piece.
    down = 0 if wrap[0] else -window.top - window.height // 2
    right = 0 if wrap[1] else -window.left - window.width // 2

    around, margins = window.grow(stock.step).inside(hole.shape), [stock.step * w for w in wrap]
    given = _wrapped(given[around.slices], margins)
    features = stock.describer.describe(_wrapped(planes[(..., *around.slices)], margins), given)
    top, left = around.top + down - margins[0], around.left + right - margins[1]
    targets: list[Target] = [RimTarget(catalog, features, given, (top, left))]
    if (pattern := _pattern(stock, hole.shape, wrap)) is not None:
        if is_own and pattern.is_rigid:
            pattern = pattern.moved(-down, -right)
        else:
            pattern = pattern.matched(features, given).moved(-top, -left)
        targets.append(PatternTarget(catalog, pattern))
    place = window.moved(down, right)
    axis = stock.course_axis or 0
    origin = None if rows_shown is None else stock.step - (down, right)[axis]
    quilt = Quilt(catalog, place, targets, seed, workers, is_free=False, origin=origin)

    def sources() -> Array:
        if rows_shown is None:
            return quilt.sources(place)
        places = list(np.divmod(quilt.sources(place), stock.mask.shape[1]))
        places[axis] = rows_shown[places[axis]]
        return places[0] * hole.shape[1] + places[1]

    is_in_phase = origin is not None or (is_own and pattern is not None and pattern.is_rigid)
    return Draft(window, quilt.render(place), stock, sources, is_in_phase)


def _with_all_courses(stock: Stock) -> tuple[Stock, Array]:
    """A stock that has every course of the canvas, and a step more each way, and the rows it shows.

    Any cell can then take its piece from its own rows.
    """
    axis = stock.course_axis or 0
    known = np.flatnonzero(stock.mask.any(axis=1 - axis))
    wanted = np.arange(-stock.step, stock.mask.shape[axis] + stock.step)
    profile = course_profile(stock.features, stock.mask, axis)
    rows = continued_rows(profile, int(known[0]), int(known[-1]), wanted)
    planes, features = (each.take(rows, 1 + axis) for each in (stock.planes, stock.features))
    mask = stock.mask.take(rows, axis)
    return replace(stock, planes=planes, features=features, mask=mask, pattern=None), rows


def _pattern(stock: Stock, shape: tuple[int, ...], wrap: Wrap) -> Pattern | None:
    """The stock's pattern, unless the picture wraps where that does not repeat."""
    if stock.pattern is None:
        return None
    cycles = stock.pattern.frequencies * shape
    if np.abs(cycles - np.rint(cycles)).max(initial=0, where=wrap) > _WORST_SLIP:
        return None
    # It keeps its phase in the middle, so that each edge has half of the slip.
    whole, (down, right) = np.where(wrap, np.rint(cycles), cycles) / shape, (n // 2 for n in shape)
    return replace(stock.pattern.moved(down, right), frequencies=whole).moved(-down, -right)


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


def _join(values: Array, picture: Array, rim: Array, stock: Stock) -> Array:
    """Spread the rim's small gaps a little way into the values, and return where it has large."""
    largest, side = _MISMATCH * UNIT / stock.describer.gain, max(int(_SHAPE * stock.step), 7)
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
