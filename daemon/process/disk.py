"""Recognises a full disk among other faults, and logs the pause that it causes."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...config.errors import UserError
from ...config.station import Station
from ...readers.scene import NotTaken
from .log import NO_ROOM, flush_log, log

_LEAST_MEGABYTES = 1  # whatever the station file says, the ledger needs some
# SQLite calls only ENOSPC in its main files "full"; a quota is a failed write to it.
_SQLITE_FULL = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
# C libraries such as GDAL pass on only a message.
_NO_ROOM_MESSAGES = (*map(os.strerror, NO_ROOM), "Free disk space available is")


class DiskFull(OSError):
    """A disk has no room. The message says which."""


def disk_full_cause(error: BaseException | None) -> str | None:
    """Returns the message of the full disk behind an error, however it is wrapped, or None."""
    while error:
        if (
            isinstance(error, DiskFull)
            or getattr(error, "errno", None) in NO_ROOM
            or getattr(error, "sqlite_errorcode", None) in _SQLITE_FULL
        ):
            return str(error)
        may_quote_a_file = isinstance(error, NotTaken | UserError | ValueError)
        if not may_quote_a_file and any(words in str(error) for words in _NO_ROOM_MESSAGES):
            return str(error)
        error = error.__cause__ or error.__context__
    return None


def free_megabytes(folder: Path) -> float:
    existing = next(each for each in (folder, *folder.parents) if each.exists())
    return shutil.disk_usage(existing).free / 2**20


def try_writing(folder: Path) -> None:
    """Raises if the disk accepts no more data. Unlike the free space, this reveals a quota."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(2**16))


def require_room(station: Station) -> None:
    flush_log()
    free, least = free_megabytes(station.data), station.min_free_megabytes
    if free < max(least, _LEAST_MEGABYTES):
        raise DiskFull(
            f"{station.data} has {free:,.0f} MiB free, and min_free_megabytes = {least:g}"
        )


@contextmanager
def as_far_as_room_allows() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not disk_full_cause(error):
            raise


class DiskPause:
    """Logs the start and the end of a pause once, however many attempts fail."""

    def __init__(self) -> None:
        self.reason: str | None = None

    def begin(self, cause: str) -> None:
        if not self.reason:
            action = "free some space or lower keep_days; nothing is lost, and it resumes by itself"
            log.warning("disk is full; ingestion is paused", cause=cause, action=action)
        self.reason = f"the disk is full ({cause})"

    def end(self) -> None:
        if self.reason:
            log.info("disk has room; ingestion has resumed")
        self.reason = None
