"""Products as people download them, from the inbox to a composite."""

import gzip
import zipfile

import netCDF4
import numpy as np
import pytest
import rasterio
from pyhdf.SD import SD, SDC

from canewatch.land.polygons import affine
from canewatch.processors.grid import LONLAT, Grid, Window
from canewatch.processors.periods import iso
from canewatch.readers.opening import identity_by_name
from canewatch.store.ledger import Ledger
from support.files import CLEAR, CLOUDY, GRID, granule, mod09ga, mod09gq, on, raster, spread, viirs
from support.station import TrialStation

DEGREES = Grid(LONLAT, -48.0, -21.0, 0.05, -0.05, 4, 4)
RAMP = np.arange(16).reshape(4, 4) * 100 + 4000
AVH = "AVHRR-Land_v005_{}_NOAA-19_20200409_c20200501000000.nc"
ENVI = '[[streams.cane.sources]]\npattern = "{time:%Y%m%d}.img"\nbands = { ndvi = 1 }\n'


def ndvi(station, day=97):
    station.run()
    return np.rint(station.composite("ndvi_max", on(day)) * 10_000)


def fate(station, path):
    station.run()
    with Ledger(station.data) as ledger:
        record = ledger.files.get(path.name)
    return f"{record.state.name.lower()}: {record.reason}"


def coarser(step):
    return Grid(GRID.crs, GRID.x0, GRID.y0, GRID.dx * step, GRID.dy * step, 8 // step, 8 // step)


def avhrr(station, more=""):
    station.configure(f'platforms = ["noaa19"]\n{more}', grid=DEGREES, sensor="avhrr")


def netcdf(path, variables, kind="NETCDF4", south_up=False):
    rows = slice(None, None, -1 if south_up else 1)
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, values in {
            "time": [0],
            "latitude": DEGREES.y[rows],
            "longitude": DEGREES.x,
        }.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", (name,))[:] = values
        for name, values in variables.items():
            variable = file.createVariable(name, "i2", ("time", "latitude", "longitude"))
            variable[0] = spread(values, (4, 4))[rows]
    return path


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, member in members.items():
            file.writestr(name, member.read_bytes())
    return path


@pytest.mark.parametrize(("kind", "south_up"), [("NETCDF4", True), ("NETCDF3_CLASSIC", False)])
def test_avh13c1_is_oriented_and_screened(station, kind, south_up):
    avhrr(station)
    flags = [1 << 7 | 1 << 14, 1 << 1, 1 << 2, 0]
    netcdf(station.inbox / AVH.format("AVH13C1"), {"NDVI": RAMP, "QA": flags}, kind, south_up)
    np.testing.assert_array_equal(ndvi(station), RAMP * [1, np.nan, np.nan, 1])


def test_avh09c1_replaces_the_avh13c1_of_its_day(station):
    avhrr(station)
    netcdf(station.inbox / AVH.format("AVH13C1"), {"NDVI": 5000, "QA": 0})
    station.run()
    bands = {"SREFL_CH1": 1000, "SREFL_CH2": 3000, "VZEN": [-5000, -1000, 5000, -9999], "QA": 0}
    netcdf(station.inbox / AVH.format("AVH09C1"), bands)
    np.testing.assert_array_equal(ndvi(station)[0], [np.nan, 5000, np.nan, 5000])


def test_a_global_hdf4_grid_without_coordinates(station):
    avhrr(station)
    path = station.inbox / "AVH13C1.A2020100.N19.005.2020111105754.hdf"
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    dataset = file.create("NDVI", SDC.INT16, (3600, 7200))
    dataset[2220:2224, 2640:2644] = RAMP.astype(np.int16)
    dataset.endaccess()
    file.end()
    np.testing.assert_array_equal(ndvi(station), RAMP)


def test_avhrr_grids_that_are_not_taken(station):
    avhrr(station, 'level = "toa"')
    surface = netcdf(station.inbox / AVH.format("AVH13C1"), {"NDVI": 5000})
    successor = netcdf(station.inbox / "VIIRS-Land_v001_NPP13C1_S-NPP_20200409_c1.nc", {"NDVI": 1})
    assert 'ignored: its level is "surface"' in fate(station, surface)
    assert "flags differ" in fate(station, successor)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_netcdf_file(station, kind):
    avhrr(station)
    path = netcdf(station.inbox / AVH.format("AVH13C1"), {"NDVI": 5000}, kind)
    path.write_bytes(path.read_bytes()[:-10])
    assert "truncated" in fate(station, path)


@pytest.mark.parametrize("pack", [lambda path: path, gzipped])
def test_envi_waits_for_its_header_and_for_the_rest_of_its_data(station, tmp_path, pack):
    avhrr(station, ENVI)
    whole = raster(tmp_path / "20200409.img", RAMP.astype(np.int16), DEGREES, driver="ENVI")
    path = station.inbox / whole.name
    path.write_bytes(whole.read_bytes()[:20])
    arrived = pack(path)
    assert fate(station, arrived).startswith("waiting")
    whole.with_suffix(".hdr").rename(path.with_suffix(".hdr"))
    assert "truncated" in fate(station, arrived)
    pack(whole.rename(path))
    np.testing.assert_array_equal(ndvi(station), RAMP)


def test_mod09q1_takes_its_flags_and_days_from_mod09a1(station):
    fine = {"sur_refl_b01": spread(1000, (8, 8)), "sur_refl_b02": spread(3000, (8, 8))}
    coarse = {
        "sur_refl_b01": spread(500, (4, 4)),
        "sur_refl_b02": spread(3500, (4, 4)),
        "sur_refl_state_500m": spread([CLOUDY, CLEAR, CLEAR, CLEAR], (4, 4), np.uint16),
        "sur_refl_vzen": spread([0, 7000, 0, 0], (4, 4)),
        "sur_refl_day_of_year": spread(99, (4, 4), np.uint16),
    }
    granule(station.inbox, "MOD09Q1", on(97), fine)
    granule(station.inbox, "MOD09A1", on(97), coarse)
    np.testing.assert_array_equal(ndvi(station)[0], [np.nan] * 4 + [5000] * 4)


def test_loose_layers_merge_in_any_order(tmp_path, readers):
    layers = [
        ("GQ", "sur_refl_b01_1", spread(1000, (8, 8)), GRID),
        ("GQ", "sur_refl_b02_1", spread(0.3, (8, 8), np.float32), GRID),
        ("GA", "sur_refl_b01_1", spread(100, (4, 4)), coarser(2)),
        ("GA", "state_1km_1", np.uint16([[CLOUDY, CLEAR], [CLEAR, CLEAR]]), coarser(4)),
        ("GA", "SensorZenith_1", np.float32([[10, 70], [10, 10]]), coarser(4)),
    ]
    stations = [TrialStation(tmp_path / name, readers) for name in "ab"]
    for station, order in zip(stations, (layers, layers[::-1]), strict=True):
        for product, layer, values, grid in order:
            name = f"MOD09{product}.061_{layer}_doy2020100_aid0001.tif"
            raster(station.inbox / name, values, grid)
            station.run()
    np.testing.assert_array_equal(ndvi(stations[0])[::4, ::4], [[np.nan] * 2, [5000] * 2])
    assert stations[0].stored() == stations[1].stored()


@pytest.mark.parametrize(
    ("name", "value", "nodata", "dtype"),
    [
        ("MOD13Q1.061__250m_16_days_NDVI_20200406T000000_aid0001.tif", 5000, 0, "int16"),
        ("MOD13Q1.A2020097.h13v11.250m_16_days_NDVI.tif", 5000, 32767, "float32"),
        ("MOD09Q1_NDVI_2020_097.tif", 5000, 32767, "int16"),
        ("MOD13Q1_NDVI_2020_097.dat", 0.5, 9999, "float32"),
    ],
)
def test_a_layer_with_its_own_nodata_raw_or_scaled(station, name, value, nodata, dtype):
    values = spread([value] + [nodata] * 7, GRID.shape, dtype)
    driver = "ENVI" if name.endswith(".dat") else "GTiff"
    raster(station.inbox / name, values, nodata=nodata, driver=driver)
    np.testing.assert_array_equal(ndvi(station)[0], [5000] + [np.nan] * 7)


def test_states_are_mosaicked_whatever_their_projection(station):
    name = "MOD13Q1.20200406.250m_16_dias_NDVI_{}.tif"
    north = GRID.crop(Window(0, 0, 4, 8))
    raster(station.inbox / name.format("SP"), spread(7000, north.shape), north)
    wide = Grid(LONLAT, -55, -15, 5, -5, 3, 3)
    raster(station.inbox / name.format("PR"), spread(4000, wide.shape), wide)
    assert list(ndvi(station)[:, 0]) == [7000] * 4 + [4000] * 4


def test_a_day_as_hdf_and_as_layers(station):
    mod09ga(station.inbox, on(100), 0.5)
    for layer, value in {"sur_refl_b01_1": 1000, "sur_refl_b02_1": 3000}.items():
        name = f"MOD09GA.A2020100.h13v11.061.{layer}.tif"
        raster(station.inbox / name, spread(value, (4, 4)), coarser(2))
    assert (ndvi(station) == 5000).all()


def test_a_zip_of_a_pair_with_misleading_member_names(station, tmp_path):
    made = tmp_path / "made"
    made.mkdir()
    fine = mod09gq(made, on(100), 0.5)
    coarse = mod09ga(made, on(100), 0.8, state=[CLOUDY, CLEAR])
    zipped(station.inbox / "order.zip", {f"../a/{fine.name}": fine, f"z/{coarse.name}": coarse})
    np.testing.assert_array_equal(ndvi(station)[0], [np.nan] * 4 + [5000] * 4)
    assert not [path for path in tmp_path.rglob("*.hdf") if path.parent != made]


def test_a_zip_of_envi_with_its_header_named_by_a_source(station, tmp_path):
    avhrr(station, ENVI.replace(".img", ".zip"))
    image = raster(tmp_path / "x.img", RAMP.astype(np.int16), DEGREES, driver="ENVI")
    zipped(station.inbox / "20200409.zip", {"x.img": image, "x.hdr": image.with_suffix(".hdr")})
    np.testing.assert_array_equal(ndvi(station), RAMP)


def test_archives_past_the_limit_or_cut_short(station):
    cut = gzipped(mod09gq(station.inbox, on(99), 0.5))
    cut.write_bytes(cut.read_bytes()[:-20])
    assert "truncated" in fate(station, cut)
    station.configure(top="limits.unpacked_megabytes = 0.001")
    path = mod09gq(station.inbox, on(100), 0.5)
    for archive in (zipped(station.inbox / "order.zip", {path.name: path}), gzipped(path)):
        assert fate(station, archive).startswith("rejected: it unpacks to over")


def test_a_raster_of_absurd_size(station):
    path = station.inbox / "MOD13Q1_NDVI_2020_097.tif"
    size = {"height": 10**6, "width": 10**6, "blockxsize": 2**14, "blockysize": 2**14}
    place = {"crs": GRID.crs, "transform": affine(GRID)}
    rasterio.open(
        path, "w", count=1, dtype="int16", tiled=True, sparse_ok=True, **size, **place
    ).close()
    assert "absurd" in fate(station, path)


def test_viirs_daily(station):
    station.configure(sensor="viirs")
    datasets = {
        "SurfReflect_I1_1": spread(1000, (4, 4)),
        "SurfReflect_I2_1": spread(3000, (4, 4)),
        "SurfReflect_QF1_1": np.uint8([[0b0011, 0b1111], [0b0111, 0b0011]]),
        "SurfReflect_QF2_1": np.uint8([[1, 1], [1, 0b1001]]),
    }
    viirs(station.inbox / "VJ109GA.A2020100.h13v11.002.2020105183328.h5", datasets)
    np.testing.assert_array_equal(ndvi(station)[::4, ::4], [[5000, np.nan]] * 2)


def test_a_viirs_composite_is_shared_between_the_periods_it_spans(station):
    station.configure(sensor="viirs")
    datasets = {
        "500 m 16 days NDVI": spread([5000, 6000, 7000, -13000], (4, 4)),
        "500 m 16 days pixel reliability": spread([3, 2, 9, 0], (4, 4), np.int8),
        "500 m 16 days composite day of the year": spread([106, 118, 106, 106], (4, 4)),
    }
    viirs(station.inbox / "VNP13A1.A2020105.h13v11.002.2020125183328.h5", datasets)
    np.testing.assert_array_equal(ndvi(station)[0, ::2], [5000, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(ndvi(station, 113)[0, ::2], [np.nan, 6000, np.nan, np.nan])


@pytest.mark.parametrize(
    ("name", "platform", "standard"),
    [
        ("MOD09GQ.A2020100.h11v04.061.NRT.hdf.gz", "terra", False),
        ("VJ209GA_NRT.A2020100.h11v04.002.h5", "noaa21", False),
        ("MYD09GA.061_state_1km_1_doy2020100000000_aid0002.tif", "aqua", True),
        ("MOD09GQ_b1_Red_2020_100.tif", "terra", True),
        ("M1_AVH09C1.A2020100.006.2022314114906.nc", "metopb", True),
        (AVH.format("AVH09C1").replace("v005", "v005-preliminary"), "noaa19", False),
    ],
)
def test_names_give_the_date_that_orders_arrivals(name, platform, standard):
    identity = identity_by_name(name)
    assert iso(identity.day) == "2020-04-09"
    assert (identity.platform, identity.version.standard) == (platform, standard)
