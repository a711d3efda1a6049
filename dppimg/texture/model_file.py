"""Model files: a zip of a JSON header and `.npy` arrays, described in docs/model-files.md."""

import base64
import json
import zipfile
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import TooLargeError, is_int
from .._core.files import atomic_write, check_readable
from .._core.images import ImageFormat
from .._core.memory import check_memory
from .._core.typing import PathLike, Rng
from ..io._metadata import Metadata, plausible_dpi
from ..io._records import Record
from .drawing import Texture
from .exemplar.levels import ValueRange
from .methods.table import BY_NAME
from .storage import schema
from .storage.arrays import FileArrays, Named, StoredArrays, require

FORMAT_VERSION = 4
#: The parameters that format 1 did not have, with their defaults.
LATER_PARAMETERS = {
    "guide_weight": 1.0,
    "piece_size": "auto",
    "lattice": "auto",
    "repulsion": "auto",
}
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


def pack(texture: Texture) -> dict[str, Any]:
    """A texture as a model file's arrays and plain values. A pickle of them names no class."""
    return {
        "version": FORMAT_VERSION,
        "method": texture.method.name,
        "channel_axis": texture.value_range.format.channel_axis,
        "arrays": {name: np.asarray(value) for name, value in _arrays(texture)},
    }


def unpack(packed: dict[str, Any]) -> Texture:
    """The texture that `pack` was given."""
    if packed["version"] > FORMAT_VERSION:
        raise ValueError("This pickle was made by a newer dppimg; upgrade dppimg.")
    return _texture(StoredArrays(packed["arrays"]), packed["method"], packed["channel_axis"])


def pack_metadata(metadata: Metadata) -> dict[str, Any]:
    """The metadata of a new picture, in plain values."""
    plain = {
        name: getattr(metadata, name)
        for name in ("color_profile", "dpi", "exif", "channels", "is_hdr")
    }
    return plain | {"records": [(each.format, each.name, each.data) for each in metadata.records]}


def unpack_metadata(packed: dict[str, Any]) -> Metadata:
    """The metadata that `pack_metadata` was given."""
    return replace(Metadata(**packed), records=tuple(Record(*each) for each in packed["records"]))


def _arrays(texture: Texture) -> Named:
    values = texture.value_range
    yield from (
        (schema.CENTER, values.center),
        (schema.LOW, values.low),
        (schema.HIGH, values.high),
    )
    yield from ((schema.SPREAD, float(values.spread)), (schema.UNIT, float(values.format.unit)))
    yield from texture.method.arrays(texture.model)
    for i, original in enumerate(texture.originals or ()):
        yield schema.ORIGINAL.format(i=i), original


def _texture(stored: StoredArrays, name: str, channel_axis: Any) -> Texture:
    require(name in BY_NAME, f"its method {name!r} is unknown")
    method, values, originals = BY_NAME[name], _value_range(stored, channel_axis), None
    model = method.load(stored, values.format.n_channels)
    if method.copies and stored.has(schema.ORIGINAL.format(i=0)):
        originals = [
            stored.array(schema.ORIGINAL.format(i=i), values.low.dtype, image.shape)
            for i, image in enumerate(model.images)
        ]
    return Texture(model, values, originals)


def _value_range(stored: StoredArrays, channel_axis: Any) -> ValueRange:
    low = stored.array(schema.LOW, None, (None,))
    high, center = (
        stored.array(schema.HIGH, low.dtype, low.shape),
        stored.array(schema.CENTER, "f8", low.shape),
    )
    spread, unit = (float(stored.array(name, "f8", ())) for name in (schema.SPREAD, schema.UNIT))
    stored.require(spread > 0 and unit > 0 and (low <= high).all(), "its range is invalid")
    is_axis = is_int(channel_axis) and 0 <= channel_axis <= 2
    stored.require(
        is_axis or (channel_axis is None and len(low) == 1), "its channel axis is invalid"
    )
    return ValueRange(
        ImageFormat(low.dtype, len(low), channel_axis, unit), center, spread, low, high
    )


def write_model(path: PathLike, saved: Saved) -> None:
    texture = saved.texture
    arrays = pack(texture)["arrays"]
    arrays[schema.PROFILE] = np.frombuffer(saved.metadata.color_profile or b"", np.uint8)
    _check_size(sum(array.nbytes + 128 for array in arrays.values()), "This model")
    header: dict[str, Any] = {
        "format": _MAGIC,
        "version": max(
            texture.method.version(texture.model), 1 if texture.originals is None else 2
        ),
        "method": texture.method.name,
        "channel_axis": texture.value_range.format.channel_axis,
        # Defaults are left out, so that releases without these parameters can still read the file.
        "parameters": {k: v for k, v in saved.parameters.items() if not _is_later_default(k, v)},
        "stream": saved.rng.bit_generator.state,
        "seeded": saved.parameters["random_state"] is not None,
        "dpi": saved.metadata.dpi,
        "channels": saved.metadata.channels,
        "hdr": saved.metadata.is_hdr,
    }
    if records := saved.metadata.for_new_picture().records:
        header["records"] = [(r.format, r.name, base64.b64encode(r.data).decode()) for r in records]
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("header.json", json.dumps(header, indent=1, default=_plain))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def _is_later_default(name: str, value: Any) -> bool:
    return name in LATER_PARAMETERS and np.isscalar(value) and value == LATER_PARAMETERS[name]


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
            return _read(archive, defaults)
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


def _read(archive: zipfile.ZipFile, defaults: dict[str, Any]) -> Saved:
    require(archive.getinfo("header.json").file_size < 2**22, "its header is too long")
    header = json.loads(archive.read("header.json"))
    require(header["format"] == _MAGIC and is_int(header["version"]), "its header is foreign")
    if header["version"] > FORMAT_VERSION:
        raise _NewerFormatError(header["version"])
    require(header["version"] >= 1, "its version is invalid")
    require(set(header["parameters"]) <= set(defaults), "it has unknown parameters")
    stored = FileArrays(archive)
    texture = _texture(stored, header["method"], header["channel_axis"])
    profile = stored.array(schema.PROFILE, "u1", (None,), empty=True).tobytes()
    metadata = _metadata(header, profile, texture.value_range.format.n_channels)
    stored.check_all_read()
    stream, parameters = _generator(header["stream"]), header["parameters"]
    if header.get("seeded") and parameters.get("random_state") is None:
        parameters["random_state"] = stream  # it was a generator
    return Saved(parameters, texture, stream, metadata)


def _metadata(header: dict[str, Any], profile: bytes, n_channels: int) -> Metadata:
    dpi, names = plausible_dpi(header.get("dpi")), header.get("channels")
    require(names is None or len(names) == n_channels, "its channel names are invalid")
    channels = names and tuple(map(str, names))
    records = tuple(
        Record(kind, name, base64.b64decode(data, validate=True))
        for kind, name, data in header.get("records", ())
    )
    is_hdr = bool(header.get("hdr"))
    return Metadata(profile or None, dpi, None, channels, is_hdr, records).for_new_picture()


def _generator(state: dict[str, Any]) -> Rng:
    name = state["bit_generator"]
    require(name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"), "its stream is unknown")
    require(0 <= state["state"].get("pos", 0) <= 624, "its stream is invalid")
    require(0 <= state.get("buffer_pos", 0) <= 4, "its stream is invalid")
    bits = getattr(np.random, name)()
    bits.state = state
    return np.random.Generator(bits)
