"""A file of land is read rightly, or refused with a line that resolves the ambiguity."""

import json
import zipfile

import numpy as np
import pytest
import shapely

from canewatch.config.errors import UserError
from canewatch.land.polygons import hectares_of, reproject_shapes
from canewatch.land.vectors import read_features
from canewatch.processors.grid import LONLAT, Grid
from support.fields import outline
from support.files import raster
from support.land import EAST, WEST, kml, land, said, vector
from support.station import canewatch

CELL_HA = 5.343  # on the ellipsoid
FOUR = [outline(top, left, top + 3.8, left + 3.8) for top in (0, 4) for left in (0, 4)]
FOUR_HA = 4 * 3.8**2 * CELL_HA


def fields(station, shapes, table="", **columns):
    vector(station.folder / "f.gpkg", shapes, **columns)
    return land(station, f'fields = {{ path = "f.gpkg"{table} }}')


def settled(station, setting, cause):
    """The land, once the station file has the line that the refusal gives."""
    with pytest.raises(UserError, match=cause) as refusal:
        land(station, setting)
    return land(station, str(refusal.value).rpartition("For example: ")[2])


def keys(found):
    return list(found.fields.newest.numbers)


@pytest.mark.parametrize("step", [1, -1])
def test_a_perimeter_and_a_copy_are_left_out_and_named(station, step):
    names = ["T1", "T2", "T3", "T4", "Cópia de T1", "T2", "Perímetro"]
    shapes = [*FOUR, *FOUR[:2], outline(-0.5, -0.5, 8.5, 8.5)]
    found = fields(station, shapes[::step], name=names[::step])
    assert found.fields.newest.ids == names[:4]
    assert found.fields.newest.hectares.sum() == pytest.approx(FOUR_HA, rel=0.002)
    assert all(name in said(found).partition("3 left out")[2] for name in names[4:])


def test_shared_ground_counts_for_the_smaller_field(station):
    boxes = {"large": (0, 0, 8, 4), "inside": (1, 1, 2, 2), "across": (4, 3, 6, 6)}
    boxes |= {"beside": (0, 4, 4, 8)}
    found = fields(station, [outline(*box) for box in boxes.values()], id=list(boxes)).fields.newest
    cells = dict(zip(found.ids, found.hectares / CELL_HA, strict=True))
    assert cells == pytest.approx({"large": 29, "inside": 1, "across": 6, "beside": 16}, rel=0.003)
    assert found.cover(0).max() == pytest.approx(1, abs=0.01)


def test_real_fields_that_are_listed_for_several_years_count_once(station, samples):
    features = read_features(path := samples / "sao-paulo/fields.geojson")
    grid = Grid.from_bounds(LONLAT, shapely.total_bounds(features.polygons).tolist(), 0.01)
    found = land(station, f"fields = '{path}'", grid=grid).fields.newest
    ground = hectares_of(np.array([shapely.union_all(features.polygons)]), LONLAT).item()
    assert features.hectares.sum() > 1.08 * ground
    assert found.hectares.sum() == pytest.approx(ground, rel=0.002)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Id": "0000", "TALHAO": "1234"}, [("", n) for n in "1234"]),
        ({"Id": "0000", "NR_TAL": "1234"}, [("", n) for n in "1234"]),
        ({"COD_TALHAO": "1212", "NOME_FAZ": "AABB"}, [(f, n) for f in "AB" for n in "12"]),
    ],
)
def test_a_column_that_tells_the_fields_apart_is_taken(station, columns, expected):
    assert keys(fields(station, FOUR, **{k: list(v) for k, v in columns.items()})) == expected


@pytest.mark.parametrize(
    ("more", "ids"), [({}, ["#1", "#2", "#3", "#4"]), ({"n": [*"abcd"]}, [*"abcd"])]
)
def test_only_an_id_that_the_user_names_merges_features(station, more, ids):
    vector(station.folder / "f.gpkg", FOUR, talhao=list("1123"), **more)
    assert settled(station, 'fields = "f.gpkg"', r"fields\.id: is needed").fields.newest.ids == ids
    assert land(station, 'fields = { path = "f.gpkg", id = "talhao" }').fields.newest.ids == [
        *"123"
    ]


def test_so_it_is_with_zones(station):
    vector(station.folder / "z.gpkg", FOUR, id=list("1123"))
    assert len(settled(station, 'zones = "z.gpkg"', r"zones\.id: is needed").zones) == 3


def test_a_placemarks_own_id_does_not_hide_the_fields_number(station):
    text = kml({"Farm": dict(zip("abcd", FOUR, strict=True))})
    for number, name in enumerate("abcd", start=11):
        data = f'<ExtendedData><Data name="TALHAO"><value>{number}</value></Data></ExtendedData>'
        text = text.replace(f"<Placemark><name>{name}</name>", f'<Placemark id="{name}">{data}')
    (station.folder / "f.kml").write_text(text)
    assert land(station, 'fields = "f.kml"').fields.newest.ids == ["11", "12", "13", "14"]


def test_paths_beside_polygons_are_outlines_if_they_close_or_nearly_do(station):
    corners = shapely.get_coordinates(FOUR[2])
    nearly = shapely.LineString([*corners[:-1], corners[-1] + 0.05 * (corners[-2] - corners[-1])])
    road = shapely.LineString(corners[:2])
    marks = {"1": FOUR[0], "2": FOUR[1].boundary, "3": nearly, "road": road}
    (station.folder / "f.kml").write_text(kml(marks))
    found = land(station, 'fields = "f.kml"').fields.newest
    assert found.hectares.tolist() == pytest.approx([FOUR_HA / 4] * 3, rel=0.002)

    marks["4"] = shapely.LineString(shapely.get_coordinates(FOUR[3])[:-1])
    (station.folder / "f.kml").write_text(kml(marks))
    assert (
        len(settled(station, 'fields = "f.kml"', "do not close, such as feature 5").fields.newest)
        == 3
    )


@pytest.mark.parametrize(("right", "wrong"), [('"Feature"', '"feature"'), ("[[[", '[[["x", ')])
def test_a_geojson_feature_that_would_be_dropped_is_refused(station, right, wrong):
    features = [
        {"type": "Feature", "properties": {}, "geometry": s.__geo_interface__} for s in FOUR
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (station.folder / "f.geojson").write_text(text.replace(right, wrong, 1))
    with pytest.raises(UserError, match=r"f\.geojson: only 3 of its 4 geometries"):
        land(station, 'fields = "f.geojson"')


def test_of_a_drawings_layers_the_user_chooses(station):
    drawn = [("TALHOES", each) for each in FOUR[:3]] + [("MATA", FOUR[3])]
    text = "0\nSECTION\n2\nENTITIES\n"
    for layer, shape in drawn:
        corners = shapely.get_coordinates(reproject_shapes(shape, LONLAT, "EPSG:31982"))[:-1]
        text += f"0\nLWPOLYLINE\n8\n{layer}\n90\n4\n70\n1\n"
        text += "".join(f"10\n{x}\n20\n{y}\n" for x, y in corners)
    (station.folder / "f.dxf").write_text(text + "0\nENDSEC\n0\nEOF\n")
    setting = 'fields = { path = "f.dxf", crs = "EPSG:31982" }'
    assert (
        len(settled(station, setting, r"fields\.layer: is needed.*TALHOES, MATA").fields.newest)
        == 3
    )


@pytest.mark.parametrize("key", ["mask", "fields"])
def test_of_a_files_classes_the_user_chooses(station, key):
    vector(station.folder / "m.gpkg", [WEST, EAST], USO=["Cana-de-açúcar", "APP"])
    assert settled(station, f'{key} = "m.gpkg"', rf"{key}\.classes").crop(2020, 0).sum() == 16
    assert land(station, f'{key} = {{ path = "m.gpkg", classes = "*" }}').crop(2020, 0).all()


def test_a_map_in_another_format_in_the_archive_is_not_dropped(station):
    with zipfile.ZipFile(station.folder / "m.zip", "w") as archive:
        archive.write(vector(station.folder / "west.gpkg", [WEST], id=["1"]), "west.gpkg")
        archive.writestr("east.kml", kml({"2": EAST}))
    assert settled(station, 'mask = "m.zip"', "west, east").crop(2020, 0).sum() == 16
    assert land(station, 'mask = { path = "m.zip", layer = "*" }').crop(2020, 0).all()


@pytest.mark.parametrize(
    ("rows", "key"),
    [
        (np.uint8([[20, 20, 3, 15, 15, 39, 39, 33]]), "classes"),
        (np.float32([[0.9, 1, 0.1, 0, 0, 0.2, 0, 0]]), "threshold"),
        (np.uint8([[1, 1, 0, 0, 0, 0, 0, 0], [1] * 8]), "band"),
    ],
)
def test_a_raster_that_is_more_than_crop_and_no_crop_is_refused(station, rows, key):
    raster(station.folder / "m.tif", rows[:, None].repeat(8, axis=1))
    assert settled(station, 'mask = "m.tif"', rf"mask\.{key}: is needed").crop(2020, 0).sum() == 16


def test_init_writes_the_station_and_says_what_it_still_needs(station):
    vector(path := station.folder / "f.gpkg", [WEST], options={"layer": "cane"}, id=["1"])
    vector(path, [EAST], options={"layer": "woods"}, kind=["a"])
    station.file.unlink()
    out = canewatch("init", station.folder, "--fields", path).out
    assert 'For example: fields = { path = "f.gpkg", layer = "cane" }' in out
    assert station.file.exists()


def test_init_says_where_the_fields_lie(tmp_path):
    (tmp_path / "f.kml").write_text(kml({"1": shapely.transform(WEST, lambda xy: xy[:, ::-1])}))
    out = canewatch("init", tmp_path, "--fields", tmp_path / "f.kml").out
    assert "longitude -20.84, latitude -49.04" in out


def test_geoparquet_is_refused_by_its_name(tmp_path):
    (path := tmp_path / "f.parquet").write_bytes(b"PAR1")
    assert "GeoParquet is not read" in canewatch("init", tmp_path, "--fields", path).err
