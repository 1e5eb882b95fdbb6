"""One stream, from MODIS to VIIRS."""

import json
import shutil

import numpy as np
import pytest

from canewatch.processors.grid import Grid, Window
from support.files import mod09ga, mod09gq, on, raster, vj109ga
from support.station import TrialStation

BOTH = 'platforms = ["terra", "aqua", "noaa20", "noaa21"]\n'
WIDE = Grid.modis_tile(13, 11).crop(Window(400, 2000, 48, 48))


def ground(day, cells):
    """The north is cut on day 130, the middle on 190, and the south stands."""
    cuts = np.array([130, 190, 999]).repeat(cells // 3)[:, None]
    return np.where(day < cuts, 0.8, 0.25)


def terra(station, days):
    for day in days:
        mod09gq(station.inbox, on(day), ground(day, 48), grid=WIDE)
        mod09ga(station.inbox, on(day), ground(day, 24), grid=WIDE)


def noaa20(station, days, lower=0):
    for day in days:
        vj109ga(station.inbox, on(day), ground(day, 24) - lower, grid=WIDE)


def alerts(station):
    return [json.loads(line) for line in (station.data / "alerts.jsonl").read_text().splitlines()]


def test_viirs_joins_a_stream_that_holds_scenes_and_each_cut_is_told_once(station):
    station.configure(grid=WIDE)
    terra(station, range(100, 160, 4))
    noaa20(station, range(150, 160, 2))
    station.run()
    assert "noaa20 is not among the stream's platforms" in station.command("status").out
    [first] = alerts(station)

    station.configure(BOTH, grid=WIDE)
    noaa20(station, range(160, 210, 2))
    station.run()
    assert station.status()["scenes"]["ignored"] == 0
    told, second = alerts(station)
    assert told == first
    assert (second["kind"], second["harvest_date"]) == ("harvest", str(on(190)))
    assert second["area_ha"] == pytest.approx(first["area_ha"], rel=0.07)
    days = station.map("harvest/2020/day.tif").filled(0)[:, 20]
    assert set(days[:15]) <= {130, 131}
    assert set(days[17:31]) == {190}
    assert not days[33:].any()

    fresh = TrialStation(station.folder / "fresh", station.readers)
    fresh.configure(BOTH, grid=WIDE)
    shutil.copytree(station.inbox, fresh.inbox, dirs_exist_ok=True)
    fresh.run()
    assert fresh.stored() == station.stored()


@pytest.mark.parametrize("overlap", [0, 20])
def test_a_sensor_that_reads_low_is_no_harvest_and_hides_none(station, overlap):
    station.configure(BOTH, grid=WIDE)
    browned = np.where(np.arange(48) < 16, 0.8, 0.56)[:, None]
    for day in range(100, 160, 2):
        mod09gq(station.inbox, on(day), 0.8 + min((day - 100) / 50, 1) * (browned - 0.8), grid=WIDE)
    for day in range(160 - overlap, 220, 2):
        seen = 0.8 + min((day - 100) / 50, 1) * (browned[::2] - 0.8)
        seen[:8] = 0.25 if day >= 200 else 0.8
        vj109ga(station.inbox, on(day), np.tanh(np.arctanh(seen) - 0.22), grid=WIDE)
    station.run()
    days = station.map("harvest/2020/day.tif").filled(0)
    assert set(days[:14].ravel()) == {200}
    assert not days[18:].any()


def test_a_gap_in_a_year_of_viirs_is_filled_from_the_years_of_modis(station):
    station.configure(BOTH)
    mod09gq(station.inbox, on(130, 2019), 0.7)
    vj109ga(station.inbox, on(130), 0.6, cloudy=[False, True])
    vj109ga(station.inbox, on(150), 0.6)
    station.run()
    np.testing.assert_allclose(station.composite("ndvi_filled", on(129))[0, 3:5], [0.6, 0.7])


def test_a_ledger_is_recovered_when_only_viirs_is_left(station):
    station.configure(BOTH)
    vj109ga(station.inbox, on(130), 0.6)
    station.run()
    before = station.stored()
    for path in station.data.glob("ledger*"):
        path.unlink()
    assert station.command("recover").code == 0
    assert station.stored() == before


def test_status_follows_a_satellite_that_falls_silent_and_then_has_ended(station):
    def stream_after(days):
        for day in days:
            vj109ga(station.inbox, on(day), 0.8)
        assert station.command("run", "--once").code == 0
        return station.status()["streams"]["cane"]

    station.configure(BOTH)
    for day in range(100, 104):
        mod09gq(station.inbox, on(day), 0.8)
    assert stream_after([103, 108])["satellites"] == {
        "terra": "contributing",
        "aqua": "none yet",
        "noaa20": "contributing",
        "noaa21": "none yet",
    }
    assert stream_after([109])["fallen_silent"] == ["terra"]
    out = station.command("status").out
    assert f"WARNING   terra has been silent in cane since {on(103)}" in out
    assert "satellites: terra silent; aqua, noaa21 none yet; noaa20 contributing" in out

    stream = stream_after([123])
    assert (stream["satellites"]["terra"], stream["fallen_silent"]) == ("ended", [])
    assert not stream["outage"]
    assert not (station.data / "alerts.jsonl").exists() or not alerts(station)


def test_a_satellite_that_ended_in_an_old_archive_is_no_lasting_warning(station, clock):
    station.configure(BOTH)
    mod09gq(station.inbox, on(100), 0.8)
    vj109ga(station.inbox, on(110), 0.8)
    station.run()
    assert station.status()["streams"]["cane"]["fallen_silent"] == ["terra"]
    clock.days += 8
    assert station.status()["streams"]["cane"]["fallen_silent"] == []


def test_a_stream_of_modis_alone_is_advised_once_its_end_is_near(station):
    mod09gq(station.inbox, on(100), 0.8)
    station.run()
    assert "MODIS ends" not in station.command("status").out
    mod09gq(station.inbox, on(300, 2026), 0.8)
    station.run()
    assert 'MODIS ends in 2027; add "noaa20"' in station.command("status").out
    station.configure(BOTH)
    assert "MODIS ends" not in station.command("status").out


def test_the_overlap_gives_a_line_that_corrects_composites_only_once_it_is_named(station):
    """Aqua also sees a chequerboard, which VIIRS is too coarse for, and which is no gain."""
    station.configure(BOTH, grid=WIDE)
    coarse = np.random.default_rng(1).uniform(0.3, 0.7, (24, 24)).round(3)
    fine = coarse.repeat(2, 0).repeat(2, 1) + 0.1 * (-1) ** np.indices(WIDE.shape).sum(axis=0)
    mod09gq(station.inbox, on(100), fine, grid=WIDE, prefix="MYD")
    for day in (100, 120):
        vj109ga(station.inbox, on(day), (coarse + 0.05) / 1.1, grid=WIDE)
    station.run()
    line = station.status()["streams"]["cane"]["overlap"]["noaa20"]
    assert (line["against"], line["days"], line["applied"]) == ("aqua", 1, False)
    assert (line["gain"], line["offset"]) == pytest.approx((1.1, -0.05), abs=0.002)
    assert "gain 1.100 and offset -0.050 would correct that" in station.command("status").out
    found = station.composite("ndvi_max", on(113))[::2, ::2]
    np.testing.assert_allclose(found, (coarse + 0.05) / 1.1, atol=0.001)

    station.configure(BOTH + station.command("intercalibrate", "noaa20").out, grid=WIDE)
    station.run()
    np.testing.assert_allclose(station.composite("ndvi_max", on(113))[::2, ::2], coarse, atol=0.002)
    assert station.status()["streams"]["cane"]["overlap"]["noaa20"] == line | {"applied": True}


def test_a_finer_sensor_joins_through_a_source_under_its_own_name(station):
    source = 'sources = [{ pattern = "{platform}_{time:%Y%m%d}.tif", bands = { ndvi = 1 } }]'
    station.configure(f'platforms = ["terra", "sentinel2", "landsat"]\n{source}')
    for name in ("S2B_20200510.tif", "LC09_20200511.tif"):
        raster(station.inbox / name, np.full((8, 8), 0.7))
    station.run()
    newest = station.status()["streams"]["cane"]["newest"]
    assert newest == {"landsat": "2020-05-11", "sentinel2": "2020-05-10"}


@pytest.mark.parametrize(("sensor", "platform"), [("modis", "metopb"), ("avhrr", "noaa20")])
def test_avhrr_and_the_others_do_not_mix(station, sensor, platform):
    station.configure(f'platforms = ["{platform}"]', sensor=sensor)
    assert f'"{platform}" cannot join {sensor}' in station.command("status").err
