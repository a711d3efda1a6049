"""Choose the pictures that best represent a folder, or its most varied ones."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from . import _batch, _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", type=Path, nargs="+", metavar="IMAGE_OR_FOLDER")
    parser.add_argument(
        "-n", dest="count", type=_options.whole_number, required=True, metavar="N", help="how many"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="also copy them there")
    parser.add_argument("--sheet", type=Path, metavar="F", help="also draw a contact sheet")
    parser.add_argument("--diverse", action="store_true", help="the most varied, however rare")
    parser.add_argument(
        "--embeddings",
        type=Path,
        metavar="F.npy",
        help="compare these rows, and not colours and textures: one for each image, in the order "
        "given, and within a folder by name",
    )
    parser.add_argument(
        "--seed", type=_options.whole_number, default=0, metavar="N", help="default: 0"
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.files import check_readable
    from ..collection import choose_pictures, choose_rows, contact_sheet, describe
    from ..collection.sheet import sheet_shape

    if options.count < 1:
        raise ValueError("-n is 0; ask for at least one picture.")
    for path in options.images:
        if not path.is_dir():
            check_readable(path)
    paths = list(dict.fromkeys(_batch.find_images(options.images)))
    _check_outputs(options, paths)
    if options.sheet:
        io.check_output(options.sheet, sheet_shape(min(options.count, len(paths))))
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
        _copy(chosen, options.output)
    if options.sheet:
        with warnings.catch_warnings(action="ignore", category=io.ImageWarning):
            sheet = contact_sheet(chosen, weights.tolist())
        io.write_image(options.sheet, sheet)


def _check_outputs(options: argparse.Namespace, paths: list[Path]) -> None:
    from .._core.files import check_folder

    if options.sheet:
        _options.refuse_overwrite(options.sheet, *(p for p in paths if options.sheet.exists()))
    if options.output:
        check_folder(options.output)
        if options.output.resolve() in {path.resolve().parent for path in paths}:
            raise ValueError(f"{options.output} holds some of the pictures; choose another folder.")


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


def _copy(paths: list[Path], folder: Path) -> None:
    """Copy the files under their own names; namesakes are numbered."""
    import itertools
    import shutil

    from .._core.files import atomic_write, output_folder

    taken = set()
    with output_folder(folder):
        for path in paths:
            numbered = (f"{path.stem}-{n}{path.suffix}" for n in itertools.count(2))
            name = next(
                n for n in itertools.chain([path.name], numbered) if n.casefold() not in taken
            )
            if name != path.name:
                _options.say("note", f"{path} was copied as {name}, since its name was taken.")
            taken.add(name.casefold())
            with path.open("rb") as source, atomic_write(folder / name) as copy:
                shutil.copyfileobj(source, copy)
