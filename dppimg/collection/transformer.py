"""`ImageEmbedder`, with which a scikit-learn pipeline can start from image files."""

import copy
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from PIL import Image
from sklearn.base import BaseEstimator, TransformerMixin

from .._core.fitting import fits_afresh
from .._core.threads import check_n_jobs
from .._core.typing import Array, PathLike
from ..finite.hookspecs import Embedder
from .embedders import EMBEDDERS, PreparedEmbedder
from .reading import describe_all


class ImageEmbedder(TransformerMixin, BaseEstimator):
    """Turn pictures into rows of numbers, so that like pictures have near rows.

    It learns nothing from the pictures, so `transform` needs no `fit`. A pickle holds the embedder
    and its parameters, and loads the model again where it is needed.

    Parameters
    ----------
    embedder : str or embedder object, default="appearance"
        One of `dppimg.list_embedders()`. `"appearance"` describes colours, texture and layout, and
        sees no meaning. The plugin dppimg-transformers adds `"transformers"`, a neural network.
    embedder_params : dict, optional
        Keywords for the embedder, such as `{"model": "facebook/dinov2-small"}`.
    cache : path, optional
        A folder that keeps the rows, by each picture's content and the model. Processes can share
        it, an interrupted run goes on from it, and a damaged entry is computed again.
    n_jobs : int or None, default=-1
        The threads that read pictures; -1 is one for each core.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    embedder_ : embedder object
        The embedder in use.

    Examples
    --------
    >>> from skimage import data
    >>> ImageEmbedder().fit_transform([data.coffee(), data.camera()]).shape
    (2, 82)
    """

    def __init__(
        self,
        embedder: str | Embedder = "appearance",
        *,
        embedder_params: Mapping[str, Any] | None = None,
        cache: PathLike | None = None,
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.embedder = embedder
        self.embedder_params = embedder_params
        self.cache = cache
        self.n_jobs = n_jobs
        self.verbose = verbose

    @fits_afresh
    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Prepare the embedder. No picture is read."""
        check_n_jobs(self.n_jobs)
        if hasattr(X, "__len__"):  # an iterator would be used up
            _check_pictures(X)
        self.embedder_, self._params = (
            EMBEDDERS.get(self.embedder),
            dict(self.embedder_params or {}),
        )
        _ = self._model
        return self

    def transform(self, X: Any) -> Array:
        """Return the (n_pictures, n_features) float32 rows.

        Parameters
        ----------
        X : sequence of paths, PIL images or arrays
            Also a table of one column, or a stack of shape (n, H, W) or (n, H, W, C). The pictures
            may differ in size and kind. Each is read upright, in sRGB and at a reduced size.
        """
        pictures, model, rows = _check_pictures(X), self._fitted()._model, np.zeros(0)
        found = describe_all(pictures, model, self.cache, self.n_jobs, self.verbose)
        for index, each in enumerate(found):
            if isinstance(each, Exception):
                each.add_note(f"That is picture {index} of X.")
                raise each
            if not index:
                rows = np.empty((len(pictures), len(each.features)), np.float32)
            rows[index] = each.features
        return rows

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns: the embedder's name, and a number."""
        model = self._fitted()._model
        width = model.embed([np.zeros((model.side, model.side, 3), np.uint8)]).shape[1]
        return np.array([f"{model.name}{index}" for index in range(width)], object)

    @cached_property
    def _model(self) -> PreparedEmbedder:
        return PreparedEmbedder(self.embedder_, self._params)

    def _fitted(self) -> Self:
        return self if hasattr(self, "embedder_") else copy.copy(self).fit()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_model"}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.transformer_tags.preserves_dtype = False, []
        tags.input_tags.two_d_array = False
        tags.input_tags.string = tags.input_tags.three_d_array = True
        return tags


def _check_pictures(X: Any) -> Any:
    """X as a list of pictures or a stack of them."""
    if isinstance(X, str | os.PathLike | Image.Image) or not isinstance(X, Iterable):
        raise ValueError(
            f"X must be a list of pictures, got {X!r}. Put one picture in a list; for a folder, "
            "pass sorted(Path(folder).glob('*.jpg'))."
        )
    if hasattr(X, "shape"):
        X = X if isinstance(X, np.ndarray) or len(X.shape) > 2 else np.asarray(X)
        if X.dtype.kind in "OU" and X.shape[1:] in ((), (1,)):
            X = X.ravel().tolist()
        elif X.ndim not in (3, 4) or (X.ndim == 3 and X.shape[2] <= 4):
            raise ValueError(
                f"X has the shape {X.shape}, and must be a list or one column of pictures, or a "
                "stack of shape (n, H, W) or (n, H, W, C). Put one picture in a list."
            )
    else:
        X = list(X)
    if not len(X):
        raise ValueError("X holds no picture; pass at least one.")
    return X
