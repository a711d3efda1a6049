"""Model files: a zip of a JSON header and `.npy` arrays, described in docs/model-files.md."""

import json
import math
import zipfile
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import TooLargeError, is_int
from .._core.files import atomic_write, check_readable
from .._core.grids import patch_corners
from .._core.images import ImageFormat
from .._core.memory import check_memory
from .._core.typing import Array, PathLike, Rng
from ..io._metadata import Metadata, plausible_dpi
from . import schema
from .drawing import Model, Texture
from .exemplar import Palette
from .gaussian import GaussianField
from .guides import MAX_REGIONS, GuideCode, GuideLevel
from .lattice import CELL_BITS, Lattice
from .maps import MAX_SQUARED_NORM
from .refined import RefinedModel, RefinedScale
from .refined.guidance import Guidance
from .refined.library import N_GRADES
from .transport import TransportModel, TransportScale

FORMAT_VERSION = 2
#: The most that a file's arrays may take once unpacked.
MAX_MODEL_BYTES = 4 * 10**9

_MAGIC = "dppimg-texture"


class Saved(NamedTuple):
    parameters: dict[str, Any]
    texture: Texture
    rng: Rng
    metadata: Metadata


class _NewerFormatError(ValueError):
    pass


def write_model(path: PathLike, saved: Saved) -> None:
    model, palette = saved.texture.model, saved.texture.palette
    arrays = {name: np.asarray(value) for name, value in schema.named_arrays(saved.texture)}
    arrays[schema.PROFILE] = np.frombuffer(saved.metadata.color_profile or b"", np.uint8)
    _check_size(sum(array.nbytes + 128 for array in arrays.values()), "This model")
    header = {
        "format": _MAGIC,
        "version": schema.version_of(saved.texture),
        "method": schema.method_of(model),
        "channel_axis": palette.format.channel_axis,
        # A default that is left out cannot trouble a release that has no such parameter.
        "parameters": {k: v for k, v in saved.parameters.items() if k != "guide_weight" or v != 1},
        "stream": saved.rng.bit_generator.state,
        "seeded": saved.parameters["random_state"] is not None,
        "dpi": saved.metadata.dpi,
        "channels": saved.metadata.channels,
        "hdr": saved.metadata.is_hdr,
    }
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("header.json", json.dumps(header, indent=1, default=_plain))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def _plain(value: Any) -> Any:
    """JSON for NumPy values. A plugin's object is kept by name, and a generator not at all."""
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "name", None)


def _check_size(n_bytes: int, what: str) -> None:
    if n_bytes > MAX_MODEL_BYTES:
        raise TooLargeError(
            f"{what} unpacks to {n_bytes / 1e9:.1f} GB, over the limit of "
            f"{MAX_MODEL_BYTES / 1e9:.0f} GB for model files; fit a smaller exemplar."
        )


def read_model(path: PathLike, defaults: dict[str, Any]) -> Saved:
    """Read and check a model file. `defaults` are the estimator's parameters."""
    path = check_readable(path)
    try:
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
            _check_size(n_bytes, str(path))
            check_memory(2.0 * n_bytes, f"Loading {path}", "free some memory")
            return _Reader(archive).read(defaults)
    except (TooLargeError, PermissionError):
        raise
    except _NewerFormatError as error:
        raise ValueError(
            f"{path} has model format version {error}, newer than the {FORMAT_VERSION} that this "
            "dppimg reads; upgrade dppimg."
        ) from None
    except Exception as error:
        raise ValueError(
            f"{path} is damaged or is not a dppimg model ({error}); restore it or fit it again."
        ) from error


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = set(archive.namelist())
        self._unread = self._names - {"header.json"}

    def read(self, defaults: dict[str, Any]) -> Saved:
        _require(self._archive.getinfo("header.json").file_size < 2**20, "its header is too long")
        header = json.loads(self._archive.read("header.json"))
        _require(header["format"] == _MAGIC and is_int(header["version"]), "its header is foreign")
        if header["version"] > FORMAT_VERSION:
            raise _NewerFormatError(header["version"])
        _require(header["version"] >= 1, "its version is invalid")
        _require(set(header["parameters"]) <= set(defaults), "it has unknown parameters")
        palette = self._palette(header["channel_axis"])
        model = self._model(header["method"], palette.format.n_channels)
        originals = None
        if isinstance(model, RefinedModel) and self._has(schema.ORIGINAL.format(i=0)):
            originals = [
                self._array(schema.ORIGINAL.format(i=i), palette.low.dtype, image.shape)
                for i, image in enumerate(model.images)
            ]
        profile = self._array(schema.PROFILE, "u1", (None,), empty=True).tobytes()
        _require(not self._unread, f"it has stray parts, such as {min(self._unread, default='')}")
        stream = _generator(header["stream"])
        parameters = header["parameters"]
        if header.get("seeded") and parameters.get("random_state") is None:
            parameters["random_state"] = stream  # it was a generator
        metadata = _metadata(header, profile, palette.format.n_channels)
        return Saved(parameters, Texture(model, palette, originals), stream, metadata)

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
            _require(np.lib.format.read_magic(member) == (1, 0), f"{name} has a foreign layout")
            found, _, kind = np.lib.format.read_array_header_1_0(member)
            native = kind.newbyteorder("=")
            _require(
                kind.kind in "biuf" and (dtype is None or native == dtype), f"{name} is {kind}"
            )
            _require(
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
        _require(
            np.isfinite(extremes).all() and abs(extremes).max() <= limit, f"{name} is out of range"
        )
        return array.astype(native, order="C", copy=False)

    def _has(self, name: str) -> bool:
        return f"{name}.npy" in self._names

    def _count(self, name: str, **fields: str) -> int:
        """The length of a list that cannot be empty."""
        count = 0
        while self._has(name.format(i=count, **fields)):
            count += 1
        _require(count, f"{name.format(i=0, **fields)} is missing")
        return count

    def _palette(self, channel_axis: Any) -> Palette:
        low = self._array(schema.LOW, None, (None,))
        high, center = (
            self._array(schema.HIGH, low.dtype, low.shape),
            self._array(schema.CENTER, "f8", low.shape),
        )
        spread, unit = (float(self._array(name, "f8", ())) for name in (schema.SPREAD, schema.UNIT))
        _require(spread > 0 and unit > 0 and (low <= high).all(), "its range is invalid")
        is_axis = is_int(channel_axis) and 0 <= channel_axis <= 2
        _require(is_axis or (channel_axis is None and len(low) == 1), "its channel axis is invalid")
        return Palette(
            ImageFormat(low.dtype, len(low), channel_axis, unit), center, spread, low, high
        )

    def _model(self, method: str, n_channels: int) -> Model:
        _require(method in schema.FIELD, f"its method {method!r} is unknown")
        field = self._field(schema.FIELD[method], n_channels)
        if method == "gaussian":
            return field
        n_scales = self._count(schema.WEIGHTS)
        _require(n_scales <= 24, "it has too many scales")
        if method == "transport":
            return TransportModel(
                field, [self._transport_scale(i, n_channels) for i in range(n_scales)]
            )
        return self._refined(field, n_scales, n_channels)

    def _refined(self, field: GaussianField, n_scales: int, n_channels: int) -> RefinedModel:
        images = [
            self._array(schema.IMAGE.format(i=i), "f4", (None, None, n_channels), 1e6)
            for i in range(self._count(schema.IMAGE))
        ]
        masks = [
            self._array(schema.MASK.format(i=i), bool, im.shape[:2]) for i, im in enumerate(images)
        ]
        _require(2**n_scales <= max(min(mask.shape) for mask in masks), "it has too many scales")
        height, width = (
            sum(len(mask) + 2**n_scales for mask in masks),
            max(m.shape[1] for m in masks),
        )
        check_memory(height * width * (30.0 + 20 * n_channels), "This model", "free some memory")
        vote = self._array(schema.FINAL_VOTE, "i8", (None,), 1000)
        _require(vote.min() > 0, "its vote is invalid")
        scales = [self._refined_scale(i, n_channels) for i in range(n_scales)]
        guidance = (
            self._guidance(scales, masks, n_channels) if self._has(schema.GUIDE_KIND) else None
        )
        model = RefinedModel(field, scales, images, masks, vote, guidance)
        size = len(model.scales[0].basis)
        for level, scale in zip(model.levels(), model.scales, strict=True):
            usable = patch_corners(level.mask, size).ravel()
            inside = scale.members.min() >= 0 and scale.members.max() < len(usable)
            _require(len(scale.basis) == size, "its scales differ in patch size")
            _require(inside and usable[scale.members].all(), "a patch lies outside its exemplar")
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
        _require(unit > 0 and spread > 0 and is_small, "its guide is invalid")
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
            _require(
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
            schema.CELL.format(field=place), "f4", (n_channels, *(2**CELL_BITS,) * 2), 1e6
        )
        return GaussianField(mean, spots, Lattice(frequencies, cell))

    def _weights(self, i: int) -> tuple[Array, float]:
        weights = self._array(schema.WEIGHTS.format(i=i), "f8", (None,))
        _require(
            weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6, "its weights do not sum to 1"
        )
        return weights, float(self._array(schema.MISPLACED_MASS.format(i=i), "f8", (), 1))

    def _transport_scale(self, i: int, n_channels: int) -> TransportScale:
        weights, misplaced = self._weights(i)
        atoms = self._array(
            schema.ATOMS.format(i=i), "f4", (len(weights), None, None, n_channels), 1e6
        )
        _require(atoms.shape[1] == atoms.shape[2], "its atoms are not square")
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
        _require(
            3 <= basis.shape[0] == basis.shape[1] and basis.shape[3] < 64, "its basis is invalid"
        )
        members = self._array(schema.MEMBERS.format(i=i), "i8", (count, None))
        grades = self._array(schema.GRADES.format(i=i), "f4", (count, N_GRADES - 1))
        maps = self._array(schema.MAP_POTENTIALS.format(i=i), "f4", (None, count), limit)
        classes = self._array(
            schema.CLASS_POTENTIALS.format(i=i), "f4", (None, count * N_GRADES), limit, empty=True
        )
        _require(max(len(maps), len(classes)) <= 16, "it has too many passes")
        return RefinedScale(basis, members, weights, grades, maps, classes, misplaced)


def _metadata(header: dict[str, Any], profile: bytes, n_channels: int) -> Metadata:
    dpi, names = plausible_dpi(header.get("dpi")), header.get("channels")
    _require(names is None or len(names) == n_channels, "its channel names are invalid")
    channels = names and tuple(map(str, names))
    return Metadata(profile or None, dpi, None, channels, bool(header.get("hdr")))


def _generator(state: dict[str, Any]) -> Rng:
    name = state["bit_generator"]
    _require(name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"), "its stream is unknown")
    _require(0 <= state["state"].get("pos", 0) <= 624, "its stream is invalid")
    _require(0 <= state.get("buffer_pos", 0) <= 4, "its stream is invalid")
    bits = getattr(np.random, name)()
    bits.state = state
    return np.random.Generator(bits)
