"""Leaving out the records that hold a picture, which would still show what an edit removed."""

import re
from dataclasses import replace

from ._containers import embedded, photoshop, xmp
from ._records import ANY, IPTC, PHOTOSHOP, XMP, Record, png_text

#: Records that are lists of parts. Each function leaves out only the parts with a picture.
_FILTERS = {
    XMP: xmp.without_pictures,
    IPTC: photoshop.iptc_without_pictures,
    PHOTOSHOP: photoshop.without_pictures,
}
_LABEL = re.compile(rb"[ -~]{3,}(?=\0)|")


def without_pictures(records: list[Record]) -> tuple[list[Record], list[str]]:
    """The records that hold no picture, and the names of the others but for plain previews."""
    kept: list[Record] = []
    lost, waiting = [], list(records)
    while waiting:
        record = waiting.pop(0)
        if record.format == ANY and record.name in _FILTERS:
            data = _FILTERS[record.name](record.data)
            kept += [replace(record, data=data)] if data else []
            lost += [f"a picture in {record.title}"] if data != record.data else []
        elif _holds_picture(record):
            data = record.data
            while waiting and embedded.is_cut_short(data) and _may_continue(record, waiting[0]):
                data += waiting.pop(0).data
            kept, waiting = (
                [each for each in listed if not _belong_together(record, each)]
                for listed in (kept, waiting)
            )
            if not embedded.is_plain_preview(data[2:] if record.format == "TIFF" else data):
                lost.append(f"{record.title}, which held a picture")
        else:
            kept.append(record)
    return kept, lost


def _holds_picture(record: Record) -> bool:
    if record.format == "EXR" and record.data.startswith(b"preview\0"):  # the attribute's type
        return True
    return embedded.holds_picture(png_text(record) if record.is_png_text else record.data)


def _may_continue(first: Record, later: Record) -> bool:
    """A JPEG's long preview may go on in a segment of another number, with no label."""
    return first.format == later.format and (first.format == "JPEG" or first.name == later.name)


def _belong_together(first: Record, other: Record) -> bool:
    """Whether two records are parts of one: they have the same name, and the same label."""
    if (first.format, first.name) != (other.format, other.name):
        return False
    if first.format == "GIF" or (first.format == "PNG" and not first.is_png_text):
        return True  # there the name says whose they are
    label, other_label = (_LABEL.findall(each.data[:80])[0] for each in (first, other))
    return bool(label) and label == other_label
