"""What a file holds beside its pixels and dppimg does not interpret.

A decoder hands over every chunk, segment, tag or attribute that it did not use, as a `Record`. The
encoder of the same format puts them all back, and any other names them in its note. Four kinds
have a place in several formats, and travel between them.
"""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from PIL import TiffTags

from ._containers import photoshop, xmp
from ._containers.directories import Entry
from ._containers.embedded import inflate

#: The format of the records that travel, and their names.
ANY = ""
XMP, IPTC, PHOTOSHOP, COMMENT = "XMP", "IPTC", "Photoshop", "comment"

_PNG_TEXTS = "tEXt", "zTXt", "iTXt"
#: The records that change what the pixels mean, which a new texture therefore keeps.
_MEANINGS = {
    ("PNG", "gAMA"): "gamma",
    ("PNG", "cHRM"): "chromaticities",
    ("PNG", "sRGB"): "sRGB mark",
    ("PNG", "cICP"): "colour codes",
    ("PNG", "mDCV"): "mastering display",
    ("PNG", "pCAL"): "calibration of values",
    ("PNG", "sCAL"): "scale",
    ("PNG", "pHYs"): "shape of the pixels",
    ("TIFF", "270"): "ImageJ scale",
    ("TIFF", "282"): "scale",
    ("TIFF", "283"): "scale",
    ("TIFF", "296"): "scale",
    ("TIFF", "301"): "transfer function",
    ("TIFF", "318"): "chromaticities",
    ("TIFF", "319"): "chromaticities",
    ("EXR", "channels"): "half precision",
    ("EXR", "chromaticities"): "chromaticities",
    ("EXR", "adoptedNeutral"): "chromaticities",
    ("EXR", "colorInteropID"): "colour space",
    ("EXR", "whiteLuminance"): "luminance of white",
    ("EXR", "pixelAspectRatio"): "shape of the pixels",
    ("HDR", "EXPOSURE"): "exposure",
    ("HDR", "COLORCORR"): "colour correction",
    ("HDR", "GAMMA"): "gamma",
    ("HDR", "PRIMARIES"): "chromaticities",
    ("HDR", "PIXASPECT"): "shape of the pixels",
}
#: What a note calls some of the others.
_TITLES = {
    (ANY, XMP): "XMP data",
    (ANY, IPTC): "IPTC data",
    (ANY, PHOTOSHOP): "Photoshop resources",
    (ANY, COMMENT): "comment",
    **{("PNG", name): "PNG text" for name in _PNG_TEXTS},
    **{("TIFF", str(tag)): "georeferencing" for tag in (33550, 33922, 34264, 34735, 34736, 34737)},
    ("TIFF", "50844"): "georeferencing",
    ("TIFF", "42112"): "GDAL metadata",
    ("TIFF", "42113"): "no-data value",
    ("TIFF", "50838"): "ImageJ metadata",
    ("TIFF", "50839"): "ImageJ metadata",
}
_NOUNS = {"PNG": "chunk", "JPEG": "segment", "TIFF": "tag", "EXR": "attribute", "HDR": "line"}


@dataclass(frozen=True)
class Record:
    """A piece of a file's metadata, as bytes.

    Examples
    --------
    >>> from PIL import Image
    >>> from dppimg import io
    >>> Image.new("L", (6, 4)).save("noted.jpg", comment="A wall")
    >>> any(b"A wall" in record.data for record in io.read_metadata("noted.jpg").records)
    True
    """

    #: The format that it came from, such as "PNG"; empty for XMP, IPTC, Photoshop's resources and
    #: comments, which several formats hold.
    format: str
    #: That of its chunk, segment or attribute, or the number of its tag.
    name: str
    data: bytes = field(repr=False)

    @property
    def is_meaning(self) -> bool:
        """Whether it changes what the pixels mean, as a gamma or a scale does."""
        return (self.format, self.name) in _MEANINGS

    @property
    def is_png_text(self) -> bool:
        """Whether it is one of PNG's three kinds of text chunk."""
        return self.format == "PNG" and self.name in _PNG_TEXTS

    @property
    def title(self) -> str:
        """What a note calls it."""
        if known := (_MEANINGS | _TITLES).get((self.format, self.name)):
            return f"the {known}"
        name = self.name
        if self.format == "TIFF" and int(name) in TiffTags.TAGS_V2:
            name = TiffTags.TAGS_V2[int(name)].name
        return f"the {self.format} {_NOUNS.get(self.format, 'block')} {name}"


def portable(name: str, data: bytes | None) -> list[Record]:
    """The records of a block of XMP, IPTC, Photoshop resources or a comment, with no thumbnail."""
    if not data:
        return []
    if name == PHOTOSHOP:
        iptc, others = photoshop.split(data)
        return portable(IPTC, iptc) + ([Record(ANY, PHOTOSHOP, others)] if others else [])
    if name == XMP:
        data = xmp.without_previews(data.rstrip(b"\0"))
    if name == IPTC:
        data = photoshop.iptc_without_preview(data)
    return [Record(ANY, name, bytes(data))]


def edit_xmp(records: Iterable[Record], edit: Callable[[bytes], bytes]) -> tuple[Record, ...]:
    """The records, with each XMP packet among them edited."""
    return tuple(
        replace(each, data=edit(each.data)) if (each.format, each.name) == (ANY, XMP) else each
        for each in records
    )


def png_text(record: Record) -> bytes:
    """The text of a PNG text chunk, unpacked and without its keyword."""
    value = record.data.partition(b"\0")[2]
    if record.name == "iTXt":
        text = value[2:].split(b"\0", 2)[-1]
        return inflate(text) if value[:1] == b"\1" else text
    return inflate(value[1:]) if record.name == "zTXt" else value


def tag_record(tag: int, entry: Entry) -> Record:
    """The record of a TIFF tag: its type in two bytes, then its values, all little-endian."""
    return Record("TIFF", str(tag), struct.pack("<H", entry.type) + entry.data)


def tag_entries(records: tuple[Record, ...]) -> dict[int, Entry]:
    """The TIFF tags among the records."""
    return {
        int(each.name): Entry(int.from_bytes(each.data[:2], "little"), each.data[2:])
        for each in records
        if each.format == "TIFF"
    }
