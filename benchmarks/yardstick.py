"""The libraries' decoding of a day's granules, and a station's days measured against it."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

import h5py
import rasterio
from bench_station import BenchStation, GranuleSet
from measure import Cost, reporting_steal, spread
from pyhdf.SD import SD

from canewatch.readers.granules.names import PREFIXES

RUNS = 3
BACKLOG = range(97, 125)
_TIMED_DAYS = 7
# The bands of a 09GA granule are not read if there is a 09GQ.
_UNREAD = {"09GA": "bands"}


def decode_file(path: Path) -> None:
    """Decodes the layers that a default stream reads, with the library of the file's format."""
    if path.suffix == ".tif":
        with rasterio.open(path) as file:
            file.read()
        return
    code = path.name[3:7]
    fields = PREFIXES[path.name[:3]][2][code].fields
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            for grid in file["HDFEOS/GRIDS"].values():
                for title in fields.keys() & grid["Data Fields"].keys():
                    grid["Data Fields"][title][()]
        return
    file = SD(str(path))
    for title in (title for title, spec in fields.items() if spec.part != _UNREAD.get(code)):
        file.select(title).get()
    file.end()


def decoding_seconds(granules: GranuleSet, days: Iterable[int]) -> float:
    """For a day, over a few of these. The files are read first, so that no disk is timed."""
    days = [day for day in days if day in granules.days]
    days = days[:: max(len(days) // _TIMED_DAYS, 1)]
    for path in (paths := [path for day in days for path in granules.days[day]]):
        path.read_bytes()
    started = time.perf_counter()
    for path in paths:
        decode_file(path)
    return (time.perf_counter() - started) / len(days)


def backlog(station: BenchStation, granules: GranuleSet, *options: str) -> tuple[Cost, float]:
    """Returns the cost of a day, and the seconds of its decoding, which is timed on both sides."""
    days, before = station.deliver(granules, BACKLOG), decoding_seconds(granules, BACKLOG)
    cost = station.run_once(*options)
    day = Cost(cost.seconds / days, cost.megabytes, cost.cpu_seconds / days)
    return day, fmean((before, decoding_seconds(granules, BACKLOG)))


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
