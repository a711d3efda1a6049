"""GIF, through Pillow, with the old file's palette if it had one."""

import io

import numpy as np
from PIL import Image

from ..._core.typing import Array
from .._formats import GIF_XMP, GIF_XMP_END
from .._palette import Palette, distinct_colors, with_opacity
from .._records import COMMENT, XMP
from .output import Output


def encode(output: Output) -> None:
    pixels = with_opacity(output.pixels)
    if ((pixels[..., 3] > 0) & (pixels[..., 3] < 255)).any():
        output.notes.append("transparency became all or nothing")
        pixels[..., 3] = np.where(pixels[..., 3] >= 128, 255, 0)
    colors, indices = _in_old_palette(pixels, output) or _in_new_palette(pixels, output)
    image = Image.fromarray(indices)
    image.putpalette(colors[:, :3].tobytes())
    options = {"optimize": False, "comment": b"\n".join(output.blocks(COMMENT)), **output.options}
    if (colors[:, 3] == 0).any():
        options["transparency"] = int(colors[:, 3].argmin())
    image.save(buffer := io.BytesIO(), "GIF", **options)
    content = buffer.getvalue()
    extensions = [GIF_XMP + packet + GIF_XMP_END for packet in output.blocks(XMP)]
    extensions += [record.data for record in output.own_records]
    if extensions:  # they follow the palette, and need the later version
        start = 13 + 3 * (2 << (content[10] & 7))
        content = b"".join([b"GIF89a", content[6:start], *extensions, content[start:]])
    output.file.write(content)


def _in_old_palette(pixels: Array, output: Output) -> tuple[Array, Array] | None:
    """The colours and indices; None if there is no old palette, or it is another picture's."""
    if (palette := output.palette) is None:
        return None
    is_clear, clear_colors = pixels[..., 3] == 0, palette.colors[palette.colors[:, 3] == 0]
    if is_clear.any():  # there is one transparent entry
        pixels[is_clear] = clear_colors[0] if len(clear_colors) else 0
    if len((grown := palette.holding(pixels)).colors) <= 256:
        return grown.colors, grown.index(pixels)[0]
    indices, is_found = palette.index(pixels)
    if is_found.mean() < 0.5 or not is_found[is_clear].all():
        output.left_out.append("the palette, which cannot hold all the colours")
        return None
    output.notes.append(f"{np.count_nonzero(~is_found):,} pixels got the palette's nearest colour")
    from scipy.spatial import KDTree

    opaque = np.flatnonzero(palette.colors[:, 3])
    indices[~is_found] = opaque[KDTree(palette.colors[opaque]).query(pixels[~is_found])[1]]
    return palette.colors, indices


def _in_new_palette(pixels: Array, output: Output) -> tuple[Array, Array]:
    """256 colours, of which the last is transparent if any pixel is, and the indices."""
    is_shown = pixels[..., 3] != 0
    room = 256 if is_shown.all() else 255
    used = distinct_colors(pixels[is_shown])
    colors = np.zeros((256, 4), np.uint8)
    colors[:room, 3] = 255
    if len(used) <= room:
        colors[: len(used)] = used
        indices = Palette(colors).index(pixels)[0]
    else:
        output.notes.append(f"{len(used):,} colours became {room}")
        image = Image.fromarray(pixels[..., :3].copy()).quantize(room)
        found = np.reshape(image.getpalette() or [], (-1, 3))[:room]
        colors[: len(found), :3], indices = found, np.array(image)
    indices[~is_shown] = 255
    return colors, indices
