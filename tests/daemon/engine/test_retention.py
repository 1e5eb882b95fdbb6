import os
import shutil

import numpy as np
import pytest

from support.files import mod09ga, mod09gq, mod13q1, on, raster
from support.seasons import DAYS, SOURCES, empty_inbox, freeze_2020, scene, season
from support.seasons import results as kept_for_good
from support.station import TrialStation, eventually

SEASON = {100: 0.8, 104: 0.8} | dict.fromkeys((115, 116, 117, 135, 150, 165, 180), 0.3)
MAPS = "cane/products/harvest/2020"


def corner(station, name, day):
    return station.composite(name, on(day))[0, 0]


def deliver_season(station):
    for day, ndvi in SEASON.items():
        mod09gq(station.inbox, on(day), ndvi)


def results(station):
    return {path: content for path, content in station.stored().items() if path.startswith(MAPS)}


@pytest.fixture
def frozen(station, clock):
    """A season that has been pruned, with its input files gone."""
    deliver_season(station)
    mod09gq(station.inbox, on(300, 2021), 0.8)
    station.run()
    station.before = results(station)
    for path in station.inbox.iterdir():
        path.unlink()
    clock.days = 8
    station.run()
    return station


def has_daily_pixels(station, day=100):
    return bool(station.cube("daily").ndvi.sel(time=str(on(day))).notnull().any())


@pytest.mark.parametrize(
    ("newest", "keep_days", "waited"),
    [(on(200, 2021), 400, 6), (on(200, 2021), 500, 8), (on(340), 30, 8)],
    ids=["a backfill may still be coming", "within keep_days", "the season is not over"],
)
def test_nothing_is_pruned_too_soon(station, clock, newest, keep_days, waited):
    station.configure(f"keep_days = {keep_days}")
    deliver_season(station)
    mod09gq(station.inbox, newest, 0.8)
    station.run()
    clock.days = waited
    station.run()
    assert has_daily_pixels(station)


def test_pruning_frees_the_days_and_nothing_else_moves_the_results(frozen):
    assert not has_daily_pixels(frozen)
    assert not (frozen.data / "cane/scenes/2020").exists()
    assert corner(frozen, "ndvi_harvest", 113) == pytest.approx(0.3)
    frozen.configure("max_view_zenith = 5\nharvest.threshold = 0.9")
    (frozen.data / MAPS / "day.tif").unlink()
    assert frozen.command("verify").code == 1
    rebuilt = frozen.command("rebuild")
    assert (rebuilt.code, "frozen" in rebuilt.out, "frozen" in rebuilt.err) == (0, True, True)
    assert results(frozen) == frozen.before
    assert frozen.command("verify").code == 0
    frozen.configure('period = "month"')
    assert "streams.cane.period" in frozen.command("run", "--once").err


def test_a_late_scene_can_only_raise_the_maximum_and_a_provider_replaces_it(frozen):
    mod09gq(frozen.inbox, on(101), np.where(np.arange(8) < 4, 0.9, 0.1))
    mod13q1(frozen.inbox, on(113), 0.2)
    frozen.run()
    assert frozen.composite("ndvi_max", on(97))[0, [0, 7]] == pytest.approx([0.9, 0.8])
    assert corner(frozen, "ndvi_harvest", 97) == pytest.approx(0.8)
    assert corner(frozen, "ndvi_max", 113) == pytest.approx(0.2)
    assert results(frozen) == frozen.before
    with frozen.pipeline() as pipeline:
        assert pipeline.ledger.streams.get("cane").late_scenes == 1


def test_a_damaged_frozen_chunk_is_named_and_a_thaw_makes_it_again(frozen):
    chunk = min((frozen.data / "cane/cube.zarr/composites/ndvi_max/c").glob("*/0/0"))
    chunk.write_bytes(b"rot")
    assert frozen.command("verify").code == 1
    rebuilt = frozen.command("rebuild")
    assert (rebuilt.code, "ndvi_max 2020-04-06" in rebuilt.out) == (1, True)
    assert frozen.command("thaw", "2020").out.count("MOD09GQ.A2020") == len(SEASON)
    mod09gq(frozen.inbox, on(115), SEASON[115])
    frozen.run()
    assert results(frozen) == frozen.before  # still frozen, as most are not back
    deliver_season(frozen)
    frozen.configure("harvest.threshold = 0.9")
    frozen.run()
    assert corner(frozen, "ndvi_max", 97) == pytest.approx(0.8)
    assert not frozen.map("harvest/2020/period.tif").any()
    assert frozen.command("verify").code == 0


@pytest.mark.parametrize("trial", [[150], range(150, 180), [20, 360]])
def test_trial_files_do_not_freeze_their_season(station, clock, tmp_path, readers, trial):
    clean = TrialStation(tmp_path / "clean", readers)
    for each in (station, clean):
        each.configure(SOURCES)
        season(each, days=trial)
        scene(each, on(340, 2022), 0.8)
    for clock.days in (0, 8):
        station.run()
    for each in (station, clean):
        season(each)
        each.run()
    assert station.stored() == clean.stored()


@pytest.mark.parametrize("keep_days", [400, 560])
def test_a_scene_that_came_too_late_is_kept_and_told(station, clock, keep_days):
    station.configure(
        f"{SOURCES}keep_days = {keep_days}"
    )  # the greater keeps the late one's period
    season(station)
    scene(station, on(340, 2021), 0.8)
    for clock.days in (0, 8):
        station.run()
    scene(station, on(201), 0.9)
    assert "scenes came for a frozen season" in station.command("run", "--once").err
    empty_inbox(station)
    station.configure(SOURCES)
    clock.days = 30
    station.run()
    assert [path.name[:10] for path in station.data.glob("cane/scenes/2020/*")] == [str(on(201))]
    assert "`canewatch thaw 2020 --stream cane` lets them count" in station.command("status").out


def test_pruning_keeps_what_other_satellites_gave(station, clock):
    sources = SOURCES.replace("{time", "{platform}_{time")
    other = 'platforms = ["metopb", "metopc"]\nlast_resort = { max_hours_apart = 2 }'
    station.configure(sources + other, sensor="avhrr")
    season(station, days=DAYS[6:], prefix="metopb_")
    scene(station, on(120), 0.6, "metopc_")
    scene(station, on(340, 2021), 0.8, "metopb_")
    station.run()
    before = kept_for_good(station)
    clock.days = 8
    station.run()
    assert not (station.data / "cane/scenes/2020").exists()
    assert (station.command("rebuild").code, kept_for_good(station)) == (0, before)
    assert corner(station, "ndvi_filled", 113) == pytest.approx(0.6)


def test_what_is_damaged_is_made_again_before_it_freezes(station, clock):
    station.configure(SOURCES)
    season(station)
    scene(station, on(340, 2021), 0.8)
    station.run()
    before = kept_for_good(station)
    min(station.data.glob("cane/cube.zarr/harvest/day/c/*/0/0")).write_bytes(b"rot")
    clock.days = 8
    for _ in range(2):
        station.run()
    assert not (station.data / "cane/scenes/2020").exists()
    assert kept_for_good(station) == before


@pytest.mark.parametrize(
    "harm", [lambda path: path.write_bytes(b"rot"), lambda path: path.unlink()]
)
def test_a_frozen_chunk_that_is_lost_takes_nothing_with_it(station, clock, harm):
    before = kept_for_good(freeze_2020(station, clock))
    name = f"cane/cube.zarr/composites/ndvi_max/c/{20 * 23 + 7}/0/0"
    harm(chunk := station.data / name)
    harmed = station.stored().get(name)
    scene(station, on(115, 2022), 0.7)  # whose mean of other years reads it
    outcome = station.command("run", "--once")
    assert (outcome.code, "being recomputed" in outcome.err) == (0, False)
    assert "frozen and damaged: ndvi_max 2020-04-22" in station.command("status").out
    assert station.command("rebuild").code == 1
    assert station.stored().get(name) == harmed
    traces = {path: each for path, each in before.items() if "2020-04-22" in path}
    assert traces.items() <= station.stored().items()

    chunk.write_bytes(before[name])  # from a backup
    station.run()
    assert (station.status()["streams"]["cane"]["lost"], station.command("verify").code) == ([], 0)
    assert station.composite("ndvi_anomaly", on(113, 2022))[0, 0] == pytest.approx(-0.1)


def test_a_withdrawn_file_leaves_no_trace_until_it_is_retried(station, tmp_path, readers):
    clean = TrialStation(tmp_path / "clean", readers)
    for each in (station, clean):
        mod09ga(each.inbox, on(100), 0.5)
    bad = [mod09gq(station.inbox, on(day), 0.9) for day in (100, 140)]
    station.run()
    clean.run()
    shutil.copy(bad[0], station.inbox / bad[0].name.replace(".hdf", ".copy.hdf"))
    assert [station.command("withdraw", name).code for name in (bad[0], bad[1].name)] == [0, 0]
    station.run()
    assert station.stored() == clean.stored()
    assert station.command("withdraw", "other.hdf").code == 2
    station.command("retry", bad[0].name)
    station.run()
    assert corner(station, "ndvi_max", 97) == pytest.approx(0.9)


def test_one_date_of_a_stack_can_be_withdrawn(station):
    stack = '{ layer = "ndvi", dates = "dates" }'
    station.configure(f'sources = [{{ pattern = "s.tif", composite = true, stack = {stack} }}]')
    (station.folder / "dates").write_text(f"{on(97)}\n{on(113)}\n")
    raster(station.inbox / "s.tif", np.full((2, 8, 8), 0.5))
    station.run()
    station.command("withdraw", "s.tif", "--date", on(97))
    station.run()
    assert np.isnan(corner(station, "ndvi_max", 97))
    assert corner(station, "ndvi_max", 113) == pytest.approx(0.5)


def test_retry_reads_a_rejected_file_that_was_mended_unseen(station):
    path = mod09gq(station.inbox, on(100), 0.8)
    whole, stamp = path.read_bytes(), (1e9, 1e9)
    for content, rejected in ((bytes(len(whole)), 1), (whole, 1)):
        path.write_bytes(content)
        os.utime(path, stamp)
        station.run()
        assert station.status()["scenes"]["rejected"] == rejected
    station.command("retry")
    station.run()
    assert station.status()["scenes"]["ingested"] == 1


def test_a_backup_taken_amid_arrivals_is_a_sound_station(station, tmp_path, readers):
    restored = TrialStation(tmp_path / "restored", readers)
    with station.daemon():
        deliver_season(station)
        eventually(lambda: station.status()["scenes"]["ingested"])
        assert station.command("backup", restored.data).code == 0
        eventually(lambda: station.caught_up(len(SEASON)))
    assert restored.command("verify").code == 0
    shutil.copytree(station.inbox, restored.inbox, dirs_exist_ok=True)
    restored.run()
    assert restored.stored() == station.stored()
    assert station.command("backup", restored.data).code == 2
