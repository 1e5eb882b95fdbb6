"""What the operator has decided outlasts the ledger."""

import shutil

import pytest

from support.alerts import journal
from support.files import on
from support.seasons import DAYS, SOURCES, freeze_2020, scene, season

BAD = f"{on(150):%Y%m%d}.tif"


def lose_ledger(station):
    for path in station.data.glob("ledger*"):
        path.unlink()


def highest(station):
    return float(station.composite("ndvi_max", on(145))[0, 0])


@pytest.fixture
def spoilt(station):
    station.configure(SOURCES)
    scene(station, on(149), 0.5)
    scene(station, on(150), 0.9)
    assert station.command("run", "--once").code == 0
    return station


@pytest.mark.parametrize("spare", ["none", "older"])
def test_a_withdrawal_and_its_undoing_survive(spoilt, spare):
    for command, expected in (("withdraw", 0.5), ("retry", 0.9)):
        older = shutil.copy(spoilt.data / "ledger.spare.sqlite", spoilt.folder)
        assert spoilt.command(command, BAD).code == 0
        spoilt.run()
        lose_ledger(spoilt)
        if spare == "older":
            shutil.copy(older, spoilt.data)
        assert spoilt.command("recover").code == 0
        spoilt.command("run", "--once")
        assert highest(spoilt) == pytest.approx(expected)


def test_a_withdrawal_that_only_the_ledger_knew_is_written_down_at_the_next_start(spoilt):
    spoilt.command("withdraw", BAD)
    (spoilt.data / "cane/decisions.json").unlink()
    spoilt.run()
    lose_ledger(spoilt)
    spoilt.command("recover")
    spoilt.run()
    assert highest(spoilt) == pytest.approx(0.5)


def test_a_thaw_goes_on_waiting_for_its_files(station, clock):
    freeze_2020(station, clock).command("run", "--once")
    older = shutil.copy(station.data / "ledger.spare.sqlite", station.folder)
    assert station.command("thaw", "2020").out.count(".tif") == len(DAYS)
    lose_ledger(station)
    shutil.copy(older, station.data)
    assert station.command("recover").code == 0
    season(station)
    station.run()
    assert station.status()["streams"]["cane"]["frozen_seasons"] == []


def test_a_renamed_stream_knows_its_alerts(station):
    station.configure(SOURCES)
    season(station)
    station.run()
    before = journal(station)
    station.file.write_text(station.file.read_text().replace("streams.cane", "streams.cana"))
    assert station.command("rename", "cane", "cana").code == 0
    lose_ledger(station)
    assert "count as told" not in station.command("recover").out
    assert (
        station.command("alerts", "--stream", "cana", "--json").out.count("\n") == len(before) > 0
    )
