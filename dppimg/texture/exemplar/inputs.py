"""What comes with exemplars: their masks, their guides and their hidden colours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.grids import bounding_window
from ..._core.images import bleed_colors, check_pixels_finite, fill_from_nearest
from ..._core.masks import read_usable
from ..._core.typing import Array
from ...io._open import is_image_list, no_data_pixels, open_images
from ...quilting.lattice import Lattice, LatticeChoice, check_lattice
from .guides import GuideCode, GuideLevel, read_guide


def clean(pixels: Array, usable: Array, alpha: bool) -> Array:
    check_pixels_finite(pixels[usable] if pixels.dtype.kind == "f" else pixels)
    return bleed_colors(pixels, usable) if alpha else pixels


def check_masks(mask: Any, images: list[Array], given: Any) -> list[Array]:
    """The pixels to learn from. `given` are the images as they came, which may mark no data."""
    mask = open_images(mask)[0]
    several = isinstance(mask, list) and any(m is None or np.ndim(m) > 1 for m in mask)
    stacked = np.shape(mask)[:3] == (len(images), *images[0].shape[:2]) if not several else False
    masks = list(mask) if several or stacked else [mask] * len(images)
    if len(masks) != len(images):
        raise ValueError(
            f"There are {len(masks)} masks for {len(images)} exemplars; give one each."
        )
    checked = [
        np.ones(image.shape[:2], bool) if each is None else read_usable(each, image.shape)
        for each, image in zip(masks, images, strict=True)
    ]
    for index, each in enumerate(given if isinstance(given, list) else [given]):
        if (missing := no_data_pixels(each)) is not None:
            checked[index] = checked[index] & ~missing
    if not any(each.any() for each in checked):
        raise ValueError("The mask leaves no pixel to learn from; it is True on the pixels to use.")
    return checked


def check_exemplar_lattice(value: Any, masks: list[Array], can_follow: bool) -> LatticeChoice:
    """The `lattice` parameter, if this fit can follow it."""
    used = [mask for mask in masks if mask.any()]
    choice = check_lattice(value, bounding_window(used[0]).shape)
    if isinstance(choice, Lattice):
        if not can_follow:
            raise ValueError(
                "Only the quilted method, and the refined one with no guide, follow a lattice; "
                "leave it out, or use one of those."
            )
        if len(used) > 1:
            raise ValueError(
                "Several exemplars do not share one phase, so a lattice cannot be stated for "
                "them; fit one exemplar, or leave the lattice out."
            )
    return choice


def check_guides(guide: Any, masks: list[Array]) -> tuple[GuideCode, list[GuideLevel]]:
    """The code that the exemplars' guides set, and each of them in it."""
    guide = open_images(guide)[0]
    is_stack = not is_image_list(guide) and np.shape(guide)[:3] == (len(masks), *masks[0].shape)
    guides = [read_guide(each) for each in (guide if is_image_list(guide) or is_stack else [guide])]
    shapes, wanted = [each.shape[:2] for each in guides], [each.shape for each in masks]
    if shapes != wanted:
        raise ValueError(f"Give each exemplar a guide of its own shape, {wanted}; got {shapes}.")
    code = GuideCode.fit(guides, masks)
    # Masked pixels may hold a label that occurs nowhere else, and must not become a region.
    shown = [
        each if mask.all() else fill_from_nearest(each, mask) if mask.any() else None
        for each, mask in zip(guides, masks, strict=True)
    ]
    return code, [
        code.encode(
            np.tile(code.values[0] * code.unit, (*mask.shape, 1)) if each is None else each,
            code.unit,
        )
        for each, mask in zip(shown, masks, strict=True)
    ]


def originals(images: list[Array], cleaned: list[Array], masks: list[Array]) -> list[Array] | None:
    """The usable pixels, unless float32 working values of the cleaned ones give them back."""
    dtype = images[0].dtype
    is_same = all(
        np.array_equal(*pair)
        for pair in zip(images, cleaned, strict=True)
        if pair[0] is not pair[1]
    )
    if dtype.kind != "f" and dtype.itemsize <= 2 and is_same:
        return None
    return [
        np.where(mask[..., None], each, dtype.type(0))
        for each, mask in zip(images, masks, strict=True)
    ]


def parts(
    masks: list[Array], guides: tuple[GuideCode, list[GuideLevel]] | None
) -> Iterator[list[Array]]:
    """The masks of the whole, then those of each label: any of them may need the most scales."""
    yield masks
    if guides is not None and guides[0].kind != "levels":
        for label in range(len(guides[0].values)):
            yield [
                mask & (guide.regions == label)
                for mask, guide in zip(masks, guides[1], strict=True)
            ]
