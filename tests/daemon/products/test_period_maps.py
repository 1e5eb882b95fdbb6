"""The period maps go on from a saved state."""

import pytest

from support.files import mod13q1, on

FIRST_DAYS = range(81, 225, 16)


@pytest.fixture
def standing(station):
    for day in FIRST_DAYS:
        mod13q1(station.inbox, on(day), 0.8)
    station.run()
    return station


def periods(station):
    return [station.map(f"harvest/2020/{name}.tif")[0, 0] for name in ("period", "period_mvc")]


def test_a_new_composite_reads_none_of_those_that_are_settled(standing):
    folder = standing.data / "cane/cube.zarr/composites"
    settled = [sorted(folder.glob(f"{name}/c/*/0/0"))[3] for name in ("ndvi_max", "ndvi_harvest")]
    for path in settled:
        path.write_bytes(b"\0" + path.read_bytes()[1:])
    mod13q1(standing.inbox, on(225), 0.3)
    standing.run()
    assert periods(standing) == [9, 9]
    assert [path.read_bytes()[0] for path in settled] == [0, 0]  # or it would be made again


def test_a_settled_composite_that_changes_counts(standing):
    assert periods(standing) == [0, 0]
    mod13q1(standing.inbox, on(113), 0.3)
    standing.run()
    assert periods(standing) == [2, 2]


def test_a_changed_threshold_starts_afresh(standing):
    mod13q1(standing.inbox, on(113), 0.64)
    standing.run()
    assert periods(standing) == [0, 0]
    standing.configure("[streams.cane.harvest]\nthreshold = 0.15")
    standing.run()
    assert periods(standing) == [2, 2]


def test_the_states_go_once_the_season_is_over(standing):
    assert len(list(standing.data.glob("cane/cache/falls-2020.*/*"))) == 2
    mod13q1(standing.inbox, on(97, 2021), 0.8)
    standing.run()
    assert not list(standing.data.glob("cane/cache/falls-2020.*"))
