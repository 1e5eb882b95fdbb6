"""Polygons in every container and layout."""

import shutil
import zipfile

import numpy as np
import pytest
import shapely

from canewatch.config.errors import UserError
from canewatch.processors.grid import LONLAT, MODIS_SINUSOIDAL, Grid, Window
from support.fields import outline
from support.land import EAST, WEST, kml, land, said, vector

UTM = "EPSG:31982"


def farms(folder, name):
    """Two, in a file of this name."""
    (made := folder / "made").mkdir()
    if "km" in name:
        text = kml({"Usina": {"A": {"1": WEST}, "B": {"1": EAST}}, "Sede": WEST.centroid})
        (made / "doc.kml").write_text(text)
    for farm, shape, crs in (("A", WEST, LONLAT), ("B", EAST, UTM)):
        if "gpkg" in name:
            vector(made / "f.gpkg", [shape], crs, {"layer": farm}, id=["1"])
        elif "gdb" in name:
            vector(made / "f.gdb", [shape], crs, {"layer": farm, "driver": "OpenFileGDB"}, id=["1"])
        elif "km" not in name:
            (made / farm).mkdir()
            vector(made / farm / "talhoes.shp", [shape], crs, id=["1"])
            (made / farm / "._talhoes.shp").write_text("a Mac's own")
    if name.endswith((".zip", ".kmz", ".tar.gz")):
        shutil.move(
            shutil.make_archive(folder / "x", "gztar" if "tar" in name else "zip", made),
            folder / name,
        )
    else:
        (made if name == "folder" else next(made.iterdir())).rename(folder / name)


@pytest.mark.parametrize(
    "name",
    ["f.kml", "f.kmz", "f.gpkg", "f.gdb", "f.zip", "f.tar.gz", "folder", "gpkg.zip", "gdb.zip"],
)
def test_every_farm_counts(station, name):
    farms(station.folder, name)
    found = land(station, f'mask = "{name}"\nfields = "{name}"')
    assert found.crop(2020, 0).all()
    assert list(found.fields.newest.numbers) == [("A", "1"), ("B", "1")]
    assert "2 polygons of 342 ha, in 2 layers or folders: A, B" in said(found)
    assert said(found, warnings=True) == ""
    assert land(station, f'mask = {{ path = "{name}", layer = "A" }}').crop(2020, 0).sum() == 16
    with pytest.raises(
        UserError, match=r'cane\.mask\.layer: .* no layer "C"; its layers are .*A, B'
    ):
        land(station, f'mask = {{ path = "{name}", layer = ["A", "C"] }}')


def test_an_archive_of_archives(station):
    with zipfile.ZipFile(station.folder / "all.zip", "w") as archive:
        for farm, shape in (("A", WEST), ("B", EAST)):
            with archive.open(f"{farm}.kmz", "w") as inner, zipfile.ZipFile(inner, "w") as kmz:
                kmz.writestr("doc.kml", kml({"1": shape}))
    assert list(land(station, 'fields = "all.zip"').fields.newest.numbers) == [
        ("A", "1"),
        ("B", "1"),
    ]


@pytest.mark.parametrize(
    ("second", "columns", "ambiguity"),
    [(EAST, {"km": ["1"]}, "different columns"), (WEST, {"id": ["1"]}, "overlap")],
)
def test_layers_that_are_not_one_map_need_a_choice(station, second, columns, ambiguity):
    vector(station.folder / "f.gpkg", [WEST], options={"layer": "cane"}, id=["1"])
    vector(station.folder / "f.gpkg", [second], options={"layer": "other"}, **columns)
    for key in ("mask", "fields", "zones"):
        with pytest.raises(
            UserError, match=rf"cane\.{key}\.layer: is needed.*{ambiguity}: cane, other"
        ):
            land(station, f'{key} = "f.gpkg"')
    assert land(station, 'mask = { path = "f.gpkg", layer = "cane" }').crop(2020, 0).sum() == 16


def test_a_kmls_farms_may_hold_folders_of_one_name_and_be_in_another_encoding(station):
    text = kml({"São João": {"Talhões": {"1": WEST}}, "Boa Vista": {"Talhões": {"1": EAST}}})
    (station.folder / "f.kml").write_text(text, "cp1252")
    assert land(station, 'fields = "f.kml"').fields.newest.groups == ["Boa Vista", "São João"]


def test_outlines_that_were_drawn_as_lines(station):
    (station.folder / "f.kml").write_text(kml({"1": WEST.boundary}))
    assert land(station, 'mask = "f.kml"').crop(2020, 0).sum() == 16
    (station.folder / "f.kml").write_text(kml({"1": WEST, "2": EAST.boundary}))
    assert land(station, 'mask = "f.kml"').crop(2020, 0).all()


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("encoding", "page"),
    [("UTF-8", None), ("UTF-8", "1252"), ("CP1252", "UTF-8"), ("CP1252", None), ("CP850", "850")],
)
def test_a_shapefiles_text(station, encoding, page, packed):
    (made := station.folder / "made").mkdir()
    vector(
        made / "z.shp",
        [WEST],
        options={"encoding": encoding},
        código=["1"],
        name=["São João"],
    )
    (made / "z.cpg").write_text(page) if page else (made / "z.cpg").unlink()
    path = shutil.make_archive(made, "zip", made) if packed else made / "z.shp"
    [zone] = land(station, f'zones = {{ path = "{path}", id = "código" }}').zones
    assert zone.name == "São João"


def test_a_shapefiles_text_whose_last_letter_was_cut_in_two(station):
    vector(station.folder / "z.shp", [WEST], id=["1"], name=["São Joãx"])
    table = station.folder / "z.dbf"
    table.write_bytes(table.read_bytes().replace("ãx".encode(), b"\xc3  "))
    assert land(station, 'zones = "z.shp"').zones[0].name == "São Jo"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_geojson_that_was_saved_on_windows(station, encoding):
    path = vector(station.folder / "z.geojson", [WEST], id=["1"], name=["JAÚ"])
    path.write_text(path.read_text("utf-8"), encoding)
    assert land(station, 'zones = "z.geojson"').zones[0].name == "JAÚ"


def test_metres_without_a_crs_name_the_key_that_settles_it(station):
    vector(station.folder / "f.shp", [WEST], UTM).with_suffix(".prj").unlink()
    with pytest.raises(UserError, match=r"not degrees; give streams\.cane\.mask\.crs"):
        land(station, 'mask = "f.shp"')
    assert land(station, f'mask = {{ path = "f.shp", crs = "{UTM}" }}').crop(2020, 0).sum() == 16


ACROSS = {
    "in two": (
        [shapely.box(179.98, -16.32, 180, -16.3), shapely.box(-180, -16.32, -179.98, -16.3)],
        LONLAT,
    ),
    "with a jump": ([shapely.box(179.98, -16.32, -179.98, -16.3)], LONLAT),
    "past 180": ([shapely.box(179.98, -16.32, 180.02, -16.3)], LONLAT),
    "in Fiji's grid": ([shapely.box(179.98, -16.32, 180.02, -16.3)], "EPSG:3460"),
}


@pytest.mark.parametrize("how", ACROSS)
@pytest.mark.parametrize("west", [179.97, -180.03])
def test_polygons_across_180(station, how, west):
    shapes, crs = ACROSS[how]
    vector(station.folder / "f.gpkg", shapes, crs, id=["1"] * len(shapes))
    grid = Grid(LONLAT, west, -16.3, 0.0025, -0.0025, 8, 24)
    table = '{ path = "f.gpkg", id = "id" }'
    found = land(station, f'mask = "f.gpkg"\nzones = {table}\nfields = {table}', grid=grid)
    assert found.crop(2020, 0).sum() == found.zone_numbers(0).sum() == 128
    assert found.fields.newest.cover(0).sum() == pytest.approx(128, 1e-3)
    assert found.fields.newest.hectares == pytest.approx([946.1], 1e-3)


def test_and_on_modiss_own_grid_they_do_not_span_the_globe(station):
    vector(station.folder / "f.gpkg", *ACROSS["with a jump"])
    grid = Grid.modis_tile(35, 10).crop(Window(3020, 1300, 20, 60))
    assert grid.crs == MODIS_SINUSOIDAL
    crop = land(station, 'mask = "f.gpkg"', grid=grid).crop(2020, 0)
    assert (crop * grid.hectares()).sum() == pytest.approx(946.1 / 2, 0.15)


@pytest.mark.parametrize("key", ["mask", "zones"])
def test_polygons_that_count_for_nothing_are_named(station, key):
    shapes = [WEST, outline(0.2, 5.55, 0.6, 6.45), outline(40, 40, 42, 42)]
    vector(station.folder / "f.gpkg", shapes, id=["big", "small", "far"])
    warned = said(land(station, f'{key} = "f.gpkg"'), warnings=True)
    assert "1 off the grid, of 21 ha: far" in warned
    assert "small" not in warned


def test_swapped_coordinates_are_shown(station):
    vector(station.folder / "f.geojson", [shapely.transform(WEST, np.fliplr)])
    with pytest.raises(UserError, match=r"about longitude -20\.\d+, latitude -4.*order of its"):
        land(station, 'mask = "f.geojson"')


def test_features_that_share_the_named_id_are_one_zone(station):
    shapes = [outline(0, n * 3, 8, n * 3 + 1) for n in range(3)]
    vector(station.folder / "f.gpkg", shapes, TALHAO=["1", "2", "1"], FAZENDA=["A", "B", "A"])
    for column in ("TALHAO", "fazenda"):
        found = land(station, f'zones = {{ path = "f.gpkg", id = "{column}" }}')
        assert "2 features share their ids, and make 1 zone" in said(found)
        assert len(found.zones) == 2
