import json

import numpy as np
import pytest
import shapely
from pyproj import Geod

from canewatch.config.errors import UserError
from canewatch.config.station import load_station
from canewatch.daemon.products.site import open_sites
from canewatch.processors.grid import Grid, Window
from support.files import GRID, mod09gq, mod13q1, on, raster

CELL = 5.36647


def feed(station, series, year=2020):
    for day, ndvi in series.items():
        mod09gq(station.inbox, on(day, year), ndvi)
    station.run()


def columns(first, last, **properties):
    """Returns a feature over whole columns of the grid."""
    rows = np.array([-0.5, -0.5, 7.5, 7.5])
    cols = np.array([first - 0.5, last + 0.5, last + 0.5, first - 0.5])
    # An edge that is straight on the grid bends in degrees.
    ring = shapely.segmentize(shapely.LinearRing(np.column_stack([rows, cols])), 0.25)
    polygon = shapely.Polygon(np.column_stack(GRID.lonlat(*shapely.get_coordinates(ring).T)))
    return {"type": "Feature", "properties": properties, "geometry": polygon.__geo_interface__}


def geojson(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def provisional(station, method):
    return [row["provisional"] == "true" for row in station.areas(2020, method)[:3]]


def test_latest_is_the_maximum_of_the_trailing_window(station):
    feed(station, {10: 0.9, 11: [0.7] * 7 + [np.nan], 25: [0.5] * 7 + [np.nan]})
    np.testing.assert_allclose(station.map("latest.tif")[0], 0.9, rtol=1e-6)
    feed(station, {26: np.nan})
    latest = station.map("latest.tif")[0].filled(-1)
    np.testing.assert_allclose(latest, [0.7] * 7 + [-1], rtol=1e-6)


def test_a_providers_last_composite_stays_in_its_own_year(station):
    mod13q1(station.inbox, on(353, 2019), 0.6, doy=2)
    feed(station, {3: 0.3})
    assert station.composite("ndvi_max", on(353, 2019))[0, 0] == pytest.approx(0.6)
    assert station.composite("ndvi_max", on(1))[0, 0] == pytest.approx(0.3)


def test_areas_by_zone(station):
    zones = columns(0, 2, id=7, name="São José"), columns(3, 5, id=8, name="=East")
    geojson(station.folder / "zones.geojson", *zones)
    station.configure('zones = "zones.geojson"\nblock_size = 4')
    cut = [0.3, 0.8, 0.3, 0.3, 0.8, 0.8, 0.8, 0.3]
    feed(station, {90: 0.8, 97: 0.8, 100: cut, 101: cut, 102: cut, 113: cut})
    for zone, name, cells, left in (("all", "all", 32, 32), ("7", "São José", 16, 8)):
        first, second = station.areas(2020, "modcsh", zone)[:2]
        assert (first["zone_name"], first["start"], first["end"]) == (
            (name, "2020-04-06", "2020-04-21")
        )
        found = [first["harvested_ha"], second["cumulative_ha"], second["standing_ha"]]
        assert list(map(float, found)) == pytest.approx(np.array([cells, cells, left]) * CELL, 1e-4)
    late = [float(row["harvested_ha"]) for row in station.areas(2020, "mvc", "8")[:2]]
    assert late == pytest.approx([0, 8 * CELL], 1e-4)


def test_a_period_is_provisional_while_it_or_a_window_is_open(station):
    feed(station, {90: 0.8, 111: 0.8})
    assert provisional(station, "mvc") == [True, True, True]
    feed(station, {112: 0.3})
    assert provisional(station, "mvc") == [False, True, True]
    assert provisional(station, "modcsh") == [True, True, True]
    feed(station, {114: 0.8})
    assert provisional(station, "modcsh") == [False, True, True]


def test_a_late_scene_can_open_a_window_before_the_season(station):
    mod13q1(station.inbox, on(97), 0.8)
    feed(station, {90: 0.8})
    assert provisional(station, "modcsh") == [False, True, True]
    feed(station, {96: 0.3})
    assert provisional(station, "modcsh") == [True, True, True]


def test_a_season_over_new_year(station):
    station.configure("[streams.cane.harvest]\nfirst_day = 337\nlast_day = 60")
    feed(station, {330: 0.8, 366 + 5: 0.3})
    assert (station.map("harvest/2020/period.tif") == 3).all()
    assert [path.name for path in (station.products / "harvest").iterdir()] == ["2020"]


def test_a_polygon_mask_limits_the_map_but_not_the_composites(station):
    geojson(station.folder / "cane.geojson", columns(1, 2))
    station.configure('mask = "cane.geojson"\nblock_size = 4')
    feed(station, {90: 0.8, 100: 0.3})
    assert station.map("harvest/2020/period.tif").tolist() == [[None, 1, 1] + [None] * 5] * 8
    np.testing.assert_allclose(station.composite("ndvi_max", on(97)), 0.3)


def test_a_season_takes_its_own_mask_or_the_newest_before(station):
    for year, width in ((2018, 2), (2020, 5)):
        raster(station.folder / f"{year}.tif", np.tile(np.arange(8) < width, (8, 1)).astype("u1"))
    station.configure('mask = "{season}.tif"')
    feed(station, {90: 0.8, 100: 0.3, 365 + 90: 0.8, 365 + 100: 0.3}, year=2019)
    assert [station.map(f"harvest/{year}/period.tif").sum() for year in (2019, 2020)] == [16, 40]


def test_invalid_municipalities_keep_their_area(station, samples):
    path = samples / "sao-paulo" / "municipalities.geojson"
    grid = Grid.from_bounds("EPSG:4326", (-53.2, -25.4, -44.1, -19.7), 0.005)
    station.configure(f'zones = "{path}"', grid=grid)
    site = open_sites(load_station(station.file))["cane"]
    blocks, hectares = site.stream.blocks, np.zeros(646)
    for block in blocks.all:
        numbers, cells = site.land.zone_numbers(block), blocks.grid_of(block).hectares()
        hectares += np.bincount(numbers.ravel(), cells.ravel(), 646)
    found = dict(zip((zone.id for zone in site.land.zones), hectares[1:], strict=True))
    features = json.loads(path.read_bytes())["features"]
    shapes = {f["properties"]["id"]: shapely.geometry.shape(f["geometry"]) for f in features}
    invalid = {zone: shape for zone, shape in shapes.items() if not shape.is_valid}
    assert len(invalid) == 7
    for zone, shape in invalid.items():
        # Their islands are written as holes of the first ring.
        rings = [ring for part in shapely.get_parts(shape) for ring in shapely.get_rings(part)]
        area = sum(abs(Geod(ellps="WGS84").polygon_area_perimeter(*r.xy)[0]) for r in rings)
        assert found[zone] == pytest.approx(area / 10_000, rel=0.05)


def test_a_changed_threshold_needs_no_input_files(station):
    feed(station, {90: 0.8, 100: 0.61})
    assert (station.map("harvest/2020/period.tif") == 0).all()
    for path in station.inbox.iterdir():
        path.unlink()
    station.configure("[streams.cane.harvest]\nthreshold = 0.23")
    station.run()
    assert (station.map("harvest/2020/period.tif") == 1).all()
    assert float(station.areas(2020, "mvc")[0]["harvested_ha"]) == pytest.approx(64 * CELL, 1e-4)


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("grid", {"grid": GRID.crop(Window(1, 0, 8, 8))}),
        ("block_size", {"stream": "block_size = 4"}),
    ],
)
def test_a_changed_layout_is_refused_before_anything_is_written(station, key, change):
    feed(station, {20: 0.8})
    stored = station.stored()
    station.configure(**change)
    with pytest.raises(UserError, match=f"streams.cane.{key}: differs"):
        feed(station, {21: 0.5})
    assert station.stored() == stored
