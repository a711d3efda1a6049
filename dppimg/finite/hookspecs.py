"""The two hooks that plugins implement, and what the objects that they return must offer."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import pluggy

from .._core.typing import Rng

if TYPE_CHECKING:
    from .kernel import FiniteKernel

hookspec = pluggy.HookspecMarker("dppimg")
hookimpl = pluggy.HookimplMarker("dppimg")


class Sampler(Protocol):
    """What `Backend.prepare` returns."""

    def sample(self, rng: Rng) -> Any:
        """Return distinct integer indices, in any order. All randomness must come from `rng`."""


class Backend(Protocol):
    """A way to sample a finite DPP."""

    #: What users pass as `backend=`.
    name: str
    #: Whether the draws follow the DPP's law, up to rounding.
    exact: bool

    def supports(self, kernel: "FiniteKernel", size: int | None) -> bool:
        """Whether it can sample this kernel; `size` is an int for a k-DPP, else None."""

    def prepare(self, kernel: "FiniteKernel", size: int | None) -> Sampler:
        """Do the work that draws share. The user's `backend_params` come as keywords."""


class PatchKernel(Protocol):
    """A way to make a DPP on the patches of images."""

    #: What users pass as `kernel=`.
    name: str

    def build(self, patches: Any, size: int, bandwidth: Any, rng: Rng) -> Any:
        """Return a `FiniteKernel` with one item a patch, or a `dppimg.patches.PatchDPP`.

        `patches` is a `dppimg.patches.PatchSet`. The kernel is rescaled to `size` afterwards.
        """


@hookspec
def dppimg_sampler_backends() -> Sequence[Backend]:
    """Return the sampler backends that this plugin adds."""
    return []


@hookspec
def dppimg_patch_kernels() -> Sequence[PatchKernel]:
    """Return the patch kernels that this plugin adds."""
    return []
