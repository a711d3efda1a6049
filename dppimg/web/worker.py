"""The one thread that does all the work on pictures, a job at a time."""

import asyncio
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request

from .._core.notes import is_note
from .._core.progress import Watch, watching

T = TypeVar("T")

MOST_JOBS = 8
_POLL = 0.05  # seconds between two looks at whether the browser still waits


class Worker:
    """One job at a time has all the cores, and its memory check and its notes are its own."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._waiting: list[Watch] = []
        #: That of the job that runs, if any.
        self.watch = Watch()

    @contextmanager
    def place(self) -> Iterator[Watch]:
        """A place in the queue, which a request takes before its body is read."""
        if len(self._waiting) >= MOST_JOBS:
            raise HTTPException(429, f"{MOST_JOBS} jobs are waiting; cancel one, or wait.")
        self._waiting.append(watch := Watch())
        try:
            yield watch
        finally:
            self._waiting.remove(watch)

    async def run(
        self, request: Request, watch: Watch, job: Callable[[], T]
    ) -> tuple[T, list[str]]:
        """The job's result, and its notes. It is cancelled if the browser stops waiting."""
        future = asyncio.wrap_future(self._pool.submit(self._do, watch, job))
        try:
            while not future.done():
                await asyncio.wait([future], timeout=_POLL)
                if await request.is_disconnected():
                    watch.is_cancelled = True
            return future.result()
        finally:
            future.cancel()  # if the server ends first, nobody is left to read its outcome

    def prepare(self, job: Callable[[], object]) -> None:
        """Do something before the first request's job."""
        self._pool.submit(job)

    def cancel_all(self) -> None:
        for watch in self._waiting:
            watch.is_cancelled = True

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _do(self, watch: Watch, job: Callable[[], T]) -> tuple[T, list[str]]:
        watch.check()
        self.watch = watch
        try:
            with watching(watch), warnings.catch_warnings(record=True) as notes:
                warnings.simplefilter("always", UserWarning)
                result = job()
        finally:
            self.watch = Watch()
        return result, list(dict.fromkeys(str(n.message) for n in notes if is_note(n.category)))
