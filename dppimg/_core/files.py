"""Writing a file so that a failure leaves no partial file and spares the old one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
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
    temporary, file = _open_beside(Path(path))
    file.close()
    temporary.unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete and on disk."""
    temporary, file = _open_beside(Path(path))
    target = Path(path).resolve()
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        temporary.unlink(missing_ok=True)


def _open_beside(path: Path) -> tuple[Path, BinaryIO]:
    target = path.resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder; give a file name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist; create it first.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is not a writable file; choose another.")
    temporary = target.with_name(f".dppimg-{secrets.token_hex(6)}.part")
    try:
        return temporary, temporary.open("xb")
    except OSError as error:
        raise _cannot_write(path, error) from error


def _cannot_write(path: PathLike, error: OSError) -> OSError:
    return type(error)(
        f"Cannot write {path}: {error.strerror or error}; nothing was changed. "
        "Check the space and the permissions there."
    )
