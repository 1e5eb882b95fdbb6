"""One made VIIRS granule, in each format, read by the real libraries."""

import gzip
import socket
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

from canewatch.config.station import load_station
from canewatch.processors.layers import NODATA, physical
from canewatch.readers.candidate import Candidate
from canewatch.readers.opening import open_scenes, recognise
from canewatch.readers.processes.pool import ReaderPool
from canewatch.readers.scene import Ignored, Rejected, Waiting
from support import level1b_viirs as viirs
from support.level1b import Ground
from support.level1b_checks import assert_true_to, composite, configure, logged_shift, read, record
from support.level1b_viirs import Granule
from support.station import canewatch

pytest.importorskip("satpy", reason="needs the swath extra")

GROUND, IN_PLACE = Ground(375), Ground(375, shift=(0, 0))
PACKED = "GITCO-SVI01-SVI02-SVI03-SVI04-SVI05"
STAMP = "d20200403_t1629564_e1631206_b12345_c20200403163901786400_cspp_dev.h5"
WRITERS = {
    "separate": lambda folder, granule: viirs.sdr(folder, granule)["SVI01"],
    "packed": lambda folder, granule: viirs.sdr(folder, granule, files=[PACKED])[PACKED],
    "nasa": lambda folder, granule: viirs.nasa(folder, granule)[0],
}
each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
both_formats = pytest.mark.parametrize("write", [WRITERS["separate"], WRITERS["nasa"]])


def plain(station, ground=IN_PLACE, swath=""):
    return configure(station, ground, "noaa20", swath, reference=False)


def layers_of(path, stream):
    with open_scenes(path, stream) as (scene,):
        return {name: layer.on(stream.grid) for name, layer in scene.layers.items()}


@each_format
def test_a_granule_lands_within_a_pixel_and_a_hundredth(station, capfd, write):
    configure(station, GROUND, "noaa20")
    path = write(station.inbox, Granule(GROUND))
    station.run()
    assert (record(station, path).state, record(station, path).reason) == ("ingested", "")
    assert logged_shift(capfd.readouterr().err) == pytest.approx(GROUND.shift, abs=0.4)
    assert_true_to(GROUND, composite(station))


@both_formats
def test_reflectance_allows_for_the_sun_once_and_offline(station, monkeypatch, write):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: pytest.fail("it used the network"))
    layers = layers_of(write(station.inbox, Granule(IN_PLACE, sun=60)), plain(station))
    ndvi, cloudy, inner = IN_PLACE.truth()
    clear = inner & ~cloudy
    bands = {"red": 0.2 * (1 - ndvi), "nir": 0.2 * (1 + ndvi), "swir": 0.1 * (2 - ndvi)}
    for name, truth in bands.items():
        assert physical(layers[name])[clear] == pytest.approx(truth[clear], abs=2e-4)
    assert np.unique(layers["solar_zenith"]) == [6000]
    assert layers["view_zenith"][32, 32] == pytest.approx(1132, abs=10)  # 10° at the satellite
    assert not any(str(station.inbox) in each.path for each in psutil.Process().open_files())


@pytest.mark.parametrize("aside", [0, 31.6, -38, 44.7, 50, -55])
@pytest.mark.parametrize("locates_trimmed", [True, False])
def test_the_bow_tie_leaves_no_hole_and_no_stripe(station, aside, locates_trimmed):
    ground = Ground(375 if abs(aside) < 35 else 600, shift=(0, 0))
    granule = Granule(ground, aside=aside, columns=192, locates_trimmed=locates_trimmed)
    layers = layers_of(WRITERS["packed"](station.inbox, granule), plain(station, ground))
    assert (granule.pixels[1] == 65533).any() == bool(aside)
    assert not any((layer == NODATA).any() for layer in layers.values())
    truth, cloudy, inner = ground.truth()
    assert physical(layers["nir"])[inner & ~cloudy] == pytest.approx(
        0.2 * (1 + truth[inner & ~cloudy]), abs=2e-4
    )
    assert ((layers["sky"] != 0) == cloudy)[inner].all()


def test_a_lost_scan_stays_empty(station):
    granule = Granule(IN_PLACE)
    granule.pixels[2][64:96] = 65534
    ndvi, _ = read(WRITERS["separate"](station.inbox, granule), plain(station))
    assert np.isnan(ndvi[20:44, 10]).all()
    assert np.isnan(ndvi[:, 10]).sum() == pytest.approx(32, abs=2)


@pytest.mark.parametrize(
    ("name", "platform", "is_standard"),
    [
        (f"SVI01_npp_{STAMP}", "snpp", True),
        (f"GIMGO-SVI01-SVI02_j02_{STAMP}".replace("cspp_dev", "nobc_ops"), "noaa21", True),
        ("VNP02IMG.A2020094.1629.002.2020094190000.nc", "snpp", True),
        ("VJ102IMG.A2020094.1629.021.2020094190000.uwssec.nc", "noaa20", True),
        ("VJ202IMG_NRT.A2020094.1629.021.2020094190000.nc", "noaa21", False),
        ("VJ102IMG_NRT.A2020094.1629.021.nc", "noaa20", False),
        ("VL1BI_snpp_d20200403_t162900_c20200403170000.nc", "snpp", True),
        ("V2020094162900.L1B-I_JPSS1.nc", "noaa20", True),
        ("JPSS2_VIIRS.20200403T162900.L1B_IMG.nc", "noaa21", True),
    ],
)
def test_names(name, platform, is_standard):
    identity = recognise(Candidate(Path(name)))[1].identity
    assert (identity.sensor, identity.platform, identity.level) == ("viirs", platform, "toa")
    assert identity.observation.startswith("2020-04-03T1629")
    assert identity.version.standard == is_standard


@pytest.mark.parametrize(
    ("bands", "places"),
    [
        ("VJ102IMG_NRT.A2020094.1629.021.nc", "VJ103IMG.A2020094.1629.021.2020094180000.nc"),
        (
            "VL1BI_j01_d20200403_t162956_c20200403170000.nc",
            "VGEOI_j01_d20200403_t162956_c20200403165500.nc",
        ),
        ("V2020094162956.L1B-I_JPSS1.nc", "V2020094162956.GEO-I_JPSS1.nc"),
        ("JPSS1_VIIRS.20200403T162956.L1B_IMG.nc", "JPSS1_VIIRS.20200403T162956.GEO_IMG.nc"),
    ],
)
def test_a_level_1b_file_waits_for_its_geolocation(station, bands, places):
    plain(station)
    path = viirs.nasa_bands(station.inbox / bands, Granule(IN_PLACE))
    station.run()
    assert record(station, path).state == "waiting"
    assert "lacks its geolocation (03IMG)" in record(station, path).reason
    located = viirs.nasa_geolocation(station.inbox / places, Granule(IN_PLACE))
    station.run()
    assert record(station, path).state == "ingested"
    assert "read with its granule's level 1b file" in record(station, located).reason


def test_an_sdr_granule_names_what_it_lacks_and_gains_by_what_comes_late(station, capfd):
    plain(station)
    path = viirs.sdr(station.inbox, Granule(IN_PLACE), files=["SVI01"])["SVI01"]
    steps = {
        "SVI04": "lacks its SVI02 and its SVI05 and its geolocation (GITCO or GIMGO),",
        "SVI05": "lacks its SVI02 and its geolocation (GITCO or GIMGO),",
        "GIMGO": "lacks its SVI02,",
    }
    off_its_place = Granule(IN_PLACE)
    off_its_place.pixels["lon"] += 0.01
    for product, reason in steps.items():
        viirs.sdr(station.inbox, off_its_place, files=[product])
        station.run()
        assert record(station, path).state == "waiting"
        assert reason in record(station, path).reason
    viirs.sdr(station.inbox, Granule(IN_PLACE), files=["SVI02"])
    station.run()
    assert "no SVI03 file, so no swir; no GITCO file" in capfd.readouterr().err
    with pytest.raises(AssertionError):
        assert_true_to(IN_PLACE, composite(station))
    for product in "GITCO", "SVI03":
        viirs.sdr(station.inbox, Granule(IN_PLACE), files=[product])
        station.run()
        log = capfd.readouterr().err
        assert "scene ingested" in log
        assert f"no {product}" not in log
    assert_true_to(IN_PLACE, composite(station))


def test_without_the_thermal_test_i5_is_not_needed_and_dim_cloud_is_missed(station):
    files = viirs.sdr(station.inbox, Granule(IN_PLACE), files=["GITCO", "SVI01", "SVI02"])
    with pytest.raises(Waiting, match="lacks its SVI05,"):
        read(files["SVI01"], plain(station))
    ndvi, _ = read(files["SVI01"], plain(station, swath="thermal = false"))
    assert np.isnan(ndvi[IN_PLACE.truth()[1]]).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        (f"SVM05_j01_{STAMP}", "not needed: canewatch reads only"),
        (f"GDNBO-SVDNB_j01_{STAMP}", "not needed"),
        (f"GMTCO_j01_{STAMP}", "not needed"),
        (f"IVCDB_j01_{STAMP}", "not needed"),
        (f"SVI04_j01_{STAMP}", "not needed"),
        (f"RNSCA-RVIRS_j01_{STAMP}", "must first go through CSPP"),
        (f"SVI02_j01_{STAMP}", "a band, which is read with its granule's SVI01 file"),
        (f"GITCO_j01_{STAMP}", "a geolocation file, which is read with"),
        ("VJ102MOD.A2020094.1630.021.2020094190000.nc", "not needed"),
        ("VNP03DNB_NRT.A2020094.1630.002.nc", "not needed"),
    ],
)
def test_the_other_files_of_a_pass_are_ignored_without_a_warning(station, capfd, name, reason):
    plain(station)
    (station.inbox / name).write_bytes(b"never opened")
    station.run()
    assert record(station, station.inbox / name).state == "ignored"
    assert reason in record(station, station.inbox / name).reason
    assert "warning" not in capfd.readouterr().err.lower()


@both_formats
def test_a_night_granule_is_taken_with_nothing_usable(station, write):
    path = write(station.inbox, Granule(GROUND, sun=120))
    ndvi, note = read(path, configure(station, GROUND, "noaa20", 'unmeasured = "refuse"'))
    assert note == "a night pass, with nothing usable"
    assert np.isnan(ndvi).all()


def test_a_granule_elsewhere_is_ignored_without_waiting_for_its_bands(station):
    files = viirs.sdr(station.inbox, Granule(GROUND, range(20, 22)), files=["GITCO", "SVI01"])
    with pytest.raises(Ignored, match="does not cross"):
        read(files["SVI01"], plain(station))


def test_a_granule_of_fill_alone_is_ignored(station):
    granule = Granule(GROUND)
    granule.pixels["lon"][:] = granule.pixels["lat"][:] = -999.8
    with pytest.raises(Ignored, match="none of its scans is located"):
        read(WRITERS["packed"](station.inbox, granule), plain(station))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:9000])


def without_factors(path):
    with h5py.File(path, "r+") as file:
        del file["All_Data/VIIRS-I2-SDR_All/ReflectanceFactors"]


def swapped_for(granule, product="SVI02", **options):
    def swap(path):
        other = viirs.sdr(path.parents[1], granule, files=[product], **options)
        other[product].replace(path)

    return swap


@pytest.mark.parametrize(
    ("product", "damage", "cause"),
    [
        ("SVI01", cut_short, "truncated or damaged"),
        ("GITCO", cut_short, "truncated or damaged"),
        ("SVI05", lambda path: path.write_bytes(b""), "the file is empty"),
        ("SVI02", without_factors, "it lacks .*ReflectanceFactors"),
        ("SVI02", swapped_for(Granule(GROUND), "SVI03"), "it lacks .*I2.*not what its name says"),
        ("SVI02", swapped_for(Granule(GROUND), platform="npp"), "it holds snpp, not the noaa20"),
        ("SVI02", swapped_for(Granule(GROUND, range(-2, 2))), "does not fit GITCO.*128 by 128"),
        ("SVI02", swapped_for(Granule(GROUND, range(3, 8))), "does not fit GITCO.*16:30:05"),
        (
            "GITCO",
            swapped_for(Granule(GROUND, range(900, 905)), "GITCO"),
            "begins 2020-04-03 16:56",
        ),
    ],
)
def test_a_faulty_sdr_file_is_named_with_the_cause(station, product, damage, cause):
    files = viirs.sdr(station.inbox, Granule(GROUND))
    damage(files[product])
    with pytest.raises(Rejected, match=f"{files[product].name}.*{cause}"):
        read(files["SVI01"], plain(station))


def test_faulty_level_1b_files_are_named_with_the_cause(station):
    granule, stream = Granule(GROUND), plain(station)
    bands, places = viirs.nasa(station.inbox, granule)
    viirs.nasa_bands(bands, replace(granule, sun=120))
    with pytest.raises(Rejected, match=f"{bands.name}: it lacks observation_data/I0"):
        read(bands, stream)
    viirs.nasa_bands(bands, replace(granule, overhead=granule.overhead + timedelta(minutes=1)))
    with pytest.raises(Rejected, match=f"{bands.name} does not fit {places.name}"):
        read(bands, stream)
    cut_short(places)
    with pytest.raises(Rejected, match=f"{places.name}: it is truncated or damaged"):
        read(bands, stream)


def test_a_granule_is_taken_once_its_half_copied_file_is_whole(station):
    plain(station)
    files = viirs.sdr(station.inbox, Granule(IN_PLACE))
    whole = files["GITCO"].read_bytes()
    cut_short(files["GITCO"])
    station.run()
    assert record(station, files["SVI01"]).state == "rejected"
    files["GITCO"].write_bytes(whole)
    station.run()
    assert_true_to(IN_PLACE, composite(station))


def test_a_compressed_red_band_finds_the_rest_of_its_granule(station):
    plain(station)
    red = viirs.sdr(station.inbox, Granule(IN_PLACE), files=["SVI01"])["SVI01"]
    red.with_suffix(".h5.gz").write_bytes(gzip.compress(red.read_bytes()))
    red.unlink()
    station.run()
    viirs.sdr(station.inbox, Granule(IN_PLACE), files=["GITCO", "SVI02", "SVI05"])
    station.run()
    assert_true_to(IN_PLACE, composite(station))


@both_formats
def test_inspect_and_init_take_a_granule(tmp_path, write):
    path = write(tmp_path, Granule(GROUND))
    facts = canewatch("inspect", path).out
    assert all(word in facts for word in ("VIIRS", "noaa20", "2020-04-03 16:29 UTC", "swir"))
    assert canewatch("init", tmp_path / "new", "--scene", path).code == 0
    (stream,) = load_station(tmp_path / "new" / "station.toml").streams.values()
    assert "noaa20" in stream.platforms
    assert np.isfinite(read(path, stream)[0]).mean() > 0.5


def test_a_reader_that_has_loaded_satpy_can_still_refuse_a_raster(station):
    station.configure('sources = [{ pattern = "{time:%Y%m%d}.tif" }]', sensor="viirs")
    with ReaderPool(1) as station.readers:
        WRITERS["packed"](station.inbox, Granule(GROUND))
        station.run()
        (path := station.inbox / "20200409.tif").write_bytes(b"II*\0" + bytes(20))
        station.run()
    assert record(station, path).state == "rejected"


def test_a_pass_joins_a_modis_stream_and_is_averaged_onto_its_coarser_grid(station):
    grid, found = IN_PLACE.grid.coarsened(4), {}
    WRITERS["separate"](station.inbox, Granule(IN_PLACE))
    for way in ("sample", "average"):
        station.configure(f'platforms = ["terra", "noaa20"]\nfiner_scenes = "{way}"', grid=grid)
        station.run()
        found[way] = composite(station)
    ndvi, cloudy, _ = IN_PLACE.truth()
    means = np.where(cloudy, np.nan, ndvi).reshape(grid.height, 4, grid.width, 4).mean(axis=(1, 3))
    errors = {way: np.sqrt(np.nanmean((each - means) ** 2)) for way, each in found.items()}
    assert errors["average"] < 0.03 < 0.08 < errors["sample"]
