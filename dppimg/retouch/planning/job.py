"""What is to be filled, and from where."""

from dataclasses import dataclass
from typing import Any

from ..._core.grids import Wrap
from ..._core.typing import Array
from ..inputs.surface import Surface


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
