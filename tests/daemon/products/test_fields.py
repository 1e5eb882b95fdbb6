"""The state of each field, and the files that show it."""

import sqlite3
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import pyogrio.raw
import pytest
import shapely
from pyproj import Geod
from python_calamine import CalamineWorkbook

from support.fields import (
    BOXES,
    CUTS,
    DAYS,
    FAR,
    GRID,
    HOSTILE,
    JOAO_1,
    JOAO_2,
    LARGE,
    TINY,
    deliver,
    freeze,
    outline,
    table,
    with_fields,
)
from support.files import on, raster, spread
from support.station import TrialStation


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    deliver(with_fields(station, "block_size = 8"), CUTS)
    station.run()
    return station


def states(station, season=2020):
    return {key: (row["state"], row["note"]) for key, row in table(station, season).items()}


def test_each_field_has_its_state_and_a_neighbours_cut_is_not_its_own(mill):
    assert states(mill) == {
        **dict.fromkeys(CUTS, ("cut", "")),
        JOAO_2: ("standing", ""),
        TINY: ("unknown", "too small to judge"),
        FAR: ("unknown", "off the grid"),
    }
    for key, day in CUTS.items():
        row = table(mill)[key]
        assert row["earliest"] <= str(on(day)) <= row["latest"]
        assert str(on(day - 2)) <= row["harvest_date"] <= str(on(day + 2))
        assert (row["cut_ha"], row["last_seen"]) == (row["area_ha"], str(on(DAYS[-1])))
        assert int(row["confidence"]) >= 90


def test_a_fields_area_is_its_polygons_own(mill):
    for key, row in table(mill).items():
        area, _ = Geod(ellps="WGS84").geometry_area_perimeter(outline(*BOXES[key]))
        assert float(row["area_ha"]) == pytest.approx(abs(area) / 10_000, abs=0.006)


def test_the_order_of_arrival_leaves_no_trace(mill, station):
    with_fields(station, "block_size = 8", boxes=dict(reversed(BOXES.items())))
    deliver(station, {JOAO_2: 120}, DAYS[5:12])  # wrong, and replaced below
    station.run()
    for days in (DAYS[20:], DAYS[:20:2], DAYS[1:20:2]):
        deliver(station, CUTS, days)
        station.run()
    assert station.stored() == mill.stored()
    assert station.command("verify").code == 0


def test_a_field_is_being_cut_until_the_work_has_ended(station):
    west = (9, 2, 14, 6)
    deliver(with_fields(station), {west: 150}, range(100, 161, 2))
    station.run()
    row = table(station)[LARGE]
    assert row["state"] == "cutting"
    assert float(row["cut_ha"]) == pytest.approx(float(row["area_ha"]) / 2, rel=0.1)
    deliver(station, {LARGE: 200, west: 150}, range(162, 240, 2))
    station.run()
    row = table(station)[LARGE]
    assert (row["state"], row["note"], row["cut_ha"]) == ("cut", "cut in two goes", row["area_ha"])
    assert str(on(148)) <= row["first_part_date"] <= str(on(151))
    assert str(on(198)) <= row["harvest_date"] <= str(on(201))


def test_a_field_that_has_long_been_unseen_is_not_said_to_stand(station):
    deliver(with_fields(station), {}, DAYS[:10])
    ndvi = spread(0.8, GRID.shape, float)
    ndvi[:8] = float("nan")
    raster(station.inbox / f"{on(200):%Y%m%d}.tif", ndvi, grid=GRID)
    station.run()
    assert states(station)[JOAO_1] == ("unknown", "not seen lately")
    assert states(station)[LARGE] == ("standing", "")
    assert table(station)[JOAO_1]["last_seen"] == str(on(DAYS[9]))


def test_the_geopackage_has_the_same_rows_with_outlines_and_a_style(mill):
    path = mill.products / "harvest/2020/fields.gpkg"
    meta, _, shapes, columns = pyogrio.raw.read(path, layer="fields")
    found = dict(zip(meta["fields"], columns, strict=True))
    keys = list(zip(found["group"], found["field"], strict=True))
    assert dict(zip(keys, found["state"], strict=True)) == {
        k: s for k, (s, _) in states(mill).items()
    }
    for key, shape in zip(keys, shapely.from_wkb(shapes), strict=True):
        assert shape.hausdorff_distance(outline(*BOXES[key])) < 1e-6
    with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as package:
        [(qml,)] = package.execute(  # by the columns that QGIS asks for
            "SELECT styleQML FROM layer_styles WHERE f_table_schema='' AND f_table_name='fields' "
            "AND f_geometry_column='geom' AND useAsDefault ORDER BY update_time"
        )
    values = {each.get("value") for each in ElementTree.fromstring(qml).iter("category")}
    assert values == {"standing", "cutting", "cut", "unknown", "not_due"}


def sheets(station):
    book = CalamineWorkbook.from_path(station.products / "harvest/2020/fields.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_workbook_holds_numbers_dates_and_text_as_what_they_are(mill):
    (header, *rows), (_, *farms, total) = sheets(mill).values()
    rows = {(row[0], row[1]): dict(zip(header, row, strict=True)) for row in rows}
    assert rows.keys() == BOXES.keys()  # "01" keeps its zero, and "=1+1" is no formula
    assert rows[JOAO_1]["Area (ha)"] == float(table(mill)[JOAO_1]["area_ha"])
    assert str(rows[JOAO_1]["Cut on"]) == table(mill)[JOAO_1]["harvest_date"]
    assert [farm[:3] for farm in farms] == [["Boa Vista", 3, 1], ["São João", 3, 2]]
    assert farms[1][5] == rows[JOAO_2]["Area (ha)"]
    assert total[3] == pytest.approx(sum(total[4:7]), abs=0.02)
    with zipfile.ZipFile(mill.products / "harvest/2020/fields.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    assert table(mill)[FAR]["field"] == f"'{HOSTILE}"


def test_the_workbook_follows_the_stations_language(station):
    deliver(with_fields(station), CUTS, DAYS[::2])
    station.run()
    with_fields(station, top='language = "pt-BR"').run()
    found = sheets(station)
    assert list(found) == ["Talhões", "Fazendas"]
    assert {row[4] for row in found["Talhões"]} == {"Situação", "colhido", "em pé", "indefinido"}


def test_taking_the_fields_away_takes_their_files(station):
    deliver(with_fields(station), CUTS, DAYS[::2])
    station.run()
    station.file.write_text(station.file.read_text().replace('fields = "fields.geojson"', ""))
    station.run()
    assert [
        path for path in station.data.rglob("*") if path.is_file() and "fields" in path.parts[-3:]
    ] == []
    assert list(station.products.rglob("fields.*")) == []
    assert station.command("verify").code == 0


def test_a_frozen_season_keeps_the_fields_that_it_had(station, clock):
    freeze(with_fields(station), clock)
    before = table(station)
    assert before[JOAO_1]["state"] == "cut"
    with_fields(station, boxes={("Nova", "1"): BOXES[JOAO_1]}).run()
    assert table(station) == before
    assert list(table(station, 2021)) == [("Nova", "1")]
    assert station.command("verify").code == 0


def test_fields_that_come_after_a_season_froze_are_judged_by_its_maps(station, clock):
    text = with_fields(station).file.read_text()
    station.file.write_text(text.replace('fields = "fields.geojson"', ""))
    freeze(station, clock)
    with_fields(station).run()
    assert [states(station)[key][0] for key in (JOAO_1, JOAO_2, LARGE)] == [
        "cut",
        "standing",
        "cut",
    ]
    assert station.command("verify").code == 0


@pytest.mark.parametrize("name", ["board", "0"])
def test_a_damaged_state_is_named_and_made_again(station, name):
    deliver(with_fields(station), CUTS, DAYS[:-1:2])
    station.run()
    before, path = table(station), station.data / "cane/fields/2020" / name
    path.write_bytes(path.read_bytes()[:-9])
    assert ("canewatch verify" in station.command("fields").err) == (name == "board")
    assert str(path.relative_to(station.data / "cane")) in station.command("verify").out
    assert station.command("rebuild").code == station.command("fields").code == 0
    assert table(station) == before


def test_frozen_states_outlive_the_ledger_and_a_lost_board(station, clock):
    freeze(with_fields(station), clock)
    before = station.stored()
    for path in station.data.glob("ledger*"):
        path.unlink()
    assert station.command("recover").code == 0
    assert station.stored() == before
    (station.data / "cane/fields/2020/board").unlink()
    assert station.command("rebuild").code == 0
    assert station.stored() == before


def test_a_newer_format_is_refused(station, monkeypatch):
    deliver(with_fields(station), CUTS, DAYS[:3])
    with monkeypatch.context() as patch:
        patch.setattr("canewatch.store.columns.FIELDS_FORMAT", 3)
        station.run()
    assert "written by a newer release" in station.command("fields").err


def test_a_name_that_looks_like_markup_stays_text_in_the_workbook(station):
    name = '<r><t>a</t></r></is></c><c r="P2"><f>1+1</f></c>'
    name += '<c r="Q2" t="inlineStr"><is><r><t>b</t></r>'
    deliver(with_fields(station, boxes={("Farm", name): (1, 1, 5, 5)}), {}, [100])
    station.run()
    book = CalamineWorkbook.from_path(station.products / "harvest/2020/fields.xlsx")
    assert book.get_sheet_by_index(0).to_python()[1][1] == name
