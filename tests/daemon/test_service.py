import os
import shutil
import signal
import socket
import subprocess
import threading
import time
import uuid
from contextlib import closing, contextmanager, suppress

import pytest

from canewatch.daemon.process.disk import DiskPause
from canewatch.daemon.process.heartbeat import HeartbeatReporter, notify
from canewatch.daemon.service import Service
from canewatch.store import locks
from canewatch.store.heartbeat import read_heartbeat
from support.files import mod09gq, on
from support.project import ROOT
from support.station import eventually

UNIT = ROOT / "systemd" / "canewatch.service"


@contextmanager
def manager(monkeypatch, address=None):
    """The lines that arrive at a socket like systemd's."""
    address, lines, done = address or f"@canewatch-{uuid.uuid4().hex}", [], threading.Event()
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", "400000")

    def listen():
        while not done.is_set():
            with suppress(TimeoutError):
                lines.extend(listener.recv(4096).decode().splitlines())

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address.replace("@", "\0"))
        listener.settimeout(0.05)
        thread = threading.Thread(target=listen)
        thread.start()
        try:
            yield lines
        finally:
            done.set()
            thread.join()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
@pytest.mark.parametrize("check", ["verify", "security --offline=true --threshold=20"])
@pytest.mark.parametrize("unit", [UNIT, UNIT.with_stem("canewatch-fetch")])
def test_systemd_accepts_the_unit(check, unit):
    timers = list(unit.parent.glob(f"{unit.stem}.timer")) if check == "verify" else []
    command = ["systemd-analyze", *check.split(), unit, *timers]
    outcome = subprocess.run(command, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome
    assert unit.stem not in outcome.stderr


def test_a_socket_may_be_a_path_and_a_status_stays_one_line(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with manager(monkeypatch, "notify") as lines:
        notify(STATUS="one\nREADY=1")
        assert eventually(lambda: lines) == ["STATUS=one READY=1"]
    notify(READY=1)  # to nobody


def test_a_life_under_systemd(station, monkeypatch):
    mod09gq(station.inbox, on(100), 0.8)
    mod09gq(station.inbox, on(114), 0.5)
    with manager(monkeypatch) as lines, station.daemon() as daemon:
        eventually(lambda: "STATUS=idle" in lines and station.caught_up(2))
        assert {"READY=1", "WATCHDOG=1"} <= set(lines)
        assert station.map("harvest/2020/period_mvc.tif").all()

        def reload():
            lines.clear()
            daemon.send_signal(signal.SIGHUP)
            eventually(lambda: "READY=1" in lines)
            stamp = lines[lines.index("RELOADING=1") + 1].removeprefix("MONOTONIC_USEC=")
            assert 0 < int(stamp) <= time.monotonic_ns() // 1000

        for refused in ("not toml", "block_size = 4"):
            station.configure(refused)
            reload()
        assert station.log.read_text().count("settings not reloaded") == 2
        warning = eventually(lambda: station.status()["problems"])[0]["reason"]
        assert "the old settings go on" in warning
        station.configure("harvest.threshold = 0.5", top="export_seconds = 0.2\nworkers = 1")
        with locks.writing(station.data):
            reload()
            eventually(lambda: read_heartbeat(station.data).activity.startswith("waiting"))
            assert "WATCHDOG=1" in lines
        eventually(lambda: not station.map("harvest/2020/period_mvc.tif").any())
        eventually(lambda: station.status()["health"] == "ok")
        daemon.terminate()
        assert daemon.wait(60) == 0
        eventually(lambda: "STOPPING=1" in lines)


def test_the_heartbeat_thread_does_not_hide_a_hang(monkeypatch, tmp_path):
    monkeypatch.setattr("canewatch.daemon.process.heartbeat._REPORT_SECONDS", 0.01)
    with manager(monkeypatch) as lines:
        heartbeat = HeartbeatReporter()
        heartbeat.beat("reading files", 3)
        with heartbeat.reporting(tmp_path):
            first = eventually(lambda: read_heartbeat(tmp_path))
            for _ in range(5):
                (tmp_path / "heartbeat.json").unlink()
                assert eventually(lambda: read_heartbeat(tmp_path)) == first
        eventually(lambda: "STATUS=reading files; files to read: 3" in lines)
    assert lines.count("WATCHDOG=1") == 1


@pytest.mark.parametrize(("reserve", "read"), [(0, 1), (1e12, 0)])
def test_it_prunes_once_caught_up_and_while_paused(station, reserve, read):
    station.configure(top=f"min_free_megabytes = {reserve}")
    mod09gq(station.inbox, on(100), 0.5)
    with station.pipeline() as pipeline:
        pruned = []
        pipeline.prune = lambda: pruned.append(pipeline.ledger.files.counts()["ingested"])
        with closing(
            Service(pipeline, lambda: bool(pruned), HeartbeatReporter(), DiskPause())
        ) as service:
            service.run()
    assert pruned == [read]


_FAILING_LEDGER = """import functools, os, sqlite3
class Connection(sqlite3.Connection):
    def execute(self, sql, *values):
        if sql.startswith("DELETE FROM receivers") and os.path.exists({!r}):
            raise sqlite3.OperationalError("disk I/O error")
        return super().execute(sql, *values)
sqlite3.connect = functools.partial(sqlite3.connect, factory=Connection)
"""


@pytest.mark.parametrize("at_a_reload", [False, True])
def test_a_started_daemon_outlives_a_disk_error_between_rounds(
    station, tmp_path, monkeypatch, at_a_reload
):
    (folder := tmp_path / "faults").mkdir()
    fault = folder / "failing"
    (folder / "sitecustomize.py").write_text(_FAILING_LEDGER.format(str(fault)))
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    mod09gq(station.inbox, on(100), 0.5)
    if not at_a_reload:
        fault.touch()
    with station.daemon() as daemon:
        if at_a_reload:
            eventually(lambda: station.caught_up(1))
            fault.touch()
            daemon.send_signal(signal.SIGHUP)
        eventually(lambda: station.log.read_text().count(" started ") > 2 or daemon.poll())
        assert daemon.poll() is None
        fault.unlink()
        mod09gq(station.inbox, on(101), 0.5)
        eventually(lambda: station.caught_up(2))
        daemon.terminate()
        assert daemon.wait(60) == 0
    (told,) = (line for line in station.log.read_text().splitlines() if "work failed" in line)
    assert "disk I/O error" in told
