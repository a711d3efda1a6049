"""TIFF: tifffile writes the pixels, and all other tags are appended."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, PHOTOMETRIC

from ..._core.typing import Array
from .._color import full_scale, premultiply
from .._containers import directories, exif
from .._containers.directories import ASCII, BYTE, SHORT, UNDEFINED, ByteOrder, Directory, Entry
from .._formats import TIFF_NO_DATA, TIFF_PORTABLE
from .._georeference import no_data_value
from .._records import IPTC, tag_entries
from .output import Output
from .tiff_packing import STRIP_ROWS, packed_segments, unstretch

_BITS, _COMPRESSION, _DESCRIPTION = 258, 259, 270
_WITH_PREDICTOR = ("LZW", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "ZSTD")
_LOSSLESS = (*_WITH_PREDICTOR, "NONE", "PACKBITS", "LERC")
#: Pillow's names for the compressions of faxes and scanned pages, which tifffile cannot write.
_FAX = {2: "tiff_ccitt", 3: "group3", 4: "group4"}
_SUBSAMPLINGS = (1, 1), (2, 1), (2, 2), (4, 1)  # those that tifffile writes
_MASK = 4  # the kind of subfile
_LAST_OFFSET = 2**32 - 1


def encode(output: Output) -> None:
    tags = _tags(output)
    samples, arguments = _samples(output, tags)
    arguments |= {
        "iccprofile": output.metadata.color_profile,
        "resolution": output.metadata.dpi,
        "software": False,
        "metadata": None,
    }
    order = output.options.get("byteorder", "<")
    is_big = samples.nbytes > _LAST_OFFSET - 2**25  # as tifffile decides
    with tifffile.TiffWriter(output.file, byteorder=order, bigtiff=is_big) as writer:
        tags |= _write_picture(writer, output, samples, arguments)
        if output.options.get("has_mask") and output.metadata.masked:
            is_valid = ~output.metadata.masked.as_mask(output.pixels.shape)
            mask: dict[str, Any] = {"photometric": "mask", "subfiletype": _MASK, "metadata": None}
            writer.write(is_valid, compression="zlib", tile=_tile(output), software=False, **mask)
    if tags and not _append_tags(output.file, tags, order):
        if _BITS in tags:
            raise ValueError("Packed samples cannot be written past 4 GB; crop the image.")
        output.notes.append("all tags but the profile and DPI were left out, as they lie past 4 GB")


def _write_picture(
    writer: tifffile.TiffWriter, output: Output, samples: Array, arguments: dict[str, Any]
) -> Directory:
    """Write the samples as the old file had them. Returns tags that must replace tifffile's."""
    code = output.options.get("compression", COMPRESSION.ADOBE_DEFLATE)
    layout: dict[str, Any]
    if code in _FAX and samples.dtype == bool and samples.ndim == 2:
        segments = iter([_fax_strip(samples, _FAX[code])])
        bits, layout = [1], {"dtype": "u1", "rowsperstrip": len(samples)}
    else:
        coding = _compression(output, code, arguments)
        samples = _interleaved(output, samples, coding, arguments)
        if not (depth := _packed_depth(output, samples, coding)):
            writer.write(samples, **coding, **arguments)
            return _no_data_tag(output, arguments)
        is_planar, code = arguments.get("planarconfig") == "separate", coding["compression"]
        narrow = unstretch(samples, depth, _stretched_no_data(output, arguments))
        planes = narrow[..., None] if is_planar else np.atleast_3d(narrow)[None]
        segments = packed_segments(planes, depth, coding["tile"], code)
        bits = [depth] * output.pixels.shape[2]
        layout = {"dtype": samples.dtype, "rowsperstrip": STRIP_ROWS, "tile": coding["tile"]}
    # tifffile is told of whole bytes and Deflate, and takes the segments as they come.
    writer.write(segments, shape=samples.shape, compression="zlib", **layout, **arguments)
    return {_BITS: Entry.of(SHORT, *bits), _COMPRESSION: Entry.of(SHORT, code)}


def _interleaved(
    output: Output, samples: Array, coding: dict[str, Any], arguments: dict[str, Any]
) -> Array:
    """The samples band by band if the old file had them so, which `arguments` is then told."""
    if not output.options.get("is_planar") or arguments.get("planarconfig") != "contig":
        return samples
    if coding["compression"] == COMPRESSION.JPEG:
        output.left_out.append("the interleaving by band, which is now by pixel")
        return samples
    arguments["planarconfig"] = "separate"
    return np.moveaxis(samples, -1, 0)


def _packed_depth(output: Output, samples: Array, coding: dict[str, Any]) -> int | None:
    """The old file's odd depth, if these samples can be packed in it."""
    if not (bits := output.options.get("bits")):
        return None
    has_dtype = samples.dtype == np.min_scalar_type(2**bits - 1)
    can_pack = coding["compression"] not in (COMPRESSION.JPEG, COMPRESSION.LERC)
    if has_dtype and can_pack and output.pixels.shape[:2] in (samples.shape[:2], samples.shape[1:]):
        return int(bits)
    output.left_out.append(f"the packing in {bits} bits")
    return None


def _stretched_no_data(output: Output, arguments: dict[str, Any]) -> float | None:
    """The no-data value among the samples that are about to be stored."""
    if (value := output.metadata.no_data) is None or arguments["photometric"] != "miniswhite":
        return value
    return full_scale(output.pixels.dtype) - value


def _no_data_tag(output: Output, arguments: dict[str, Any]) -> Directory:
    """A new no-data tag, if the samples are not stored as the old one counts them."""
    old, value = tag_entries(output.metadata.records), _stretched_no_data(output, arguments)
    if value is None or np.isnan(value) or value == no_data_value(old[TIFF_NO_DATA].text):
        return {}
    return {TIFF_NO_DATA: Entry(ASCII, b"%.17g\0" % value)}


def _tile(output: Output) -> tuple[int, int] | None:
    """The old file's tiles, if their sides are the multiples of 16 that TIFF asks for."""
    tile = output.options.get("tile")
    if tile and np.any(np.mod(tile, 16)):
        output.left_out.append("the tiles, which are now strips")
        return None
    return tile


def _tags(output: Output) -> Directory:
    """Those of the EXIF data and of all the records."""
    tags = {tag: each for tag, each in output.exif().tags.items() if tag not in exif.LAYOUT}
    for tag, name in TIFF_PORTABLE.items():
        if block := output.block(name):
            tags[tag] = Entry(UNDEFINED if name == IPTC else BYTE, block)
    return tags | tag_entries(output.metadata.records)


def _samples(output: Output, tags: Directory) -> tuple[Array, dict[str, Any]]:
    """The samples to store, and the arguments that tell tifffile what they are."""
    names, pixels = output.names, output.pixels
    if indexed := output.indexed(has_alpha=False):
        return indexed[1], {"photometric": "palette", "colormap": _colormap(indexed[0], output)}
    if pixels.dtype == bool and len(names) > 1:  # they are packed again if the old file's were
        pixels = pixels * np.uint8(255)
    description = tags.get(_DESCRIPTION)
    is_imagej = isinstance(description, Entry) and description.text.startswith(b"ImageJ=")
    if isinstance(description, Entry) and is_imagej and names[0].startswith("C"):
        layout = b"\nimages=%d\nchannels=%d\nhyperstack=true\n" % (len(names), len(names))
        tags[_DESCRIPTION] = Entry(ASCII, description.data.replace(b"\n", layout, 1))
        return np.moveaxis(pixels, -1, 0), {"photometric": "minisblack"}  # a page for each channel
    is_rgb = names[:3] == ("R", "G", "B") or (len(names) == 3 and names[0] != "Y")
    n_colors, photometric, opacity = (
        3 if is_rgb else 1,
        "rgb" if is_rgb else "minisblack",
        "unassalpha",
    )
    if output.options.get("is_premultiplied") and "A" in names:
        pixels, opacity = pixels.copy(), "assocalpha"
        pixels[..., :n_colors] = premultiply(pixels[..., :n_colors], pixels[..., names.index("A")])
    if output.options.get("photometric") == PHOTOMETRIC.MINISWHITE and len(names) == 1:
        white = pixels.dtype.type(full_scale(pixels.dtype))
        pixels, photometric = ~pixels if pixels.dtype == bool else white - pixels, "miniswhite"
    return pixels[..., 0] if len(names) == 1 else pixels, {
        "photometric": photometric,
        "planarconfig": "contig" if len(names) > 1 else None,
        "extrasamples": [opacity if name == "A" else "unspecified" for name in names[n_colors:]],
    }


def _colormap(colors: Array, output: Output) -> Array:
    """(3, 256) of 16 bits: the old file's own numbers, and then any new colours."""
    table, old = np.zeros((3, 256), np.uint16), output.options["colormap"]
    scale = 1 if colors.dtype == np.uint16 or old.max() < 256 else 257 if (old % 256).any() else 256
    table[:, : len(colors)] = colors[:, :3].T.astype(np.uint16) * scale
    return table


def _compression(output: Output, code: int, arguments: dict[str, Any]) -> dict[str, Any]:
    """tifffile's arguments for the old file's compression, or for Deflate if that cannot be."""
    name, pixels, tile = COMPRESSION(code).name, output.pixels, _tile(output)
    is_photograph = (
        arguments["photometric"] in ("rgb", "minisblack") and "planarconfig" in arguments
    )
    if name == "JPEG" and is_photograph and pixels.dtype == np.uint8 and pixels.shape[2] in (1, 3):
        return _jpeg(output, arguments["photometric"]) | {"tile": tile}
    if name not in _LOSSLESS or (name == "LERC" and pixels.dtype.char not in "bBhHiIfd"):
        output.left_out.append(f"the {name} compression, which is now Deflate")
        name = "ADOBE_DEFLATE"
    can_predict = name in _WITH_PREDICTOR and pixels.dtype.char in "bBhHiIfd"
    has_predictor = can_predict and output.options.get("has_predictor", False)
    coding = {"compression": COMPRESSION[name], "predictor": has_predictor, "tile": tile}
    if name == "LERC":
        coding["compressionargs"] = {"compression": output.options.get("after_lerc")}
    return coding


def _jpeg(output: Output, photometric: str) -> dict[str, Any]:
    is_ycbcr = output.options["photometric"] == PHOTOMETRIC.YCBCR and photometric == "rgb"
    space = {"outcolorspace": "rgb"} if photometric == "rgb" and not is_ycbcr else {}
    subsampling = output.options["subsampling"] or (2, 2)
    if is_ycbcr and subsampling not in _SUBSAMPLINGS:
        output.left_out.append("the subsampling of the colours, which now have full resolution")
        subsampling = 1, 1
    output.is_lossy = True
    return {
        "compression": COMPRESSION.JPEG,
        "compressionargs": {"level": output.quality or output.options["quality"], **space},
        "subsampling": subsampling if is_ycbcr else None,
    }


def _fax_strip(samples: Array, compression: str) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(samples).save(buffer, "TIFF", compression=compression, strip_size=2**31)
    buffer.seek(0)
    page = tifffile.TiffFile(buffer).pages.first
    return buffer.getvalue()[page.dataoffsets[0] :][: page.databytecounts[0]]


def _append_tags(file: BinaryIO, tags: Directory, order: ByteOrder) -> bool:
    """Append a new first directory, with the tags over tifffile's. Returns whether it could."""
    file.seek(2)
    version, first = struct.unpack(order + "HI", file.read(6))
    if version != 42:
        return False
    file.seek(first)
    (count,) = struct.unpack(order + "H", file.read(2))
    file.seek(first + 2 + 12 * count)
    next_page = file.read(4)
    merged = directories.read_directory(file, first, order) | tags
    end = file.seek(0, io.SEEK_END)
    start = end + end % 2
    if start + len(directories.pack_directory(merged, 0, order)) > _LAST_OFFSET:
        return False
    file.write(bytes(end % 2) + directories.pack_directory(merged, start, order))
    file.seek(start + 2 + 12 * len(merged))
    file.write(next_page)
    file.seek(4)
    file.write(struct.pack(order + "I", start))
    return True
