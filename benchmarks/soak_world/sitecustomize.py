"""Loaded by each process of a soaked daemon: a clock that the soak sets, and a disk that fails."""

import datetime
import errno
import mmap
import os
import random
import sqlite3
import struct
import sys
import time
import types
from functools import partial
from pathlib import Path
from typing import Any

_FOLDER, _RATE = os.environ["SOAK_FOLDER"], float(os.environ["SOAK_ERROR_RATE"])
_WATCHED = f"{_FOLDER}/data/", f"{_FOLDER}/inbox/"
_FILE_EVENTS = {"open", "os.rename", "os.mkdir", "os.remove"}
_MENDED_AT = float(os.environ["SOAK_ERRORS_UNTIL"])
_chance = random.Random(os.environ["SOAK_SEED"])
_real_time, _real_clock, _real_fsync = time.time, time.clock_gettime, os.fsync

with Path(_FOLDER, "clock").open("rb") as _file:
    _offset = mmap.mmap(_file.fileno(), 0, prot=mmap.PROT_READ)
time.time = lambda: _real_time() + struct.unpack("dd", _offset)[0]
time.clock_gettime = lambda clock: _real_clock(clock) + struct.unpack("dd", _offset)[1]
if "run" in sys.orig_argv:  # the scheduler reads `datetime.now`, which does not call `time.time`
    from apscheduler.schedulers import base

    from canewatch.daemon import schedule

    base.datetime = schedule.datetime = types.SimpleNamespace(
        now=lambda zone: datetime.datetime.fromtimestamp(time.time(), zone)
    )


def _strikes(kind: str) -> bool:
    if strikes := time.monotonic() < _MENDED_AT and _chance.random() < _RATE:
        os.write(2, f"injected {kind}\n".encode())
    return strikes


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _FILE_EVENTS and str(arguments[0]).startswith(_WATCHED) and _strikes(event):
        raise OSError(errno.EIO, os.strerror(errno.EIO), str(arguments[0]))


def _fsync(descriptor: int) -> None:
    if _strikes("fsync"):
        raise OSError(errno.EIO, os.strerror(errno.EIO))
    _real_fsync(descriptor)


class _Connection(sqlite3.Connection):
    def _may_fail(self) -> None:
        if _chance.random() < 0.2 and _strikes("sqlite"):  # statements far outnumber files
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorcode = sqlite3.SQLITE_IOERR_READ
            raise error

    def execute(self, *arguments: Any) -> sqlite3.Cursor:
        self._may_fail()
        return super().execute(*arguments)

    def commit(self) -> None:
        self._may_fail()
        super().commit()


if _RATE:
    sys.addaudithook(_on_event)
    os.fsync, sqlite3.connect = _fsync, partial(sqlite3.connect, factory=_Connection)
