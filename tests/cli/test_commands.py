import contextlib
import json
import os
import pty
import re
import shutil
import subprocess

import numpy as np
import pytest

from canewatch.config.station import load_station
from support.files import CLEAR, CLOUDY, GRID, mod09ga, mod09gq, on, raster
from support.station import COMMAND, canewatch


def polygons(path):
    lons, lats = GRID.lonlat(np.array([1.0, 1, 6, 6, 1]), np.array([1.0, 6, 6, 1, 1]))
    geometry = {"type": "Polygon", "coordinates": [np.column_stack([lons, lats]).tolist()]}
    feature = {"type": "Feature", "properties": {}, "geometry": geometry}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return path


@pytest.mark.parametrize("model", ["mask", "polygons", "granule", "nothing"])
def test_init_writes_a_station_that_runs(station, tmp_path, model):
    scene = mod09gq(tmp_path, on(100), 0.5)
    options = {
        "mask": ["--mask", raster(tmp_path / "cana ç.tif", np.ones(GRID.shape, np.uint8))],
        "polygons": ["--mask", polygons(tmp_path / "cane.geojson")],
        "granule": ["--scene", scene],
        "nothing": [],
    }[model]
    station.file.unlink()
    station.inbox.rmdir()
    assert canewatch("init", tmp_path, *options).code == 0
    grid = load_station(station.file).streams["cane"].grid
    if model == "nothing":
        assert grid.cell_at(-48.62, -21.0)
    else:
        assert grid.matches(GRID)
        shutil.copy(scene, station.inbox)
    assert station.command("run", "--once").code == 0
    if model != "nothing":
        assert station.composite("ndvi_max", on(97))[4, 4] == pytest.approx(0.5)


def test_init_leaves_a_station_file_alone(station):
    before = station.file.read_bytes()
    assert canewatch("init", station.folder).code == 2
    assert station.file.read_bytes() == before


@pytest.mark.parametrize("name", ["absent.tif", "notes.txt"])
def test_init_refuses_what_gives_no_grid(tmp_path, name):
    (tmp_path / "notes.txt").write_text("no grid")
    outcome = canewatch("init", tmp_path / "new", "--mask", tmp_path / name)
    assert outcome.code == 2
    assert name in outcome.err
    assert not (tmp_path / "new").exists()


def test_inspect_says_what_a_file_is_taken_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = mod09ga(tmp_path, on(100), 0.5, state=[[CLOUDY, CLEAR], [CLEAR, CLEAR]], prefix="MYD")
    outcome = canewatch("inspect", path.name)
    assert outcome.code == 0
    for fact in ("aqua", "2020-04-09", "4 x 4 cells of 463.313 m", "view_zenith", "75.00%"):
        assert fact in outcome.out


def test_inspect_says_why_a_file_is_not_taken(station):
    station.configure('platforms = ["terra"]')
    path = mod09gq(station.inbox, on(100), 0.5, prefix="MYD")
    outcome = station.command("inspect", path)
    assert outcome.code == 1
    assert "aqua is not among the stream's platforms" in outcome.out
    assert not station.data.exists()


def test_status_before_and_after_a_run_that_rejects_a_file(station):
    states = ("ingested", "waiting", "superseded", "ignored", "rejected")
    assert station.status()["scenes"] == dict.fromkeys(states, 0)
    assert not station.data.exists()
    mod09gq(station.inbox, on(100), 0.5)
    empty = mod09gq(station.inbox, on(101), 0.5)
    empty.write_bytes(b"")
    outcome = station.command("run", "--once")
    assert outcome.code == 0
    assert "\x1b" not in outcome.err
    assert station.status()["scenes"] == dict(zip(states, (1, 0, 0, 0, 1), strict=True))
    text = station.command("status").out
    for fact in ("not running", "terra 2020-04-09", f"{empty.name}: the file is empty"):
        assert fact in text


def test_run_once_shows_progress_on_a_terminal(station):
    mod09gq(station.inbox, on(100), 0.5)
    ours, theirs = pty.openpty()
    command, shown = [*COMMAND, "run", "--once", "-c", station.file], b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0
    assert b"reading files" in shown
    assert b"scene ingested" in shown


def test_the_demo_finds_the_simulated_harvest(tmp_path):
    outcome = canewatch("demo", tmp_path)
    picture = next(tmp_path.glob("data/cane/products/harvest/*/map.png"))
    assert outcome.code == 0
    assert str(picture) in outcome.out
    [(cut, shown)] = re.findall(r"(\d+) of \d+ were cut, and (\d+) shown so", outcome.out)
    assert 0.9 < int(shown) / int(cut) <= 1
