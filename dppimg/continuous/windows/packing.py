"""A scattered window's islands, moved side by side."""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from .shapes import Window


@dataclass(frozen=True)
class Packing:
    """A map into a box of `sides` at the origin. It keeps every distance under its gap."""

    #: (n, 2): the corners of each island's box, and where the lower one goes.
    lower: Array
    upper: Array
    places: Array
    sides: Array

    @classmethod
    def of(cls, window: Window, gap: float) -> "Packing | None":
        """The islands in rows, `gap` apart. None unless that saves half of the window's box."""
        islands = sorted(window.islands(gap), key=lambda island: -island.sides[-1])
        if len(islands) < 2:
            return None
        lower, sides = np.array([(each.lower, each.sides) for each in islands]).swapaxes(0, 1)
        width = max(np.sqrt((sides + gap).prod(axis=1).sum()), sides[:, 0].max())
        places, x, y, next_row = np.zeros_like(lower), 0.0, 0.0, 0.0
        for place, (across, up) in zip(places, sides, strict=True):
            if x + across > width:
                x, y = 0.0, next_row
            place[:] = x, y
            x, next_row = x + across + gap, max(next_row, y + up + gap)
        packed = (places + sides).max(axis=0)
        is_worth = 2 * (packed + gap).prod() < (window.sides + gap).prod()
        return cls(lower, lower + sides, places, packed) if is_worth else None

    def __call__(self, points: Array) -> Array:
        """Each of (n, 2) points, moved as the nearest island is."""
        outside = np.maximum(self.lower - points[:, None], points[:, None] - self.upper)
        nearest = outside.max(axis=2).argmin(axis=1)
        return points + (self.places - self.lower)[nearest]
