"""File locks allow one daemon and one writer for each data folder. A kill releases them."""

import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..config.errors import UserError
from .heartbeat import forget_heartbeat

_OWNER_FILE, _WRITER_FILE = "owner.lock", "write.lock"


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def owning(data: Path, command: str) -> Iterator[None]:
    """Locks the folder for a command that decides which settings the products are made with."""
    data.mkdir(parents=True, exist_ok=True)
    with (data / _OWNER_FILE).open("a+") as file:
        for _ in range(10):  # `owner` holds the lock for an instant when it checks
            if _try_lock(file, fcntl.LOCK_EX):
                break
            time.sleep(0.03)
        else:
            raise UserError(f"{data} is in use by {owner(data)}; stop that first")
        forget_heartbeat(data)  # an earlier run's
        _sign(data / _OWNER_FILE, command)
        yield


def _sign(path: Path, command: str) -> None:
    """Writes the holder's name over the old one, since truncating fails on a full disk."""
    with path.open("r+") as file:
        file.write(f"canewatch {command}, pid {os.getpid()} on {socket.gethostname()}".ljust(200))


def owner(data: Path) -> str | None:
    """Returns the command that holds the folder, or None."""
    try:
        with (data / _OWNER_FILE).open() as file:
            return None if _try_lock(file, fcntl.LOCK_SH) else file.read().strip() or "canewatch"
    except FileNotFoundError:
        return None


@contextmanager
def writing(data: Path, command: str | None = None, *, wait: bool = True) -> Iterator[bool]:
    """Takes the write lock, and yields whether it was had. The daemon holds it for each round.

    A command that waits for it holds the queue lock, so that a busy daemon cannot overtake it.
    """
    with (data / "queue.lock").open("a") as queue, (data / _WRITER_FILE).open("a") as file:
        if wait:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(file, fcntl.LOCK_EX)
        held = wait or (_try_lock(queue, fcntl.LOCK_EX) and _try_lock(file, fcntl.LOCK_EX))
        fcntl.flock(queue, fcntl.LOCK_UN)
        if held and command:
            with suppress(OSError):
                _sign(data / _WRITER_FILE, command)
        yield held


def last_writer(data: Path) -> str:
    """Returns the command that last made the daemon wait."""
    with suppress(OSError, ValueError):
        return (data / _WRITER_FILE).read_text().strip() or "another command"
    return "another command"


@contextmanager
def alone_in(data: Path, job: str) -> Iterator[None]:
    with (data / f"{job}.lock").open("a") as file:
        if not _try_lock(file, fcntl.LOCK_EX):
            raise UserError(f"another {job} of {data} is under way")
        yield
