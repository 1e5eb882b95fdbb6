"""pyhdf's decoding of a day's granules, and a station's days measured against it."""

import time
from collections.abc import Iterable
from statistics import fmean

from bench_station import BenchStation, GranuleSet
from measure import reporting_steal, spread
from xarray_script import LAYERS, decode

RUNS = 3
BACKLOG = range(97, 125)
# All that a default stream reads. The script does without blue, SWIR and MIR.
_EXTRA_BANDS = "sur_refl_b03_1", "sur_refl_b06_1", "sur_refl_b07_1"
_READ = LAYERS | {"MOD09GA": LAYERS["MOD09GA"] + _EXTRA_BANDS}
_TIMED_DAYS = 7


def decoding_seconds(granules: GranuleSet, days: Iterable[int]) -> float:
    """For a day, over a few of these. The files are read first, so that no disk is timed."""
    days = [day for day in days if day in granules.days]
    days = days[:: max(len(days) // _TIMED_DAYS, 1)]
    for path in (path for day in days for path in granules.days[day]):
        path.read_bytes()
    started = time.perf_counter()
    for day in days:
        decode(granules.folder, day, _READ)
    return (time.perf_counter() - started) / len(days)


def backlog(station: BenchStation, granules: GranuleSet) -> tuple[float, float, float]:
    """Seconds a day for canewatch and for decoding, which is timed on both sides of it; and MB."""
    days, before = station.deliver(granules, BACKLOG), decoding_seconds(granules, BACKLOG)
    cost = station.run_once()
    return cost.seconds / days, fmean((before, decoding_seconds(granules, BACKLOG))), cost.megabytes


@reporting_steal()
def live(label: str, station: BenchStation, granules: GranuleSet, days: range) -> None:
    before, found = decoding_seconds(granules, days), station.live_days(granules, days)
    decoding = fmean((before, decoding_seconds(granules, days)))
    print(f"{label}, over {len(found)} days, with decoding at {decoding:.2f} s:")
    for what, seconds in (
        ("s to alerts", [day.to_alerts for day in found]),
        ("s to composites", [day.to_composites for day in found]),
        ("core-seconds with every export", [day.cpu_seconds for day in found]),
    ):
        print(f"  {spread(seconds)} {what}, {spread(each / decoding for each in seconds)}x")
    print(f"  {found[-1].megabytes:.0f} MB; saved states {station.megabytes('cache'):.0f} MB")
