"""The daemon's loop."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ..config.errors import UserError
from ..store import locks
from ..store.heartbeat import WAITING
from ..store.ledger.database import LedgerUnusable
from ..store.ledger.spare import spare_is_fresh
from .clock import ClockWatch
from .intake.watcher import Watcher
from .monitoring.notices import check_outages, in_outage, summarise_if_due, tell_faults
from .pipeline import Pipeline
from .process.disk import DiskPause, as_far_as_room_allows, lack_of_room, require_room
from .process.heartbeat import HeartbeatReporter
from .process.log import log
from .schedule import Schedule

# A scan of a very full inbox is spaced out to cost no more than this share of a core.
_SCAN_SHARE = 0.004
# Arrivals go before products, but a backlog that never ends must not starve them.
_MAX_DEFERRAL_SECONDS = 600
_EXPORT_REST = 2  # times as long as exports took, so that heavy ones gather several scenes
_RETRY_SECONDS = 10
_PAUSE_SECONDS = 2
_MAINTENANCE_SECONDS = {
    "prune": 3600,
    "overlap": 3600,
    "make room": 300,
    "outages": 60,
    "faults": 60,
    "summary": 60,
    "spare": 60,
}


def make_room(pipeline: Pipeline, interrupted: Callable[[], bool]) -> None:
    """Finish what has been read, which lets old days go, and drop them."""
    with as_far_as_room_allows():
        pipeline.engine.update(scheduled=True, interrupted=interrupted)
    with as_far_as_room_allows():
        pipeline.prune()
        pipeline.engine.update(scheduled=True, interrupted=interrupted)


def log_failure(error: Exception, last_logged: str | None) -> str:
    """Gives its cause in one line, and logs it unless it was the last to be told."""
    failure = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    if failure != last_logged:
        action = "nothing is lost, and the work is tried again; report this if it stays"
        is_explained = isinstance(error, OSError | UserError | sqlite3.OperationalError)
        log.error("work failed", cause=failure, action=action, exc_info=not is_explained)
    return failure


class Service:
    def __init__(
        self,
        pipeline: Pipeline,
        stopping: Callable[[], bool],
        heartbeat: HeartbeatReporter,
        pause: DiskPause,
        *,
        prepared: bool = True,
    ) -> None:
        self._pipeline, self._stopping, self._prepared = pipeline, stopping, prepared
        self._heartbeat, self._pause = heartbeat, pause
        self._station = station = pipeline.station
        self._wakeup = threading.Event()
        self._watcher = Watcher(station.inbox, self._wakeup.set)
        intervals = {"scan": station.scan_seconds, "export": station.export_seconds}
        self._schedule = Schedule(intervals | _MAINTENANCE_SECONDS)
        self._clock = ClockWatch()
        self._products_due = self._exports_due = True
        self._caught_up = self._inbox_was_empty = time.monotonic()
        self._resume_at = self._exports_rest_until = 0.0
        self._failure: str | None = None
        pipeline.advanced = self._beat

    def run(self) -> None:
        """Until `stopping` says so. It can be run again."""
        while not self._stopping():
            self._wakeup.clear()
            if time.monotonic() >= self._resume_at:
                more = self._guarded_round()
                self._watch_health()
                if more:
                    continue
            elif not self._failure:  # work that only fails must starve the watchdog
                self._beat("paused")
            self._sleep()

    def close(self) -> None:
        self._watcher.stop()

    def _beat(self, activity: str) -> None:
        self._heartbeat.beat(activity, self._pipeline.inbox.backlog, self._pause.reason)

    def _sleep(self) -> None:
        """In short steps, since a signal handler cannot safely set an event."""
        next_file = self._pipeline.inbox.seconds_to_next()
        self._wakeup.wait(min(next_file or 0.25, 0.25))
        time.sleep(0.01)  # a file that is being written sends a storm of events

    def _guarded_round(self) -> bool:
        try:
            with locks.writing(self._station.data, wait=False) as held:
                if not held:
                    self._beat(WAITING)
                    self._products_due = True  # it may leave stale marks
                more = held and self._round_or_pause()
        except Exception as error:
            self._fail(error)
            return False
        self._failure = None
        return more

    def _fail(self, error: Exception) -> None:
        """A damaged ledger ends the daemon. Anything else is tried again, and logged once."""
        if isinstance(error, LedgerUnusable):
            raise error
        with suppress(sqlite3.Error):
            self._pipeline.ledger.blame(error)
        self._failure, self._products_due = log_failure(error, self._failure), True
        self._schedule.make_due("outages", "spare", "prune")  # or one could fail for ever, unseen
        self._resume_at = time.monotonic() + _RETRY_SECONDS

    def _watch_health(self) -> None:
        """Whatever else fails or waits, as that is when it matters."""
        pipeline = self._pipeline
        self._heartbeat.note(failure=self._failure, set_aside=pipeline.set_aside)
        if self._schedule.take("faults"):
            try:
                with suppress(OSError, sqlite3.OperationalError):  # which the work itself reports
                    tell_faults(pipeline.ledger, self._station)
            except Exception as error:
                self._fail(error)

    def _round_or_pause(self) -> bool:
        started = time.monotonic()
        try:
            more = self._round()
        except Exception as error:
            if not (cause := lack_of_room(error)):
                raise
        else:
            if not self._stopping():  # a round that was cut short proves nothing
                self._pause.end()
            if not more:
                self._beat("idle")
            return more
        # An attempt that reads a large file only to fail is not made again at once.
        rest = min(_PAUSE_SECONDS + time.monotonic() - started, _MAX_DEFERRAL_SECONDS)
        self._pause.begin(cause)
        self._beat("paused")
        if self._prepared and self._schedule.take("make room"):
            make_room(self._pipeline, self._stopping)
        self._products_due = self._exports_due = True
        self._resume_at = time.monotonic() + rest
        return False

    def _round(self) -> bool:
        """Do what is due. True if there may be more."""
        pipeline = self._pipeline
        pipeline.ledger.require_in_place()
        if not self._prepared:
            pipeline.prepare()
            self._prepared = True
        if self._clock.follow(pipeline.ledger):
            self._schedule.make_due("scan", "outages", "faults")
        if self._schedule.take("summary"):
            summarise_if_due(pipeline.ledger, self._station)
        if self._schedule.take("scan"):
            self._scan()
        if time.monotonic() >= self._exports_rest_until:
            self._exports_due |= self._schedule.take("export")
        pipeline.inbox.look_at(self._watcher.hints())
        require_room(self._station)
        if pipeline.read_batch(self._must_stop_reading):
            self._products_due = True
            if any(in_outage(pipeline.ledger, name) for name in pipeline.sites):
                self._schedule.make_due("outages")
        overdue = time.monotonic() - self._caught_up > _MAX_DEFERRAL_SECONDS
        if pipeline.inbox.settled() and not overdue:
            return True
        if not self._compute(self._stopping if overdue else self._has_more_urgent_work):
            return True
        self._caught_up = time.monotonic()
        return self._maintain()

    def _compute(self, interrupted: Callable[[], bool]) -> bool:
        """True when all that is due is done."""
        engine = self._pipeline.engine
        if any(failures.any_due() for failures in engine.failures.values()):
            self._exports_due = True
            self._schedule.make_due("faults")
        if not (self._products_due or self._exports_due):
            return True
        if not engine.update(scheduled=False, interrupted=interrupted):
            return False
        started, self._products_due = time.monotonic(), False
        if self._exports_due:
            if not engine.update(scheduled=True, interrupted=interrupted):
                return False
            rest = min(_EXPORT_REST * (time.monotonic() - started), _MAX_DEFERRAL_SECONDS)
            self._exports_due, self._exports_rest_until = False, time.monotonic() + rest
        return True

    def _maintain(self) -> bool:
        """They wait for files that are settling, though not for ever. True if they made work."""
        if self._pipeline.inbox.backlog == self._pipeline.inbox.put_off:
            self._inbox_was_empty = time.monotonic()
        elif time.monotonic() - self._inbox_was_empty < _MAX_DEFERRAL_SECONDS:
            return False
        if self._schedule.take("outages"):
            check_outages(self._pipeline.ledger, self._station)
        if self._schedule.take("spare") and not spare_is_fresh(self._station.data):
            self._pipeline.keep_spare()
        if self._schedule.take("overlap"):
            self._pipeline.compare_sensors()
        if not self._schedule.take("prune"):
            return False
        self._pipeline.prune()
        self._products_due = True
        return True

    def _must_stop_reading(self) -> bool:
        require_room(self._station)  # one batch can be larger than the reserve
        return self._stopping()

    def _has_more_urgent_work(self) -> bool:
        self._pipeline.inbox.look_at(self._watcher.hints())
        return self._stopping() or bool(self._pipeline.inbox.settled())

    def _scan(self) -> None:
        if not self._station.polling:
            self._watcher.keep_watching()
        started = time.thread_time()
        self._pipeline.inbox.scan()
        self._pipeline.inbox.wake_companions()
        affordable = round((time.thread_time() - started) / _SCAN_SHARE)
        self._schedule.set_interval("scan", max(self._station.scan_seconds, affordable))
