"""Running a command on one file, on the maps of one material, or on each of many files."""

import argparse
import functools
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._core.notes import is_note
from . import _options
from ._paths import find_images, is_image, refuse_overwrite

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
    #: Whether a lossy compression is dropped; or, for each input, a file whose compression it gets.
    is_lossless: bool = False
    likes: Sequence[Path] = ()
    #: Those of the inputs, once they are read.
    metadata: list[Any] = field(default_factory=list)
    _lattice: Any = None

    def read(self, size: tuple[int, int] | None = None) -> tuple[Any, tuple[int, int]]:
        """The picture, or a dict of the maps, and its size. A result of `size` must be writable."""
        from .. import io
        from ..io._open import Picture

        pictures = [Picture.read(path) for path in self.inputs]
        self.metadata = [each.metadata for each in pictures]
        for index, own in enumerate(self.metadata):
            if self.likes:
                self.metadata[index] = replace(
                    own, storage=io.read_metadata(self.likes[index]).storage
                )
            elif self.is_lossless and own.storage and own.storage.is_lossy:
                self.metadata[index] = replace(own, storage=None)
        for output, picture in zip(self.outputs, pictures, strict=True):
            shape = picture.pixels.shape
            io.check_output(output, (*(size or shape[:2]), *shape[2:]), picture.pixels.itemsize)
        maps = {path.name: each for path, each in zip(self.inputs, pictures, strict=True)}
        return maps if self.is_material else pictures[0], pictures[0].pixels.shape[:2]

    def lattice(self, repeats: Any, shape: tuple[int, int]) -> Any:
        """The `lattice` argument for retouching, which `lattice_used` then tells of."""
        from ..retouch.planning.regularity import LatticeRequest
        from ..retouch.preparing import lattice_from_repeats

        self._lattice = LatticeRequest(lattice_from_repeats(repeats, shape))
        return self._lattice

    @property
    def lattice_used(self) -> str:
        """The words for a report."""
        used = self._lattice and self._lattice.used
        return _options.with_lattice(used and used.vectors)

    def move(self, row: int, column: int) -> None:
        """Say where in the result the first pixel of what was read lies."""
        self.metadata = [each.moved(row, column) for each in self.metadata]

    def mark_filled(self, hole: Any) -> None:
        """Say which pixels of what was read are new, so that a file's mask no longer hides them."""
        self.metadata = [each.filled(hole) for each in self.metadata]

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
        found = [path for path in given.iterdir() if path.stem == name.stem and is_image(path)]
        if len(found) != 1:
            raise ValueError(f"{given} has {len(found)} masks named {name.stem}; it needs one.")
        return found[0]


#: Does a task, and returns what it wrote and by which method of synthesis, if any.
Work = Callable[[argparse.Namespace, Task], tuple[str, str | None]]


def configure(parser: argparse.ArgumentParser, *, material: bool = True) -> None:
    if material:
        parser.add_argument(
            "--material",
            action="store_true",
            help="treat the images as the maps of one material, and change them all alike",
        )
    parser.add_argument(
        "--skip-existing",
        action="store_true",
        help="skip files whose result is already in the output folder",
    )
    _options.add_jobs(
        parser,
        "the files to work on at once, each in a process (default: as many as the cores and the "
        "memory allow, and 1 for a small batch)",
    )


def run(
    options: argparse.Namespace,
    work: Work,
    inputs: list[Path],
    others: Sequence[Path | None] = (),
    *,
    sources: Sequence[Path] = (),
    also_written: Path | None = None,
    is_material: bool = False,
    is_batch: bool = False,
) -> None:
    """Do the work for the inputs.

    `others` are masks and guides that it also reads, or folders of them; they are never inputs.
    `sources` are pictures that it copies from, which may be inputs too. `also_written` is a file
    that the work writes beside its result.
    """
    from .._core.files import output_folder
    from ..io._formats import LOSSY, format_of

    likes, is_lossless = getattr(options, "like", None) or [], getattr(options, "lossless", False)
    also_read = [*others, *sources, *likes]

    def task_for(part: slice, outputs: list[Path], *, is_alone: bool = True) -> Task:
        if likes and len(likes) != len(inputs):
            raise ValueError(
                f"Give one --like for each of the {len(inputs)} images, in their order."
            )
        running = _options.running(options) | ({} if is_alone else {"verbose": False})
        coding = options.quality, is_lossless, likes[part]
        return Task(inputs[part], outputs[part], is_material, running, *coding)

    is_single = len(inputs) == 1 and not inputs[0].is_dir() and not writes_folder(options)
    if is_single and not (is_material or is_batch):
        refuse_overwrite([options.output, also_written], [*inputs, *also_read])
        if is_lossless and (lossy := format_of(options.output).name) in LOSSY:
            raise ValueError(f"{lossy} files lose detail; for --lossless, write a TIFF or a PNG.")
        if not _is_skipped(options, task := task_for(slice(None), [options.output])):
            _options.report(options, *work(options, task))
        return
    if not (is_material or options.output.exists() or options.ends_as_folder) and is_image(
        options.output
    ):
        raise ValueError(f"{options.output} names one image; for several, name a folder.")
    if not is_material or any(path.is_dir() for path in inputs):  # a named map must be one
        inputs = find_images(inputs, others)
    with output_folder(options.output):
        outputs = _outputs(likes or inputs, options.output, is_lossless)
        refuse_overwrite([*outputs, also_written], [*inputs, *also_read])
        if not is_material:
            parts = (slice(index, index + 1) for index in range(len(inputs)))
            _run_each(options, work, [task_for(part, outputs, is_alone=False) for part in parts])
        elif not _is_skipped(options, task := task_for(slice(None), outputs)):
            _options.report(options, *work(options, task))
            _note_formats(task)


def writes_folder(options: argparse.Namespace) -> bool:
    """Whether the output is a folder that exists, or a name that ends as a folder's does."""
    return bool(options.output.is_dir() or options.ends_as_folder)


class _Outcome(NamedTuple):
    """What came of one task of a batch."""

    notes: list[str]
    method: str | None = None
    error: str | None = None
    lacked_memory: bool = False


_DIED = _Outcome(
    [], error="Its process was ended, perhaps for lack of memory; try it again with --jobs 1."
)


def _attempt(options: argparse.Namespace, work: Work, task: Task) -> _Outcome:
    """Do a task, and keep what there is to say of it."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        try:
            outcome = _Outcome([], work(options, replace(task))[1])
            _note_formats(task)
        except ERRORS as error:
            outcome = _Outcome([], None, _options.describe(error), isinstance(error, MemoryError))
    return outcome._replace(notes=[str(note.message) for note in notes if is_note(note.category)])


def _outcomes(
    options: argparse.Namespace, work: Work, tasks: list[Task]
) -> Generator[tuple[Task, _Outcome], None, None]:
    """Each task with its outcome. Those that lacked memory beside others are done again alone."""
    from ._jobs import in_processes, usual_jobs

    attempt, alone = functools.partial(_attempt, options, work), tasks
    size = getattr(options, "size", None)
    n_jobs = min(options.jobs or usual_jobs([task.inputs[0] for task in tasks], size), len(tasks))
    if n_jobs > 1:
        folders, alone = {task.outputs[0].resolve().parent for task in tasks}, []
        with closing(in_processes(attempt, tasks, n_jobs, folders)) as results:
            for task, outcome in results:
                if outcome and outcome.lacked_memory:
                    alone.append(task)
                else:
                    yield task, outcome or _DIED
    yield from ((task, attempt(task)) for task in alone)


def _run_each(options: argparse.Namespace, work: Work, tasks: list[Task]) -> None:
    """A task that fails is named, and the rest are done."""
    from .._core.progress import progress

    todo = [task for task in tasks if not _is_skipped(options, task, quietly=True)]
    methods, n_failed = set(), 0
    with (
        progress(len(todo), "Working", "file", _options.on_terminal()) as bar,
        closing(_outcomes(options, work, todo)) as outcomes,
    ):
        for task, (notes, method, error, _) in outcomes:
            methods.add(method)
            n_failed += error is not None
            for kind, text in [*(("note", note) for note in notes), ("error", error)]:
                if text is not None:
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


def _outputs(inputs: list[Path], folder: Path, is_lossless: bool) -> list[Path]:
    """Each input's name in the folder, once it is known that none is shared."""
    from .._core.files import same_file
    from ..io._formats import written_name

    outputs = [folder / written_name(path.name, lossless=is_lossless) for path in inputs]
    namesakes: dict[str, list[tuple[Path, Path]]] = defaultdict(list)
    for source, output in zip(inputs, outputs, strict=True):
        for other, taken in namesakes[output.name.casefold()]:
            if same_file(output, taken):
                raise ValueError(
                    f"{output} is also an input or another output: {other} and {source} would "
                    "share it; rename one."
                )
        namesakes[output.name.casefold()].append((source, output))
    return outputs


def _note_formats(task: Task) -> None:
    """For outputs that `_outputs` named."""
    from .._core.images import warn

    for source, output in zip(task.likes or task.inputs, task.outputs, strict=True):
        if source.name != output.name and not task.is_lossless:
            warn(f"{source} is in a format that is only read, so it was written as {output.name}.")
