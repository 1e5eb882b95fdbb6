"""`canewatch fields`, and `validate` on a station with fields."""

import json
import os
import subprocess
from datetime import date

import pytest

from support.fields import (
    CUTS,
    FAR,
    JOAO_1,
    JOAO_2,
    LARGE,
    SMALL,
    TINY,
    deliver,
    outline,
    table,
    with_fields,
)
from support.files import on
from support.station import COMMAND, TrialStation


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    deliver(with_fields(station), CUTS)
    station.run()
    return station


def rows(mill, *options):
    return list(map(json.loads, mill.command("fields", "--json", *options).out.splitlines()))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), [LARGE, TINY, FAR, JOAO_1, JOAO_2, SMALL]),
        (("--state", "standing", "--group", "sao joao"), [JOAO_2]),
        (("--field", "1"), [LARGE, JOAO_1]),
        (("--since", on(160), "--until", on(180)), [LARGE]),
        (("--state", "cutting"), []),
    ],
)
def test_fields_are_listed_by_state_farm_and_date(mill, options, expected):
    assert [(row["group"], row["field"]) for row in rows(mill, *options)] == expected
    assert f" {len(expected)} field" in mill.command("fields", *options).out.splitlines()[-1]


def test_it_says_what_still_stands_on_a_farm(mill):
    hectares = float(table(mill)[JOAO_2]["area_ha"])
    assert f"{hectares:.0f} ha standing." in mill.command("fields", "--farm", "São João").out
    totals = {row["group"]: row["standing_ha"] for row in rows(mill, "--totals")}
    assert totals == {"Boa Vista": 0, "São João": hectares}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--group", "Sao Jose"), 'did you mean "São João"'),
        (("--group", "Boa Vista", "--field", "02"), 'there is no "02" on Boa Vista'),
        (("--season", 2019), "seasons held: 2020"),
    ],
)
def test_what_is_unknown_is_an_error(mill, options, message):
    outcome = mill.command("fields", *options)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_station_without_fields_or_scenes_says_so(station):
    assert "streams.cane.fields: is not set" in station.command("fields").err
    assert "no field has a state yet" in with_fields(station).command("fields").err


def validated(mill, *lines):
    (path := mill.folder / "records.csv").write_text("\n".join(lines), encoding="cp1252")
    found = json.loads(
        mill.command("validate", path, "--json", "--plot", mill.folder / "plot.png").out
    )
    by_field = [e for r in found["records"] for e in r["estimates"] if e["method"] == "fields"]
    return by_field, [row["reason"] for row in found["left_out"]]


def test_records_are_matched_by_farm_and_field_together_and_scored_by_start_and_end(mill):
    def record(farm, field, start, end):
        return f"{farm};{field};15/03/2017;{on(start):%d/%m/%Y};{on(end):%d/%m/%Y};25,1"

    estimates, left_out = validated(
        mill,
        "Fazenda;Talhão;Data Plantio;Início Corte;Fim Corte;Área (ha)",
        record("SAO JOAO", 1, 140, 160),
        record("Boa Vista", 1, 150, 160),
        record("São João", 2, 140, 141),
        record("Boa Vista", 2, 140, 141),
        record("Santa Rita", 1, 140, 141),
    )
    late = date.fromisoformat(table(mill)[LARGE]["harvest_date"]) - on(160)
    assert [each["error_days"] for each in estimates] == [0, late.days, None]
    assert left_out == ["naming no known field", "on no known farm"]


def test_an_id_that_repeats_needs_its_farm(mill):
    estimates, left_out = validated(mill, "field,date", f"01,{on(150)}", f"10.0,{on(190)}")
    assert [each["date"] for each in estimates] == [table(mill)[SMALL]["harvest_date"]]
    assert left_out == ["naming several fields; add a column farm (or fazenda)"]


def test_points_and_areas_are_held_against_their_fields_too(mill):
    point = outline(2, 2, 3, 3).centroid
    [dated], _ = validated(mill, "lon,lat,date", f"{point.x},{point.y},{on(150)}")
    assert dated["date"] == table(mill)[JOAO_1]["harvest_date"]
    [area], _ = validated(mill, "farm,field,area_ha", "Boa Vista,01,200")
    assert area["area_ha"] == pytest.approx(float(table(mill)[LARGE]["cut_ha"]), abs=0.01)


def test_a_name_that_the_terminal_cannot_show_stops_nothing(mill):
    command, ascii_only = [*COMMAND, "fields", "-c", mill.file], {"PYTHONIOENCODING": "ascii"}
    assert rb"S\xe3o Jo\xe3o" in subprocess.check_output(command, env=os.environ | ascii_only)
