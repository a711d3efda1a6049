"""Sharing the files of a batch between processes."""

import os
import secrets
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ._startup import own_the_process

T = TypeVar("T")
R = TypeVar("R")

_N_LOOKED_AT = 16  # of the largest files, whose headers are read
#: Work is counted in pixels, of which a million take about a second. A file costs the first besides
#: its own, and a process needs the second to repay its start.
_PIXELS_A_FILE, _PIXELS_A_JOB = 150_000, 1_500_000
#: Bytes of a process with its libraries and tables, and for each pixel of a colour picture. The
#: second is about the most that `retouch/planning/budget.py` and `texture/budget.py` allow for.
_BYTES_A_JOB, _BYTES_A_PIXEL = 3 * 10**8, 200


def usual_jobs(paths: Sequence[Path], size: tuple[int, int] | None) -> int:
    """As many processes as the cores and the memory allow, and as these files keep busy.

    `size` is that of each result, if it is not its input's.
    """
    from .._core.memory import available_memory
    from .._core.threads import check_n_jobs
    from ..io._read import count_pixels

    drawn = size[0] * size[1] if size else 0
    work, largest = len(paths) * (_PIXELS_A_FILE + drawn), drawn
    files = sorted(filter(Path.is_file, paths), key=lambda path: -path.stat().st_size)
    for path in files[:_N_LOOKED_AT]:
        with suppress(ValueError, OSError, MemoryError, ImportError):  # its own job will say so
            n_pixels = count_pixels(path)
            work, largest = work + n_pixels, max(largest, n_pixels)
    room = available_memory() // (_BYTES_A_JOB + _BYTES_A_PIXEL * largest)
    return max(min(check_n_jobs(-1), room, work // _PIXELS_A_JOB, len(paths)), 1)


def in_processes(
    function: Callable[[T], R], items: Sequence[T], n_jobs: int, folders: set[Path]
) -> Generator[tuple[T, R | None], None, None]:
    """Yield each item with its result as soon as it is done, or with None if its process died.

    Once this ends or is closed, no process is left, and none of their partial files in `folders`.
    """
    from .._core.threads import check_n_jobs

    n_threads = max(check_n_jobs(-1) // n_jobs, 1)
    lanes = [_Lane(n_threads, folders) for _ in range(n_jobs)]
    waiting, idle = deque(items), list(lanes)
    running: dict[Future[R], tuple[_Lane, T]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                lane, item = idle.pop(), waiting.popleft()
                running[lane.submit(function, item)] = lane, item
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                lane, item = running.pop(future)
                idle.append(lane)
                if has_died := isinstance(future.exception(), BrokenExecutor):
                    lane.stop()
                yield item, None if has_died else future.result()
    finally:
        with _interrupts_held():
            for lane in lanes:
                lane.stop()


class _Lane:
    """One process in a pool of its own, since a death breaks all the work of a pool."""

    def __init__(self, n_threads: int, folders: set[Path]) -> None:
        self._n_threads, self._folders, self._tag = n_threads, folders, secrets.token_hex(4)
        self._pool: Any = None

    def submit(self, function: Callable[[T], R], item: T) -> Future[R]:
        from joblib.externals.loky import ProcessPoolExecutor

        self._pool = self._pool or ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(self._tag, os.getpid()),
            env={"LOKY_MAX_CPU_COUNT": str(self._n_threads)},  # which n_jobs=-1 then stands for
        )
        try:
            with _interrupts_held():  # a new process inherits that, and leaves Ctrl-C to this one
                return self._pool.submit(function, item)
        except BrokenExecutor:  # it died between two items
            self.stop()
            return self.submit(function, item)

    def stop(self) -> None:
        """End the process, and remove what it was writing."""
        from .._core.files import remove_partial_files

        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
            for folder in self._folders:
                remove_partial_files(folder, self._tag)


def _start_worker(tag: str, parent: int) -> None:
    from .._core.files import tag_partial_files

    def end_with_the_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=end_with_the_parent, daemon=True).start()
    tag_partial_files(tag)
    own_the_process()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Let Ctrl-C wait until the end of the block, where the system can."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
