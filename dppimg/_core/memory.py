"""How much memory is left, by every limit that holds, and how the allocator treats it."""

import contextlib
import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from .checks import TooLargeError

_MAPPED_BY_A_THREAD = 10**8
_MOST_HEAPS = -8  # M_ARENA_MAX, in malloc.h
_PROC = Path("/proc/self")
#: By file system: the files of a control group's limit and use, and its reclaimable cache.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", "inactive_file"),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def check_memory(n_bytes: float, what: str, cure: str) -> None:
    """Refuse work that needs more memory than is available."""
    if n_bytes > 2**26 and n_bytes > (available := available_memory()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB "
            f"is available; {cure}."
        )


def available_memory() -> int:
    """Bytes that can still be allocated: by the machine, by containers and by `ulimit`."""
    return max(min(psutil.virtual_memory().available, *_cgroup_room(), *_ulimit_room(), 2**63), 0)


def address_reserve() -> int:
    """Bytes of address space that working threads map and hardly use, as stacks and for BLAS."""
    return _MAPPED_BY_A_THREAD * min(os.cpu_count() or 1, 8)


def share_one_heap() -> None:
    """Under `ulimit -v`, keep glibc from mapping 64 MB for each thread. It is for good."""
    if platform.libc_ver()[0] == "glibc" and any(_ulimit_room()):
        ctypes.CDLL(None).mallopt(_MOST_HEAPS, 1)


def _ulimit_room() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = psutil.Process().memory_info()
    for kind, n_bytes in (
        (resource.RLIMIT_AS, used.vms),
        (resource.RLIMIT_DATA, getattr(used, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - n_bytes - address_reserve()


def _cgroup_room() -> Iterator[int]:
    for folder, (limit_file, use_file, cache) in _cgroups():
        with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
            room = int((folder / limit_file).read_text())
            with contextlib.suppress(OSError):
                room -= int((folder / use_file).read_text())
                fields = (folder / "memory.stat").read_text().split()
                room += int(dict(zip(fields[::2], fields[1::2], strict=False)).get(cache, 0))
            yield room


def _cgroups() -> Iterator[tuple[Path, tuple[str, str, str]]]:
    """The folder of this process's memory group, and those of the groups that enclose it."""
    try:
        groups = [line.split(":", 2) for line in (_PROC / "cgroup").read_text().splitlines()]
        mounts = [
            line.split() for line in (_PROC / "mountinfo").read_text(errors="replace").splitlines()
        ]
    except OSError:
        return
    for mount in mounts:
        root, point, kind, options = mount[3], Path(mount[4]), mount[-3], mount[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options):
            wanted = "" if kind == "cgroup2" else "memory"
            for group in (
                PurePosixPath(path) for _, names, path in groups if wanted in names.split(",")
            ):
                inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                yield from (
                    (point / part, _CGROUP_FILES[kind]) for part in (inside, *inside.parents)
                )


class _WarmHeap:
    """While anyone holds it, glibc keeps freed arrays for reuse, as it does by default.

    Setting MALLOC_TRIM_THRESHOLD_, as Dask does for its workers, also freezes the size from which
    a block is mapped afresh, at 128 kB. Each temporary array then pays for its page faults again.
    """

    _TRIM, _MMAP = -1, -3  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in malloc.h
    _LARGEST, _DEFAULT = 2**25, 2**17  # of the mapping threshold

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._holders += 1
            self._set(8 * self._LARGEST, self._LARGEST)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._set(None, None)

    def _set(self, trim: int | None, mmap: int | None) -> None:
        """`None` is what the environment asked for; the heap is then trimmed too."""
        asked = [os.environ.get(f"MALLOC_{name}_THRESHOLD_", "") for name in ("TRIM", "MMAP")]
        if any(asked) and platform.libc_ver()[0] == "glibc":
            libc = ctypes.CDLL(None)
            for option, value, text in zip(
                (self._TRIM, self._MMAP), (trim, mmap), asked, strict=True
            ):
                libc.mallopt(
                    option,
                    value or (min(int(text), 2**31 - 1) if text.isdecimal() else self._DEFAULT),
                )
            if trim is None:
                libc.malloc_trim(0)


warm_heap = _WarmHeap()
