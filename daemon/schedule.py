"""Times the daemon's jobs with APScheduler, on the thread of the daemon's loop.

The ledger's connection and the engine belong to one thread, and most jobs must wait for the right
phase of a round. So the scheduler has no thread of its own. The loop polls it, and its executor
holds each job that has fallen due until the loop runs it.

APScheduler reads the wall clock, which may be stepped. `_Interval` deals with a step ahead, and
`Scheduler.poll` with a step back.
"""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.base import BaseExecutor
from apscheduler.job import Job
from apscheduler.schedulers.base import BaseScheduler
from apscheduler.triggers.base import BaseTrigger

from .process.log import silence

_LEAST_SECONDS = 0.001  # with an interval that rounds to zero, APScheduler would never return


class _Interval(BaseTrigger):
    """Counts from the present. `IntervalTrigger` would list every tick that a step has skipped."""

    def __init__(self, seconds: float) -> None:
        self.seconds = max(seconds, _LEAST_SECONDS)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> Any:
        return now + timedelta(seconds=self.seconds)


class _HoldingExecutor(BaseExecutor):
    def __init__(self) -> None:
        super().__init__()
        self.due = set[str]()  # job ids

    def _do_submit_job(self, job: Job, run_times: list[datetime]) -> None:
        self.due.add(job.id)
        self._run_job_success(job.id, [])


class Scheduler(BaseScheduler):
    def __init__(self) -> None:
        silence("apscheduler")
        self._held = _HoldingExecutor()
        super().__init__(executors={"default": self._held}, timezone=UTC)
        self.start()

    def wakeup(self) -> None:
        """Does nothing, since the loop polls several times a second."""

    def shutdown(self, wait: bool = True) -> None:
        super().shutdown(wait)

    def every(self, seconds: float, work: Callable[[], object] = lambda: None) -> Job:
        """Adds a job that is due at once, so that one missed during downtime runs once.

        A job without `work` is a timer, for use with `is_due` and `postpone`.
        """
        job = self.add_job(work, _Interval(seconds))
        self.make_due(job)
        return job

    def poll(self) -> None:
        """Finds the jobs that have fallen due."""
        now = datetime.now(UTC)
        for job in self.get_jobs():
            # A job can be more than its interval away only if the clock was stepped back.
            if job.next_run_time > job.trigger.get_next_fire_time(None, now):
                job.modify(next_run_time=now)
        self._process_jobs()

    def is_due(self, job: Job) -> bool:
        return job.id in self._held.due

    def make_due(self, *jobs: Job) -> None:
        self._held.due.update(job.id for job in jobs)

    def postpone(self, job: Job, seconds: float | None = None) -> None:
        """Starts a job's interval again from now. `seconds` replaces that interval."""
        self._held.due.discard(job.id)
        job.reschedule(job.trigger if seconds is None else _Interval(seconds))

    def run_due(self, *jobs: Job) -> None:
        """Runs those of these jobs that are due, in order. If one raises, the rest stay due."""
        for job in filter(self.is_due, jobs):
            self.postpone(job)
            job.func()
