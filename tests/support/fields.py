"""A small mill, whose fields do not follow the cells, and seasons in which a test cuts them."""

import csv
import json

import numpy as np
import shapely

from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT, Grid, Window
from support.files import on, raster
from support.seasons import SOURCES, empty_inbox

GRID = Grid.modis_tile(13, 11).crop(Window(400, 2000, 16, 16))
HOSTILE = '=1+1"><script>document.title="taken"</script>'
# By farm and id: top, left, bottom and right, in cells.
BOXES = {
    ("São João", "01"): (1, 1, 5, 5.5),
    ("São João", "02"): (1, 5.5, 5, 10),
    ("São João", "10"): (5, 1, 6.5, 3.5),
    ("Boa Vista", "01"): (9, 2, 14, 10),
    ("Boa Vista", "9"): (12, 13, 12.5, 13.5),
    ("Boa Vista", HOSTILE): (30, 30, 33, 33),
}
JOAO_1, JOAO_2, SMALL, LARGE, TINY, FAR = BOXES
DAYS = range(100, 240, 4)
CUTS = {JOAO_1: 150, SMALL: 190, LARGE: 170}
_FINE = 4


def outline(top, left, bottom, right):
    west, north = GRID.x0 + left * GRID.dx, GRID.y0 + top * GRID.dy
    box = shapely.box(west, GRID.y0 + bottom * GRID.dy, GRID.x0 + right * GRID.dx, north)
    return reproject_shapes(box, GRID.crs, LONLAT)


def write_features(path, features):
    """From pairs of properties and a box."""
    features = [
        {"type": "Feature", "properties": facts, "geometry": outline(*box).__geo_interface__}
        for facts, box in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def with_fields(station, stream="", top="", boxes=BOXES):
    features = [({"farm": farm, "id": id_}, box) for (farm, id_), box in boxes.items()]
    write_features(station.folder / "fields.geojson", features)
    station.configure(f'{SOURCES}fields = "fields.geojson"\n{stream}', top=top, grid=GRID)
    return station


def deliver(station, cuts, days=DAYS, year=2020):
    """`cuts` gives the day for a field, or for a box."""
    for day in days:
        ground = np.full(np.multiply(GRID.shape, _FINE), 0.8)
        for place, cut_day in cuts.items():
            top, left, bottom, right = (int(edge * _FINE) for edge in BOXES.get(place, place))
            ground[top:bottom, left:right] = 0.25 if day >= cut_day else 0.8
        ndvi = ground.reshape(GRID.height, _FINE, GRID.width, _FINE).mean(axis=(1, 3))
        raster(station.inbox / f"{on(day, year):%Y%m%d}.tif", ndvi, grid=GRID)


def table(station, season=2020):
    with (station.products / f"harvest/{season}/fields.csv").open(encoding="utf-8") as file:
        return {(r["group"], r["field"].removeprefix("'")): r for r in csv.DictReader(file)}


def named(lines):
    return [(line["kind"], (line["group"], line["field"])) for line in lines]


def freeze(station, clock):
    deliver(station, CUTS)
    deliver(station, {}, [340], 2021)
    station.run()
    empty_inbox(station)
    clock.days += 8
    station.run()
    assert not (station.data / "cane/scenes/2020").exists()
