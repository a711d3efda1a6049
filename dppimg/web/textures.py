"""The page's texture tool: preparing the exemplar, showing it, and making textures of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.choices import METHODS
from .._core.images import check_image
from .._core.typing import Array
from ..io._open import Picture
from ..retouch import hints, preparing
from ..retouch.resampling import zoomed_shape
from ..texture import TextureSynthesizer
from ..texture.budget import check_synthesis
from ..texture.material import Fit, make_material
from . import layers
from .commands import Step
from .fields import Fields
from .results import Made
from .shelf import Held

_FIT_SEED = 0  # one fit serves every seed
_PATTERNS = "auto", "none", "counted", "drawn"
#: The settings that a fit depends on.
_FITTED = (
    *("method", "piece_size", "avoid", "guided", "guide", "corners", "even_light", "no_blend"),
    *("zoom", "pattern", "repeats", "lattice"),
)
_TRIAL = 32, 32  # the size of a material that is made only for its lattice


class Textures:
    """It keeps its last exemplar with its fit, for other seeds, sizes and targets."""

    def __init__(self) -> None:
        self._last: tuple[Held, list[Any], _Exemplar] | None = None

    def make(self, source: Held, fields: Fields) -> Made:
        size, seed, is_tile = fields.size(), fields.seed(), fields.flag("tileable")
        exemplar = self._exemplar(source, fields)
        painted = dict(exemplar.painted)
        if source.is_material:
            maps, fit = exemplar.material(size, is_tile, seed)
            pairs = zip(maps.values(), source.pictures.values(), strict=True)
            pictures = [Picture(pixels, old.metadata.for_new_picture()) for pixels, old in pairs]
        else:
            guide = exemplar.target(fields) if fields.flag("guided") else None
            painted |= {} if guide is None else {"--target-guide": "target"}
            fitted, blend = exemplar.synthesizer, not fields.flag("no_blend")
            texture = fitted.synthesize(
                size, tileable=is_tile, guide=guide, blend=blend, random_state=seed
            )
            pictures = [Picture(check_image(texture, fitted.channel_axis)[0], fitted.metadata_)]
            fit = Fit.of(fitted)
        exemplar.give_hints(fit, size)
        options = {"--size": f"{size[1]}x{size[0]}", "--tileable": is_tile, **exemplar.options}
        command = "material" if source.is_material else "synthesize"
        return Made(pictures, f"texture-{seed}", Step(command, options | {"--seed": seed}, painted))

    def preview(self, source: Held, fields: Fields) -> Made:
        """The exemplar as the fit sees it, and the [x, y] vectors of a lattice that is found."""
        exemplar, found = self._exemplar(source, fields), None
        if isinstance(exemplar.lattice, str) and source.is_material:
            found = exemplar.material(_TRIAL, False, _FIT_SEED)[1].lattice
        elif isinstance(exemplar.lattice, str):
            found = exemplar.synthesizer.lattice_
        remarks: dict[str, Any] = {
            "lattice": None if found is None else found[:, ::-1].tolist(),
            "commands": {},
        }
        return Made(exemplar.pictures, "exemplar", Step("exemplar", {}), remarks=remarks)

    def _exemplar(self, source: Held, fields: Fields) -> "_Exemplar":
        settings = [fields.raw(name) for name in _FITTED]
        if self._last is None or self._last[0] is not source or self._last[1] != settings:
            self._last = None  # its memory is free for the next
            self._last = source, settings, _Exemplar.of(source, fields)
        return self._last[2]


@dataclass(frozen=True)
class _Exemplar:
    """A picture or a material, prepared as the settings ask."""

    source: Held
    pictures: list[Picture]
    mask: Array | None
    guide: Array | None
    method: str
    lattice: Any
    #: As for a `Step`.
    options: dict[str, Any]
    painted: dict[str, str]

    @classmethod
    def of(cls, source: Held, fields: Fields) -> "_Exemplar":
        method, is_guided = fields.choice("method", METHODS, "auto"), fields.flag("guided")
        zoom = 1.0 if fields.raw("zoom") is None else round(fields.length("zoom"), 4)
        corners = None if fields.raw("corners") is None else np.rint(fields.points("corners"))
        if corners is not None and len(corners) != 4:
            raise ValueError("corners must be four points.")
        if source.is_material and (is_guided or fields.flag("no_blend")):
            raise ValueError("A material takes no labels, and cannot keep exact colours.")
        if is_guided and not fields.each("guide"):
            raise ValueError("No label is painted; paint some on the picture, then on the target.")
        pixel = np.atleast_3d(source.picture.pixels)[0, 0]
        as_zoomed = np.broadcast_to(pixel, (*zoomed_shape(source.shape, zoom), len(pixel)))
        check_synthesis("refined" if is_guided else method, [as_zoomed], fields.size())
        usable, guides = layers.usable(source.shape, fields), None
        steps: dict[str, Any] = {
            "corners": corners,
            "evens_light": fields.flag("even_light"),
            "zoom": zoom,
        }
        if source.is_material:
            maps, mask = preparing.prepare_material(source.pictures, usable, **steps)
            pictures = list(maps.values())
        else:
            labels = [layers.guide(source.shape, fields)] if is_guided else None
            pictures, (mask,), guides = preparing.prepare_exemplars(
                [source.picture], usable, labels, blend=not fields.flag("no_blend"), **steps
            )
        lattice, stating = _pattern(fields, pictures[0].pixels.shape)
        options = {
            "--method": None if method == "auto" else method,
            "--piece-size": fields.optional_whole("piece_size")
            if method in ("auto", "quilted")
            else None,
            "--corners": None if corners is None else corners.astype(int).ravel().tolist(),
            "--zoom": None if zoom == 1 else _decimal(zoom),
            **stating,
            "--even-light": fields.flag("even_light"),
            "--no-blend": fields.flag("no_blend"),
            "--fit-seed": None if source.is_material else _FIT_SEED,
        }
        painted = {} if usable is None else {"--mask": "usable"}
        painted |= {"--guide": "guide"} if is_guided else {}
        return cls(
            source, pictures, mask, guides[0] if guides else None, method, lattice, options, painted
        )

    @property
    def _cutting(self) -> dict[str, Any]:
        piece_size = self.options["--piece-size"] or "auto"
        return {"method": self.method, "piece_size": piece_size, "lattice": self.lattice}

    @cached_property
    def synthesizer(self) -> TextureSynthesizer:
        alpha, guides = (
            self.source.picture.metadata.alpha,
            None if self.guide is None else [self.guide],
        )
        synthesizer = TextureSynthesizer(alpha=alpha, random_state=_FIT_SEED, **self._cutting)
        return synthesizer.fit(self.pictures, mask=[self.mask], guide=guides)

    def material(
        self, size: tuple[int, int], is_tile: bool, seed: int
    ) -> tuple[dict[str, Array], Fit]:
        maps = dict(zip(self.source.pictures, self.pictures, strict=True))
        return make_material(
            maps, size, is_tile, mask=self.mask, random_state=seed, **self._cutting
        )

    def target(self, fields: Fields) -> Array:
        """The target's labels, once it is known that the picture has each of them."""
        target = layers.target(fields.size(), fields)
        for number, color in enumerate(layers.LABELS):
            is_known = (self.guide == color).all(axis=2) & (
                True if self.mask is None else self.mask
            )
            if (target == color).all(axis=2).any() and not is_known.any():
                raise ValueError(
                    f"Paint label {number} on the picture too."
                    if number
                    else "Leave a part of the picture unlabelled, or label the whole target."
                )
        return target

    def give_hints(self, fit: Fit, size: tuple[int, int]) -> None:
        """Warn of what the command would."""
        if not self.source.is_material:
            if not self.options["--even-light"] and self.guide is None:
                hints.mention_light(self.pictures, [self.mask])
            if not self.options["--no-blend"] and fit.method in ("quilted", "refined"):
                hints.mention_blend(self.pictures)
        if self.options["--piece-size"] is None:
            hints.mention_zoom(fit.piece_size, size, float(self.options["--zoom"] or 1))


def _pattern(fields: Fields, shape: tuple[int, ...]) -> tuple[Any, dict[str, Any]]:
    """The `lattice` argument for an exemplar of this shape, and the option that states it."""
    pattern = fields.choice("pattern", _PATTERNS, "auto")
    if pattern == "counted":
        across, down = fields.points("repeats")[0].round(4).tolist()
        if min(across, down) < 0 or not (across or down):
            raise ValueError("Count the repeats across, down, or both.")
        lattice = preparing.lattice_from_repeats((down, across), shape)
        return lattice, {"--repeats": f"{_decimal(across)}x{_decimal(down)}"}
    if pattern == "drawn":
        if len(vectors := fields.points("lattice").round(4)) > 2:
            raise ValueError("lattice must be one or two vectors.")
        return vectors[:, ::-1], {"--lattice": [_decimal(each) for each in vectors.ravel()]}
    return ("auto", {}) if pattern == "auto" else (None, {"--repeats": "none"})


def _decimal(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")
