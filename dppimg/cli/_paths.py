"""The paths that a command is given: wildcards, folders, and the guard that spares its inputs."""

import argparse
import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


class Inputs(argparse.Action):
    """Collects the paths of an argument that takes several, with their wildcards expanded."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        patterns = [values] if isinstance(values, str) else values
        found = [path for pattern in patterns for path in _expand(pattern)]
        setattr(options, self.dest, [*(getattr(options, self.dest) or ()), *found])


class OutputPath(argparse.Action):
    """Stores the output's path, and in `ends_as_folder` whether it was written as `name/`."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        setattr(options, self.dest, Path(values))
        options.ends_as_folder = values.endswith(("/", os.sep))


def one_input(pattern: str) -> Path:
    """The type of an argument that takes one path. It may have wildcards that match one file."""
    first, *others = _expand(pattern)
    if others:
        raise argparse.ArgumentTypeError(f"{pattern} matches {len(others) + 1} files; name one")
    return first


def output_file(text: str) -> Path:
    """The type of an argument that names one file to write."""
    if text.endswith(("/", os.sep)):
        raise argparse.ArgumentTypeError(f"{text} names a folder; add the name of a file")
    return Path(text)


def _expand(pattern: str) -> list[Path]:
    """What a pattern matches, as not every shell expands it; else the pattern as a path."""
    if os.path.lexists(pattern):
        return [Path(pattern)]
    # On Windows, brackets are ordinary characters of a name, so that reading is tried first.
    found = glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern)
    return in_order(map(Path, found)) or [Path(pattern)]


def in_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted by the code points of their names. On Windows, paths themselves ignore case."""
    return sorted(paths, key=lambda path: path.parts)


def files_in(paths: Iterable[Path | None]) -> list[Path]:
    """The paths, with each folder's files in its place."""
    found = [in_order(path.iterdir()) if path.is_dir() else [path] for path in paths if path]
    return [path for each in found for path in each if not path.is_dir()]


def with_subfolders(paths: Iterable[Path], skipped: Path | None = None) -> list[Path]:
    """The paths, with each folder followed by all those within it that are not hidden or links."""
    found = []
    for path in paths:
        inner = in_order(path.iterdir()) if path.is_dir() else []
        inner = [p for p in inner if p.is_dir() and not (p.is_symlink() or p.name.startswith("."))]
        inner = [p for p in inner if not (skipped and p.resolve() == skipped.resolve())]
        found += [path, *with_subfolders(inner, skipped)]
    return found


def is_image(path: Path) -> bool:
    """Whether a file that is not hidden claims to be an image, by its name or its first bytes."""
    from ..io._sniff import claims_to_be_image

    return not path.name.startswith(".") and claims_to_be_image(path)


def find_images(inputs: list[Path], others: Sequence[Path | None] = ()) -> list[Path]:
    """The inputs that are images, and are not the one mask of them all. A missing one stays."""
    masks = {path.resolve() for path in others if path}
    images = [
        p for p in files_in(inputs) if not p.exists() or (is_image(p) and p.resolve() not in masks)
    ]
    if not images:
        raise ValueError(f"There is no image in {', '.join(map(str, inputs))}; check the path.")
    return images


def refuse_overwrite(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise if an output is an input or another output, under any of its names.

    Every command passes all that it writes and all that it reads, before any work. A folder among
    the inputs stands for its files.
    """
    from .._core.files import same_file

    taken: dict[Any, list[Path]] = {}
    for path in files_in(inputs):
        taken.setdefault(_likeness(path), []).append(path)
    for path in filter(None, outputs):
        rivals = taken.setdefault(_likeness(path), [])
        if any(same_file(path, each) for each in rivals):
            raise ValueError(
                f"{path} is also an input or another output; choose another name or folder."
            )
        rivals.append(path)


def _likeness(path: Path) -> Any:
    """A key that all the names of one file share, so that few pairs need to be compared."""
    if not path.exists():
        return path.resolve().name.casefold()
    status = path.stat()
    return status.st_dev, status.st_ino
