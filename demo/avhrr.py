"""The simulated land as a station's AVHRR receiver would deliver it, at about 1 km."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..processors.grid import Blocks, Grid
from ..processors.layers import NODATA
from ..processors.periods import Calendar, day_of, iso
from ..processors.screening import ndvi
from ..store.exports.geotiff import Style, cog_file
from .season import YEAR
from .simulation import Overpass, Simulation

STREAM = """
[streams.regional]
title = "Simulated AVHRR"
sensor = "avhrr"
platforms = ["metopb"]
grid = { crs = "EPSG:4326", bounds = [-48.71, -21.11, -48.57, -20.92], resolution = 0.01 }
period = "dekad"
alerts = { enabled = false }

[[streams.regional.sources]]
pattern = "{platform}_{time:%Y%m%d_%H%M}.tif"
bands = { red = 1, nir = 2, view_zenith = 3, solar_zenith = 4, cloud = 5 }

[[streams.regional.sources]]
pattern = "last-year.tif"
composite = true
stack = { layer = "ndvi", dates = "last-year.txt" }
"""
_CLOUD_OR_SHADOW = 0b111


def _at_one_km(seen: Overpass) -> NDArray[np.int16]:
    rows, cols = seen.state.shape
    red, nir = (band.reshape(rows, 4, cols, 4).mean(axis=(1, 3)) for band in (seen.red, seen.nir))
    layers = (red, nir, seen.view_zenith, seen.solar_zenith, (seen.state & _CLOUD_OR_SHADOW) > 0)
    return np.where(red < 0, NODATA, layers).astype(np.int16)


def _deliver(path: Path, grid: Grid, names: list[str], values: NDArray[Any]) -> None:
    coarse = Grid(grid.crs, grid.x0, grid.y0, 4 * grid.dx, 4 * grid.dy, *values.shape[1:])
    style, folder = Style(names, "int16", NODATA, tags={"comment": "Simulated"}), path.parents[1]
    cog_file(Blocks(coarse, max(coarse.shape)), style, lambda _: values, folder).replace(path)


def deliver_pass(inbox: Path, simulation: Simulation, grid: Grid, number: int) -> int:
    """Writes a day's pass, if any, and returns how many files. Aqua's orbit serves for Metop's."""
    if (seen := simulation.observe(number, "aqua")) is None:
        return 0
    name = f"metopb_{date.fromordinal(day_of(YEAR, number)):%Y%m%d}_1245.tif"
    bands = ["red", "nir", "view_zenith", "solar_zenith", "cloud"]
    _deliver(inbox / name, grid, bands, _at_one_km(seen))
    return 1


def deliver_last_year(inbox: Path, simulation: Simulation, grid: Grid) -> int:
    """Writes last year's composites, which fill this year's gaps, and returns how many files."""
    calendar, new_year = Calendar("dekad"), day_of(YEAR - 1, 0)
    periods = calendar.periods_over(range(new_year + 1, new_year + 366))
    composites = []
    for period in periods:
        passes = (simulation.observe(day - new_year) for day in calendar.days(period)[::2])
        bands = [_at_one_km(seen) for seen in passes if seen]
        composites.append(np.max([np.where(b[4], NODATA, ndvi(b[0], b[1])) for b in bands], axis=0))
    dates = [iso(calendar.first_day(period)) for period in periods]
    (inbox.parent / "last-year.txt").write_text("\n".join(dates) + "\n")
    _deliver(inbox / "last-year.tif", grid, dates, np.array(composites))
    return 1
