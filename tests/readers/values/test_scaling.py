"""Scales, fills and flags are checked alike under a standard name and by a sources entry."""

import numpy as np
import pytest
import rasterio

from canewatch.processors.grid import Grid, Window
from canewatch.readers.scene import Rejected
from support.files import CLEAR, CLOUDY, GRID, granule, on, raster, spread
from support.reading import entry, halves, read

STANDARD, OWN = "MOD13Q1.A2020129.250m_16_days_NDVI.tif", "20200508.tif"
HALF_MASKED = [0.8] * 4 + [None] * 4


@pytest.fixture(params=[STANDARD, OWN])
def ndvi(request, station):
    def written(values, scale=None, grid=GRID, **profile):
        station.configure(entry("{time:%Y%m%d}.tif", "bands = { ndvi = 1 }"), grid=grid)
        path = raster(station.inbox / request.param, values, grid, **profile)
        if scale:
            with rasterio.open(path, "r+") as dataset:
                dataset.scales = [scale]
        return read(station, path)

    return written


@pytest.mark.parametrize(
    ("value", "dtype", "stated", "is_guess"),
    [
        (8000, "int16", None, False),
        (8000, "int16", 10_000, False),
        (800, "int16", 0.001, False),
        (200, "uint8", 0.004, False),
        (0.8, "float32", None, False),
        (8000, "float32", 0.0001, False),
        (8000, "float32", None, True),
        (8e7, "float32", None, True),
        (8e7, "float64", 10_000, True),
        (8e7, "int32", None, True),
        (0.00008, "float32", None, True),
        (0.8, "float32", 0.0001, True),
    ],
)
def test_a_scale_is_taken_as_stated_or_as_the_only_one_that_fits(
    ndvi, value, dtype, stated, is_guess
):
    found = ndvi(spread(value, GRID.shape, dtype), stated)
    assert (found.row, "scale" in found.said, found.warned) == ([0.8] * 8, is_guess, "")


@pytest.mark.parametrize(
    ("value", "dtype"), [(80, "float32"), (80, "int16"), (204, "uint8"), (800, "float32")]
)
def test_a_scale_that_cannot_be_told_is_asked_for(ndvi, value, dtype):
    with pytest.raises(Rejected, match="`scale`"):
        ndvi(spread(value, GRID.shape, dtype))


def test_integers_that_may_be_thousandths_are_rejected(ndvi):
    with pytest.raises(Rejected, match="`scale`"):
        ndvi(spread(800, GRID.shape))


@pytest.mark.parametrize(
    ("value", "fill", "dtype"),
    [
        *((8000, fill, "int16") for fill in (0, -3000, -9999, -10000, -32768, 32767)),
        *((0.8, fill, "float32") for fill in (0, -0.3, -1, -9999, 255, 9999, 9.97e36, -3.4e38)),
        (8000, -3000, "float32"),
    ],
)
def test_an_undeclared_fill_is_no_value(ndvi, value, fill, dtype):
    assert ndvi(halves(value, fill, dtype)).row == HALF_MASKED


@pytest.mark.parametrize("smeared", [[-2990, -3000, -3012, -3000], [-2400, -3000, -3700, -2900]])
def test_a_fill_that_something_has_smeared_is_no_value(ndvi, smeared):
    assert ndvi(spread([8000] * 4 + smeared, GRID.shape)).row == HALF_MASKED


def test_a_real_zero_among_its_neighbours_stays(ndvi):
    found = ndvi(np.vstack([np.arange(-4, 4) * 5, spread(8000, (7, 8))]).astype(np.int16))
    assert (found.row[4], found.said) == (0, "")


@pytest.mark.parametrize("fill", [0, -3000])
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_fill_that_lerc_has_moved_is_no_value(ndvi, tmp_path, fill, saved_again):
    values = halves(8000, fill)
    values[:, 0], values[-1, -1] = 2500, fill - 37  # the codec counts from the lowest
    options = {"compress": "lerc", "max_z_error": 50}
    with rasterio.open(raster(tmp_path / "lossy.tif", values, **options)) as dataset:
        moved = dataset.read(1)
    assert moved[0, 7] != fill
    row = (ndvi(moved) if saved_again else ndvi(values, **options)).row
    assert row[:4] == pytest.approx([0.25, 0.8, 0.8, 0.8], abs=0.006)
    assert row[4:] == [None] * 4


@pytest.mark.parametrize("fill", [0, 255])
def test_nor_is_anything_in_a_jpegs_square_that_touches_one(ndvi, fill):
    grid = Grid.modis_tile(13, 11).crop(Window(400, 2000, 16, 32))
    values = spread([200] * 13 + [fill] * 19, grid.shape, np.uint8)
    found = ndvi(values, 0.004, grid, compress="jpeg", nodata=fill)
    assert found.row == [0.8] * 8 + [None] * 24


def test_a_granule_that_a_converter_padded_with_zeros(station):
    path = granule(station.inbox, "MOD13Q1", on(129), {"250m_16_days_NDVI": halves(8000, 0)})
    assert read(station, path).row == HALF_MASKED


def test_a_stack_shows_the_scale_of_a_cloudy_date_and_loses_only_a_senseless_one(station):
    station.configure(entry("s.tif", 'stack = { layer = "ndvi" }'))
    values = spread([[[8000]], [[500]], [[30]]], (3, 8, 8), np.float32)
    found = read(
        station, raster(station.inbox / "s.tif", values, names=map(str, map(on, (1, 2, 3))))
    )
    np.testing.assert_array_equal([each[0, 0] for each in found.ndvi.values()], [0.8, 0.05, np.nan])
    assert "left empty" in found.warned


def with_state(station, state, dtype, more="", title="state_1km"):
    station.configure(entry("{time:%Y%m%d}.tif", f"bands = {{ ndvi = 1, cloud = 2 }}\n{more}"))
    values = np.array([spread(0.8 if dtype[0] == "f" else 8000, GRID.shape, dtype), state], dtype)
    return read(station, raster(station.inbox / OWN, values, names=["NDVI", title]))


@pytest.mark.parametrize("factor", [1, 0.01, 0.0001])
def test_flags_that_a_tool_has_scaled(station, factor):
    assert with_state(station, halves(8328, 1033) * factor, "float32").row == HALF_MASKED


def test_flags_that_were_interpolated_are_refused(station):
    with pytest.raises(Rejected, match="nearest"):
        with_state(station, halves(8, 520.33337, float), "float64")


@pytest.mark.parametrize(
    ("kind", "clear", "cloudy"),
    [("state_1km", CLEAR, CLOUDY), ("SummaryQA", 1, 3), ("SCL", 4, 9), ("QA_PIXEL", 21824, 22280)],
)
def test_unnamed_flags_are_rejected_until_the_entry_names_them(station, kind, clear, cloudy):
    state = halves(clear, cloudy)
    with pytest.raises(Rejected, match="`cloud_flags`"):
        with_state(station, state, "int16", title="b2")
    found = with_state(station, state, "int16", f'cloud_flags = "{kind}"', "b2")
    assert (found.row, found.warned) == (HALF_MASKED, "")


def test_a_guess_is_told_once_for_many_files(station):
    for day in (97, 113, 129):
        raster(station.inbox / f"MOD13Q1_NDVI_2020_{day:03}.tif", halves(8000, 0))
    assert station.command("run", "--once").err.count("taken for masked") == 1
    assert np.isnan(station.composite("ndvi_max", on(113))[:, 4:]).all()
