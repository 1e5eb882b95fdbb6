"""Opens the data folder, and runs inbox, intake and engine over its ledger."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..config.errors import UserError
from ..config.station import Station
from ..readers.processes.pool import ReaderPool, Readers
from ..store import locks
from ..store.decisions import restore_decisions
from ..store.ledger import Ledger, known_flaw
from ..store.ledger.files import Cause, State
from ..store.ledger.spare import keep_spare
from ..store.migrations import migrate, needs_migration
from .alerts.cuts import is_lately_restored, note_restore
from .clock import repair_times
from .engine import retention, thawing
from .engine.engine import COMPUTING, Engine
from .engine.repair import remake_deleted, review_lost
from .engine.settings import adopt_settings
from .engine.tasks import Runner, on_threads
from .intake.admission import sweep_orphans
from .intake.inbox import Arrival, Inbox
from .intake.intake import READING, Intake, arrival_order
from .monitoring.overlap import estimate_overlaps
from .process.disk import as_far_as_room_allows
from .process.log import log
from .products.site import Site, open_sites

_SECONDS_BETWEEN_LINES = 10
# A backlog is read in batches, so that each composite is made once and not once for each day.
_FILES_IN_A_BATCH = 64  # for each reader


class Stopped(Exception):
    """The migration was stopped by a signal. It goes on at the next start."""


def stop_if(is_asked: bool) -> None:
    if is_asked:
        raise Stopped


def upgrade(
    data: Path, advanced: Callable[[str], None] = lambda activity: None, *, recovering: bool = False
) -> None:
    """Migrates what an earlier release stored. `advanced` may raise to stop after any scene."""
    last_line: float | None = None

    def show(done: int, total: int) -> None:
        nonlocal last_line
        if last_line is None or time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            log.info("migrating to format 2", data=str(data), done=done, scenes=total)
            last_line = time.monotonic()
        advanced(f"migrating, {done:,} of {total:,} scenes")

    migrate(data, show, recovering=recovering)
    if last_line is not None:
        log.info("migrated to format 2", data=str(data))


@dataclass
class Pipeline:
    station: Station
    ledger: Ledger
    sites: dict[str, Site]
    readers: ReaderPool
    advanced: Callable[[str], None] = lambda activity: None

    def __post_init__(self) -> None:
        station, self._batch_size = self.station, 0
        self._queue = deque[Arrival]()
        self.inbox = Inbox(station.inbox, station.settle_seconds, self.ledger)
        self.intake = Intake(
            station, self.ledger, self.sites, self.inbox, self.readers, self._advance
        )
        runner = on_threads(station.workers)
        self.engine = Engine(
            station, self.ledger, self.sites, runner, self._advance, station.workers
        )

    def spread_over(self, readers: Readers, runner: Runner, width: int) -> None:
        """Has other machines read and compute, `width` tasks at a time."""
        self.intake.readers, self.engine.runner, self.engine.width = readers, runner, width

    def _advance(self, activity: str) -> None:
        self.advanced(activity)

    @property
    def backlog(self) -> int:
        """Counts the files that wait, and those that are being read."""
        return self.inbox.backlog + len(self.intake.in_hand)

    def remaining(self, activity: str) -> int:
        """Counts the steps of an activity that has just begun."""
        if activity == READING:
            return self.inbox.backlog + self._batch_size
        product = activity.removeprefix(COMPUTING)
        return sum(len(self.ledger.products.stale(name, product)) for name in self.sites)

    @property
    def set_aside(self) -> int:
        """The number of tasks and files that failed, and wait to be tried again."""
        return sum(map(len, self.engine.failures.values())) + self.inbox.put_off

    def prepare(self) -> None:
        """Clears what a kill may have left, and takes up changes to the station file."""
        adopt_settings(self.ledger, self.station, self.sites)
        for site in self.sites.values():
            shutil.rmtree(site.scratch, ignore_errors=True)
            restore_decisions(self.ledger, site.name)
            review_lost(self.ledger, site)
            remake_deleted(self.ledger, site)
            _log_land(site, site.land.accounts)
        sweep_orphans(self.ledger)
        repair_times(self.ledger)
        note_restore(self.ledger)
        # Since the last run, someone may have installed an extra or raised a limit.
        files = self.ledger.files
        refused = files.in_state(State.WAITING) + files.with_cause(Cause.OVER_LIMIT)
        with self.ledger.transaction():
            files.read_again(record.name for record in refused)

    def follow_records(self) -> bool:
        """Takes up changed records, and returns whether there were any. Bad ones are refused."""
        changed = False
        for site in self.sites.values():
            if site.land.follow_records():
                adopt_settings(self.ledger, self.station, self.sites)
                _log_land(site, ["records"])
                changed = True
        return changed

    def read_batch(self, cancelled: Callable[[], bool] = lambda: False) -> bool:
        """Reads the oldest settled files. Returns False if there were none."""
        if not self._queue:  # sorted once, as a backlog may hold 100,000 files
            self._queue = deque(sorted(self.inbox.settled(), key=arrival_order))
        size = min(_FILES_IN_A_BATCH * self.engine.width, len(self._queue))
        # How cells group into alerts depends on the steps in which scenes come. After a restore
        # they go a day at a time, as they first did, so that the alerts get their old ids.
        if is_replay := bool(size) and is_lately_restored(self.ledger):
            size = _first_day_of(self._queue)
        batch = [self._queue.popleft() for _ in range(size)]
        self._batch_size = len(batch)
        if batch:
            ends = self._ends()
            self.inbox.announce(batch)
            try:
                self.intake.take(filter(self.inbox.claim, batch), cancelled)
            finally:
                self.inbox.look_at(str(arrival.path) for arrival in batch)
            self.inbox.wake_companions()
            for site in self.sites.values():
                thawing.finish_thaws(self.ledger, site)
                thawing.note_late_scenes(self.ledger, site)
            if is_replay and self._ends() != ends:
                self.engine.update(scheduled=False, interrupted=cancelled)
        return bool(batch)

    def _ends(self) -> list[int]:
        return [self.ledger.scenes.extent(name).stop for name in self.sites]

    def read_everything(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Reads what is in the inbox now. A file that never settles is left for the next run."""
        self.inbox.scan()
        self.inbox.wake_companions()
        patience = 3 * self.station.settle_seconds + 1
        deadline = time.monotonic() + patience
        while (
            self.inbox.backlog > self.inbox.put_off
            and not cancelled()
            and time.monotonic() < deadline
        ):
            started = time.monotonic()
            if self.read_batch(cancelled):
                deadline += time.monotonic() - started
            else:
                time.sleep(min(self.inbox.seconds_to_next() or 0, 0.1))

    def prune(self) -> None:
        """Drops the daily pixels that are no longer needed. It leaves stale marks behind."""
        for site in self.sites.values():
            review_lost(self.ledger, site)
            remake_deleted(self.ledger, site)
            retention.prune(self.ledger, site)
        if self.ledger.scenes.orphans():
            self.keep_spare()  # which may be all that later says what these were
        sweep_orphans(self.ledger)

    def compare_sensors(self) -> None:
        for site in self.sites.values():
            estimate_overlaps(self.ledger, site)

    def keep_spare(self) -> None:
        with as_far_as_room_allows():
            keep_spare(self.ledger)

    def run_once(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        with locks.writing(self.station.data):
            self.read_everything(cancelled)
            if self.engine.update(scheduled=True, interrupted=cancelled):
                self.compare_sensors()
                self.prune()
                self.engine.update(scheduled=True, interrupted=cancelled)


def _first_day_of(queue: deque[Arrival]) -> int:
    """Counts the leading files that are of one day. One whose name gives no day goes alone."""
    day = arrival_order(queue[0])[0]
    return (
        sum(1 for _ in takewhile(lambda each: arrival_order(each)[0] == day, queue)) if day else 1
    )


def _log_land(site: Site, files: Iterable[str]) -> None:
    for what in files:
        account = site.land.accounts[what]
        if found := "; ".join(remark.text for remark in account if not remark.action):
            log.info("land read", stream=site.name, what=what, found=found)
        for text, action in account:
            if action:
                log.warning("land in doubt", stream=site.name, what=what, found=text, action=action)


@contextmanager
def open_pipeline(
    station: Station,
    readers: ReaderPool,
    command: str,
    migrating: Callable[[str], None] = lambda activity: None,
) -> Iterator[Pipeline]:
    """Takes over the data folder. Nothing is written until the land has been found sound."""
    sites = open_sites(station)
    try:
        station.data.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"data: {station.data} cannot be made: {error.strerror}") from None
    with locks.owning(station.data, command):
        if needs_migration(station.data):
            with locks.writing(station.data):
                upgrade(station.data, migrating)
            sites = open_sites(station)  # Past seasons now have their fields.
        with Ledger(station.data, create=True) as ledger:
            if known_flaw(station.data):
                ledger.check()
            pipeline = Pipeline(station, ledger, sites, readers)
            with locks.writing(station.data):
                pipeline.prepare()
            yield pipeline
