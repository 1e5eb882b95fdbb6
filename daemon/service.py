"""The daemon's loop: it reads arrivals, updates the products, and runs the timed jobs."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..config.errors import UserError
from ..store import locks
from ..store.heartbeat import Activity
from ..store.ledger.database import LedgerUnusable
from ..store.ledger.spare import spare_is_fresh
from .clock import ClockWatch
from .intake.watcher import Watcher
from .monitoring.notices import check_faults, check_outages, in_outage, summarise_if_due
from .pipeline import Pipeline
from .process.disk import DiskPause, as_far_as_room_allows, disk_full_cause, require_room
from .process.heartbeat import HeartbeatReporter
from .process.log import log
from .schedule import Scheduler

# A scan of a very full inbox is spaced out to cost no more than this share of a core.
_SCAN_SHARE = 0.004
# Arrivals go before products, but a backlog that never ends must not starve them.
_MAX_DEFERRAL_SECONDS = 600
_EXPORT_REST = 2  # exports rest this many times their duration, so heavy ones cover more scenes
_RETRY_SECONDS = 10
_PAUSE_SECONDS = _RECORDS_SECONDS = 2
_MINUTE, _HOUR = 60, 3600


def make_room(pipeline: Pipeline, interrupted: Callable[[], bool]) -> None:
    """Finishes the products of what has been read, and prunes the days that this releases."""
    with as_far_as_room_allows():
        pipeline.engine.update(scheduled=True, interrupted=interrupted)
    with as_far_as_room_allows():
        pipeline.prune()
        pipeline.engine.update(scheduled=True, interrupted=interrupted)


def log_failure(error: Exception, last_logged: str | None) -> str:
    """Returns the cause of a failure in one line, and logs it unless it was the last logged."""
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
        self._clock = ClockWatch()
        self._may_have_stale = True  # whether the engine must look for stale products
        self._failure: str | None = None
        pipeline.advanced = self._beat

        self._scheduler = scheduler = Scheduler()
        every, ledger = scheduler.every, pipeline.ledger
        self._scan = every(station.scan_seconds, self._scan_inbox)
        self._records = every(_RECORDS_SECONDS, self._follow_records)
        self._summary = every(_MINUTE, partial(summarise_if_due, ledger, station))
        self._faults = every(_MINUTE, self._check_faults)
        self._outages = every(_MINUTE, partial(check_outages, ledger, station))
        self._spare = every(_MINUTE, self._refresh_spare)
        self._overlap = every(_HOUR, pipeline.compare_sensors)
        self._pruning = every(_HOUR, self._prune)
        self._make_room = every(5 * _MINUTE, partial(make_room, pipeline, stopping))
        self._exports = every(station.export_seconds)
        self._next_round = every(_RETRY_SECONDS)  # postponed by a failure or a full disk
        self._products_overdue = every(_MAX_DEFERRAL_SECONDS)
        self._maintenance_overdue = every(_MAX_DEFERRAL_SECONDS)
        scheduler.postpone(self._products_overdue)
        scheduler.postpone(self._maintenance_overdue)

    def run(self) -> None:
        """Works until `stopping` returns True. It can be called again afterwards."""
        while not self._stopping():
            self._wakeup.clear()
            self._scheduler.poll()
            if self._scheduler.is_due(self._next_round):
                has_more = self._guarded_round()
                self._heartbeat.note(failure=self._failure, set_aside=self._pipeline.set_aside)
                self._scheduler.run_due(self._faults)  # even if the round failed or had to wait
                if has_more:
                    continue
            elif not self._failure:  # a loop that only fails must trip the watchdog
                self._beat(Activity.PAUSED)
            self._sleep()

    def close(self) -> None:
        self._watcher.stop()
        self._scheduler.shutdown()

    def _beat(self, activity: str) -> None:
        self._heartbeat.beat(activity, self._pipeline.backlog, self._pause.reason)

    def _sleep(self) -> None:
        """Sleeps only briefly, since a signal handler cannot safely set an event."""
        next_file = self._pipeline.inbox.seconds_to_next()
        self._wakeup.wait(min(next_file or 0.25, 0.25))
        time.sleep(0.01)  # a file that is being written sends a flood of events

    def _guarded_round(self) -> bool:
        try:
            with locks.writing(self._station.data, wait=False) as held:
                if not held:
                    self._beat(Activity.WAITING)
                    self._may_have_stale = True  # the other command may leave stale marks
                has_more = held and self._round_or_pause()
        except Exception as error:
            self._fail(error)
            return False
        self._failure = None
        return has_more

    def _fail(self, error: Exception) -> None:
        """Raises if the ledger is damaged. Any other failure is logged once and retried."""
        if isinstance(error, LedgerUnusable):
            raise error
        with suppress(sqlite3.Error):
            self._pipeline.ledger.blame(error)
        self._failure, self._may_have_stale = log_failure(error, self._failure), True
        # If one of these failed, a round without it would succeed and hide the failure.
        self._scheduler.make_due(self._outages, self._spare, self._pruning)
        self._scheduler.postpone(self._next_round, _RETRY_SECONDS)

    def _round_or_pause(self) -> bool:
        started = time.monotonic()
        try:
            has_more = self._round()
        except Exception as error:
            if not (cause := disk_full_cause(error)):
                raise
        else:
            if not self._stopping():  # a round that was cut short proves nothing
                self._pause.end()
            if not has_more:
                self._beat(Activity.IDLE)
            return has_more
        # An attempt that reads a large file only to fail is not made again at once.
        rest = min(_PAUSE_SECONDS + time.monotonic() - started, _MAX_DEFERRAL_SECONDS)
        self._pause.begin(cause)
        self._beat(Activity.PAUSED)
        if self._prepared:
            self._scheduler.run_due(self._make_room)
        self._scheduler.make_due(self._exports)
        self._scheduler.postpone(self._next_round, rest)
        return False

    def _round(self) -> bool:
        """Does what is due, and returns True if there may be more."""
        pipeline, scheduler = self._pipeline, self._scheduler
        pipeline.ledger.require_in_place()
        if not self._prepared:
            pipeline.prepare()
            self._prepared = True
        if self._clock.follow(pipeline.ledger):
            scheduler.make_due(self._scan, self._outages, self._faults)
        scheduler.run_due(self._summary, self._scan, self._records)
        pipeline.inbox.look_at(self._watcher.hints())
        self._heartbeat.note(backlog=pipeline.backlog)
        require_room(self._station)
        if pipeline.read_batch(self._must_stop_reading):
            self._may_have_stale = True
            if any(in_outage(pipeline.ledger, name) for name in pipeline.sites):
                scheduler.make_due(self._outages)
        is_overdue = scheduler.is_due(self._products_overdue)
        if pipeline.inbox.settled() and not is_overdue:
            return True
        if not self._compute(self._stopping if is_overdue else self._has_more_urgent_work):
            return True
        scheduler.postpone(self._products_overdue)
        return self._maintain()

    def _compute(self, interrupted: Callable[[], bool]) -> bool:
        """Updates the products that are due, and returns False if it was interrupted."""
        engine, scheduler = self._pipeline.engine, self._scheduler
        if any(failures.any_due() for failures in engine.failures.values()):
            scheduler.make_due(self._exports, self._faults)
        if not (self._may_have_stale or scheduler.is_due(self._exports)):
            return True
        if not engine.update(scheduled=False, interrupted=interrupted):
            return False
        started, self._may_have_stale = time.monotonic(), False
        if scheduler.is_due(self._exports):
            if not engine.update(scheduled=True, interrupted=interrupted):
                return False
            rest = min(_EXPORT_REST * (time.monotonic() - started), _MAX_DEFERRAL_SECONDS)
            scheduler.postpone(self._exports, max(self._station.export_seconds, rest))
        return True

    def _maintain(self) -> bool:
        """Runs the jobs that wait for an empty inbox, and returns True if they made work."""
        inbox, scheduler = self._pipeline.inbox, self._scheduler
        if inbox.backlog == inbox.put_off:
            scheduler.postpone(self._maintenance_overdue)
        elif not scheduler.is_due(self._maintenance_overdue):
            return False
        scheduler.run_due(self._outages, self._spare, self._overlap, self._pruning)
        return self._may_have_stale

    def _must_stop_reading(self) -> bool:
        require_room(self._station)  # one batch can be larger than the reserve
        return self._stopping()

    def _has_more_urgent_work(self) -> bool:
        self._pipeline.inbox.look_at(self._watcher.hints())
        return self._stopping() or bool(self._pipeline.inbox.settled())

    def _scan_inbox(self) -> None:
        if not self._station.polling:
            self._watcher.keep_watching()
        started = time.thread_time()
        self._pipeline.inbox.scan()
        self._pipeline.inbox.wake_companions()
        affordable = round((time.thread_time() - started) / _SCAN_SHARE)
        self._scheduler.postpone(self._scan, max(self._station.scan_seconds, affordable))

    def _follow_records(self) -> None:
        try:
            if self._pipeline.follow_records():
                self._may_have_stale = True
                self._heartbeat.note(records_error=None)
        except UserError as error:
            action = "mend it; until then the records from before go on"
            log.error("records not read", cause=str(error), action=action)
            self._heartbeat.note(records_error=" ".join(str(error).split()))
        except Exception:
            self._prepared = False  # The next round then takes up what was read.
            raise

    def _check_faults(self) -> None:
        try:
            with suppress(OSError, sqlite3.OperationalError):  # the round itself reports these
                check_faults(self._pipeline.ledger, self._station)
        except Exception as error:
            self._fail(error)

    def _refresh_spare(self) -> None:
        if not spare_is_fresh(self._station.data):
            self._pipeline.keep_spare()

    def _prune(self) -> None:
        self._pipeline.prune()
        self._may_have_stale = True
