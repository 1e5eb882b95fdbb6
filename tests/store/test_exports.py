import csv
import io

import numpy as np
import pytest
import rasterio

from canewatch.processors.grid import Blocks, Grid
from canewatch.store.exports.area_table import MethodAreas, SeasonAreas
from canewatch.store.exports.geotiff import Style, cog_file, same_pixels

BLOCKS = Blocks(Grid("EPSG:32722", 5e5, 78e5, 250, -250, 600, 1100), 500)


def numbered(scratch, first=0, **style):
    def values(block):
        return np.full(BLOCKS.window(block).shape, first + block)

    return cog_file(BLOCKS, Style(["block"], **style), values, scratch)


def test_a_geotiff_is_cloud_optimised_and_on_the_grid(tmp_path):
    with rasterio.open(path := numbered(tmp_path)) as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (dataset.block_shapes, dataset.overviews(1)) == ([(512, 512)], [2, 4])
        assert (dataset.crs.to_epsg(), tuple(dataset.bounds)) == (32722, BLOCKS.grid.bounds)
        assert dataset.read(1)[::500, ::500].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert list(tmp_path.iterdir()) == [path]


def test_geotiffs_are_compared_by_their_pixels(tmp_path):
    assert same_pixels(numbered(tmp_path), numbered(tmp_path, tags={"other": "bytes"}))
    assert not same_pixels(numbered(tmp_path), numbered(tmp_path, first=1))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1"])
def test_a_zones_text_is_never_a_formula(text):
    methods = {"mvc": MethodAreas(np.array([[2.0]]), 1)}
    table = SeasonAreas([(text, text)], [range(1, 17)], np.array([5.0]), methods).csv()
    (row,) = csv.DictReader(io.StringIO(table.decode(), newline=""))
    safe = "'" + text.replace("\r", "\n")
    assert (row["zone"], row["zone_name"], row["standing_ha"]) == (safe, safe, "3.000")
