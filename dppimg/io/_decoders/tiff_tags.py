"""What a TIFF file holds beside its pixels: its tags, and how it is compressed."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._containers import directories, exif
from .._containers.directories import ASCII, ByteOrder, Directory, Entry
from .._containers.exif import Exif
from .._formats import TIFF_PORTABLE
from .._metadata import plausible_dpi
from .._records import Record, portable, tag_record
from .header import Header

_DESCRIPTION, _SOFTWARE, _LAYERS, _CREDENTIALS = 270, 305, 37724, 52545
#: The tags that EXIF data has too, and that therefore travel to other formats.
_DESCRIPTIVE = {269, _DESCRIPTION, 271, 272, _SOFTWARE, 306, 315, 316, 531, 33432, 18246, 18249}
_DESCRIPTIVE |= {*range(40091, 40096), directories.EXIF, directories.GPS}
_OUTDATED = {_LAYERS: "the layers", _CREDENTIALS: "the content credentials"}
_RESOLUTION = (exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT)
_GDAL_METADATA, _LERC_PARAMETERS = 42112, 50674
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*?(/>|>[^<]*</Item>)')
_AFTER_LERC = {1: "deflate", 2: "zstd"}  # by the second of its parameters
_JPEG = 7  # the compression
_PALETTE = 3  # the photometric interpretation
_USUAL_COARSENESS = 3688  # the sum of table K.1 of ITU-T T.81, which is quality 50
_IMAGEJ_LAYOUT = re.compile(
    rb"^(images|channels|slices|frames|hyperstack|loop)=.*\n?", re.MULTILINE
)


def read_tags(path: Path, tiff: Any, page: Any, header: Header) -> None:
    """Fill the header from the picture's page and from the first, which may be a thumbnail."""
    with path.open("rb") as file:
        first, own = (
            directories.read_directory(file, each.offset, tiff.byteorder, is_big=tiff.is_bigtiff)
            for each in (tiff.pages.first, page)
        )
    tags = first | own
    header.orientation = Exif(tags).orientation or 1
    header.dpi = plausible_dpi(Exif(tags).density)
    is_scaled = any(directories.number(tags, tag) not in (None, 1) for tag in _RESOLUTION[:2])
    if tiff.is_imagej or (is_scaled and not header.dpi):  # the scale is in a unit of its own
        _keep_resolution(tags, header)
    _take_description(tags, tiff, page, header)
    if isinstance(software := tags.get(_SOFTWARE), Entry) and software.text == b"tifffile.py":
        del tags[_SOFTWARE]
    header.exif = Exif({tag: tags[tag] for tag in _DESCRIPTIVE & set(tags)}, tiff.byteorder)
    for tag, entry in tags.items():
        if tag in _DESCRIPTIVE or tag in exif.LAYOUT or not isinstance(entry, Entry):
            continue
        if tag in _OUTDATED:
            header.lost.append(_OUTDATED[tag])
        elif tag in TIFF_PORTABLE:
            header.records += portable(TIFF_PORTABLE[tag], _as_stored(entry, tiff.byteorder))
        elif tag == _GDAL_METADATA:
            header.records += _without_statistics(entry)
        else:
            header.records.append(tag_record(tag, entry))
    if tiff.is_geotiff and header.orientation != 1:
        header.records = [each for each in header.records if "georef" not in each.title]
        header.lost.append("the georeferencing, which was that of the unturned pixels")


def _without_statistics(entry: Entry) -> list[Record]:
    """The record of GDAL's metadata, if it has more than the statistics of the old pixels."""
    text = _STATISTICS.sub(b"", entry.data)
    is_empty = text != entry.data and b"<Item" not in text
    return [] if is_empty else [tag_record(_GDAL_METADATA, Entry(entry.type, text))]


def _as_stored(entry: Entry, order: ByteOrder) -> bytes:
    """IPTC data is bytes, though Photoshop calls them long numbers."""
    return entry.numbers.astype(entry.numbers.dtype.newbyteorder(order)).tobytes()


def _keep_resolution(tags: Directory, header: Header) -> None:
    across, down, unit = _RESOLUTION
    sources = (down, across, unit) if header.is_transposed else _RESOLUTION
    for tag, source in zip(_RESOLUTION, sources, strict=True):
        if isinstance(entry := tags.get(source), Entry):
            header.records.append(tag_record(tag, entry))


def _take_description(tags: Directory, tiff: Any, page: Any, header: Header) -> None:
    """Take out a description that a program wrote of the file's layout, and keep its scale."""
    entry = tags.get(_DESCRIPTION)
    if not isinstance(entry, Entry) or not (page.is_shaped or tiff.is_imagej or tiff.is_ome):
        return
    del tags[_DESCRIPTION]
    if tiff.is_imagej:
        text = _IMAGEJ_LAYOUT.sub(b"", entry.text)
        header.records.append(tag_record(_DESCRIPTION, Entry(ASCII, text + b"\0")))
    elif tiff.is_ome:
        header.lost.append("the OME metadata")
    elif set(re.findall(rb'"(\w+)":', entry.text)) - {b"shape", b"axes"}:
        header.lost.append("the JSON description")


def coding(page: Any) -> dict[str, Any]:
    """What the encoder needs to store the samples in the same way."""
    return {
        # Packing puts the highest bit first, which for 24 bits GDAL expects of this order only.
        "byteorder": "<" if page.bitspersample == 24 else page.parent.byteorder,
        "compression": int(page.compression),
        "has_predictor": page.predictor != 1,
        "tile": (page.tilelength, page.tilewidth) if page.is_tiled else None,
        "is_planar": page.planarconfig == 2 and page.samplesperpixel > 1,
        "bits": packed_bits(page),
        "after_lerc": _AFTER_LERC.get(np.ravel(page.tags.valueof(_LERC_PARAMETERS, 0))[-1]),
        "photometric": int(page.photometric),
        "subsampling": page.subsampling,
        "is_premultiplied": 1 in page.extrasamples,
        "colormap": page.colormap,
        "quality": _jpeg_quality(page) if page.compression == _JPEG else None,
    }


def packed_bits(page: Any) -> int | None:
    """The depth of unsigned samples that are stored in fewer bits than they are worked on in."""
    bits, is_palette = page.bitspersample, page.photometric == _PALETTE
    usual = (8, 16, 32, 64) if page.samplesperpixel > 1 else (1, 8, 16, 32, 64)
    is_odd = isinstance(bits, int) and bits not in usual
    return bits if is_odd and page.sampleformat == 1 and not is_palette else None


def _jpeg_quality(page: Any) -> int:
    """The quality by which libjpeg would make a table as coarse as the page's first."""
    file = page.parent.filehandle
    file.seek(page.dataoffsets[0])
    table = re.search(
        rb"\xff\xdb..\0(.{64})", (page.jpegtables or b"") + file.read(1024), re.DOTALL
    )
    percent = 100 * sum(table[1]) / _USUAL_COARSENESS if table else 0
    return max(round(100 - percent / 2 if percent <= 100 else 5000 / percent), 1)
