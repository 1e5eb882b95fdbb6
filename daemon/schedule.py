"""Timers. They only raise flags; the daemon's one loop does the work, from the ledger's marks."""

import logging
from collections.abc import Callable
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler


class Schedule:
    """Every job is due at the start, so one missed while the daemon was down runs once."""

    def __init__(self, seconds: dict[str, float], wake: Callable[[], None]) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._due, self._wake, self._seconds = set(seconds), wake, dict(seconds)
        defaults = {"coalesce": True, "misfire_grace_time": None}
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
        for job, interval in seconds.items():
            self._scheduler.add_job(self.make_due, "interval", [job], id=job, seconds=interval)
        self._scheduler.start()

    def make_due(self, job: str) -> None:
        self._due.add(job)
        self._wake()

    def take(self, job: str) -> bool:
        due = job in self._due
        if due:
            self._due.discard(job)
        return due

    def set_interval(self, job: str, seconds: float) -> None:
        if seconds != self._seconds[job]:
            self._seconds[job] = seconds
            self._scheduler.reschedule_job(job, trigger="interval", seconds=seconds)

    def stop(self) -> None:
        self._scheduler.shutdown()
