"""Fields are redrawn every year. Seasons that are over, and alerts, stay with their ground."""

import pytest

from support.alerts import journal
from support.fine import board
from support.lives import NEXT, deliver, events, on, states, with_fields, write_fields

WEST, EAST, BOTH, APART = (10, 10, 40, 40), (10, 40, 40, 70), (10, 10, 40, 70), (70, 10, 90, 40)
THIS_YEAR, NEXT_YEAR = range(100, 366, 20), range(NEXT + 20, NEXT + 200, 20)
LIVES = {BOTH: {150: "cut", NEXT + 150: "cut"}, APART: {250: "cut"}}
BEFORE, AFTER = {"1": BOTH, "2": APART}, {"2": WEST, "3": EAST, "1": APART}


def run_with(station, boxes, days=(), lives=LIVES, name="fields.geojson"):
    write_fields(station.folder / name, boxes)
    deliver(station, lives, days)
    station.run()


def alerts(station):
    return [(line["kind"], line["season"], line["field"]) for line in journal(station)]


def test_next_years_file_leaves_last_season_as_it_was(station):
    run_with(with_fields(station), BEFORE, THIS_YEAR)
    files = {path: path.read_bytes() for path in station.products.glob("harvest/2020/fields.*")}
    run_with(station, AFTER)
    assert len(files) == 3
    assert files == {path: path.read_bytes() for path in files}
    run_with(station, AFTER, NEXT_YEAR)
    assert alerts(station) == [
        ("harvest", *each) for each in ((2020, "1"), (2020, "2"), (2021, "2"), (2021, "3"))
    ]
    then, now = board(station, 2020), board(station, 2021)
    assert now["2"]["previous_cut"] == now["3"]["previous_cut"] == then["1"]["harvest_date"]
    assert (now["1"]["state"], now["1"]["previous_cut"]) == ("standing", then["2"]["harvest_date"])
    old, new = events(station, "3")
    assert (old["field_then"], old["area_ha"]) == ("1", new["area_ha"])
    assert station.command("verify").code == station.command("rebuild").code == 0
    assert board(station, 2020) == then


def test_only_its_own_file_corrects_a_season_that_is_over(station):
    with_fields(station, '"fields_{season}.geojson"')
    write_fields(station.folder / "fields_2021.geojson", AFTER)
    run_with(station, BEFORE, [*THIS_YEAR, *NEXT_YEAR], name="fields_2020.geojson")
    assert (set(board(station, 2020)), set(board(station, 2021))) == (set(BEFORE), set(AFTER))
    (station.folder / "fields_2020.geojson").unlink()
    station.run()
    assert set(board(station, 2020)) == set(BEFORE)
    run_with(station, {"A": BOTH, "B": APART}, name="fields_2020.geojson")
    assert states(station, 2020) == {"A": ("cut", ""), "B": ("cut", "")}
    assert len(journal(station)) == 4


def test_a_season_that_is_open_takes_the_new_file(station, clock):
    clock.set_date(on(270))
    run_with(with_fields(station), BEFORE, THIS_YEAR[:9])
    run_with(station, AFTER)
    assert set(board(station, 2020)) == set(AFTER)


@pytest.mark.parametrize(
    ("before", "after"),
    [(BEFORE, AFTER), (AFTER, BEFORE), (BEFORE, {"2": BOTH, "1": APART})],
    ids=["split", "merged", "renumbered"],
)
def test_true_alerts_stay_and_a_false_one_is_still_retracted(station, before, after):
    run_with(with_fields(station), before, THIS_YEAR[:9])
    raised = journal(station)
    run_with(station, after)
    assert journal(station) == raised
    run_with(station, after, [265, 270], {BOTH: LIVES[BOTH]})
    [wrong] = [line["id"] for line in raised if line["harvest_date"] > str(on(200))]
    assert [line["retracts"] for line in journal(station)[len(raised) :]] == [wrong]


def test_ground_that_joins_a_field_that_was_cut_has_its_own_alert(station):
    lives = {WEST: {150: "cut"}, EAST: {230: "cut"}}
    run_with(with_fields(station), {"1": WEST, "2": EAST}, THIS_YEAR[:5], lives)
    run_with(station, {"7": BOTH}, THIS_YEAR[5:10], lives)
    assert alerts(station) == [("harvest", 2020, "1"), ("harvest", 2020, "7")]
    assert [line["area_ha"] for line in journal(station)] == pytest.approx([9, 9], abs=0.6)
