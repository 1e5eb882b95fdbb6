"""Work that keeps failing is set aside, all else goes on, and everyone is told."""

import errno
import os
import signal
import urllib.error
import urllib.request
from dataclasses import replace
from pathlib import Path

import pytest

from canewatch.config.template import toml_grid
from canewatch.daemon.engine.table import PRODUCTS
from canewatch.daemon.process import retrying
from support.alerts import journal, told
from support.files import GRID, on
from support.seasons import DAYS, SOURCES, scene, season
from support.station import TrialStation, eventually

OTHER = f'[streams.other]\nsensor = "modis"\ngrid = {toml_grid(GRID)}\n{SOURCES}'
TWO_STREAMS = f"{SOURCES}block_size = 4\n{OTHER}"


def hectares(station, stream):
    return sum(line["area_ha"] or 0 for line in journal(station) if line["stream"] == stream)


def kinds(lines):
    return [line["kind"] for line in lines if line["message"]]


def block_with_a_folder(station, pattern="cane/cube.zarr/harvest/day/c/*/1/1"):
    [chunk] = station.data.glob(pattern)
    chunk.unlink()
    chunk.mkdir()
    return chunk


@pytest.fixture
def two(station):
    station.configure(TWO_STREAMS)
    season(station, days=DAYS[:6])
    station.run()
    return station


@pytest.fixture
def clean(tmp_path, readers):
    clean = TrialStation(tmp_path / "clean", readers)
    clean.configure(TWO_STREAMS)
    season(clean)
    clean.run()
    return clean


def test_one_chunk_stops_neither_its_stream_nor_another(two, clean, monkeypatch):
    monkeypatch.setattr(retrying, "_FIRST_SECONDS", 600)  # or a slow run makes a second attempt
    chunk = block_with_a_folder(two)
    season(two, days=DAYS[6:])
    for attempt in (1, 2, 3, 4):
        outcome = two.command("run", "--once")
        assert (outcome.code, "Traceback" in outcome.err) == (1, False)
        assert kinds(journal(two)) == ["fault"] * (attempt >= 3)
    assert hectares(two, "cane") == pytest.approx(0.75 * hectares(two, "other"), rel=0.01)
    assert hectares(two, "other") == pytest.approx(hectares(clean, "other"))
    assert f"{chunk}: Is a directory" in two.command("status").out
    found = two.command("verify")
    assert (found.code, str(chunk) in found.out) == (1, True)
    chunk.rmdir()
    assert two.command("run", "--once").code == 0
    assert two.stored() == clean.stored()
    assert hectares(two, "cane") == pytest.approx(hectares(clean, "cane"), abs=0.05)
    assert kinds(journal(two)) == ["fault", "mended"]


def test_a_product_that_raises_is_set_aside_with_its_traceback(two, clean, monkeypatch):
    season(two, days=DAYS[6:])
    with monkeypatch.context() as broken:
        broken.setitem(PRODUCTS, "daily", replace(PRODUCTS["daily"], compute=lambda job: 1 / 0))
        outcome = two.command("run", "--once")
    assert (outcome.code, outcome.err.count("Traceback")) == (1, 2)  # one for each stream
    assert hectares(two, "other") == pytest.approx(hectares(clean, "other"))
    two.run()
    assert two.stored() == clean.stored()


def test_a_scene_that_cannot_be_read_just_now_is_not_given_up(two, clean, monkeypatch):
    def failing(path, read=Path.read_bytes):
        if "cane/scenes/2020/2020-04-09" in str(path):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read(path)

    season(two, days=DAYS[6:])
    with monkeypatch.context() as disk:
        disk.setattr(Path, "read_bytes", failing)
        assert two.command("rebuild").code == 1
    (two.inbox / "20200409.tif").touch()
    two.run()
    assert two.stored() == clean.stored()


@pytest.mark.parametrize("blocked", ["cane/scenes/2021", "cane/scratch"])
def test_a_stream_that_cannot_store_does_not_keep_a_file_from_another(two, blocked):
    with two.pipeline() as pipeline:
        (two.data / blocked).touch()
        scene(two, on(100, 2021), 0.8)
        pipeline.run_once()
        assert pipeline.inbox.put_off == 1
    report = two.status()
    assert [max(each["newest"].values())[:4] for each in report["streams"].values()] == [
        "2020",
        "2021",
    ]
    assert any("1 file cannot be taken in" in each["reason"] for each in report["problems"])
    (two.data / blocked).unlink()
    two.run()
    assert (two.status()["scenes"]["ingested"], two.command("verify").code) == (7, 0)


def test_alerts_are_sent_though_their_file_cannot_be_written(station, webhook):
    station.configure(SOURCES, top=webhook.table + "backfill_days = 99999")
    (station.data / "alerts.jsonl").mkdir(parents=True)
    season(station)
    assert station.command("run", "--once").code == 1
    assert (len(told(webhook)), station.map("harvest/2020/day.tif").all()) == (2, True)
    (station.data / "alerts.jsonl").rmdir()
    assert station.command("run", "--once").code == 0
    assert journal(station) == told(webhook)


def test_a_daemon_shows_a_failing_cell_and_mends_by_itself(two, webhook):
    def get(path):
        port = two.log.read_text().rpartition("url=http://127.0.0.1:")[2].split("/")[0].split()[0]
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}") as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as answer:
            with answer:
                return answer.code, answer.read().decode()
        except OSError:  # the server starts anew at a reload
            return None

    two.configure(TWO_STREAMS, top=f"{webhook.table}[http]\nport = 0")
    chunk = block_with_a_folder(two)
    season(two, days=DAYS[6:])
    two.command("run", "--once")
    with two.daemon() as daemon:
        eventually(lambda: kinds(told(webhook)) == ["fault"])
        eventually(lambda: get("/healthz") == (503, "failing\n"))
        assert two.command("status", "--check").code == 2
        assert "Is a directory" in get("/")[1]
        assert 'canewatch_failing_cells{stream="other"} 0.0' in get("/metrics")[1]
        assert 'canewatch_failing_cells{stream="cane"} 0.0' not in get("/metrics")[1]
        chunk.rmdir()
        daemon.send_signal(signal.SIGHUP)  # which spares the test the rest of the pause
        eventually(lambda: get("/healthz") == (200, "alive\n"))
        eventually(lambda: kinds(told(webhook)) == ["fault", "mended"])
