"""Writing a file so that a failure leaves no partial file and spares the old one."""

import io
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .typing import PathLike


def check_readable(path: PathLike) -> Path:
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the path of a file.")
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the path.")
    return path


def check_writable(path: PathLike) -> None:
    """Fail now if `path` could not be written later."""
    with _beside(Path(path)):
        pass


def check_folder(path: Path) -> None:
    """Fail now if `path` is no folder, and cannot be made one."""
    if path.exists() and not path.is_dir():
        raise NotADirectoryError(f"{path} is a file; name a folder for the results.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path.parent} does not exist; create it first.")


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths name one file, or would once it is written."""
    first, second = first.resolve(), second.resolve()
    try:
        if first.exists() or second.exists():
            return first.samefile(second)
        if first.name.casefold() != second.name.casefold() or not first.parent.samefile(
            second.parent
        ):
            return False
        if first.name == second.name:
            return True
        with _beside(first) as (probe, _):  # does this folder ignore case?
            return probe.with_name(probe.name.upper()).exists()
    except OSError:
        return first == second


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete and on disk."""
    with atomic_writes([path]) as (file,):
        yield file


@contextmanager
def atomic_writes(paths: Sequence[PathLike]) -> Iterator[list[BinaryIO]]:
    """Yield files, none of which takes the place of its path until all are on disk."""
    with ExitStack() as stack:
        opened = [stack.enter_context(_beside(Path(path))) for path in paths]
        targets = [Path(path).resolve() for path in paths]
        try:
            yield [file for _, file in opened]
            for (temporary, file), target in zip(opened, targets, strict=True):
                file.flush()
                os.fsync(file.raw.fileno())
                file.close()
                if target.exists():
                    shutil.copymode(target, temporary)
            for (temporary, _), target in zip(opened, targets, strict=True):
                temporary.replace(target)
        except OSError as error:
            raise _cannot_write(", ".join(map(str, paths)), error) from error


@contextmanager
def output_folder(path: Path) -> Iterator[None]:
    """Make the folder. If the work then fails or is ended with nothing written, it is removed."""
    check_folder(path)
    if path.exists():
        yield
        return
    with _removed_if_terminated(path):
        try:
            path.mkdir()
            yield
        except BaseException:
            _remove(path)
            raise


class _GuardedFile(io.BufferedRandom):
    """Hides its descriptor. Pillow and NumPy would write to that, and miss a short last write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def _beside(path: Path) -> Iterator[tuple[Path, _GuardedFile]]:
    """A new hidden file in the folder of `path`, which is gone afterwards."""
    target = path.resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder; give a file name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist; create it first.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is not a writable file; choose another.")
    temporary = target.with_name(f".dppimg-{_tag}{secrets.token_hex(6)}.part")
    with _removed_if_terminated(temporary):
        try:
            file = _GuardedFile(io.FileIO(temporary, "x+"))
        except OSError as error:
            raise _cannot_write(path, error) from error
        try:
            yield temporary, file
        finally:
            with suppress(OSError):  # what could not be written cannot be flushed now either
                file.close()
            temporary.unlink(missing_ok=True)


_unfinished: set[Path] = set()
_tag = ""


def tag_partial_files(tag: str) -> None:
    """Mark this process's unfinished files, so that another can remove them if this one dies."""
    global _tag
    _tag = f"{tag}-"


def remove_partial_files(folder: Path, tag: str) -> None:
    """Remove those that a process with this tag has left in a folder."""
    for path in folder.glob(f".dppimg-{tag}-*.part"):
        _remove(path)


def unhandled_endings() -> list[int]:
    """The signals that would now end the process with no `finally` run."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]


@contextmanager
def _removed_if_terminated(path: Path) -> Iterator[None]:
    """Stand in for the `unhandled_endings`.

    Python lets only the main thread do that, and a program's own handlers are left alone.
    """
    taken = unhandled_endings() if threading.current_thread() is threading.main_thread() else []
    _unfinished.add(path)
    try:
        for number in taken:
            signal.signal(number, _terminate)
        yield
    finally:
        _unfinished.discard(path)
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _terminate(number: int, frame: object) -> None:
    for path in sorted(_unfinished, key=Path.is_dir):  # a folder's files come before it
        _remove(path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process survives its own signal


def _remove(path: Path) -> None:
    """Remove a file, or a folder if it is empty."""
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()


def _cannot_write(path: PathLike, error: OSError) -> OSError:
    return type(error)(
        f"Cannot write {path}: {error.strerror or error}; nothing was changed. "
        "Check the space and the permissions there."
    )
