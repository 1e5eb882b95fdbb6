"""Bringing what is wanted, within the room that there is."""

import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate

from rich.console import Console
from rich.progress import (
    BarColumn,
    DownloadColumn,
    Progress,
    TimeRemainingColumn,
    TransferSpeedColumn,
)

from ..config.errors import UserError
from ..config.network import origin
from ..daemon.monitoring.status.report import note_fetch
from ..daemon.monitoring.status.text import counted, size
from ..store import locks
from .catalogue import Granule
from .connection import Connection, FetchError
from .download import GranuleError, download
from .download_folder import DownloadFolder
from .products import USUAL_GRANULE_BYTES
from .wanted import Order, wanted_granules

_WAIT_SECONDS, _WAIT_STEP_SECONDS = 3600, 5  # for the daemon to make room
_MOST_FAILURES_IN_A_ROW = 10


class Stopped(FetchError):
    """By a signal, as at a unit's time limit."""


def list_wanted(order: Order) -> None:
    with Connection(order.station.fetch) as connection:
        wanted = wanted_granules(order, connection, DownloadFolder(order.station).names_in_inbox())
    for granule in wanted:
        print(granule.name, size(granule.size) if granule.size else "")
    print(f"It would bring {counted(len(wanted), 'file')}, {size(_bytes_of(wanted))}.")


class Fetch:
    def __init__(self, order: Order) -> None:
        self.order, self.station = order, order.station
        self._sizes: list[int] = []  # their sizes
        self._failed: dict[str, str] = {}  # why, by name
        self._failed_hosts: dict[str, FetchError] = {}

    def run(self) -> None:
        """Raises `Trouble` unless all that is lacking was brought. Either way, status is told."""
        self.station.data.mkdir(parents=True, exist_ok=True)
        with locks.alone_in(self.station.data, "fetch"):
            try:
                with _stopping_at(signal.SIGTERM):
                    self._run()
            except Exception as error:
                is_explained = isinstance(error, FetchError | UserError | OSError)
                with suppress(OSError):  # another library's words might quote an address
                    self._note(str(error) if is_explained else f"{type(error).__name__}; report it")
                raise
            self._note(None)

    def _note(self, error: str | None) -> None:
        note_fetch(self.station.data, len(self._sizes), sum(self._sizes), error)

    def _run(self) -> None:
        if not self.station.inbox.is_dir():
            raise UserError(f"inbox: {self.station.inbox} does not exist; make it, or mount it")
        folder = DownloadFolder(self.station)
        if removed := folder.clear_ingested():
            print(f"Removed {counted(removed, 'file')} that had been ingested.")
        with Connection(self.station.fetch) as connection:
            wanted = wanted_granules(self.order, connection, folder.names_in_inbox())
            folder.drop_partials(but={granule.name for granule in wanted})
            if wanted:
                connection.log_in()  # only now, as the catalogue needs none
            self._bring(connection, folder, sorted(wanted, key=lambda g: folder.has_failed(g.name)))
        folder.clear_ingested()
        folder.note_failed(set(self._failed), among={granule.name for granule in wanted})
        print(f"Brought {counted(len(self._sizes), 'file')}, {size(sum(self._sizes))}.")
        if untried := len(wanted) - len(self._sizes) - len(self._failed):
            print(f"Left {counted(untried, 'granule')} for the next fetch.")
        if self._failed_hosts:
            raise next(iter(self._failed_hosts.values()))
        if self._failed:
            name, cause = next(iter(self._failed.items()))
            lacking = f"{counted(len(self._failed), 'granule')} could not be had, such as {name}"
            raise FetchError(f"{lacking}: {cause}; the next fetch tries again")

    def _bring(self, connection: Connection, folder: DownloadFolder, wanted: list[Granule]) -> None:
        """A host or a product that keeps failing is left for the next run. The others go on."""
        in_a_row = Counter[str]()  # failures, by product
        with _progress_bar(_bytes_of(wanted)) as show:
            ends = accumulate(_bytes_of([granule]) for granule in wanted)
            for number, (granule, before) in enumerate(zip(wanted, (0, *ends), strict=False), 1):
                host, product = origin(granule.address), granule.identity.product
                if host in self._failed_hosts or in_a_row[product] >= _MOST_FAILURES_IN_A_ROW:
                    continue
                self._make_room(folder, granule, len(wanted) - number + 1)
                path = folder.partial(granule.name)
                try:
                    download(connection, granule, path, partial(show, before))
                except Stopped:
                    raise
                except (GranuleError, FetchError) as cause:
                    if isinstance(cause, FetchError):
                        self._failed_hosts[host] = cause
                    in_a_row[product] += 1
                    outcome = self._failed[granule.name] = str(cause).partition("; ")[0]
                else:
                    self._sizes.append(path.stat().st_size)
                    folder.deliver(granule.name)
                    in_a_row[product], outcome = 0, size(self._sizes[-1])
                print(f"{number:,}/{len(wanted):,} {granule.name}: {outcome}", flush=True)

    def _make_room(self, folder: DownloadFolder, granule: Granule, left: int) -> None:
        for _ in range(_WAIT_SECONDS // _WAIT_STEP_SECONDS):
            if has_daemon := bool(locks.owner(self.station.data)):
                folder.clear_ingested()
            if folder.has_room_for(_bytes_of([granule])):
                return
            if not (folder.waiting_bytes and has_daemon):
                break
            time.sleep(_WAIT_STEP_SECONDS)
        lack = f"there is no room for {counted(left, 'more file')}"
        if not (waiting := folder.waiting_bytes):
            raise FetchError(f"{lack}; free some space in {self.station.inbox}")
        mend = "let `canewatch run` take those, and fetch again"
        raise FetchError(f"{lack} beside the {size(waiting)} that wait; {mend}")


@contextmanager
def _stopping_at(number: signal.Signals) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise Stopped("it was stopped before its end; the next fetch goes on from there")

    previous = signal.signal(number, stop)
    try:
        yield
    finally:
        signal.signal(number, previous)


@contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int, int], None]]:
    """Only on a terminal. It is told the bytes of the earlier files, and those of this one."""
    columns = BarColumn(), DownloadColumn(), TransferSpeedColumn(), TimeRemainingColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(
        *columns, console=console, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda before, own: bar.update(task, completed=before + own)


def _bytes_of(granules: list[Granule]) -> int:
    return sum(granule.size or USUAL_GRANULE_BYTES for granule in granules)
