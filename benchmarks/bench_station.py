"""A station for the speed benchmarks, fed from a cached set of simulated granules."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from measure import CANEWATCH, Cost, cpu_seconds, measured, peak_megabytes
from strips import copy_in_strips
from tiles import YEAR, Tile

from canewatch.config.template import toml_grid
from canewatch.daemon.alerts.raising import ALERTS
from canewatch.daemon.engine.table import PRODUCTS
from canewatch.daemon.products.harvest.detection import DETECTION
from canewatch.processors.grid import Grid
from canewatch.store.alert_journal import last_written
from canewatch.store.ledger import Ledger

PROMPT = [name for name, product in PRODUCTS.items() if not product.scheduled]
TO_ALERTS = PROMPT[: PROMPT.index(ALERTS.name) + 1]


def _write_days(tile: Tile, folder: Path, days: list[int]) -> dict[int, list[Path]]:
    return {day: tile.write_day(folder, day) for day in days}


def _write_strips(path: Path) -> None:
    if not path.exists():
        copy_in_strips(path.parent.with_name(path.name), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)


def renamed(paths: Iterable[Path], source_day: int, day: int, year: int = YEAR) -> dict[str, Path]:
    """Returns a day's granules by the names that they would have on another day."""
    return {p.name.replace(f".A{YEAR}{source_day:03}", f".A{year}{day:03}"): p for p in paths}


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
class Delivery:
    to_alerts: float
    to_composites: float
    cpu_seconds: float  # until every export is made
    megabytes: float


class BenchStation:
    def __init__(self, folder: Path, grid: Grid, mask: Path | None, settings: str = "") -> None:
        self.folder, self.inbox, self.data = folder, folder / "inbox", folder / "data"
        self.inbox.mkdir(parents=True, exist_ok=True)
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
        self.link(renamed(granules.days[source_day], source_day, day, year))

    def link(self, files: Mapping[str, Path]) -> None:
        for name, path in files.items():
            with suppress(FileExistsError):
                os.link(path, self.inbox / name)

    def copy(self, folder: Path) -> "BenchStation":
        """Files that are only ever replaced are linked, and those written in place are copied."""

        def copy_file(source: str, target: str) -> None:
            parts = set(Path(source).relative_to(self.folder).parts)
            is_replaced = parts & {"inbox", "scenes", "cube.zarr", "products"}
            (os.link if is_replaced else shutil.copy2)(source, target)

        other = copy(self)
        other.folder, other.inbox, other.data = folder, folder / "inbox", folder / "data"
        shutil.copytree(self.folder, folder, copy_function=copy_file)
        os.sync()
        return other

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
        deadline, files = time.monotonic() + 1200, len([*self.inbox.iterdir()])
        with Ledger(self.data) as ledger:
            while (
                sum(ledger.files.counts().values()) < files
                or any(ledger.products.stale("cane", name, 1) for name in products)
                or last_written(ledger) < ledger.alerts.last_number()
            ):
                if time.monotonic() > deadline:
                    raise SystemExit(f"the daemon is stuck; see {self.folder / 'output.log'}")
                time.sleep(0.01)

    def timed(self, daemon: subprocess.Popen[bytes], files: Mapping[str, Path]) -> Delivery:
        """Gives files to a daemon at rest, and waits until it has made everything."""
        started, used = time.perf_counter(), cpu_seconds(daemon.pid)
        self.link(files)
        # The fields' evidence follows the detector in their blocks, and alerts wait for no others.
        has_fields = "fields =" in (self.folder / "station.toml").read_text()
        self.wait_for([name for name in TO_ALERTS if not (has_fields and name == DETECTION.name)])
        alerted = time.perf_counter() - started
        self.wait_for(PROMPT)
        composed = time.perf_counter() - started
        self.wait_for(PRODUCTS)
        used = cpu_seconds(daemon.pid) - used
        return Delivery(alerted, composed, used, peak_megabytes(daemon.pid))

    def live_days(self, granules: GranuleSet, days: Iterable[int]) -> list[Delivery]:
        """Times each day. The first only warms the daemon up, and is left out."""
        with self.daemon() as process:
            files = (renamed(granules.days[day], day, day) for day in days if day in granules.days)
            return [self.timed(process, each) for each in files][1:]

    def megabytes(self, *folders: str) -> float:
        paths = (path for folder in folders for path in (self.data / "cane" / folder).rglob("*"))
        return sum(path.stat().st_size for path in paths if path.is_file()) / 1e6
