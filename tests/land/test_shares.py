"""Masks and zones count by their exact shares of the cells."""

from dataclasses import replace

import numpy as np
import pytest
from exactextract import exact_extract

from canewatch.processors.grid import LONLAT, Grid
from support.fields import GRID, deliver, outline, write_features
from support.files import raster
from support.land import land
from support.seasons import SOURCES

CELL = 5.3665
METHODS = ("modcsh", "mvc", "daily")


def mask_of(station, boxes, zones=()):
    write_features(station.folder / "m.geojson", [({}, box) for box in boxes])
    write_features(station.folder / "z.geojson", [({"id": id_}, box) for id_, box in zones])
    settings = f'{SOURCES}mask = "m.geojson"\n' + 'zones = "z.geojson"' * bool(zones)
    return land(station, settings, grid=GRID)


def cells_by_zone(found):
    parts = found.parts(2020, 0)
    return list(np.bincount(parts.zone, parts.hectares) / CELL)


def test_ground_that_polygons_share_counts_once(station):
    found = mask_of(station, [(1, 1, 3.5, 3.5), (1, 1, 3.5, 3.5), (3.25, 3.25, 3.75, 3.75)])
    assert cells_by_zone(found) == pytest.approx([6.25 + 0.25 - 0.0625], abs=1e-3)


def test_zones_take_their_shares_and_the_smaller_keeps_what_two_share(station):
    zones = [("a", (0, 0, 16, 4.25)), ("b", (0, 4.25, 16, 10.5)), ("c", (2.1, 6.1, 2.4, 6.4))]
    found = mask_of(station, [(0, 0, 16, 16)], zones)
    assert cells_by_zone(found) == pytest.approx([88, 68, 100 - 0.09, 0.09], rel=1e-3)


def test_a_season_in_which_all_is_cut_ends_with_nothing_standing(station):
    """The large field has thin edges, and the small one holds no cell's centre."""
    boxes = {"large": (1.75, 1.75, 7.25, 7.25), "small": (12.5, 12, 13.25, 13)}
    mask_of(station, [boxes["large"], (12.51, 12, 13.25, 13)], list(boxes.items()))
    deliver(station, dict.fromkeys(boxes.values(), 180), range(100, 240, 4))
    station.run()
    for method in METHODS:
        last = {zone: station.areas(2020, method, zone)[-1] for zone in ("all", *boxes)}
        cut = {zone: float(row["cumulative_ha"]) / CELL for zone, row in last.items()}
        assert cut == pytest.approx({"all": 30.99, "large": 30.25, "small": 0.74}, rel=0.01)
        assert float(last["all"]["standing_ha"]) < 0.5
    shown = ~station.map("harvest/2020/period.tif").mask
    assert shown.sum() == shown[2:7, 2:7].sum() == 25


def test_a_fine_raster_gives_each_cell_its_share(station):
    fine = replace(GRID, dx=GRID.dx / 5, dy=GRID.dy / 5, height=80, width=80)
    classes = np.random.default_rng(0).choice(np.uint8([15, 20]), fine.shape, p=[0.7, 0.3])
    raster(station.folder / "m.tif", classes, fine)
    found = land(station, 'mask = { path = "m.tif", classes = [20] }', grid=GRID)
    shares = (classes == 20).reshape(16, 5, 16, 5).mean(axis=(1, 3))
    assert found.cover(2020, 0) == pytest.approx(shares)
    assert (found.crop(2020, 0) == (classes[2::5, 2::5] == 20)).all()
    parts = found.parts(2020, 0)
    assert found.followed(2020, 0).take(parts.host).all()
    assert parts.hectares.sum() == pytest.approx(CELL * shares.sum(), rel=1e-4)


def test_a_fine_raster_in_degrees_agrees_with_exactextract(station):
    fine = Grid.from_bounds(LONLAT, outline(-2, -2, 18, 18).bounds, 0.00027)
    is_cane = np.random.default_rng(1).random(fine.shape) < 0.4
    path = raster(station.folder / "m.tif", is_cane.astype(np.uint8), fine)
    cover = land(station, 'mask = "m.tif"', grid=GRID).cover(2020, 0)
    cells = [{"geometry": outline(n, n, n + 1, n + 1).__geo_interface__} for n in range(16)]
    features = [cell | {"type": "Feature", "properties": {}} for cell in cells]
    means = [each["properties"]["mean"] for each in exact_extract(str(path), features, "mean")]
    assert cover.diagonal() == pytest.approx(means, abs=1e-3)
