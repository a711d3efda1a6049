"""What a tool gives back."""

from dataclasses import dataclass, field
from typing import Any

from .._core.grids import Window
from ..io._open import Picture
from .commands import Step


@dataclass(frozen=True)
class Made:
    """A result, and how to make it from the shell."""

    #: One, or one for each map.
    pictures: list[Picture]
    #: That of its file's stem.
    ending: str
    step: Step
    #: The part that differs from the source, if the rest does not.
    window: Window | None = None
    #: What else the page is told of it.
    remarks: dict[str, Any] = field(default_factory=dict)
