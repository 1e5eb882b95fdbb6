"""Masks that are not just 0 and 1."""

import numpy as np
import pytest

from canewatch.config.errors import UserError
from support.files import GRID, raster, spread
from support.land import EAST, WEST, land, said, vector

COVER = [3, 3, 15, 15, 20, 20, 33, 0]


def masked(station, row, dtype="uint8", keys="", **profile):
    raster(station.folder / "m2020.tif", spread(row, GRID.shape, dtype), **profile)
    found = land(station, f'mask = {{ path = "m{{season}}.tif"{keys} }}')
    return found.crop(2020, 0)[0].nonzero()[0].tolist(), said(found, warnings=True)


def test_a_map_of_classes_is_refused_with_their_areas_and_the_line_to_write(station):
    with pytest.raises(UserError, match=r"cane\.mask\.classes: is needed") as refusal:
        masked(station, COVER)
    assert "3 (86 ha), 15 (86 ha), 20 (86 ha), 33 (43 ha)" in str(refusal.value)
    assert str(refusal.value).endswith('mask = { path = "m{season}.tif", classes = [20] }')
    assert masked(station, COVER, keys=', classes = "*"') == (list(range(7)), "")


@pytest.mark.parametrize(
    ("row", "dtype", "keys", "crop"),
    [
        (COVER, "uint8", ", classes = [20]", [4, 5]),
        (COVER, "float32", ", classes = 20", [4, 5]),
        (COVER, "uint8", ", classes = [20, 15, 99]", [2, 3, 4, 5]),
        ([0, 0.2, 0.5, 1, np.nan, 0, 0, 0], "float32", ", threshold = 0.5", [2, 3]),
        ([0, 255] * 4, "uint8", "", [1, 3, 5, 7]),
        ([0, 1, 255, 255] * 2, "uint8", "", [1, 5]),
        ([0, 10, -9999, -9999] * 2, "int16", "", [1, 5]),
        ([0, 1, -3.4e38, np.nan] * 2, "float32", "", [1, 5]),
    ],
)
def test_the_right_cells_without_a_warning(station, row, dtype, keys, crop):
    assert masked(station, row, dtype, keys) == (crop, "")


def test_the_noise_of_a_jpeg_is_not_crop(station):
    assert masked(station, [255] * 3 + [0] * 5, compress="jpeg", jpeg_quality=30) == ([0, 1, 2], "")
    with pytest.raises(UserError, match=r"mask\.threshold"):
        masked(station, COVER, compress="jpeg")


def test_a_band_for_each_year(station):
    raster(station.folder / "m.tif", spread([[[0, 1] * 4], [[1] * 8]], (2, 8, 8), "uint8"))
    with pytest.raises(UserError, match=r"cane\.mask\.band"):
        land(station, 'mask = "m.tif"')
    assert land(station, 'mask = { path = "m.tif", band = 2 }').crop(2020, 0).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (", classes = [21]", r"mask\.classes: on the grid, .* has only 3 \(86 ha\)"),
        (', classes = ["cana"]', r"mask\.classes: must be numbers"),
        (", classes = [20], threshold = 1", "not both"),
        (", band = 2", r"mask\.band: .* has only 1"),
        (', layer = "a"', "are for polygons"),
    ],
)
def test_a_mistake_is_named(station, keys, cause):
    with pytest.raises(UserError, match=cause):
        masked(station, COVER, keys=keys)


def test_polygons_of_several_classes(station):
    vector(
        station.folder / "m.gpkg", [WEST, EAST], CLASSE=["Cana-de-açúcar", "Mata"], id=["1", "2"]
    )
    with pytest.raises(UserError, match=r"cane\.mask\.classes"):
        land(station, 'mask = "m.gpkg"')
    for keys in ('classes = ["cana de acucar"]', 'column = "id", classes = [1]'):
        found = land(station, f'mask = {{ path = "m.gpkg", {keys} }}')
        assert (found.crop(2020, 0).sum(), said(found, warnings=True)) == (16, "")
