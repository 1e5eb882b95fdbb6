from dataclasses import replace

import pytest

from canewatch.config.stream import Stream
from canewatch.daemon.products.observations import optics_of
from canewatch.processors.scenes import StoredScene
from canewatch.readers.opening import identity_by_name
from support.files import GRID


def part(product, *layers):
    ending = "h5" if product.startswith("V") else "hdf"
    identity = identity_by_name(f"{product}.A2020100.h13v11.061.2020001000000.{ending}")
    return StoredScene(identity, layers, (0,), "")


@pytest.mark.parametrize(
    ("parts", "cell_pixels", "finer_scenes", "expected"),
    [
        ([part("MOD09GA", "sky"), part("MOD09GQ", "red")], 1, "sample", ("modis", 232, 1)),
        ([part("MOD09GA", "red")], 1, "sample", ("modis", 232, 2)),
        ([part("VJ109GA", "red")], 1, "sample", ("viirs", 232, 2)),
        ([part("VJ109GA", "red")], 2, "sample", ("viirs", 463, 1)),
        ([part("MOD13Q1", "ndvi")], 4, "sample", ("modis", 232, 1)),
        ([part("MOD13Q1", "ndvi")], 4, "average", ("modis", 927, 1)),
        ([part("MOD09GQ", "red")], 0.125, "sample", ("modis", 29, 1)),
    ],
)
def test_what_a_cell_stands_for(parts, cell_pixels, finer_scenes, expected):
    grid = replace(GRID, dx=cell_pixels * GRID.dx, dy=cell_pixels * GRID.dy)
    stream = Stream.model_validate({"sensor": "modis", "grid": grid, "finer_scenes": finer_scenes})
    sensor, metres, across = optics_of(stream, parts)
    assert (sensor, round(metres), round(across, 3)) == expected
