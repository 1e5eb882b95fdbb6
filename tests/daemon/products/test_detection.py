import csv
import shutil

import numpy as np
import pytest

from canewatch.config.grids import grid_of_raster
from canewatch.processors.harvest import detector
from support.files import CLOUDY, mod09ga, mod09gq, mod13q1, on, raster
from support.station import TrialStation

HECTARES = 5.3665


def deliver(station, days, ndvi, **flags):
    for day in days:
        mod09gq(station.inbox, on(day), ndvi)
        mod09ga(station.inbox, on(day), 0.5, **flags)


def west_half(value, other=0.8):
    return np.where(np.arange(8) < 4, value, other)


def test_daily_scenes_give_the_day_its_bounds_and_the_area(station):
    deliver(station, range(100, 111, 2), 0.8)
    deliver(station, [112], 0.2, state=CLOUDY)
    deliver(station, range(115, 119), west_half(0.25))
    station.run()
    for name, value in {"day": 113, "day_earliest": 111, "day_latest": 115, "share": 100}.items():
        assert (station.map(f"harvest/2020/{name}.tif") == west_half(value, 0)).all()
    confidence = station.map("harvest/2020/confidence.tif")
    assert (confidence[:, :4] >= 95).all()
    assert (confidence[:, 4:] == 0).all()
    second = station.areas(2020, "daily")[1]
    assert float(second["harvested_ha"]) == pytest.approx(32 * HECTARES, abs=0.01)
    assert second["provisional"] == "true"


def test_checkpoints_give_what_a_clean_run_gives(station, tmp_path, readers):
    for days, ndvi in (([100, 101], 0.8), ([140], 0.3), ([141], 0.3), ([120], 0.8), ([142], 0.3)):
        deliver(station, days, ndvi)
        station.run()
    saved = sorted((station.data / "cane" / "cache").glob("2020.*/*"))
    saved[-1].write_bytes(saved[-1].read_bytes()[::-1])
    deliver(station, [143], 0.3)
    station.run()
    clean = TrialStation(tmp_path / "clean", readers)
    shutil.copytree(station.inbox, clean.inbox, dirs_exist_ok=True)
    clean.run()
    assert station.stored() == clean.stored()
    assert (station.map("harvest/2020/day.tif") == 130).all()


def saved_days(station):
    paths = station.data.glob("cane/cache/2020.*/*")
    return {int(path.stem) - on(1).toordinal() + 1 for path in paths}


@pytest.fixture
def assimilated(monkeypatch):
    """Notes the day of each observation that the detector takes."""
    days, advance = [], detector.advance
    monkeypatch.setattr(
        detector,
        "advance",
        lambda state, seen, *rest: days.append(seen.day) or advance(state, seen, *rest),
    )
    return days


@pytest.mark.parametrize(("crop_columns", "most_before"), [(3, 0), (8, 2)])
def test_a_scene_up_to_five_days_late_replays_little_before_its_own_day(
    station, assimilated, crop_columns, most_before
):
    raster(station.folder / "mask.tif", np.tile(np.arange(8) < crop_columns, (8, 1)).astype("u1"))
    station.configure('mask = "mask.tif"')
    deliver(station, range(100, 120), 0.8)
    for today, late in zip(range(120, 126), (0, 1, 2, 5, 5, 5), strict=True):
        deliver(station, [today], 0.8)
        station.run()
        assimilated.clear()
        mod09gq(station.inbox, on(today - late), today / 170, prefix="MYD")
        station.run()
        assert today - late - most_before <= min(assimilated) <= today - late
        assert len(saved_days(station)) <= 9


def test_a_scene_that_is_weeks_late_replays_from_a_milestone(station, assimilated):
    deliver(station, range(100, 250, 2), 0.8)
    station.run()
    assimilated.clear()
    deliver(station, [201], 0.8)
    station.run()
    assert 201 - 64 <= min(assimilated) <= 201


def test_a_second_satellite_counts_on_a_day_that_is_saved(station):
    deliver(station, range(100, 111, 2), 0.8)
    deliver(station, [115], 0.25, state=CLOUDY)
    station.run()
    assert 115 in saved_days(station)
    mod09gq(station.inbox, on(115), 0.25, prefix="MYD")
    deliver(station, range(116, 119), 0.25)
    station.run()
    assert (station.map("harvest/2020/day_latest.tif") == 115).all()


def test_composites_are_dated_by_their_pixels_days_into_the_next_year(station):
    station.configure("[streams.cane.harvest]\nfirst_day = 300\nlast_day = 90")
    for first, doy, ndvi in ((321, 330, 0.8), (337, 340, 0.8), (353, 2, 0.8)):
        mod13q1(station.inbox, on(first), ndvi, doy=doy)
    for first, doy, ndvi in ((1, 2, 0.8), (17, 20, 0.25), (33, 40, 0.25)):
        mod13q1(station.inbox, on(first, 2021), ndvi, doy=doy)
    station.run()
    assert (station.map("harvest/2020/day_earliest.tif") == 366 + 3).all()
    assert (station.map("harvest/2020/day_latest.tif") == 366 + 20).all()


def test_real_crops_are_cut_and_real_forest_is_not(station, samples):
    folder = samples / "mato-grosso"
    station.configure(
        "[streams.cane.harvest]\nfirst_day = 1\nlast_day = 240\n"
        '[[streams.cane.sources]]\npattern = "ndvi.tif"\ncomposite = true\n'
        f'stack = {{ layer = "ndvi", dates = "{folder / "timeline"}" }}',
        grid=str(folder / "ndvi.tif"),
    )
    shutil.copy(folder / "ndvi.tif", station.inbox)
    station.run()
    grid, cut = grid_of_raster(folder / "ndvi.tif"), {True: [], False: []}
    with (folder / "samples.csv").open() as file:
        for point in csv.DictReader(file):
            cell = grid.cell_at(float(point["longitude"]), float(point["latitude"]))
            day = station.map(f"harvest/{point['to'][:4]}/day.tif")[cell]
            cut[point["label"] == "Forest"].append(day > 0)
    print(
        f"crop {sum(cut[False])} of {len(cut[False])}, forest {sum(cut[True])} of {len(cut[True])}"
    )
    assert np.mean(cut[False]) >= 0.95
    assert np.mean(cut[True]) <= 0.05


def test_composites_alone_raise_an_alert_once_the_cut_has_lasted(station):
    journal = station.data / "alerts.jsonl"
    for first, ndvi in ((97, 0.8), (113, 0.8), (129, 0.25), (145, 0.25), (161, 0.25)):
        assert not journal.exists() or first > 145 or not journal.read_text()
        mod13q1(station.inbox, on(first), ndvi)
        station.run()
    assert journal.read_text().count('"kind": "harvest"') == 1
