import csv
import itertools
import shutil
from functools import partial

import numpy as np
import pytest

from canewatch.config.grids import grid_of_raster
from canewatch.daemon.products.harvest import detection
from support.files import CLOUDY, mod09ga, mod09gq, mod13q1, on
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


@pytest.mark.parametrize(
    ("room", "days"),
    [(0.5, {242}), (2, {242, 240}), (3, {242, 240, 171}), (9, {242, 240, 171, 170, 241})],
)
def test_the_most_useful_states_are_saved_as_far_as_there_is_room(station, monkeypatch, room, days):
    monkeypatch.setattr(detection, "_CHECKPOINT_BYTES", int(room * 152 * 64))
    for delivery in ([100, 170, 171, 240], [241], [242]):
        deliver(station, delivery, 0.8)
        station.run()
    assert saved_days(station) == days


def test_a_scene_five_days_late_replays_only_the_last_days(station, monkeypatch):
    monkeypatch.setattr(detection, "_CHECKPOINT_BYTES", 4 * 152 * 64)
    deliver(station, range(100, 120), 0.8)
    for today in range(120, 127):
        deliver(station, [today], 0.8)
        station.run()
        assert today in saved_days(station)
        assert today - 8 <= min(saved_days(station)) <= today - 6


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_only_checkpoint_waits_for_the_rest_of_its_day(station, monkeypatch, order):
    monkeypatch.setattr(detection, "_CHECKPOINT_BYTES", 0)
    kinds = [mod09gq, mod09ga, partial(mod09gq, prefix="MYD")]
    for day in (100, 101, 102):
        for write in kinds:
            write(station.inbox, on(day), 0.8)
    station.run()
    saved = []
    for number in order:
        kinds[number](station.inbox, on(103), 0.8)
        station.run()
        saved.append(saved_days(station))
    assert saved == [{102}, {102}, {103}]


def test_an_unexpected_scene_counts_with_only_one_checkpoint(station, monkeypatch):
    monkeypatch.setattr(detection, "_CHECKPOINT_BYTES", 0)
    deliver(station, range(100, 111, 2), 0.8)
    deliver(station, [115], 0.25, state=CLOUDY)
    station.run()
    assert saved_days(station) == {115}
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
