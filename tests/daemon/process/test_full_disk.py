import resource
import sqlite3
import subprocess
from contextlib import closing, suppress

import pytest

from canewatch.config.station import load_station
from canewatch.daemon.intake import staging
from canewatch.daemon.process.disk import DiskFull, disk_full_cause
from canewatch.store.heartbeat import read_heartbeat
from support import faulty_reader
from support.files import mod09gq, on
from support.station import TrialStation, eventually

PAUSED, RESUMED = "ingestion is paused", "ingestion has resumed"
QUICK = "min_free_megabytes = 0\nexport_seconds = 0.2\nworkers = 1"


@pytest.fixture
def small_disk(station):
    station.data.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", station.data]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    yield station.data
    subprocess.run(["umount", "--lazy", station.data], check=True)


def paused(station):
    return (beat := read_heartbeat(station.data)) and beat.paused


def assert_as_if_nothing_happened(station, files):
    eventually(lambda: RESUMED in station.log.read_text() and station.caught_up(files))
    assert station.log.read_text().count(PAUSED) == 1
    assert "rejected" not in station.log.read_text()
    clean = TrialStation(station.folder / "clean", station.readers)
    for path in station.inbox.iterdir():
        (clean.inbox / path.name).write_bytes(path.read_bytes())
    clean.run()
    assert station.stored() == clean.stored()


def test_a_disk_that_is_full_at_the_start_pauses_until_it_has_room(station, small_disk):
    station.configure(top=QUICK)
    mod09gq(station.inbox, on(100), 0.8)
    station.run()
    with suppress(OSError):
        (small_disk / "ballast").write_bytes(bytes(2**24))
    mod09gq(station.inbox, on(114), 0.3)
    once = station.command("run", "--once")
    assert (once.code, "the disk is full" in once.err) == (1, True)
    with station.daemon():
        eventually(lambda: PAUSED in station.log.read_text())
        (small_disk / "ballast").unlink()
        assert_as_if_nothing_happened(station, 2)


@pytest.mark.parametrize("log_bytes", [0, 8192], ids=["the ledger", "the log too"])
def test_writes_that_are_refused_pause_a_running_daemon(station, log_bytes):
    station.configure(top=QUICK)
    station.log.write_text("\n" * log_bytes)
    with station.daemon() as daemon:
        eventually(lambda: (beat := read_heartbeat(station.data)) and beat.activity == "idle")
        before = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (4096, before[1]))
        mod09gq(station.folder, on(100), 0.8)
        for path in station.folder.glob("*.hdf"):
            path.rename(station.inbox / path.name)
        eventually(lambda: paused(station))
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, before)
        assert_as_if_nothing_happened(station, 1)


def test_one_run_below_the_reserve_exits_1_and_reads_nothing(station):
    station.configure(top="min_free_megabytes = 1e12")
    mod09gq(station.inbox, on(100), 0.5)
    outcome = station.command("run", "--once")
    assert outcome.code == 1
    assert "the disk is full" in outcome.err
    assert "min_free_megabytes" in outcome.err
    assert not station.caught_up(1)


def test_a_library_that_finds_no_room_does_not_get_the_file_rejected(station, monkeypatch):
    monkeypatch.setattr(staging, "open_scenes", faulty_reader.on_a_full_disk)
    settings, path = load_station(station.file), mod09gq(station.inbox, on(100), 0.5)
    with pytest.raises(DiskFull):
        staging.stage(staging.Request(path, "t", station.data, settings.streams, settings.limits))


def test_a_full_database_is_a_full_disk_and_a_missing_file_is_not():
    with closing(sqlite3.connect(":memory:")) as database, pytest.raises(sqlite3.Error) as full:
        database.executescript("PRAGMA max_page_count = 1; CREATE TABLE t (x)")
    assert disk_full_cause(full.value)
    assert not disk_full_cause(FileNotFoundError(2, "No such file"))
