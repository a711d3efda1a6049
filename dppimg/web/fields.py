"""The settings of a job, as JSON from the page. Each is checked as it is read."""

import json
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .._core.checks import is_int
from .._core.typing import Array

MOST_BYTES = 8_000_000
_LARGEST = 10**6  # of a size or a coordinate, in pixels


def _nothing(key: str) -> Any:
    raise ValueError("The server no longer holds that picture; open it again.")


class Fields:
    def __init__(self, values: Any, find: Callable[[str], Any] = _nothing) -> None:
        """`find` gives the picture that the server holds under a key."""
        if not isinstance(values, dict):
            raise ValueError("The settings must be a JSON object.")
        self._values, self._find = values, find

    @classmethod
    def parse(cls, body: bytes, find: Callable[[str], Any]) -> "Fields":
        try:
            return cls(json.loads(body), find)
        except RecursionError:
            raise ValueError("The settings are nested too deeply.") from None

    def raw(self, name: str) -> Any:
        return self._values.get(name)

    def flag(self, name: str) -> bool:
        if not isinstance(value := self._values.get(name, False), bool):
            raise ValueError(f"{name} must be true or false.")
        return value

    def choice(self, name: str, options: Collection[str], default: str) -> str:
        value = self._values.get(name, default)
        if not (isinstance(value, str) and value in options):
            raise ValueError(f"{name} must be one of {', '.join(options)}.")
        return value

    def whole(self, name: str, least: int = 1, most: int = _LARGEST) -> int:
        value = self._values.get(name)
        if value is None or not (is_int(value) and least <= value <= most):
            raise ValueError(f"{name} must be a whole number from {least} to {most:,}.")
        return int(value)

    def optional_whole(self, name: str) -> int | None:
        return None if self.raw(name) is None else self.whole(name)

    def seed(self) -> int:
        return self.whole("seed", 0, 2**53)

    def size(self) -> tuple[int, int]:
        """(rows, columns)."""
        return self.whole("height"), self.whole("width")

    def length(self, name: str) -> float:
        if not (_is_coordinate(value := self.raw(name)) and value > 0):
            raise ValueError(f"{name} must be a positive number.")
        return float(value)

    def held(self, name: str) -> Any:
        """The picture whose key a field holds."""
        if not isinstance(key := self.raw(name), str):
            raise ValueError(f"{name} must be the key of an open picture.")
        return self._find(key)

    def points(self, name: str) -> Array:
        """(n, 2): the x and y of one point or more."""
        pairs = self.raw(name)
        if not (isinstance(pairs, list) and pairs and all(map(_is_point, pairs))):
            raise ValueError(f"{name} must be a list of [x, y], in pixels.")
        return np.array(pairs, float)

    def each(self, name: str) -> list["Fields"]:
        """The objects of a list, which may be left out."""
        if not isinstance(items := self._values.get(name, []), list):
            raise ValueError(f"{name} must be a list.")
        return [Fields(item, self._find) for item in items]


def _is_point(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_coordinate, value))


def _is_coordinate(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= _LARGEST
