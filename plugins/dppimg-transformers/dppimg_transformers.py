"""The embedder "transformers": a vision network from the Hugging Face Hub, or from a folder.

PyTorch and transformers take seconds to import, so that waits until a picture is to be embedded.
A run whose rows are all in the cache never pays for it.
"""

import functools
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dppimg import hookimpl

DEFAULT_MODEL = "facebook/dinov2-small"

_DEFAULT_SIDE = 168  # the default model tells subjects apart as well as at 224, in half the time
_CONFIG, _PROCESSOR = "config.json", "preprocessor_config.json"
_WEIGHTS, _INDEX = "model.safetensors", "model.safetensors.index.json"
_NEEDS_CODE = "it needs code of its own, which is never run"
#: A setting by which a model would have transformers download a compute kernel, and run it.
_HUB_KERNEL = re.compile(r'implementation\w*": (\{[^}]*)?"[^"]*/')


class TransformersEmbedder:
    name = "transformers"

    def prepare(
        self,
        model: str | os.PathLike[str] = DEFAULT_MODEL,
        side: int | None = None,
        device: str | None = None,
        revision: str | None = None,
    ) -> "Network":
        """Find the model's files, or download them, and return the network that will load them.

        Parameters
        ----------
        model : str or path
            A name on the Hub, or a folder that `save_pretrained` wrote a model and its image
            processor to.
        side : int, optional
            The pixels that the network sees, each way. By default 168 for the default model, and
            for another what its image processor says.
        device : str, optional
            Such as "cpu" or "cuda:1". By default a GPU, if there is one.
        revision : str, optional
            A branch, a tag or a commit on the Hub.
        """
        if side is not None and (type(side) is not int or side < 1):
            raise ValueError(f"side must be a positive integer or None, got {side!r}.")
        files = _find_files(model, revision)
        if _HUB_KERNEL.search(json.dumps(_read_json(files[0]))):
            raise ValueError(
                f"The model {str(model)!r} cannot be used: {_NEEDS_CODE}; choose another."
            )
        # The Hub's copies lie in folders that are named for their commits.
        commit = None if Path(model).is_dir() else files[0].parent.name
        side = side or (_DEFAULT_SIDE if model == DEFAULT_MODEL else None)
        return Network(files, commit, side, device)


@hookimpl
def dppimg_image_embedders() -> list[TransformersEmbedder]:
    return [TransformersEmbedder()]


class Network:
    """Gives a network's pooled output, at unit length."""

    def __init__(
        self, files: list[Path], commit: str | None, side: int | None, device: str | None
    ) -> None:
        self._files, self._device, self._is_resized = files, device, side is not None
        self._commit = commit
        size = _read_json(files[1]).get("size") or 224
        sides = [size] if isinstance(size, int) else [n for n in size.values() if n]
        self.side: int = side or min(sides)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of the model's files, so that a retrained model meets no stale rows."""
        digest = hashlib.sha256(f"{self._is_resized} {self._commit}".encode())
        for path in () if self._commit else self._files:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def embed(self, images: Sequence[np.ndarray]) -> np.ndarray:
        import torch

        stamps = tuple(path.stat().st_mtime_ns for path in self._files)
        processor, model = _load(self._files[0].parent, stamps, self._device)
        options: dict[str, Any] = {"input_data_format": "channels_last", "return_tensors": "pt"}
        if self._is_resized:
            # Squeezed to a square and not cropped, the picture keeps what lies near its ends.
            images = [np.asarray(Image.fromarray(each).resize((self.side,) * 2)) for each in images]
            options |= {"do_resize": False, "do_center_crop": False}
        inputs = [processor([image], **options) for image in images]
        # A processor that keeps a picture's proportions would pad a batch, which changes its rows.
        is_even = len({each["pixel_values"].shape for each in inputs}) == 1
        with torch.inference_mode():
            rows = torch.cat([_pooled(model, b) for b in ([inputs] if is_even else zip(inputs))])
        return torch.nn.functional.normalize(rows).cpu().numpy()


def _pooled(model: Any, inputs: Sequence[Any]) -> Any:
    """The (n, d) pooled output; from a model that has none, the mean over the picture."""
    import torch

    batch = {
        name: torch.cat([each[name] for each in inputs]).to(model.device) for name in inputs[0]
    }
    output = getattr(model, "get_image_features", model)(**batch)
    if (pooled := getattr(output, "pooler_output", None)) is not None:
        return pooled.flatten(1)
    states = output.last_hidden_state
    return states.mean(dim=(2, 3) if states.ndim == 4 else 1)


@functools.lru_cache(maxsize=1)  # a search fits many copies of one estimator
def _load(folder: Path, stamps: tuple[int, ...], device: str | None) -> tuple[Any, Any]:
    """The image processor and the model. The `stamps` tell a folder from its earlier self."""
    import torch
    from transformers import AutoImageProcessor, AutoModel

    guards: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
    try:
        with _quiet():
            processor = AutoImageProcessor.from_pretrained(folder, **guards)
            model, report = AutoModel.from_pretrained(
                folder,
                use_safetensors=True,
                dtype=torch.float32,
                output_loading_info=True,
                **guards,
            )
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        if "trust_remote_code" in str(error):
            reason = _NEEDS_CODE
        raise ValueError(
            f"The model in {folder} cannot be loaded: {reason.rstrip('.')}. Get a fresh copy, or "
            "choose a vision model that transformers itself defines."
        ) from error
    # Weights that a file lacks are random. A classifier's file often lacks the pooler's.
    if missing := sorted(key for key in report["missing_keys"] if not key.startswith("pooler.")):
        raise ValueError(f"The model in {folder} lacks weights, such as {missing[0]}; get it anew.")
    if report["missing_keys"]:
        model.pooler = None
    if device is None:
        device = (
            "cuda" if torch.cuda.is_available() else "mps" if torch.mps.is_available() else "cpu"
        )
    try:
        return processor, model.eval().to(device)
    except (RuntimeError, AssertionError) as error:
        raise ValueError(f"The device {device!r} cannot be used ({error}); try 'cpu'.") from error


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide the progress bars and the reports of transformers, which speak to those who train."""
    from transformers.utils import logging

    level, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if has_bars:
            logging.enable_progress_bar()


def _find_files(model: str | os.PathLike[str], revision: str | None) -> list[Path]:
    """The model's configuration, its image processor's, and its weights, all in one folder."""
    if (folder := Path(model)).is_dir():
        return _files(model, lambda name: folder / name if (folder / name).is_file() else None)
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

    def cached(name: str) -> Path | None:
        found = try_to_load_from_cache(str(model), name, revision=revision)
        return Path(found) if isinstance(found, str) else None

    def downloaded(name: str) -> Path | None:
        try:
            return Path(hf_hub_download(str(model), name, revision=revision))
        except errors.RemoteEntryNotFoundError:
            return None

    try:
        return _files(model, cached)
    except ValueError:
        pass
    try:
        return _files(model, downloaded)
    except _UnusableModelError:
        raise
    except Exception as error:
        raise OSError(
            f"The model {str(model)!r} is no folder, has no copy on this machine, and could not be "
            f"downloaded ({type(error).__name__}). Check its name and the network. Without a "
            f"network, run `hf download {model} --local-dir FOLDER` on another machine, bring "
            "that folder here, and give it as the model."
        ) from error


class _UnusableModelError(ValueError):
    """A model lacks a file that it needs."""


def _files(model: Any, find: Callable[[str], Path | None]) -> list[Path]:
    def needed(name: str, cure: str) -> Path:
        if (path := find(name)) is None:
            raise _UnusableModelError(f"The model {str(model)!r} has no {name}; {cure}.")
        return path

    files = [
        needed(_CONFIG, "name a model for transformers, or a folder that save_pretrained wrote"),
        needed(_PROCESSOR, "name a vision model, or save its image processor beside it"),
    ]
    names = [_WEIGHTS]
    if find(_WEIGHTS) is None and (index := find(_INDEX)) is not None:
        names = sorted(set(_read_json(index)["weight_map"].values()))
    cure = "other kinds of weights can run code, so convert them, or choose another model"
    if others := [name for name in names if not name.endswith(".safetensors")]:
        raise _UnusableModelError(f"The model {str(model)!r} has weights in {others[0]}; {cure}.")
    return files + [needed(name, cure) for name in names]


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise _UnusableModelError(f"{path} is damaged; get a fresh copy of the model.") from None
