"""A mill's table loses and changes no row without a word."""

import json
from datetime import date

import pytest
import xlsxwriter

from support.fields import GRID, deliver, write_features
from support.seasons import SOURCES
from support.station import TrialStation

IDS = ["1.1", "1.10", "1.20", None]


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    boxes = [(top, 0, top + 4, 8) for top in range(0, 16, 4)]
    write_features(station.folder / "f.geojson", zip([{"id": i} for i in IDS], boxes, strict=True))
    write_features(station.folder / "z.geojson", [({"id": "Bebedouro"}, (0, 0, 16, 16))])
    station.configure(f'{SOURCES}fields = "f.geojson"\nzones = "z.geojson"', grid=GRID)
    deliver(station, dict.fromkeys(boxes, 180), range(100, 240, 8))
    station.run()
    return station


def validate(mill, content, name="r.csv"):
    path = mill.folder / name
    if isinstance(content, str):
        path.write_text(content, "utf-8")
    else:
        with xlsxwriter.Workbook(path, {"default_date_format": "mm/dd/yyyy"}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([("Talhão", "Data de corte"), *content]):
                sheet.write_row(number, 0, row)
    return mill.command("validate", path, "--json", "--plot", mill.folder / "plot.png")


def names(outcome):
    return [record["name"] for record in json.loads(outcome.out)["records"]]


def test_a_hash_is_an_id_or_a_heading_and_a_comment_is_named(mill):
    outcome = validate(mill, "Talhão;Data\n#4;28/06/2020\n# by hand; unsure\n1.1;28/06/2020\n")
    assert (names(outcome), "as comments: line 3" in outcome.out) == (["#4", "1.1"], True)
    assert names(validate(mill, "#;Talhão;Data\n1;1.10;28/06/2020\n")) == ["1.10"]


def test_an_id_that_is_typed_as_a_number_goes_to_no_other_field(mill):
    outcome = validate(mill, [(1.1, "28/06/2020"), (1.2, "28/06/2020")], "r.xlsx")
    assert (names(outcome), "naming any of 1.1, 1.10" in outcome.out) == (["1.2"], True)


def test_dates_that_a_spreadsheet_may_have_turned_around_are_refused(mill):
    rows = [("1.1", "28/06/2020"), ("1.10", date(2020, 5, 7))]
    assert "day and month may have been swapped" in validate(mill, rows, "r.xlsx").err
    assert len(names(validate(mill, [*rows, ("1.20", date(2020, 6, 29))], "r.xlsx"))) == 3


@pytest.mark.parametrize("start", ["<html><body>", '<?xml version="1.0"?><Workbook>', "\n<TABLE>"])
def test_a_workbook_that_is_markup_is_told_for_that(mill, start):
    assert "save it as .xlsx" in validate(mill, f"{start}<td>Talhão</td>", "r.xls").err


@pytest.mark.parametrize(("place", "rows"), [("Bebedouro", 1), ("Bebedouro", 2), ("1.1", 3)])
def test_hectares_by_date_are_not_scored_as_cuts(mill, place, rows):
    lines = (f"{place},2020-0{month}-15,{10 * month}\n" for month in range(5, 5 + rows))
    header = "zone" if place == "Bebedouro" else "field"
    assert "hectares by date" in validate(mill, f"{header},date,area_ha\n" + "".join(lines)).err


def test_a_fields_date_may_have_its_area_beside_it(mill):
    assert names(validate(mill, "field,date,area_ha\n1.1,2020-06-28,171\n")) == ["1.1"]
