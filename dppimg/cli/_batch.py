"""Running a command on one file, on the maps of one material, or on each of many files."""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import _options

#: What a command raises for bad input, and reports in one line.
ERRORS = (ValueError, OSError, MemoryError, ImportError)


@dataclass
class Task:
    """One result: that of one picture, or of all the maps of a material."""

    inputs: list[Path]
    outputs: list[Path]
    is_material: bool
    #: The arguments that every slow call of the library takes.
    running: dict[str, Any]
    #: That of a lossy format, if the user chose one.
    quality: int | None = None
    #: Those of the inputs, once they are read.
    metadata: list[Any] = field(default_factory=list)

    def read(self, size: tuple[int, int] | None = None) -> tuple[Any, tuple[int, int]]:
        """The picture, or a dict of the maps, and its size. A result of `size` must be writable."""
        from .. import io
        from ..io._open import Picture

        pictures = [Picture.read(path) for path in self.inputs]
        self.metadata = [each.metadata for each in pictures]
        for output, picture in zip(self.outputs, pictures, strict=True):
            shape = picture.pixels.shape
            io.check_output(output, (*(size or shape[:2]), *shape[2:]), picture.pixels.itemsize)
        maps = {path.name: each for path, each in zip(self.inputs, pictures, strict=True)}
        return maps if self.is_material else pictures[0], pictures[0].pixels.shape[:2]

    def move(self, row: int, column: int) -> None:
        """Say where in the result the first pixel of what was read lies."""
        self.metadata = [each.moved(row, column) for each in self.metadata]

    @property
    def subject(self) -> str:
        """What a report calls the inputs."""
        return f"{len(self.inputs)} maps" if self.is_material else "the image"

    def write(self, result: Any, *others: tuple[Path, Any, Any]) -> None:
        """Write what stands for `read`'s picture or maps, and any other files: all, or none."""
        from .. import io

        images = list(result.values()) if self.is_material else [result]
        files = [*zip(self.outputs, images, self.metadata, strict=True), *others]
        io.write_images(files, quality=self.quality)

    def matching(self, given: Path | None) -> Path | None:
        """The file itself or, from a folder, the one that is named as this task's input."""
        if given is None or not given.is_dir():
            return given
        name = self.inputs[0]
        if (given / name.name).is_file():
            return given / name.name
        found = [path for path in given.iterdir() if path.stem == name.stem and _is_image(path)]
        if len(found) != 1:
            raise ValueError(f"{given} has {len(found)} masks named {name.stem}; it needs one.")
        return found[0]


#: Does a task, and returns what it wrote and by which method of synthesis, if any.
Work = Callable[[argparse.Namespace, Task], tuple[str, str | None]]


def configure(parser: argparse.ArgumentParser, *, material: bool = True) -> None:
    if material:
        parser.add_argument(
            "--material", action="store_true", help="the images are the maps of one material"
        )
    parser.add_argument(
        "--skip-existing",
        action="store_true",
        help="pass over what is in the output folder already",
    )


def run(
    options: argparse.Namespace,
    work: Work,
    inputs: list[Path],
    others: Sequence[Path | None] = (),
    *,
    sources: Sequence[Path] = (),
    is_material: bool = False,
    is_batch: bool = False,
) -> None:
    """Do the work for the inputs.

    `others` are masks and guides that it also reads, or folders of them; they are never inputs.
    `sources` are pictures that it copies from, which may be inputs too.
    """
    from .._core.files import output_folder

    also_read = [*_files(others), *sources]
    is_single = len(inputs) == 1 and not inputs[0].is_dir() and not options.output.is_dir()
    if is_single and not (is_material or is_batch):
        _options.refuse_overwrite(options.output, *inputs, *also_read)
        task = Task(inputs, [options.output], False, _options.running(options), options.quality)
        if not _is_skipped(options, task):
            _options.report(options, *work(options, task))
        return
    if not (is_material or options.output.exists()) and _is_image(options.output):
        raise ValueError(f"{options.output} names one image; for several, name a folder.")
    if not is_material or any(path.is_dir() for path in inputs):  # a named map must be one
        inputs = find_images(inputs, others)
    with output_folder(options.output):
        outputs = _outputs(inputs, options.output, also_read)
        if is_material:
            task = Task(inputs, outputs, True, _options.running(options), options.quality)
            if not _is_skipped(options, task):
                _options.report(options, *work(options, task))
                _note_formats(task)
        else:
            running = {"verbose": False, "random_state": options.seed}
            tasks = [
                Task([i], [o], False, running, options.quality)
                for i, o in zip(inputs, outputs, strict=True)
            ]
            _run_each(options, work, tasks)


def _run_each(options: argparse.Namespace, work: Work, tasks: list[Task]) -> None:
    """A task that fails is named, and the rest are done."""
    from .._core.progress import progress

    todo = [task for task in tasks if not _is_skipped(options, task, quietly=True)]
    methods, n_failed = set(), 0
    with progress(len(todo), "Working", "file", _options.on_terminal()) as bar:
        for task in todo:
            lines = []
            with warnings.catch_warnings(record=True) as notes:
                warnings.simplefilter("always", UserWarning)
                try:
                    methods.add(work(options, task)[1])
                    _note_formats(task)
                except ERRORS as error:
                    lines.append(("error", _options.describe(error)))
                    n_failed += 1
            for kind, text in [*(("note", str(note.message)) for note in notes), *lines]:
                bar.clear()
                name = str(task.inputs[0])
                _options.say(kind, text if text.startswith(name) else f"{name}: {text}")
            bar.update()
    skipped = f", passing over {len(tasks) - len(todo)} that were there," if todo != tasks else ""
    method = " and the ".join(sorted(filter(None, methods)))
    _options.report(options, f"{len(todo) - n_failed} files{skipped}", method)
    if n_failed:
        raise ValueError(
            f"{n_failed} of {len(todo)} files failed; mend them, and add --skip-existing."
        )


def _is_skipped(options: argparse.Namespace, task: Task, *, quietly: bool = False) -> bool:
    is_done = getattr(options, "skip_existing", False) and all(p.is_file() for p in task.outputs)
    if is_done and not quietly:
        print(f"Passed over {options.output}, which is there already")
    return is_done


def _files(paths: Sequence[Path | None]) -> list[Path]:
    """The paths, with each folder's files in its place."""
    found = [sorted(path.iterdir()) if path.is_dir() else [path] for path in paths if path]
    return [path for each in found for path in each if not path.is_dir()]


def _is_image(path: Path) -> bool:
    from ..io._sniff import claims_to_be_image

    return not path.name.startswith(".") and claims_to_be_image(path)


def find_images(inputs: list[Path], others: Sequence[Path | None] = ()) -> list[Path]:
    """The inputs that are images, and are not the one mask of them all. A missing one stays."""
    masks = {path.resolve() for path in others if path}
    images = [
        p for p in _files(inputs) if not p.exists() or (_is_image(p) and p.resolve() not in masks)
    ]
    if not images:
        raise ValueError(f"There is no image in {', '.join(map(str, inputs))}; check the path.")
    return images


def _outputs(inputs: list[Path], folder: Path, others: list[Path]) -> list[Path]:
    """Each input's name in the folder, once none is shared or would replace an input."""
    from .._core.files import same_file
    from ..io._formats import BY_SUFFIX

    outputs = [
        folder / (p.name if p.suffix.lower() in BY_SUFFIX else f"{p.stem}.tif") for p in inputs
    ]
    read = {_identity(path) for path in (*inputs, *others) if path.exists()}
    namesakes: dict[str, list[tuple[Path, Path]]] = defaultdict(list)
    for source, output in zip(inputs, outputs, strict=True):
        if output.exists() and _identity(output) in read:
            raise ValueError(f"{output} is also an input or another output; choose another folder.")
        for other, taken in namesakes[output.name.casefold()]:
            if same_file(output, taken):
                raise ValueError(
                    f"{output} is also an input or another output: {other} and {source} would "
                    "share it; rename one."
                )
        namesakes[output.name.casefold()].append((source, output))
    return outputs


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _note_formats(task: Task) -> None:
    """For outputs that `_outputs` named."""
    from .._core.images import warn

    for source, output in zip(task.inputs, task.outputs, strict=True):
        if source.name != output.name:
            warn(f"{source} is in a format that is only read, so it was written as {output.name}.")
