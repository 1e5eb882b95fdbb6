"""Whole simulated tiles: decoding, an xarray script and canewatch, timed in one run.

It needs about 25 GB of disk, and the machine to itself.
"""

import argparse
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

import numpy as np
import psutil
import rasterio
import xarray
from bench_station import BenchStation, Shelf
from measure import CANEWATCH, machine, measured
from tiles import YEAR, Tile
from xarray_script import decode

BACKLOG = range(97, 125)
DAY_BY_DAY = range(118, 124)  # the middle of a period, where the script's day costs its average
EARLY, LATE = range(125, 130), range(321, 326)
BETWEEN = range(141, 321, 16)  # enough for a season's cuts to be called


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


def tile(shelves: Path, work: Path) -> None:
    shelf = Shelf(shelves, Tile(), [*BACKLOG, *EARLY, *BETWEEN, *LATE])
    tenth = Shelf(shelves, Tile(patches=(2, 5)), BACKLOG)
    costs = []
    for name, each in (("warm-up", tenth), ("tenth", tenth), ("tile", shelf)):
        station = BenchStation(work / name, each.tile.grid, each.mask)
        days, decoding = station.deliver(each, BACKLOG), decoding_seconds(each, BACKLOG)
        costs.append(station.run_once())
    day = costs[2].seconds / days
    print(f"Decoding: {decoding:.2f} s a day")
    print(f"Backlog of {days} days: {day:.2f} s a day, {day / decoding:.2f}x decoding, ", end="")
    print(f"{costs[2].megabytes:.0f} MB; {costs[2].seconds / costs[1].seconds:.1f}x a tenth's time")
    daily = station.megabytes("scenes", "cube.zarr/daily") / days
    period = station.megabytes("cube.zarr/composites", "products/composites") / 2
    print(f"Stored: {daily:.0f} MB a day, {period:.0f} MB a period")

    (script := work / "script").mkdir()
    shutil.copy(shelf.mask, script)
    command = [sys.executable, str(Path(__file__).with_name("xarray_script.py")), str(shelf.folder)]
    for label, span, option in (
        ("in one batch", range(BACKLOG[0], DAY_BY_DAY[0]), []),
        ("day by day", range(DAY_BY_DAY[0], BACKLOG.stop), ["--daily"]),
    ):
        cost = measured([*command, str(span[0]), str(span[-1]), *option], script)
        theirs = cost.seconds / sum(number in shelf.days for number in span)
        print(f"xarray script {label}: {theirs:.2f} s a day, {theirs / decoding:.1f}x ", end="")
        print(f"decoding, {theirs / day:.1f}x canewatch's backlog day, {cost.megabytes:.0f} MB")
    check_equal(station, script)
    print("Its composites and period map equal canewatch's")

    for label, before, live in (("early", (), EARLY), ("late", BETWEEN, LATE)):
        station.deliver(shelf, before)
        peak, times = station.run_once().megabytes, station.live_days(shelf, live)
        alerted, composed = map(median, zip(*times, strict=True))
        ratio = alerted / decoding_seconds(shelf, live)
        print(f"File to alerts, {label}: {alerted:.2f} s, {ratio:.2f}x decoding; ", end="")
        print(f"to composites {composed:.1f} s; catching up before it {peak:.0f} MB")
    print(f"Saved detector states: {station.megabytes('cache'):.0f} MB")


def two_tiles(shelves: Path, work: Path) -> None:
    north, south = (Shelf(shelves, Tile(v=v), range(111, 115)) for v in (10, 11))
    both = replace(north.tile.grid, height=9600)
    station = BenchStation(work / "two", both, south.mask)
    for shelf in (north, south):
        station.deliver(shelf, shelf.days)
    print(f"Two whole tiles on one grid: {station.run_once().megabytes:.0f} MB")


def history(shelves: Path, work: Path) -> None:
    past, live = range(1, 366, 4), range(100, 120)
    shelf, seconds = Shelf(shelves, Tile(patches=(1, 1)), [*past, *live]), []
    for years in (1, 10):
        station = BenchStation(work / f"{years}-years", shelf.tile.grid, shelf.mask)
        for year in range(YEAR - years, YEAR):
            station.deliver(shelf, past, year)
        station.run_once()
        seconds.append(fmean(sorted(whole for _, whole in station.live_days(shelf, live))[2:-2]))
    one, ten = seconds
    print(f"A scene after 1 year: {one:.3f} s; after 10 years: {ten:.3f} s, {ten / one - 1:+.0%}")


def idle(shelves: Path, work: Path, seconds: int = 400) -> None:
    station = BenchStation(work / "idle", Tile().grid, None)
    for number in range(100_000):
        (station.inbox / f"{number}.hdf.xml").touch()
    station.run_once()
    with station.daemon() as process:
        time.sleep(30)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
        before = sum(sum(each.cpu_times()[:2]) for each in family)
        time.sleep(seconds)  # long enough to hold a scan
        used = sum(sum(each.cpu_times()[:2]) for each in family) - before
        status = measured([*CANEWATCH, "status"], station.folder).seconds
    print(f"Idle with 100,000 files: {used / seconds:.2%} of a core; status in {status:.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (tile, two_tiles, history, idle)}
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
