import json
import shutil

import numpy as np
import pytest
import shapely

from canewatch.daemon.alerts.lines import raise_notice
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT, Window
from canewatch.store.alert_journal import append_new_alerts
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.database import Fact
from support import files
from support.alerts import call, deliver_cut, journal
from support.reference import HECTARES


@pytest.fixture
def day(station):
    """An empty map of calls, at a station whose newest scene is of day 200."""
    files.mod09gq(station.inbox, files.on(200), 0.8)
    station.run()
    return np.zeros(files.GRID.shape, np.int16)


def zones(station, **windows):
    features = []
    for name, window in windows.items():
        box = shapely.box(*files.GRID.crop(Window(*window)).bounds)
        geometry = shapely.geometry.mapping(reproject_shapes(box, files.GRID.crs, LONLAT))
        properties = {"id": name, "name": f"São {name}"}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    (station.folder / "zones.geojson").write_text(json.dumps(collection))
    station.configure('zones = "zones.geojson"')


def pixels(lines):
    return [round(line["area_ha"] / HECTARES) for line in lines]


def test_a_cut_is_alerted_once_whatever_is_done_afterwards(station):
    deliver_cut(station)
    station.run()
    [alert] = journal(station)
    assert (alert["kind"], alert["season"], alert["zone"]) == ("harvest", 2020, None)
    assert (alert["harvest_date"], pixels([alert])) == (str(files.on(150)), [32])
    assert files.GRID.cell_at(alert["lon"], alert["lat"])[0] in (1, 2)
    assert station.command("rebuild").code == station.command("verify").code == 0
    away = station.inbox.rename(station.folder / "away")
    station.inbox.mkdir()
    station.run()
    away.replace(station.inbox)
    station.run()
    zones(station, farm=(0, 0, 8, 8))
    station.run()
    files.raster(station.folder / "mask.tif", np.eye(8, dtype=np.uint8))
    for stream in ('mask = "mask.tif"', ""):
        station.configure(stream)
        station.run()
    assert journal(station) == [alert]


def test_reprocessed_scenes_retract_an_alert(station):
    deliver_cut(station)
    station.run()
    for number in range(150, 160):
        for write in (files.mod09gq, files.mod09ga):
            write(station.inbox, files.on(number), 0.8, version="061.2020300000000")
    station.run()
    alert, retraction = journal(station)
    assert (retraction["kind"], retraction["retracts"]) == ("retraction", alert["id"])
    assert retraction["id"] != alert["id"]
    assert retraction["backfill"]


def test_clouds_that_wait_for_their_mask_raise_nothing(station):
    deliver_cut(station, range(135, 150))
    for number in range(150, 155):
        levels = {"sur_refl_b01_1": 2500, "sur_refl_b02_1": 4200}  # the NDVI of a cut field
        cloud = {name: files.spread(level, (8, 8)) for name, level in levels.items()}
        cloud["QC_250m_1"] = files.spread(0, (8, 8), np.uint16)
        files.granule(station.inbox, "MOD09GQ", files.on(number), cloud)
        station.run()
    assert station.status()["scenes"]["rejected"] == 0
    assert journal(station) == []


def test_patches_cross_blocks_but_not_weeks(station, day):
    shutil.rmtree(station.data)
    station.configure("block_size = 4")
    station.run()
    day[3:5, 3:5], day[3:5, 5:8], day[0, 0] = 150, 180, 150
    assert pixels(call(station, day)) == [4, 6]


def test_a_large_backfill_goes_block_by_block_and_misses_nothing(station, day, monkeypatch):
    monkeypatch.setattr("canewatch.daemon.alerts.raising._PIXELS_AT_ONCE", 5)
    monkeypatch.setattr("canewatch.store.alert_journal._LINES_AT_ONCE", 2)
    shutil.rmtree(station.data)
    station.configure("block_size = 4")
    station.run()
    day[0, :], day[6, 3:5] = 150, 180  # each half of the second is too small by itself
    assert pixels(call(station, day)) == [4, 4, 2]
    assert call(station, day) == []


def test_a_chain_of_cuts_is_not_one_patch(station, day):
    day[:] = 150 + 5 * np.arange(8)
    assert pixels(call(station, day)) == [24, 24, 16]


def test_doubtful_pixels_wait(station, day):
    day[:2] = 150
    assert call(station, day, confidence=49) == []
    assert pixels(call(station, day, share=75, confidence=50)) == [12]


@pytest.mark.parametrize(("setting", "least"), [("", 90), ("min_confidence = 99", 95)])
def test_a_fresh_cut_needs_min_confidence_but_never_more_than_95(station, day, setting, least):
    station.configure(f"[streams.cane.alerts]\n{setting}")
    day[:2] = 195
    assert call(station, day, confidence=least - 1) == []
    assert pixels(call(station, day, confidence=least)) == [16]


def test_a_station_that_asks_for_99_still_gets_its_alert_within_days(station):
    station.configure("[streams.cane.alerts]\nmin_confidence = 99")
    deliver_cut(station, range(140, 154))
    station.run()
    assert pixels(journal(station)) == [32]


def test_a_cut_under_months_of_cloud_is_alerted_though_its_date_is_unsure(station):
    deliver_cut(station, [*range(85, 100), *range(220, 240)])
    station.run()
    [alert] = journal(station)
    assert alert["confidence"] < 50
    assert alert["earliest"] < str(files.on(150)) < alert["latest"]


def test_a_neighbours_edge_waits_for_its_own_field(station, day):
    zones(station, west=(0, 0, 8, 4), east=(0, 4, 8, 4))
    day[:, :5] = 150
    first = call(station, day, share=np.where(np.arange(8) == 4, 40, 100))
    day[:, 4:] = 190
    lines = first + call(station, day)
    assert [line["zone_name"] for line in lines] == ["São west", "São east"]
    assert pixels(lines) == [32, 32]
    for zone in ("east", "São east"):
        assert json.loads(station.command("alerts", "--json", "--zone", zone).out) == lines[1]


@pytest.mark.parametrize("has_zones", [True, False])
def test_an_edge_that_looks_wholly_cut_raises_no_alert_of_its_own(station, day, has_zones):
    if has_zones:
        zones(station, west=(0, 0, 8, 4), east=(0, 4, 8, 4))
    day[:, :4] = 150
    assert pixels(call(station, day)) == [32]
    day[:, 4] = 152
    assert call(station, day) == []
    day[:, 4:] = 158
    assert pixels(call(station, day)) == [32]


def test_a_tiny_zone_and_crop_outside_every_zone_are_alerted(station, day):
    zones(station, plot=(0, 0, 1, 1))
    day[0, :4] = 150
    lines = call(station, day)
    assert ([line["zone"] for line in lines], pixels(lines)) == (["plot", None], [1, 3])


def test_a_field_cut_over_days_gets_two_alerts(station, day):
    lines = []
    for row in range(4):
        day[row, :4] = 190 + row
        lines += call(station, day)
    assert pixels(lines) == [4]
    files.mod09gq(station.inbox, files.on(70, 2021), 0.8)  # time passes, and no call changes
    station.run()
    assert pixels(journal(station)) == [4, 12]


def test_a_retraction_needs_most_of_the_area_and_frees_the_pixels(station, day):
    day[0] = 150
    [alert] = call(station, day)
    assert call(station, day * (np.arange(8) < 4)) == []
    assert call(station, day * (np.arange(8) < 1))[0]["retracts"] == alert["id"]
    [again] = call(station, day)
    assert pixels([again]) == [8]
    assert again["id"] != alert["id"]
    exported = json.loads(station.command("alerts", "--geojson", "-").out)
    assert [feature["id"] for feature in exported["features"]] == [again["id"]]
    assert "3 alerts." in station.command("alerts").out
    assert station.command("alerts", "--json", "--season", 2021).out == ""


@pytest.mark.parametrize("rotated", [False, True])
def test_the_journal_survives_a_kill_at_any_byte(tmp_path, rotated):
    path = tmp_path / "alerts.jsonl"
    with Ledger(tmp_path, create=True) as ledger:
        for kind in ("outage", "recovery"):
            raise_notice(ledger, tmp_path, kind, "cane", "São João")
        whole = path.read_bytes()
        first = whole.index(b"\n")
        for size in (0, 9, whole.index(b"\xc3") + 1, first, first + 1, first + 9, len(whole)):
            ledger.set_fact(Fact.ALERTS_WRITTEN, 0)
            path.write_bytes(whole[:size])
            old = b""
            if rotated and whole[:size].endswith(b"\n"):
                old = path.replace(tmp_path / "alerts.jsonl.1").read_bytes()
            append_new_alerts(ledger, tmp_path)
            assert old + path.read_bytes() == whole
            (tmp_path / "alerts.jsonl.1").unlink(missing_ok=True)
        path.unlink()
        newest = raise_notice(ledger, tmp_path, "outage", "cane", "again")
        assert json.loads(path.read_bytes()) == newest == ledger.alerts.recent(1)[0]
