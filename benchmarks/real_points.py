"""Real MOD13Q1 at labelled points of Mato Grosso, without cloud flags.

The labels are their authors': INPE, Embrapa and partners in one set, V. Maus and others in the
other. They say what grew, and not when it was cut.
"""

import csv
from collections import defaultdict
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import rasterio
from trials import Trial, apart, point_labels

from canewatch.config.grids import grid_of_raster
from canewatch.demo.simulation.landscape import NEVER
from canewatch.processors.layers import INDEX_SCALE, NODATA
from canewatch.processors.periods import day_of

EMBRAPA, MAUS = "classes.csv", "samples.csv"
PASTURE, CERRADO, FOREST, CROPS = "Pasture", "Cerrado", "Forest", "Crops"
GROUPS = {EMBRAPA: (CROPS, PASTURE, CERRADO, FOREST), MAUS: (CROPS, FOREST)}
_SEASONS = {PASTURE: (97, 240), CERRADO: (97, 240), FOREST: (1, 240), CROPS: (1, 240)}
_BANDS = ("red", "nir", "blue", "mir")
_STEP = 3
Point = tuple[str, dict[date, list[float]]]  # its label, and its bands in each composite


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


@cache
def _embrapa(folder: Path) -> list[Point]:
    points = defaultdict(dict)
    for row in _rows(folder / EMBRAPA):
        bands = [float(row[band]) for band in _BANDS]
        points[row["label"], row["point"]][date.fromisoformat(row["date"])] = bands
    return [(label, series) for (label, _), series in points.items()]


@cache
def _maus(folder: Path) -> list[Point]:
    stacks = []
    for band in _BANDS:
        with rasterio.open(folder / f"{band}.tif") as dataset:
            stacks.append(dataset.read(masked=True).filled(np.nan))
    dates = [date.fromisoformat(text) for text in (folder / "timeline").read_text().split()]
    grid, values, points = grid_of_raster(folder / "red.tif"), np.stack(stacks, axis=-1), []
    for point in _rows(folder / MAUS):
        row, col = grid.cell_at(float(point["longitude"]), float(point["latitude"]))
        series = zip(dates, values[:, row, col].tolist(), strict=True)
        year = {day: bands for day, bands in series if point["from"] <= str(day) < point["to"]}
        points.append((point["label"], year))
    return points


def _by_day_of_year(series: dict[date, list[float]]) -> dict[int, list[float]]:
    """Numbers the days. Those of the year before count back from 0, as if it had 366 days."""
    year = max(series).year
    return {
        day.toordinal() - day_of(day.year, 0) - 366 * (day.year < year): bands
        for day, bands in series.items()
    }


def points(samples: Path, source: str, group: str, bands: str) -> Trial:
    """Returns all years as one season. Every other point is for tuning."""
    chosen = [
        _by_day_of_year(series)
        for label, series in (_embrapa if source == EMBRAPA else _maus)(samples / "mato-grosso")
        if (label if label in _SEASONS else CROPS) == group
    ]
    scenes = {}
    for day in sorted({day for series in chosen for day in series}):
        values = np.transpose([series.get(day, [np.nan] * len(_BANDS)) for series in chosen])
        stored = np.nan_to_num(np.rint(values * INDEX_SCALE), nan=NODATA).astype(np.int16)
        scenes[day] = {name: apart(band, _STEP) for name, band in zip(_BANDS, stored, strict=True)}
    season, numbers = _SEASONS[group], np.arange(len(chosen))
    ends = (np.full(len(chosen), end if group == CROPS else NEVER) for end in season)
    labels, tuning = point_labels(*ends, _STEP), numbers % 2 == 0
    return Trial(scenes, labels.known, labels, season, bands, True, apart(tuning, _STEP))
