"""The guide that a synthesis follows: where it lies on the plane, whole or a part at a time."""

from dataclasses import dataclass, replace
from typing import Any

from ..._core.grids import Window
from ..._core.images import as_array
from .guides import GuideCode, GuidePlane, check_guide_shape, read_guide


@dataclass(frozen=True)
class TargetGuide:
    #: A NumPy or a Dask array.
    guide: Any
    #: Where its first pixel lies.
    corner: tuple[int, int]
    wraps: bool
    unit: float

    @classmethod
    def place(cls, guide: Any, code: GuideCode, window: Window, tileable: bool) -> "TargetGuide":
        """A guide starts at the plane's origin, unless it fits only as the window's own."""
        guide = check_guide_shape(guide if hasattr(guide, "dask") else as_array(guide, "The guide"))
        is_own = tuple(guide.shape[:2]) == window.shape
        if not is_own and (tileable or window.inside(guide.shape) != window):
            raise ValueError(
                f"The guide has shape {guide.shape[:2]}; it must have the texture's {window.shape}"
                f"{'' if tileable else ', or hold the whole window'}."
            )
        corner = (window.top, window.left) if is_own and not tileable else (0, 0)
        return cls(guide, corner, tileable, code.unit_for(guide))

    def around(self, window: Window, reach: int, n_levels: int) -> "TargetGuide":
        """The part that a window depends on, cut where all the levels have a pixel's edge."""
        if self.wraps:
            return self
        step = 2**n_levels
        wide = window.grow(reach + step)
        wide = Window(
            *(n // step * step for n in wide[:2]), *(n // step * step + step for n in wide.shape)
        )
        part = wide.moved(-self.corner[0], -self.corner[1]).inside(self.guide.shape)
        corner = self.corner[0] + part.top, self.corner[1] + part.left
        return replace(self, guide=self.guide[part.slices], corner=corner)

    def plane(self, code: GuideCode, n_levels: int) -> GuidePlane:
        level = code.encode(read_guide(self.guide), self.unit)
        return GuidePlane(code, level, self.corner, n_levels, self.wraps)
