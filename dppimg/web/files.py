"""Files that come from the page and go to it. A name from the browser is only ever a label."""

import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path, PurePosixPath

import numpy as np
from starlette.exceptions import HTTPException

from .. import io
from .._core.checks import TooLargeError
from .._core.progress import check_cancelled
from ..io._formats import BY_SUFFIX, FORMATS, written_name
from ..io._open import Picture
from ..io._sniff import identify

#: A photograph of 150 megapixels, in 16 bits and not compressed, takes 900 MB.
MOST_BYTES = 1_000_000_000
#: The most maps in a material.
MOST_MAPS = 16
_USUAL = (".png", ".tif", ".jpg", ".webp")
_SUFFIX = re.compile(r"\.[A-Za-z0-9]{1,8}\Z")
_LONGEST_STEM = 50  # characters, each of up to 4 of the 255 bytes that a name may have


def check_upload_size(n_bytes: int) -> None:
    if n_bytes > MOST_BYTES:
        raise TooLargeError(
            f"The page takes files of up to {MOST_BYTES / 1e9:g} GB; use the commands for this one."
        )


def label(name: str) -> str:
    """A file's name without folders, and without characters that do not show."""
    name = re.split(r"[/\\]", name)[-1][-255:]
    name = "".join("_" if unicodedata.category(c) in ("Cc", "Cs", "Cf") else c for c in name)
    return name if name.strip(". ") else "picture"


def savable(name: str, path: Path) -> str:
    """A name for the file at `path` that no browser alters when it saves that file."""
    own = PurePosixPath(re.sub(r'["*:<>?|~%]', "_", name).strip(". ") or "picture")
    stem, suffix = own.stem, own.suffix
    if not _SUFFIX.fullmatch(suffix):
        found = identify(path)[0]
        usual = (each.suffixes[0] for each in FORMATS if each.name == found.upper())
        stem, suffix = own.name, next(usual, ".image")
    return stem.encode()[: 4 * _LONGEST_STEM].decode(errors="ignore") + suffix


def plain_stem(name: str) -> str:
    """A short stem of letters, digits, dots and dashes."""
    return (
        re.sub(r"[^\w.-]+", "_", PurePosixPath(name).stem).strip("._-")[:_LONGEST_STEM] or "picture"
    )


def derived(name: str, ending: str) -> str:
    """A stem that no browser will alter, for a file made from this: photo-filled, -filled2."""
    count = ""
    if again := re.fullmatch(rf"(.+)-{re.escape(ending)}(\d{{0,6}})", PurePosixPath(name).stem):
        name, count = f"{again[1]}.png", str(int(again[2] or 1) + 1)
    return f"{plain_stem(name)}-{ending}{count}"


def suffixes(name: str, picture: Picture, *, is_edit: bool) -> list[str]:
    """The formats in which a result is offered, the default first.

    An edit keeps its format. A new texture does so only if that is a deep one, and is else a PNG.
    """
    own, pixels = PurePosixPath(name).suffix.lower(), picture.pixels
    fits_png = pixels.dtype in (bool, np.uint8, np.uint16) and pixels.shape[2:] <= (4,)
    offered = [".png" if fits_png else ".tif", *_USUAL]
    if own in BY_SUFFIX:
        offered.insert(0 if is_edit or BY_SUFFIX[own].bits != 8 else 1, own)
    first_of = {BY_SUFFIX[suffix].name: suffix for suffix in reversed(offered)}
    return [suffix for suffix in dict.fromkeys(offered) if suffix in first_of.values()]


def check_suffix(suffix: str) -> str:
    if suffix not in BY_SUFFIX:
        raise HTTPException(404, f"The format must be one of {', '.join(BY_SUFFIX)}.")
    return suffix


@contextmanager
def scratch(name: str) -> Iterator[Path]:
    """A path of our own, in a private folder that is gone afterwards, with the name's suffix."""
    suffix = _SUFFIX.search(name)
    with tempfile.TemporaryDirectory(prefix="dppimg-", ignore_cleanup_errors=True) as folder:
        yield Path(folder).resolve() / f"file{suffix[0] if suffix else ''}"


@contextmanager
def called(path: Path, name: str) -> Iterator[None]:
    """Have errors and notes speak of the user's name for a file, and not of the scratch path."""
    try:
        with warnings.catch_warnings(record=True) as notes:
            yield
    except (ValueError, OSError, MemoryError) as error:
        kind = TooLargeError if isinstance(error, MemoryError) else ValueError
        raise kind(str(error).replace(str(path), name)) from error
    for note in notes:
        warnings.warn(str(note.message).replace(str(path), name), note.category, stacklevel=1)


def encode(picture: Picture, name: str) -> bytes:
    """The file that `io.write_image` would write under this name."""
    with scratch(name) as path, called(path, name):
        io.write_image(path, picture.pixels, metadata=picture.metadata)
        return path.read_bytes()


def zipped(pictures: dict[str, Picture]) -> bytes:
    """A ZIP archive of the files that a command would write for these maps."""
    with zipfile.ZipFile(archive := BytesIO(), "w") as folder:
        for name, picture in pictures.items():
            check_cancelled()
            # On Windows a colon would name a drive. The names have no folders.
            own = written_name(name).replace(":", "_")
            folder.writestr(own, encode(picture, own))
    return archive.getvalue()
