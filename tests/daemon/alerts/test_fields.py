"""One true alert for each field."""

import json

import pytest

from support.alerts import journal, open_ids, told
from support.fields import (
    BOXES,
    DAYS,
    GRID,
    JOAO_1,
    JOAO_2,
    LARGE,
    deliver,
    named,
    table,
    with_fields,
    write_features,
)
from support.files import on
from support.seasons import SOURCES

NO_BACKFILL = "backfill_days = 99999\n"


def day_by_day(station, cuts, days):
    for day in days:
        deliver(station, cuts, [day])
        with station.pipeline() as pipeline:
            pipeline.read_everything()
            pipeline.engine.update(scheduled=False)


def test_a_field_that_is_cut_over_days_is_told_once_and_its_neighbour_not(station):
    cuts = {(1, 1, 5, 2): 150, (1, 2, 5, 3): 152, (1, 3, 5, 4): 154, (1, 4, 5, 5.5): 156}
    write_features(
        station.folder / "zones.geojson", [({"id": "7", "name": "Barretos"}, (0, 0, 8, 16))]
    )
    deliver(with_fields(station, 'zones = "zones.geojson"'), cuts, range(100, 150, 4))
    day_by_day(station, cuts, range(150, 200, 2))
    station.run()
    [alert], row = journal(station), table(station)[JOAO_1]
    assert named([alert]) == [("harvest", JOAO_1)]
    assert (alert["zone_name"], alert["area_ha"]) == ("Barretos", float(row["area_ha"]))
    assert str(on(150)) <= alert["harvest_date"] <= str(on(156))
    assert GRID.cell_at(alert["lon"], alert["lat"])[0] in range(1, 5)
    assert station.command("rebuild").code == 0
    assert journal(station) == [alert]


def test_a_second_part_gets_a_second_alert(station):
    cuts = {LARGE: 200, (9, 2, 14, 6): 150}
    deliver(with_fields(station), cuts, range(100, 150, 4))
    day_by_day(station, cuts, range(150, 240, 4))
    station.run()
    first, second = journal(station)
    assert named([first, second]) == [("harvest", LARGE)] * 2
    whole = float(table(station)[LARGE]["area_ha"])
    assert first["area_ha"] == pytest.approx(whole / 2, rel=0.1)
    assert first["area_ha"] + second["area_ha"] == pytest.approx(whole, abs=0.02)
    assert first["latest"] < str(on(160)) < str(on(190)) < second["earliest"]


def test_a_wrong_alert_is_retracted_and_the_real_cut_is_told(station, webhook):
    with_fields(station, top=webhook.table + NO_BACKFILL)
    for cuts, days in (({JOAO_1: 150}, DAYS[:18]), ({}, DAYS[:18]), ({JOAO_1: 200}, DAYS[18:])):
        deliver(station, cuts, days)
        station.command("run", "--once")
    wrong, retraction, right = lines = told(webhook)
    assert named(lines) == [(kind, JOAO_1) for kind in ("harvest", "retraction", "harvest")]
    assert (retraction["retracts"], open_ids(lines)) == (wrong["id"], {right["id"]})


def test_setting_renaming_and_removing_the_fields_repeats_nothing(station):
    station.configure(SOURCES, grid=GRID)
    deliver(station, cuts := {LARGE: 130, JOAO_1: 170, JOAO_2: 210}, DAYS[:14])
    station.run()
    assert named(journal(station)) == [("harvest", (None, None))]
    deliver(with_fields(station), cuts, DAYS[14:24])
    station.run()
    assert named(journal(station)[1:]) == [("harvest", JOAO_1)]
    renamed = {(f"Fazenda {farm}", id_): box for (farm, id_), box in BOXES.items()}
    deliver(with_fields(station, boxes=renamed), cuts, DAYS[24:])
    station.run()
    assert named(journal(station)[2:]) == [("harvest", ("Fazenda São João", "02"))]
    station.configure(SOURCES, grid=GRID)
    station.run()
    assert len(journal(station)) == 3


@pytest.mark.parametrize("lost", ["ledger.sqlite", "ledger*"])
def test_a_recovered_station_goes_on_where_it_was(station, lost):
    deliver(with_fields(station), cuts := {LARGE: 130, JOAO_1: 210}, DAYS[:20])
    station.command("run", "--once")
    for path in station.data.glob(lost):
        path.unlink()
    assert station.command("recover").code == 0
    deliver(station, cuts, DAYS[20:])
    station.run()
    assert named(journal(station)) == [("harvest", LARGE), ("harvest", JOAO_1)]
    assert station.command("verify").code == 0


def test_alerts_are_listed_by_farm_and_field_and_an_unknown_name_is_an_error(station):
    deliver(with_fields(station), {LARGE: 130, JOAO_1: 170})
    station.run()

    def listed(*options):
        return named(
            map(json.loads, station.command("alerts", "--json", *options).out.splitlines())
        )

    assert listed("--field", "1") == [("harvest", LARGE), ("harvest", JOAO_1)]
    assert listed("--field", "01", "--farm", "sao joao") == [("harvest", JOAO_1)]
    assert listed("--field", "02") == []
    for option in ("--field", "--group", "--zone"):
        outcome = station.command("alerts", option, "Nowhere")
        assert (outcome.code, outcome.out) == (2, "")
        assert f'{option}: there is no "Nowhere"' in outcome.err
