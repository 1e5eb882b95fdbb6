"""The parts of `speed.py` with small grids, where what counts is the cost of a file."""

import os
import shutil
import subprocess
import sys
import tarfile
import time
from io import BytesIO
from pathlib import Path
from statistics import fmean

import numpy as np
from bench_station import BenchStation, Shelf
from measure import CANEWATCH, cpu_seconds, measured, reporting_steal, spread
from tiles import YEAR, Tile
from trials import SAMPLES
from yardstick import BACKLOG, RUNS, backlog, live

from canewatch.config.grids import grid_of_raster

_FIRST_RELEASE, _ITS_OWN_NEEDS = "1f16d84", "apscheduler>=3.11,<4"


def mill(shelves: Path, work: Path) -> None:
    whole, path = Shelf(shelves, Tile(), BACKLOG), work / "fields.geojson"
    grid, settings = whole.tile.write_mill(path), f'fields = "{path}"'
    backlog(BenchStation(work / "compiling", grid, None, settings), whole.in_strips())
    for name, shelf in (("in strips", whole.in_strips()), ("each layer one stream", whole)):
        folders = [work / f"{name} {run}" for run in range(RUNS + 1)]
        *stations, at_rest = (BenchStation(each, grid, None, settings) for each in folders)
        day, decoding, _ = np.transpose([backlog(station, shelf) for station in stations])
        print(f"A mill, {name}: {spread(day)} s a day in a backlog, {spread(day / decoding)}x")
        at_rest.deliver(shelf, BACKLOG[:-8])
        at_rest.run_once()
        live("Day by day", at_rest, shelf, BACKLOG[-8:])


@reporting_steal()
def history(shelves: Path, work: Path) -> None:
    """The days hold the end of a period, which is when other years change."""
    past, days = range(1, 366, 4), range(100, 117)
    shelf = Shelf(shelves, Tile(patches=(1, 1)), [*past, *days])
    stations = {
        years: BenchStation(work / str(years), shelf.tile.grid, shelf.mask) for years in (1, 10)
    }
    for years, station in stations.items():
        for year in range(YEAR - years, YEAR):
            station.deliver(shelf, past, year)
        station.deliver(shelf, [day for day in past if day < days[0]])
        station.run_once()
    for years, station in stations.items():
        found = station.live_days(shelf, days)
        seconds = [day.cpu_seconds for day in found]
        print(f"With {years} years stored, over {len(found)} days: ", end="")
        print(f"{spread(day.to_composites for day in found)} s to composites; ", end="")
        print(f"with every export {spread(seconds)} core-seconds, {fmean(seconds):.2f} on average")


def _first_release(shelves: Path) -> dict[str, str]:
    """An environment in which its code stands for canewatch's."""
    if not (folder := shelves / _FIRST_RELEASE).exists():
        pip = [sys.executable, "-m", "pip", "install", "-q", "--target", folder, _ITS_OWN_NEEDS]
        subprocess.run(pip, check=True)
        git = ["git", "archive", "--prefix=canewatch/", _FIRST_RELEASE]
        archive = subprocess.check_output(git, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": str(folder)}


@reporting_steal()
def sinop(shelves: Path, work: Path) -> None:
    """From the inbox to every export. A station of one day first has the kernels compiled."""
    stack, dates = SAMPLES / "sinop/sinop-crop-ndvi.tif", next(SAMPLES.glob("sinop/*.csv"))
    source = f'[[streams.cane.sources]]\npattern = "{stack.name}"\ncomposite = true\n'
    source += f'stack = {{ layer = "ndvi", dates = "{dates}" }}'
    shelf, seconds = Shelf(shelves, Tile(patches=(1, 1)), [100]), {}
    environments = {_FIRST_RELEASE: _first_release(shelves), "now": None}
    for run in range(RUNS + 1):
        for name, environment in environments.items():
            folder = work / f"{name}-{run}"
            if run:
                station = BenchStation(folder, grid_of_raster(stack), None, source)
                shutil.copy(stack, station.inbox)
            else:
                BenchStation(folder, shelf.tile.grid, None).deliver(shelf, shelf.days)
            cost = measured([*CANEWATCH, "run", "--once"], folder, environment)
            seconds.setdefault(name, []).append(cost.seconds)
    then, now = (np.array(seconds[name][1:]) for name in environments)
    print(f"The real Sinop stack: {spread(now, 1)} s, against {spread(then, 1)} s at ", end="")
    print(f"{_FIRST_RELEASE}; {spread(then / now, 1)}x as fast")


def status_seconds(station: BenchStation) -> str:
    return spread(station.command("status").seconds for _ in range(9))


def idle(shelves: Path, work: Path, seconds: int = 400) -> None:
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
