"""The moving windows resume from a checkpoint."""

import shutil
from datetime import date

import pytest

from support.files import CLOUDY, mod09ga, mod09gq, on

CUT = 0.3


def day_by_day(station, series):
    for day, ndvi in series.items():
        mod09gq(station.inbox, on(day), ndvi)
        station.run()
    return station.composite("ndvi_harvest", on(97))[0, 0]


def saved(station):
    return {date.fromordinal(int(p.stem)) for p in station.data.glob("cane/cache/windows-*/*")}


def test_a_new_day_reads_no_earlier_one(station):
    day_by_day(station, {100: 0.8, 110: CUT, 128: 0.31})
    days = list(station.data.glob("cane/cube.zarr/daily/ndvi/c/*/0/0"))
    for path in days:
        path.write_bytes(b"\0" + path.read_bytes()[1:])
    mod09gq(station.inbox, on(130), 0.32)
    with station.pipeline() as pipeline:
        pipeline.read_everything()
        pipeline.engine.update(scheduled=False)
    assert station.composite("ndvi_harvest", on(97))[0, 0] == pytest.approx(CUT, abs=1e-3)
    # A damaged chunk that was read would have been detected and made again.
    assert [path.read_bytes()[0] for path in days] == [0, 0, 0]


@pytest.mark.parametrize("day", [110, 114, 116], ids=["first", "saved", "newest"])
def test_a_day_that_turns_out_cloudy_leaves_its_window(station, day):
    assert day_by_day(station, {100: 0.8, 110: CUT, 114: CUT, 116: CUT}) < 0.4
    mod09ga(station.inbox, on(day), CUT, state=CLOUDY)
    station.run()
    assert station.composite("ndvi_harvest", on(97))[0, 0] == pytest.approx(0.8, abs=1e-3)
    assert station.command("verify").code == 0


def test_a_changed_rule_starts_afresh(station):
    assert day_by_day(station, {100: 0.8, 110: CUT, 114: CUT, 116: 0.5}) > 0.7
    station.configure("[streams.cane.harvest]\nharvested_ndvi = [0.2, 0.6]")
    assert day_by_day(station, {117: 0.8}) < 0.4


def test_states_of_the_last_week_are_kept_until_a_period_s_windows_are_over(station):
    day_by_day(station, dict.fromkeys(range(100, 116), CUT))
    assert {on(114), on(115)} < saved(station)
    assert on(107) <= min(saved(station)) <= on(109)
    day_by_day(station, {170: 0.8})
    assert saved(station) == {on(170)}


def test_they_may_be_deleted(station):
    day_by_day(station, {100: 0.8, 110: CUT, 114: CUT})
    shutil.rmtree(station.data / "cane/cache")
    assert day_by_day(station, {116: CUT}) < 0.4
