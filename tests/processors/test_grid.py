import numpy as np
import pytest
from pyproj import Geod

from canewatch.processors.grid import Blocks, Grid, Window
from canewatch.processors.resample import lookup

DEGREES = Grid("EPSG:4326", -50, -20, 1, -1, 2, 3)
VALUES = np.array([[1, 2, 3], [4, 5, 6]])
WGS84 = Geod(ellps="WGS84")


def test_bounds_round_to_whole_cells():
    assert Grid.from_bounds("EPSG:4326", (-50, -22.4, -47.4, -20), 1) == DEGREES


def test_the_cell_at_a_place():
    assert DEGREES.cell_at(-47.5, -21.5) == (1, 2)
    assert DEGREES.cell_at(-50.5, -21.5) is None


def test_edge_blocks_are_cut_short():
    blocks = Blocks(Grid("EPSG:4326", 0, 0, 1, -1, 5, 10), 4)
    assert len(blocks.all) == 6
    assert blocks.window(blocks.holding(4, 9)) == Window(4, 8, 1, 2)


@pytest.mark.parametrize(
    ("grid", "earth"),
    [
        (Grid("EPSG:4326", -50, -20, 0.01, -0.01, 4000, 2), WGS84),
        (Grid("EPSG:32722", 200_000, 7_700_000, 1000, -1000, 300, 700), WGS84),
        (Grid("EPSG:3857", -5_500_000, -2_300_000, 1000, -1000, 300, 300), WGS84),
        (Grid.modis_tile(13, 11), Geod(a=6371007.181, f=0)),
    ],
    ids=["geographic", "utm", "web mercator", "sinusoidal"],
)
def test_cell_areas_are_geodesic(grid, earth):
    for row, col in ((0, 0), (grid.height // 3, grid.width // 3), (grid.height - 1, 1)):
        rows, cols = row + np.array([-0.5, -0.5, 0.5, 0.5]), col + np.array([-0.5, 0.5, 0.5, -0.5])
        area, _ = earth.polygon_area_perimeter(*grid.lonlat(rows, cols))
        assert grid.hectares()[row, col] == pytest.approx(abs(area) / 10_000, rel=2e-5)


def resampled(source, target):
    found = lookup(source, target)
    return found.apply(VALUES[found.window.slices], 0).tolist()


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        (DEGREES, Grid("EPSG:4326", -49, -21, 0.5, -0.5, 1, 4), [[5, 5, 6, 6]]),
        (DEGREES, Grid("EPSG:4326", -48, -19, 1, -1, 2, 2), [[0, 0], [3, 0]]),
        (Grid("EPSG:4326", -50, -22, 1, 1, 2, 3), DEGREES, [[4, 5, 6], [1, 2, 3]]),
        (Grid("EPSG:4326", 310, -20, 1, -1, 2, 3), DEGREES, [[1, 2, 3], [4, 5, 6]]),
        # Centres near 20.3 and 21.2 S, and 50.5, 49.6 and 48.6 W.
        (DEGREES, Grid("EPSG:32722", 5e5, 78e5, 1e5, -1e5, 2, 3), [[0, 1, 2], [0, 4, 5]]),
    ],
    ids=["finer", "partly off", "south up", "0 to 360", "reprojected"],
)
def test_a_cell_takes_the_value_under_its_centre(source, target, expected):
    assert resampled(source, target) == expected


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32722"])
def test_grids_apart_have_no_lookup(crs):
    assert lookup(DEGREES, Grid(crs, 10, 10, 1, -1, 2, 2)) is None
