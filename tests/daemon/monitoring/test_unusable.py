"""A station at which files arrive, but nothing usable comes of them, is never OK."""

import numpy as np
import pytest

from canewatch.config.station import load_station
from canewatch.daemon.monitoring.notices import check_faults
from canewatch.store.ledger import Ledger
from support.alerts import journal
from support.files import CLOUDY, mod09ga, mod13q1, on
from support.reading import entry
from support.seasons import scene

BANDS = "".join(
    entry(f"{band}{{time:%Y%m%d}}.tif", f"bands = {{ {band} = 1 }}") for band in ("red", "nir")
)
FAILURES = {
    "red alone": (lambda s, day: scene(s, day, 0.04, "red"), "lack NDVI"),
    "all fill": (lambda s, day: mod09ga(s.inbox, day, np.nan), "usable pixel"),
    "all flagged": (lambda s, day: mod09ga(s.inbox, day, 0.8, state=CLOUDY), "usable pixel"),
    "too oblique": (lambda s, day: mod09ga(s.inbox, day, 0.8, view=70), "usable pixel"),
    "empty composites": (lambda s, day: mod13q1(s.inbox, day, np.nan), "usable pixel"),
}


def trouble(station):
    station.run()
    reasons = [each["reason"] for each in station.status()["problems"]]
    return " ".join(reason for reason in reasons if "not running" not in reason)


@pytest.mark.parametrize("failure", FAILURES)
def test_it_is_a_problem_and_an_alert_until_a_usable_scene_comes(station, clock, failure):
    deliver, cause = FAILURES[failure]
    station.configure(BANDS)
    mod09ga(station.inbox, on(100), 0.8)
    assert trouble(station) == ""
    for day in (113, 129, 145):
        deliver(station, on(day))
    assert cause in trouble(station)
    with Ledger(station.data) as ledger:
        for clock.days in (0, 0.6):
            check_faults(ledger, load_station(station.file))
    assert [line["kind"] for line in journal(station)] == ["fault"]
    mod09ga(station.inbox, on(160), 0.8)
    assert trouble(station) == ""


def test_a_band_that_is_a_day_late_and_a_cloudy_week_are_no_problem(station):
    station.configure(BANDS)
    for day in (100, 120):
        mod09ga(station.inbox, on(day), 0.8)
    for day in range(121, 130):
        mod09ga(station.inbox, on(day), 0.8, state=CLOUDY)
    scene(station, on(130), 0.04, "red")
    assert trouble(station) == ""


def test_passes_of_a_satellite_that_is_not_pooled_do_not_stand_in_for_the_primary(station):
    sources = entry("{platform}_{time:%Y%m%d}.tif", "bands = { ndvi = 1 }")
    station.configure(f'platforms = ["metopb", "metopc"]\n{sources}', sensor="avhrr")
    scene(station, on(100), 0.8, "metopb_")
    scene(station, on(140), 0.8, "metopc_")
    assert "a satellite or level that is not used" in trouble(station)
