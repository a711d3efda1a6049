"""The file formats and what each can hold."""

from dataclasses import dataclass
from pathlib import Path

from .._core.typing import PathLike

#: Larger images are refused before they are decoded.
MAX_PIXELS = 150_000_000


@dataclass(frozen=True)
class FileFormat:
    name: str
    suffixes: tuple[str, ...]
    max_side: int = 2**31 - 1
    bits: int = 8
    alpha: bool = False
    profile: bool = True


TIFF = FileFormat("TIFF", (".tif", ".tiff"), bits=64, alpha=True)
FORMATS = (
    FileFormat("PNG", (".png",), max_side=1_000_000, bits=16, alpha=True),
    FileFormat("JPEG", (".jpg", ".jpeg"), max_side=65_500),
    TIFF,
    FileFormat("WEBP", (".webp",), max_side=16_383, alpha=True),
    FileFormat("BMP", (".bmp",), profile=False),
)


def format_of(path: PathLike) -> FileFormat:
    for candidate in FORMATS:
        if Path(path).suffix.lower() in candidate.suffixes:
            return candidate
    suffixes = ", ".join(candidate.suffixes[0] for candidate in FORMATS)
    raise ValueError(f"Cannot tell a format from the name {path}; end it with one of {suffixes}.")
