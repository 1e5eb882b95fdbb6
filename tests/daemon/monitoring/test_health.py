"""A station at which nothing can arrive or advance is never OK, and says so in an alert."""

import re
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from canewatch.config.station import load_station
from canewatch.daemon.alerts.lines import raise_notice
from canewatch.daemon.monitoring.notices import check_faults
from canewatch.store import locks
from canewatch.store.heartbeat import Heartbeat, write_heartbeat
from canewatch.store.ledger import Ledger
from canewatch.web.metrics import metrics
from support.alerts import journal
from support.files import GRID, on, raster
from support.project import ROOT
from support.seasons import SOURCES, scene, season
from support.station import eventually

RULES = ROOT / "prometheus/canewatch.rules.yml"


def problems(station):
    return [
        each["reason"]
        for each in station.status()["problems"]
        if "not running" not in each["reason"]
    ]


def notices(station):
    with Ledger(station.data) as ledger:
        check_faults(ledger, load_station(station.file))
    return [(line["kind"], line["message"]) for line in journal(station) if line["message"]]


@pytest.mark.parametrize(
    ("name", "shift", "words"),
    [("20200409.tif", 1e6, "off its grid"), ("x.tif", 0, "unknown names")],
)
def test_a_stream_that_takes_none_of_the_files_is_not_well(station, name, shift, words):
    station.configure(SOURCES)
    raster(station.inbox / name, [0.5] * 64, replace(GRID, x0=GRID.x0 + shift))
    station.run()
    assert [words in each for each in problems(station)] == [True]
    assert re.search(rf"^Ignored +{name}: it", station.command("status").out, re.MULTILINE)
    scene(station, on(120), 0.5)
    station.run()
    assert problems(station) == []


def test_a_stream_that_never_gets_a_file_is_not_well_for_ever(station, clock):
    station.run()
    assert problems(station) == []
    clock.days = 4
    assert ["has had no scene" in each for each in problems(station)] == [True]


def test_a_command_that_keeps_the_lock_is_named(station, monkeypatch):
    station.configure(SOURCES)
    with station.daemon():
        eventually(lambda: station.status()["health"] == "ok")
        with locks.writing(station.data, "verify"):
            [reason] = eventually(lambda: problems(station))
            assert "for canewatch verify, pid" in reason
            with monkeypatch.context() as later:
                later.setattr(time, "monotonic", lambda real=time.monotonic: real() + 1000)
                assert station.command("status", "--check").code == 2
        eventually(lambda: station.status()["health"] == "ok")


def test_a_round_that_keeps_failing_is_critical(station):
    station.configure(SOURCES)
    with station.daemon() as daemon:
        eventually(lambda: station.status()["health"] == "ok")
        (lock := station.data / "queue.lock").unlink()
        while not lock.is_dir():
            daemon.send_signal(signal.SIGSTOP)
            lock.unlink(missing_ok=True)
            lock.mkdir()
            daemon.send_signal(signal.SIGCONT)
        eventually(lambda: station.status()["daemon"]["state"] == "failing")
        check = station.command("status", "--check")
        assert (check.code, "queue.lock" in check.out) == (2, True)
        lock.rmdir()
        eventually(lambda: station.status()["health"] == "ok")


def test_a_failed_reload_becomes_an_alert_once_it_has_lasted(station, clock):
    station.run()
    beat = Heartbeat(time.monotonic(), "idle", 0, reload_error="cane.shp: is cut short")
    with locks.owning(station.data, "run"):
        write_heartbeat(station.data, beat)
        assert notices(station) == []
        clock.days = 0.05
        [(kind, message)] = notices(station)
        assert (kind, "cane.shp: is cut short" in message, len(notices(station))) == (
            "fault",
            True,
            1,
        )
        write_heartbeat(station.data, replace(beat, reload_error=None))
        assert [kind for kind, _ in notices(station)] == ["fault", "mended"]


def test_a_blocked_receiver_becomes_an_alert_for_the_others(station, webhook, clock, monkeypatch):
    monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{webhook.server_port}/")
    station.configure(top=webhook.table + 'notify_urls = { env = "NOTIFY" }')
    webhook.status = lambda body: 503 if body.startswith(b'{"alerts"') else 200
    station.command("run", "--once")
    with Ledger(station.data) as ledger:
        raise_notice(ledger, station.data, "outage", "cane", "quiet")
    for clock.days in (0, 0, 0.05):
        station.command("run", "--once")
    assert b"cannot reach webhook: HTTP 503" in webhook.accepted[-1]
    assert b'canewatch_receiver_failing{receiver="webhook"} 1.0' in metrics(station.status())


def test_the_rules_ask_only_for_metrics_that_are_served(station, webhook):
    station.configure(SOURCES, top=webhook.table)
    season(station)
    station.command("run", "--once")
    served = set(re.findall(r"^canewatch_\w+", metrics(station.status()).decode(), re.MULTILINE))
    asked = set(re.findall(r"canewatch_\w+", RULES.read_text()))
    assert len(asked) > 10
    assert asked - served == set()


def test_prometheus_accepts_the_rules(promtool):
    assert subprocess.run([promtool, "check", "rules", RULES]).returncode == 0


def test_the_hour_of_a_failing_disk_begins_when_it_has_under_three_days(
    station, clock, monkeypatch
):
    def with_room_for(days):
        free = load_station(station.file).min_free_megabytes * 2**20 + (days + 0.5) * growth
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free, total=free))
        return [kind for kind, _ in notices(station)]

    station.configure(SOURCES)
    for day in range(100, 108):
        scene(station, on(day), 0.8)
    station.run()
    growth = station.status()["disk"]["growth_bytes_per_day"]
    assert with_room_for(20) == []
    clock.days += 0.5
    assert with_room_for(2) == []
    clock.days += 0.05
    assert with_room_for(2) == with_room_for(20) == ["fault"]
    assert with_room_for(40) == ["fault", "mended"]


def test_prometheus_objects_only_to_the_name_that_the_manual_explains(promtool, station):
    station.configure(SOURCES)
    season(station)
    station.run()
    served = metrics(station.status())
    lint = subprocess.run([promtool, "check", "metrics"], input=served, capture_output=True)
    assert re.findall(rb"canewatch_\w+", lint.stderr) == [b"canewatch_missing_days"]
