"""`DPPPatchSubsampler`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_int
from .._core.fitting import fits_afresh
from .._core.images import ChannelAxis, ImageFormat, check_image, check_images
from .._core.random import as_generator
from .._core.typing import Array, Seed
from ..finite._plugins.registry import check_backend_name
from .extraction import PatchSet
from .nearest import average_patches, nearest_atoms, wasserstein_weights
from .ranges import channels_last, unit_ratio
from .selection import represent_patches, select_patches


class DPPPatchSubsampler(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Summarise images by a few diverse patches, each with the share of the image it stands for.

    Parameters
    ----------
    n_patches : int, default=100
        How many to draw. Images with fewer distinct patches give those that they have.
    patch_size : int, default=7
    kernel : str, default="intensity"
        `"intensity"`, `"pca"`, `"quality_diversity"`, `"optimized"`, `"uniform"` or a plugin's.
    fixed_size : bool, default=True
        If False, `n_patches` is the expected number.
    representative : bool, default=False
        Choose the patches that best stand for the others, as `dppimg.summarize` does, among five
        draws. That lowers the mean error by about a third.
    bandwidth : float, "median" or "auto", default="auto"
        Of the intensity and PCA kernels, as for `DPPSampler`.
    n_candidates : int or None, default=1000
        The size of the uniform pool that the DPP draws from, raised to twice `n_patches` if it
        is less. `None` draws from every patch.
    backend : str, default="auto"
    channel_axis : int, None or "auto", default="auto"
        With `"auto"`, a 3-D array is one image if its last axis is at most 4, else a stack.
    random_state : None, int, Generator or RandomState, default=None

    Attributes
    ----------
    patches_ : ndarray of shape (n, patch_size, patch_size) or (n, patch_size, patch_size, C)
        In the images' dtype.
    positions_ : ndarray of shape (n, 2)
        The row and column of each patch's top-left pixel.
    image_indices_ : ndarray of shape (n,)
        The image that each comes from.
    weights_ : ndarray of shape (n,)
        The Wasserstein weights: the share of all patches that are nearest to each.
    bandwidth_ : float or None
    is_exact_ : bool
        Whether the draw from the pool was exact. The Gaussian kernels are approximated beyond
        4,000 candidates, and the optimized one beyond 2,000.

    References
    ----------
    Launay (2020), "Discrete determinantal point processes and their application to image
    processing", PhD thesis, sections 4.2 and 4.3.2.

    Examples
    --------
    >>> from skimage.data import camera
    >>> subsampler = DPPPatchSubsampler(20, n_candidates=300, random_state=0).fit(camera())
    >>> subsampler.patches_.shape, subsampler.reconstruct(camera()).shape
    ((20, 7, 7), (512, 512))
    """

    representative = False  # the default, for older pickles too

    def __init__(
        self,
        n_patches: int = 100,
        *,
        patch_size: int = 7,
        kernel: Any = "intensity",
        fixed_size: bool = True,
        representative: bool = False,
        bandwidth: float | str = "auto",
        n_candidates: int | None = 1000,
        backend: Any = "auto",
        channel_axis: ChannelAxis = "auto",
        random_state: Seed = None,
    ) -> None:
        self.n_patches = n_patches
        self.patch_size = patch_size
        self.kernel = kernel
        self.fixed_size = fixed_size
        self.representative = representative
        self.bandwidth = bandwidth
        self.n_candidates = n_candidates
        self.backend = backend
        self.channel_axis = channel_axis
        self.random_state = random_state

    @fits_afresh
    def fit(self, images: Any, y: Any = None) -> Self:
        """Draw the patches from one image, a list of images or a stack, and weigh them."""
        size = check_int(self.n_patches, "n_patches")
        side = check_int(self.patch_size, "patch_size")
        pool = self.n_candidates
        check_backend_name(self.backend)
        pixels, form = check_images(images, self.channel_axis)
        everything = PatchSet([form.to_float(image) for image in pixels], side)
        selection = (represent_patches if self.representative else select_patches)(
            everything,
            size,
            as_generator(self.random_state),
            kernel=self.kernel,
            backend=self.backend,
            n_candidates=None if pool is None else max(check_int(pool, "n_candidates"), 2 * size),
            fixed_size=self.fixed_size or self.representative,
            bandwidth=self.bandwidth,
        )
        if not len(selection.patches):
            raise ValueError("The draw is empty; use fixed_size=True or a larger n_patches.")
        places = selection.patches.locate(slice(None))
        self._format, self._atoms = form, selection.patches[:]
        self._n_features_out = len(self._atoms)
        crops = [pixels[i][y : y + side, x : x + side] for i, y, x in zip(*places, strict=True)]
        self.patches_ = form.arrange(np.stack(crops))
        self.image_indices_, self.positions_ = places[0], np.column_stack(places[1:])
        self.weights_ = wasserstein_weights(everything, self._atoms)
        self.bandwidth_, self.is_exact_ = selection.bandwidth, selection.is_exact
        return self

    def predict(self, image: Any) -> Array:
        """The index of the nearest selected patch, at each patch position of one image."""
        check_is_fitted(self)
        pixels, form = check_image(image, self.channel_axis)
        return self._labels(pixels, self._reconcile([pixels], form))

    def transform(self, images: Any) -> Array:
        """For each image, the share of its patches that are nearest to each selected one."""
        check_is_fitted(self)
        patches = self._patches_of(*check_images(images, self.channel_axis))
        labels, _ = nearest_atoms(patches, self._atoms)
        ends = np.cumsum([np.prod(self._grid(image)) for image in patches.images])
        parts = np.split(labels, ends[:-1])
        return np.array([np.bincount(p, minlength=len(self._atoms)) / len(p) for p in parts])

    def reconstruct(self, image: Any) -> Array:
        """Replace each patch of an image by the nearest selected one, and average the overlaps."""
        check_is_fitted(self)
        pixels, form = check_image(image, self.channel_axis)
        atoms = self._atoms.reshape(len(self._atoms), self._side, self._side, -1).astype(float)
        form = self._reconcile([pixels], form)
        averaged = average_patches(self._labels(pixels, form), atoms * form.unit)
        return form.arrange(form.cast(averaged))

    def score(self, images: Any, y: Any = None) -> float:
        """Minus the mean squared distance to the nearest selected patch (E1); higher is better.

        It is a sum over a patch's pixels, so it does not compare across `patch_size`.
        """
        check_is_fitted(self)
        patches = self._patches_of(*check_images(images, self.channel_axis))
        return -float(nearest_atoms(patches, self._atoms)[1].mean(dtype=float))

    @property
    def _side(self) -> int:
        return round((self._atoms.shape[1] // self._format.n_channels) ** 0.5)

    def _grid(self, image: Array) -> tuple[int, int]:
        return image.shape[0] - self._side + 1, image.shape[1] - self._side + 1

    def _labels(self, pixels: Array, form: ImageFormat) -> Array:
        """`form` is already reconciled."""
        labels, _ = nearest_atoms(PatchSet([form.to_float(pixels)], self._side), self._atoms)
        return labels.reshape(self._grid(pixels))

    def _patches_of(self, pixels: list[Array], form: ImageFormat) -> PatchSet:
        form = self._reconcile(pixels, form)
        return PatchSet([form.to_float(image) for image in pixels], self._side)

    def _reconcile(self, pixels: list[Array], form: ImageFormat) -> ImageFormat:
        """The format, with the unit that puts the images on the scale of the fitted ones."""
        if form.n_channels != self._format.n_channels:
            raise ValueError(
                f"The image has {form.n_channels} channel(s) and the fitted ones had "
                f"{self._format.n_channels}; convert it, or fit again."
            )
        ratio = unit_ratio(pixels, channels_last(self.patches_, self._format))
        return replace(form, unit=ratio * self._format.unit)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
