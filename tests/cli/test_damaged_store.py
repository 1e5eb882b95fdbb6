"""Whatever is damaged in the data folder, a command ends in words and not in a traceback."""

import shutil

import pytest

from support.files import GRID, on
from support.seasons import SOURCES, scene

PLACES = (
    *("ledger.spare.sqlite", "alerts.jsonl", "receipts.json", "catalog.json", "owner.lock"),
    *("cane/cube.zarr/zarr.json", "cane/cube.zarr/daily/ndvi/c/*/0/0", "cane/cache/2020.*/*"),
    *("cane/cube.zarr/harvest/day/c/*/0/0", "cane/scenes/*/*/zarr.json", "cane/scenes/*/*/*/c.0.0"),
    *("cane/products/harvest/*/totals.csv", "cane/products/harvest/*/day.tif", "cane/cache/win*/*"),
)


def garble(path):
    path.write_bytes(b"\xff{\x00" * 50)


def make_a_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize("harm", [garble, make_a_folder])
@pytest.mark.parametrize("places", [PLACES[:4], PLACES[4:5], PLACES[5:9], PLACES[9:]])
def test_no_command_ends_in_a_traceback(station, webhook, tmp_path, harm, places):
    station.configure(SOURCES + "export_composites = false", top=webhook.table)
    for day in range(100, 135, 5):
        scene(station, on(day), 0.8 if day < 115 else 0.25)
    station.command("run", "--once")
    for place in places:
        harm(max(station.data.glob(place)))
    scene(station, on(104), 0.8)
    lon, lat = GRID.lonlat(2, 2)
    commands = [
        *("status", "status --check", "alerts", f"profile {lon} {lat}", "verify", "thaw 2020"),
        *(f"backup {tmp_path / 'copy'}", "run --once", "rebuild", "recover"),
    ]
    outcomes = {command: station.command(*command.split()) for command in commands}
    shutil.move(station.data / "ledger.sqlite", tmp_path)
    outcomes["recover, without a ledger"] = station.command("recover")
    assert [command for command, each in outcomes.items() if "Traceback" in each.err] == []
    assert [command for command, each in outcomes.items() if not each.out + each.err] == []
