"""The progress of long work: a bar on the terminal, or a `Watch` that another thread holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self

from tqdm import tqdm


class Cancelled(Exception):
    """Ends work whose `Watch` was cancelled."""


@dataclass(eq=False)
class Watch:
    """Another thread reads here how far the work is, and may set `is_cancelled`."""

    action: str = ""
    #: The share of the action that is done.
    share: float = 0.0
    is_cancelled: bool = False

    def check(self) -> None:
        if self.is_cancelled:
            raise Cancelled


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    """Have this thread's work report to the watch. Bars and `Workers` check it at each step."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def current_watch() -> Watch:
    """This thread's watch, or one that nobody holds."""
    return _watch.get() or Watch()


def check_cancelled() -> None:
    """For loops that are long on large pictures, and have neither a bar nor `Workers`."""
    current_watch().check()


def progress(total: int, action: str, unit: str, verbose: bool) -> Any:
    """A context whose `update(n)` counts steps in `n`, as tqdm's does."""
    if (watch := _watch.get()) is not None:
        return _WatchedBar(watch, action, total)
    return tqdm(
        total=total,
        desc=action,
        unit=unit,
        unit_scale=total > 999,
        disable=not verbose,
        leave=False,
    )


@dataclass
class _WatchedBar:
    watch: Watch
    action: str
    total: int
    n: int = 0

    def __enter__(self) -> Self:
        self.update(0)
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def update(self, n: int = 1) -> None:
        self.watch.check()
        self.n += n
        self.watch.action, self.watch.share = self.action, self.n / max(self.total, 1)
