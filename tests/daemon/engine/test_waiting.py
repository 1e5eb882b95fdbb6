"""The week before pruning is one that has really passed, and so is the end of a season."""

import pytest

from canewatch.store.ledger import Ledger
from support.files import on
from support.seasons import SOURCES, scene, season


def prunes(station):
    station.run()
    with Ledger(station.data) as ledger:
        return ledger.summary.has_pruned("cane")


@pytest.fixture
def backfilled(station, clock):
    station.configure(f"{SOURCES}export_composites = false")
    season(station, days=range(100, 200, 16))
    scene(station, on(340, 2021), 0.8)
    assert not prunes(station)
    return station


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("errors", [[365], [-9000, 0], [100, 200, 0, 300]])
def test_a_wrong_clock_neither_shortens_the_week_nor_lengthens_it(
    backfilled, clock, errors, reboots
):
    clock.days += 6.5
    assert not prunes(backfilled)
    for clock.wrong in errors:
        if reboots and clock.wrong == errors[-1]:
            clock.reboot()
        assert not prunes(backfilled)
    clock.wrong = 0
    assert not prunes(backfilled)
    clock.days += 0.6
    assert prunes(backfilled)


def test_the_week_adds_up_over_reboots(backfilled, clock):
    for is_pruned in (False, False, True):
        clock.reboot()
        clock.days += 2.5
        assert prunes(backfilled) == is_pruned


def test_a_machine_that_is_on_for_minutes_each_day_prunes_too(backfilled, clock):
    def next_day():
        clock.reboot(off_days=1)
        return prunes(backfilled)

    assert [next_day() for _ in range(9)] == [False] * 7 + [True] * 2


@pytest.mark.parametrize("is_put_right", [False, True])
def test_a_scene_named_by_a_wrong_clock_ends_no_season(station, clock, is_put_right):
    station.configure(f"{SOURCES}export_composites = false")
    clock.set_date(on(200))
    season(station, days=range(100, 200, 16))
    station.run()
    clock.wrong += 730
    scene(station, on(200, 2022), 0.8)
    assert not prunes(station)
    clock.wrong -= 730 * is_put_right
    clock.days += 8
    assert not prunes(station)
    if is_put_right:
        assert "one is dated 2022-07-19, in the future" in station.command("status").out


def test_after_a_long_stop_a_week_of_scenes_shows_that_the_season_is_over(station, clock):
    station.configure(f"{SOURCES}export_composites = false")
    clock.set_date(on(200))
    season(station, days=range(100, 200, 16))
    station.run()
    clock.reboot(off_days=730)
    clock.days += 8
    for day in range(190, 198):
        assert not prunes(station)
        scene(station, on(day, 2022), 0.8)
    assert prunes(station)


def test_scenes_that_a_stray_granule_put_out_of_use_are_kept(station, clock):
    entries = [
        f'{{ pattern = "{level}{{time:%Y%m%d}}.tif", level = "{level}", bands = {{ ndvi = 1 }} }}'
        for level in ("toa", "surface")
    ]
    station.configure(sources := f"sources = [{', '.join(entries)}]\n")
    season(station, days=range(100, 200, 16), prefix="toa")
    scene(station, on(340, 2021), 0.8, "surface")
    for clock.days in (0, 8):
        assert not prunes(station)
    assert 'write level = "toa"' in station.status()["streams"]["cane"]["unusable"]
    station.configure(sources + 'level = "toa"')
    station.run()
    assert station.map("harvest/2020/day.tif").any()


def test_a_file_of_the_other_level_is_read_once_the_stream_takes_that(station):
    source = 'sources = [{ pattern = "{time:%Y%m%d}.tif", level = "toa", bands = { ndvi = 1 } }]\n'
    scene(station, on(100), 0.8)
    for level, ingested in (("surface", 0), ("toa", 1)):
        station.configure(f'{source}level = "{level}"')
        station.run()
        assert station.status()["scenes"]["ingested"] == ingested
