"""Appends each of the ledger's alerts to `alerts.jsonl` exactly once, and reads them back."""

import fcntl
import gzip
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from .files import sync_folder
from .ledger import Ledger
from .ledger.alerts import LINE_KEYS, Line
from .ledger.database import Fact

JOURNAL_FILE = "alerts.jsonl"
_ROTATED = "alerts*jsonl*"
_TAIL_BYTES = 2**20
_LINES_AT_ONCE = 10_000


def last_written(ledger: Ledger) -> int:
    return ledger.fact(Fact.ALERTS_WRITTEN) or 0


def count_as_written(ledger: Ledger) -> None:
    ledger.set_fact(Fact.ALERTS_WRITTEN, ledger.alerts.last_number())


def written_lines(data: Path) -> list[Line]:
    """Returns the readable lines of the journal and of its rotated files, oldest first."""
    rotated = (path for path in data.glob(_ROTATED) if path.name != JOURNAL_FILE)
    files = [*sorted(rotated, key=lambda path: path.stat().st_mtime), data / JOURNAL_FILE]
    lines = (line for path in filter(Path.is_file, files) for line in _lines_in(path))
    return list({line["id"]: line for line in lines}.values())


def _lines_in(path: Path) -> Iterator[Line]:
    file = gzip.open(path) if path.suffix == ".gz" else path.open("rb")  # noqa: SIM115
    with file, suppress(EOFError, gzip.BadGzipFile, zlib.error):
        for text in file:
            with suppress(ValueError):
                if isinstance(line := json.loads(text), dict) and line.keys() >= LINE_KEYS:
                    yield line


def append_new_alerts(ledger: Ledger, data: Path) -> None:
    """Appends what is not yet written. It opens the file anew, so the file may be rotated."""
    path = data / JOURNAL_FILE
    if path.exists() and ledger.alerts.last_number() == last_written(ledger):
        return
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        while pending := ledger.alerts.texts_after(last_written(ledger), _LINES_AT_ONCE):
            lines = [text.encode() + b"\n" for text in pending.values()]
            _mend_last_line(file)
            file.write(b"".join(lines[_already_written(data, lines) :]))
            file.flush()
            os.fsync(file.fileno())
            sync_folder(data)
            ledger.set_fact(Fact.ALERTS_WRITTEN, max(pending))


def _tail(file: BinaryIO) -> bytes:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return file.read()


def _mend_last_line(file: BinaryIO) -> None:
    """Removes a last line that a kill cut short, or ends it if it lacks only the newline."""
    if torn := _tail(file).rpartition(b"\n")[2]:
        try:
            json.loads(torn)
        except ValueError:
            file.truncate(file.tell() - len(torn))
        else:
            file.write(b"\n")
            file.flush()


def _already_written(data: Path, lines: list[bytes]) -> int:
    """Returns how many of these lines a killed run wrote, perhaps to a file since rotated."""
    counts, written = {line[:-1]: count for count, line in enumerate(lines, start=1)}, 0
    for path in filter(Path.is_file, data.glob(_ROTATED)):
        if os.access(path, os.R_OK):
            with path.open("rb") as file:
                last_lines = _tail(file).rsplit(b"\n", 2)[-2:]
            written = max(written, *(counts.get(line, 0) for line in last_lines))
    return written
