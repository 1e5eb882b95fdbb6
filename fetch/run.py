"""Downloads the missing granules, as far as the disk has room, and records the outcome."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate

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
    """The caller raises this, as from a signal handler, to end a fetch."""


def missing_granules(order: Order) -> list[Granule]:
    """Returns what a fetch would download. It needs no login, and writes nothing."""
    with Connection(order.station.fetch) as connection:
        return wanted_granules(order, connection, DownloadFolder(order.station).names_in_inbox())


def total_bytes(granules: list[Granule]) -> int:
    return sum(granule.size or USUAL_GRANULE_BYTES for granule in granules)


class Fetch:
    def __init__(self, order: Order, advanced: Callable[[int, int], None]) -> None:
        """`advanced` is called with the bytes done so far and the bytes in all."""
        self.order, self.station, self._advanced = order, order.station, advanced
        self._sizes: list[int] = []  # of the files that came
        self._failed: dict[str, str] = {}  # the problem of each granule, by name
        self._failed_hosts: dict[str, FetchError] = {}

    def run(self) -> None:
        """Raises `FetchError` unless all missing granules came. Either way, `status` shows it."""
        self.station.data.mkdir(parents=True, exist_ok=True)
        with locks.alone_in(self.station.data, "fetch"):
            try:
                self._run()
            except Exception as error:
                is_explained = isinstance(error, FetchError | UserError | OSError)
                with suppress(OSError):  # another library's message might quote an address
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
            self.order.report(f"Removed {counted(removed, 'file')} that had been ingested.")
        with Connection(self.station.fetch) as connection:
            wanted = wanted_granules(self.order, connection, folder.names_in_inbox())
            folder.drop_partials(but={granule.name for granule in wanted})
            if wanted:
                connection.log_in()  # only now, as the catalogue needs none
            self._bring(connection, folder, sorted(wanted, key=lambda g: folder.has_failed(g.name)))
        folder.clear_ingested()
        folder.note_failed(set(self._failed), among={granule.name for granule in wanted})
        self.order.report(f"Brought {counted(len(self._sizes), 'file')}, {size(sum(self._sizes))}.")
        if untried := len(wanted) - len(self._sizes) - len(self._failed):
            self.order.report(f"Left {counted(untried, 'granule')} for the next fetch.")
        if self._failed_hosts:
            raise next(iter(self._failed_hosts.values()))
        if self._failed:
            name, cause = next(iter(self._failed.items()))
            lacking = f"{counted(len(self._failed), 'granule')} could not be had, such as {name}"
            raise FetchError(f"{lacking}: {cause}", "the next fetch tries again")

    def _bring(self, connection: Connection, folder: DownloadFolder, wanted: list[Granule]) -> None:
        """Downloads each granule. A host or product that keeps failing waits for the next run."""
        in_a_row = Counter[str]()  # failures, by product
        *starts, total = accumulate((total_bytes([granule]) for granule in wanted), initial=0)
        for number, (granule, start) in enumerate(zip(wanted, starts, strict=True), 1):
            host, product = origin(granule.address), granule.identity.product
            if host in self._failed_hosts or in_a_row[product] >= _MOST_FAILURES_IN_A_ROW:
                continue
            self._make_room(folder, granule, len(wanted) - number + 1)
            path = folder.partial(granule.name)
            try:
                download(connection, granule, path, lambda n, s=start: self._advanced(s + n, total))
            except Stopped:
                raise
            except (GranuleError, FetchError) as error:
                if isinstance(error, FetchError):
                    self._failed_hosts[host] = error
                in_a_row[product] += 1
                outcome = error.problem if isinstance(error, FetchError) else str(error)
                self._failed[granule.name] = outcome
            else:
                self._sizes.append(path.stat().st_size)
                folder.deliver(granule.name)
                in_a_row[product], outcome = 0, size(self._sizes[-1])
            self.order.report(f"{number:,}/{len(wanted):,} {granule.name}: {outcome}")

    def _make_room(self, folder: DownloadFolder, granule: Granule, left: int) -> None:
        for _ in range(_WAIT_SECONDS // _WAIT_STEP_SECONDS):
            if has_daemon := bool(locks.owner(self.station.data)):
                folder.clear_ingested()
            if folder.has_room_for(total_bytes([granule])):
                return
            if not (folder.waiting_bytes and has_daemon):
                break
            time.sleep(_WAIT_STEP_SECONDS)
        lack = f"there is no room for {counted(left, 'more file')}"
        if not (waiting := folder.waiting_bytes):
            raise FetchError(lack, f"free some space in {self.station.inbox}")
        mend = "let `canewatch run` take those, and fetch again"
        raise FetchError(f"{lack} beside the {size(waiting)} that wait", mend)
