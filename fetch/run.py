"""Downloads what is missing, as far as the disk has room, and records the outcome."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from typing import Any

from ..config.errors import UserError
from ..config.network import origin
from ..daemon.monitoring.status.report import note_fetch
from ..daemon.monitoring.status.text import counted, size
from ..daemon.products.site import Site
from ..store import locks
from .connection import Connection, DownloadError, FetchError
from .download_folder import DownloadFolder
from .nasa import download as granules
from .nasa.catalogue import Granule
from .nasa.wanted import wanted_granules
from .order import Order
from .stac import download as subsets
from .stac.catalogue import Catalogue
from .stac.wanted import Subset, wanted_subsets
from .streams import served

_WAIT_SECONDS, _WAIT_STEP_SECONDS = 3600, 5  # for the daemon to make room
_MOST_FAILURES_IN_A_ROW = 10
_LOGIN = "login"


class Stopped(FetchError):
    """The caller raises this, as from a signal handler, to end a fetch."""


class Fetch:
    def __init__(self, order: Order, advanced: Callable[[int, int], None]) -> None:
        """`advanced` is called with the bytes done so far and the bytes in all."""
        self.order, self.station, self._advanced = order, order.station, advanced
        self._nasa, self._folder = Connection(order.station.fetch), DownloadFolder(order.station)
        # This has a connection of its own, which never holds the login.
        self._stac = Catalogue(Connection(order.station.fetch), order.station.fetch.stac)
        self._sizes: list[int] = []  # of the files that came
        self._failed: dict[str, str] = {}  # the problem of each file, by name
        self._faults: dict[str, FetchError] = {}  # of whole hosts and catalogues

    def rehearse(self) -> None:
        """Says what a fetch would download. It needs no login, and writes nothing."""
        for each in (wanted := self._wanted(*served(self.order))):
            self.order.report(f"{each.name} {size(each.expected_bytes)}")
        total = size(sum(each.expected_bytes for each in wanted))
        self.order.report(f"It would bring {counted(len(wanted), 'file')}, {total}.")
        self._raise_faults()

    def run(self) -> None:
        """Raises `FetchError` unless all that was missing came. Either way, `status` shows it."""
        self.station.data.mkdir(parents=True, exist_ok=True)
        with locks.alone_in(self.station.data, "fetch"), self._nasa, self._stac.connection:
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
        # The folder is read again, as another fetch may have changed it before the lock was ours.
        folder = self._folder = DownloadFolder(self.station)
        if removed := folder.clear_ingested():
            self.order.report(f"Removed {counted(removed, 'file')} that had been ingested.")
        fine, daily = served(self.order)
        for maps in filter(None, (site.land.fields for site in fine)):
            folder.keep_ground(maps.ground)
        wanted = self._wanted(fine, daily)
        names = {each.name for each in wanted}
        if not self._faults:
            folder.drop_partials(but=names)
        self._bring(sorted(wanted, key=lambda each: folder.has_failed(each.name)))
        folder.clear_ingested()
        folder.note_failed(set(self._failed), among=names)
        self.order.report(f"Brought {counted(len(self._sizes), 'file')}, {size(sum(self._sizes))}.")
        if untried := len(wanted) - len(self._sizes) - len(self._failed):
            self.order.report(f"Left {counted(untried, 'file')} for the next fetch.")
        self._raise_faults()

    def _wanted(self, fine: list[Site], daily: list[Site]) -> list[Granule | Subset]:
        """Returns the fine scenes and then the granules, oldest first, as is cheapest to read."""
        wanted = dict[str, Granule | Subset]()
        sources: Any = (wanted_subsets, self._stac, fine), (wanted_granules, self._nasa, daily)
        for find, catalogue, sites in sources:
            with self._noting(find.__name__):
                found = [
                    each
                    for site in sites
                    for each in find(self.order, catalogue, self._folder, site)
                ]
                wanted |= {each.name: each for each in sorted(found, key=lambda e: e.identity.day)}
        return list(wanted.values())

    @contextmanager
    def _noting(self, source: str) -> Iterator[None]:
        """Keeps a fault for the end, so that one source's failure does not hold up the others."""
        try:
            yield
        except Stopped:
            raise
        except FetchError as error:
            self._faults[source] = error

    def _raise_faults(self) -> None:
        if self._faults:
            raise next(iter(self._faults.values()))
        if self._failed:
            name, cause = next(iter(self._failed.items()))
            lacking = f"{counted(len(self._failed), 'file')} could not be had, such as {name}"
            raise FetchError(f"{lacking}: {cause}", "the next fetch tries again")

    def _bring(self, wanted: list[Granule | Subset]) -> None:
        """Downloads each file. A host or product that keeps failing waits for the next run."""
        if any(isinstance(each, Granule) for each in wanted):
            with self._noting(_LOGIN):
                self._nasa.log_in()
        in_a_row = Counter[str]()  # failures, by product
        *starts, total = accumulate((each.expected_bytes for each in wanted), initial=0)
        for number, (each, start) in enumerate(zip(wanted, starts, strict=True), 1):
            host, product = origin(each.address), each.identity.product
            is_locked = isinstance(each, Granule) and _LOGIN in self._faults
            if is_locked or host in self._faults or in_a_row[product] >= _MOST_FAILURES_IN_A_ROW:
                continue
            self._make_room(each.expected_bytes, len(wanted) - number + 1)
            try:
                with self._noting(host):
                    self._sizes.append(
                        self._download(each, lambda n, s=start: self._advanced(s + n, total))
                    )
                    self._folder.deliver(each.name)
                if host in self._faults:
                    self._failed[each.name] = self._faults[host].problem
            except DownloadError as error:
                self._failed[each.name] = str(error)
            in_a_row[product] = (in_a_row[product] + 1) * (each.name in self._failed)
            outcome = self._failed.get(each.name) or size(self._sizes[-1])
            self.order.report(f"{number:,}/{len(wanted):,} {each.name}: {outcome}")

    def _download(self, wanted: Granule | Subset, advanced: Callable[[int], None]) -> int:
        path = self._folder.partial(wanted.name)
        if isinstance(wanted, Subset):
            return subsets.download(self._stac, wanted, path, advanced)
        granules.download(self._nasa, wanted, path, advanced)
        return path.stat().st_size

    def _make_room(self, needed: int, left: int) -> None:
        folder = self._folder
        for _ in range(_WAIT_SECONDS // _WAIT_STEP_SECONDS):
            if has_daemon := bool(locks.owner(self.station.data)):
                folder.clear_ingested()
            if folder.has_room_for(needed):
                return
            if not (folder.waiting_bytes and has_daemon):
                break
            time.sleep(_WAIT_STEP_SECONDS)
        lack = f"there is no room for {counted(left, 'more file')}"
        if not (waiting := folder.waiting_bytes):
            raise FetchError(lack, f"free some space in {self.station.inbox}")
        mend = "let `canewatch run` take those, and fetch again"
        raise FetchError(f"{lack} beside the {size(waiting)} that wait", mend)
