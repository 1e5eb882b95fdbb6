"""Bringing what is wanted, within the room that there is."""

import sys
import time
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

from ...config.errors import UserError
from ...daemon.monitoring.status.fetching import note_fetch
from ...daemon.monitoring.status.words import counted, size
from ...store import locks
from .catalogue import Granule
from .connection import Connection, Trouble
from .download import Unfit, download
from .shelf import Shelf
from .survey import Order, wanted_granules

_USUAL_BYTES = 100_000_000  # for a granule whose size is not listed
_WAIT_SECONDS, _WAIT_STEP_SECONDS = 3600, 5  # for the daemon to make room
_MOST_UNFIT_IN_A_ROW = 10


def rehearse(order: Order) -> None:
    with Connection(order.station.fetch) as connection:
        wanted = wanted_granules(order, connection, Shelf(order.station).names_in_inbox())
    for granule in wanted:
        print(granule.name, size(granule.size) if granule.size else "")
    print(f"It would bring {counted(len(wanted), 'file')}, {size(_bytes_of(wanted))}.")


class Fetch:
    def __init__(self, order: Order) -> None:
        self.order, self.station = order, order.station
        self.brought: list[int] = []  # their sizes

    def run(self) -> None:
        """Raises `Trouble` unless all that is lacking was brought. Either way, status is told."""
        self.station.data.mkdir(parents=True, exist_ok=True)
        with locks.alone_in(self.station.data, "fetch"):
            try:
                self._run()
            except (Trouble, UserError, OSError) as error:
                with suppress(OSError):
                    self._note(str(error))
                raise
            self._note(None)

    def _note(self, error: str | None) -> None:
        note_fetch(self.station.data, len(self.brought), sum(self.brought), error)

    def _run(self) -> None:
        if not self.station.inbox.is_dir():
            raise UserError(f"inbox: {self.station.inbox} does not exist; make it, or mount it")
        shelf = Shelf(self.station)
        if removed := shelf.clear_ingested():
            print(f"Removed {counted(removed, 'file')} that had been ingested.")
        with Connection(self.station.fetch) as connection:
            wanted = wanted_granules(self.order, connection, shelf.names_in_inbox())
            shelf.drop_partials(but={granule.name for granule in wanted})
            if wanted:
                connection.log_in()  # only now, as the catalogue needs none
            unfit = list(self._bring(connection, shelf, wanted))
        shelf.clear_ingested()
        print(f"Brought {counted(len(self.brought), 'file')}, {size(sum(self.brought))}.")
        if unfit:
            lacking = f"{counted(len(unfit), 'granule')} could not be had, such as {unfit[0]}"
            raise Trouble(f"{lacking}; the next fetch tries again")

    def _bring(self, connection: Connection, shelf: Shelf, wanted: list[Granule]) -> Iterator[str]:
        """Gives those that could not be had, each with its cause."""
        in_a_row = 0
        with _progress_bar(_bytes_of(wanted)) as show:
            ends = accumulate(_bytes_of([granule]) for granule in wanted)
            for number, (granule, before) in enumerate(zip(wanted, (0, *ends), strict=False), 1):
                self._make_room(shelf, granule, len(wanted) - number + 1)
                path, place = shelf.partial(granule.name), f"{number:,}/{len(wanted):,}"
                try:
                    download(connection, granule, path, partial(show, before))
                except Unfit as cause:
                    print(f"{place} {granule.name}: {cause}", flush=True)
                    yield f"{granule.name}: {cause}"
                    if (in_a_row := in_a_row + 1) >= _MOST_UNFIT_IN_A_ROW:
                        return
                else:
                    self.brought.append(path.stat().st_size)
                    shelf.deliver(granule.name)
                    in_a_row = 0
                    print(f"{place} {granule.name} {size(self.brought[-1])}", flush=True)

    def _make_room(self, shelf: Shelf, granule: Granule, left: int) -> None:
        has_daemon = bool(locks.owner(self.station.data))
        for _ in range(_WAIT_SECONDS // _WAIT_STEP_SECONDS):
            if has_daemon:
                shelf.clear_ingested()
            if shelf.has_room_for(_bytes_of([granule])):
                return
            if not (shelf.waiting_bytes and has_daemon):
                break
            time.sleep(_WAIT_STEP_SECONDS)
            has_daemon = bool(locks.owner(self.station.data))
        lack = f"there is no room for {counted(left, 'more file')}"
        if not (waiting := shelf.waiting_bytes):
            raise Trouble(f"{lack}; free some space in {self.station.inbox}")
        mend = (
            "let `canewatch run` take those, see `canewatch status` if it does not, and fetch again"
        )
        raise Trouble(f"{lack} beside the {size(waiting)} that wait; {mend}")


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
    return sum(granule.size or _USUAL_BYTES for granule in granules)
