"""The merged image of a Photoshop file, through psd-tools.

Its own pictures are 8-bit or float, so the samples are taken from it as they are stored. The layers
are passed over: a kind that it does not know would otherwise refuse the file.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from psd_tools.constants import ColorMode, Resource
from psd_tools.psd import PSD
from psd_tools.psd.color_mode_data import ColorModeData
from psd_tools.psd.header import FileHeader
from psd_tools.psd.image_data import ImageData
from psd_tools.psd.image_resources import ImageResources

from ..._core.images import warn
from ..._core.typing import Array
from .._color import cmyk_to_rgb, full_scale, lab_to_rgb, unpremultiply
from .._containers import photoshop
from .._containers.exif import Exif
from .._metadata import channel_names, plausible_dpi
from .._records import PHOTOSHOP, XMP, portable
from .header import Header, UnsupportedError

_N_COLORS = {ColorMode.RGB: 3, ColorMode.CMYK: 4, ColorMode.LAB: 3}  # the others have one
_DTYPES = {1: "u1", 8: "u1", 16: ">u2", 32: ">f4"}
#: Blocks among the layers that say that the first extra channel is opacity, not a saved selection.
_TRANSPARENCY = re.compile(rb"8B(IM|64)Mt(rn|16|32)")
_DEEP_LAYERS = re.compile(rb"8B(IM|64)Lr(16|32)")
#: The resources that are read here, and those that describe the layers, which are left out.
_NOT_CARRIED = (
    Resource.RESOLUTION_INFO,
    Resource.ICC_PROFILE,
    Resource.INDEXED_COLOR_TABLE_COUNT,
    Resource.TRANSPARENCY_INDEX,
    Resource.VERSION_INFO,
    Resource.LAYER_STATE_INFO,
    Resource.LAYER_GROUP_INFO,
    Resource.LAYER_COMPS,
    Resource.LAYER_SELECTION_IDS,
    Resource.LAYER_GROUPS_ENABLED_ID,
)


def decode(path: Path) -> Header:
    with path.open("rb") as file:
        form = FileHeader.read(file)
        color_data, start = ColorModeData.read(file), file.tell() + 4  # past the block's length
        document = PSD(form, color_data, ImageResources.read(file))
        end = file.tell()
        file.seek(start)
        resources = file.read(end - start)
        size = 4 * form.version  # of a length: the large format is version 2
        layers = file.read(min(int.from_bytes(file.read(size), "big"), path.stat().st_size))
        document.image_data = ImageData.read(file)
    resource = document.image_resources.get_data
    if (version := resource(Resource.VERSION_INFO)) and not version.has_composite:
        raise UnsupportedError(f"{path} has no merged image; save it with Maximize Compatibility.")
    n_colors = _N_COLORS.get(form.color_mode, 1)
    # A negative count of layers says the same as those blocks.
    n_layers = int.from_bytes(layers[size : size + 2], "big", signed=True) * any(layers[:size])
    has_alpha = form.channels > n_colors and bool(n_layers < 0 or _TRANSPARENCY.search(layers))

    def load() -> Array:
        samples = _samples(document)
        colors = _colors(path, document, samples[..., :n_colors])
        if has_alpha:
            colors = _straight(colors, samples[..., n_colors])
        return np.dstack([colors, samples[..., n_colors:]])

    n_bytes = 2 * max(form.channels, 3) * max(form.depth // 8, 1)
    header = Header((form.height, form.width), n_bytes, load, orientation=1)
    header.exif = Exif.parse(resource(Resource.EXIF_DATA_1))
    header.color_profile, header.is_hdr = resource(Resource.ICC_PROFILE), form.depth == 32
    if density := resource(Resource.RESOLUTION_INFO):
        header.dpi = plausible_dpi((density.horizontal, density.vertical), 2.0**-16)
    extras = [has_alpha and index == 0 for index in range(form.channels - n_colors)]
    header.channels = channel_names(min(n_colors, 3), extras)
    header.records += portable(XMP, resource(Resource.XMP_METADATA))
    header.records += portable(PHOTOSHOP, photoshop.without(resources, _NOT_CARRIED))
    if abs(n_layers) > 1 or _DEEP_LAYERS.search(layers):
        header.lost.append("the layers")
    return header


def _samples(document: Any) -> Array:
    """(H, W, C), in native byte order."""
    form = document.header
    dtype = np.dtype(_DTYPES[form.depth])
    data = np.frombuffer(document.image_data.get_data(form, split=False), dtype)
    n_columns = -(-form.width // 8) if form.depth == 1 else form.width
    planes = data.reshape(form.channels, form.height, n_columns)
    if form.depth == 1:
        planes = np.unpackbits(planes, axis=2, count=form.width) == 0  # a set bit is ink
    return np.moveaxis(planes, 0, -1).astype(planes.dtype.newbyteorder("="))


def _colors(path: Path, document: Any, samples: Array) -> Array:
    """Grey or RGB; for a palette with a transparent entry, RGBA."""
    mode, resource = document.header.color_mode, document.image_resources.get_data
    if mode == ColorMode.CMYK:
        white = samples.dtype.type(full_scale(samples.dtype))
        return cmyk_to_rgb(path, white - samples, resource(Resource.ICC_PROFILE))
    if mode == ColorMode.LAB:
        return lab_to_rgb(path, samples, signed=False)
    if mode == ColorMode.INDEXED:
        colors = np.frombuffer(document.color_mode_data.value, np.uint8).reshape(3, -1).T
        if (clear := resource(Resource.TRANSPARENCY_INDEX)) is not None:
            opacities = np.where(np.arange(len(colors)) == int(clear), 0, 255).astype(np.uint8)
            colors = np.column_stack([colors, opacities])
        return colors[samples[..., 0]]
    if mode == ColorMode.DUOTONE:
        warn(f"{path} is a duotone; it was read as grey, without its inks.")
    return samples


def _straight(colors: Array, opacity: Array) -> Array:
    """The colours, as they were before they were merged with a background."""
    if colors.dtype.kind == "f":
        return unpremultiply(colors, opacity)
    # Photoshop lays the merged image on white. Colours too dark for that show that a writer, such
    # as ImageMagick, did not.
    white = colors.dtype.type(full_scale(colors.dtype))
    if (white - colors <= opacity[..., None] + white / 64).all():
        return white - unpremultiply(white - colors, opacity)
    return colors
