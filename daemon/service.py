"""The daemon's loop."""

import threading
import time
from collections.abc import Callable

from ..store import locks
from .log import log
from .pipeline import Pipeline
from .schedule import Schedule
from .watcher import Watcher

# A scan of a very full inbox is spaced out to cost no more than this share of a core.
_SCAN_SHARE = 0.004
# Arrivals go before products, but a backlog that never ends must not starve them.
_MAX_DEFERRAL_SECONDS = 600
_EXPORT_REST = 2  # times as long as exports took, so that heavy ones gather several scenes
_RETRY_SECONDS = 10


class Service:
    def __init__(self, pipeline: Pipeline, stopping: Callable[[], bool]) -> None:
        self._pipeline, self._stopping = pipeline, stopping
        self._station = station = pipeline.station
        self._wakeup = threading.Event()
        self._watcher = Watcher(station.inbox, self._wakeup.set)
        intervals = {"scan": station.scan_seconds, "export": station.export_seconds}
        self._schedule = Schedule(intervals, self._wakeup.set)
        self._products_due = self._exports_due = True
        self._caught_up = time.monotonic()
        self._resume_at = self._exports_rest_until = 0.0

    def run(self) -> None:
        log.info("started", inbox=str(self._station.inbox), data=str(self._station.data))
        try:
            while not self._stopping():
                self._wakeup.clear()
                if time.monotonic() < self._resume_at or not self._guarded_round():
                    self._sleep()
        finally:
            self._schedule.stop()
            self._watcher.stop()
        log.info("stopped")

    def _sleep(self) -> None:
        """In short steps, since a signal handler cannot safely set an event."""
        next_file = self._pipeline.inbox.seconds_to_next()
        self._wakeup.wait(min(next_file or 0.25, 0.25))
        time.sleep(0.01)  # a file that is being written sends a storm of events

    def _guarded_round(self) -> bool:
        try:
            with locks.writing(self._station.data, wait=False) as held:
                return held and self._round()
        except Exception:
            action = "nothing is lost, and the work is tried again; report this if it stays"
            log.exception("work failed", action=action)
            self._resume_at = time.monotonic() + _RETRY_SECONDS
            return False

    def _round(self) -> bool:
        """Do what is due. True if there may be more."""
        pipeline = self._pipeline
        if self._schedule.take("scan"):
            self._scan()
        if time.monotonic() >= self._exports_rest_until:
            self._exports_due |= self._schedule.take("export")
        pipeline.inbox.look_at(self._watcher.hints())
        if pipeline.read_batch(self._stopping):
            self._products_due = True
        overdue = time.monotonic() - self._caught_up > _MAX_DEFERRAL_SECONDS
        if pipeline.inbox.settled() and not overdue:
            return True
        if self._products_due or self._exports_due:
            interrupted = self._stopping if overdue else self._has_more_urgent_work
            if not pipeline.engine.update(scheduled=False, interrupted=interrupted):
                return True
            started, self._products_due = time.monotonic(), False
            if self._exports_due:
                if not pipeline.engine.update(scheduled=True, interrupted=interrupted):
                    return True
                rest = min(_EXPORT_REST * (time.monotonic() - started), _MAX_DEFERRAL_SECONDS)
                self._exports_due, self._exports_rest_until = False, time.monotonic() + rest
        self._caught_up = time.monotonic()
        return False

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
