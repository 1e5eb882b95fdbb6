"""The period maps resume from a checkpoint."""

import pytest

from support.files import mod13q1, on

FIRST_DAYS = range(81, 225, 16)


@pytest.fixture
def uncut(station):
    for day in FIRST_DAYS:
        mod13q1(station.inbox, on(day), 0.8)
    station.run()
    return station


def periods(station):
    return [station.map(f"harvest/2020/{name}.tif")[0, 0] for name in ("period", "period_mvc")]


def test_a_new_composite_reads_none_of_those_that_are_settled(uncut):
    folder = uncut.data / "cane/cube.zarr/composites"
    settled = [sorted(folder.glob(f"{name}/c/*/0/0"))[3] for name in ("ndvi_max", "ndvi_harvest")]
    for path in settled:
        path.write_bytes(b"\0" + path.read_bytes()[1:])
    mod13q1(uncut.inbox, on(225), 0.3)
    uncut.run()
    assert periods(uncut) == [9, 9]
    assert [path.read_bytes()[0] for path in settled] == [0, 0]  # or it would be made again


def test_a_settled_composite_that_changes_counts(uncut):
    assert periods(uncut) == [0, 0]
    mod13q1(uncut.inbox, on(113), 0.3)
    uncut.run()
    assert periods(uncut) == [2, 2]


def test_a_changed_threshold_starts_afresh(uncut):
    mod13q1(uncut.inbox, on(113), 0.64)
    uncut.run()
    assert periods(uncut) == [0, 0]
    uncut.configure("[streams.cane.harvest]\nthreshold = 0.15")
    uncut.run()
    assert periods(uncut) == [2, 2]


def test_the_states_go_once_the_season_is_over(uncut):
    assert len(list(uncut.data.glob("cane/cache/falls-2020.*/*"))) == 2
    mod13q1(uncut.inbox, on(97, 2021), 0.8)
    uncut.run()
    assert not list(uncut.data.glob("cane/cache/falls-2020.*"))
