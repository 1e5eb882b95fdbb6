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
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray
from bench_station import BenchStation, GranuleSet
from measure import cpu_seconds, measured, peak_megabytes, reporting_steal, spread
from tiles import YEAR, Tile
from trials import SAMPLES
from yardstick import BACKLOG, RUNS, backlog, live

EARLY = range(125, 133)
PAGES = "fields", "fields?q=farm&sort=field_name", "field?farm=Simulated+farm+1&id=1", "fields.json"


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
def backlogs(cache: Path, work: Path) -> None:
    def afresh(granules: GranuleSet, *, with_script: bool = False) -> tuple[float, ...]:
        with tempfile.TemporaryDirectory(dir=work) as folder:
            station = BenchStation(Path(folder), granules.tile.grid, granules.mask)
            day, decoding = backlog(station, granules)
            found = day.seconds, decoding, day.megabytes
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
    granules = GranuleSet(cache, Tile(), EARLY)
    station = BenchStation(work / "tile", granules.tile.grid, granules.mask)
    station.deliver(granules, EARLY[:3])
    station.run_once()
    live("Terra alone", station, granules, EARLY[3:])
    daily = station.megabytes("scenes", "cube.zarr/daily") / len(granules.days)
    period = station.megabytes("cube.zarr/composites", "products/composites") / 2
    print(f"Stored: {daily:.0f} MB a day, {period:.0f} MB a period")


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
    granules = GranuleSet(cache, Tile(), EARLY)
    for count in (5_000, 50_000):
        if not (path := granules.folder / f"{count}.geojson").exists():
            granules.tile.write_fields(path, count)
        settings = f'fields = "{path}"'
        station = BenchStation(work / str(count), granules.tile.grid, granules.mask, settings)
        station.deliver(granules, EARLY[:3])
        station.run_once()
        live(f"With {count:,} fields", station, granules, EARLY[3:])
        print(
            f"  canewatch fields: {spread(station.command('fields').seconds for _ in range(3))} s"
        )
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


def on_cluster(granules: GranuleSet, work: Path, address: str, worker: int) -> list[float]:
    """A day's decoding; then, as ratios to it, wall time and the command's and worker's CPU."""
    with tempfile.TemporaryDirectory(dir=work) as folder:
        station = BenchStation(Path(folder), granules.tile.grid, granules.mask)
        before = cpu_seconds(worker)
        day, decoding = backlog(station, granules, "--scheduler", address)
    its_own = (cpu_seconds(worker) - before) / len(granules.days)
    return [decoding, *(each / decoding for each in (day.seconds, day.cpu_seconds, its_own))]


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
