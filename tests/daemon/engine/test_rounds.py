import errno
import os
from collections import Counter
from pathlib import Path

from canewatch.daemon.engine import engine
from canewatch.store import files
from support import fields
from support.files import mod09gq, mod13q1, on


def rounds(station):
    """Runs the station, and returns the tasks of each round."""
    with station.pipeline() as pipeline:
        runner, done = pipeline.engine.runner, []
        pipeline.engine.runner = lambda tasks: done.append(tasks) or runner(tasks)
        pipeline.run_once()
    return done


def rounds_of_maps(station, stream=""):
    station.configure(stream, top="workers = 2")
    for day in range(1, 353, 16):
        mod13q1(station.inbox, on(day), 0.8)
    return [len(tasks) for tasks in rounds(station) if tasks[0].product == "ndvi_max_maps"]


def test_alerts_of_fields_wait_only_for_the_blocks_that_hold_fields(station):
    fields.with_fields(station, "block_size = 8", boxes={fields.JOAO_1: (1, 1, 5, 5.5)})
    fields.deliver(station, {}, [100])
    done = [(task.product, task.job.block) for tasks in rounds(station) for task in tasks]
    first_alerts = done.index(("alerts", -1))
    assert [block for name, block in done[:first_alerts] if name == "detection"] == [0]
    assert [block for name, block in done[first_alerts:] if name == "detection"] == [1, 2, 3]


def test_rounds_of_whole_maps_grow_while_they_are_quick(station, monkeypatch):
    monkeypatch.setattr(engine, "_QUICK_ROUND_SECONDS", float("inf"))
    assert rounds_of_maps(station)[:3] == [2, 4, 8]


def test_on_a_grid_of_many_blocks_they_stay_short_however_quick(station, monkeypatch):
    monkeypatch.setattr(engine, "_QUICK_ROUND_SECONDS", float("inf"))
    monkeypatch.setattr(engine, "_BLOCKS_IN_A_ROUND", 8)
    assert max(rounds_of_maps(station, "block_size = 4")) == 4


def test_slow_ones_stay_short_so_that_an_arrival_need_not_wait(station, monkeypatch):
    monkeypatch.setattr(engine, "_QUICK_ROUND_SECONDS", 0)
    assert max(rounds_of_maps(station)) == 2


def test_a_mark_stays_until_every_folder_above_its_file_is_synced(station, monkeypatch):
    sync = os.fsync

    def failing(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").resolve().match("daily/ndvi/c"):
            raise OSError(errno.EIO, "Input/output error")
        sync(descriptor)

    mod09gq(station.inbox, on(100), 0.8)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", failing)
        for _ in range(2):  # the second time, the file is in place already
            with station.pipeline() as pipeline:
                pipeline.run_once()
                assert len(pipeline.ledger.products.stale("cane", "daily")) == 1
    station.run()
    assert station.caught_up(1)


def products_after(station, day, ndvi):
    """Returns what a scene has made again in the period of day 100."""
    mod09gq(station.inbox, day, ndvi)
    done = [task for tasks in rounds(station) for task in tasks]
    period = done[0].job.stream.calendar.period_of(on(100).toordinal())
    return {task.product for task in done if task.job.period == period}


def test_an_item_is_made_again_only_when_it_has_other_files_to_name(station):
    assert "composites_items" in products_after(station, on(100), 0.7)
    again = products_after(station, on(101), 0.8)
    assert {"ndvi_max_maps", "composites_items"} - again == {"composites_items"}
    with_anomaly = products_after(station, on(100, 2019), 0.6)
    assert "composites_items" in with_anomaly
    assert station.command("verify").code == 0


def test_a_scene_of_another_year_writes_only_the_map_that_it_changes(station):
    mod09gq(station.inbox, on(100, 2019), 0.6)
    products_after(station, on(100), 0.7)
    again = products_after(station, on(101, 2019), 0.65)
    assert {name for name in again if name.endswith("_maps")} == {"ndvi_anomaly_maps"}
    assert station.command("verify").code == 0


def test_only_the_folders_of_changed_files_are_synced(station, monkeypatch):
    for day in (on(100, 2019), on(100), on(120)):
        mod09gq(station.inbox, day, 0.7)
    station.run()
    mod09gq(station.inbox, on(101), 0.8)
    monkeypatch.setattr(files, "sync_folder", (synced := []).append)
    station.run()
    slots = Counter(path.parts[-3] for path in synced if path.match("composites/*/c/*"))
    assert (slots["ndvi_anomaly"], slots["ndvi_filled"], slots["fill_source"]) == (2, 1, 0)
