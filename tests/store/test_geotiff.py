import errno
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

from canewatch.config.errors import UserError
from canewatch.processors.grid import MODIS_SINUSOIDAL, Blocks, Grid, Window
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


def test_directories_come_first_and_then_framed_tiles_from_coarse_to_fine(tmp_path):
    path, pixels = written(tmp_path, BLOCKS, Style(["noise"], "int16", -1))
    content = path.read_bytes()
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


@pytest.mark.parametrize("bands", ["a", "abc"])
def test_a_map_has_the_same_bytes_on_any_thread(tmp_path, monkeypatch, bands):
    alone = written(tmp_path, BLOCKS, Style(bands))[0].read_bytes()
    monkeypatch.setenv("GDAL_NUM_THREADS", "3")
    with ThreadPoolExecutor(4) as threads:
        paths = threads.map(lambda _: written(tmp_path, BLOCKS, Style(bands))[0], range(8))
        assert {path.read_bytes() for path in paths} == {alone}


@pytest.mark.parametrize(
    "crs",
    [MODIS_SINUSOIDAL, "EPSG:31982", "ESRI:54008", "+proj=laea +a=6378000 +rf=300"],
)
def test_a_crs_comes_back_as_given(tmp_path, crs):
    blocks = Blocks(Grid(crs, 5e5, 7e6, 250, -250, 5, 7), 4)
    with rasterio.open(written(tmp_path, blocks, Style(["a"]))[0]) as dataset:
        assert dataset.crs.to_dict() == rasterio.CRS.from_user_input(crs).to_dict()


def test_a_crs_that_a_geotiff_cannot_hold_is_refused(tmp_path):
    rotated_pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +ellps=WGS84"
    with pytest.raises(UserError, match="cannot hold the grid's CRS"):
        written(tmp_path, Blocks(Grid(rotated_pole, 0, 0, 0.1, -0.1, 5, 7), 4), Style(["a"]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("blocks", [SMALL, BLOCKS])
def test_wherever_room_runs_out_the_systems_error_is_raised_and_no_file_is_left(tmp_path, blocks):
    style = Style(["noise"], "uint8", None)  # Its GeoTIFF is larger than its raw pixels.
    path, _ = written(tmp_path, blocks, style)
    size, before = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.unlink()
    for room in (*range(10, size, size // 20), size - 5, size - 1):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
        try:
            with pytest.raises(OSError, match=tmp_path.name) as raised:
                written(tmp_path, blocks, style)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert (raised.value.errno, list(tmp_path.iterdir())) == (errno.EFBIG, [])


def test_a_map_is_whole_or_refused_if_room_comes_back_while_it_is_written(tmp_path):
    style, before = Style(["noise"], "uint8", None), resource.getrlimit(resource.RLIMIT_FSIZE)
    whole = written(tmp_path, BLOCKS, style)[0].read_bytes()

    def make_room(*_):
        resource.setrlimit(resource.RLIMIT_FSIZE, before)

    handler = signal.signal(signal.SIGXFSZ, make_room)
    try:
        with ThreadPoolExecutor(1) as thread:
            for room in range(600 * 1100, len(whole), 7919):
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
                attempt = thread.submit(written, tmp_path, BLOCKS, style)
                while not attempt.done():  # Python handles signals only on this thread.
                    time.sleep(0.0001)
                make_room()
                with suppress(OSError):
                    assert attempt.result()[0].read_bytes() == whole
    finally:
        make_room()
        signal.signal(signal.SIGXFSZ, handler)


MEMORY_OF_A_LARGE_MAP = """
import pathlib, re, sys, numpy
from canewatch.processors.grid import Blocks, Grid
from canewatch.store.exports.geotiff import Style, cog_file

for cells in (600, 4800):
    blocks = Blocks(Grid.modis_tile(13, 11, cells), 512)
    values = lambda block: numpy.ones((2, *blocks.window(block).shape))
    cog_file(blocks, Style("ab"), values, pathlib.Path(sys.argv[1]))
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def test_a_large_map_is_never_whole_in_memory(tmp_path):
    command = [sys.executable, "-P", "-c", MEMORY_OF_A_LARGE_MAP, tmp_path]
    small, large = map(int, subprocess.check_output(command).split())
    assert (large - small) * 1024 < 4800 * 4800 * 2 * 4 / 3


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


def test_only_a_large_map_stays_a_file(tmp_path):
    def made(write, blocks):
        return write(blocks, Style(["a"]), lambda n: np.full(blocks.window(n).shape, n), tmp_path)

    small = made(cog, SMALL)
    assert not list(tmp_path.iterdir())
    assert small == made(cog_file, SMALL).read_bytes()
    assert made(cog, BLOCKS).read_bytes() == made(cog_file, BLOCKS).read_bytes()
