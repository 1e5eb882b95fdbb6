"""The granules of a VIIRS pass are one observation, however and whenever they come."""

import re
from itertools import permutations

import numpy as np
import pytest

from canewatch.processors.scenes import observations
from canewatch.store.ledger import Ledger
from support import level1b_viirs as viirs
from support.level1b import Ground
from support.level1b_checks import assert_true_to, composite, configure, read, record
from support.level1b_viirs import OVERHEAD, Granule
from support.station import TrialStation

pytest.importorskip("satpy", reason="needs the swath extra")

GROUND, IN_PLACE = Ground(540), Ground(540, shift=(0, 0))
PACKED = "GITCO-SVI01-SVI02-SVI03-SVI05"
# They begin on either side of 16:30. The first has only a corner of the grid.
SCANS = range(-4, -1), range(-1, 1), range(1, 4)


def granules(ground, **options):
    return [Granule(ground, scans, **options) for scans in SCANS]


def deliver(station, *together):
    return viirs.sdr(station.inbox, *together, files=[PACKED])[PACKED]


def stored_observations(station):
    with Ledger(station.data) as ledger:
        day = OVERHEAD.toordinal()
        return observations(ledger.scenes.over("cane", range(day - 1, day + 2)))


@pytest.mark.parametrize("aside", [0, 36])
def test_granules_join_without_a_gap_and_count_once(station, aside):
    configure(station, IN_PLACE, "noaa20", reference=False)
    for granule in reversed(granules(IN_PLACE, aside=aside)):
        viirs.sdr(station.inbox, granule)
        station.run()
    (pieces,) = stored_observations(station)
    assert len(pieces) == 3
    assert_true_to(IN_PLACE, composite(station))
    assert np.isfinite(composite(station)[:12]).all()
    assert np.isfinite(composite(station)[:, :32]).all()


def test_any_order_of_arrival_stores_the_same(tmp_path, readers):
    made, stored = granules(GROUND, aside=34), []
    for number, order in enumerate([(), *permutations(made)]):
        station = TrialStation(tmp_path / str(number), readers)
        configure(station, GROUND, "noaa20")
        for granule in order or made:
            deliver(station, granule)
            if order:
                station.run()
        station.run()
        stored.append(station.stored())
    assert all(each == stored[0] for each in stored)
    assert_true_to(GROUND, composite(station))


def sliver_and_rest(ground):
    """The sliver shows too little of the grid for a shift to be measured."""
    return Granule(ground, range(-4, -1), aside=34), Granule(ground, range(-1, 4), aside=34)


def test_a_granule_that_barely_touches_the_grid_takes_its_shift_from_the_pass(station, capfd):
    configure(station, GROUND, "noaa20", 'unmeasured = "refuse"')
    sliver, rest = sliver_and_rest(GROUND)
    first = deliver(station, sliver)
    station.run()
    assert "too little clear land" in record(station, first).reason
    deliver(station, rest)
    station.run()
    assert record(station, first).state == "ingested"
    shifts = re.findall(r"shift [^;]*corrected; one decision for 2", capfd.readouterr().err)
    assert len(shifts) == 2
    assert shifts[0] == shifts[1]
    assert_true_to(GROUND, composite(station))


def test_what_a_sliver_gave_is_withdrawn_when_its_pass_proves_far_off(station):
    ground = Ground(540, shift=(7, 0))
    configure(station, ground, "noaa20")
    sliver, rest = sliver_and_rest(ground)
    paths = [deliver(station, sliver)]
    station.run()
    assert len(stored_observations(station)) == 1
    paths.append(deliver(station, rest))
    station.run()
    assert all("above swath.max_shift = 5" in record(station, path).reason for path in paths)
    assert stored_observations(station) == []


def test_an_aggregated_file_with_a_short_granule_is_read_to_its_last_scan(station):
    short, full = Granule(IN_PLACE, range(-4, -1)), Granule(IN_PLACE, range(-1, 3))
    stream = configure(station, IN_PLACE, "noaa20", reference=False)
    assert_true_to(IN_PLACE, read(deliver(station, short, full), stream)[0])


def test_the_strips_of_a_long_file_join_without_a_gap(station):
    path, _ = viirs.nasa(station.inbox, Granule(GROUND, range(-48, 4), aside=33))
    assert_true_to(GROUND, read(path, configure(station, GROUND, "noaa20"))[0])


def test_a_pass_that_comes_in_two_forms_is_one_observation_and_the_next_orbit_another(station):
    configure(station, IN_PLACE, "noaa20", reference=False)
    viirs.nasa(station.inbox, Granule(IN_PLACE, range(4)))
    station.run()
    deliver(station, *granules(IN_PLACE))
    deliver(station, Granule(IN_PLACE, overhead=OVERHEAD.replace(hour=18)))
    station.run()
    assert [len(pieces) for pieces in stored_observations(station)] == [2, 1]


def test_a_damaged_granule_does_not_keep_the_others_out(station):
    configure(station, GROUND, "noaa20")
    *sound, damaged = (deliver(station, each) for each in granules(GROUND))
    damaged.write_bytes(damaged.read_bytes()[:9000])
    station.run()
    assert record(station, damaged).state == "rejected"
    assert record(station, sound[1]).state == "ingested"
    assert np.isfinite(composite(station)[24:56, :32]).all()


def test_nothing_is_read_again_for_deleted_or_unrelated_files(station, capfd):
    configure(station, GROUND, "noaa20")
    files = [viirs.sdr(station.inbox, each) for each in granules(GROUND)]
    station.run()
    before = station.stored()
    capfd.readouterr()
    for path in (*files[1].values(), files[2]["GITCO"]):
        path.unlink()
    viirs.sdr(station.inbox, granules(GROUND)[2], files=["SVI04"])
    viirs.sdr(station.inbox, Granule(GROUND, range(200, 202)))
    station.run()
    assert "scene ingested" not in capfd.readouterr().err
    assert record(station, files[2]["SVI01"]).state == "ingested"
    assert station.stored() == before
