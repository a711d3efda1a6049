"""The image embedders: looking one up, preparing it, and checking what it returns."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import joblib
import numpy as np

from .._core.checks import is_int
from .._core.typing import Array
from ..finite._plugins.manager import Catalog, PluginError
from .appearance import Appearance

EMBEDDERS = Catalog("dppimg_image_embedders", "embedder", ("prepare",), Appearance())

_READER_VERSION = 1  # rises when pictures are read or reduced differently, which outdates caches


def list_embedders() -> list[str]:
    """The names of the image embedders, the built-in one first.

    Examples
    --------
    >>> import dppimg
    >>> dppimg.list_embedders()[0]
    'appearance'
    """
    return list(EMBEDDERS.providers())


class PreparedEmbedder:
    """An embedder's model, held to its contract."""

    def __init__(self, embedder: Any, params: Mapping[str, Any] | None = None) -> None:
        embedder, self._params = EMBEDDERS.get(embedder), dict(params or {})
        self.name: str = embedder.name
        try:
            inspect.signature(embedder.prepare).bind(**self._params)
        except TypeError as error:
            raise ValueError(f"Embedder {self.name!r} refuses its parameters: {error}.") from None
        self._model = embedder.prepare(**self._params)
        side: Any = getattr(self._model, "side", None)
        if not (is_int(side) and side > 0 and hasattr(self._model, "embed")):
            raise self._fault("from `prepare` an object without a whole `side` and an `embed`")
        self.side: int = int(side)
        self.copy_distance: float = getattr(self._model, "copy_distance", np.inf)

    @property
    def key(self) -> str:
        """A name under which this model's rows can be cached."""
        identity = getattr(self._model, "fingerprint", None) or self._params
        return str(joblib.hash((_READER_VERSION, self.name, self.side, identity), "sha1"))

    def embed(self, images: Sequence[Array]) -> Array:
        """(n, d) finite float32 rows."""
        rows = np.asarray(self._model.embed(images))
        if (
            rows.ndim != 2
            or len(rows) != len(images)
            or not rows.size
            or rows.dtype.kind not in "biuf"
        ):
            raise self._fault(f"{rows.dtype} of shape {rows.shape} for {len(images)} pictures")
        with np.errstate(over="ignore"):
            rows = rows.astype(np.float32)
        if not np.isfinite(rows).all():
            raise self._fault("NaN or infinity")
        return rows

    def check_width(self, row: Array, width: int) -> None:
        """Raise unless a row is as long as those before it."""
        if len(row) != width:
            raise self._fault(f"rows of {width} and of {len(row)} numbers, perhaps from a cache")

    def _fault(self, what: str) -> PluginError:
        return PluginError(
            f"Embedder {self.name!r} returned {what}. Use another embedder, or mend this one with "
            "the help of dppimg.testing.check_embedder."
        )
