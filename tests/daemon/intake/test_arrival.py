import json
import os
import shutil

import numpy as np
import pytest

from canewatch.processors.grid import Grid, Window
from support.files import CLOUDY, mod09ga, mod09gq, on
from support.station import eventually

EVENTS_ONLY = "scan_seconds = 86400\nexport_seconds = 0.2"
SCANS = "scan_seconds = 0.1\nexport_seconds = 0.2"


@pytest.fixture
def outside(tmp_path):
    (tmp_path / "outside").mkdir()
    return tmp_path / "outside"


def counts(station):
    return {state: count for state, count in station.status()["scenes"].items() if count}


def logged(station, text):
    return station.log.read_text().count(text)


def watching(station):
    """Once a first file is on record, the start-up scan is over."""
    (station.inbox / "first.txt").touch()
    eventually(lambda: logged(station, "first.txt"))


def deliver(path, station):
    return path.rename(station.inbox / path.name)


def test_half_a_file_and_later_the_rest_is_ingested_once(station, outside):
    station.configure(top=EVENTS_ONLY, settle=0.2)
    source = mod09gq(outside, on(100), 0.5)
    whole = source.read_bytes()
    with station.daemon():
        watching(station)
        with (station.inbox / source.name).open("wb", buffering=0) as file:
            file.write(whole[: len(whole) // 2])
            eventually(lambda: logged(station, "file rejected"))
            file.write(whole[len(whole) // 2 :])
        eventually(lambda: logged(station, "scene ingested") and station.caught_up(2))
    assert logged(station, "scene ingested") == 1
    assert station.status()["rejected"] == []
    assert station.composite("ndvi_max", on(97)) == pytest.approx(0.5)


def test_without_events_the_timed_scan_finds_a_file(station, outside):
    station.configure(top=SCANS + "\npolling = true")
    with station.daemon():
        watching(station)
        deliver(mod09gq(outside, on(100), 0.5), station)
        eventually(lambda: station.caught_up(2))
    assert station.composite("ndvi_max", on(97)) == pytest.approx(0.5)


def test_swapping_the_inbox_away_and_back_changes_nothing(station, outside):
    station.configure(top=SCANS)
    mod09gq(station.inbox, on(100), 0.5)
    station.run()
    before = station.stored()
    with station.daemon():
        watching(station)
        station.inbox.rename(station.folder / "away")
        eventually(lambda: logged(station, "folder cannot be read"))
        station.inbox.mkdir()
        eventually(lambda: counts(station) == {"ingested": 1})
        assert station.stored() == before
        (station.folder / "away").rename(station.inbox)
        eventually(lambda: counts(station) == {"ingested": 1, "ignored": 1})
        deliver(mod09gq(outside, on(101), 0.6), station)
        eventually(lambda: logged(station, "A2020101") and station.caught_up(3))
    assert not logged(station, "A2020100")
    assert station.composite("ndvi_max", on(97)) == pytest.approx(0.6)


def test_renamed_files_and_a_folder_moved_in_are_ingested_once(station, outside):
    station.configure(top=EVENTS_ONLY)
    with station.daemon():
        watching(station)
        for day, temporary in ((100, ".{}.Ab12Cd"), (101, "{}.part")):
            source = mod09gq(outside, on(day), 0.5)
            os.utime(source, (1e9, 1e9))
            partial = source.rename(station.inbox / temporary.format(source.name))
            eventually(lambda name=partial.name: logged(station, name))
            partial.rename(station.inbox / source.name)
        (outside / "deep").mkdir()
        mod09gq(outside / "deep", on(102), 0.5)
        deliver(outside, station)
        eventually(lambda: logged(station, "scene ingested") >= 3)
    assert logged(station, "scene ingested") == counts(station)["ingested"] == 3


@pytest.mark.parametrize("better_first", [False, True])
@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ("061.NRT", "061.2020102000000"),
        ("006.2021001000000", "061.2020102000000"),
        ("061.2020102000000", "061.2020103000000"),
    ],
)
def test_the_better_version_stands_whole(station, worse, better, better_first):
    holed = np.where(np.eye(8), np.nan, 0.4)
    versions = [(worse, 0.9), (better, holed)]
    for version, ndvi in reversed(versions) if better_first else versions:
        mod09gq(station.inbox, on(100), ndvi, version=version)
        station.run()
    np.testing.assert_allclose(station.composite("ndvi_max", on(97)), holed, atol=1e-6)
    assert counts(station) == {"ingested": 1, "superseded": 1}


@pytest.mark.parametrize("order", [1, -1])
def test_the_fine_bands_get_their_clouds_whichever_comes_first(station, order):
    state = [[CLOUDY, 8], [8, 8]]
    for write in [
        lambda: mod09gq(station.inbox, on(100), 0.5),
        lambda: mod09ga(station.inbox, on(100), 0.7, state=state),
    ][::order]:
        write()
        station.run()
    expected = np.full((8, 8), 0.5)
    expected[:4, :4] = np.nan
    np.testing.assert_allclose(station.composite("ndvi_max", on(97)), expected, atol=1e-6)


def test_an_older_date_is_taken_and_the_map_follows(station):
    for day in (130, 146, 162):
        mod09gq(station.inbox, on(day), 0.25)
    station.run()
    assert not station.map("harvest/2020/period_mvc.tif").any()
    mod09gq(station.inbox, on(114), 0.8)
    station.run()
    assert (station.map("harvest/2020/period_mvc.tif") > 0).all()


def test_sidecars_and_a_tile_off_the_grid_are_ignored_with_a_reason(station):
    far = mod09gq(station.inbox, on(100), 0.5, grid=Grid.modis_tile(20, 5).crop(Window(0, 0, 8, 8)))
    expected = {far.name: "does not overlap", "photo.tif": "no known product"}
    expected |= {far.name + suffix: "sidecar" for suffix in (".xml", ".met", ".aux.xml")}
    for name in expected.keys() - {far.name}:
        (station.inbox / name).write_text("<x/>")
    station.run()
    reasons = {entry["file"]: entry["reason"] for entry in station.status()["ignored"]}
    assert reasons.keys() == expected.keys()
    assert all(expected[name] in reason for name, reason in reasons.items())


def test_damaged_files_are_rejected_with_the_cause_and_left_in_place(station, outside):
    whole = mod09gq(outside, on(100), 0.5).read_bytes()
    contents = {
        "truncated": whole[: len(whole) // 2],
        "empty": b"",
        "HTML": b"<!DOCTYPE html><title>Log in</title>",
        "not the MOD09GQ": mod09ga(outside, on(100), 0.5).read_bytes(),
    }
    paths = {cause: mod09gq(station.inbox, on(101 + n), 0.9) for n, cause in enumerate(contents)}
    for cause, path in paths.items():
        path.write_bytes(contents[cause])
    shutil.copy(mod09gq(outside, on(110), 0.5), station.inbox)
    station.run()
    reasons = {entry["file"]: entry["reason"] for entry in station.status()["rejected"]}
    for cause, path in paths.items():
        assert cause in reasons[path.name]
        assert path.read_bytes() == contents[cause]
    assert station.composite("ndvi_max", on(97)) == pytest.approx(0.5)


def test_a_second_daemon_is_refused_and_sigterm_stops_the_first_cleanly(station):
    with station.daemon() as first:
        watching(station)
        second = station.command("run", "--once")
        assert second.code == 2
        assert f"pid {first.pid}" in second.err
        assert station.status()["running"]
        first.terminate()
        assert first.wait(60) == 0
    assert station.log.read_text().endswith("stopped\n")
    assert not station.status()["running"]


def test_the_log_has_a_line_for_each_scene_and_product(station):
    path = mod09gq(station.inbox, on(100), [0.5] * 6 + [np.nan] * 2)
    outcome = station.command("run", "--once", "--log-format", "json")
    lines = [json.loads(line) for line in outcome.err.splitlines()]
    [scene] = [line for line in lines if line["event"] == "scene ingested"]
    assert (scene["file"], scene["date"], scene["usable"]) == (path.name, "2020-04-09", 0.75)
    assert "seconds" in scene
    products = [line for line in lines if "product" in line and line is not scene]
    assert products
    assert all("seconds" in line for line in products)


def test_an_entry_that_cannot_be_read_keeps_only_its_own_files_on_record(station):
    (station.inbox / "mount").mkdir()
    bad = [mod09gq(folder, on(100), 0.5) for folder in (station.inbox, station.inbox / "mount")]
    for path in bad:
        path.write_text("damaged")
    station.run()
    bad[0].unlink()
    shutil.rmtree(station.inbox / "mount")
    (station.inbox / "mount").symlink_to("mount")
    station.run()
    assert [each["file"] for each in station.status()["rejected"]] == [f"mount/{bad[1].name}"]
