"""Model files: a zip of a JSON header and `.npy` arrays, described in docs/model-files.md."""

import base64
import json
import zipfile
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import TooLargeError, is_int
from .._core.files import atomic_write, check_readable
from .._core.memory import check_memory
from .._core.typing import PathLike, Rng
from ..io._metadata import Metadata, plausible_dpi
from ..io._records import Record
from . import schema
from .drawing import Texture
from .reading import Reader, require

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
    reader = Reader(archive)
    texture = reader.texture(header["method"], header["channel_axis"])
    metadata = _metadata(header, reader.color_profile(), texture.palette.format.n_channels)
    reader.check_all_read()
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
