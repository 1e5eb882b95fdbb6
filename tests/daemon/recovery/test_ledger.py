"""A ledger that is lost, damaged or out of date: nothing is destroyed, and `recover` mends it."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from support.alerts import journal, open_ids, told
from support.files import on
from support.seasons import DAYS, SOURCES, Clock, empty_inbox, freeze_2020, results, scene, season
from support.station import TrialStation, eventually

NO_BACKFILL = "backfill_days = 99999\n"
COMMANDS = ("run --once", "verify", "rebuild", "retry", "thaw 2020", "withdraw x")


def ledger_of(station):
    return station.data / "ledger.sqlite"


def lose(station):
    ledger_of(station).unlink()


def lose_with_spare(station):
    for path in station.data.glob("ledger*"):
        path.unlink()


def truncate(station):
    ledger_of(station).write_bytes(b"")


def overwrite(station):
    ledger_of(station).write_bytes(b"rubbish" * 999)


def zero_page(table):
    def harm(station):
        with closing(sqlite3.connect(ledger_of(station))) as ledger:
            sql = "SELECT rootpage FROM sqlite_master WHERE name=?"
            (page,), (size,) = (*ledger.execute(sql, [table]), *ledger.execute("PRAGMA page_size"))
        with ledger_of(station).open("r+b") as file:
            file.seek((page - 1) * size)
            file.write(bytes(size))

    return harm


def garble(old, new):
    """Within a row, where SQLite's own check does not look."""

    def harm(station):
        content = ledger_of(station).read_bytes()
        assert old in content
        ledger_of(station).write_bytes(content.replace(old, new))

    return harm


def ends_in_advice(outcome):
    return outcome.code in (1, 2) and "`canewatch recover`" in outcome.out + outcome.err


@pytest.fixture(scope="module")
def old_data(tmp_path_factory, readers):
    with pytest.MonkeyPatch.context() as patch:
        station = freeze_2020(TrialStation(tmp_path_factory.mktemp("old"), readers), Clock(patch))
        season(station, 2022, DAYS[:12])
        assert station.command("run", "--once").code == 0
    return station.data


@pytest.fixture
def old(old_data, station, clock):
    """One season is frozen, and the next is under way."""
    station.configure(SOURCES)
    shutil.copytree(old_data, station.data)
    clock.days = 8
    return station


@pytest.mark.parametrize(
    "harm",
    [
        lose,
        lose_with_spare,
        truncate,
        overwrite,
        zero_page("alerted_pixels"),
        zero_page("scenes"),
        zero_page("facts"),
        garble(b'"sensor": "modis", "platform"', b'"sensor": "modis", "plat\xff\xffrm"'),
        garble(b'"kind": "harvest"', b'"kind"; "harvest"'),
    ],
)
def test_harm_is_found_destroys_nothing_and_is_recovered_from(old, harm, tmp_path):
    stored, alerts, before = old.stored(), journal(old), old.status()["streams"]["cane"]
    harm(old)
    assert ends_in_advice(old.command("verify"))
    assert ends_in_advice(old.command("backup", tmp_path / "copy"))
    assert not (tmp_path / "copy").exists()
    assert [c for c in COMMANDS if not ends_in_advice(old.command(*c.split()))] == []
    for command in ("status", "alerts", "profile -48 -21"):  # which would raise, on a traceback
        old.command(*command.split())
    check = old.command("status", "--check")
    assert (check.code, "recover" in check.out) == (2, True)
    assert old.stored() == stored

    assert old.command("recover").code == 0
    assert (old.stored(), journal(old)) == (stored, alerts)
    after = old.status()["streams"]["cane"]
    assert [
        key for key in ("frozen_seasons", "observed", "harvest") if after[key] != before[key]
    ] == []
    season(old, 2022, DAYS[12:])
    assert [old.command(*c.split()).code for c in COMMANDS[:3]] == [0, 0, 0]
    [south] = journal(old)[len(alerts) :]
    assert (south["kind"], south["area_ha"]) == (
        "harvest",
        pytest.approx(alerts[-1]["area_ha"], 0.01),
    )
    frozen = {path: content for path, content in stored.items() if "/harvest/2020/" in path}
    assert frozen.items() <= old.stored().items()


@pytest.mark.parametrize("spare", ["none", "outdated"])
def test_receivers_hear_nothing_twice_and_miss_nothing(station, webhook, spare, tmp_path):
    station.configure(SOURCES, top=webhook.table + NO_BACKFILL)
    season(station, days=DAYS[:4])
    station.command("run", "--once")
    shutil.copy(station.data / "ledger.spare.sqlite", tmp_path / "outdated")
    season(station, days=DAYS[4:12])
    station.command("run", "--once")
    webhook.status = 503
    season(station, days=DAYS[12:])
    station.command("run", "--once")
    assert (len(told(webhook)), len(journal(station))) == (1, 2)
    lose_with_spare(station)
    if spare == "outdated":
        shutil.copy(tmp_path / "outdated", station.data / "ledger.spare.sqlite")
    webhook.status = 200
    assert [station.command(*c.split()).code for c in ("recover", "run --once")] == [0, 0]
    assert told(webhook) == journal(station)
    assert len(open_ids(told(webhook))) == 2

    for day in DAYS:  # the files are known again, and the alerts can still be taken back
        scene(station, on(day), 0.8)
    station.command("run", "--once")
    assert open_ids(told(webhook)) == set()


@pytest.mark.parametrize("rotated", ["compressed", "deleted"])
def test_alerts_are_not_repeated_when_their_file_was_rotated(station, webhook, rotated):
    station.configure(SOURCES, top=webhook.table + NO_BACKFILL)
    season(station)
    station.command("run", "--once")
    alerts, file = told(webhook), station.data / "alerts.jsonl"
    if rotated == "compressed":
        file.with_name("alerts.jsonl.1.gz").write_bytes(gzip.compress(file.read_bytes()))
    file.unlink()
    lose_with_spare(station)
    assert [station.command(*c.split()).code for c in ("recover", "run --once")] == [0, 0]
    assert (told(webhook), journal(station)) == (alerts, [])
    listed = [json.loads(line) for line in station.command("alerts", "--json").out.splitlines()]
    assert [line["id"] for line in listed] == [line["id"] for line in alerts]
    assert {line["backfill"] for line in listed} == {rotated == "deleted"}


def test_an_older_ledger_put_back_is_refused(station, clock, tmp_path):
    station.configure(SOURCES)
    season(station, days=DAYS[:5])
    station.run()
    shutil.copy(ledger_of(station), tmp_path / "older")
    stored = freeze_2020(station, clock).stored()
    lose_with_spare(station)
    shutil.copy(tmp_path / "older", ledger_of(station))
    assert [c for c in COMMANDS if not ends_in_advice(station.command(*c.split()))] == []
    assert station.command("recover").code == 0
    assert station.stored() == stored


def test_old_scenes_deleted_by_hand_count_as_pruned(station):
    station.configure(SOURCES)
    season(station)
    scene(station, on(100, 2021), 0.8)
    station.run()
    empty_inbox(station)
    before = results(station)
    shutil.rmtree(station.data / "cane/scenes/2020")
    assert ends_in_advice(station.command("rebuild"))
    assert station.command("recover").code == 0
    assert results(station) == before
    assert station.command("thaw", "2020").out.count(".tif") == len(DAYS)


def test_a_stream_whose_folder_is_gone_names_its_files(station):
    station.configure(SOURCES)
    season(station)
    station.run()
    stored, alerts = station.stored(), journal(station)
    empty_inbox(station)
    shutil.rmtree(station.data / "cane")
    assert ends_in_advice(station.command("run", "--once"))
    outcome = station.command("recover")
    assert (outcome.code, outcome.out.count(".tif")) == (1, len(DAYS))
    season(station)
    station.run()
    assert (station.stored(), journal(station)) == (stored, alerts)


def test_a_season_recovered_without_its_record_can_be_thawed(old):
    lose_with_spare(old)
    old.command("recover")
    assert "thaw 2020 --now" in old.command("thaw", "2020").out
    season(old, cut=170)
    old.run()
    assert old.map("harvest/2020/day.tif")[0, 0] < 160
    old.command("thaw", "2020", "--now")
    old.run()
    assert old.map("harvest/2020/day.tif")[0, 0] > 160
    assert old.status()["streams"]["cane"]["late_scenes"] == old.command("verify").code == 0


@pytest.mark.parametrize("setting", ["block_size = 4", 'period = "month"'])
def test_recovery_under_another_layout_is_refused(old, setting):
    stored = old.stored()
    lose_with_spare(old)
    old.configure(SOURCES + setting)
    outcome = old.command("recover")
    assert (outcome.code, f"streams.cane.{setting.split()[0]}" in outcome.err) == (2, True)
    assert (old.stored(), list(old.data.glob("ledger*"))) == (stored, [])


def test_a_damaged_scene_without_a_record_is_set_aside(old):
    folder = min((old.data / "cane/scenes/2022").iterdir())
    (folder / "ndvi/c.0.0").write_bytes(b"rot")
    lose_with_spare(old)
    assert "as it is damaged" in old.command("recover").out
    assert (old.data / "cane/set-aside/scenes/2022" / folder.name / "ndvi/c.0.0").exists()
    assert old.command("verify").code == 0


def test_a_daemon_keeps_a_spare_and_says_once_that_its_ledger_is_gone(station, webhook):
    station.configure(SOURCES, top=webhook.table)
    scene(station, on(100), 0.8)
    with station.daemon() as daemon:
        eventually((station.data / "ledger.spare.sqlite").exists)
        lose(station)
        assert daemon.wait(90) == 2
    with station.daemon() as daemon:
        assert daemon.wait(90) == 2
    [notice] = told(webhook)
    assert (notice["kind"], "canewatch recover" in notice["message"]) == ("fault", True)
    assert "Traceback" not in station.log.read_text()
    assert "ledger.spare.sqlite" in station.command("recover").out
