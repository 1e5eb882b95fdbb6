"""Whatever a file that a person names may cost, it is refused at a limit and by its name."""

import re
import zipfile

import pytest
import shapely
import xlsxwriter

from support.land import WEST, kml, land, vector


@pytest.mark.parametrize("prefix", ["", "x:"])
@pytest.mark.parametrize("cell", ["Y1048576", "CA1048576", "XFD1048576"])
def test_a_stray_cell_in_a_workbook(station, prefix, cell):
    with xlsxwriter.Workbook(plain := station.folder / "plain.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["lon", "lat", "date"])
        sheet.write(cell, 1)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(station.folder / "r.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if prefix and "worksheets/" in name:
                text = re.sub(r"<(/?)(?=\w)", r"<\1x:", text).replace("xmlns=", "xmlns:x=")
            new.writestr(name, text)
    outcome = station.command("validate", station.folder / "r.xlsx")
    assert outcome.code == 2
    assert re.search(r"r\.xlsx: .*delete what lies far below", outcome.err)


@pytest.mark.parametrize("key", ["mask", "fields", "zones"])
@pytest.mark.parametrize("limit", ["reader_megabytes = 400", "reader_seconds = 0.001"])
def test_a_polygon_whose_edges_would_need_billions_of_vertices(station, key, limit):
    path, crs = station.folder / "m.gpkg", "+proj=utm +zone=22"
    vector(path, [shapely.box(0, 0, 1e10, 1e10)], options={"crs": crs}, id=["1"])
    station.configure(f'{key} = "m.gpkg"', top=f"limits.{limit}")
    outcome = station.command("inspect", path)
    assert (outcome.code, "m.gpkg: reading " in outcome.err) == (2, True)
    assert f"limits.{limit}" in outcome.err


def test_blanks_among_coordinates_are_no_trouble(station):
    (station.folder / "m.kml").write_text(kml({"1": WEST}).replace(",0 ", ",0" + " " * 500_000))
    assert land(station, 'mask = "m.kml"').crop(2020, 0).sum() == 16


@pytest.mark.parametrize(
    "line",
    [f"a = {'[' * 2000}{']' * 2000}", f"a{'.a' * 50_000} = 1", f"a = {'9' * 5000}"],
    ids=["nested", "dotted", "long number"],
)
def test_a_station_file_that_would_swamp_its_parser(station, line):
    station.configure(top=line)
    outcome = station.command("status")
    assert (outcome.code, outcome.err.count("\n"), "station.toml: " in outcome.err) == (2, 1, True)
