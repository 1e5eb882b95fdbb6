import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from canewatch.config.station import Limits
from canewatch.daemon.intake.scene_writing import blocks_under, write_layers
from canewatch.processors.grid import Blocks, Grid, Window
from canewatch.processors.scenes import Identity, Resampling
from canewatch.readers.scene import Layer
from canewatch.store import chunks, scenes
from canewatch.store.scenes import SceneStore, SceneWriter, scene_path
from support.extra_bands import OFFSET_GRID, OFFSET_STREAM, noisy_granules
from support.files import on

IDENTITY = Identity("made", "modis", "terra", on(100).toordinal())


def stored(folder, layer, blocks):
    writer, layers = SceneWriter(folder / "new", blocks), {"red": layer}
    write_layers(writer, layers, Limits.model_validate({}))
    scene = writer.finish(IDENTITY, blocks_under(layers, blocks), Resampling.NEAREST, False)
    (store := SceneStore(folder, blocks)).adopt(scene, writer.folder)
    return store, scene


def noise(grid):
    values = np.random.default_rng(0).integers(0, 9999, grid.shape, np.int16)
    return Layer(grid, lambda window: values[window.slices])


@settings(max_examples=40)
@given(
    step=st.sampled_from([1, 2, 3, 4, 2.5]),
    corner=st.tuples(st.integers(-9, 6), st.integers(-9, 6)),
    shift=st.sampled_from([0, 0.2, 0.5]),
    is_south_up=st.booleans(),
    block_size=st.sampled_from([7, 8, 960]),
)
def test_a_layer_at_its_own_resolution_gives_every_cell_its_nearest_pixel(
    tmp_path_factory, step, corner, shift, is_south_up, block_size
):
    grid = Grid("EPSG:32722", 0, 0, 100, -100, 17, 15)
    x0, y0, side = 100 * (corner[0] + shift), -100 * (corner[1] + shift), 100 * step
    source = Grid(
        grid.crs, x0, y0 - 12 * side * is_south_up, side, side if is_south_up else -side, 12, 12
    )
    layer, blocks = noise(source), Blocks(grid, block_size)
    store, scene = stored(tmp_path_factory.mktemp("scene"), layer, blocks)
    for block in scene.blocks:
        found = store.read([scene], block, ["red"])["red"]
        np.testing.assert_array_equal(found, layer.on(blocks.grid_of(block)))
    assert store.identify(scene_path(scene)) == scene
    if shift != 0.5:
        assert scene.resolutions["red"].step == (1 if step == 2.5 else step)


def test_a_scene_is_known_by_its_pixels_whatever_the_codec(tmp_path, monkeypatch):
    layer = noise(Grid.modis_tile(13, 11).crop(Window(0, 0, 40, 40)))
    blocks = Blocks(layer.grid, 960)
    _, first = stored(tmp_path / "one", layer, blocks)
    plain = chunks.Encoding("int16", blocks.chunk_shape, -32768, "noshuffle")
    monkeypatch.setattr(scenes, "_encoding", lambda *_: plain)
    _, second = stored(tmp_path / "other", layer, blocks)
    one, other = (path.read_bytes() for path in tmp_path.glob("*/scenes/*/*/red/c.0.0"))
    assert one != other
    assert first == second


@pytest.mark.filterwarnings("error:::xarray")
def test_xarray_opens_a_scene_with_each_layer_at_its_own_resolution(station):
    station.configure(OFFSET_STREAM, grid=OFFSET_GRID)
    noisy_granules(station.inbox, on(100))[0].unlink()
    station.run()
    opened = [xarray.open_zarr(path, chunks=None) for path in station.data.glob("cane/scenes/*/*")]
    layers = {name: scene[name] for scene in opened for name in scene}
    assert (layers["swir"].shape, layers["view_zenith"].shape) == ((11, 10), (6, 6))

    def on_the_grid(layer):  # as the docs have it
        step, rows, cols = layer.step, layer.row_offset, layer.col_offset
        return layer.values.repeat(step, 0).repeat(step, 1)[rows : rows + 20, cols : cols + 18]

    red, nir = on_the_grid(layers["red"]), on_the_grid(layers["nir"])
    daily = station.cube("daily").ndvi.sel(time=str(on(100)))
    np.testing.assert_allclose((nir - red) / (nir + red), daily, atol=1e-4)
