"""Changing `finer_scenes` on a stream that holds scenes."""

import numpy as np
import pytest

from support.files import GRID, on
from support.seasons import DAYS, SOURCES, empty_inbox, results, scene
from support.station import TrialStation

STRIPES = np.array([0.1, -0.1] * 4)
both_ways = pytest.mark.parametrize(("old", "new"), [("sample", "average"), ("average", "sample")])


def run(station, way):
    station.configure(f'finer_scenes = "{way}"\n{SOURCES}', grid=GRID.coarsened(2))
    station.run()


def deliver(station, days, folder=""):
    (station.inbox / folder).mkdir(exist_ok=True)
    for day in days:
        scene(station, on(day), STRIPES + (0.8 if day < 150 else 0.3) - day / 10_000, folder)


@pytest.fixture
def fresh(tmp_path, readers):
    return TrialStation(tmp_path / "fresh", readers)


@both_ways
def test_files_in_the_inbox_give_what_a_new_station_would(station, fresh, old, new):
    for each, way in ((station, old), (fresh, new)):
        deliver(each, (100, 110))
        run(each, way)
    assert station.stored() != fresh.stored()
    run(station, new)
    assert station.stored() == fresh.stored()


@both_ways
def test_a_scene_whose_file_is_gone_stays_until_it_comes_again(station, fresh, old, new):
    days = range(100, 108)  # enough that some would lose a tie
    deliver(station, days)
    run(station, old)
    empty_inbox(station)
    before = station.stored()
    run(station, new)
    assert station.stored() == before
    for each in (station, fresh):
        deliver(each, days, "again/")
        run(each, new)
    assert station.stored() == fresh.stored()


@both_ways
def test_the_same_of_two_rivals_stands_as_in_a_new_station(station, fresh, old, new):
    for each in (station, fresh):
        deliver(each, range(100, 106), "one/")
        for day in range(100, 106):
            scene(each, on(day), STRIPES + day / 200)
    run(station, old)
    for each in (station, fresh):
        run(each, new)
    assert station.stored() == fresh.stored()


@both_ways
def test_a_withdrawn_scene_stays_out_and_its_correction_is_taken(station, fresh, old, new):
    deliver(station, (100, 110))
    run(station, old)
    assert station.command("withdraw", f"{on(100):%Y%m%d}.tif").code == 0
    deliver(station, [100], "copy/")
    run(station, new)
    assert np.isnan(station.cube("daily").ndvi.sel(time=str(on(100)))).all()
    deliver(fresh, [110])
    for each in (station, fresh):
        scene(each, on(100), STRIPES + 0.5)
        run(each, new)
    assert station.stored() == fresh.stored()


@both_ways
def test_a_frozen_season_stays_as_it_is_until_a_thaw(station, fresh, clock, old, new):
    for each, way in ((station, old), (fresh, new)):
        deliver(each, DAYS)
        scene(each, on(340, 2021), 0.8)
        run(each, way)
    clock.days += 8
    station.run()
    frozen = results(station)
    run(station, new)
    assert not (station.data / "cane/scenes/2020").exists()
    assert station.status()["streams"]["cane"]["late_scenes"] == 0
    assert results(station) == frozen
    assert station.command("thaw", "2020").code == 0
    station.run()
    assert station.stored() == fresh.stored()
