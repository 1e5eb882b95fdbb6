"""Which files in the inbox are new, and which of those have stopped changing.

Events are only hints. A scan, held against the ledger, is what decides.
"""

import os
import stat
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...readers.scene import stands_for
from ...store.ledger import Ledger
from ..process.log import log
from ..process.retrying import backoff_seconds


@dataclass(frozen=True)
class Arrival:
    path: Path
    name: str  # from the inbox, as the ledger knows it
    signature: str
    size: int
    regular: bool


def _signature(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


def signature_of(path: Path) -> str:
    try:
        return _signature(path.stat())
    except OSError:
        return "absent"


def printable(text: str) -> str:
    """Escapes the bytes that are not UTF-8 in a file's name, or in a message about it."""
    return text if text.isascii() else os.fsencode(text).decode(errors="backslashreplace")


class Inbox:
    def __init__(self, folder: Path, settle_seconds: float, ledger: Ledger) -> None:
        self._folder, self._settle_seconds, self._ledger = folder, settle_seconds, ledger
        self._prefix = len(os.path.join(folder, ""))  # noqa: PTH118 (names are cut from strings)
        self._pending: dict[str, tuple[Arrival, float]] = {}
        self._unreadable: set[str] = set()
        self._failures = Counter[str]()  # in a row, of the files that are put off

    @property
    def backlog(self) -> int:
        return len(self._pending)

    @property
    def put_off(self) -> int:
        return len(self._failures.keys() & self._pending.keys()) if self._failures else 0

    def note_outcome(self, arrival: Arrival, *, has_failed: bool) -> bool:
        """Puts off a file that failed through no fault of its own. Returns True the first time."""
        if not has_failed:
            self._failures.pop(arrival.name, None)
            return False
        self._failures[arrival.name] += 1
        due = time.monotonic() + backoff_seconds(self._failures[arrival.name])
        self._pending[arrival.name] = arrival, due
        return self._failures[arrival.name] == 1

    def scan(self) -> None:
        known, self._unreadable = self._unreadable, set()
        present = {self._notice(path, status) for path, status in self._walk(str(self._folder))}
        for folder in self._unreadable - known:
            action = "check that it is mounted and may be read; watching goes on"
            log.warning("folder cannot be read", folder=printable(folder), action=action)
        if str(self._folder) not in self._unreadable:
            unseen = tuple(printable(path[self._prefix :]) + "/" for path in self._unreadable)
            self._ledger.files.forget_gone(
                lambda name: name not in present and not f"{name}/".startswith(unseen)
            )

    def look_at(self, paths: Iterable[str]) -> None:
        for path in paths:
            for found, status in self._walk(path):
                self._notice(found, status)

    def wake_companions(self) -> None:
        """Queues the files whose reading depended on another that has changed."""
        self._wake(
            record.name
            for record in self._ledger.files.with_companions()
            if any(signature_of(Path(path)) != was for path, was in record.companions.items())
        )

    def announce(self, arrivals: Iterable[Arrival]) -> None:
        """Queues the files that wait for such companions as these.

        To outlast a kill, this must be done before these are on record.
        """
        files, news = self._ledger.files, defaultdict[str, list[str]](list)
        for arrival in arrivals:
            if not files.is_unchanged(arrival.name, arrival.signature):
                news[str(arrival.path.parent)].append(arrival.path.name)
        self._wake(
            record.name
            for record in (files.with_companions() if news else ())
            if any(stands_for(companion, news) for companion in record.companions)
        )

    def _wake(self, names: Iterable[str]) -> None:
        names = [name for name in names if (self._folder / name).exists()]
        self._ledger.files.read_again(names)
        self.look_at(str(self._folder / name) for name in names)

    def settled(self) -> list[Arrival]:
        now = time.monotonic()
        return [arrival for arrival, due in self._pending.values() if due <= now]

    def seconds_to_next(self) -> float | None:
        due = min((due for _, due in self._pending.values()), default=None)
        return None if due is None else max(due - time.monotonic(), 0)

    def claim(self, arrival: Arrival) -> bool:
        """Takes a file off the queue. Returns False if it has changed or gone since it settled."""
        if self._pending.get(arrival.name, (None,))[0] != arrival:
            return False
        del self._pending[arrival.name]
        if signature_of(arrival.path) == arrival.signature:
            return True
        self.look_at([str(arrival.path)])
        return False

    def _notice(self, path: str, status: os.stat_result) -> str:
        name, signature = printable(path[self._prefix :]), _signature(status)
        queued = self._pending.get(name)
        if signature != (queued[0].signature if queued else self._ledger.files.signature(name)):
            # ctime, unlike mtime, cannot be set back by rsync or a rename.
            quiet = 0 if queued else max(time.time() - status.st_ctime, 0)
            due = time.monotonic() + max(self._settle_seconds - quiet, 0)
            regular = stat.S_ISREG(status.st_mode)
            self._pending[name] = Arrival(Path(path), name, signature, status.st_size, regular), due
        return name

    def _walk(self, top: str) -> Iterator[tuple[str, os.stat_result]]:
        stack, entered = [top], set()
        while stack:
            path = stack.pop()
            try:
                status = os.stat(path)  # noqa: PTH116 (a Path for each of 100,000 files is slow)
                if not stat.S_ISDIR(status.st_mode):
                    yield path, status
                elif (status.st_dev, status.st_ino) not in entered:  # links may form a loop
                    entered.add((status.st_dev, status.st_ino))
                    with os.scandir(path) as entries:
                        stack += sorted(e.path for e in entries if not _is_hidden_folder(e))
            except FileNotFoundError:
                if path == str(self._folder):
                    self._unreadable.add(path)
            except OSError:
                self._unreadable.add(path)


def _is_hidden_folder(entry: os.DirEntry[str]) -> bool:
    """In one such as rsync's `.~tmp~`, files bear their final names before they are whole."""
    return entry.name.startswith(".") and entry.is_dir()
