"""Runs child processes that read files, each under a time limit and a memory limit.

This is written by hand because the standard library's pools cannot limit a worker's resident
memory, or kill one worker and tell which file it was reading.
"""

import atexit
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, Self

import psutil

from ...config.station import Limits

# C libraries leak, so a process is replaced after this many files.
_FILES_PER_PROCESS = 500
_CHECK_SECONDS = 0.1
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "GDAL_CACHEMAX": "128",
    "GDAL_NUM_THREADS": "2",
    "MALLOC_ARENA_MAX": "1",  # Otherwise each thread holds on to the memory that it has freed.
    "PROJ_NETWORK": "OFF",
}


@dataclass(frozen=True)
class Failure:
    """The reader gave no answer, which need not be the file's fault."""

    reason: str


class Readers(Protocol):
    def map(
        self,
        function: Callable[[Any], Any],
        arguments: Iterable[Any],
        limits: Limits,
        cancelled: Callable[[], bool] = ...,
    ) -> Iterator[tuple[Any, Any]]:
        """Yields each argument with its result, exception or `Failure`, as they finish."""
        ...


class _Child:
    def __init__(self, *modules: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            module = f"{__package__}.child"
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), *modules],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
            )
        self.connection = Connection(ours.detach())
        self.served = 0
        self._started = 0.0

    def begin(self, function: Callable[[Any], Any], argument: Any) -> None:
        self.served, self._started = self.served + 1, time.monotonic()
        with suppress(ConnectionError):  # `answer` will say that it died.
            self.connection.send((function, argument))

    def answer(self, limits: Limits) -> Any:
        """Returns the result, exception or `Failure`, or None while the process is at work."""
        if self.connection.poll():
            try:
                return self.connection.recv()
            except (EOFError, ConnectionError):
                code = self.process.wait()
                how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                return Failure(f"the reader crashed ({how})")
        if time.monotonic() - self._started > limits.reader_seconds:
            return Failure(f"reading took over limits.reader_seconds = {limits.reader_seconds:g}")
        if self.megabytes() > (limit := limits.reader_megabytes):
            return Failure(f"reading needed over limits.reader_megabytes = {limit:g}")
        return None

    def megabytes(self) -> float:
        with suppress(psutil.Error):
            return psutil.Process(self.process.pid).memory_info().rss / 2**20
        return 0

    def end(self) -> None:
        self.process.kill()
        self.connection.close()
        with suppress(subprocess.TimeoutExpired):  # It may be stuck on a dead network mount.
            self.process.wait(5)


class ReaderPool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._idle: list[_Child] = []

    def warm_up(self, *modules: str) -> None:
        """Starts the processes and has them import `modules`, so that no file waits for that."""
        self._idle += [_Child(*modules) for _ in range(self._size - len(self._idle))]

    def resize(self, size: int) -> None:
        self._size = size
        while len(self._idle) > size:
            self._idle.pop().end()

    def megabytes_held(self) -> float:
        """Returns the memory that the next process to be used still holds from earlier work."""
        return self._idle[-1].megabytes() if self._idle else 0

    def _take(self) -> _Child:
        while self._idle:
            child = self._idle.pop()
            if child.process.poll() is None:
                return child
            child.end()
        return _Child()

    def map(
        self,
        function: Callable[[Any], Any],
        arguments: Iterable[Any],
        limits: Limits,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> Iterator[tuple[Any, Any]]:
        queue, busy = iter(arguments), dict[_Child, Any]()
        try:
            while not cancelled():
                for argument in islice(queue, self._size - len(busy)):
                    child = self._take()
                    busy[child] = argument
                    child.begin(function, argument)
                if not busy:
                    return
                wait([child.connection for child in busy], _CHECK_SECONDS)
                for child in list(busy):
                    if (answer := child.answer(limits)) is None:
                        continue
                    if isinstance(answer, Failure) or child.served >= _FILES_PER_PROCESS:
                        child.end()
                    else:
                        self._idle.append(child)
                    yield busy.pop(child), answer
        finally:
            for child in busy:
                child.end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()


@cache
def shared_pool() -> ReaderPool:
    """Returns a pool that lasts as long as this process, since a reader is slow to start."""
    pool = ReaderPool(1)
    atexit.register(pool.close)
    return pool
