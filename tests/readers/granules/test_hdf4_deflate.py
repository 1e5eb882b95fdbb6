from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC

from canewatch.processors.grid import Window
from canewatch.readers.granules.hdf4_deflate import _strips, inflate
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Rejected
from support.files import mod09gq, on

NOISE = np.random.default_rng(0).integers(-100, 16_000, (900, 700), np.int16)


def written(path, values=NOISE, coding=(SDC.COMP_DEFLATE, 4)):
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    dataset = file.create("band", SDC.INT16, NOISE.shape)
    if coding:
        dataset.setcompress(*coding)
    if values is not None:
        dataset[:] = values
    dataset.endaccess()
    file.end()
    return SD(str(path))


def test_the_real_granules_chunks_give_what_the_library_gives(samples):
    path = samples / "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
    file = SD(str(path))
    for name in ("sur_refl_b01_1", "QC_500m_1", "state_1km_1", "gflags_1", "orbit_pnt_1"):
        dataset = file.select(name)
        expected = dataset.get()
        height, width = expected.shape
        for window in (Window(0, 0, height, width), Window(13, width - 200, 53, 190)):
            found = inflate(path, dataset, window)
            np.testing.assert_array_equal(found, expected[window.slices], strict=True)


def test_only_the_strips_under_a_window_are_read(samples, tmp_path):
    real = samples / "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
    file, content = SD(str(real)), bytearray(real.read_bytes())
    dataset, window = file.select("sur_refl_b01_1"), Window(40, 2200, 50, 100)
    for strip in _strips(dataset, 2400, 2400, Window(0, 0, 2400, 2400)):
        for offset, length in strip.extents if strip.rows.start not in (32, 64) else ():
            content[offset : offset + length] = bytes(length)
    (damaged := tmp_path / real.name).write_bytes(content)
    np.testing.assert_array_equal(inflate(damaged, dataset, window), dataset.get()[window.slices])
    with pytest.raises(HDF4Error):
        inflate(damaged, dataset, window._replace(row=50))


@pytest.mark.parametrize("window", [(0, 0, 900, 700), (370, 5, 400, 600), (899, 699, 1, 1)])
def test_any_window_of_one_long_stream(tmp_path, window):
    file, window = written(tmp_path / "a.hdf"), Window(*window)
    found = inflate(tmp_path / "a.hdf", file.select("band"), window)
    np.testing.assert_array_equal(found, NOISE[window.slices])


@pytest.mark.parametrize("how", [{"coding": ()}, {"coding": (SDC.COMP_RLE,)}, {"values": None}])
def test_any_other_dataset_is_left_to_the_library(tmp_path, how):
    file = written(tmp_path / "a.hdf", **how)
    assert inflate(tmp_path / "a.hdf", file.select("band"), Window(0, 0, 9, 9)) is None


def test_a_flipped_bit_is_rejected_and_never_read_as_other_pixels(tmp_path):
    def bands(path):
        with open_scenes(path, None) as (scene,):
            return [layer.read(layer.grid.whole).tolist() for layer in scene.layers.values()]

    path = mod09gq(tmp_path, on(100), np.random.default_rng(0).random((8, 8)))
    sound, content, reasons = bands(path), path.read_bytes(), []
    start = content.index(b"\x78\x5e")  # of the first zlib stream
    for at in range(start, start + 60):
        path.write_bytes(content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :])
        try:
            assert bands(path) == sound
        except Rejected as error:
            reasons.append(str(error))
    assert len(reasons) > 50
    assert all("sur_refl_b01_1: its compressed data" in reason for reason in reasons)


def test_damage_that_pyhdf_reads_as_other_pixels_is_rejected(samples, tmp_path):
    """This is why `hdf4_deflate` exists. If pyhdf stops doing so, the module can go."""
    real = samples / "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
    file, content = SD(str(real)), real.read_bytes()
    band, window, misread = file.select("sur_refl_b01_1"), Window(0, 0, 96, 2400), 0
    sound = band.get(start=(0, 0), count=window.shape)
    (offset, length), *_ = _strips(band, 2400, 2400, window)[1].extents
    for at in range(offset, offset + length, length // 20):
        (damaged := tmp_path / str(at) / real.name).parent.mkdir()
        damaged.write_bytes(content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :])
        copy = SD(str(damaged))
        try:
            pixels = copy.select("sur_refl_b01_1").get(start=(0, 0), count=window.shape)
        except ValueError:  # pyhdf noticed this one.
            continue
        if (pixels != sound).any():
            misread += 1
            with pytest.raises(Rejected, match="damaged"), open_scenes(damaged, None) as scenes:
                scenes[0].layers["red"].read(window)
    assert misread > 0


def test_a_granules_layers_may_be_read_on_several_threads_at_once(samples):
    path = samples / "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
    with open_scenes(path, None) as scenes, ThreadPoolExecutor(4) as threads:
        layers = [each for scene in scenes for each in scene.layers.values() if each.any_thread]
        at_once = list(threads.map(lambda layer: layer.read(layer.grid.whole), layers * 3))
        in_turn = [layer.read(layer.grid.whole) for layer in layers]
    assert len(layers) >= 5
    for found, expected in zip(at_once, in_turn * 3, strict=True):
        np.testing.assert_array_equal(found, expected)
