"""Whole simulated tiles: decoding, an xarray script and canewatch, timed in one run.

It needs about 45 GB of disk, and the machine to itself.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from contextlib import ExitStack
from dataclasses import astuple, replace
from pathlib import Path
from statistics import fmean, median

import numpy as np
import rasterio
import xarray
from bench_station import BenchStation, LiveDay, Shelf
from measure import cpu_seconds, machine, measured, peak_megabytes, reporting_steal, spread
from tiles import YEAR, Tile
from xarray_script import decode

from canewatch.processors.grid import Grid

RUNS = 3
BACKLOG = range(97, 125)
DAY_BY_DAY = range(118, 124)  # the middle of a period, where the script's day costs its average
EARLY, LATE = range(125, 133), range(321, 329)
# Granules take long to make, so each of these also stands for the days around it.
BETWEEN = range(141, 321, 16)
PAGES = "fields", "fields?q=farm&sort=field_name", "field?farm=Simulated+farm+1&id=1"
SAO_PAULO = Grid.from_bounds("EPSG:4326", (-53.2, -25.4, -44.1, -19.7), 0.0025)


def decoding_seconds(shelf: Shelf, days: range) -> float:
    started = time.perf_counter()
    count = sum(bool(decode(shelf.folder, day)) for day in days)
    return (time.perf_counter() - started) / count


def check_equal(station: BenchStation, script: Path) -> None:
    cube = xarray.open_zarr(station.data / "cane/cube.zarr", group="composites", decode_cf=False)
    for path in script.glob("[0-9]*.zarr"):
        slot = (YEAR - 2000) * 23 + int(path.stem) // 16
        for name, theirs in xarray.open_zarr(path, decode_cf=False).items():
            np.testing.assert_array_equal(theirs, cube[name][slot], err_msg=name)
    ours = station.data / f"cane/products/harvest/{YEAR}/period.tif"
    with rasterio.open(ours) as one, rasterio.open(script / "period.tif") as other:
        np.testing.assert_array_equal(one.read(), other.read())


def backlog(station: BenchStation, shelf: Shelf) -> tuple[float, float, float]:
    """Seconds a day for canewatch and for decoding, which is timed on both sides of it; and MB."""
    days, before = station.deliver(shelf, BACKLOG), decoding_seconds(shelf, BACKLOG)
    cost = station.run_once()
    return cost.seconds / days, fmean((before, decoding_seconds(shelf, BACKLOG))), cost.megabytes


def xarray_script(shelf: Shelf, folder: Path, decoding: float, ours: float) -> None:
    folder.mkdir()
    shutil.copy(shelf.mask, folder)
    command = [sys.executable, str(Path(__file__).with_name("xarray_script.py")), str(shelf.folder)]
    for label, span, option in (
        ("in one batch", range(BACKLOG[0], DAY_BY_DAY[0]), []),
        ("day by day", range(DAY_BY_DAY[0], BACKLOG.stop), ["--daily"]),
    ):
        cost = measured([*command, str(span[0]), str(span[-1]), *option], folder)
        theirs = cost.seconds / sum(number in shelf.days for number in span)
        print(f"xarray script {label}: {theirs:.2f} s a day, {theirs / decoding:.1f}x ", end="")
        print(f"decoding, {theirs / ours:.1f}x canewatch's backlog day, {cost.megabytes:.0f} MB")


@reporting_steal()
def live(label: str, station: BenchStation, shelf: Shelf, days: range) -> None:
    before, found = decoding_seconds(shelf, days), station.live_days(shelf, days)
    decoding = fmean((before, decoding_seconds(shelf, days)))
    alerts, typical = [day.to_alerts for day in found], median_day(found)
    print(f"File to alerts, {label}: {typical.to_alerts:.2f} s, ", end="")
    print(f"{typical.to_alerts / decoding:.2f}x decoding ({decoding:.2f} s); ", end="")
    print(f"{min(alerts) / decoding:.2f}x to {max(alerts) / decoding:.2f}x in {len(found)} days")
    print(f"  to composites {typical.to_composites:.1f} s; with every export ", end="")
    print(f"{typical.cpu_seconds:.1f} core-seconds and {found[-1].megabytes:.0f} MB")


def median_day(days: list[LiveDay]) -> LiveDay:
    return LiveDay(*map(median, zip(*map(astuple, days), strict=True)))


@reporting_steal()
def mid_season(station: BenchStation, shelf: Shelf) -> None:
    season, shelved = range(EARLY.stop, LATE.start), [d for d in BETWEEN if d in shelf.days]
    for number in season:
        station.deliver_as(shelf, min(shelved, key=lambda each: abs(each - number)), number)
    cost, decoding = station.run_once(), decoding_seconds(shelf, BETWEEN)
    day = cost.seconds / len(season)
    print(f"Backlog of {len(season)} days: {day:.2f} s a day, ", end="")
    print(f"{day / decoding:.2f}x decoding, {cost.megabytes:.0f} MB")


@reporting_steal()
def backlogs(shelves: Path, work: Path) -> None:
    def afresh(shelf: Shelf) -> tuple[float, float, float]:
        with tempfile.TemporaryDirectory(dir=work) as folder:
            return backlog(BenchStation(Path(folder), shelf.tile.grid, shelf.mask), shelf)

    whole, tenth = (Shelf(shelves, each, BACKLOG) for each in (Tile(), Tile(patches=(2, 5))))
    afresh(tenth)  # compiles the kernels
    day, decoding, peak = np.transpose([afresh(whole) for _ in range(RUNS)])
    small = [afresh(tenth)[0] for _ in range(RUNS)]
    print(f"Decoding: {spread(decoding)} s a day")
    print(f"Backlog: {spread(day)} s a day, {spread(day / decoding, 1)}x decoding, ", end="")
    print(f"{spread(peak, 0)} MB; {spread(day / small, 1)}x the time for a tenth of the area")


def tile(shelves: Path, work: Path) -> None:
    shelf = Shelf(shelves, Tile(), [*BACKLOG, *EARLY, *BETWEEN, *LATE])
    station = BenchStation(work / "tile", shelf.tile.grid, shelf.mask)
    day, decoding, _ = backlog(station, shelf)
    daily = station.megabytes("scenes", "cube.zarr/daily") / (station.files / 2)
    period = station.megabytes("cube.zarr/composites", "products/composites") / 2
    print(f"Stored: {daily:.0f} MB a day, {period:.0f} MB a period")
    xarray_script(shelf, work / "script", decoding, day)
    check_equal(station, work / "script")
    print("Its composites and period map equal canewatch's")

    live("early", station, shelf, EARLY)
    mid_season(station, shelf)
    live("late", station, shelf, LATE)
    print(f"Saved detector states: {station.megabytes('cache'):.0f} MB")


def page_seconds(station: BenchStation) -> None:
    file = station.folder / "station.toml"
    file.write_text(file.read_text() + "\n[http]\nport = 0\n")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with station.daemon() as process:
        while not (
            url := re.search(r"http://[\d.:]+", (station.folder / "output.log").read_text())
        ):
            time.sleep(1)
        time.sleep(10)
        for page in PAGES:
            seconds = timeit.repeat(
                lambda page=page: opener.open(f"{url[0]}/{page}").read(), number=1
            )
            print(f"  /{page}: {spread(seconds)} s")
        print(f"  serving them: {peak_megabytes(process.pid):.0f} MB")


def fields(shelves: Path, work: Path) -> None:
    shelf = Shelf(shelves, Tile(), [*BACKLOG, *EARLY, *BETWEEN, *LATE])
    if not (path := shelf.folder / "fields.geojson").exists():
        shelf.tile.write_fields(path, 50_000)
    for name, settings in (("Without fields", ""), ("With 50,000 fields", f'fields = "{path}"')):
        print(name)
        station = BenchStation(work / name, shelf.tile.grid, shelf.mask, settings)
        station.deliver(shelf, [*BACKLOG, *EARLY])
        station.run_once()
        mid_season(station, shelf)
        live("late", station, shelf, LATE)
        if settings:
            for options in ([], ["--totals"], ["--json"]):
                seconds = (station.command("fields", *options).seconds for _ in range(5))
                print(f"  canewatch fields {' '.join(options)}: {spread(seconds)} s")
            page_seconds(station)
        shutil.rmtree(station.folder)


def two_tiles(shelves: Path, work: Path) -> None:
    north, south = (Shelf(shelves, Tile(v=v), range(111, 115)) for v in (10, 11))
    grids = {"both whole": replace(north.tile.grid, height=9600), "São Paulo in degrees": SAO_PAULO}
    for name, grid in grids.items():
        station = BenchStation(work / name, grid, None)
        for shelf in (north, south):
            station.deliver(shelf, shelf.days)
        print(f"Two tiles without a mask, {name}: {station.run_once().megabytes:.0f} MB; ", end="")
        days = station.live_days(Shelf(shelves, south.tile, range(115, 119)), range(115, 119))
        print(f"day by day {days[-1].megabytes:.0f} MB")


def history(shelves: Path, work: Path) -> None:
    past, days = range(1, 366, 4), range(100, 120)
    shelf = Shelf(shelves, Tile(patches=(1, 1)), [*past, *days])
    for years in (1, 10, 20):
        station = BenchStation(work / f"{years}-years", shelf.tile.grid, shelf.mask)
        for year in range(YEAR - years, YEAR):
            station.deliver(shelf, past, year)
        station.run_once()
        found = station.live_days(shelf, days)
        print(f"With {years} years stored, over {len(found)} days: ", end="")
        print(f"{spread(day.to_composites for day in found)} s to composites; ", end="")
        print(f"with every export {spread(day.cpu_seconds for day in found)} core-seconds")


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


def on_cluster(shelf: Shelf, work: Path, address: str, worker: int) -> list[float]:
    """For one day: the wall time, the command's CPU time and the worker's."""
    with tempfile.TemporaryDirectory(dir=work) as folder:
        station = BenchStation(Path(folder), shelf.tile.grid, shelf.mask)
        days, before = station.deliver(shelf, BACKLOG), cpu_seconds(worker)
        cost = station.run_once("--scheduler", address)
    return [each / days for each in (cost.seconds, cost.cpu_seconds, cpu_seconds(worker) - before)]


def cluster(shelves: Path, work: Path) -> None:
    shelf, note = Shelf(shelves, Tile(), BACKLOG), work / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments: str) -> int:
            command = [sys.executable, "-P", "-m", "dask", *arguments, "--scheduler-file", note]
            process = subprocess.Popen([*command, *loopback], cwd=work, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
            time.sleep(8)
            return process.pid

        start("scheduler", "--port", "0")
        for count in (1, 2):
            worker = start("worker", "--no-nanny", "--nthreads", "1")
            address = json.loads(note.read_text())["address"]
            runs = [on_cluster(shelf, work, address, worker) for _ in range(RUNS)]
            wall, command, its_own = map(spread, zip(*runs, strict=True))
            print(f"Backlog on {count} of Dask's workers: {wall} s a day; ", end="")
            print(f"core-seconds a day: command {command}, newest worker {its_own}; ", end="")
            print(f"that worker's peak {peak_megabytes(worker):.0f} MB")


def main() -> None:
    parts = {
        part.__name__: part for part in (backlogs, tile, fields, two_tiles, history, idle, cluster)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--shelves", type=Path, default=Path("build/granules"))
    options = parser.parse_args()
    (shelves := options.shelves.absolute()).mkdir(parents=True, exist_ok=True)
    print(f"Simulated scenes, on {machine()}")
    for name in options.parts:
        with tempfile.TemporaryDirectory(dir=shelves) as work:
            parts[name](shelves, Path(work))


if __name__ == "__main__":
    main()
