"""The arrays of a model file, each checked, and the texture that they make."""

import math
import zipfile
from typing import Any

import numpy as np

from .._core.checks import is_int
from .._core.grids import patch_corners
from .._core.images import ImageFormat
from .._core.memory import check_memory
from .._core.typing import Array
from ..quilting import Quilter, Stock
from ..quilting.features import N_COLORS, N_PLANES, Describer
from ..quilting.grid import SMALLEST_STEP
from ..quilting.pattern import N_PHASES, Pattern
from ..quilting.sizes import largest_step
from . import schema
from .drawing import Model, Texture
from .exemplar import Palette, pyramid
from .gaussian import GaussianField
from .guides import MAX_REGIONS, GuideCode, GuideLevel
from .lattice import PeriodicPart
from .maps import MAX_SQUARED_NORM
from .quilted import QuiltedModel, QuiltedScale
from .refined import RefinedModel, RefinedScale
from .refined.guidance import Guidance
from .refined.library import N_GRADES
from .transport import TransportModel, TransportScale


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


class Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = set(archive.namelist())
        self._unread = self._names - {"header.json"}

    def texture(self, method: str, channel_axis: Any) -> Texture:
        palette = self._palette(channel_axis)
        model = self._model(method, palette.format.n_channels)
        originals = None
        if isinstance(model, QuiltedModel | RefinedModel) and self._has(
            schema.ORIGINAL.format(i=0)
        ):
            originals = [
                self._array(schema.ORIGINAL.format(i=i), palette.low.dtype, image.shape)
                for i, image in enumerate(model.images)
            ]
        return Texture(model, palette, originals)

    def color_profile(self) -> bytes:
        return self._array(schema.PROFILE, "u1", (None,), empty=True).tobytes()

    def check_all_read(self) -> None:
        require(not self._unread, f"it has stray parts, such as {min(self._unread, default='')}")

    def _array(
        self,
        name: str,
        dtype: Any,
        shape: tuple[int | None, ...],
        limit: float = np.inf,
        *,
        empty: bool = False,
    ) -> Array:
        """An array of this dtype and shape (None is any), with finite values up to `limit`."""
        info = self._archive.getinfo(f"{name}.npy")
        self._unread.discard(info.filename)
        with self._archive.open(info) as member:
            require(np.lib.format.read_magic(member) == (1, 0), f"{name} has a foreign layout")
            found, _, kind = np.lib.format.read_array_header_1_0(member)
            native = kind.newbyteorder("=")
            require(kind.kind in "biuf" and (dtype is None or native == dtype), f"{name} is {kind}")
            require(
                len(found) == len(shape)
                and all(
                    want in (None, n) and (n > 0 or empty)
                    for want, n in zip(shape, found, strict=True)
                )
                and member.tell() + math.prod(found) * kind.itemsize == info.file_size,
                f"{name} has shape {found}",
            )
            member.seek(0)
            array = np.lib.format.read_array(member, allow_pickle=False)
        extremes = np.array([array.min(initial=0), array.max(initial=0)], float)
        require(
            np.isfinite(extremes).all() and abs(extremes).max() <= limit, f"{name} is out of range"
        )
        return array.astype(native, order="C", copy=False)

    def _optional(self, name: str, limit: float) -> float:
        """A number from 0 to `limit`, which is left out if it is 0."""
        value = float(self._array(name, "f8", (), limit)) if self._has(name) else 0.0
        require(value >= 0, f"{name} is out of range")
        return value

    def _has(self, name: str) -> bool:
        return f"{name}.npy" in self._names

    def _count(self, name: str, **fields: str) -> int:
        """The length of a list that cannot be empty."""
        count = 0
        while self._has(name.format(i=count, **fields)):
            count += 1
        require(count, f"{name.format(i=0, **fields)} is missing")
        return count

    def _palette(self, channel_axis: Any) -> Palette:
        low = self._array(schema.LOW, None, (None,))
        high, center = (
            self._array(schema.HIGH, low.dtype, low.shape),
            self._array(schema.CENTER, "f8", low.shape),
        )
        spread, unit = (float(self._array(name, "f8", ())) for name in (schema.SPREAD, schema.UNIT))
        require(spread > 0 and unit > 0 and (low <= high).all(), "its range is invalid")
        is_axis = is_int(channel_axis) and 0 <= channel_axis <= 2
        require(is_axis or (channel_axis is None and len(low) == 1), "its channel axis is invalid")
        return Palette(
            ImageFormat(low.dtype, len(low), channel_axis, unit), center, spread, low, high
        )

    def _model(self, method: str, n_channels: int) -> Model:
        if method == "quilted":
            return self._quilted(n_channels)
        require(method in schema.FIELD, f"its method {method!r} is unknown")
        field = self._field(schema.FIELD[method], n_channels)
        if method == "gaussian":
            return field
        n_scales = self._count(schema.WEIGHTS)
        require(n_scales <= 24, "it has too many scales")
        if method == "transport":
            return TransportModel(
                field, [self._transport_scale(i, n_channels) for i in range(n_scales)]
            )
        return self._refined(field, n_scales, n_channels)

    def _exemplars(self, n_channels: int, gap: int) -> tuple[list[Array], list[Array]]:
        """Their working values and masks, if there is memory to stack them `gap` rows apart."""
        images = [
            self._array(schema.IMAGE.format(i=i), "f4", (None, None, n_channels), 1e6)
            for i in range(self._count(schema.IMAGE))
        ]
        masks = [
            self._array(schema.MASK.format(i=i), bool, im.shape[:2]) for i, im in enumerate(images)
        ]
        height, width = sum(len(mask) + gap for mask in masks), max(m.shape[1] for m in masks)
        check_memory(height * width * (30.0 + 20 * n_channels), "This model", "free some memory")
        return images, masks

    def _quilted(self, n_channels: int) -> QuiltedModel:
        images, masks = self._exemplars(n_channels, 1)
        (level,) = pyramid(images, masks, 1)
        step = int(self._array(schema.STEP, "i8", ()))
        require(SMALLEST_STEP <= step <= largest_step(level.mask), "its pieces do not fit")
        describer = Describer(
            self._array(schema.AXES, "f4", (N_COLORS, n_channels), 1e12),
            int(self._array(schema.RADIUS, "i8", (), step)),
            float(self._array(schema.EDGE_UNIT, "f8", (), 1e3)),
        )
        require(describer.radius >= 0 and describer.edge_unit >= 0.1, "its features are invalid")
        pattern = None
        if self._has(schema.PATTERN_UNIT):
            pattern = Pattern(
                self._array(schema.PATTERN_FREQUENCIES, "f8", (2, 2), 1),
                self._array(schema.PATTERN_UNIT, "i1", (N_PLANES, N_PHASES, N_PHASES)),
                float(self._array(schema.REGULARITY, "f8", (), 1)),
                rigidity=self._optional(schema.RIGIDITY, 1),
            )
        tolls, tones = (
            self._array(n, "f4", (None, None), 1e12) for n in (schema.TOLLS, schema.TONES)
        )
        require(tolls.min() > 0 and np.abs(tones).max() <= 2, "its tolls or tones are invalid")
        planes = np.moveaxis(level.image, -1, 0).copy()
        features = describer.describe(planes, level.mask)
        repulsion, axis = self._optional(schema.REPULSION, np.inf), None
        if self._has(schema.COURSE_AXIS):
            axis = int(self._array(schema.COURSE_AXIS, "u1", (), 1))
        stock = Stock(
            planes, level.mask, step, describer, features, pattern, tolls, tones, repulsion, axis
        )
        weights, misplaced = self._weights(0)
        scale = QuiltedScale(self._atoms(0, len(weights), n_channels), weights, misplaced)
        return QuiltedModel(Quilter(stock), [mask.shape for mask in masks], [scale])

    def _refined(self, field: GaussianField, n_scales: int, n_channels: int) -> RefinedModel:
        images, masks = self._exemplars(n_channels, 2**n_scales)
        require(2**n_scales <= max(min(mask.shape) for mask in masks), "it has too many scales")
        vote = self._array(schema.FINAL_VOTE, "i8", (None,), 1000)
        require(vote.min() > 0, "its vote is invalid")
        scales = [self._refined_scale(i, n_channels) for i in range(n_scales)]
        guidance = (
            self._guidance(scales, masks, n_channels) if self._has(schema.GUIDE_KIND) else None
        )
        model = RefinedModel(field, scales, images, masks, vote, guidance)
        size = len(model.scales[0].basis)
        for level, scale in zip(model.levels(), model.scales, strict=True):
            usable = patch_corners(level.mask, size).ravel()
            inside = scale.members.min() >= 0 and scale.members.max() < len(usable)
            require(len(scale.basis) == size, "its scales differ in patch size")
            require(inside and usable[scale.members].all(), "a patch lies outside its exemplar")
        return model

    def _guidance(
        self, scales: list[RefinedScale], masks: list[Array], n_channels: int
    ) -> Guidance:
        kind = schema.GUIDE_KINDS[int(self._array(schema.GUIDE_KIND, "u1", (), 2))]
        values = self._array(schema.GUIDE_VALUES, "f8", (None, None))
        unit, spread = (
            float(self._array(n, "f8", ())) for n in (schema.GUIDE_UNIT, schema.GUIDE_SPREAD)
        )
        is_small = len(values) <= MAX_REGIONS and values.shape[1] in (1, 3)
        require(unit > 0 and spread > 0 and is_small, "its guide is invalid")
        code = GuideCode(
            values, unit, kind, self._array(schema.GUIDE_CENTER, "f8", values.shape[1:]), spread
        )
        last, depth = len(values) - 1, code.features.shape[1]
        guides = [
            GuideLevel(
                self._array(schema.GUIDE_FEATURES.format(i=i), "f4", (*mask.shape, depth), 1),
                self._array(schema.GUIDE_REGIONS.format(i=i), "u1", mask.shape, last),
            )
            for i, mask in enumerate(masks)
        ]
        fields = [
            self._field(schema.GUIDE_FIELD.format(i=i), n_channels) for i in range(len(values))
        ]
        regions = [
            self._array(schema.ATOM_REGIONS.format(i=i), "u1", scale.weights.shape, last)
            for i, scale in enumerate(scales)
        ]
        for each in regions:
            require(
                len(set(each)) == len(values) and (each[1:] >= each[:-1]).all(),
                "a region has no atoms",
            )
        gains = self._array(schema.GUIDE_GAINS, "f8", (len(scales),), 1000)
        return Guidance(code, guides, fields, regions, gains)

    def _field(self, place: str, n_channels: int) -> GaussianField:
        mean = self._array(schema.MEAN.format(field=place), "f4", (n_channels,), 1e6)
        spots = [
            self._array(schema.SPOT.format(field=place, i=i), "i4", (n_channels, None, None))
            for i in range(self._count(schema.SPOT, field=place))
        ]
        if not self._has(schema.CELL.format(field=place)):
            return GaussianField(mean, spots)
        frequencies = self._array(schema.FREQUENCIES.format(field=place), "f8", (2, 2), 1)
        cell = self._array(
            schema.CELL.format(field=place), "f4", (n_channels, N_PHASES, N_PHASES), 1e6
        )
        return GaussianField(mean, spots, PeriodicPart(frequencies, cell))

    def _weights(self, i: int) -> tuple[Array, float]:
        weights = self._array(schema.WEIGHTS.format(i=i), "f8", (None,))
        require(weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6, "its weights do not sum to 1")
        return weights, float(self._array(schema.MISPLACED_MASS.format(i=i), "f8", (), 1))

    def _atoms(self, i: int, count: int, n_channels: int) -> Array:
        atoms = self._array(schema.ATOMS.format(i=i), "f4", (count, None, None, n_channels), 1e6)
        require(atoms.shape[1] == atoms.shape[2], "its atoms are not square")
        return atoms

    def _transport_scale(self, i: int, n_channels: int) -> TransportScale:
        weights, misplaced = self._weights(i)
        atoms = self._atoms(i, len(weights), n_channels)
        side = atoms.shape[1] * (2 if i else 1)
        paint = self._array(
            schema.PAINT.format(i=i), "f4", (len(weights), side, side, n_channels), 1e6
        )
        potential = self._array(
            schema.POTENTIAL.format(i=i), "f4", weights.shape, 2 * MAX_SQUARED_NORM
        )
        return TransportScale(atoms, paint, weights, potential, misplaced)

    def _refined_scale(self, i: int, n_channels: int) -> RefinedScale:
        weights, misplaced = self._weights(i)
        count, limit = len(weights), 2 * MAX_SQUARED_NORM
        basis = self._array(schema.BASIS.format(i=i), "i2", (None, None, n_channels, None), 512)
        require(
            3 <= basis.shape[0] == basis.shape[1] and basis.shape[3] < 64, "its basis is invalid"
        )
        members = self._array(schema.MEMBERS.format(i=i), "i8", (count, None))
        grades = self._array(schema.GRADES.format(i=i), "f4", (count, N_GRADES - 1))
        maps = self._array(schema.MAP_POTENTIALS.format(i=i), "f4", (None, count), limit)
        classes = self._array(
            schema.CLASS_POTENTIALS.format(i=i), "f4", (None, count * N_GRADES), limit, empty=True
        )
        require(max(len(maps), len(classes)) <= 16, "it has too many passes")
        return RefinedScale(basis, members, weights, grades, maps, classes, misplaced)
