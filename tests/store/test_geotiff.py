import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from isal import isal_zlib
from rasterio.enums import ColorInterp

from canewatch.processors.grid import Blocks, Grid, Window
from canewatch.store.exports import geotiff
from canewatch.store.exports import geotiff as tiles
from canewatch.store.exports.geotiff import Style, cog, cog_file, same_pixels

BLOCKS = Blocks(Grid("EPSG:32722", 5e5, 78e5, 250, -250, 600, 1100), 500)
SMALL = Blocks(Grid("EPSG:4326", -50, -20, 0.01, -0.01, 9, 7), 4)


def written(scratch, blocks, style):
    random = np.random.default_rng(0)
    pixels = random.integers(0, 200, (len(style.bands), *blocks.grid.shape))
    path = cog_file(blocks, style, lambda block: pixels[:, *blocks.window(block).slices], scratch)
    return path, pixels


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


@pytest.mark.parametrize("is_big", [False, True])
def test_directories_come_first_and_then_framed_tiles_from_coarse_to_fine(
    tmp_path, monkeypatch, is_big
):
    monkeypatch.setattr(geotiff, "_MOST_CLASSIC_BYTES", 0 if is_big else 2**32)
    path, pixels = written(tmp_path, BLOCKS, Style(["noise"], "int16", -1))
    content = path.read_bytes()
    assert content[2] == (43 if is_big else 42)
    with rasterio.open(path) as dataset:
        assert (dataset.read() == pixels).all()

        def place(name, overview):
            return int(dataset.get_tag_item(name, "TIFF", bidx=1, ovr=overview))

        tiles = [
            [place(f"BLOCK_{what}_{col}_{row}", overview) for what in ("OFFSET", "SIZE")]
            for overview, rows, cols in ((1, 1, 1), (0, 1, 2), (None, 2, 3))
            for row, col in np.ndindex(rows, cols)
        ]
        directories = [place("IFD_OFFSET", overview) for overview in (None, 0, 1)]
    starts = [*directories, *(offset for offset, _ in tiles)]
    assert starts == sorted(starts)
    for offset, size in tiles:
        assert int.from_bytes(content[offset - 4 : offset], "little") == size
        assert content[offset + size :][:4] == content[offset + size - 4 :][:4]


@pytest.mark.parametrize(
    ("shape", "block_size"), [((1, 1), 4), ((513, 7), 5), ((512, 1025), 512), ((1301, 700), 333)]
)
@pytest.mark.parametrize(("dtype", "bands"), [("uint8", "a"), ("int16", "a"), ("float32", "abcd")])
def test_each_overview_holds_every_nth_cell(tmp_path, shape, block_size, dtype, bands):
    blocks = Blocks(Grid.modis_tile(13, 11).crop(Window(3, 3, *shape)), block_size)
    path, pixels = written(tmp_path, blocks, Style(bands, dtype, None))
    with rasterio.open(path) as dataset:
        assert (dataset.dtypes[0], dataset.nodata) == (dtype, None)
        assert (dataset.read() == pixels).all()
        assert dataset.crs == rasterio.CRS.from_user_input(blocks.grid.crs)
        overviews = len(dataset.overviews(1))
    assert max(shape) / 2**overviews <= 512
    for number in range(overviews):
        with rasterio.open(path, overview_level=number) as overview:
            step = 2 << number
            assert (overview.read() == pixels[:, ::step, ::step]).all()


def test_a_grid_that_runs_northwards_keeps_its_place(tmp_path):
    blocks = Blocks(Grid("EPSG:32722", 5e5, 7e6, 250, 250, 5, 7), 4)
    with rasterio.open(written(tmp_path, blocks, Style(["a"]))[0]) as dataset:
        assert tuple(dataset.transform)[:6] == (250, 0, 5e5, 0, 250, 7e6)


def test_text_scale_and_colours_come_back_as_given(tmp_path):
    text = 'cana & <soca> &amp; "é" \'</Item>'
    colours = {0: (1, 2, 3, 255), 300: (255, 128, 0, 255), 65535: (0, 0, 0, 0)}
    style = Style([text], "uint16", 65535, colours, {"class_1": text}, 0.0001)
    with rasterio.open(written(tmp_path, SMALL, style)[0]) as dataset:
        assert (dataset.descriptions, dataset.tags()["class_1"]) == ((text,), text)
        assert (dataset.scales, dataset.offsets, dataset.nodata) == ((0.0001,), (0,), 65535)
        assert colours.items() <= dataset.colormap(1).items()


def test_three_bands_of_bytes_are_a_picture(tmp_path):
    with rasterio.open(written(tmp_path, SMALL, Style("rgb", "uint8", 0))[0]) as dataset:
        assert dataset.colorinterp == (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def test_a_map_has_the_same_bytes_on_any_thread(tmp_path):
    with ThreadPoolExecutor(4) as threads:
        paths = threads.map(lambda _: written(tmp_path, BLOCKS, Style(["a"]))[0], range(8))
        assert len({path.read_bytes() for path in paths}) == 1


def test_a_tile_has_the_same_bytes_wherever_in_memory_it_is_deflated():
    tile, room = np.zeros((32, 128), "i2"), isal_zlib.compressobj().__sizeof__()
    tile[:8, :8] = 8000
    found, taken = set(), []
    for _ in range(30_000):
        found.add(tiles.deflate(tile.data))
        taken.append(np.empty(room, "u1"))  # never touched, and moves the next one's stream
    assert [zlib.decompress(each) for each in found] == [tile.tobytes()]


def test_a_failure_leaves_no_file(tmp_path):
    with pytest.raises(ZeroDivisionError):
        cog_file(BLOCKS, Style(["a"]), lambda block: np.full((500, 500), 1 / (1 - block)), tmp_path)
    assert not list(tmp_path.iterdir())


def test_geotiffs_are_compared_by_their_pixels(tmp_path):
    assert same_pixels(numbered(tmp_path), numbered(tmp_path, tags={"other": "bytes"}))
    assert not same_pixels(numbered(tmp_path), numbered(tmp_path, first=1))
    other = numbered(tmp_path, tags={"other": "bytes"}).read_bytes()
    assert same_pixels(numbered(tmp_path), other)
    assert not same_pixels(numbered(tmp_path, first=1), other)


def test_only_a_large_map_needs_a_file(tmp_path):
    def made(write, blocks):
        return write(blocks, Style(["a"]), lambda n: np.full(blocks.window(n).shape, n), tmp_path)

    small = made(cog, SMALL)
    assert not list(tmp_path.iterdir())
    assert small == made(cog_file, SMALL).read_bytes()
    assert made(cog, BLOCKS).read_bytes() == made(cog_file, BLOCKS).read_bytes()
