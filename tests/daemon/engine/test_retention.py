import os
import shutil
import time

import numpy as np
import pytest

from support.files import mod09ga, mod09gq, mod13q1, on, raster
from support.station import TrialStation, eventually

SEASON = {100: 0.8, 104: 0.8, 115: 0.3, 116: 0.3, 117: 0.3}
MAPS = "cane/products/harvest/2020"


def corner(station, name, day):
    return station.composite(name, on(day))[0, 0]


def deliver_season(station):
    for day, ndvi in SEASON.items():
        mod09gq(station.inbox, on(day), ndvi)


def results(station):
    return {path: content for path, content in station.stored().items() if path.startswith(MAPS)}


def days_later(monkeypatch, days):
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + days * 86_400)


@pytest.fixture
def frozen(station, monkeypatch):
    """A season that has been pruned, with its input files gone."""
    deliver_season(station)
    mod09gq(station.inbox, on(200, 2021), 0.8)
    station.run()
    station.before = results(station)
    for path in station.inbox.iterdir():
        path.unlink()
    days_later(monkeypatch, 8)
    station.run()
    return station


def has_daily_pixels(station, day=100):
    return bool(station.cube("daily").ndvi.sel(time=str(on(day))).notnull().any())


@pytest.mark.parametrize(
    ("newest", "keep_days", "waited"),
    [(on(200, 2021), 400, 6), (on(200, 2021), 500, 8), (on(340), 30, 8)],
    ids=["a backfill may still be coming", "within keep_days", "the season is not over"],
)
def test_nothing_is_pruned_too_soon(station, monkeypatch, newest, keep_days, waited):
    station.configure(f"keep_days = {keep_days}")
    mod09gq(station.inbox, on(100), 0.8)
    mod09gq(station.inbox, newest, 0.8)
    station.run()
    days_later(monkeypatch, waited)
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
        assert pipeline.ledger.fact("late:cane") == 1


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
