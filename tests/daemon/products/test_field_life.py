"""A field's events and state follow from its life over the years."""

import json

import pytest

from support.alerts import journal
from support.fine import board
from support.lives import NEXT, deliver, events, on, plot, states, with_fields, write_fields
from support.station import TrialStation

LIVES = {
    "ratoon": {150: "cut", NEXT + 160: "cut"},
    "stands": {300: "cut"},
    "left over": {},
    "march": {110: "cut", NEXT + 80: "cut"},
    "january": {NEXT + 15: "cut"},
    "twice": {120: "cut", NEXT + 100: "cut", NEXT + 320: "cut"},
    "burnt": {170: "cut", NEXT + 200: "burnt"},
    "dead": {180: "died"},
    "soy": {130: "cut", 250: "ploughed", 310: "sown", NEXT + 80: "planted"},
    "fallow": {140: "cut", 290: "ploughed"},
    "grain": {130: "cut", 200: "ploughed", 310: "sown", NEXT + 280: "sown"},
}
BOXES = {name: plot(number) for number, name in enumerate(LIVES)}
BY_BOX = {BOXES[name]: life for name, life in LIVES.items()}
DAYS = range(5, NEXT + 350, 10)


def begun(station, days):
    write_fields(station.folder / "fields.geojson", BOXES)
    deliver(with_fields(station), BY_BOX, days)
    station.run()
    return station


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    return begun(TrialStation(tmp_path_factory.mktemp("mill"), readers), DAYS)


def test_only_cane_that_can_be_milled_stands(mill):
    assert states(mill, 2021) == {
        **dict.fromkeys(("ratoon", "march", "twice", "burnt"), ("cut", "")),
        **dict.fromkeys(("stands", "left over", "january"), ("standing", "")),
        "dead": ("not_due", "not regrown"),
        "soy": ("not_due", "replanted"),
        "fallow": ("not_due", "bare"),
        "grain": ("not_due", "other crop"),
    }


@pytest.mark.parametrize("field", LIVES)
def test_every_cut_is_an_event_and_an_alert_and_nothing_else_is_alerted(mill, field):
    days = [str(on(day)) for day, what in LIVES[field].items() if what in ("cut", "burnt", "died")]
    cuts = [row for row in events(mill, field) if row["kind"] == "cut"]
    alerts = [line for line in journal(mill) if line["field"] == field]
    for told in (cuts, sorted(alerts, key=lambda line: line["harvest_date"])):
        assert len(told) == len(days)
        assert all(e["earliest"] <= day <= e["latest"] for e, day in zip(told, days, strict=True))


def test_a_cut_between_two_seasons_counts_in_the_nearer(mill):
    seasons = {field: [row["season"] for row in events(mill, field)] for field in LIVES}
    assert (seasons["january"], seasons["march"]) == (["2020"], ["2020", "2021"])
    assert seasons["twice"] == ["2020", "2021", "2021"]
    assert board(mill, 2021)["twice"]["cut_ha"] == board(mill, 2021)["twice"]["area_ha"]


def test_a_replanted_field_is_cleared_and_then_planted(mill):
    found = events(mill, "soy")
    assert [row["kind"] for row in found] == ["cut", "cleared", "cleared", "planted"]
    assert found[-1]["earliest"] <= str(on(NEXT + 80)) <= found[-1]["latest"]


def test_each_field_has_its_previous_cut_and_its_age(mill):
    rows = board(mill, 2021)
    assert abs(float(rows["stands"]["age_months"]) - (DAYS[-1] - 300) / 30.44) < 0.3
    assert abs(float(rows["ratoon"]["age_months"]) - (NEXT + 10) / 30.44) < 0.4
    assert rows["ratoon"]["previous_cut"] == board(mill, 2020)["ratoon"]["harvest_date"]
    assert rows["left over"]["previous_cut"] == rows["left over"]["age_months"] == ""


def test_ash_shows_a_burnt_cut(mill):
    burnt = {field: row["burnt"] for field, row in board(mill, 2021).items()}
    assert (burnt["burnt"], burnt["ratoon"], burnt["stands"]) == ("true", "false", "")
    assert [line["field"] for line in journal(mill) if line["burnt"]] == ["burnt"]


def test_status_and_the_board_give_one_total(mill):
    [totals] = map(json.loads, mill.command("fields", "--totals", "--json").out.splitlines())
    harvest = mill.status()["streams"]["cane"]["harvest"]
    assert harvest["share"] == pytest.approx(4 / 7, abs=0.002)
    assert harvest["crop_ha"] == pytest.approx(totals["area_ha"] - totals["not_due_ha"], abs=0.02)
    assert "(57%)" in mill.command("status").out
    assert "(57%)" in mill.command("fields", "--totals").out


def test_the_years_may_come_in_any_order(mill, station):
    begun(station, DAYS[45:])
    begun(station, DAYS[:45])
    assert station.stored() == mill.stored()


def test_a_record_that_begins_in_mid_season_says_only_what_it_saw(station):
    found = states(begun(station, range(215, 246, 10)), 2020)
    assert found["stands"] == found["left over"] == ("standing", "")
    assert {found[field] for field in ("burnt", "dead", "ratoon", "march")} == {
        ("unknown", "record begins too late")
    }


def test_a_gap_that_may_hide_a_cut_leaves_the_field_unknown(station):
    found = states(begun(station, [100, 110, 120, 130, 215, 225, 235]), 2020)
    assert (found["fallow"][0], found["left over"][0]) == ("unknown", "standing")


def test_a_part_that_is_cut_at_the_turn_of_the_harvest_year_is_told_once(station):
    write_fields(station.folder / "fields.geojson", {"1": (10, 10, 40, 70)})
    deliver(with_fields(station), {(10, 10, 40, 34): {NEXT + 35: "cut"}}, range(200, 500, 10))
    station.run()
    assert [(line["kind"], line["season"]) for line in journal(station)] == [("harvest", 2020)]
