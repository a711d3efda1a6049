"""What a caller asks to have retouched, an image or a dict of maps, as one array and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._core.grids import Wrap, bounding_window
from ..._core.images import ChannelAxis, ImageFormat, is_drawn, some_pixels
from ..._core.masks import finite_pixels, missing_pixels
from ..._core.typing import Array
from ...io._open import has_palette, open_image, read_paths
from .maps import CREASE, Map, Stack, normal_scale, open_maps
from .surface import Surface


@dataclass(frozen=True)
class Subject:
    #: The keys of a dict of maps; None for one image.
    names: list[Any] | None
    maps: list[Map]
    #: Whether the last channel of one image is opacity. That of a map is data.
    alpha: bool
    #: For each map: True, False or "auto".
    blends: list[bool | str]

    @classmethod
    def open(
        cls,
        image: Any,
        channel_axis: ChannelAxis,
        alpha: bool | str,
        blend: bool | str,
        *,
        finite: bool,
    ) -> "Subject":
        if (
            not any(blend is each for each in (True, False, np.True_, np.False_))
            and blend != "auto"
        ):
            raise ValueError(f"blend must be 'auto', True or False, got {blend!r}.")
        if isinstance(image, Mapping):
            if alpha not in ("auto", False):
                raise ValueError("A map's last channel is data, not opacity; leave alpha out.")
            files = {name: read_paths(each) for name, each in image.items()}
            opened = open_maps(files, channel_axis, finite=finite)
            blends = [_blend_of(each, blend) for each in files.values()]
            return cls(list(opened), list(opened.values()), False, blends)
        image = read_paths(image)
        pixels, form, alpha = open_image(image, channel_axis, alpha, finite=finite)
        return cls(None, [(pixels, form)], alpha, [_blend_of(image, blend)])

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.maps[0][0].shape[:2]
        return height, width

    def missing(self, grow: int | str) -> Array:
        """The pixels that are transparent or NaN, in any map."""
        return np.logical_or.reduce(
            [missing_pixels(each, self.alpha, grow) for each, _ in self.maps]
        )

    def prepare(self, hole: Array) -> "Prepared":
        """As one array. Nothing is decided by the pixels in the hole."""
        known = ~hole
        for pixels, form in self.maps:
            known = known & finite_pixels(pixels) if form.dtype.kind == "f" else known
        if not known.any():
            raise ValueError("Only NaN surrounds the hole; put those pixels in the mask too.")
        (pixels, form), stack = self.maps[0], None
        pairs = zip(self.maps, self.blends, strict=True)
        copied = [self._copied(each, blend, known) for (each, _), blend in pairs]
        is_normal = not copied[0].all() and normal_scale(some_pixels(pixels, known)) is not None
        if self.names is not None or is_normal:
            stack = Stack.fit(self.maps, known)
            for layer in stack.layers:  # the stack must give back each pixel outside the hole
                if layer.form.dtype.kind in "iu" and np.abs([layer.low, layer.high]).max() >= 2**53:
                    raise ValueError(
                        "A map holds whole numbers of 2**53 or more; scale it down first."
                    )
            pixels = stack.encode([each for each, _ in self.maps], ~hole)
            form = ImageFormat(pixels.dtype, pixels.shape[2], 2, 1.0)
            layers = zip(stack.layers, copied, strict=True)
            copied = [
                np.pad(own, (layer.n_riders, 0), constant_values=own.all()) for layer, own in layers
            ]
        opaque = pixels[..., -1].max(initial=0, where=known) if self.alpha else None
        return Prepared(self, stack, Surface(pixels, form, opaque, np.concatenate(copied)))

    def _copied(self, pixels: Array, blend: bool | str, known: Array) -> Array:
        """(C,): the channels of a map that are copied, and not blended."""
        n_channels = pixels.shape[2]
        if blend != "auto":
            return np.full(n_channels, not blend)
        if self.alpha:
            shown = known & (pixels[..., -1] != 0)
            return np.full(n_channels, is_drawn(pixels[..., :-1], shown))
        if self.names is None or n_channels not in (2, 4):
            return np.full(n_channels, is_drawn(pixels, known))
        parts = pixels[..., :-1], pixels[..., -1:]  # a packed channel is a map of its own
        return np.concatenate([np.full(part.shape[2], is_drawn(part, known)) for part in parts])


def _blend_of(image: Any, blend: bool | str) -> bool | str:
    """A picture with a palette keeps to its colours, unless it is told to blend."""
    return False if blend == "auto" and has_palette(image) else blend


@dataclass(frozen=True)
class Prepared:
    subject: Subject
    #: None if the surface is the image itself.
    stack: Stack | None
    #: Its pixels may be the caller's, so work on a copy.
    surface: Surface

    def finish(
        self, pixels: Array, is_new: Array, wrap: Wrap = (False, False), shift: Any = (0, 0)
    ) -> Any:
        """The retouched surface, rolled by `shift`, in the form that the caller gave."""

        def arranged(result: Array, form: ImageFormat) -> Array:
            return form.arrange(np.roll(result, shift, (0, 1)) if any(shift) else result)

        if self.stack is None:
            return arranged(pixels, self.surface.form)
        if self.stack.gains and is_new.any() and not self.surface.is_copied.all():
            window = bounding_window(is_new).grow(int(4 * CREASE)).inside(is_new.shape)
            place = np.s_[:, :] if any(wrap) else window.slices
            depth = distance_transform_cdt(is_new[place]).astype(np.float32)
            copies = pixels[..., self.surface.is_copied]
            self.stack.mend(pixels[place], wrap, np.minimum(depth / CREASE, 1))
            pixels[..., self.surface.is_copied] = copies
        results, flags = [], self.stack.split(self.surface.is_copied)
        for (layer, values), (_, is_copied) in zip(self.stack.split(pixels), flags, strict=True):
            results.append(arranged(layer.decode(values, is_new & ~is_copied.all()), layer.form))
        names = self.subject.names
        return results[0] if names is None else dict(zip(names, results, strict=True))
