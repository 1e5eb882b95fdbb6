"""Made level 1b files of every format, and the one real file, read by the real libraries."""

import re
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest

from canewatch.config.station import load_station
from canewatch.processors.grid import Grid
from canewatch.readers.opening import open_scenes
from canewatch.readers.scene import Ignored, Rejected, Waiting
from support import level1b_modis as modis
from support.level1b import Ground
from support.level1b_checks import assert_true_to, composite, configure, logged_shift, read, record

avhrr = pytest.importorskip("support.level1b_avhrr", reason="needs the swath extra")

REAL = "NSS.GHRR.TN.D80003.S1147.E1332.B0630506.GC"
AVHRR = {
    "aapp": (avhrr.aapp, "noaa19", 1100),
    "eps": (avhrr.eps, "metopb", 1100),
    "klm-gac": (avhrr.klm, "noaa19", 4000),
    "klm-hrpt": (avhrr.klm, "noaa19", 1100),
    "pod-gac": (avhrr.pod, "noaa14", 4000),
    "pod-hrpt": (avhrr.pod, "noaa14", 1100),
}
MODIS = {
    "imapp": ("t1.20094.1330.{}.hdf", "geo", "1000m", "250m", 4),
    "nasa": ("MYD{}.A2020094.1330.061.2020094150000.hdf", "03", "021KM", "02HKM", 2),
    "short": ("MOD{}.20094133005.hdf", "03", "021KM", None, 1),
    "seadas": ("A2020094133005.{}", "GEO", "L1B_LAC", "L1B_QKM", 4),
}


@pytest.mark.parametrize("kind", AVHRR)
def test_an_avhrr_pass_lands_within_a_pixel_and_a_hundredth(station, capfd, kind):
    write, platform, metres = AVHRR[kind]
    ground = Ground(metres)
    configure(station, ground, platform)
    path = write(station.inbox, ground)
    station.run()
    assert (record(station, path).state, record(station, path).reason) == ("ingested", "")
    # pygac corrects a POD clock by whole lines; the rest shows as shift, and goes with it.
    leeway = 1 if kind.startswith("pod") else 0.4
    assert logged_shift(capfd.readouterr().err) == pytest.approx(ground.shift, abs=leeway)
    assert_true_to(ground, composite(station, 1996 if platform == "noaa14" else 2020))


@pytest.mark.parametrize("kind", ["aapp", "eps", "klm-gac", "pod-gac"])
def test_the_good_lines_of_a_faulty_pass_are_used_offline(station, monkeypatch, kind):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: pytest.fail("it used the network"))
    write, platform, metres = AVHRR[kind]
    ground = Ground(metres)
    ndvi, note = read(write(station.inbox, ground, True), configure(station, ground, platform))
    assert "3 of 109 scan lines" in note
    truth, cloudy, inner = ground.truth()
    assert np.mean(np.abs(ndvi - truth)[inner & ~cloudy] < 0.01) > 0.97


@pytest.mark.parametrize("naming", MODIS)
def test_a_modis_pass_waits_for_its_geolocation_and_the_finest_file_is_kept(station, capfd, naming):
    pattern, geolocation, coarse, fine, split = MODIS[naming]
    ground = Ground(1000 / split)
    configure(station, ground, "aqua" if naming in ("nasa", "seadas") else "terra")
    best = first = modis.level1b(station.inbox / pattern.format(coarse), ground)
    station.run()
    assert record(station, first).state == "waiting"
    assert "geolocation file" in record(station, first).reason
    located = modis.geolocation(station.inbox / pattern.format(geolocation))
    station.run()
    assert record(station, first).state == "ingested"
    assert "read with its level 1b file" in record(station, located).reason
    if fine:
        capfd.readouterr()
        best = modis.level1b(station.inbox / pattern.format(fine), ground, split)
        station.run()
        assert record(station, first).state == "superseded"
    assert record(station, best).state == "ingested"
    assert logged_shift(capfd.readouterr().err) == pytest.approx(ground.shift, abs=0.4)
    ndvi = composite(station)
    if fine:  # cold cloud is known only to the kilometre
        truth, cloudy, _ = ground.truth()
        rim = Ground(ground.pixel_metres, cloud_pixels=7 + split).truth()[1]
        ndvi = np.where(rim, np.where(cloudy, np.nan, truth), ndvi)
        assert np.isnan(composite(station)[cloudy]).mean() > 0.8
    assert_true_to(ground, ndvi)


def modis_pass(station, ground):
    modis.geolocation(station.inbox / "t1.20094.1330.geo.hdf")
    return modis.level1b(station.inbox / "t1.20094.1330.1000m.hdf", ground)


@pytest.mark.parametrize(
    ("ground", "reference", "says"),
    [
        (Ground(1000, shift=(0.4, 0)), True, "left as it is"),
        (Ground(1000), False, "no swath.reference is set; taken unshifted"),
        (Ground(1000, cloud_pixels=55), True, "too little clear land.*taken unshifted"),
    ],
)
def test_a_pass_that_is_not_moved_says_why(station, ground, reference, says):
    stream = configure(station, ground, "terra", reference=reference)
    assert re.search(says, read(modis_pass(station, ground), stream)[1])


@pytest.mark.parametrize(
    ("ground", "swath", "says"),
    [
        (Ground(1000, shift=(9, 0)), "", r"shift (8\.\d|9\.\d) pixels.*above swath.max_shift = 5"),
        (Ground(1000, cloud_pixels=55), 'unmeasured = "refuse"', "too little clear land"),
        (Ground(1000, shift=(30, 0)), "", 'matches the reference.*unmeasured = "take"'),
    ],
)
def test_a_pass_is_refused_with_the_figure(station, ground, swath, says):
    with pytest.raises(Rejected, match=says):
        read(modis_pass(station, ground), configure(station, ground, "terra", swath))


def test_a_clear_pass_that_matches_nothing_is_taken_if_the_station_says_so(station):
    ground = Ground(1000, shift=(30, 0))
    configure(station, ground, "terra")
    path = modis_pass(station, ground)
    station.run()
    assert record(station, path).state == "rejected"
    stream = configure(station, ground, "terra", 'unmeasured = "take"')
    assert "matches the reference; taken unshifted" in read(path, stream)[1]
    station.run()
    assert record(station, path).state == "ingested"


def test_a_250_m_file_waits_for_the_thermal_bands_unless_told_not_to(station):
    ground = Ground(250)
    modis.geolocation(station.inbox / "t1.20094.1330.geo.hdf")
    path = modis.level1b(station.inbox / "t1.20094.1330.250m.hdf", ground, 4)
    with pytest.raises(Waiting, match="1 km file"):
        read(path, configure(station, ground, "terra"))
    assert "corrected" in read(path, configure(station, ground, "terra", "thermal = false"))[1]


def test_a_pass_elsewhere_or_of_another_satellite_is_ignored(station):
    path = modis_pass(station, Ground(1000))
    station.configure(grid=Grid.from_bounds("EPSG:4326", (-47, -21, -46.5, -20.5), 0.01))
    with pytest.raises(Ignored, match="does not cross"):
        read(path, load_station(station.file).streams["cane"])
    with pytest.raises(Ignored, match="terra is not among"):
        read(path, configure(station, Ground(1000), "aqua"))


@pytest.mark.parametrize("kind", ["aapp", "eps", "klm-gac"])
def test_half_a_header_is_rejected(station, kind):
    write, platform, metres = AVHRR[kind]
    path = write(station.inbox, Ground(metres))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(Rejected, match="truncated"):
        read(path, configure(station, Ground(metres), platform))


def test_the_real_pass_waits_for_its_orbit_and_is_a_night_pass(station, samples, capfd):
    with open_scenes(samples / "avhrr" / REAL, None) as (scene,):
        grid = scene.layers["red"].grid
    station.configure('platforms = ["tirosn"]', grid=grid, sensor="avhrr")
    path = station.inbox / REAL
    shutil.copy(samples / "avhrr" / REAL, path)
    station.run()
    assert record(station, path).state == "waiting"
    assert "TLE_tirosn.txt" in record(station, path).reason
    shutil.copy(samples / "avhrr" / "TLE_tirosn.txt", station.folder)
    station.run()
    assert record(station, path).state == "ingested"
    assert "a night pass, with nothing usable" in capfd.readouterr().err
    assert np.isnan(read(path, load_station(station.file).streams["cane"])[0]).all()


def test_without_the_extra_a_pass_waits_and_names_it():
    script = (
        "import sys, pathlib; sys.modules.update(satpy=None, pygac=None)\n"
        "from canewatch.readers.opening import open_scenes\n"
        f"open_scenes(pathlib.Path('{REAL}'), None).__enter__()"
    )
    error = subprocess.run(
        [sys.executable, "-P", "-c", script], capture_output=True, text=True
    ).stderr
    assert "Waiting: it needs the `swath` extra" in error
