"""`TextureSynthesizer`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_option, check_pair, check_positive
from .._core.fitting import fits_afresh
from .._core.grids import Window
from .._core.images import (
    ChannelAxis,
    check_image,
    check_images,
    has_alpha,
)
from .._core.masks import doubt_hole, read_hole
from .._core.random import as_generator, next_draws
from .._core.threads import open_workers
from .._core.typing import Array, PathLike, Seed
from ..finite._plugins.registry import check_backend_name
from ..io import Metadata
from ..io._open import open_images, read_paths, refuse_no_data
from ..patches.selection import PATCH_KERNELS
from ..quilting.layout.repulsion import check_repulsion
from . import model_file
from .budget import check_fit
from .drawing import Order, Texture
from .exemplar import inputs
from .exemplar.levels import ValueRange
from .exemplar.targets import TargetGuide
from .methods.base import FitRequest
from .methods.canvas import Canvas
from .methods.choice import choose_method
from .methods.table import BY_NAME


class TextureSynthesizer(BaseEstimator):
    """Learn a texture from photographs, and draw any window of an endless new one.

    Parameters
    ----------
    method : {"auto", "quilted", "refined", "transport", "gaussian"}, default="auto"
        `"quilted"` lays large rigid pieces, so it keeps shapes whole. `"refined"` morphs small
        ones, so it varies more and can follow a guide. `"transport"` (Algorithm 6 of Launay's
        thesis) is soft. `"gaussian"` suits only fine, shapeless textures. `"auto"` quilts, unless
        there is a guide, or no room for pieces, or one of `patch_size`, `n_scales`, `source` and
        `guide_weight` is set, which quilting does not read; then it refines.
    piece_size : int or "auto", default="auto"
        For quilting, the step of the grid of pieces, in pixels: about a third of the exemplar's
        side, or less for fine grain. Larger pieces keep larger shapes, and repeat more.
    lattice : "auto", None, or array-like of shape (1, 2) or (2, 2), default="auto"
        How a regular exemplar repeats, so that its pattern is kept in line. `"auto"` searches for
        that, and `None` turns it off. Two (rows, columns) vectors, in pixels, state the shifts that
        take a unit to its neighbours: `[(20, 30), (0, 60)]` for a running bond of 20 x 60. One
        vector leads from a course to the next. The quilted and refined methods use it.
    repulsion : float or "auto", default="auto"
        For quilting, how strongly the pieces around a cell, which are chosen as a DPP, avoid
        showing the same part of the exemplar. `"auto"` is 7. More repeats less, with worse seams.
    n_patches : int or "auto", default="auto"
        DPP atoms a scale: 48 for quilted, 100 for transport; for refined, 128 at the coarsest and
        64 elsewhere.
    patch_size : int or "auto", default="auto"
        3 for transport; 8 for refined, or 6 if the exemplar is under 32 pixels a side.
    n_scales : int or "auto", default="auto"
        Up to 4 for transport; for refined, it follows the size of the exemplar's features. More
        scales keep larger structures and copy larger pieces.
    kernel : str, default="pca"
        The patch kernel that draws the atoms, as for `DPPPatchSubsampler`.
    backend : str, default="auto"
        The sampler backend.
    weighting : {"wasserstein", "equal"}, default="wasserstein"
        The atoms' masses.
    source : {"patches", "mixture"}, default="patches"
        What the transport maps start from: the patches of a trial synthesis, or the Gaussian
        mixture that the thesis fits to them.
    guide_weight : float, default=1.0
        How much a guide counts beside the texture. More follows grey levels, and the borders of
        labels, more closely; less keeps larger pieces of the exemplar.
    alpha : bool or "auto", default="auto"
        Whether the last channel is opacity, so that colours under its zeros are ignored.
        `"auto"` says yes for 2 and 4 channels.
    channel_axis : int, None or "auto", default="auto"
        With `"auto"`, a 3-D array is one image if its last axis is at most 4, else a stack.
    n_jobs : int or None, default=-1
        Threads; -1 is one a core. The result does not depend on it.
    verbose : bool, default=False
        Show progress bars.
    random_state : None, int, Generator or RandomState, default=None
        Seeds the fit, and the stream that later calls continue.

    Attributes
    ----------
    method_ : str
        The method that was fitted.
    piece_size_ : int or None
        The step that quilting uses.
    lattice_ : ndarray of shape (1, 2) or (2, 2), or None
        The vectors of the lattice that textures are held to.
    n_scales_ : int
        0 for the Gaussian method, and 1 for quilting. The lists below have one item a scale,
        finest first.
    atoms_ : list of ndarray of shape (n_atoms, size, size) or (n_atoms, size, size, C)
        In the exemplar's dtype.
    weights_ : list of ndarray of shape (n_atoms,)
    misplaced_mass_ : list of float
        The mass that a scale's map sends to the wrong atom, on source patches it has not seen.
        For quilting, how far the atoms' use in a new quilt is from their weights.
    color_profile_ : bytes or None
        The exemplar's ICC profile, if it came as a file or a PIL image that has one.
    metadata_ : dppimg.io.Metadata
        What a new texture keeps of the exemplar's file: its profile, DPI, gamma and the like.

    References
    ----------
    Launay (2020), "Discrete determinantal point processes and their application to image
    processing", PhD thesis, section 4.3; Efros and Freeman (2001), "Image quilting for texture
    synthesis and transfer".

    Examples
    --------
    >>> from skimage.data import gravel
    >>> synthesizer = TextureSynthesizer(random_state=0).fit(gravel()[:64, :64])
    >>> synthesizer.synthesize((100, 150)).shape
    (100, 150)
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        piece_size: int | str = "auto",
        lattice: Any = "auto",
        repulsion: float | str = "auto",
        n_patches: int | str = "auto",
        patch_size: int | str = "auto",
        n_scales: int | str = "auto",
        kernel: Any = "pca",
        backend: Any = "auto",
        weighting: str = "wasserstein",
        source: str = "patches",
        guide_weight: float = 1.0,
        alpha: bool | str = "auto",
        channel_axis: ChannelAxis = "auto",
        n_jobs: int | None = -1,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.method = method
        self.piece_size = piece_size
        self.lattice = lattice
        self.repulsion = repulsion
        self.n_patches = n_patches
        self.patch_size = patch_size
        self.n_scales = n_scales
        self.kernel = kernel
        self.backend = backend
        self.weighting = weighting
        self.source = source
        self.guide_weight = guide_weight
        self.alpha = alpha
        self.channel_axis = channel_axis
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @fits_afresh
    def fit(self, images: Any, y: Any = None, mask: Any = None, *, guide: Any = None) -> Self:
        """Learn the texture.

        Parameters
        ----------
        images : array, PIL image or path, or a list or stack of them
            Exemplars, of one dtype and one number of channels.
        y : ignored
        mask : array of shape (H, W), or a list with one (or None) for each exemplar, optional
            True or painted on the pixels to use; a soft edge is left out. The others are never
            read.
        guide : array of shape (H, W) or (H, W, 3), or a list with one for each exemplar, optional
            What each place of the exemplar is: labels, painted colours or grey levels. Every
            synthesis then follows a guide of the same kind. It needs the refined method.
        """
        self._check_parameters()
        given = read_paths(images)
        images, metadata = open_images(given)
        pixels, form = check_images(images, self.channel_axis, finite=False)
        masks = inputs.check_masks(mask, pixels, given)
        alpha = has_alpha(pixels[0], metadata.alpha if self.alpha == "auto" else self.alpha)
        guides = None if guide is None else inputs.check_guides(guide, masks)
        is_auto = self.method == "auto"
        name = (
            choose_method(self.get_params(), masks, guides is not None) if is_auto else self.method
        )
        method = BY_NAME[name]
        if guides is not None and not method.follows_guides:
            raise ValueError(f"Only method='refined' follows a guide; this is {self.method!r}.")
        check_fit(name, pixels)
        cleaned = [
            inputs.clean(each, usable, alpha) for each, usable in zip(pixels, masks, strict=True)
        ]
        value_range = ValueRange.of(cleaned, masks, form)
        working = [value_range.normalize(*pair) for pair in zip(cleaned, masks, strict=True)]
        rng = as_generator(self.random_state)
        originals = inputs.originals(pixels, cleaned, masks) if method.copies else None
        can_follow = method.follows_lattices and guides is None
        lattice = inputs.check_exemplar_lattice(self.lattice, masks, can_follow)
        model = method.fit(FitRequest(working, masks, guides, lattice, self.get_params(), rng))
        texture = Texture(model, value_range, originals)
        return self._adopt(texture, rng, metadata.for_new_picture())

    def synthesize(
        self,
        shape: tuple[int, int] | int,
        *,
        origin: tuple[int, int] = (0, 0),
        tileable: bool = False,
        guide: Any = None,
        blend: bool = True,
        random_state: Seed = None,
    ) -> Array:
        """Draw a window of a texture, with the exemplar's dtype, range and channels.

        Parameters
        ----------
        shape : (rows, columns), or an int for a square
        origin : (row, column), default=(0, 0)
            Where the window starts. Windows with the same int seed are parts of one texture.
        tileable : bool, default=False
            Make the texture repeat with period `shape`, without a seam.
        guide : array, PIL image, path or Dask array, optional
            What to put where, if the fit had a guide. It has the texture's shape. A larger one
            starts at the origin of the plane, and windows within it agree.
        blend : bool, default=True
            `False` makes every pixel an exemplar's, as pixel art and label maps need.
        random_state : None, int, Generator or RandomState, default=None
            With `None` each call gives a new texture; a seeded estimator continues its stream.
        """
        plan = self._plan(shape, origin, tileable, guide, blend, random_state)
        with open_workers(self.n_jobs) as workers:
            pixels = self._texture.draw(*plan, workers, self.verbose)
        return self._texture.value_range.format.arrange(pixels)

    def coordinates(
        self,
        shape: tuple[int, int] | int,
        *,
        origin: tuple[int, int] = (0, 0),
        tileable: bool = False,
        guide: Any = None,
        random_state: Seed = None,
    ) -> Array:
        """Where each pixel of `synthesize(..., blend=False)` comes from.

        Returns
        -------
        ndarray of shape (H, W, 3)
            The index of the exemplar, the row and the column.
        """
        plan = self._plan(shape, origin, tileable, guide, False, random_state)
        with open_workers(self.n_jobs) as workers:
            return self._texture.coordinates(*plan, workers, self.verbose)

    def to_dask(
        self,
        shape: tuple[int, int] | int,
        chunks: Any = 1024,
        random_state: Seed = None,
        *,
        origin: tuple[int, int] = (0, 0),
        tileable: bool = False,
        guide: Any = None,
        blend: bool = True,
    ) -> Any:
        """What `synthesize` gives, as a lazy Dask array. `chunks` is for the rows and columns."""
        plan = self._plan(shape, origin, tileable, guide, blend, random_state)
        chunks = chunks[:2] if isinstance(chunks, tuple | list) else chunks
        return self._texture.value_range.format.arrange(self._texture.to_dask(*plan, chunks))

    def inpaint(self, image: Any, mask: Any, *, random_state: Seed = None) -> Array:
        """Return a copy of `image` with texture where `mask` is True or painted.

        The texture joins its surroundings. Other pixels are untouched, and those under the mask
        are never read. To learn from the image itself, first call `fit(image, mask=~mask)`.
        """
        check_is_fitted(self)
        if self._texture.guide_code is not None:
            raise ValueError("A model that was fitted with a guide cannot inpaint; fit it without.")
        value_range = self._texture.value_range
        axis, image = value_range.format.channel_axis, read_paths(image)
        pixels, form = check_image(
            open_images(image)[0], "auto" if axis is None else axis, finite=False
        )
        if (form.n_channels, form.dtype) != (
            value_range.format.n_channels,
            value_range.format.dtype,
        ):
            raise ValueError(
                f"The image is {form.n_channels} x {form.dtype} and the exemplar was "
                f"{value_range.format.n_channels} x {value_range.format.dtype}; "
                "convert one to the other."
            )
        hole = read_hole(open_images(mask)[0], pixels.shape)
        doubt_hole(hole)
        refuse_no_data(image, ~hole)
        alpha = has_alpha(pixels, self.metadata_.alpha if self.alpha == "auto" else self.alpha)
        given = value_range.normalize(inputs.clean(pixels, ~hole, alpha), ~hole)
        result, seed = pixels.copy(), self._seed(random_state)
        if hole.any():
            with open_workers(self.n_jobs) as workers:
                self._texture.fill(Canvas(seed, workers), result, given, hole, self.verbose)
        return form.arrange(result)

    def save(self, path: PathLike) -> None:
        """Write the fitted model to a file, whole or not at all. It holds no pickle."""
        check_is_fitted(self)
        metadata = replace(self.metadata_, color_profile=self.color_profile_)
        saved = model_file.Saved(self.get_params(), self._texture, self._rng, metadata)
        model_file.write_model(path, saved)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote. Every array is checked, and no code from the file is run."""
        saved = model_file.read_model(path, cls().get_params())
        return cls(**saved.parameters)._adopt(saved.texture, saved.rng, saved.metadata)

    def _adopt(self, texture: Texture, rng: np.random.Generator, metadata: Metadata) -> Self:
        self._texture, self._rng = texture, rng
        self.metadata_, self.color_profile_ = metadata, metadata.color_profile
        self._show(texture)
        return self

    def _show(self, texture: Texture) -> None:
        """Set the attributes that tell what the fit found."""
        found, values = texture.method.findings(texture.model), texture.value_range
        self.method_, self.n_scales_ = texture.method.name, len(found.scales)
        self.piece_size_, self.lattice_ = found.piece_size, found.lattice
        self.atoms_ = [values.format.arrange(values.stored(each)) for each in found.atoms]
        self.weights_ = [scale.weights for scale in found.scales]
        self.misplaced_mass_ = [scale.misplaced_mass for scale in found.scales]

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_texture" in state:
            state["_texture"] = model_file.pack(self._texture)
            state["metadata_"] = model_file.pack_metadata(self.metadata_)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(model_file.LATER_PARAMETERS | state)
        if isinstance(state.get("_texture"), dict):
            self._texture = model_file.unpack(state["_texture"])
            self.metadata_ = model_file.unpack_metadata(state["metadata_"])
        elif "_texture" in state:  # earlier releases pickled the objects, and fewer attributes
            self.metadata_ = state.get("metadata_") or Metadata(self.color_profile_)
            self._show(self._texture)

    def _check_parameters(self) -> None:
        check_option(self.method, "method", ("auto", *BY_NAME))
        check_option(self.weighting, "weighting", ("wasserstein", "equal"))
        check_option(self.source, "source", ("patches", "mixture"))
        check_positive(self.guide_weight, "guide_weight")
        check_repulsion(self.repulsion)
        PATCH_KERNELS.get(self.kernel)
        check_backend_name(self.backend)

    def _seed(self, random_state: Seed) -> int:
        return int(next_draws(self, random_state).integers(2**64, dtype=np.uint64))

    def _plan(
        self, shape: Any, origin: Any, tileable: bool, guide: Any, blend: bool, random_state: Seed
    ) -> tuple[Order, Window]:
        check_is_fitted(self)
        window = Window(*check_pair(origin, "origin", positive=False), *check_pair(shape, "shape"))
        if max(map(abs, window)) > 2**60:
            raise ValueError("origin and shape must stay within 2**60 pixels.")
        code, target = self._texture.guide_code, None
        if (code is None) != (guide is None):
            raise ValueError(
                "This model was fitted with a guide; give the guide to follow."
                if guide is None
                else "This model was fitted with no guide, so it can follow none; fit it with one."
            )
        if code is not None:
            target = TargetGuide.place(open_images(guide)[0], code, window, tileable)
        if not blend:
            self._texture.check_copies()
        period = window.shape if tileable else None
        return Order(self._seed(random_state), period, target, blend), window
