"""Describing any number of pictures, a batch at a time: from the cache, or read and embedded."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.files import check_readable
from .._core.progress import progress
from .._core.threads import open_workers, slices
from .._core.typing import Array, PathLike
from ..io._reduced import open_reduced, with_shorter_side
from .cache import Cache, Description
from .embedders import PreparedEmbedder
from .registration import THUMBNAIL_SIDE, thumbnail

_BATCH = 16  # pictures: more take more memory, and lose more at an interruption
_READ_ERRORS = ValueError, OSError, MemoryError, ImportError


class _Unembedded(NamedTuple):
    digest: str
    pixels: Array
    outline: Array


def describe_all(
    images: Sequence[Any],
    model: PreparedEmbedder,
    cache_folder: PathLike | None = None,
    n_jobs: int | None = -1,
    verbose: bool = False,
) -> Iterator[Description | Exception]:
    """For each path, PIL image or array, its description, or the error that reading it raised."""
    cache = None if cache_folder is None else Cache(cache_folder, model.key)

    def read(image: Any) -> Description | _Unembedded | Exception:
        try:
            return _read(image, model.side, cache)
        except _READ_ERRORS as error:
            return error.with_traceback(None)

    width = 0
    with progress(len(images), "Embedding", "picture", verbose) as bar:
        for part in slices(len(images), _BATCH):
            with open_workers(n_jobs) as workers:  # closed again, so the model has every core
                batch = workers.map(read, images[part])
            pixels = [each.pixels for each in batch if isinstance(each, _Unembedded)]
            rows = iter(model.embed(pixels) if pixels else ())
            for each in batch:
                if isinstance(each, _Unembedded):
                    digest, each = each.digest, Description(next(rows), each.outline)
                    if cache is not None:
                        cache.store(digest, each)
                if isinstance(each, Description):
                    width = width or len(each.features)
                    model.check_width(each.features, width)
                yield each
            bar.update(len(batch))


def describe(path: PathLike) -> Description:
    """The description of an image file by the built-in embedder."""
    (found,) = describe_all([path], PreparedEmbedder("appearance"), n_jobs=1)
    if isinstance(found, Exception):
        raise found
    return found


def file_digest(path: PathLike) -> str:
    """The SHA-256 of a file's content."""
    with check_readable(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(image: Any, side: int, cache: Cache | None) -> Description | _Unembedded:
    digest, is_file = "", isinstance(image, str | os.PathLike)
    if cache is not None and is_file and (found := cache.load(digest := file_digest(image))):
        return found
    picture = open_reduced(image, max(side, 2 * THUMBNAIL_SIDE))
    if cache is not None and not is_file:
        digest = hashlib.sha256(f"{picture.size}".encode() + picture.tobytes()).hexdigest()
        if found := cache.load(digest):
            return found
    return _Unembedded(digest, np.array(with_shorter_side(picture, side)), thumbnail(picture))
