"""Whether an exemplar has courses: rows or columns that run right through it, as planks do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ..._core.grids import bounding_window
from ..._core.typing import Array
from .pattern import Pattern

# The image is cut into this many parts along the courses, and those that do not touch are compared.
_N_PARTS = 4
#: How well the parts' profiles must correlate, and the share of a feature's variance that they must
#: hold. Lower values keep fainter joints whole, and leave each cell fewer pieces to choose from.
_ALIKE, _LEAST_SHARE = 0.55, 0.03
# Each third of the rows must hold this share of what the parts have in common.
_LEAST_IN_A_THIRD = 0.03
# This many rows at each end are ignored, because a scan often has a dark or light line there.
_RIM = 8
_FEWEST_ROWS = 64  # fewer may correlate by chance


def find_course_axis(features: Array, mask: Array, pattern: Pattern | None) -> int | None:
    """0 if the rows of (4, H, W) features are courses, 1 if the columns are, and else None.

    Only what a pattern leaves counts: equal courses can follow each other in any order.
    """
    if pattern is not None and pattern.frequencies[1].any():
        return None
    window = bounding_window(mask)
    if min(window.shape) < _FEWEST_ROWS:
        return None
    features, mask = features[(..., *window.slices)], mask[window.slices]
    pattern = pattern and pattern.moved(window.top, window.left)
    for axis in range(2):
        if pattern is not None and pattern.frequencies[0, 1 - axis]:
            continue
        regular: Array | int = 0
        if pattern is not None:
            rows = np.arange(mask.shape[axis])
            regular = pattern.sample(*np.roll([rows, 0 * rows], axis, 0))
        if _has_courses(features.swapaxes(1, 1 + axis), mask.swapaxes(0, axis), regular):
            return axis
    return None


def _has_courses(features: Array, mask: Array, regular: Array | int) -> bool:
    """Whether parts that lie far apart along the rows share a profile, beyond the `regular` one."""
    height, width = mask.shape
    sample, usable = features[..., :: width // 256 + 1], mask[:, :: width // 256 + 1]
    sums, counts = (
        np.array([part.sum(axis=-1) for part in np.array_split(each, _N_PARTS, axis=-1)])
        for each in (sample, usable)
    )
    if not usable.any(axis=1).all():  # several exemplars, or a mask that cuts one in two
        return False
    is_seen = (2 * counts > counts.max())[:, None]
    parts = (sums / np.maximum(counts, 1)[:, None] - regular) * is_seen
    slow, weights = (uniform_filter1d(each * 1.0, height // 8) for each in (parts, is_seen))
    parts = ((parts - slow / np.maximum(weights, 1e-6)) * is_seen)[..., _RIM:-_RIM]
    is_seen = is_seen[..., _RIM:-_RIM]
    first, second = [0, 0, 1], [2, 3, 3]
    n_pairs = np.count_nonzero(is_seen[first] & is_seen[second])
    if n_pairs < height:
        return False
    products = (parts[first] * parts[second]).sum(axis=0) / n_pairs
    shared = products.sum(axis=1)
    # A single border between two materials is no set of courses, so each third needs a joint.
    thirds = np.array([part.sum(axis=1) for part in np.array_split(products, 3, axis=1)])
    is_spread = thirds.min(axis=0) > _LEAST_IN_A_THIRD * shared
    is_alike = shared > _ALIKE * np.square(parts).sum(axis=(0, 2)) / np.count_nonzero(is_seen)
    return bool(
        (is_alike & is_spread & (shared > _LEAST_SHARE * sample[:, usable].var(axis=1) + 1)).any()
    )


def course_profile(features: Array, mask: Array, axis: int) -> Array:
    """(4, n): the features' whole means along each course."""
    counts = np.maximum(mask.sum(axis=1 - axis), 1)
    return features.sum(axis=2 - axis, dtype=np.int64) // counts


def continued_rows(profile: Array, first: int, last: int, wanted: Array) -> Array:
    """For each `wanted` row, the one from `first` to `last` that shows it or continues the courses.

    Beyond an end, the courses go on from the row before which they look most as they do there.
    """
    known = profile[:, first : last + 1].astype(float)
    length, span = known.shape[1], known.shape[1] // 3

    def period(rows: Array) -> int:
        windows = sliding_window_view(rows[:, : length - span // 2], span, axis=1)
        costs = np.square(windows - rows[:, None, -span:]).sum(axis=(0, 2))
        return length - span - int(costs.argmin())

    before, after = period(known[:, ::-1]), period(known)
    early, late = first + (wanted - first) % before, last - (last - wanted) % after
    return np.where(wanted < first, early, np.where(wanted > last, late, wanted))
