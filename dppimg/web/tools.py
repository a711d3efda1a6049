"""The page's four tools. Each calls the library, and spells the command that does the same."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.choices import ANCHORS, METHODS
from .._core.grids import Window, bounding_window
from .._core.images import check_image
from ..io._open import Picture
from ..retouch import extend, inpaint, make_tileable, recipes
from ..texture import TextureSynthesizer
from ..texture.budget import check_synthesis
from . import layers
from .fields import Fields
from .files import layer_name
from .shelf import Held

_FIT_SEED = 0  # one fit serves every seed
#: The settings that a texture's fit depends on.
_FITTED = "method", "piece_size", "avoid", "guided", "guide", "corners", "even_light", "no_blend"
_AXES = {"both": None, "x": 1, "y": 0}


@dataclass(frozen=True)
class Made:
    """A result, and how to make it from the shell."""

    picture: Picture
    #: That of its file's stem.
    ending: str
    command: str
    #: By flag. True stands for the flag alone, and None and False for none.
    options: dict[str, Any]
    #: The part that differs from the source, if the rest does not.
    window: Window | None = None

    def arguments(self) -> list[str]:
        words = []
        for flag, value in self.options.items():
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words += [flag, *map(str, value if isinstance(value, list) else [value])]
        return words


def remove(source: Held, fields: Fields) -> Made:
    picture = source.picture
    hole = layers.hole(picture.pixels.shape, fields)
    if hole is None and not recipes.missing_in(picture, "auto").any():
        raise ValueError("Nothing is painted, and no pixel is transparent; paint what to remove.")
    filled = inpaint(picture, hole, **_retouching(fields))
    options = {"--mask": _name_if_any(source, "mask", hole), **_retouching_options(fields)}
    window = None if hole is None else bounding_window(hole)
    return Made(
        Picture(filled, picture.metadata.filled(hole)), "filled", "inpaint", options, window
    )


def tile(source: Held, fields: Fields) -> Made:
    picture, shape = source.picture, source.picture.pixels.shape
    axis, border = fields.choice("axis", _AXES, "both"), fields.optional_whole("border")
    usable = layers.usable(shape, fields)
    pixels = make_tileable(
        recipes.evenly_lit_for_tiling(picture) if fields.flag("even_light") else picture,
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
        "--source-mask": _name_if_any(source, "usable", usable),
        **_retouching_options(fields),
    }
    metadata = picture.metadata.moved(*recipes.place_of_crop(shape, pixels))
    return Made(Picture(pixels, metadata), "tile", "tile", options)


def enlarge(source: Held, fields: Fields) -> Made:
    picture, shape = source.picture, source.picture.pixels.shape
    size, anchor = fields.size(), fields.choice("anchor", ANCHORS, "center")
    widths = recipes.pad_widths(source.name, shape, size, anchor)
    usable = layers.usable(shape, fields)
    pixels = extend(picture, widths, source_mask=usable, **_retouching(fields))
    options = {
        "--size": f"{size[1]}x{size[0]}",
        "--anchor": None if anchor == "center" else anchor,
        "--source-mask": _name_if_any(source, "usable", usable),
        **_retouching_options(fields),
    }
    metadata = picture.metadata.moved(widths[0][0], widths[1][0])
    return Made(Picture(pixels, metadata), "extended", "extend", options)


class Textures:
    """The texture tool. It keeps its last fit, for other seeds, sizes and targets."""

    def __init__(self) -> None:
        self._last: tuple[Held, list[Any], TextureSynthesizer, dict[str, Any]] | None = None

    def __call__(self, source: Held, fields: Fields) -> Made:
        size, seed, is_guided = fields.size(), _seed(fields), fields.flag("guided")
        settings = [fields.raw(name) for name in _FITTED]
        if self._last is None or self._last[0] is not source or self._last[1] != settings:
            self._last = None  # its memory is free for the next
            self._last = source, settings, *_fit(source, fields)
        _, _, synthesizer, fit_options = self._last
        texture = synthesizer.synthesize(
            size,
            tileable=fields.flag("tileable"),
            guide=layers.target(size, fields) if is_guided else None,
            blend=not fields.flag("no_blend"),
            random_state=seed,
        )
        options = {
            "--size": f"{size[1]}x{size[0]}",
            "--tileable": fields.flag("tileable"),
            **fit_options,
            "--target-guide": is_guided and layer_name(source.name, "target"),
            "--seed": seed,
        }
        picture = Picture(check_image(texture, synthesizer.channel_axis)[0], synthesizer.metadata_)
        return Made(picture, f"texture-{seed}", "synthesize", options)


def new_tools() -> dict[str, Callable[[Held, Fields], Made]]:
    """The tools, by the page's names for them."""
    return {"texture": Textures(), "remove": remove, "tile": tile, "extend": enlarge}


def _fit(source: Held, fields: Fields) -> tuple[TextureSynthesizer, dict[str, Any]]:
    """The fitted synthesizer, and the options of the command that fit it."""
    picture, shape = source.picture, source.picture.pixels.shape
    method, is_guided = fields.choice("method", METHODS, "auto"), fields.flag("guided")
    piece_size = fields.optional_whole("piece_size") if method in ("auto", "quilted") else None
    corners = None if fields.raw("corners") is None else np.rint(fields.points("corners"))
    if corners is not None and len(corners) != 4:
        raise ValueError("corners must be four points.")
    if is_guided and not fields.each("guide"):
        raise ValueError("No label is painted; paint some on the picture, then on the target.")
    exemplar = np.atleast_3d(picture.pixels)
    check_synthesis("refined" if is_guided else method, [exemplar], fields.size())
    usable = layers.usable(shape, fields)
    pictures, masks, guides = recipes.prepare_exemplars(
        [picture],
        usable,
        [layers.guide(shape, fields)] if is_guided else None,
        corners=corners,
        evens_light=fields.flag("even_light"),
        blend=not fields.flag("no_blend"),
    )
    synthesizer = TextureSynthesizer(
        method,
        piece_size=piece_size or "auto",
        alpha=picture.metadata.alpha,
        random_state=_FIT_SEED,
    )
    options = {
        "--method": None if method == "auto" else method,
        "--piece-size": piece_size,
        "--mask": _name_if_any(source, "usable", usable),
        "--corners": None if corners is None else corners.astype(int).ravel().tolist(),
        "--even-light": fields.flag("even_light"),
        "--no-blend": fields.flag("no_blend"),
        "--fit-seed": _FIT_SEED,
        "--guide": is_guided and layer_name(source.name, "guide"),
    }
    return synthesizer.fit(pictures, mask=masks, guide=guides), options


def _seed(fields: Fields) -> int:
    return fields.whole("seed", 0, 2**53)


def _retouching(fields: Fields) -> dict[str, Any]:
    """The arguments that `inpaint`, `make_tileable` and `extend` share."""
    return {"blend": False if fields.flag("no_blend") else "auto", "random_state": _seed(fields)}


def _retouching_options(fields: Fields) -> dict[str, Any]:
    return {"--no-blend": fields.flag("no_blend"), "--seed": _seed(fields)}


def _name_if_any(source: Held, layer: str, pixels: Any) -> str | None:
    return None if pixels is None else layer_name(source.name, layer)
