"""A fitted quilted model, and how it fills a hole."""

from dataclasses import dataclass, replace

import numpy as np

from ...._core.grids import Window
from ...._core.typing import Array
from ....quilting import Quilter, holes
from ....retouch.filling import fill_holes
from ....retouch.inputs.surface import Surface
from ....retouch.planning.job import Job
from ...exemplar.levels import first_rows, locate
from ..canvas import Canvas


@dataclass(frozen=True)
class QuiltedScale:
    #: (J, size, size, C) working values.
    atoms: Array
    weights: Array
    misplaced_mass: float


@dataclass(frozen=True)
class QuiltedModel:
    #: Its exemplar holds the exemplars one under the other, with an empty row after each.
    quilter: Quilter
    #: The rows and columns of each.
    shapes: list[tuple[int, ...]]
    #: There is one scale.
    scales: list[QuiltedScale]

    @property
    def images(self) -> list[Array]:
        """The exemplars as (H, W, C) working values."""
        image = np.moveaxis(self.quilter.exemplar.planes, 0, -1)
        return [image[window.slices] for window in self._windows()]

    @property
    def masks(self) -> list[Array]:
        return [self.quilter.exemplar.mask[window.slices] for window in self._windows()]

    def atoms(self) -> list[Array]:
        return [scale.atoms for scale in self.scales]

    def locate(self, places: Array) -> Array:
        """(3, ...): the exemplar, the row and the column of flat positions in the exemplar."""
        return locate(places, self.quilter.exemplar.mask.shape[1], first_rows(self.images, 1))

    def fill(self, canvas: Canvas, values: Array, hole: Array, verbose: bool) -> None:
        """Draw into the hole of (H, W, C) working values."""
        # Meeting the rim matters more than not repeating.
        exemplar, planes = replace(self.quilter.exemplar, repulsion=0.0), np.moveaxis(values, -1, 0)
        draft = holes.lay(
            exemplar, planes, ~hole, hole, (False, False), canvas.seed, canvas.workers
        )
        place, joint = (..., *draft.window.slices), np.zeros_like(hole)
        quilt, joint[place] = draft.joined(planes, ~hole, hole, (False, False))
        np.copyto(planes[place], quilt, where=hole[place])
        source = np.moveaxis(exemplar.planes, 0, -1)
        job = Job(
            Surface.blended(values), joint, source=source, allowed=exemplar.mask, lattice=None
        )
        fill_holes(job, canvas.seed, canvas.workers.count, verbose)

    def _windows(self) -> list[Window]:
        tops = np.cumsum([0] + [height + 1 for height, _ in self.shapes]).tolist()
        return [Window(top, 0, *shape) for top, shape in zip(tops, self.shapes, strict=False)]
