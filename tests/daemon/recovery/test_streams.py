"""Renaming, retiring and replacing a stream."""

import json
import shutil
from datetime import date, timedelta

import pytest

from canewatch.config.template import toml_grid
from canewatch.processors.grid import Window
from support.alerts import journal
from support.files import GRID, on
from support.seasons import SOURCES, empty_inbox, freeze_2020, scene, season

SMALLER = GRID.crop(Window(0, 0, 6, 6))
ALL_YEAR = "harvest = { first_day = 1, last_day = 366 }\n"


def write_streams(station, **streams):
    tables = (
        f'[streams.{name}]\nsensor = "modis"\ngrid = {toml_grid(grid)}\n{SOURCES}{ALL_YEAR}{more}\n'
        for name, (grid, more) in streams.items()
    )
    station.file.write_text(
        'inbox = "inbox"\ndata = "data"\nsettle_seconds = 0\n' + "".join(tables)
    )


def rename_in_file(station):
    station.file.write_text(station.file.read_text().replace("streams.cane", "streams.cana"))


@pytest.mark.parametrize("moved_by_hand", [False, True])
def test_a_renamed_stream_keeps_all_and_repeats_nothing(station, clock, moved_by_hand):
    stored, alerts = freeze_2020(station, clock).stored(), journal(station)
    assert "first change" in station.command("rename", "cane", "cana").err
    rename_in_file(station)
    if moved_by_hand:
        (station.data / "cane").rename(station.data / "cana")
    refusal = station.command("run", "--once")
    assert (refusal.code, "canewatch rename cane cana" in refusal.err) == (2, True)
    commands = ("rename cane cana", "run --once", "verify")
    assert [station.command(*command.split()).code for command in commands] == [0, 0, 0]

    now = station.stored()
    assert now.keys() == {path.replace("cane", "cana", 1) for path in stored}
    chunks = [path for path in stored if "cube.zarr" in path or "/harvest/2020/" in path]
    assert [path for path in chunks if now[path.replace("cane", "cana", 1)] != stored[path]] == []
    listings = [content for path, content in now.items() if "/stac/" in path]
    assert not any(b'"cane' in content.replace(b'"canewatch', b"") for content in listings)
    assert "cane/" not in (station.data / "catalog.json").read_text()
    assert [line for line in journal(station) if line["season"]] == [
        a for a in alerts if a["season"]
    ]
    assert alerts[0]["id"] in station.command("alerts", "--stream", "cana").out
    assert station.status()["streams"]["cana"]["frozen_seasons"] == [2020]


def test_a_retired_stream_keeps_its_maps_and_raises_no_outage(station, clock):
    station.configure(SOURCES)
    season(station)
    station.run()
    clock.days = 4
    station.command("run", "--once")
    stored = station.stored()
    station.configure(SOURCES + "retired = true")
    scene(station, on(250), 0.8)
    for clock.days in (4, 400):
        assert station.command("run", "--once").code == 0
    assert [line["kind"] for line in journal(station) if line["message"]] == ["outage", "recovery"]
    assert station.stored() == stored
    assert len(station.status()["problems"]) == 1  # that no daemon runs
    station.configure(SOURCES)
    station.run()
    assert station.status()["streams"]["cane"]["newest"].popitem()[1] == str(on(250))


def test_a_change_of_grid_repeats_no_alert_and_frees_the_old_name(station):
    def sent():
        return [(line["stream"], line["kind"]) for line in journal(station) if not line["backfill"]]

    def cut_lately(days_ago, rows):
        for ago in range(120, 0, -3):
            ndvi = [
                [0.25 if row in rows and ago <= days_ago[row // 4] else 0.8] for row in range(8)
            ]
            scene(station, date.today() - timedelta(ago), ndvi)

    write_streams(station, cane=(GRID, ""))
    cut_lately([35, 0], range(4))
    station.run()
    write_streams(station, cane=(GRID, "retired = true"), fine=(SMALLER, ""))
    station.run()
    assert sent() == [("cane", "harvest")]
    assert station.status()["scenes"]["ignored"] == 0
    write_streams(station, fine=(SMALLER, ""))
    shutil.rmtree(station.data / "cane")
    cut_lately([35, 14], range(8))
    station.run()
    assert sent() == [("cane", "harvest"), ("fine", "harvest")]
    assert station.command("verify").code == 0
    links = json.loads((station.data / "catalog.json").read_text())["links"]
    assert [link["href"].split("/")[1] for link in links if link["rel"] == "child"] == ["fine"]
    write_streams(station, cane=(SMALLER, ""), fine=(SMALLER, "retired = true"))
    assert [station.command(*c.split()).code for c in ("run --once", "verify")] == [0, 0]
    assert len(sent()) == 2


def test_a_stream_that_comes_back_to_the_station_file_goes_on(station):
    write_streams(station, cane=(GRID, ""), fine=(SMALLER, ""))
    season(station)
    station.run()
    stored = station.stored()
    empty_inbox(station)
    for streams in ({}, {"cane": (GRID, "")}):
        write_streams(station, **streams, fine=(SMALLER, ""))
        assert station.command("rebuild").code == 0
        assert station.stored() == stored
