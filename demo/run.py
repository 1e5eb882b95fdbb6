"""Starts the daemon, feeds it, and shows what comes of it."""

import csv
import shlex
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ..config.errors import UserError
from ..daemon.alerts.digest import describe
from ..daemon.alerts.raising import ALERTS
from ..daemon.engine.table import PRODUCTS
from ..daemon.products.harvest.detection import DETECTION
from ..processors.grid import Grid
from ..processors.periods import day_of, iso
from ..store.board import Board
from ..store.ledger import Ledger
from ..store.ledger.files import State
from . import avhrr
from .season import DAYS, YEAR, deliver_day, season_grid, write_land
from .simulation import Simulation

_SHAPE = (48, 48)
_STREAMS = ("cane", "regional")
# Terra ends in the middle of the season, a month after two VIIRS have joined it.
_FLYING = {"terra": range(1, 225), "noaa20": range(195, 367), "noaa21": range(195, 367)}
_FLYING |= {"sentinel2": DAYS}
_NEWS = {195: "NOAA-20 and NOAA-21 join Terra.", 225: "Terra has ended, and VIIRS goes on."}
_DAYS_AT_A_TIME = 8
_ALERTS_SHOWN = 2  # of each batch
_TO_TRY = {"fields --totals": "", "status": "", "run": "   # and open http://127.0.0.1:8750/fields"}
_MARK = "# Written by `canewatch demo`. Every scene here is simulated."
_STATION = f"""{_MARK}
inbox = "inbox"
data = "data"
settle_seconds = 0

[streams.cane]
title = "Simulated cane"
sensor = "modis"
platforms = ["terra", "noaa20", "noaa21", "sentinel2"]
grid = "cane.tif"
mask = "cane.tif"
fields = "fields.geojson"
"""


def run_demo(folder: Path, seed: int) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)
    _make_room(folder)
    simulation, grid = Simulation(seed, _SHAPE, field_ha=None), season_grid(_SHAPE)
    write_land(folder, simulation, grid)
    median = statistics.median(field.area_ha for field in simulation.fields)
    console.print(
        f"Feeding the daemon a simulated season of {len(simulation.fields)} fields, "
        f"with a median of {median:.0f} ha, as Terra and Sentinel-2 see it."
    )
    with _daemon(folder) as daemon, Progress(console=console, transient=True) as progress:
        last_year = Simulation(seed + 1, _SHAPE)
        delivered, announced = avhrr.deliver_last_year(folder / "inbox", last_year, grid), 0
        for number in progress.track(DAYS, description=f"Simulated days of {YEAR}"):
            if number in _NEWS:
                console.print(f"Simulated {iso(day_of(YEAR, number))}: {_NEWS[number]}")
            for platform in (name for name, days in _FLYING.items() if number in days):
                files = deliver_day(folder / "inbox", simulation, grid, number, platform)
                delivered += len(list(files))
            delivered += avhrr.deliver_pass(folder / "inbox", simulation, grid, number)
            if number % _DAYS_AT_A_TIME == 0:
                _wait(folder, daemon, delivered, for_exports=False)
                announced = _announce(console, folder, announced)
        _wait(folder, daemon, delivered, for_exports=True)
        _announce(console, folder, announced)
    with (folder / "station.toml").open("a") as file:
        file.write("\n[http]\n")  # only now, so that a port in use cannot stop the demo
    _report(console, folder, simulation, grid)


def _make_room(folder: Path) -> None:
    """Prepares the folder. It replaces an earlier demo, and refuses anything else."""
    from ..store.locks import owner

    station = folder / "station.toml"
    if station.is_file() and station.read_bytes().startswith(_MARK.encode()):
        if running := owner(folder / "data"):
            raise UserError(f"{folder} is in use by {running}; stop that first")
        for name in ("inbox", "data"):
            shutil.rmtree(folder / name, ignore_errors=True)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(f"{folder} is not empty; name a new folder for the demo")
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    station.write_text(_STATION + avhrr.STREAM)


@contextmanager
def _daemon(folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", "canewatch.daemon", "run"]
    with (folder / "daemon.log").open("w") as log:
        daemon = subprocess.Popen(command, cwd=folder, stderr=log)
    try:
        yield daemon
    finally:
        daemon.terminate()
        daemon.wait()


def _wait(folder: Path, daemon: subprocess.Popen[bytes], files: int, *, for_exports: bool) -> None:
    while daemon.poll() is None:
        with Ledger(folder / "data") as ledger:
            counts = ledger.files.counts()
            read = sum(counts.values()) - counts[State.WAITING] >= files
            awaited = PRODUCTS if for_exports else (DETECTION.name, ALERTS.name)
            tasks = (ledger.products.stale(s, name, 1) for s in _STREAMS for name in awaited)
            if read and not any(tasks):
                return
        time.sleep(0.05)
    raise UserError(f"the daemon stopped; see {folder / 'daemon.log'}")


def _announce(console: Console, folder: Path, announced: int) -> int:
    """Shows the alerts after this number, and returns the number of the last."""
    with Ledger(folder / "data") as ledger:
        alerts = ledger.alerts.after(announced)
    for alert in alerts[:_ALERTS_SHOWN]:
        console.print(f"Alert  {describe(alert.line)}")
    if len(alerts) > _ALERTS_SHOWN:
        console.print(f"       and {len(alerts) - _ALERTS_SHOWN} more")
    return announced + len(alerts)


def _report_alerts(console: Console, folder: Path) -> None:
    with Ledger(folder / "data") as ledger:
        lines = list(ledger.alerts.lines())
    raised, retracted = (
        [line["area_ha"] for line in lines if line["kind"] == kind]
        for kind in ("harvest", "retraction")
    )
    console.print(
        f"Simulated alerts: {len(raised)} for {sum(raised):,.0f} ha, "
        f"of which {len(retracted)} for {sum(retracted):,.0f} ha were retracted."
    )


def _report(console: Console, folder: Path, simulation: Simulation, grid: Grid) -> None:
    season = folder / "data" / "cane" / "products" / "harvest" / str(YEAR)
    with (season / "area.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["zone"] == "all"]
    truth = (simulation.truth.cut_share * grid.hectares())[simulation.mask].sum()
    console.print(f"\nSimulated harvest: {truth:,.0f} ha were cut inside the mask.")
    console.print("The 250 m maps miss the cuts of narrow fields, and found:")
    for method, total in {row["method"]: float(row["cumulative_ha"]) for row in rows}.items():
        console.print(f"  {method:<7}{total:>9,.0f} ha  {total / truth - 1:+.1%}")
    _report_alerts(console, folder)
    if board := Board.load(folder / "data" / "cane", YEAR):
        cut = sum(field.first_cut_day is not None for field in simulation.fields)
        shown = board.totals().fields_cut
        console.print(f"Simulated fields: {cut} of {len(board)} were cut, and {shown} shown so.")
    console.print(f"\nThe fields      {season / 'fields.xlsx'}, .gpkg and .csv")
    console.print(f"The map         {season / 'map.png'}")
    console.print(f"Maps and areas  {season}")
    console.print(f"The alerts      {folder / 'data' / 'alerts.jsonl'}")
    console.print(f"The cube        {folder / 'data' / 'cane' / 'cube.zarr'}")
    console.print(f"AVHRR, filled   {folder / 'data' / 'regional' / 'products' / 'composites'}")
    console.print(f"The log         {folder / 'daemon.log'}")
    command = "canewatch" if shutil.which("canewatch") else sys.argv[0]  # as after `make demo`
    console.print("\nTry:")
    for words, remark in _TO_TRY.items():
        console.print(
            f"  {shlex.join([command, *words.split(), '-c', str(folder / 'station.toml')])}{remark}"
        )
