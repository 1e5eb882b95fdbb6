"""Scenes stored without blue, SWIR and MIR still count, and their files add the bands."""

import tarfile
from pathlib import Path

import pytest
import rasterio

from canewatch.processors.versions import Condition
from canewatch.store.migrations import readable_ledger
from support import extra_bands as files
from support.alerts import deliver_cut
from support.files import mod09ga, on
from support.station import TrialStation

ALL_BANDS = {"blue", "swir", "mir"}
FROZEN = "cane/products/harvest/2020/"


def unpack(station, name):
    with tarfile.open(Path(__file__).with_name(name)) as archive:
        archive.extractall(station.folder, filter="data")


def scenes(station, condition=Condition.KEPT):
    with readable_ledger(station.data) as ledger:
        return [each.scene for each in ledger.scenes.in_condition("cane", condition)]


def under(station, *folders):
    return {path: content for path, content in station.stored().items() if path.startswith(folders)}


def by_content(station):
    """A map of an earlier release is not written again just to give its pixels other bytes."""
    stored = station.stored()
    for path in (path for path in stored if path.endswith(".tif")):
        with rasterio.open(station.data / path) as map_:
            stored[path] = map_.read().tobytes(), map_.bounds, map_.tags(), map_.descriptions
    return stored


def folder_in_inbox(station, name):
    (station.inbox / name).mkdir(exist_ok=True)
    return station.inbox / name


@pytest.fixture
def fresh(tmp_path, readers):
    return TrialStation(tmp_path / "fresh", readers)


@pytest.fixture
def earlier(station):
    """2020 is pruned, and a day of 2021 is withdrawn. Its source lists blue and MIR."""
    unpack(station, "without-extra-bands.tar.xz")
    return station


@pytest.mark.parametrize("folder", ["", "again"])
def test_granules_delivered_again_give_what_a_fresh_station_has(station, fresh, folder):
    unpack(station, "cube-1.ledger-1.model-1.tar.xz")
    fresh.draws = True  # as the released station file has it
    fresh.configure()
    station.run()
    assert not any("blue" in scene.layers for scene in scenes(station))
    for each in (station, fresh):
        each.inbox = folder_in_inbox(each, folder)
        deliver_cut(each, range(140, 160, 2))
        each.run()
    assert sum({"blue", "mir"} <= set(scene.layers) for scene in scenes(station)) == 10
    assert by_content(station) == by_content(fresh)


def test_an_upgrade_alone_draws_the_picture_again(station):
    unpack(station, "cube-1.ledger-1.model-1.tar.xz")
    picture = station.products / "harvest/2020/map.png"
    before = picture.read_bytes()
    station.run()
    assert picture.read_bytes() != before


@pytest.mark.parametrize("folder", ["", "again"])
def test_kept_days_gain_the_bands_and_pruned_and_withdrawn_ones_stay_away(earlier, fresh, folder):
    frozen, pruned = under(earlier, FROZEN), scenes(earlier, Condition.PRUNED)
    days = *files.PRUNED_DAYS, files.WITHDRAWN_DAY, *files.KEPT_DAYS
    files.deliver(earlier.inbox / folder, days)
    files.deliver(fresh.inbox, files.KEPT_DAYS)
    for bands in (files.WITHOUT_SWIR, files.WITH_SWIR):  # the second time, no file has changed
        for each in (earlier, fresh):
            each.configure(files.source(bands))
            each.run()
        assert under(earlier, "cane/scenes") == under(fresh, "cane/scenes")
        assert scenes(earlier, Condition.PRUNED) == pruned
        assert earlier.status()["streams"]["cane"]["late_scenes"] == 0
    assert sum(set(scene.layers) >= ALL_BANDS for scene in scenes(earlier)) == 4
    assert under(earlier, FROZEN).items() >= frozen.items()
    assert earlier.command("verify").code == 0


def test_a_pruned_scene_is_known_by_its_version_and_a_new_one_is_late(earlier):
    """Format 1 kept no hash of the pixels, so a correction of a pruned scene waits for a thaw."""
    files.deliver_blue_layer(earlier.inbox)
    files.own_raster(earlier.inbox, files.PRUNED_DAYS[0], (400, 500, 4500, 2000, 900))
    earlier.run()
    assert earlier.status()["streams"]["cane"]["late_scenes"] == 0
    assert earlier.composite("ndvi_max", on(97)) == pytest.approx(0.7)
    files.own_raster(earlier.inbox, on(101), (400, 250, 4750, 2000, 900))
    earlier.run()
    assert earlier.status()["streams"]["cane"]["late_scenes"] == 1
    assert earlier.composite("ndvi_max", on(97)) == pytest.approx(0.9)
    (earlier.inbox / f"s2_{on(101):%Y%m%d}.tif").unlink()
    assert earlier.command("withdraw", f"s2_{on(101):%Y%m%d}.tif").code == 0
    assert earlier.command("thaw", "2020").code == 0
    earlier.run()
    assert earlier.command("thaw", "2020", "--now").code == 0
    earlier.run()
    assert earlier.composite("ndvi_max", on(97)) == pytest.approx(0.8)


def test_a_thaw_and_a_retry_bring_the_rest_back_with_all_bands(earlier, fresh):
    for each in (earlier, fresh):
        each.draws = True
        each.configure(files.source(files.WITH_SWIR))
        files.deliver(each.inbox, files.PRUNED_DAYS + files.KEPT_DAYS)
        withdrawn = files.deliver(each.inbox, [files.WITHDRAWN_DAY])
        each.run()
    assert earlier.command("thaw", "2020").code == 0
    for path in withdrawn:
        assert earlier.command("retry", path.name).code == 0
    earlier.run()
    assert earlier.status()["streams"]["cane"]["frozen_seasons"] == []
    assert by_content(earlier) == by_content(fresh)


@pytest.mark.parametrize("folder", [None, "", "again"], ids=["left", "written over", "elsewhere"])
def test_bands_that_are_added_to_a_source_make_no_second_scene(station, fresh, folder):
    for each, bands in ((station, "red = 2, nir = 3"), (fresh, files.WITH_SWIR)):
        each.configure(files.source(bands))
        path = files.own_raster(each.inbox, on(100))
        each.run()
    station.configure(files.source(files.WITH_SWIR))
    if folder is not None:
        (station.inbox / path.name).unlink()
        files.own_raster(folder_in_inbox(station, folder), on(100))
    station.run()
    assert [set(scene.layers) for scene in scenes(station)] == [{"red", "nir", *ALL_BANDS}]
    assert station.stored() == fresh.stored()


@pytest.mark.parametrize("folder", ["", "again"])
def test_a_cloud_band_that_is_added_later_leaves_no_unscreened_scene(earlier, folder):
    earlier.configure(files.source(f"{files.WITHOUT_SWIR}, cloud = 4"))
    files.own_raster(folder_in_inbox(earlier, folder), files.KEPT_DAYS[0], (400, 500, 4500, 1, 900))
    earlier.run()
    rasters = [scene for scene in scenes(earlier) if scene.identity.family == "station"]
    assert ["sky" in scene.layers for scene in rasters] == [True, False]


@pytest.mark.parametrize("fuller_first", [True, False])
def test_more_bands_and_own_flags_win_whatever_the_order_and_the_hash(station, fuller_first):
    """On Aqua, which has no SWIR, only the flags tell the two granules apart."""
    station.configure(files.source())
    names = ("red", "nir", "blue", "swir")
    for is_fuller in (fuller_first, not fuller_first):
        folder, count = folder_in_inbox(station, str(is_fuller)), 4 if is_fuller else 2
        for number in range(100, 108):
            values = (number, 4000, 400, 2000)
            files.own_raster(folder, on(number), values[:count], names=names[:count])
            if is_fuller:
                files.full_granule(folder, on(number), blue=number, prefix="MYD")
            else:
                mod09ga(folder, on(number), 0.7, blue=number, prefix="MYD")
        station.run()
    found = scenes(station)
    assert [s.layers for s in found if s.identity.family == "station"] == [tuple(sorted(names))] * 8
    assert [s.own_flags for s in found if s.identity.part == "sky"] == [True] * 8
