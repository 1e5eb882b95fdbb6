"""A receiver that skips the ids it has seen ends up with the station's open alerts."""

import shutil

import pytest

from support.alerts import journal, open_ids, told
from support.fields import GRID, JOAO_1, JOAO_2, LARGE, deliver, with_fields
from support.files import on
from support.seasons import SOURCES, empty_inbox

CUTS = {JOAO_1: 150, LARGE: 170}


def heard(webhook):
    first = {}
    for line in told(webhook):
        first.setdefault(line["id"], line)
    return list(first.values())


def believed(webhook):
    return [line for line in heard(webhook) if line["id"] in open_ids(heard(webhook))]


def run(station):
    assert station.command("run", "--once").code == 0


@pytest.fixture(params=["fields", "patches"])
def configure(request, station, webhook):
    def configure(stream=""):
        stream += "\noutage_hours = 1e9\nexport_composites = false"
        if request.param == "fields":
            return with_fields(station, stream, webhook.table)
        return station.configure(SOURCES + stream, top=webhook.table, grid=GRID)

    configure()
    return configure


def live(station, clock, cuts, first, last):
    """The scenes come a few at a time, and each lot on its day."""
    for start in range(first, last, 12):
        clock.set_date(on(start + 8))
        deliver(station, cuts, range(start, start + 12, 4))
        run(station)


def back_up(station, clock):
    clock.set_date(on(140))
    deliver(station, {}, range(100, 140, 4))
    run(station)
    assert station.command("backup", station.folder / "copy").code == 0


def restore(station):
    shutil.rmtree(station.data)
    (station.folder / "copy").rename(station.data)
    run(station)


def test_a_cut_keeps_its_id_through_a_restore(station, configure, webhook, clock):
    back_up(station, clock)
    live(station, clock, CUTS, 140, 188)
    before = believed(webhook)
    deliver(station, CUTS, [188, 192])  # they came while the station was down
    restore(station)
    assert len(told(webhook)) > len(before) >= 2
    assert believed(webhook) == before
    assert open_ids(journal(station)) <= open_ids(before)


def test_a_harvest_that_was_told_in_parts_is_found_again_in_the_same_parts(
    station, configure, webhook, clock
):
    back_up(station, clock)
    front = {(0, 16 - col, 16, 18 - col): 142 + 2 * col for col in range(2, 18, 2)}
    for day in range(140, 190, 2):
        clock.set_date(on(day))
        deliver(station, front, [day])
        run(station)
    before = heard(webhook)
    restore(station)
    assert len(told(webhook)) == 2 * len(before) >= 6
    assert heard(webhook) == before


def test_a_later_cut_does_not_take_the_id_of_a_false_alert_that_was_lost(
    station, configure, webhook, clock
):
    back_up(station, clock)
    live(station, clock, {JOAO_2: 144}, 140, 164)
    deliver(station, {}, range(140, 164, 4))  # corrected files
    run(station)
    assert [line["kind"] for line in heard(webhook)] == ["harvest", "retraction"]
    restore(station)
    live(station, clock, {JOAO_2: 172}, 164, 188)
    assert [line["harvest_date"][:7] for line in believed(webhook)] == ["2020-06"]


def test_a_cut_whose_line_is_lost_with_the_ledger_can_still_be_retracted(
    station, configure, webhook, clock
):
    clock.set_date(on(180))
    deliver(station, {JOAO_1: 150}, range(100, 180, 4))
    run(station)
    assert len(believed(webhook)) == 1
    for path in [*station.data.glob("ledger*"), station.data / "alerts.jsonl"]:
        path.unlink()
    assert station.command("recover").code == 0
    configure("harvest.threshold = 0.9")
    run(station)
    assert believed(webhook) == []


def test_whoever_got_a_retraction_gets_its_replacement_however_old(
    station, configure, webhook, clock
):
    clock.set_date(on(220))
    deliver(station, {JOAO_2: 130, JOAO_1: 190}, range(100, 220, 4))
    run(station)
    empty_inbox(station)
    [before] = believed(webhook)  # the older cut next door is backfill
    clock.days += 100
    configure("harvest.threshold = 0.9")
    run(station)
    assert believed(webhook) == []
    configure()
    run(station)
    dates = [line["harvest_date"] for line in believed(webhook)]
    # Of patches that touch, either may be the replacement.
    assert dates == [before["harvest_date"]] if before["field"] else before["harvest_date"] in dates
