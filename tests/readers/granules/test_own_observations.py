"""Each pixel is screened by the flags and angles of the observation that it came from."""

import gzip
import zlib

import h5py
import numpy as np
import pytest
from pyhdf.SD import SD

from canewatch.processors.grid import Window
from canewatch.processors.layers import NODATA, Flag
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Rejected
from support.files import CLEAR, later_observations, mod09ga, mod09gq, on, spread, viirs

REAL = "granules/MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
VIEW = [[10, 20, 10, 10], [20, 10, 10, 10], [10, 30, 10, 10], [70, 70, 10, 10]]


def read(path, window=None):
    with open_scenes(path, None) as scenes:
        layers = {name: layer for scene in scenes for name, layer in scene.layers.items()}
        return {name: layer.read(window or layer.grid.whole) for name, layer in layers.items()}


def made(folder, **changes):
    datasets = {k: v for k, v in (later_observations() | changes).items() if v is not None}
    return mod09ga(folder, on(100), 0.5, more=datasets)


def test_the_real_granule_gives_its_check_values(samples):
    own, file = read(samples / REAL), SD(str(samples / REAL))
    numbers = file.select("iobs_res_1").get()
    view, state = (
        file.select(title).get().repeat(2, 0).repeat(2, 1)[numbers != 255]
        for title in ("SensorZenith_1", "state_1km_1")
    )
    own, numbers = {k: v[numbers != 255] for k, v in own.items()}, numbers[numbers != 255]
    assert (numbers.size, round((numbers > 0).mean(), 2)) == (14_643, 0.58)
    assert round((abs(own["view_zenith"] - view) > 1000).mean(), 2) == 0.19
    assert (own["view_zenith"] == view)[numbers == 0].all()
    cloudy = (state & 3 == 1) | (state & 1 << 10 > 0)
    assert np.count_nonzero(cloudy != (own["sky"] & Flag.CLOUD > 0)) == 5
    assert not (own["sky"] & Flag.BAD_BAND).any()


def test_a_pixel_takes_its_own_observation_in_any_window(tmp_path):
    whole = read(path := made(tmp_path))
    assert (whole["view_zenith"] / 100).tolist() == VIEW
    assert whole["solar_zenith"][:, 1].tolist() == [3100, 3000, 3200, 3300]
    assert np.argwhere(whole["sky"]).tolist() == [[2, 1]]
    for window in (Window(1, 1, 3, 2), Window(3, 0, 1, 4), Window(0, 2, 2, 2)):
        for name, part in read(path, window).items():
            assert (part == whole[name][window.slices]).all()


def test_some_rows_of_the_real_granule_are_as_in_the_whole(samples):
    whole = read(samples / REAL)
    rows = np.flatnonzero((whole["view_zenith"] != NODATA).any(axis=1))
    window = Window(int(rows[len(rows) // 2]) | 1, 2000, 20, 400)
    assert (whole["view_zenith"][window.slices] != NODATA).sum() > 1000
    for name, part in read(samples / REAL, window).items():
        assert (part == whole[name][window.slices]).all()


def test_the_finer_bands_are_screened_by_it_even_from_an_archive(station, tmp_path):
    mod09gq(station.inbox, on(100), 0.5)
    path = made(tmp_path)
    (station.inbox / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    station.run()
    dropped = np.isnan(station.composite("ndvi_max", on(97)))
    assert dropped.sum() == 12
    assert np.argwhere(dropped[::2, ::2]).tolist() == [[2, 1], [3, 0], [3, 1]]


@pytest.mark.parametrize("lacking", ["iobs_res_1", "num_observations_1km", "SensorZenith_c"])
def test_a_subset_without_the_index_gives_the_first_observation(tmp_path, lacking):
    assert read(made(tmp_path, **{lacking: None}))["view_zenith"].tolist() == [[1000] * 2] * 2


def test_a_pixel_whose_observation_is_not_in_the_file_is_unusable(tmp_path):
    found = read(made(tmp_path, iobs_res_1=spread(2, (4, 4), np.uint8)))
    assert found["sky"][::2, ::2].tolist() == [[Flag.BAD_BAND] * 2, [0, Flag.BAD_BAND]]
    assert found["view_zenith"][::2, ::2].tolist() == [[NODATA] * 2, [7000, NODATA]]


def test_a_granule_with_no_later_observation(tmp_path):
    flat = {title: values[:1] for title, values in later_observations().items() if "_c" in title}
    ones, zeros = spread(1, (2, 2), np.int8), spread(0, (4, 4), np.uint8)
    found = read(made(tmp_path, num_observations_1km=ones, iobs_res_1=zeros, **flat))
    assert (found["view_zenith"] == 1000).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"state_1km_c": np.uint16([CLEAR] * 2)}, "counts 3 later"),
        ({"SolarZenith_c": np.int16([3000] * 4)}, "counts 3 later"),
        ({"num_observations_1km": np.int8([[2, 2], [3, 1]])}, "counts 4 later"),
        ({"num_observations_1km": spread(1, (4, 4), np.int8)}, "does not fit"),
        ({"iobs_res_1": spread(0, (8, 8), np.uint8)}, "does not fit"),
    ],
)
def test_an_index_that_disagrees_with_its_arrays_is_rejected(tmp_path, changes, cause):
    with pytest.raises(Rejected, match=cause):
        read(made(tmp_path, **changes))


def test_a_damaged_flat_array_fails_its_checksum(tmp_path):
    path = made(tmp_path)
    content = path.read_bytes()
    packed = zlib.compress(later_observations()["SensorZenith_c"].astype(">i2").tobytes(), 4)
    path.write_bytes(content.replace(packed, packed[:-1] + bytes([packed[-1] ^ 1])))
    with pytest.raises(Rejected, match="SensorZenith_c: its compressed data is corrupt"):
        read(path)


def test_viirs_takes_flags_angles_and_1_km_bands_from_the_files_root(tmp_path):
    later = later_observations()
    path = tmp_path / "VJ109GA.A2020100.h13v11.002.2020105183328.h5"
    datasets = {
        **{f"SurfReflect_I{band}_1": spread(1000 * band, (4, 4)) for band in (1, 2, 3)},
        **{title: later[title] for title in ("iobs_res_1", "num_observations_1km")},
        "SurfReflect_M3_1": spread(300, (2, 2)),
        "SurfReflect_QF1_1": spread(0b0011, (2, 2), np.uint8),
        "SensorZenith_1": spread(1000, (2, 2)),
    }
    viirs(path, datasets)
    with h5py.File(path, "a") as file:
        file["SurfReflect_M3_c"] = np.int16([400, 4000, 500])
        file["SurfReflect_QF1_c"] = np.uint8([0b0011, 0b1111, 0b0011])
        file["SensorZenith_c"] = later["SensorZenith_c"]
    found = read(path)
    assert (found["view_zenith"] / 100).tolist() == VIEW
    assert np.argwhere(found["sky"] == Flag.CLOUD).tolist() == [[2, 1]]
    assert found["blue"][:, 1].tolist() == [400, 300, 4000, 500]
    assert (found["swir"] == 3000).all()
