"""What the mill knows: its records, its estimate of tonnes, and its other columns."""

import json
from datetime import date

import pytest
import xlsxwriter

from support.alerts import journal
from support.fine import board
from support.lives import deliver, events, on, plot, states, with_fields, write_fields
from support.station import TrialStation, eventually

BOXES = {str(number): plot(number) for number in range(1, 7)}
LIVES = {BOXES["1"]: {150: "cut"}, BOXES["2"]: {170: "cut"}}
DAYS = range(105, 186, 10)
FIELDS = '{ path = "fields.geojson", tonnes_per_ha = "tch", columns = ["variety"] }'
HECTARES = 2.56


def begun(station, *rows, name="records.csv", top=""):
    tch, variety = [80, 80, "92,5", 100, 60, None], ["RB86", "CTC4", "RB86", "CTC4", "=1+1", None]
    write_fields(station.folder / "fields.geojson", BOXES, tch=tch, variety=variety)
    deliver(with_fields(station, FIELDS, f'records = "{name}"', top), LIVES, DAYS)
    return recorded(station, *rows) if rows else station


def recorded(station, *rows):
    (station.folder / "records.csv").write_text("\n".join(rows), encoding="cp1252")
    return station


def told(station):
    return [(line["kind"], line["field"], line["source"]) for line in journal(station)]


def test_a_record_outranks_the_satellite_and_retracts_what_it_contradicts(station):
    begun(station, "field,date").run()
    assert told(station) == [("harvest", "1", "satellite"), ("harvest", "2", "satellite")]
    recorded(
        station,
        "field,date,planted,standing_on,not_for_harvest,season",
        f"01,{on(147)},,,,",
        f"2,,,{on(180)},,",
        f"3,{on(184)},,,,",
        f"4,,{on(40)},,,",
        "5,,,,yes,2020",
    ).run()
    assert states(station, 2020) == {
        **dict.fromkeys("13", ("cut", "")),
        **dict.fromkeys("26", ("standing", "")),
        "4": ("not_due", "replanted"),
        "5": ("not_due", "by the records"),
    }
    assert [row["source"] for row in board(station).values()] == ["records"] * 5 + ["satellite"]
    assert board(station)["1"]["harvest_date"] == str(on(147))
    assert told(station)[2:] == [("retraction", "2", "satellite"), ("harvest", "3", "records")]
    assert [row["kind"] for row in events(station)] == ["cut", "cut", "planted"]
    assert station.command("verify").code == 0


def test_word_follows_of_a_fire_that_shows_after_the_alert(station, clock):
    clock.set_date(on(191))
    begun(station, "field,date", f"3,{on(187)}").run()
    deliver(station, LIVES | {BOXES["3"]: {187: "burnt"}}, [190])
    for _ in range(2):
        station.run()
    assert told(station)[2:] == [("harvest", "3", "records"), ("burnt", "3", None)]


def test_a_brazilian_workbook_with_a_row_for_each_event(station):
    with xlsxwriter.Workbook(
        station.folder / "colheita.xlsx", {"default_date_format": "dd/mm/yyyy"}
    ) as book:
        sheet = book.add_worksheet()
        rows = [["Colheita 2020"], ["Talhão", "Evento", "Data"]]
        rows += [3, "Corte", on(160)], [4, "Plantio", on(40)], [5, "Não colher", on(120)]
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    begun(station, name="colheita.xlsx").run()
    assert [states(station, 2020)[id_][0] for id_ in "345"] == ["cut", "not_due", "not_due"]


def test_a_recorded_part_leaves_the_rest_standing(station):
    begun(station, "Talhão;Data;Área (ha)", f"3;{on(182):%d/%m/%Y};1,28").run()
    row = board(station)["3"]
    assert (row["state"], row["cut_ha"], row["standing_ha"]) == ("cutting", "1.28", "1.28")


def test_an_earlier_years_record_gives_the_previous_cut(station):
    begun(station, "field,date", "3,2019-08-01").run()
    assert (board(station)["3"]["previous_cut"], events(station, "3")[0]["season"]) == (
        "2019-08-01",
        "2019",
    )


def test_rows_that_are_left_out_are_named(station):
    begun(station, "field,date", f"99,{on(150)}", f"3,{date.today().year + 2}-05-05")
    log = station.command("run", "--once").err
    assert 'line 2 ("99")' in log.replace("\\", "")
    assert "dated in the future: line 3" in log
    assert states(station, 2020)["3"] == ("standing", "")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (("a,b", "1,2"), "no line names the columns"),
        (("field,date", "3,03/04/2020"), "give records.date_order"),
        (("field,date", "3,soon"), "line 2"),
        (("field,not_for_harvest", "3,yes"), "in which season"),
    ],
)
def test_records_that_cannot_be_read_are_refused_with_the_cause(station, rows, cause):
    outcome = begun(station, *rows).command("run", "--once")
    assert (outcome.code, "records.csv" in outcome.err, cause in outcome.err) == (2, True, True)


def test_the_daemon_follows_the_file_and_keeps_the_old_records_while_it_is_bad(station):
    def state():
        return station.command("fields", "--json", "--field", "3").out

    with begun(station, "field,date").daemon():
        eventually(lambda: '"standing"' in state())
        recorded(station, "field,date", f"3,{on(180)}")
        eventually(lambda: '"cut"' in state())
        recorded(station, "field,date", "3,soon")
        assert "records.csv" in eventually(lambda: station.status()["daemon"]["records_error"])
        assert '"cut"' in state()
        recorded(station, "field,date")
        eventually(lambda: '"standing"' in state())
        eventually(lambda: station.status()["daemon"]["records_error"] is None)


def test_validate_scores_the_satellite_alone(station):
    begun(station, "field,date", f"1,{on(130)}", f"3,{on(180)}").run()
    options = station.folder / "records.csv", "--json", "--plot", station.folder / "plot.png"
    records = json.loads(station.command("validate", *options).out)["records"]
    errors = [e["error_days"] for r in records for e in r["estimates"] if e["method"] == "fields"]
    assert errors == [pytest.approx(20, abs=1), None]


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    begun(station, "field,date").run()
    return station


def totals(mill, *options):
    lines = mill.command("fields", "--totals", "--json", *options).out.splitlines()
    return {row["group"]: row for row in map(json.loads, lines)}


def test_the_mills_columns_reach_the_files(mill):
    rows = board(mill).values()
    assert [row["variety"] for row in rows] == ["RB86", "CTC4", "RB86", "CTC4", "'=1+1", ""]
    tonnes = [row["standing_tonnes"] and float(row["standing_tonnes"]) for row in rows]
    assert tonnes == [0, 0, 237, 256, 153, ""]


def test_tonnes_are_summed_by_any_column_and_what_lacks_an_estimate_is_said(mill):
    found = {name: row["standing_tonnes"] for name, row in totals(mill, "--by", "Variety").items()}
    assert found == {"": 0, "=1+1": 153, "CTC4": 256, "RB86": 237}
    assert "(646 t, and 3 ha without an estimate)" in mill.command("fields", "--totals").out
    assert "this season has variety" in mill.command("fields", "--totals", "--by", "owner").err


def test_the_season_ends_when_the_last_weeks_pace_has_cut_what_stands(mill):
    [row] = totals(mill).values()
    assert row["pace_ha_per_day"] == pytest.approx(HECTARES / 28, abs=0.005)
    assert row["lasts_until"] == str(on(DAYS[-1] + 4 * 28))
