"""What a file says about its pixels, and how that travels to another file."""

import math
from dataclasses import dataclass
from typing import Any

from PIL import ExifTags, Image

Tag = ExifTags.Base
IFD = ExifTags.IFD

#: The tags of the main directory that describe a photograph, and not how one file stores it.
_DESCRIPTIVE = {
    *(Tag.DocumentName, Tag.ImageDescription, Tag.Make, Tag.Model, Tag.Software, Tag.DateTime),
    *(Tag.Artist, Tag.HostComputer, Tag.Copyright, Tag.Rating, Tag.RatingPercent),
    *(Tag.XPTitle, Tag.XPComment, Tag.XPAuthor, Tag.XPKeywords, Tag.XPSubject),
}
_UNITS_AN_INCH = {2: 1.0, 3: 2.54}  # by ResolutionUnit: inches and centimetres


@dataclass(frozen=True)
class Metadata:
    """What `read_metadata` finds, for `write_image` to keep. It describes the upright pixels."""

    #: The ICC profile.
    color_profile: bytes | None = None
    #: Pixels an inch, across and down.
    dpi: tuple[float, float] | None = None
    #: The camera's and the author's EXIF data, with no orientation and no thumbnail.
    exif: bytes | None = None
    #: The name of each channel, if they are not plain grey or colour and opacity. "A" is opacity.
    channels: tuple[str, ...] | None = None
    #: Whether the values are high-dynamic-range ones, in which 1 is white however large they are.
    is_hdr: bool = False

    @property
    def alpha(self) -> bool | str:
        """The `alpha` argument that suits these channels."""
        return "auto" if self.channels is None else self.channels[-1] == "A"


def channel_names(n_colors: int, is_opacity: list[bool]) -> tuple[str, ...] | None:
    """For grey or colour followed by other channels; None if those are just the usual opacity."""
    if is_opacity in ([], [True]):
        return None
    first = is_opacity.index(True) if any(is_opacity) else None
    extras = ("A" if index == first else f"extra{index + 1}" for index in range(len(is_opacity)))
    return (*("RGB" if n_colors == 3 else "Y"), *extras)


def plausible_dpi(values: Any, per_inch: float = 1.0) -> tuple[float, float] | None:
    try:
        across, down = (float(value) * per_inch for value in values)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    if not (1 < across < math.inf and 1 < down < math.inf):
        return None
    # A density stored by the metre is a whole number of dots an inch, give or take its rounding.
    return (_snapped(across), _snapped(down))


def _snapped(density: float) -> float:
    return float(round(density)) if abs(density - round(density)) < 0.013 else density


def parse_exif(block: bytes | None) -> Image.Exif:
    """Broken EXIF data is no reason to refuse the pixels, so it counts as none."""
    exif = Image.Exif()
    try:
        exif.load(block or b"")
    except Exception:
        return Image.Exif()
    return exif


def exif_dpi(exif: Image.Exif) -> tuple[float, float] | None:
    values = exif.get(Tag.XResolution), exif.get(Tag.YResolution)
    return plausible_dpi(values, _UNITS_AN_INCH.get(exif.get(Tag.ResolutionUnit, 2), 0))


def portable_exif(exif: Image.Exif) -> bytes | None:
    """The tags that stay true of a retouched picture in any format. One that is broken is left."""
    kept = Image.Exif()
    kept.update(_sound({tag: exif.get(tag) for tag in _DESCRIPTIVE if tag in exif}, None))
    for directory in (IFD.Exif, IFD.GPSInfo):
        held = exif.get(directory, {})
        tags = dict(held if isinstance(held, dict) else exif.get_ifd(directory))
        tags.pop(IFD.Interop, None)  # an offset, to a note on how the old file was laid out
        if tags := _sound(tags, directory):
            kept[directory] = tags
    return kept.tobytes() if kept else None


def _sound(tags: dict[int, Any], directory: int | None) -> dict[int, Any]:
    def can_write(tag: int, value: Any) -> bool:
        trial = Image.Exif()
        trial.update({tag: value} if directory is None else {directory: {tag: value}})
        try:
            return bool(trial.tobytes())
        except Exception:
            return False

    return {tag: _text_as_bytes(value) for tag, value in tags.items() if can_write(tag, value)}


def _text_as_bytes(value: Any) -> Any:
    """Pillow reads text as Latin-1 and would write what is not ASCII as question marks."""
    return (
        value.encode("latin-1", "replace")
        if isinstance(value, str) and not value.isascii()
        else value
    )


def exif_for(metadata: Metadata, shape: tuple[int, ...], *, with_dpi: bool) -> Image.Exif:
    """The EXIF data for an upright image of this shape. `with_dpi` adds it even to none."""
    source, exif = parse_exif(metadata.exif), Image.Exif()
    exif.endian = "<"
    for tag, value in source.items():
        if tag in (IFD.Exif, IFD.GPSInfo):
            exif[tag] = {k: _text_as_bytes(v) for k, v in source.get_ifd(tag).items()}
        else:
            exif[tag] = _text_as_bytes(value)
    if exif:
        exif[Tag.Orientation] = 1
    if Tag.ExifImageWidth in exif.get(IFD.Exif, {}):
        exif[IFD.Exif].update({Tag.ExifImageWidth: shape[1], Tag.ExifImageHeight: shape[0]})
    if metadata.dpi and (exif or with_dpi):
        exif[Tag.XResolution], exif[Tag.YResolution] = metadata.dpi
        exif[Tag.ResolutionUnit] = 2
    return exif
