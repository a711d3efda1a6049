"""The formats that are written, and what each can hold."""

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
    #: The deepest whole numbers; 0 for a format that holds only floats.
    bits: int = 8
    #: Some of "alpha", "grey", "profile", "dpi", "exif" and "channels", which is any number.
    holds: tuple[str, ...] = ()


_METADATA = "profile", "dpi", "exif"
TIFF = FileFormat(
    "TIFF", (".tif", ".tiff"), bits=64, holds=("alpha", "grey", "channels", *_METADATA)
)
FORMATS = (
    FileFormat("PNG", (".png",), 1_000_000, 16, ("alpha", "grey", *_METADATA)),
    FileFormat("JPEG", (".jpg", ".jpeg"), 65_500, holds=("grey", *_METADATA)),
    TIFF,
    FileFormat("WEBP", (".webp",), 16_383, holds=("alpha", *_METADATA)),
    FileFormat("AVIF", (".avif",), 16_384, holds=("alpha", "grey", *_METADATA)),
    FileFormat("BMP", (".bmp",), holds=("grey", "dpi")),
    FileFormat("TGA", (".tga",), 65_535, holds=("alpha", "grey")),
    FileFormat("GIF", (".gif",), 65_535, holds=("alpha", "grey")),
    FileFormat("EXR", (".exr",), bits=0, holds=("alpha", "grey", "channels", "dpi")),
    FileFormat("HDR", (".hdr",), bits=0),
)


def format_of(path: PathLike) -> FileFormat:
    suffix = Path(path).suffix.lower()
    for candidate in FORMATS:
        if suffix in candidate.suffixes:
            return candidate
    suffixes = ", ".join(candidate.suffixes[0] for candidate in FORMATS)
    fault = f"{suffix} files are not written" if suffix else "its name gives no format"
    raise ValueError(f"Cannot write {path}: {fault}; end it with one of {suffixes}.")
