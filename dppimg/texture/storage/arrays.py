"""The named arrays of a stored model. Those of a file are checked as they are read."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._core.memory import check_memory
from ..._core.typing import Array
from . import schema

#: Arrays to store, each with its name.
Named = Iterator[tuple[str, Any]]
#: The wanted shape of an array; None is any length.
Shape = tuple[int | None, ...]


def require(condition: Any, fault: str) -> None:
    """Raise `ValueError` with this fault of a file, unless the condition holds."""
    if not condition:
        raise ValueError(fault)


class StoredArrays:
    """Those of a pickle, which is trusted as any pickle must be."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays

    def has(self, name: str) -> bool:
        return name in self._arrays

    def array(
        self, name: str, dtype: Any, shape: Shape, limit: float = np.inf, *, empty: bool = False
    ) -> Array:
        """An array that should have this dtype and shape, and finite values up to `limit`."""
        return self._arrays[name]

    def require(self, condition: Any, fault: str) -> None:
        """State what should hold of the arrays."""

    def optional(self, name: str, limit: float) -> float:
        """A number from 0 to `limit`, which is left out if it is 0."""
        value = float(self.array(name, "f8", (), limit)) if self.has(name) else 0.0
        self.require(value >= 0, f"{name} is out of range")
        return value

    def count(self, name: str, **fields: str) -> int:
        """The length of a list that cannot be empty."""
        count = 0
        while self.has(name.format(i=count, **fields)):
            count += 1
        self.require(count, f"{name.format(i=0, **fields)} is missing")
        return count

    def n_scales(self) -> int:
        count = self.count(schema.WEIGHTS)
        self.require(count <= 24, "it has too many scales")
        return count

    def exemplars(self, n_channels: int, gap: int) -> tuple[list[Array], list[Array]]:
        """Their working values and masks, if there is memory to stack them `gap` rows apart."""
        images = [
            self.array(schema.IMAGE.format(i=i), "f4", (None, None, n_channels), 1e6)
            for i in range(self.count(schema.IMAGE))
        ]
        masks = [
            self.array(schema.MASK.format(i=i), bool, im.shape[:2]) for i, im in enumerate(images)
        ]
        height, width = sum(len(mask) + gap for mask in masks), max(m.shape[1] for m in masks)
        check_memory(height * width * (30.0 + 20 * n_channels), "This model", "free some memory")
        return images, masks

    def weights(self, i: int) -> tuple[Array, float]:
        """The weights of the atoms of one scale, and the mass that is misplaced."""
        weights = self.array(schema.WEIGHTS.format(i=i), "f8", (None,))
        self.require(
            weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6, "its weights do not sum to 1"
        )
        return weights, float(self.array(schema.MISPLACED_MASS.format(i=i), "f8", (), 1))

    def atoms(self, i: int, count: int, n_channels: int) -> Array:
        """The (count, side, side, C) atoms of one scale."""
        atoms = self.array(schema.ATOMS.format(i=i), "f4", (count, None, None, n_channels), 1e6)
        self.require(atoms.shape[1] == atoms.shape[2], "its atoms are not square")
        return atoms


class FileArrays(StoredArrays):
    """Those of a model file, of which nothing is taken on trust."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        super().__init__({name.removesuffix(".npy"): None for name in archive.namelist()})
        self._archive, self._unread = archive, set(archive.namelist()) - {"header.json"}

    def array(
        self, name: str, dtype: Any, shape: Shape, limit: float = np.inf, *, empty: bool = False
    ) -> Array:
        info = self._archive.getinfo(f"{name}.npy")
        self._unread.discard(info.filename)
        with self._archive.open(info) as member:
            require(np.lib.format.read_magic(member) == (1, 0), f"{name} has a foreign layout")
            found, _, kind = np.lib.format.read_array_header_1_0(member)
            native = kind.newbyteorder("=")
            require(kind.kind in "biuf" and (dtype is None or native == dtype), f"{name} is {kind}")
            require(
                len(found) == len(shape)
                and all(
                    want in (None, n) and (n > 0 or empty)
                    for want, n in zip(shape, found, strict=True)
                )
                and member.tell() + math.prod(found) * kind.itemsize == info.file_size,
                f"{name} has shape {found}",
            )
            member.seek(0)
            array = np.lib.format.read_array(member, allow_pickle=False)
        extremes = np.array([array.min(initial=0), array.max(initial=0)], float)
        require(
            np.isfinite(extremes).all() and abs(extremes).max() <= limit, f"{name} is out of range"
        )
        return array.astype(native, order="C", copy=False)

    def require(self, condition: Any, fault: str) -> None:
        require(condition, fault)

    def check_all_read(self) -> None:
        require(not self._unread, f"it has stray parts, such as {min(self._unread, default='')}")


def exemplar_arrays(images: list[Array], masks: list[Array]) -> Named:
    """What `StoredArrays.exemplars` reads."""
    for i, (image, mask) in enumerate(zip(images, masks, strict=True)):
        yield schema.IMAGE.format(i=i), image
        yield schema.MASK.format(i=i), mask


def weight_arrays(i: int, scale: Any) -> Named:
    """What `StoredArrays.weights` reads."""
    yield schema.WEIGHTS.format(i=i), scale.weights
    yield schema.MISPLACED_MASS.format(i=i), scale.misplaced_mass
