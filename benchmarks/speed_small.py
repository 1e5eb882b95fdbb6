"""The parts of `speed.py` with small grids, where what counts is the cost of a file."""

import os
import shutil
import time
from pathlib import Path
from statistics import fmean

import numpy as np
from bench_station import BenchStation, GranuleSet
from measure import CANEWATCH, checked_out, cpu_seconds, measured, reporting_steal, spread
from tiles import YEAR, Tile
from trials import SAMPLES
from yardstick import BACKLOG, RUNS, backlog, live

from canewatch.config.grids import grid_of_raster

_FIRST_RELEASE = "1f16d84"


def mill(cache: Path, work: Path) -> None:
    whole, path = GranuleSet(cache, Tile(), BACKLOG), work / "fields.geojson"
    grid, settings = whole.tile.write_mill(path), f'fields = "{path}"'
    backlog(BenchStation(work / "compiling", grid, None, settings), whole.in_strips())
    for name, granules in (("in strips", whole.in_strips()), ("each layer one stream", whole)):
        folders = [work / f"{name} {run}" for run in range(RUNS + 1)]
        *stations, at_rest = (BenchStation(each, grid, None, settings) for each in folders)
        runs = (backlog(station, granules) for station in stations)
        day, decoding = np.transpose([(cost.seconds, decoding) for cost, decoding in runs])
        print(f"A mill, {name}: {spread(day)} s a day in a backlog, {spread(day / decoding)}x")
        at_rest.deliver(granules, BACKLOG[:-8])
        at_rest.run_once()
        live("Day by day", at_rest, granules, BACKLOG[-8:])


@reporting_steal()
def history(cache: Path, work: Path) -> None:
    """The days hold the end of a period, which is when other years change."""
    past, days = range(1, 366, 4), range(100, 117)
    granules = GranuleSet(cache, Tile(patches=(1, 1)), [*past, *days])
    stations = {
        years: BenchStation(work / str(years), granules.tile.grid, granules.mask)
        for years in (1, 10)
    }
    for years, station in stations.items():
        for year in range(YEAR - years, YEAR):
            station.deliver(granules, past, year)
        station.deliver(granules, [day for day in past if day < days[0]])
        station.run_once()
    for years, station in stations.items():
        found = station.live_days(granules, days)
        seconds = [day.cpu_seconds for day in found]
        print(f"With {years} years stored, over {len(found)} days: ", end="")
        print(f"{spread(day.to_composites for day in found)} s to composites; ", end="")
        print(f"with every export {spread(seconds)} core-seconds, {fmean(seconds):.2f} on average")


@reporting_steal()
def sinop(cache: Path, work: Path) -> None:
    """From the inbox to every export. A station of one day first has the kernels compiled."""
    stack, dates = SAMPLES / "sinop/sinop-crop-ndvi.tif", next(SAMPLES.glob("sinop/*.csv"))
    source = f'[[streams.cane.sources]]\npattern = "{stack.name}"\ncomposite = true\n'
    source += f'stack = {{ layer = "ndvi", dates = "{dates}" }}'
    granules, seconds = GranuleSet(cache, Tile(patches=(1, 1)), [100]), {}
    first = os.environ | {"PYTHONPATH": str(checked_out(_FIRST_RELEASE, cache / _FIRST_RELEASE))}
    environments = {_FIRST_RELEASE: first, "now": None}
    for run in range(RUNS + 1):
        for name, environment in environments.items():
            folder = work / f"{name}-{run}"
            if run:
                station = BenchStation(folder, grid_of_raster(stack), None, source)
                shutil.copy(stack, station.inbox)
            else:
                BenchStation(folder, granules.tile.grid, None).deliver(granules, granules.days)
            cost = measured([*CANEWATCH, "run", "--once"], folder, environment)
            seconds.setdefault(name, []).append(cost.seconds)
    then, now = (np.array(seconds[name][1:]) for name in environments)
    print(f"The real Sinop stack: {spread(now, 1)} s, against {spread(then, 1)} s at ", end="")
    print(f"{_FIRST_RELEASE}; {spread(then / now, 1)}x as fast")


def status_seconds(station: BenchStation) -> str:
    return spread(station.command("status").seconds for _ in range(9))


def idle(cache: Path, work: Path, seconds: int = 400) -> None:
    station = BenchStation(work / "idle", Tile().grid, None)
    for number in range(100_000):
        (station.inbox / f"{number}.hdf.xml").touch()
    station.run_once()
    with station.daemon() as process:
        time.sleep(30)
        before = cpu_seconds(process.pid)
        time.sleep(seconds)  # long enough to hold a scan
        share = (cpu_seconds(process.pid) - before) / seconds
        running = status_seconds(station)
    print(f"Idle with 100,000 files: {share:.2%} of a core; status in {running} s, ", end="")
    print(f"and {status_seconds(station)} s without the daemon")
