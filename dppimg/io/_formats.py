"""The formats that are written, and what each can hold."""

from dataclasses import dataclass
from pathlib import Path

from .._core.typing import PathLike
from ._records import COMMENT, IPTC, PHOTOSHOP, XMP

#: Larger images are refused before they are decoded.
MAX_PIXELS = 150_000_000


@dataclass(frozen=True)
class FileFormat:
    #: In lower case, also that of its module in `_encoders`.
    name: str
    suffixes: tuple[str, ...]
    max_side: int = 2**31 - 1
    #: The deepest whole numbers; 0 for a format that holds only floats.
    bits: int = 8
    #: Some of "alpha", "grey", "channels" (any number), "profile", "dpi" and "exif", and the names
    #: of the records that travel.
    holds: tuple[str, ...] = ()


_METADATA = "profile", "dpi", "exif", XMP
_ALL = *_METADATA, IPTC, PHOTOSHOP
TIFF = FileFormat("TIFF", (".tif", ".tiff"), bits=64, holds=("alpha", "grey", "channels", *_ALL))
FORMATS = (
    FileFormat("PNG", (".png",), 1_000_000, 16, ("alpha", "grey", *_ALL, COMMENT)),
    FileFormat("JPEG", (".jpg", ".jpeg"), 65_500, holds=("grey", *_ALL, COMMENT)),
    TIFF,
    FileFormat("WEBP", (".webp",), 16_383, holds=("alpha", *_METADATA)),
    FileFormat("AVIF", (".avif",), 16_384, holds=("alpha", "grey", *_METADATA)),
    FileFormat("BMP", (".bmp",), holds=("grey", "dpi")),
    FileFormat("TGA", (".tga",), 65_535, holds=("alpha", "grey")),
    FileFormat("GIF", (".gif",), 65_535, holds=("alpha", "grey", XMP, COMMENT)),
    FileFormat("EXR", (".exr",), bits=0, holds=("alpha", "grey", "channels", "dpi")),
    FileFormat("HDR", (".hdr",), bits=0),
)
BY_SUFFIX = {suffix: each for each in FORMATS for suffix in each.suffixes}

#: The formats that may not give back the pixels that were written.
LOSSY = "JPEG", "WEBP", "AVIF", "HDR"

# Where formats put the records that travel (XMP Specification, part 3).
JPEG_XMP, JPEG_PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"Photoshop 3.0\0"
PNG_XMP = b"XML:com.adobe.xmp"
GIF_XMP, GIF_XMP_END = b"!\xff\x0bXMP DataXMP", bytes([1, *range(255, -1, -1), 0])
TIFF_NO_DATA = 42113  # GDAL's tag
TIFF_PORTABLE = {700: XMP, 33723: IPTC, 34377: PHOTOSHOP}


#: The bytes that an encoder takes for each value, if not 4. Grey takes as much as colour.
ENCODING_BYTES = {"TIFF": 2, "WEBP": 18, "AVIF": 18, "GIF": 11, "EXR": 18, "HDR": 12}


def written_name(name: str, *, lossless: bool = False) -> str:
    """The name of an edited file: its own, or a TIFF's if its format will not do."""
    own = BY_SUFFIX.get(Path(name).suffix.lower())
    return f"{Path(name).stem}.tif" if own is None or (lossless and own.name in LOSSY) else name


def format_of(path: PathLike) -> FileFormat:
    """The format that a file name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    suffixes = ", ".join(candidate.suffixes[0] for candidate in FORMATS)
    fault = f"{suffix} files are not written" if suffix else "its name gives no format"
    raise ValueError(f"Cannot write {path}: {fault}; end it with one of {suffixes}.")
