"""A station in a temporary folder, driven as its users drive it."""

import contextlib
import csv
import io
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass

import pytest
import rasterio
import xarray

from canewatch.cli import main
from canewatch.config.station import load_station
from canewatch.config.template import toml_grid
from canewatch.daemon.pipeline import open_pipeline
from canewatch.store.ledger import Ledger
from support.files import GRID

COMMAND = [sys.executable, "-P", "-m", "canewatch.daemon"]
_QUICK = {"export_seconds": 0.2, "workers": 1}  # unless a test has its own


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def canewatch(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main([str(argument) for argument in arguments])
    return Outcome(stop.value.code, out.getvalue(), err.getvalue())


def eventually(condition, seconds=90):
    """The limit is generous: it only ends a test that has already failed."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


class TrialStation:
    def __init__(self, folder, readers, *, draws=False):
        self.draws = draws  # `map.png`, which is half the work of a small run
        self.folder, self.readers = folder, readers
        self.inbox, self.data = folder / "inbox", folder / "data"
        self.file, self.log = folder / "station.toml", folder / "daemon.log"
        self.products = self.data / "cane" / "products"
        self.inbox.mkdir(parents=True)
        self.configure()

    def configure(self, stream="", *, top="", grid=GRID, sensor="modis", settle=0):
        """`top` and `stream` are TOML, for the station and for its one stream, `cane`."""
        top = "".join(f"{key} = {value}\n" for key, value in _QUICK.items() if key not in top) + top
        self.file.write_text(
            f'inbox = "inbox"\ndata = "data"\nsettle_seconds = {settle}\n{top}\n'
            f'[streams.cane]\nsensor = "{sensor}"\nexport_map = {json.dumps(self.draws)}\n'
            f"grid = {json.dumps(grid) if isinstance(grid, str) else toml_grid(grid)}\n{stream}\n",
            encoding="utf-8",
        )

    def pipeline(self):
        self.readers.resize((station := load_station(self.file)).workers)
        return open_pipeline(station, self.readers, "run")

    def run(self):
        """As `canewatch run --once`, but with reader processes that are already started."""
        with self.pipeline() as pipeline:
            pipeline.run_once()

    def command(self, *arguments):
        return canewatch(*arguments, "-c", self.file)

    @contextlib.contextmanager
    def daemon(self, *arguments, **options):
        with self.log.open("a") as log:
            command = [*COMMAND, "run", "-c", self.file, *arguments]
            process = subprocess.Popen(command, stderr=log, **options)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def status(self):
        return json.loads(self.command("status", "--json").out)

    def caught_up(self, files):
        """Whether a running daemon has this many files on record, and nothing left to compute."""
        with Ledger(self.data) as ledger:
            recorded = sum(ledger.files.counts().values())
            return recorded >= files and not ledger.products.stale_count("cane")

    def cube(self, group):
        return xarray.open_zarr(self.data / "cane" / "cube.zarr", group=group, chunks=None)

    def composite(self, name, first_day):
        return self.cube("composites")[name].sel(time=str(first_day)).to_numpy()

    def map(self, path):
        with rasterio.open(self.products / path) as dataset:
            return dataset.read(masked=True).squeeze()

    def areas(self, season, method, zone="all"):
        with (self.products / f"harvest/{season}/area.csv").open(encoding="utf-8") as file:
            return [r for r in csv.DictReader(file) if (r["method"], r["zone"]) == (method, zone)]

    def stored(self):
        """The bytes of everything that the invariant covers, by path."""
        found, start = {}, len(f"{self.data}/")
        for kind in ("cube.zarr", "fields", "products", "scenes", "sums"):
            for top in self.data.glob(f"*/{kind}"):
                for folder, _, names in os.walk(top):  # pathlib would take four times as long
                    for name in names:
                        with open(f"{folder}/{name}", "rb", buffering=0) as file:  # noqa: PTH123
                            found[f"{folder[start:]}/{name}"] = file.read()
        return dict(sorted(found.items()))
