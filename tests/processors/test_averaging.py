"""A cell's value from its pixels, against numbers worked by hand and against shapely."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from canewatch.processors.averaging import averaged, shares_of
from canewatch.processors.grid import LONLAT, Grid, Window, reproject
from canewatch.processors.layers import NODATA, Flag
from canewatch.processors.outlines import outlines, window_under

UTM = "EPSG:32755"
STRIP = Grid(UTM, 0, 0, 10, -100, 1, 10)  # ten pixels
CELL = Grid(UTM, 0, 0, 100, -100, 1, 1)
N = NODATA


def on(target, source, **layers):
    corners = outlines(source, target, target.whole)
    window = window_under(corners, source)
    fine = {k: np.broadcast_to(np.int16(v), source.shape)[window.slices] for k, v in layers.items()}
    return {k: v.tolist() for k, v in averaged(fine, shares_of(corners, source, window)).items()}


def cell(**layers):
    """A list gives the first of the ten pixels, and its last value fills the rest."""
    rows = {k: np.pad(np.ravel(v), (0, 10 - np.size(v)), "edge") for k, v in layers.items()}
    return {name: value for name, [value] in on(CELL, STRIP, **rows).items()}


def test_a_pixel_on_an_edge_is_shared_by_area():
    cells = Grid(UTM, 0, 0, 25, -100, 1, 4)
    values = [0, 0, 1000, 0, 0, 500, 500, 3000, 0, 0]
    assert on(cells, STRIP, ndvi=values)["ndvi"] == [200, 200, 1000, 600]


@pytest.mark.parametrize("is_south_up", [False, True])
def test_shares_across_projections_are_those_of_the_polygons(is_south_up):
    source = Grid(UTM, 676_800, 7_697_620, 30, -30, 40, 40)
    source = replace(source, y0=source.bounds[1], dy=30) if is_south_up else source
    target = Grid.modis_tile(31, 11).crop(Window(389, 4312, 7, 11))
    shares = shares_of(outlines(source, target, target.whole), source, source.whole)
    found = np.zeros((77, 1600))
    cell_of = np.arange(len(found)).repeat(np.diff(shares.starts))
    for cell, run, weight in zip(cell_of, shares.runs, shares.weights, strict=True):
        found[cell, slice(*run)] = weight

    def squares(grid):
        x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y))
        return shapely.box(x - grid.dx / 2, y - grid.dx / 2, x + grid.dx / 2, y + grid.dx / 2)

    cells = shapely.transform(
        squares(target), lambda xy: np.column_stack(reproject(*xy.T, target.crs, UTM))
    )[:, None]
    expected = shapely.area(shapely.intersection(cells, squares(source))) / shapely.area(cells)
    assert {0, 1} < set(expected.sum(axis=1).round(3))  # cells off it, on it and across its edge
    assert found == pytest.approx(expected, abs=2e-5)


def test_longitudes_from_0_to_360_serve_a_grid_that_is_west_of_greenwich():
    source, target = Grid(LONLAT, 310, 0, 0.5, -1, 1, 4), Grid(LONLAT, -50.25, 0, 1, -1, 1, 2)
    assert on(target, source, ndvi=[300, 600, 900, 1200])["ndvi"] == [400, 900]


@pytest.mark.parametrize(("fills", "expected"), [(1, 8000), (5, 8000), (6, N)])
def test_fill_stays_out_of_the_mean_and_a_cell_needs_half(fills, expected):
    assert cell(ndvi=[N] * fills + [8000])["ndvi"] == expected


@pytest.mark.parametrize(("west", "expected"), [(50, [8000, 0]), (51, [N, N])])
def test_a_cell_that_is_mostly_off_the_scene_has_no_layer(west, expected):
    found = on(replace(CELL, x0=west), STRIP, ndvi=8000, sky=0)
    assert found["ndvi"] + found["sky"] == expected


def test_a_pixel_without_red_or_nir_is_in_no_band():
    found = cell(red=[N, 9000, 0, 500], nir=[9000, N, 0, 4000], blue=[9000, 9000, 0, 300])
    assert (found["red"], found["nir"], found["blue"]) == (500, 4000, 300)


def test_an_extra_band_that_is_missing_costs_no_other():
    found = cell(red=[1400, 400], nir=4000, blue=N, swir=[N, 2000])
    assert (found["red"], found["blue"], found["swir"]) == (500, N, 2000)


@pytest.mark.parametrize("flag", [Flag.CLOUD, Flag.SHADOW, Flag.BAD_BAND])
def test_a_few_unusable_pixels_are_left_out_of_every_layer(flag):
    def with_three(bad, good):
        return [bad] * 3 + [good]

    found = cell(
        red=with_three(5000, 500),
        nir=with_three(6000, 4000),
        blue=with_three(5000, 300),
        view_zenith=with_three(6000, 1000),
        sky=with_three(flag, 0),
    )
    assert found == {
        "red": 500,
        "nir": 4000,
        "blue": 300,
        "view_zenith": 1000,
        "sky": 0,
        "clear_red": 500,
        "clear_nir": 4000,
    }


def test_more_flag_the_cell_in_the_layers_that_said_so():
    found = cell(ndvi=[0, 0, 0, 0, 8000], sky=[1, 4, 0], quality=[0, 0, 16, 16, 0])
    assert found == {"ndvi": 4800, "sky": 5, "quality": 16, "clear_ndvi": N}


def test_flagged_fill_is_no_cloud_but_blanked_cloud_is():
    assert cell(ndvi=[N] * 4 + [8000], sky=[Flag.BAD_BAND] * 4 + [0])["sky"] == 0
    assert cell(ndvi=[N] * 4 + [8000], sky=[Flag.CLOUD] * 4 + [0])["sky"] == Flag.CLOUD


def test_flags_without_their_bands_pass_no_cloud():
    assert cell(sky=[Flag.CLOUD, 0]) == {"sky": Flag.CLOUD}


def test_a_flag_that_drops_nothing_goes_by_the_majority():
    words = [Flag.CIRRUS | Flag.HIGH_AEROSOL] * 4 + [Flag.CIRRUS] * 2 + [0]
    assert cell(ndvi=8000, sky=words)["sky"] == Flag.CIRRUS


def test_unknown_flags_stay_unknown_and_drop_nothing():
    assert cell(ndvi=8000, sky=N) == {"ndvi": 8000, "sky": N, "clear_ndvi": N}


def test_a_composite_takes_the_commonest_day_of_its_clear_pixels():
    days = [360] * 3 + [365] * 2 + [2] * 3 + [360, 1]
    assert cell(ndvi=8000, doy=days)["doy"] == 360
    assert cell(ndvi=8000, doy=days, sky=[1, 1, 0])["doy"] == 2


def test_cells_beyond_the_horizon_of_the_source_have_no_value():
    source = Grid("+proj=ortho +lat_0=0 +lon_0=0 +R=6371000", -7e6, 7e6, 1e5, -1e5, 140, 140)
    assert on(Grid(LONLAT, 0, 30, 60, -30, 1, 3), source, ndvi=8000)["ndvi"] == [8000, N, N]
