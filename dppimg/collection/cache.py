"""A folder of embeddings, with a subfolder for each model and a NumPy archive for each picture."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.typing import Array, PathLike


class Description(NamedTuple):
    """What is kept of a picture."""

    #: The embedder's row.
    features: Array
    #: A small grey copy, by which its other frames and its copies are recognised.
    outline: Array


class Cache:
    """Each archive has a checksum, so one that is damaged or half written counts as missing.

    That also lets several processes share the folder with no lock.
    """

    def __init__(self, folder: PathLike, model_key: str) -> None:
        self._root, self._folder = Path(folder), Path(folder, model_key)
        if self._root.exists() and not self._root.is_dir():
            raise NotADirectoryError(f"{folder} is a file; name a folder for the cache.")

    def load(self, digest: str) -> Description | None:
        """The description of the picture with this digest, or None."""
        try:
            with np.load(io.BytesIO(self._path(digest).read_bytes())) as archive:
                return Description(*(archive[name] for name in Description._fields))
        except Exception:  # damage can make zipfile and NumPy raise nearly anything
            return None

    def store(self, digest: str, description: Description) -> None:
        path = self._path(digest)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(path, **description._asdict())
        except OSError as error:
            raise type(error)(
                f"Cannot write to the cache {self._root}: {error.strerror or error}. Check the "
                "space and the permissions there, or name another folder."
            ) from error

    def _path(self, digest: str) -> Path:
        return self._folder / digest[:2] / f"{digest[2:]}.npz"
