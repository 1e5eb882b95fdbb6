"""The parts of `speed.py` that take whole simulated tiles."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray
from bench_station import BenchStation, GranuleSet
from measure import cpu_seconds, measured, peak_megabytes, reporting_steal, spread
from tiles import YEAR, Tile
from trials import SAMPLES
from yardstick import BACKLOG, RUNS, backlog, decoding_seconds, live

from canewatch.processors.grid import Grid

EARLY, LATE = range(125, 133), range(321, 329)
# Granules take long to make, so each of these also stands for the days around it.
BETWEEN = range(141, 321, 16)
PAGES = "fields", "fields?q=farm&sort=field_name", "field?farm=Simulated+farm+1&id=1", "fields.json"
SAO_PAULO = Grid.from_bounds("EPSG:4326", (-53.2, -25.4, -44.1, -19.7), 0.0025)


def check_equal(station: BenchStation, script: Path) -> None:
    cube = xarray.open_zarr(station.data / "cane/cube.zarr", group="composites", decode_cf=False)
    for path in script.glob("[0-9]*.zarr"):
        slot = (YEAR - 2000) * 23 + int(path.stem) // 16
        for name, theirs in xarray.open_zarr(path, decode_cf=False).items():
            np.testing.assert_array_equal(theirs, cube[name][slot], err_msg=name)
    ours = station.data / f"cane/products/harvest/{YEAR}/period.tif"
    with rasterio.open(ours) as one, rasterio.open(script / "period.tif") as other:
        np.testing.assert_array_equal(one.read(), other.read())


def xarray_script(granules: GranuleSet, folder: Path) -> tuple[float, float]:
    """Seconds a day, and MB."""
    folder.mkdir()
    shutil.copy(granules.mask, folder)
    script = str(Path(__file__).with_name("xarray_script.py"))
    days = str(BACKLOG[0]), str(BACKLOG[-1])
    cost = measured([sys.executable, script, str(granules.folder), *days], folder)
    return cost.seconds / len(granules.days), cost.megabytes


@reporting_steal()
def mid_season(station: BenchStation, granules: GranuleSet) -> None:
    season, source_day = range(EARLY.stop, LATE.start), [d for d in BETWEEN if d in granules.days]
    for number in season:
        station.deliver_as(granules, min(source_day, key=lambda each: abs(each - number)), number)
    cost, decoding = station.run_once(), decoding_seconds(granules, BETWEEN)
    day = cost.seconds / len(season)
    print(f"Backlog of {len(season)} days: {day:.2f} s a day, ", end="")
    print(f"{day / decoding:.2f}x decoding, {cost.megabytes:.0f} MB")


@reporting_steal()
def backlogs(cache: Path, work: Path) -> None:
    def afresh(granules: GranuleSet, *, with_script: bool = False) -> tuple[float, ...]:
        with tempfile.TemporaryDirectory(dir=work) as folder:
            station = BenchStation(Path(folder), granules.tile.grid, granules.mask)
            found = backlog(station, granules)
            if with_script:
                found += xarray_script(granules, station.folder / "script")
                check_equal(station, station.folder / "script")
            return found

    def report(label: str, day: Any, decoding: Any, peak: Any) -> None:
        print(f"Backlog, {label}: {spread(day)} s a day, {spread(day / decoding)}x ", end="")
        print(f"the decoding of {spread(decoding)} s; {spread(peak, 0)} MB")

    whole, tenth = (GranuleSet(cache, each, BACKLOG) for each in (Tile(), Tile(patches=(2, 5))))
    in_strips = whole.in_strips()
    afresh(tenth)  # compiles the kernels
    *ours, theirs, peak = np.transpose([afresh(whole, with_script=True) for _ in range(RUNS)])
    report("each layer one stream", *ours)
    print(f"The xarray script, with equal composites and period map: {spread(theirs)} s a ", end="")
    print(f"day, {spread(theirs / ours[0])}x canewatch's; {spread(peak, 0)} MB")
    report("in strips", *np.transpose([afresh(in_strips) for _ in range(RUNS)]))
    small = [afresh(tenth)[0] for _ in range(RUNS)]
    print(f"Ten times the area takes {spread(ours[0] / small, 1)}x as long")


def tile(cache: Path, work: Path) -> None:
    granules = GranuleSet(cache, Tile(), [*BACKLOG, *EARLY, *BETWEEN, *LATE])
    station = BenchStation(work / "tile", granules.tile.grid, granules.mask)
    days = station.deliver(granules, BACKLOG)
    station.run_once()
    daily = station.megabytes("scenes", "cube.zarr/daily") / days
    period = station.megabytes("cube.zarr/composites", "products/composites") / 2
    print(f"Stored: {daily:.0f} MB a day, {period:.0f} MB a period")
    live("Early in the season", station, granules, EARLY)
    mid_season(station, granules)
    live("Late in the season", station, granules, LATE)
    station.deliver_as(granules, LATE[-1], BACKLOG[0] - 1)
    print(f"A scene from before all the others: {station.run_once().seconds:.0f} s")


def page_seconds(station: BenchStation, pages: Iterable[str]) -> None:
    file = station.folder / "station.toml"
    file.write_text(file.read_text() + "\n[http]\nport = 0\n")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with station.daemon() as process:
        while not (
            url := re.search(r"http://[\d.:]+", (station.folder / "output.log").read_text())
        ):
            time.sleep(1)
        time.sleep(10)
        for page in pages:
            seconds = timeit.repeat(
                lambda page=page: opener.open(f"{url[0]}/{page}").read(), number=1
            )
            print(f"  /{page}: {spread(seconds)} s")
        print(f"  serving them: {peak_megabytes(process.pid):.0f} MB")


def fields(cache: Path, work: Path) -> None:
    granules = GranuleSet(cache, Tile(), [*BACKLOG, *EARLY, *BETWEEN, *LATE])
    if not (path := granules.folder / "fields.geojson").exists():
        granules.tile.write_fields(path, 50_000)
    for name, settings in (("Without fields", ""), ("With 50,000 fields", f'fields = "{path}"')):
        print(name)
        station = BenchStation(work / name, granules.tile.grid, granules.mask, settings)
        station.deliver(granules, [*BACKLOG, *EARLY])
        station.run_once()
        mid_season(station, granules)
        live("Late in the season", station, granules, LATE)
        if settings:
            for options in ([], ["--totals"], ["--json"]):
                seconds = (station.command("fields", *options).seconds for _ in range(5))
                print(f"  canewatch fields {' '.join(options)}: {spread(seconds)} s")
        shutil.rmtree(station.folder)


def pages(cache: Path, work: Path) -> None:
    granules = GranuleSet(cache, Tile(), EARLY)
    if not (path := granules.folder / "fields.geojson").exists():
        granules.tile.write_fields(path, 50_000)
    station = BenchStation(work / "pages", granules.tile.grid, granules.mask, f'fields = "{path}"')
    station.deliver(granules, EARLY)
    station.run_once()
    print("With 50,000 fields")
    page_seconds(station, PAGES)


def zones(cache: Path, work: Path) -> None:
    granules, path = GranuleSet(cache, Tile(), EARLY), SAMPLES / "sao-paulo/municipalities.geojson"
    for name, settings in (("Without zones", ""), ("With municipalities", f'zones = "{path}"')):
        station = BenchStation(work / name, granules.tile.grid, granules.mask, settings)
        station.deliver(granules, EARLY[:3])
        station.run_once()
        live(name, station, granules, EARLY[3:])
        if settings:
            page_seconds(station, ["region", "region.xlsx"])


def two_tiles(cache: Path, work: Path) -> None:
    north, south = (GranuleSet(cache, Tile(v=v), range(111, 115)) for v in (10, 11))
    grids = {"both whole": replace(north.tile.grid, height=9600), "São Paulo in degrees": SAO_PAULO}
    for name, grid in grids.items():
        station = BenchStation(work / name, grid, None)
        for granules in (north, south):
            station.deliver(granules, granules.days)
        print(f"Two tiles without a mask, {name}: {station.run_once().megabytes:.0f} MB; ", end="")
        days = station.live_days(GranuleSet(cache, south.tile, range(115, 119)), range(115, 119))
        print(f"day by day {days[-1].megabytes:.0f} MB")


def on_cluster(granules: GranuleSet, work: Path, address: str, worker: int) -> list[float]:
    """A day's decoding; then, as ratios to it, wall time and the command's and worker's CPU."""
    with tempfile.TemporaryDirectory(dir=work) as folder:
        station = BenchStation(Path(folder), granules.tile.grid, granules.mask)
        days, before = station.deliver(granules, BACKLOG), cpu_seconds(worker)
        cost = station.run_once("--scheduler", address)
    spent = cost.seconds, cost.cpu_seconds, cpu_seconds(worker) - before
    decoding = decoding_seconds(granules, BACKLOG)
    return [decoding, *(each / days / decoding for each in spent)]


@reporting_steal()
def cluster(cache: Path, work: Path) -> None:
    granules, note = GranuleSet(cache, Tile(), BACKLOG), work / "scheduler.json"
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
            runs = [on_cluster(granules, work, address, worker) for _ in range(RUNS)]
            decoding, wall, command, its_own = map(spread, zip(*runs, strict=True))
            print(f"Backlog on {count} of Dask's workers: a day takes {wall}x ", end="")
            print(f"the decoding of {decoding} s; in CPU time the command {command}x ", end="")
            print(f"and the newest worker {its_own}x; ", end="")
            print(f"that worker's peak {peak_megabytes(worker):.0f} MB")
