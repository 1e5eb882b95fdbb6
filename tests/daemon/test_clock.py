"""A wall clock that is stepped under a running daemon, or was wrong in an earlier run."""

import json
import os
from datetime import date, timedelta
from functools import partial

import pytest

from canewatch.store.ledger import Ledger
from support.alerts import journal
from support.files import mod09gq, on
from support.station import eventually

DAY = 86_400
TIMERS_ONLY = "polling = true\nscan_seconds = 0.2\nexport_seconds = 0.2"
# The scheduler reads `datetime.now`, which does not go through `time.time`.
_SHIFTED = """import datetime, pathlib, sys, time, types
real = time.time
time.time = lambda: real() + float(pathlib.Path({!r}).read_text())
if "run" in sys.orig_argv:
    from apscheduler.schedulers import base
    from canewatch.daemon import schedule
    now = lambda zone: datetime.datetime.fromtimestamp(time.time(), zone)
    base.datetime = schedule.datetime = types.SimpleNamespace(now=now)
"""


@pytest.fixture
def set_clock(station, tmp_path):
    """Sets the clock of the daemon and its readers, but not of the readers that tests share."""
    (folder := tmp_path / "clock").mkdir()
    (folder / "sitecustomize.py").write_text(_SHIFTED.format(str(folder / "ahead")))
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    station.daemon = partial(station.daemon, env=os.environ | {"PYTHONPATH": path})

    def set_to(days_ahead):
        (folder / "next").write_text(str(days_ahead * DAY))
        (folder / "next").replace(folder / "ahead")

    set_to(0)
    return set_to


def kinds(station):
    return [line["kind"] for line in journal(station)]


def has_pruned_after_a_run(station):
    station.run()
    with Ledger(station.data) as ledger:
        return ledger.summary.has_pruned("cane")


def steps(station):
    return station.log.read_text().count("the clock was stepped")


def test_scans_and_exports_go_on_after_steps_in_both_directions(station, set_clock):
    station.configure(top=TIMERS_ONLY)
    mod09gq(station.inbox, on(100), 0.5)
    with station.daemon("--log-format", "json"):
        eventually(lambda: station.caught_up(1))
        # The second step, of half an hour, is too small to be logged.
        for files, (days, logged) in enumerate([(-3, 1), (-3.02, 1), (4000, 2), (0, 3)], start=2):
            set_clock(days)
            eventually(lambda logged=logged: steps(station) == logged)
            mod09gq(station.inbox, on(99 + files), ndvi := 0.4 + files / 10)
            eventually(lambda files=files: station.caught_up(files))
            assert station.map("latest.tif")[0, 0] == pytest.approx(ndvi, abs=0.001)
            assert station.status()["daemon"]["state"] == "alive"
    assert all("event" in json.loads(line) for line in station.log.read_text().splitlines())


def test_a_leap_ahead_prunes_nothing_and_its_outage_ends_with_it(station, set_clock):
    for day in (on(100), on(115), on(200, 2021)):
        mod09gq(station.inbox, day, 0.5)
    station.run()
    with station.daemon():
        eventually(lambda: station.status()["daemon"]["activity"] == "idle")
        set_clock(400)
        eventually(lambda: kinds(station) == ["outage"])
    with station.daemon():  # which prunes as it starts
        eventually(lambda: station.status()["daemon"]["activity"] == "idle")
        set_clock(0)
        eventually(lambda: kinds(station) == ["outage", "recovery"])
    assert "clock" in journal(station)[-1]["message"]
    with Ledger(station.data) as ledger:
        assert not ledger.summary.has_pruned("cane")


def test_a_scene_refused_by_a_slow_clock_is_taken_once_it_is_right(station, set_clock):
    set_clock(-30)
    mod09gq(station.inbox, date.today() - timedelta(2), 0.5)
    with station.daemon():
        eventually(lambda: station.status()["rejected"])
        set_clock(0)
        eventually(lambda: station.status()["scenes"]["ingested"])


def test_a_run_under_a_fast_clock_does_not_put_off_pruning_for_years(station, clock):
    for day in (*map(on, range(100, 200, 16)), on(200, 2021)):
        mod09gq(station.inbox, day, 0.5)
    for clock.wrong, clock.days, is_pruned in ((5000, 0, False), (0, 0, False), (0, 8, True)):
        assert has_pruned_after_a_run(station) == is_pruned
