"""Files that each hold some of a granule, by area or by layer."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from canewatch.demo.granules import write_granule
from canewatch.processors.grid import Window
from canewatch.processors.versions import Condition
from canewatch.store.ledger import Ledger
from canewatch.store.scenes import scene_path
from support.files import CLEAR, CLOUDY, GRID, mod09ga, mod09gq, mod13q1, on, raster, spread
from support.reading import entry, halves
from support.station import TrialStation

WEST, EAST = GRID.crop(Window(0, 0, 8, 4)), GRID.crop(Window(0, 4, 8, 4))
ORDER = "MOD13Q1.A2020129.h13v11.061.2021001000000.pscs_{}.hdf"


def row(station):
    station.run()
    return np.nan_to_num(station.composite("ndvi_max", on(129))[0, ::2]).round(2).tolist()


def folder(station, name):
    (station.inbox / name).mkdir(exist_ok=True)
    return station.inbox / name


def order(station, number, layers, grid=GRID):
    datasets = {f"250m 16 days {title}": spread(v, grid.shape) for title, v in layers.items()}
    write_granule(station.inbox / ORDER.format(number), grid, datasets)


@pytest.mark.parametrize(
    "name", ["MOD13Q1.061__250m_16_days_NDVI_doy2020129_aid0001.tif", "2020129.tif"]
)
def test_two_areas_under_one_name_are_mosaicked(station, name):
    station.configure(entry("{time:%Y%j}.tif", "bands = { ndvi = 1 }"))
    for place, grid, value in (("west", WEST, 8000), ("east", EAST, 3000)):
        raster(folder(station, place) / name, spread(value, grid.shape), grid)
    assert row(station) == pytest.approx([0.8, 0.8, 0.3, 0.3])


def test_orders_by_area_and_by_layer_make_one_observation_in_any_order(tmp_path, readers):
    orders = [
        ({"NDVI": 8000, "EVI": 5000}, WEST),
        ({"red reflectance": 1400, "NIR reflectance": 2600}, EAST),
        ({"pixel reliability": [0, 0, 3, 3, 0, 0, 3, 3]}, GRID),
    ]
    stored = []
    for trial, numbers in enumerate(list(permutations(range(3)))[::2]):
        station = TrialStation(tmp_path / str(trial), readers)
        for number in numbers:
            order(station, number, *orders[number])
            station.run()
        assert row(station) == pytest.approx([0.8, 0, 0.3, 0])
        stored.append(station.stored())
    assert stored[0] == stored[1] == stored[2]


def test_two_orders_that_share_a_layer_lose_none_of_their_others(station):
    order(station, 1, {"NDVI": 8000, "VI Quality": halves(0, 2)})
    order(station, 2, {"NDVI": 8000, "pixel reliability": [3, 3] + [0] * 6})
    assert row(station) == pytest.approx([0, 0.8, 0, 0])


def test_where_pieces_overlap_the_better_stands_and_the_whole_fills_in(station):
    mod09ga(station.inbox, on(130), 0.9, state=[[CLEAR, CLEAR], [CLOUDY, CLEAR]])
    mod09gq(station.inbox, on(130), 0.5, grid=WEST)
    assert row(station) == pytest.approx([0.5, 0.5, 0.9, 0.9])
    assert np.isnan(station.composite("ndvi_max", on(129))[4:, :4]).all()


def test_versions_of_one_piece_still_replace_one_another(station):
    mod13q1(station.inbox, on(129), 0.9, grid=WEST, version="061.NRT")
    mod13q1(station.inbox, on(129), 0.5, grid=WEST)
    assert row(station) == pytest.approx([0.5, 0.5, 0, 0])
    assert station.status()["scenes"]["superseded"] == 1


def test_a_piece_that_is_written_over_is_gone(station):
    mod13q1(station.inbox, on(129), 0.9, grid=WEST)
    station.run()
    mod13q1(station.inbox, on(129), 0.5, grid=EAST)
    assert row(station) == pytest.approx([0, 0, 0.5, 0.5])


def test_a_withdrawn_piece_leaves_the_others(station):
    order(station, 1, {"NDVI": 8000}, WEST)
    order(station, 2, {"NDVI": 3000}, EAST)
    station.run()
    assert station.command("withdraw", ORDER.format(1)).code == 0
    assert row(station) == pytest.approx([0, 0, 0.3, 0.3])


@pytest.mark.parametrize("condition", [Condition.KEPT, Condition.PRUNED])
def test_a_subset_that_is_on_record_as_the_whole_is_not_stored_twice(station, condition):
    order(station, 1, {"NDVI": 8000}, WEST)
    station.run()
    with Ledger(station.data) as ledger, ledger.transaction():
        [old] = ledger.scenes.from_file("cane", ORDER.format(1))
        whole = replace(old.scene, identity=old.scene.identity.whole)
        folder = station.data / "cane"
        (folder / scene_path(old.scene)).rename(folder / scene_path(whole))
        ledger.scenes.remove("cane", old.scene.identity.key)
        ledger.scenes.put("cane", whole, old.file)
        ledger.scenes.set_condition("cane", whole.identity.key, condition)
        ledger.files.read_all_again()
    station.run()
    with Ledger(station.data) as ledger:
        [now] = ledger.scenes.from_file("cane", old.file)
    assert now.scene == (old.scene if condition == Condition.KEPT else whole)
    assert [path.name for path in folder.glob("scenes/*/*")] == [scene_path(now.scene)[12:]]
