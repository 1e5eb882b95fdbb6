import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from canewatch.daemon.alerts.lines import raise_notice
from canewatch.processors.versions import Condition
from canewatch.store import locks
from canewatch.store.heartbeat import Heartbeat, write_heartbeat
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Progress
from support.files import mod09ga, mod09gq, on


@contextmanager
def beating(station, paused=None):
    with locks.owning(station.data, "run"):
        write_heartbeat(station.data, Heartbeat(time.monotonic(), "reading", 4, paused))
        yield


def check(station):
    outcome = station.command("status", "--check")
    assert outcome.out.count("\n") == 1
    return outcome.code, outcome.out


def test_the_daemons_state_sets_the_exit_code(station, monkeypatch):
    assert check(station)[0] == 2
    assert "unknown" in station.command("status").out
    with beating(station):
        assert check(station) == (0, "OK: the daemon is alive\n")
        assert station.status()["backlog"] == {"files": 4, "exact": True}
        stepped, later = time.time() + 3600, time.monotonic() + 3600
        with monkeypatch.context() as clock:
            clock.setattr(time, "time", lambda: stepped)
            assert check(station)[0] == 0
            clock.setattr(time, "monotonic", lambda: later)
            code, line = check(station)
        assert (code, "stuck" in line) == (2, True)
    with beating(station, "a backup runs"):
        assert check(station) == (1, "WARNING: the daemon is paused: a backup runs\n")


def test_an_earlier_runs_heartbeat_does_not_make_a_rebuild_stuck(station):
    with locks.owning(station.data, "run"):
        write_heartbeat(station.data, Heartbeat(0, "reading", 4))
    with locks.owning(station.data, "rebuild"):
        assert station.status()["daemon"]["state"] == "busy"


def test_a_station_without_its_inbox_is_not_well(station):
    station.inbox.rmdir()
    with beating(station):
        code, line = check(station)
    assert (code, f"{station.inbox}: No such file" in line) == (2, True)


def test_the_harvest_is_told_without_reading_the_zones(station):
    mod09gq(station.inbox, on(100), 0.8)
    mod09gq(station.inbox, on(114), 0.2)
    station.run()
    season = station.products / "harvest/2020"
    harvest = station.status()["streams"]["cane"]["harvest"]
    assert harvest["harvested_ha"]["mvc"] > 0
    (season / "area.csv").write_text("unread")
    assert station.status()["streams"]["cane"]["harvest"] == harvest


def test_a_full_disk_or_an_unreadable_ledger_is_critical(station):
    station.configure(top="min_free_megabytes = 1e12")
    with beating(station):
        code, line = check(station)
    assert (code, "disk is full" in line) == (2, True)
    (station.data / "ledger.sqlite").write_bytes(b"rubbish" * 999)
    code, line = check(station)
    assert (code, "cannot be read" in line) == (2, True)


def test_gaps_flags_progress_and_troubles_are_told(station):
    for day, ndvi in {90: 0.8, 100: 0.8, 101: 0.8, 115: 0.2, 117: 0.2}.items():
        mod09gq(station.inbox, on(day), ndvi)
    mod09ga(station.inbox, on(100), 0.8)
    station.run()
    mod09gq(station.inbox, on(118), 0.2)
    report = station.status()
    cane = report["streams"]["cane"]
    assert report["backlog"] == {"files": 1, "exact": True}
    assert report["disk"]["days_left"] > 0
    assert (len(cane["missing_days"]), cane["without_cloud_flags"]) == (23, 4)
    assert cane["harvest"]["harvested_ha"]["mvc"] == pytest.approx(cane["harvest"]["crop_ha"])

    with Ledger(station.data) as ledger:
        ledger.streams.update("cane", outage={"last_received": 0}, late_scenes=2)
        ledger.products.freeze("cane", "harvest_periods", 2019)
        lost = ledger.scenes.in_condition("cane", Condition.KEPT)[0]
        ledger.scenes.set_condition("cane", lost.scene.identity.key, Condition.DAMAGED)
        ledger.alerts.set_progress("mill", Progress(ledger.alerts.last_number(), 1, 0, "no\x1b[2J"))
        raise_notice(ledger, station.data, "outage", "cane", "quiet")
    with beating(station):
        assert check(station)[0] == 1
        text = station.command("status").out
    told = ("stopped coming", "frozen: 2019", "late: 2", lost.file, "1 alert cannot reach mill")
    assert [words for words in told if words not in text] == []
    assert f"{on(91)} to {on(99)}" in text
    assert "\x1b" not in text


def test_the_walk_of_the_inbox_ends_even_in_a_loop(station, monkeypatch):
    monkeypatch.setattr("canewatch.daemon.monitoring.status.report._INBOX_ENTRIES_WALKED", 5)
    (station.inbox / "loop").symlink_to(station.inbox)
    for number in range(9):
        (station.inbox / f"{number}.hdf").touch()
    assert "at least" in station.command("status").out


def test_nothing_heavy_is_imported(station):
    command = [sys.executable, "-P", "-X", "importtime", "-m", "canewatch.daemon", "status"]
    done = subprocess.run(
        [*command, "-c", station.file], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numba", "zarr", "matplotlib", "scipy", "pystac", "jinja2"}
