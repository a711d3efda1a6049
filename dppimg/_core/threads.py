"""Threads: ours for strips of an image, and those of BLAS, which must then stand aside."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ContextDecorator, contextmanager, nullcontext
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .checks import is_int
from .memory import warm_heap
from .progress import current_watch

T = TypeVar("T")
R = TypeVar("R")


#: The entries of a matrix from which BLAS's threads gain more on an idle machine than they risk on
#: a busy one, where each call waits for a thread that has lost its core.
_LARGE_MATRIX = 2 * 10**6


class _Depth(threading.local):
    """How many times this thread holds the limit."""

    value = 0


class _SingleThreadedBlas(ContextDecorator):
    """A limit that callers on several threads can hold at once; the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._depth = 0, _Depth()
        self._originals: list[int] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)

        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        if not self._depth.value:
            with self._lock:
                if not self._holders:
                    self._originals = [library.num_threads for library in self._libraries]
                self._holders += 1
                self.limit_this_thread()
        self._depth.value += 1

    def __exit__(self, *exception: object) -> None:
        self._depth.value -= 1
        if self._depth.value:
            return
        with self._lock:
            self._holders -= 1
            for library, original in zip(self._libraries, self._originals, strict=True):
                is_lifted = not self._holders or _limits_each_thread(library)
                if is_lifted and library.num_threads == 1:  # if not, the user has set another
                    _set_threads(library, original)

    def limit_this_thread(self) -> None:
        for library in self._libraries:
            _set_threads(library, 1)


def _limits_each_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(library: Any, count: int) -> None:
    """From threadpoolctl 3.8, the first thread to call OpenBLAS's `set_num_threads` owns the limit.

    Calls from other threads are then ignored, the user's too. So go beneath that rule.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


#: For work whose matrices are always small. It is a context, and a decorator.
single_threaded_blas = _SingleThreadedBlas()


def blas_threads_for(n_entries: float) -> AbstractContextManager[None]:
    """The rule: BLAS has one thread, unless the work's largest matrix has two million entries.

    Larger work keeps whatever the user has allowed. The rule looks at sizes and never at the
    machine's load, so a seed gives the same result on a busy day.
    """
    return single_threaded_blas if n_entries < _LARGE_MATRIX else nullcontext()


def slices(length: int, step: int) -> list[slice]:
    """Cut `range(length)` into consecutive slices of at most `step` items."""
    step = max(step, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


_thread = threading.local()


def _start_worker() -> None:
    _thread.is_worker = True
    single_threaded_blas.limit_this_thread()


class Workers:
    """Maps a function over items, in order, on a pool of threads or on the calling one.

    The outermost map has the threads: one that a mapped function makes runs on that one's thread.
    """

    def __init__(self, pool: ThreadPoolExecutor | None = None, count: int = 1) -> None:
        self._pool = pool
        self._watch = current_watch()
        self.count = count

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        def unless_cancelled(item: T) -> R:
            self._watch.check()
            return function(item)

        if self._pool is None or len(items) < 2 or getattr(_thread, "is_worker", False):
            return [unless_cancelled(item) for item in items]
        return list(self._pool.map(unless_cancelled, items))

    def submit(self, task: Callable[[], R]) -> Callable[[], R]:
        """Start a task, which must submit none itself, and return the wait for its result."""
        return functools.cache(task) if self._pool is None else self._pool.submit(task).result

    def bands(self, function: Callable[[slice], R], n_rows: int, max_rows: int) -> list[R]:
        """Map over bands of at most `max_rows` rows, cut so that threads get equal shares."""
        n_bands = -(-n_rows // max(max_rows, 1))
        if 2 * n_rows > max_rows:
            n_bands += -n_bands % self.count
        return self.map(function, slices(n_rows, -(-n_rows // max(n_bands, 1))))


def check_n_jobs(n_jobs: int | None) -> int:
    """The number of threads: `None` is 1 and -1 is one per core, as in scikit-learn."""
    if n_jobs is None:
        return 1
    if not is_int(n_jobs) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    import joblib  # slow to import

    return int(n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1))


@contextmanager
def open_workers(n_jobs: int | None) -> Iterator[Workers]:
    count = check_n_jobs(n_jobs)
    with single_threaded_blas, warm_heap:
        pool = None
        if count > 1:
            pool = ThreadPoolExecutor(count, initializer=_start_worker)
        try:
            yield Workers(pool, count)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)
