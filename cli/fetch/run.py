"""A fetch from beginning to end."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from ...config.errors import UserError
from ...config.station import Station
from ...daemon.monitoring.status.fetching import note_fetch
from ...daemon.monitoring.status.streams import today
from ...daemon.monitoring.status.words import counted, size
from ...daemon.products.levels import level_left_out
from ...daemon.products.site import Site, open_site
from ...processors.periods import iso
from ...store import locks
from ...store.ledger import Ledger
from .catalogue import Granule, search_catalogue
from .choosing import Holdings, best_versions, one_for_each_period
from .connection import Connection, Trouble
from .download import Unfit, download
from .products import products_of, tiles_of
from .shelf import Shelf

_NEAR_REAL_TIME_DAYS = 16  # NASA keeps such files for one or two weeks
_USUAL_BYTES = 100_000_000  # for a granule whose size is not listed
_WAIT_SECONDS, _WAIT_STEP_SECONDS = 3600, 5  # for the daemon to make room
_MOST_UNFIT_IN_A_ROW = 10


@dataclass
class Fetch:
    station: Station
    streams: list[str]
    days: range
    composites: bool = False
    brought: list[int] = field(default_factory=list)  # their sizes

    def rehearse(self) -> None:
        with Connection(self.station.fetch) as connection:
            wanted = self._wanted(connection, Shelf(self.station))
        for granule in wanted:
            print(granule.name, size(granule.size) if granule.size else "")
        print(f"It would bring {counted(len(wanted), 'file')}, {size(_bytes_of(wanted))}.")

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
            wanted = self._wanted(connection, shelf)
            shelf.drop_partials(but={granule.name for granule in wanted})
            if wanted:
                connection.log_in()  # only now, as the catalogue needs none
            unfit = list(self._bring(connection, shelf, wanted))
        shelf.clear_ingested()
        print(f"Brought {counted(len(self.brought), 'file')}, {size(sum(self.brought))}.")
        if unfit:
            lacking = f"{counted(len(unfit), 'granule')} could not be had, such as {unfit[0]}"
            raise Trouble(f"{lacking}; the next fetch tries again")

    def _wanted(self, connection: Connection, shelf: Shelf) -> list[Granule]:
        """The oldest first, which is the order that costs the daemon least."""
        wanted, present, has_any = dict[str, Granule](), shelf.names_in_inbox(), False
        for name in self.streams:
            site = open_site(self.station, name)
            if reason := self._why_not(site):
                print(f"{name}: is passed over, as {reason}.")
                continue
            has_any, listed = True, self._listed(connection, site)
            with Ledger(self.station.data) as ledger:
                held = Holdings(ledger, site, self.days)
                lacking = [each for each in listed if held.lacks(each) and each.name not in present]
                late = {each.name for each in lacking if held.is_too_late(each)}
            wanted |= {each.name: each for each in lacking if each.name not in late}
            if listed:
                print(f"{name}: lacks {len(lacking):,} of {counted(len(listed), 'granule')}.")
            if late:
                print(
                    f"{name}: {len(late):,} of those are of a frozen season; thaw it to have them."
                )
        if not has_any:
            raise UserError("no stream takes NASA's MODIS or VIIRS granules")
        return sorted(wanted.values(), key=lambda each: each.identity.day)

    def _why_not(self, site: Site) -> str | None:
        if site.stream.retired:
            return "it is retired"
        if not products_of(site.stream, composites=False):
            return "it has no MODIS or VIIRS among its platforms"
        with Ledger(self.station.data) as ledger:
            is_raw = site.stream.level or ledger.scenes.has_level(site.name, "toa")
            if is_raw and level_left_out(ledger, site.name, site.stream) == "surface":
                return "it is of raw passes, and surface reflectance needs a stream of its own"
        return None

    def _listed(self, connection: Connection, site: Site) -> list[Granule]:
        settings, tiles = self.station.fetch, tiles_of(site.stream, site.land)
        is_recent = self.days.stop > today() - _NEAR_REAL_TIME_DAYS and not self.composites
        products, found = products_of(site.stream, composites=self.composites), list[Granule]()
        for product in products if tiles else ():
            # MODIS's near real time shares its product's name, and VIIRS's has its own.
            is_apart = product.startswith("V") and is_recent and settings.near_real_time
            for collection in (product, f"{product}_NRT") if is_apart else (product,):
                found += search_catalogue(
                    connection, settings.catalogue, collection, tiles, self.days
                )
        found = best_versions(
            each for each in found if each.identity.version.standard or settings.near_real_time
        )
        found = one_for_each_period(site, found) if self.composites else found
        span = f"{', '.join(tiles) or 'no tile'} from {iso(self.days[0])} to {iso(self.days[-1])}"
        counts = defaultdict[str, int](int)
        for granule in found:
            counts[granule.identity.product] += 1
        listing = ", ".join(f"{counts[product]:,} {product}" for product in products)
        print(f"{site.name}: for {span}, the catalogue lists {listing if found else 'nothing'}.")
        return found

    def _bring(self, connection: Connection, shelf: Shelf, wanted: list[Granule]) -> Iterator[str]:
        """Gives those that could not be had, each with its cause."""
        columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn()
        console, done, in_a_row = Console(stderr=True), 0, 0
        with Progress(
            *columns, TimeRemainingColumn(), console=console, transient=True,
            disable=not sys.stderr.isatty(),
        ) as bar:  # fmt: skip
            task = bar.add_task("fetching", total=_bytes_of(wanted))
            for number, granule in enumerate(wanted, start=1):
                self._make_room(shelf, granule, len(wanted) - number + 1)
                path, place = shelf.partial(granule.name), f"{number:,}/{len(wanted):,}"
                try:
                    download(
                        connection,
                        granule,
                        path,
                        lambda n, d=done: bar.update(task, completed=d + n),
                    )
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
                done += _bytes_of([granule])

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


def _bytes_of(granules: list[Granule]) -> int:
    return sum(granule.size or _USUAL_BYTES for granule in granules)
