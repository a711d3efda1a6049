"""Choose the pictures that best represent a folder, or its most varied ones."""

import argparse
import filecmp
import itertools
import os
import shutil
import tempfile
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _options
from ._paths import (
    Inputs,
    files_in,
    is_image,
    one_input,
    output_file,
    refuse_overwrite,
    with_subfolders,
)

if TYPE_CHECKING:
    from ..collection.choice import Collection

_NO_MEANING = (
    "The pictures were compared by colours and textures, which sees no meaning. To compare what "
    "they show, install the plugin (pip install ./plugins/dppimg-transformers, in a clone of "
    "dppimg) and add --embedder transformers."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "images",
        action=Inputs,
        nargs="+",
        metavar="IMAGE_OR_FOLDER",
        help="the pictures to choose from",
    )
    parser.add_argument(
        "-n",
        dest="count",
        type=_options.whole_number,
        required=True,
        metavar="N",
        help="the number of pictures to choose",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="also copy the chosen pictures to this folder",
    )
    parser.add_argument(
        "--sheet",
        type=output_file,
        metavar="F",
        help="also draw the chosen pictures on one sheet, in this file",
    )
    parser.add_argument(
        "--diverse",
        action="store_true",
        help="choose the most varied pictures, instead of the most representative",
    )
    parser.add_argument("-r", "--recursive", action="store_true", help="look in subfolders too")
    parser.add_argument(
        "--given",
        action=Inputs,
        metavar="IMAGE_OR_FOLDER",
        help="pictures that are chosen already, which the new ones complement; may be repeated",
    )
    parser.add_argument(
        "--groups",
        type=output_file,
        metavar="F.csv",
        help="also list every file with its burst and the pick that stands for it",
    )
    parser.add_argument(
        "--embedder",
        metavar="NAME",
        help="what describes the pictures; `dppimg backends` lists them (default: appearance)",
    )
    parser.add_argument(
        "--model",
        metavar="NAME_OR_FOLDER",
        help="the embedder's network; alone, it means --embedder transformers",
    )
    parser.add_argument(
        "--cache",
        type=Path,
        metavar="FOLDER",
        help="keep the embeddings in this folder, to speed up the next run",
    )
    parser.add_argument(
        "--embeddings",
        type=one_input,
        metavar="F.npy",
        help="compare these rows, and use no embedder: one for each image, in the order given; "
        "within a folder by name, and its subfolders last",
    )
    _options.add_jobs(parser, "the pictures to read at once (default: one for each core)")
    parser.add_argument(
        "--seed",
        type=_options.whole_number,
        default=0,
        metavar="N",
        help="the same seed gives the same choice (default: 0)",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.files import check_writable, output_folder
    from ..collection.sheet import sheet_shape

    if options.count < 1:
        raise ValueError("-n is 0; ask for at least one picture.")
    if options.embeddings and (options.embedder or options.model or options.cache):
        raise ValueError(
            "--embeddings takes the place of --embedder, --model and --cache; drop one."
        )
    paths, given = _pictures(options, options.images), _pictures(options, options.given or [])
    if not paths:
        cure = "check the path" + ("" if options.recursive else ", or add --recursive")
        raise ValueError(f"There is no image in {', '.join(map(str, options.images))}; {cure}.")
    refuse_overwrite([options.sheet, options.groups], [*paths, *given, options.embeddings])
    if options.output and options.output.resolve() in {path.resolve().parent for path in paths}:
        raise ValueError(f"{options.output} holds some of the pictures; choose another folder.")
    with (
        output_folder(options.output) if options.output else nullcontext(),
        warnings.catch_warnings(action="ignore", category=io.ImageWarning),  # no file is changed
    ):
        if options.sheet:
            io.check_output(options.sheet, sheet_shape(min(options.count, len(paths))))
        if options.groups:
            check_writable(options.groups)
        _select(options, paths, given)
    if not (options.embedder or options.model or options.embeddings):
        _options.say("note", _NO_MEANING)


def _pictures(options: argparse.Namespace, inputs: list[Path]) -> list[Path]:
    """The image files that these files and folders hold, each once."""
    from .._core.files import check_readable

    found = files_in(with_subfolders(inputs, options.cache) if options.recursive else inputs)
    for path in inputs:
        if not path.is_dir():
            check_readable(path)
    return [path for path in dict.fromkeys(found) if not path.exists() or is_image(path)]


def _select(options: argparse.Namespace, paths: list[Path], given: list[Path]) -> None:
    from .. import io
    from ..collection import contact_sheet
    from ..collection.bursts import sharpest
    from ..collection.groups import write_groups

    collection, files = _survey(options, paths, given)
    n_free = int((~collection.is_given).sum())
    if not n_free:
        raise ValueError("All of the pictures are given, so none is left to choose; add others.")
    if options.count > n_free:
        others = " that are not given" if given else ""
        _options.say("note", f"There are only {n_free} pictures{others}, so all were chosen.")

    def best_frame(burst: Any) -> int:
        return burst[sharpest(files[each] for each in burst) if len(burst) > 1 else 0]

    picks = collection.choose(min(options.count, n_free), options.diverse, options.seed, best_frame)
    picks, weights = collection.weighed(picks)
    chosen = [files[pick] for pick in picks]
    for path, weight in zip(chosen, weights, strict=True):
        print(f"{path}\t{weight:.4g}")
    if options.groups:
        found = zip(
            collection.burst_numbers.tolist(), collection.representatives(picks), strict=True
        )
        groups = {file: (n + 1, files[pick]) for file, (n, pick) in zip(files, found, strict=True)}
        write_groups(options.groups, [(path, *groups.get(path, (None, None))) for path in paths])
    if options.output:
        for path in chosen:
            _copy(path, options.output, [options.sheet, options.groups])
    if options.sheet:
        io.write_image(options.sheet, contact_sheet(chosen, weights.tolist()))


def _survey(
    options: argparse.Namespace, paths: list[Path], given: list[Path]
) -> tuple["Collection", list[Path]]:
    """The collection, and its files: those that can be read, then the given ones from elsewhere."""
    import numpy as np

    from ..collection.bursts import BurstFinder
    from ..collection.choice import Collection
    from ..collection.embedders import PreparedEmbedder
    from ..collection.reading import describe_all
    from ..collection.registration import is_blank

    known, outside = _find_given(paths, given)
    rows = _embeddings(options.embeddings, len(paths)) if options.embeddings else None
    if outside and rows is not None:
        raise ValueError(f"--embeddings has no row for {outside[0]}; give one of the images.")
    name = options.embedder or ("transformers" if options.model else "appearance")
    model = PreparedEmbedder(name, {"model": options.model} if options.model else None)
    files, verbose = [*paths, *outside], _options.on_terminal()
    numbers, blanks, features = [], [], []
    with tempfile.TemporaryFile() as scratch:
        finder = BurstFinder(scratch)
        described = describe_all(files, model, options.cache, options.jobs or -1, verbose)
        for number, found in enumerate(described):
            if isinstance(found, Exception):
                _pass_over(files[number], found)
                continue
            numbers.append(number)
            blanks.append(is_blank(found.outline))
            if rows is None:
                features.append(found.features)
                finder.add(found.outline)
        if not numbers or numbers[0] >= len(paths):
            raise ValueError("None of the files could be read; mend them, or choose others.")
        if rows is None:
            rows = np.array(features)
            bursts = finder.find(rows, model.copy_distance, verbose)
        else:
            rows = rows if len(numbers) == len(rows) else rows[numbers]
            bursts = list(np.arange(len(rows))[:, None])
    is_inside = np.less(numbers, len(paths))
    is_given = ~is_inside | [files[number] in known for number in numbers]
    collection = Collection(rows, bursts, np.array(blanks), is_given, is_inside)
    return collection, [files[number] for number in numbers]


def _find_given(paths: list[Path], given: list[Path]) -> tuple[set[Path], list[Path]]:
    """The paths with a given file's content, as its copy from -o has; and the other given files."""
    from ..collection.reading import file_digest

    digests, sizes = {file_digest(p): p for p in given}, {p.stat().st_size for p in given}
    own = {p: file_digest(p) for p in paths if sizes and p.exists() and p.stat().st_size in sizes}
    seen = set(own.values())
    return (
        {path for path, digest in own.items() if digest in digests},
        [path for digest, path in digests.items() if digest not in seen],
    )


def _pass_over(path: Path, error: Exception) -> None:
    from tqdm import tqdm

    text = _options.describe(error)
    text = text if str(path) in text else f"{path}: {text}"
    with tqdm.external_write_mode():  # which takes the bar off the line
        _options.say("note", f"{text} It was passed over.")


def _embeddings(path: Path, count: int) -> Any:
    """The rows of a .npy file, which stay on the disk."""
    import numpy as np

    from .._core.files import check_readable

    try:
        rows = np.lib.format.open_memmap(check_readable(path), mode="r")
    except ValueError as error:
        raise ValueError(
            f"{path} is no array of numbers ({error}); write it with numpy.save."
        ) from None
    if rows.ndim != 2 or len(rows) != count or rows.dtype.kind not in "biuf":
        raise ValueError(
            f"{path} holds {rows.dtype} of shape {rows.shape}; it needs a row of real numbers for "
            f"each of the {count} images, unreadable ones too."
        )
    return np.asarray(rows)


def _copy(path: Path, folder: Path, reserved: list[Path | None]) -> None:
    """Copy a file with its modification time, and change none that is in the folder.

    If its name is taken or `reserved`, the copy is numbered. An identical file is left as it is.
    """
    from .._core.files import atomic_write, same_file

    numbered = (f"{path.stem}-{n}{path.suffix}" for n in itertools.count(2))
    for name in itertools.chain([path.name], numbered):
        copy = folder / name
        if any(same_file(copy, each) for each in reserved if each):
            continue
        if not os.path.lexists(copy):
            break
        if copy.is_file() and filecmp.cmp(path, copy, shallow=False):
            return
    if name != path.name:
        _options.say("note", f"{path} was copied as {name}, since its name was taken.")
    with path.open("rb") as source, atomic_write(copy) as target:
        shutil.copyfileobj(source, target)
    status = path.stat()
    os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
