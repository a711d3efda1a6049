"""Telling a file's format from its first bytes, whatever its name."""

import re
from pathlib import Path

from ._decoders.header import UnsupportedError
from ._formats import FORMATS

#: The name, the module that decodes it, and how a file starts.
_READABLE = (
    ("PNG", "png", rb"\x89PNG"),
    ("JPEG", "jpeg", rb"\xff\xd8\xff"),
    ("TIFF", "tiff", rb"II[*+]\x00|MM\x00[*+]"),
    ("WebP", "webp", rb"RIFF....WEBP"),
    ("BMP", "pillow", rb"BM"),
    ("GIF", "gif", rb"GIF8"),
    ("DDS", "dds", rb"DDS "),
    ("PSD", "psd", rb"8BPS"),
    ("AVIF", "avif", rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])"),
    ("HEIC", "heif", rb"....ftyp(he[iv][cxms]|m[is]f1)"),
    ("JPEG XL", "jpegxl", rb"\xff\x0a|\x00\x00\x00\x0cJXL "),
    ("JPEG 2000", "jpeg2000", rb"\xff\x4f\xff\x51|\x00\x00\x00\x0cjP  "),
    ("OpenEXR", "exr", rb"\x76\x2f\x31\x01"),
    ("Radiance HDR", "radiance", rb"#\?(RADIANCE|RGBE)"),
    ("PBM", "pillow", rb"P[14]\s"),
    ("PPM", "netpbm", rb"P[2356fF]\s"),
)
_UNREADABLE = {
    "EPS or PostScript": rb"%!PS|\xc5\xd0\xd3\xc6",
    "PDF": rb"%PDF",
    "SVG": rb".*<svg",
    "GIMP (XCF)": rb"gimp xcf",
    "Krita": rb"PK.*application/x-krita",
    "OpenRaster": rb"PK.*image/openraster",
    "zip archive or model": rb"PK\x03\x04",
    "KTX": rb"\xabKTX",
    "JPEG XR": rb"II\xbc",
    "QOI": rb"qoif",
    "ICO": rb"\x00\x00\x01\x00",
    "PCX": rb"\x0a[\x00\x02-\x05]\x01",
    "SGI": rb"\x01\xda",
    "PAM": rb"P7\s",
    "DPX": rb"SDPX|XPDS",
    "FITS": rb"SIMPLE  =",
    "DICOM": rb".{128}DICM",
    "NumPy": rb"\x93NUMPY",
    "camera raw": rb"FUJIFILM|....ftypcrx|IIR[OS]|IIU\x00",
    "video": rb"....ftyp|\x1a\x45\xdf\xa3|RIFF....AVI",
}
#: Raw files that are TIFF inside, and whose first page is only a preview.
_RAW_SUFFIXES = (".3fr", ".arw", ".cr2", ".dng", ".iiq", ".nef", ".nrw", ".pef", ".sr2", ".srw")
_IMAGE_SUFFIXES = (
    *(suffix for each in FORMATS for suffix in each.suffixes),
    *(".dds", ".psd", ".heic", ".heif", ".jxl", ".jp2", ".j2k", ".pbm", ".pgm", ".ppm", ".pfm"),
)
#: Formats whose files start with so little that text, or anything, may start so too.
_VAGUE = ("BMP", "PBM", "PPM", "TGA")


def identify(path: Path) -> tuple[str, str]:
    """The name of the file's format, and that of its module in `_decoders`."""
    with path.open("rb") as file:
        start = file.read(1024)
    suffix = path.suffix.lower()
    if suffix in _RAW_SUFFIXES:
        raise UnsupportedError(f"{path} is a camera raw file; develop it to TIFF first.")
    for name, module, pattern in _READABLE:
        if re.match(pattern, start, re.DOTALL):
            return name, module
    # TGA has no signature: only a colour map flag, an image type and a depth.
    is_tga = re.match(
        rb".[\x00\x01][\x01-\x03\x09-\x0b].{13}[\x01\x08\x0f\x10\x18\x20]", start, re.DOTALL
    )
    if is_tga and suffix != ".ico":
        return "TGA", "tga"
    for name, pattern in _UNREADABLE.items():
        if re.match(pattern, start, re.DOTALL):
            raise UnsupportedError(
                f"{path} is a {name} file, which is not read as an image; export it as PNG or TIFF."
            )
    raise UnsupportedError(f"{path} is not an image that can be read; export it as PNG or TIFF.")


def claims_to_be_image(path: Path) -> bool:
    """Whether a file's name or its first bytes say that it is an image, sound or not."""
    if path.suffix.lower() in (*_IMAGE_SUFFIXES, *_RAW_SUFFIXES):
        return True
    try:
        return identify(path)[0] not in _VAGUE
    except (UnsupportedError, OSError):
        return False
