"""AVIF, through Pillow."""

from PIL import Image

from .._containers.exif import ORIENTATION
from .._records import XMP
from .output import Output

_QUALITY = 90


def encode(output: Output) -> None:
    output.is_lossy = True
    exif, profile = output.exif(must_hold_dpi=True), output.metadata.color_profile
    exif.tags.pop(ORIENTATION, None)  # the format turns pictures by boxes of its own
    if output.pixels.shape[2] == 2:
        output.notes.append("grey was stored as RGB")
        profile = None
    Image.fromarray(output.squeezed).save(
        output.file,
        "AVIF",
        quality=output.quality or _QUALITY,
        subsampling="4:4:4",
        icc_profile=profile,
        exif=exif.pack(),
        xmp=output.block(XMP),
    )
