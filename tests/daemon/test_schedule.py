"""The scheduler under a wall clock that the test sets."""

import logging
import threading
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from canewatch.daemon.schedule import Scheduler

YEAR = 365 * 86_400


@pytest.fixture
def scheduler():
    yield (scheduler := Scheduler())
    scheduler.shutdown()


@pytest.fixture
def runs_at(scheduler, monkeypatch):
    """Returns how often a job of every 10 seconds runs at each of these readings of the clock."""
    clock, runs = SimpleNamespace(seconds=0), []
    clock.now = lambda _: datetime(2030, 1, 1, tzinfo=UTC) + timedelta(seconds=clock.seconds)
    for module in ("apscheduler.schedulers.base", "canewatch.daemon.schedule"):
        monkeypatch.setattr(f"{module}.datetime", clock)
    job = scheduler.every(10, lambda: runs.append(threading.current_thread()))

    def runs_at(*readings):
        counts = []
        for clock.seconds in readings:
            runs.clear()
            for _ in range(3):
                scheduler.poll()
                scheduler.run_due(job)
            assert set(runs) <= {threading.current_thread()}
            counts.append(len(runs))
        return counts

    runs_at.job = job
    return runs_at


def test_a_job_runs_at_the_start_and_then_at_its_interval(runs_at):
    assert runs_at(0, 9, 10, 19, 20) == [1, 0, 1, 0, 1]


@pytest.mark.parametrize("step", [100 * YEAR, 95, -1, -1800, -50 * YEAR])
def test_after_a_step_a_job_runs_once_and_keeps_its_interval(runs_at, step):
    assert runs_at(0, step, step + 9, step + 10) == [1, 1, 0, 1]


def test_a_step_ahead_that_is_taken_back_stops_nothing(runs_at):
    assert runs_at(0, YEAR, 5, 14, 15) == [1, 1, 1, 0, 1]


def test_a_job_can_be_postponed_or_made_due(scheduler, runs_at):
    scheduler.postpone(runs_at.job, 60)
    assert runs_at(0, 59, 60, 61) == [0, 0, 1, 0]
    scheduler.make_due(runs_at.job)
    assert runs_at(62, 121, 122) == [1, 0, 1]


def test_an_error_reaches_the_loop_and_later_jobs_stay_due(scheduler, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    runs = []
    jobs = scheduler.every(60, lambda: 1 / 0), scheduler.every(60, lambda: runs.append(1))
    scheduler.poll()
    with pytest.raises(ZeroDivisionError):
        scheduler.run_due(*jobs)
    assert runs == []
    scheduler.run_due(*jobs)
    assert (runs, caplog.text, capsys.readouterr().err) == ([1], "", "")


def test_an_interval_of_almost_nothing_does_not_hang(scheduler, runs_at):
    scheduler.postpone(runs_at.job, 1e-9)
    assert runs_at(1, 2) == [1, 1]
