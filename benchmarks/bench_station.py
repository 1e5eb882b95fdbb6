"""A station for the speed benchmarks, fed from a cached set of simulated granules."""

import os
import subprocess
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from measure import CANEWATCH, Cost, cpu_seconds, measured, peak_megabytes
from strips import copy_in_strips
from tiles import YEAR, Tile

from canewatch.config.template import toml_grid
from canewatch.daemon.engine.table import PRODUCTS
from canewatch.processors.grid import Grid
from canewatch.store.alert_journal import last_written
from canewatch.store.ledger import Ledger

PROMPT = [name for name, product in PRODUCTS.items() if not product.scheduled]


def _write_days(tile: Tile, folder: Path, days: list[int]) -> dict[int, list[Path]]:
    return {day: tile.write_day(folder, day) for day in days}


def _write_strips(path: Path) -> None:
    if not path.exists():
        copy_in_strips(path.parent.with_name(path.name), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)


class GranuleSet:
    """Granules take far longer to make than to read, so they are kept between runs."""

    def __init__(self, root: Path, tile: Tile, days: Iterable[int]) -> None:
        self.tile, days = tile, list(days)
        self.folder = root / "h{}v{}-{}x{}".format(tile.h, tile.v, *tile.patches)
        self.folder.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(2) as processes:
            halves = processes.map(partial(_write_days, tile, self.folder), (days[::2], days[1::2]))
            self.days = {day: paths for half in halves for day, paths in half.items() if paths}
        self.mask = self.folder / "cane.tif"
        if not self.mask.exists():
            tile.write_mask(self.mask)

    def in_strips(self) -> "GranuleSet":
        """The same granules, each layer deflated in strips and not as one stream."""
        other = copy(self)
        other.folder = self.folder / "strips"
        other.folder.mkdir(exist_ok=True)
        other.days = {
            day: [other.folder / p.name for p in paths] for day, paths in self.days.items()
        }
        with ProcessPoolExecutor(2) as processes:
            list(processes.map(_write_strips, chain.from_iterable(other.days.values())))
        return other


@dataclass(frozen=True)
class LiveDay:
    to_alerts: float
    to_composites: float
    cpu_seconds: float  # until every export is made
    megabytes: float


class BenchStation:
    def __init__(self, folder: Path, grid: Grid, mask: Path | None, settings: str = "") -> None:
        self.folder, self.inbox, self.data = folder, folder / "inbox", folder / "data"
        self.inbox.mkdir(parents=True)
        self.files = 0
        stream = f'sensor = "modis"\ngrid = {toml_grid(grid)}\n' + (f'mask = "{mask}"' * bool(mask))
        top = 'inbox = "inbox"\ndata = "data"\nsettle_seconds = 0\n'
        (folder / "station.toml").write_text(f"{top}[streams.cane]\n{stream}\n{settings}")

    def deliver(self, granules: GranuleSet, days: Iterable[int], year: int = YEAR) -> int:
        """Gives the number of days that had a scene."""
        found = [day for day in days if day in granules.days]
        for day in found:
            self.deliver_as(granules, day, day, year)
        return len(found)

    def deliver_as(self, granules: GranuleSet, source_day: int, day: int, year: int = YEAR) -> None:
        for path in granules.days[source_day]:
            name = path.name.replace(f".A{YEAR}{source_day:03}", f".A{year}{day:03}")
            os.link(path, self.inbox / name)
            self.files += 1

    def command(self, *arguments: str) -> Cost:
        return measured([*CANEWATCH, *arguments], self.folder)

    def run_once(self, *options: str) -> Cost:
        return self.command("run", "--once", *options)

    @contextmanager
    def daemon(self) -> Iterator[subprocess.Popen[bytes]]:
        with (self.folder / "output.log").open("a") as log:
            process = subprocess.Popen([*CANEWATCH, "run"], cwd=self.folder, stderr=log)
        try:
            yield process
        finally:
            process.terminate()
            process.wait()

    def wait_for(self, products: Iterable[str]) -> None:
        """Until every file is read, these products are current and the alerts are written."""
        deadline = time.monotonic() + 1200
        with Ledger(self.data) as ledger:
            while (
                sum(ledger.files.counts().values()) < self.files
                or any(ledger.products.stale("cane", name, 1) for name in products)
                or last_written(ledger) < ledger.alerts.last_number()
            ):
                if time.monotonic() > deadline:
                    raise SystemExit(f"the daemon is stuck; see {self.folder / 'output.log'}")
                time.sleep(0.01)

    def live_days(self, granules: GranuleSet, days: Iterable[int]) -> list[LiveDay]:
        """Gives each day to a daemon at rest. The first only warms it up, and is left out."""
        found = []
        with self.daemon() as process:
            for day in days:
                started, used = time.perf_counter(), cpu_seconds(process.pid)
                if self.deliver(granules, [day]):
                    self.wait_for(("detection", "alerts"))
                    alerted = time.perf_counter() - started
                    self.wait_for(PROMPT)
                    composed = time.perf_counter() - started
                    self.wait_for(PRODUCTS)
                    used = cpu_seconds(process.pid) - used
                    found.append(LiveDay(alerted, composed, used, peak_megabytes(process.pid)))
        return found[1:]

    def megabytes(self, *folders: str) -> float:
        paths = (path for folder in folders for path in (self.data / "cane" / folder).rglob("*"))
        return sum(path.stat().st_size for path in paths if path.is_file()) / 1e6
