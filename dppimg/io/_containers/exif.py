"""EXIF data: every tag is kept, but for those that tell how one file laid out its pixels."""

import io
import struct
from dataclasses import dataclass, field, replace
from fractions import Fraction

from . import directories, embedded
from .directories import EXIF, LONG, RATIONAL, SHORT, ByteOrder, Directory, Entry

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
#: Tags of size, compression, strips, tiles and colour coding, which a writer sets for itself.
LAYOUT = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 273, 277, 278, 279, 280, 281, 284, 288, 289),
    *(292, 293, 297, 317, 320, 322, 323, 324, 325, 330, 332, 333, 334, 336, 338, 339, 340, 341),
    *(347, *range(512, 522), 529, 530, 532, 32997, 32998, 34675, 50674),
    *(ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT),
}

_MAKER_NOTE, _WIDTH, _HEIGHT = 37500, 40962, 40963
_INCH = 2
_UNITS_AN_INCH = {_INCH: 1.0, 3: 2.54}


@dataclass(frozen=True)
class Exif:
    tags: Directory = field(default_factory=dict)
    order: ByteOrder = "<"
    #: Where the camera maker's private note lay. It must stay there, since many point into
    #: themselves from the start of the block.
    note_offset: int | None = None

    @classmethod
    def parse(cls, block: bytes | None) -> "Exif":
        """The tags of a block. Broken EXIF data is no reason to refuse pixels, so it has none."""
        block = (block or b"").removeprefix(PREFIX)
        if block[:4] not in (b"II*\0", b"MM\0*") or len(block) < 8:
            return cls()
        order: ByteOrder = "<" if block[:2] == b"II" else ">"
        (first,) = struct.unpack_from(order + "I", block, 4)
        exif = cls(directories.read_directory(io.BytesIO(block), first, order), order)
        offset = block.find(exif.maker_note, 8) if exif.maker_note else -1
        return exif if offset < 0 else replace(exif, note_offset=offset)

    @property
    def orientation(self) -> int | None:
        found = directories.number(self.tags, ORIENTATION) or 0
        return int(found) if found in range(1, 9) else None

    @property
    def density(self) -> tuple[float, ...]:
        """Pixels an inch, across and down; zeros if the tags do not say."""
        unit = directories.number(self.tags, RESOLUTION_UNIT) or _INCH
        found = (directories.number(self.tags, tag) or 0 for tag in (X_RESOLUTION, Y_RESOLUTION))
        return tuple(value * _UNITS_AN_INCH.get(int(unit), 0) for value in found)

    @property
    def maker_note(self) -> bytes:
        entry = self._photo_tags.get(_MAKER_NOTE)
        return entry.data if isinstance(entry, Entry) else b""

    @property
    def _photo_tags(self) -> Directory:
        inner = self.tags.get(EXIF)
        return inner if isinstance(inner, dict) else {}

    def portable(self) -> tuple["Exif", list[str]]:
        """The tags that stay true of a retouched picture, in any format, with no picture in them.

        Also returns the names of those that were left out for holding more than a plain preview.
        """
        note = bytearray(self.maker_note)
        for start, end in embedded.jpeg_spans(self.maker_note):  # its offsets must stay true
            note[start:end] = bytes(len(note[start:end]))
        tags = self.with_maker_note(bytes(note)).tags
        lost: list[str] = []
        kept = {tag: value for tag, value in tags.items() if value and tag not in LAYOUT}
        return replace(self, tags=_without_pictures(kept, lost)), lost

    def with_maker_note(self, note: bytes) -> "Exif":
        """A copy with another note, or with none if that is empty."""
        if note == self.maker_note:
            return self
        inner = {tag: value for tag, value in self._photo_tags.items() if tag != _MAKER_NOTE}
        if note:
            inner[_MAKER_NOTE] = Entry(directories.UNDEFINED, note)
        return replace(self, tags=self.tags | {EXIF: inner})

    def describing(self, shape: tuple[int, ...], dpi: tuple[float, float] | None) -> "Exif":
        """A copy for an upright picture of this shape and density."""
        tags = dict(self.tags)
        if tags:
            tags[ORIENTATION] = Entry.of(SHORT, 1)
        if _WIDTH in self._photo_tags:
            size: Directory = {_WIDTH: Entry.of(LONG, shape[1]), _HEIGHT: Entry.of(LONG, shape[0])}
            tags[EXIF] = self._photo_tags | size
        if dpi:
            for tag, density in zip((X_RESOLUTION, Y_RESOLUTION), dpi, strict=True):
                fraction = Fraction(density).limit_denominator(max(int(2**31 / density), 1))
                tags[tag] = Entry.of(RATIONAL, *fraction.as_integer_ratio())
            tags[RESOLUTION_UNIT] = Entry.of(SHORT, _INCH)
        return replace(self, tags=tags)

    def pack(self) -> bytes:
        """The block, with its prefix; empty if there are no tags."""
        if not self.tags:
            return b""
        placed, before = None, b""
        if self.maker_note and self.note_offset:
            placed = self.maker_note, self.note_offset
            before = bytes(self.note_offset - 8) + self.maker_note
            before += bytes(len(before) % 2)
        start = 8 + len(before)
        header = (b"II*\0" if self.order == "<" else b"MM\0*") + struct.pack(
            self.order + "I", start
        )
        tags = directories.pack_directory(self.tags, start, self.order, placed)
        return PREFIX + header + before + tags


def _without_pictures(tags: Directory, lost: list[str]) -> Directory:
    """The tags that hold no picture. The others are named in `lost`, but for plain previews."""
    kept: Directory = {}
    for tag, entry in tags.items():
        if isinstance(entry, dict):
            kept[tag] = _without_pictures(entry, lost)
        elif not embedded.holds_picture(entry.data):
            kept[tag] = entry
        elif not embedded.is_plain_preview(entry.data):
            lost.append(f"the EXIF tag {tag}, which held a picture")
    return kept
