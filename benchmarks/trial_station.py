"""Gives a trial's scenes to the daemon as files, and reads its results."""

import io
import tempfile
from collections.abc import Iterable
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from scores import period_calls
from trials import ALL_BANDS, COMPOSITE_DAYS, Trial

from canewatch.cli import main
from canewatch.daemon.products.harvest.periods import season_map_path
from canewatch.demo.granules import deliver_overpass
from canewatch.demo.season import season_grid
from canewatch.demo.simulation import Overpass
from canewatch.processors.grid import Blocks, Grid
from canewatch.processors.harvest.detector import Calls
from canewatch.processors.layers import NODATA, UNUSABLE, Booleans
from canewatch.processors.periods import day_of
from canewatch.store.exports.geotiff import Style, write_cog
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Claims
from canewatch.store.variables import CALL_VARIABLES, PERIOD, Variable

YEAR = 2017  # any would do that follows a leap year, as the composites' days assume
_STATION = """inbox = "inbox"
data = "data"
settle_seconds = 0
workers = 1

[streams.cane]
sensor = "modis"
platforms = {3}
grid = "mask.tif"
mask = "mask.tif"
block_size = 2400
export_composites = false
export_map = false
harvest = {{ first_day = {0}, last_day = {1} }}
sources = [{{ pattern = "{{time:%Y%m%d}}.tif", composite = {2} }}]
"""


@dataclass(frozen=True)
class Outcome:
    detector: Calls
    period_map: Calls
    alerted: Booleans


def _write_raster(path: Path, grid: Grid, layers: dict[str, NDArray]) -> None:
    style, values = Style(list(layers), "int16", NODATA), np.array([*layers.values()], np.int16)
    write_cog(path, Blocks(grid, max(grid.shape)), style, lambda _: values)


def grid_of(trial: Trial) -> Grid:
    (height, width), times = trial.mask.shape, trial.cell_pixels
    fine = season_grid((times * height, times * width))
    return replace(fine, dx=times * fine.dx, dy=times * fine.dy, height=height, width=width)


def write_station(folder: Path, trial: Trial, more_platforms: Iterable[str] = ()) -> None:
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    _write_raster(folder / "mask.tif", grid_of(trial), {"crop": trial.mask})
    text = _STATION.format(
        *trial.season, str(trial.are_composites).lower(), [*trial.fleet, *more_platforms]
    )
    (folder / "station.toml").write_text(text)


def deliver(inbox: Path, trial: Trial, number: int) -> None:
    """Writes an overpass with all of its bands as granules, and anything else as a GeoTIFF."""
    grid, day = grid_of(trial), date.fromordinal(day_of(YEAR, number))
    for platform, scenes in trial.fleet.items():
        if isinstance(scene := scenes.get(number), Overpass) and trial.bands == ALL_BANDS:
            list(deliver_overpass(inbox, scene, platform, day, grid))
        elif scene:
            layers = trial.layers(number, platform)
            if "sky" in layers:
                layers["cloud"] = layers.pop("sky") & UNUSABLE
            _write_raster(inbox / f"{day:%Y%m%d}.tif", grid, layers)


def outcome(folder: Path, trial: Trial) -> Outcome:
    def read(variable: Variable) -> NDArray[np.int16]:
        path = folder / "data" / "cane" / season_map_path(YEAR, variable)
        with rasterio.open(path) as dataset:
            return dataset.read(1, masked=True).filled(0).astype(np.int16)

    with Ledger(folder / "data") as ledger:
        claims = Claims(ledger.alerts.claims("cane", YEAR, 0), trial.mask.shape)
    first_day = trial.season[0] - (trial.season[0] - 1) % COMPOSITE_DAYS
    calls = Calls._make(map(read, CALL_VARIABLES))
    return Outcome(calls, period_calls(read(PERIOD), first_day), claims.alert > 0)


def through_daemon(trial: Trial) -> Outcome:
    with tempfile.TemporaryDirectory() as name:
        write_station(folder := Path(name), trial)
        for number in trial.days:
            deliver(folder / "inbox", trial, number)
        # In this process, so that each trial need not load the libraries and kernels again.
        with redirect_stderr(log := io.StringIO()):
            try:
                main(["run", "--once", "-c", str(folder / "station.toml")])
            except SystemExit as ending:
                if ending.code:
                    raise SystemExit(log.getvalue()) from None
        return outcome(folder, trial)
