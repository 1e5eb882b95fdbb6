"""A mill's file of fields, however it was made."""

import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely

from canewatch.config.errors import UserError
from canewatch.config.land import FieldsFile
from canewatch.land.fields import read_fields
from canewatch.land.polygons import reproject_shapes
from canewatch.land.shares import shares_by_block
from canewatch.processors.grid import LONLAT, Blocks, Grid
from support.fields import GRID, outline, write_features

WEST, EAST, SOUTH = (1, 1, 4, 4.5), (1, 4.5, 4, 9), (9, 2, 12, 5)


def read(path, **columns):
    table = FieldsFile.model_validate({"path": path, **columns})
    return read_fields(table, Blocks(GRID, 8), "fields")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fields.geojson"


def test_each_field_has_its_exact_share_of_each_cell_however_small_it_is(path):
    write_features(path, [({"id": 1}, (2.25, 7.5, 3, 9.25)), ({"id": 2}, (0.1, 0.1, 0.2, 0.3))])
    fields = read(path)
    shares = {
        (field, block, cell): share
        for block, columns in fields.shares.items()
        for field, cell, share in zip(*(column.tolist() for column in columns), strict=True)
        if share > 1e-3
    }
    expected = {(0, 0, 23): 0.375, (0, 1, 16): 0.75, (0, 1, 17): 0.1875, (1, 0, 0): 0.02}
    assert shares == pytest.approx(expected, abs=1e-3)
    assert ("1 too small to judge without Sentinel-2 or Landsat: 2", "") in fields.account()


def test_one_id_is_one_field_only_within_its_farm(path):
    parts = [("A", "1", WEST), ("A", "1", EAST), ("B", "1", SOUTH), ("A", "2", (40, 40, 44, 44))]
    write_features(path, [({"Fazenda": farm, "TALHAO": id_}, box) for farm, id_, box in parts])
    fields = read(path, id="talhao")
    assert list(fields.numbers) == [("A", "1"), ("A", "2"), ("B", "1")]
    assert fields.hectares[0] / fields.hectares[2] == pytest.approx(24 / 9, 1e-3)
    assert {"2 features share their ids, and make 1 field", "1 off the grid: A/2"} < {
        remark.text for remark in fields.account()
    }


def placemark(name, box):
    ring = " ".join(f"{x},{y},0" for x, y in outline(*box).exterior.coords)
    ring = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
    boundary = f"<outerBoundaryIs>{ring}</outerBoundaryIs>"
    return f"<Placemark><name>{name}</name><Polygon>{boundary}</Polygon></Placemark>"


@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_a_kmls_folders_are_its_farms(tmp_path, suffix):
    pin = (
        "<Placemark><name>Sede</name><Point><coordinates>-48,-21</coordinates></Point></Placemark>"
    )
    farms = {
        "São João &amp; Filhos": placemark("01", WEST) + placemark("02", EAST) + pin,
        "Boa Vista": placemark("01", SOUTH),
    }
    folders = "".join(
        f"<Folder><name>{name}</name>{inside}</Folder>" for name, inside in farms.items()
    )
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    path = tmp_path / f"talhões.{suffix}"
    if suffix == "kml":
        path.write_text(kml, encoding="utf-8")
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", kml)
    joao = "São João & Filhos"
    assert list(read(path).numbers) == [("Boa Vista", "01"), (joao, "01"), (joao, "02")]


def test_a_shapefile_in_utm_gives_the_same_fields(path):
    write_features(path, [({"id": 9, "farm": "A"}, WEST), ({"id": 10, "farm": "A"}, EAST)])
    shapes = reproject_shapes(np.array([outline(*EAST), outline(*WEST)]), LONLAT, "EPSG:31982")
    columns = [np.array([10.0, 9.0]), np.array(["A", "A"], object)]
    other = path.with_suffix(".shp")
    pyogrio.raw.write(
        other,
        shapely.to_wkb(shapes),
        columns,
        ["NR", "FAZ"],
        crs="EPSG:31982",
        geometry_type="Polygon",
    )
    plain, projected = read(path), read(other, id="nr", group="FAZ")
    assert plain.ids == projected.ids == ["9", "10"]
    assert projected.hectares == pytest.approx(plain.hectares, 1e-4)


@pytest.mark.parametrize(
    ("box", "columns", "message"),
    [
        (WEST, {"group": "sítio"}, r"fields\.group: .*sítio"),
        (WEST, {"id": "blank"}, r'fields\.id: "blank" is blank all through'),
        ((90, 90, 94, 94), {}, r"no field of .*fields\.geojson lies on the grid"),
    ],
)
def test_a_mistake_is_named(path, box, columns, message):
    write_features(path, [({"id": 1, "blank": ""}, box)])
    with pytest.raises(UserError, match=message):
        read(path, **columns)


def test_a_part_that_only_touches_the_grid_has_no_share():
    field = shapely.MultiPolygon([shapely.box(5, 5, 15, 15), shapely.box(-10, 10, 0, 20)])
    blocks = Blocks(Grid("EPSG:32722", 0, 40, 10, -10, 4, 4), 8)
    _, cells, shares = shares_by_block(np.array([field]), blocks)[0]
    assert dict(zip(cells.tolist(), shares, strict=True)) == dict.fromkeys((8, 9, 12, 13), 0.25)
