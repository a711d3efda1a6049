"""Choose the pictures that best represent a folder, or its most varied ones."""

import argparse
import filecmp
import itertools
import os
import shutil
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from . import _batch, _options
from ._paths import Inputs, find_images, one_input, output_file, refuse_overwrite


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", action=Inputs, nargs="+", metavar="IMAGE_OR_FOLDER")
    parser.add_argument(
        "-n", dest="count", type=_options.whole_number, required=True, metavar="N", help="how many"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="also copy them there")
    parser.add_argument("--sheet", type=output_file, metavar="F", help="also draw a contact sheet")
    parser.add_argument("--diverse", action="store_true", help="the most varied, however rare")
    parser.add_argument(
        "--embeddings",
        type=one_input,
        metavar="F.npy",
        help="compare these rows, and not colours and textures: one for each image, in the order "
        "given, and within a folder by name",
    )
    parser.add_argument(
        "--seed", type=_options.whole_number, default=0, metavar="N", help="default: 0"
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.files import check_readable, output_folder
    from ..collection.sheet import sheet_shape

    if options.count < 1:
        raise ValueError("-n is 0; ask for at least one picture.")
    for path in options.images:
        if not path.is_dir():
            check_readable(path)
    paths = list(dict.fromkeys(find_images(options.images)))
    refuse_overwrite([options.sheet], [*paths, options.embeddings])
    if options.output and options.output.resolve() in {path.resolve().parent for path in paths}:
        raise ValueError(f"{options.output} holds some of the pictures; choose another folder.")
    with output_folder(options.output) if options.output else nullcontext():
        if options.sheet:
            io.check_output(options.sheet, sheet_shape(min(options.count, len(paths))))
        _select(options, paths)


def _select(options: argparse.Namespace, paths: list[Path]) -> None:
    from .. import io
    from ..collection import choose_pictures, choose_rows, contact_sheet, describe

    rows = _embeddings(options.embeddings, len(paths)) if options.embeddings else None
    read = _read_each(paths, describe if rows is None else _check_image)
    if options.count > len(read):
        _options.say("note", f"There are only {len(read)} pictures, so all were chosen.")
    count, numbers = min(options.count, len(read)), list(read)
    if rows is None:
        picks, weights = choose_pictures(
            list(read.values()), count, diverse=options.diverse, random_state=options.seed
        )
    else:
        rows = rows if len(numbers) == len(rows) else rows[numbers]
        picks, weights = choose_rows(rows, count, options.diverse, options.seed)
    chosen = [paths[numbers[pick]] for pick in picks]
    for path, weight in zip(chosen, weights, strict=True):
        print(f"{path}\t{weight:.4g}")
    if options.output:
        for path in chosen:
            _copy(path, options.output, options.sheet)
    if options.sheet:
        with warnings.catch_warnings(action="ignore", category=io.ImageWarning):
            sheet = contact_sheet(chosen, weights.tolist())
        io.write_image(options.sheet, sheet)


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


def _check_image(path: Path) -> None:
    from ..io._reduced import read_reduced

    read_reduced(path, 8)


def _read_each(paths: list[Path], read: Any) -> dict[int, Any]:
    """What `read` makes of each file, by its number. A bad file is named, and passed over."""
    from .._core.progress import progress
    from ..io import ImageWarning

    found = {}
    with (
        progress(len(paths), "Reading", "file", _options.on_terminal()) as bar,
        warnings.catch_warnings(action="ignore", category=ImageWarning),  # no file is changed
    ):
        for number, path in enumerate(paths):
            try:
                found[number] = read(path)
            except _batch.ERRORS as error:
                bar.clear()
                text = _options.describe(error)
                text = text if str(path) in text else f"{path}: {text}"
                _options.say("note", f"{text} It was passed over.")
            bar.update()
    if not found:
        raise ValueError("None of the files could be read; mend them, or choose others.")
    return found


def _copy(path: Path, folder: Path, sheet: Path | None) -> None:
    """Copy a file with its modification time, and change none that is in the folder.

    If another file has its name, or the sheet will, the copy is numbered. An identical one is left.
    """
    from .._core.files import atomic_write, same_file

    numbered = (f"{path.stem}-{n}{path.suffix}" for n in itertools.count(2))
    for name in itertools.chain([path.name], numbered):
        copy = folder / name
        if sheet and same_file(copy, sheet):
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
