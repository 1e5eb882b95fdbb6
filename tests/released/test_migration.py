"""From format 1 to format 2, on what the two earlier releases stored."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

from canewatch.store.ledger import LEDGER_FILE, Ledger
from canewatch.store.migrations import migrate, needs_migration
from support.alerts import journal
from support.extra_bands import OFFSET_GRID, OFFSET_STREAM, noisy_granules
from support.files import on
from support.station import TrialStation

ARCHIVES = ["cube-1.ledger-1.model-1", "without-extra-bands", "fields-1", "extra-bands"]
WITHDRAWN_DAY = on(146, 2021)


def unpack(folder, name):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")


@pytest.fixture
def old(station):
    """2020 is frozen and has a late day. 2021 is kept, and one of its days is withdrawn."""
    unpack(station.folder, "extra-bands")
    station.configure(f"{OFFSET_STREAM}keep_days = 100", grid=OFFSET_GRID)
    return station


def scene_folders(station):
    return sorted(station.data.glob("cane/scenes/*/*"))


def seen(station, day):
    return bool(station.cube("daily").ndvi.sel(time=str(day)).notnull().any())


def chunks(station, *groups):
    folders = tuple(f"cane/cube.zarr/{group}/" for group in groups)
    stored = station.stored().items()
    return {path: each for path, each in stored if path.startswith(folders) and "/c/" in path}


def pixels_of_format_1(folder):
    array = zarr.open_array(folder, mode="r")
    return dict(zip(array.attrs["layers"], array[:].tolist(), strict=True))


def pixels_of_format_2(folder):
    scene = xarray.open_zarr(folder, chunks=None)
    rows, cols = map(np.arange, scene.attrs["canewatch"]["grid_shape"])
    return {
        name: layer.values[
            np.ix_((rows + layer.row_offset) // layer.step, (cols + layer.col_offset) // layer.step)
        ].tolist()
        for name, layer in scene.items()
    }


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_pixel_and_alert_comes_through_and_verifies(station, name):
    unpack(station.folder, name)
    alerts, before = journal(station), map(pixels_of_format_1, scene_folders(station))
    before = sorted(json.dumps(each, sort_keys=True) for each in before)
    status = station.status()
    assert needs_migration(station.data)
    assert station.command("verify").code == 0
    after = map(pixels_of_format_2, scene_folders(station))
    assert sorted(json.dumps(each, sort_keys=True) for each in after) == before
    station.run()
    done = station.command("verify")
    assert (done.code, "waiting" in done.out, journal(station)) == (0, False, alerts)
    for key in ("frozen_seasons", "late_scenes", "days_behind"):
        assert station.status()["streams"]["cane"][key] == status["streams"]["cane"][key]
    for table in station.products.glob("harvest/*/area.csv"):
        rows = [row for row in table.read_text().splitlines()[1:] if row.split(",")[1] == "all"]
        assert table.with_name("totals.csv").read_text().splitlines()[1:] == rows


def test_values_and_frozen_files_stay_and_coarse_layers_shrink(old, capfd):
    values = chunks(old, "daily", "composites", "harvest")
    frozen = {path: each for path, each in old.stored().items() if "products/harvest/2020" in path}
    old.run()
    assert "migrating to format 2" in capfd.readouterr().err
    assert chunks(old, "daily", "composites", "harvest") == values
    assert frozen.items() <= old.stored().items()
    status = old.status()["streams"]["cane"]
    assert (status["frozen_seasons"], status["late_scenes"]) == ([2020], 2)
    layers = [xarray.open_zarr(folder, chunks=None) for folder in scene_folders(old)]
    steps = {(name, layer.step) for scene in layers for name, layer in scene.items()}
    assert {("red", 1), ("swir", 2), ("view_zenith", 4)} <= steps


def test_a_withdrawal_holds_until_a_retry_under_any_name(old):
    (old.inbox / "again").mkdir()
    paths = noisy_granules(old.inbox / "again", WITHDRAWN_DAY)
    old.run()
    assert not seen(old, WITHDRAWN_DAY)
    assert old.command("retry", *paths).code == 0
    old.run()
    assert seen(old, WITHDRAWN_DAY)


def test_a_withdrawn_file_that_is_still_there_tells_its_correction(old):
    paths = noisy_granules(old.inbox, WITHDRAWN_DAY)
    with closing(sqlite3.connect(old.data / LEDGER_FILE)) as ledger, ledger:
        for path in paths:  # as if they had never left the inbox
            signature = f"{path.stat().st_size}:{path.stat().st_mtime_ns}"
            ledger.execute("UPDATE files SET signature=? WHERE name=?", (signature, path.name))
    old.run()
    assert not seen(old, WITHDRAWN_DAY)
    noisy_granules(old.inbox, WITHDRAWN_DAY, seed=1)
    old.run()
    assert seen(old, WITHDRAWN_DAY)


def test_files_that_come_again_change_no_value_and_none_is_late(old):
    old.run()
    values, alerts = chunks(old, "daily", "composites", "harvest"), journal(old)
    for day in (on(100), on(114), on(140, 2021), on(152, 2021)):
        noisy_granules(old.inbox, day)
    old.run()
    assert (chunks(old, "daily", "composites", "harvest"), journal(old)) == (values, alerts)
    assert old.status()["streams"]["cane"]["late_scenes"] == 2
    assert not list(old.data.glob(f"cane/scenes/2020/{on(100)}*"))


def test_late_scenes_that_the_first_release_only_counted_are_found(old):
    with closing(sqlite3.connect(old.data / LEDGER_FILE)) as ledger, ledger:
        ledger.execute("UPDATE scenes SET record=json_remove(record, '$.late')")
        ledger.execute("DELETE FROM facts WHERE key='late seasons:cane'")
    old.run()
    status = old.status()["streams"]["cane"]
    assert (status["late_scenes"], status["late_seasons"]) == (2, [2020])


def test_the_daemon_keeps_systemd_informed_while_it_migrates(old):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"\0canewatch-{os.getpid()}")
        systemd.settimeout(90)
        with old.daemon(env=os.environ | {"NOTIFY_SOCKET": f"@{address[1:]}"}) as process:
            messages = iter(lambda: systemd.recv(4096), b"STATUS=migrating, 1 of 18 scenes")
            assert b"READY=1" in list(messages)
            systemd.close()
            process.terminate()
            assert process.wait(90) == 0
    assert old.command("verify").code == 0


_KILLED_AT_A_SYNC = """
import os, signal, sys, traceback
from pathlib import Path
import zarr
from canewatch.store.migrations import migrate

def dying(count, sync=os.fsync):
    def fsync(descriptor):
        if not next(count):
            os.kill(os.getpid(), signal.SIGKILL)
        sync(descriptor)
    return fsync

for life in range(10_000):
    if not (child := os.fork()):
        os.fsync = dying(iter(range(life * 7 % 31 + life // 8, -1, -1)))
        try:
            migrate(Path(sys.argv[1]), lambda *_: None)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        print(life)
        sys.exit(code)
"""


def records(station):
    with Ledger(station.data) as ledger:
        return ledger.scenes.on_record("cane", range(10**6)), ledger.scenes.withdrawals("cane")


def test_it_survives_being_killed_again_and_again(old, tmp_path, readers):
    calm = TrialStation(tmp_path / "calm", readers)
    unpack(calm.folder, "extra-bands")
    migrate(calm.data, lambda *_: None)
    command = [sys.executable, "-c", _KILLED_AT_A_SYNC, old.data]
    assert int(subprocess.run(command, check=True, capture_output=True).stdout) > 30
    assert (old.stored(), records(old)) == (calm.stored(), records(calm))
    assert {path.name for path in old.data.iterdir()} == {p.name for p in calm.data.iterdir()}


def stop_half_way(data):
    def advanced(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        migrate(data, advanced)


def test_earlier_releases_refuse_it_from_the_first_scene_and_status_still_answers(old):
    """They refuse a ledger or a cube whose format number is above 1."""
    stop_half_way(old.data)
    for name in (LEDGER_FILE, "ledger.spare.sqlite"):
        with closing(sqlite3.connect(old.data / name)) as ledger:
            assert ledger.execute("PRAGMA user_version").fetchone() == (2,)
    root = json.loads((old.data / "cane/cube.zarr/zarr.json").read_text())
    assert root["attributes"]["canewatch_format"] == 2
    assert old.status()["streams"]["cane"]["frozen_seasons"] == [2020]
    assert "`canewatch run` migrates it" in old.command("backup", old.folder / "copy").err


def test_a_stream_may_be_on_a_disk_of_its_own(old):
    with tempfile.TemporaryDirectory(dir="/var/tmp") as other:
        if Path(other).stat().st_dev == old.data.stat().st_dev:
            pytest.skip("the tests have only one file system")
        (old.data / "cane").symlink_to(shutil.move(old.data / "cane", other))
        assert old.command("verify").code == 0
        assert len(list(Path(other).glob("cane/scenes/*/*/red"))) == 9


def test_without_room_nothing_is_changed(old, monkeypatch):
    before, usage = old.stored(), shutil.disk_usage(old.data)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=2**20))
    refused = old.command("run", "--once")
    assert (refused.code, "MiB free, and its disk has 1.0" in refused.err) == (2, True)
    with closing(sqlite3.connect(old.data / LEDGER_FILE)) as ledger:
        assert (old.stored(), ledger.execute("PRAGMA user_version").fetchone()) == (before, (1,))


def test_a_damaged_scene_is_set_aside_and_its_file_named(old):
    sound, damaged = scene_folders(old)[-2:]
    (sound / "zarr.json").write_text("")  # the ledger says all that this did
    (damaged / "c.0.0.0").write_bytes(b"rot")
    old.run()
    assert [path.name for path in old.data.glob("cane/set-aside/scenes/*/*")] == [damaged.name]
    assert [name[7:16] for name in old.status()["streams"]["cane"]["damaged"]] == [".A2021180"]


@pytest.mark.parametrize("harm", ["garbled", "garbled half way", "lost with its spare"])
def test_a_ledger_that_is_unusable_at_the_upgrade_is_recovered(old, harm):
    values, alerts, count = (
        chunks(old, "composites", "harvest"),
        journal(old),
        len(scene_folders(old)),
    )
    if harm == "garbled half way":
        stop_half_way(old.data)
    if harm == "lost with its spare":
        for path in old.data.glob("ledger.*"):
            path.unlink()
    else:
        with (old.data / LEDGER_FILE).open("r+b") as file:
            file.seek(8192)
            file.write(b"\xff" * 8192)
    assert "canewatch recover" in old.command("run", "--once").err
    assert old.command("recover").code == old.command("verify").code == 0
    assert (chunks(old, "composites", "harvest"), journal(old)) == (values, alerts)
    assert len(scene_folders(old)) == count
