"""The page's tools. Each calls the library, and spells the command that does the same."""

from collections.abc import Callable
from typing import Any

from .._core.choices import ANCHORS
from .._core.grids import bounding_window
from ..io import Metadata
from ..io._open import Picture
from ..retouch import extend, hints, inpaint, make_tileable, preparing
from . import layers
from .commands import Step
from .fields import Fields
from .results import Made
from .shelf import Held
from .textures import Textures

_AXES = {"both": None, "x": 1, "y": 0}


def remove(source: Held, fields: Fields) -> Made:
    hole, allowed = layers.hole(source.shape, fields), layers.sources(source.shape, fields)
    if hole is None and not preparing.missing_in(source.subject, "auto").any():
        raise ValueError("Nothing is painted, and no pixel is transparent; paint what to remove.")
    filled = inpaint(source.subject, hole, source_mask=allowed, **_retouching(fields))
    painted = _if_any(hole, "--mask", "mask") | _if_any(allowed, "--source-mask", "sources")
    return Made(
        _pictures(source, filled, lambda metadata: metadata.filled(hole)),
        "filled",
        Step("inpaint", _retouching_options(fields), painted),
        None if hole is None else bounding_window(hole),
    )


def tile(source: Held, fields: Fields) -> Made:
    axis, border = fields.choice("axis", _AXES, "both"), fields.optional_whole("border")
    usable, subject = layers.usable(source.shape, fields), source.subject
    if fields.flag("even_light"):
        if source.is_material:
            raise ValueError("The light can be evened only in a colour map alone; do that first.")
        subject = preparing.evenly_lit_for_tiling(source.picture)
    elif not source.is_material:
        hints.mention_light([source.picture], [None])
    made = make_tileable(
        subject,
        axis=_AXES[axis],
        border=border or "auto",
        crop=fields.flag("crop"),
        source_mask=usable,
        **_retouching(fields),
    )
    options = {
        "--axis": None if axis == "both" else axis,
        "--border": border,
        "--crop": fields.flag("crop"),
        "--even-light": fields.flag("even_light"),
        **_retouching_options(fields),
    }
    first = next(iter(made.values())) if source.is_material else made
    step = Step("tile", options, _if_any(usable, "--source-mask", "usable"))
    return _moved(source, made, preparing.place_of_crop(source.shape, first), "tile", step)


def enlarge(source: Held, fields: Fields) -> Made:
    size, anchor = fields.size(), fields.choice("anchor", ANCHORS, "center")
    widths = preparing.pad_widths(source.name, source.shape, size, anchor)
    if size == source.shape:
        raise ValueError("The picture has that size already; raise the new width or height.")
    usable = layers.usable(source.shape, fields)
    made = extend(source.subject, widths, source_mask=usable, **_retouching(fields))
    options = {
        "--size": f"{size[1]}x{size[0]}",
        "--anchor": None if anchor == "center" else anchor,
        **_retouching_options(fields),
    }
    step = Step("extend", options, _if_any(usable, "--source-mask", "usable"))
    return _moved(source, made, (widths[0][0], widths[1][0]), "extended", step)


def new_tools() -> dict[str, Callable[[Held, Fields], Made]]:
    """The tools, by the page's names for them."""
    textures = Textures()
    retouching = {"remove": remove, "tile": tile, "extend": enlarge}
    return {"texture": textures.make, "exemplar": textures.preview, **retouching}


def _pictures(source: Held, made: Any, change: Callable[[Metadata], Metadata]) -> list[Picture]:
    """The library's array or dict of arrays, each with its source's metadata once it is changed."""
    arrays = made.values() if source.is_material else [made]
    pairs = zip(arrays, source.pictures.values(), strict=True)
    return [Picture(pixels, change(old.metadata)) for pixels, old in pairs]


def _moved(source: Held, made: Any, place: tuple[int, int], ending: str, step: Step) -> Made:
    """A result in which the source's first pixel lies at this row and column."""
    pictures = _pictures(source, made, lambda metadata: metadata.moved(*place))
    return Made(pictures, ending, step, remarks={"place": place[::-1]})


def _retouching(fields: Fields) -> dict[str, Any]:
    """The arguments that `inpaint`, `make_tileable` and `extend` share."""
    return {"blend": False if fields.flag("no_blend") else "auto", "random_state": fields.seed()}


def _retouching_options(fields: Fields) -> dict[str, Any]:
    return {"--no-blend": fields.flag("no_blend"), "--seed": fields.seed()}


def _if_any(pixels: Any, flag: str, layer: str) -> dict[str, str]:
    return {} if pixels is None else {flag: layer}
