"""The three hooks that plugins implement, and what the objects that they return must offer."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import pluggy

from .._core.typing import Array, Rng

if TYPE_CHECKING:
    from .kernel import FiniteKernel

hookspec = pluggy.HookspecMarker("dppimg")
hookimpl = pluggy.HookimplMarker("dppimg")


class Sampler(Protocol):
    """What `Backend.prepare` returns.

    Examples
    --------
    >>> class FairCoins:
    ...     # The DPP with K = I / 2, on five items.
    ...     def sample(self, rng):
    ...         return [item for item in range(5) if rng.random() < 0.5]
    """

    def sample(self, rng: Rng) -> Any:
        """Return distinct integer indices, in any order. All randomness must come from `rng`."""


class Backend(Protocol):
    """A way to sample a finite DPP.

    Examples
    --------
    >>> import dppimg
    >>> backend = dppimg.get_backend("spectral")
    >>> class Logged:
    ...     name, exact = "logged", True
    ...     def supports(self, kernel, size):
    ...         return backend.supports(kernel, size)
    ...     def prepare(self, kernel, size):
    ...         print(kernel.n_items, "items")
    ...         return backend.prepare(kernel, size)
    >>> sampler = dppimg.DPPSampler(2, backend=Logged()).fit([[0.0], [1.0], [2.0]])
    3 items
    """

    #: What users pass as `backend=`.
    name: str
    #: Whether the draws follow the DPP's law, up to rounding.
    exact: bool

    def supports(self, kernel: "FiniteKernel", size: int | None) -> bool:
        """Whether it can sample this kernel; `size` is an int for a k-DPP, else None."""

    def prepare(self, kernel: "FiniteKernel", size: int | None) -> Sampler:
        """Do the work that draws share. The user's `backend_params` come as keywords."""


class PatchKernel(Protocol):
    """A way to make a DPP on the patches of images.

    Examples
    --------
    >>> import dppimg
    >>> class Linear:
    ...     name = "linear"
    ...     def build(self, patches, size, bandwidth, rng):
    ...         return dppimg.FiniteKernel.from_features(patches[:])
    """

    #: What users pass as `kernel=`.
    name: str

    def build(self, patches: Any, size: int, bandwidth: Any, rng: Rng) -> Any:
        """Return a `FiniteKernel` with one item a patch, or a `dppimg.patches.PatchDPP`.

        `patches` is a `dppimg.patches.PatchSet`. The kernel is rescaled to `size` afterwards.
        """


class EmbeddingModel(Protocol):
    """What `Embedder.prepare` returns.

    Examples
    --------
    >>> class MeanColor:
    ...     side = 16
    ...     def embed(self, images):
    ...         return [image.mean(axis=(0, 1)) for image in images]
    """

    #: The pixels that it wants on the shorter side of each picture.
    side: int

    def embed(self, images: Sequence[Array]) -> Any:
        """Return (n, d) floats for n upright (H, W, 3) uint8 sRGB arrays, whose shapes differ."""


class Embedder(Protocol):
    """A way to describe a picture by a row of numbers, so that like pictures have near rows.

    Examples
    --------
    >>> class MeanColor:
    ...     name, side = "mean-color", 16
    ...     def prepare(self):
    ...         return self  # it has no weights, so it can be its own model
    ...     def embed(self, images):
    ...         return [image.mean(axis=(0, 1)) for image in images]
    """

    #: What users pass as `embedder=`.
    name: str

    def prepare(self) -> EmbeddingModel:
        """Load the model. The user's `embedder_params` come as keywords."""


@hookspec
def dppimg_sampler_backends() -> Sequence[Backend]:
    """Return the sampler backends that this plugin adds."""
    return []


@hookspec
def dppimg_patch_kernels() -> Sequence[PatchKernel]:
    """Return the patch kernels that this plugin adds."""
    return []


@hookspec
def dppimg_image_embedders() -> Sequence[Embedder]:
    """Return the image embedders that this plugin adds."""
    return []
