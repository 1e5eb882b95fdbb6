"""Reads each crop year's rainfall, from rasters or from gauges, onto a coarse grid for maps."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..config.grids import grid_of_dataset, open_raster
from ..config.stream import Stream
from ..processors.grid import Floats, Grid
from ..processors.resample import lookup
from ..readers.processes.guard import read_table_guarded
from ..tabular.columns import Columns
from ..tabular.tables import Row, read_headed
from ..tabular.values import (
    as_first_of_month,
    date_order,
    decimal_mark,
    monthly_order,
    number_readings,
    parse_date,
)

_NO_VALUE = {"", "na", "n/a", "nan", "null", "-", "-9999"}

_CELLS_ACROSS = 200


def read_gauges(path: Path) -> list[tuple[float, float, date | int, float]]:
    """Returns each row's longitude, latitude, date or crop year, and millimetres."""
    table = read_headed(path, lambda cells: Columns(cells).has_points)
    columns = Columns(table.headers if table else [])
    lon, lat, rain, day, month, year = map(
        columns.one, ("lon", "lat", "rain", "date", "month", "season")
    )
    if table is None or rain is None or {day, month, year} == {None}:
        raise UserError(f"{path}: needs the columns lon, lat, date (or year) and mm")
    rows = [row for row in table.rows if row.cell(rain).lower() not in _NO_VALUE]

    def dated(row: Row) -> str:
        parts = [row.cell(day)] if day is not None else [row.cell(month), row.cell(year)]
        return as_first_of_month("/".join(filter(None, parts)))

    dates, is_dated = list(map(dated, rows)), {day, month} != {None}
    order = date_order(dates) or monthly_order(dates)
    mark = decimal_mark([row.numeral(column) for row in rows for column in (lon, lat, rain)])
    mark = mark or ("comma" if table.delimiter == ";" else "point")

    def number(text: str, low: float, high: float) -> float:
        value = number_readings(text).get(mark)
        if value is None or not low <= value <= high:
            shown = text[:40] if value is None else f"{value:g}"
            raise ValueError(f'"{shown}" is not a number from {low:g} to {high:g}')
        return value

    readings = {}
    for row, when in zip(rows, dates, strict=True):
        try:
            time = (
                parse_date(when, order) if is_dated else int(number(row.cell(year)[:4], 1900, 2200))
            )
            gauge = number(row.numeral(lon), -180, 360), number(row.numeral(lat), -90, 90), time
            if gauge in readings:
                raise ValueError(f"this gauge already has a value for {time}")
            readings[gauge] = number(row.numeral(rain), 0, 30_000)
        except ValueError as error:
            raise UserError(f"{path}: {row}: {error}") from None
    return [(*gauge, millimetres) for gauge, millimetres in readings.items()]


def read_rainfall(stream: Stream, key: str) -> dict[int, Floats]:
    """Returns millimetres by crop year.

    A year that lacks a month would seem dry, so is left out.
    """
    table = stream.harmonics
    if table is None or not (table.rain_rasters or table.rain_gauges):
        return {}
    grid = stream.grid.coarsened(math.ceil(max(stream.grid.shape) / _CELLS_ACROSS))
    if table.rain_gauges:
        gauges = read_table_guarded(table.rain_gauges, read_gauges, table.rain_gauges)
        return dict(_from_gauges(table.rain_gauges, gauges, table.first_month, grid))
    found = {}
    for year in range(stream.first_year - 1, 2100):
        paths = _rasters_of(str(table.rain_rasters), year, table.first_month)
        if all(path.is_file() for path in paths):
            found[year] = np.sum([_on_grid(path, grid, key) for path in paths], axis=0)
    if not found:
        raise UserError(f"{key}.rain_rasters: no whole crop year fits {table.rain_rasters}")
    return found


def _rasters_of(pattern: str, year: int, first_month: int) -> list[Path]:
    months = range(first_month - 1, first_month + 11) if "{month}" in pattern else [0]
    return [
        Path(pattern.replace("{year}", str(year + n // 12)).replace("{month}", f"{n % 12 + 1:02}"))
        for n in months
    ]


def _on_grid(path: Path, grid: Grid, key: str) -> Floats:
    try:
        with open_raster(path) as dataset:
            if dataset.count > 1:
                raise ValueError(f"has {dataset.count} bands; save each month or year by itself")
            if (found := lookup(grid_of_dataset(dataset), grid)) is None:
                raise ValueError("does not overlap the grid")
            values = dataset.read(1, window=found.window.ranges, masked=True).astype(np.float64)
            values = values.filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
    except (OSError, ValueError) as error:
        raise UserError(f"{key}.rain_rasters: {path}: {error}") from None
    return found.apply(np.where(values >= 0, values, np.nan), np.nan)


def _from_gauges(
    path: Path, rows: list[Any], first_month: int, grid: Grid
) -> Iterator[tuple[int, Floats]]:
    from ..processors.harmonics.rain import inverse_distance

    totals, months = defaultdict(float), defaultdict(set)
    for lon, lat, when, millimetres in rows:
        is_date = isinstance(when, date)
        gauge = (when.year - (when.month < first_month) if is_date else when, lon, lat)
        totals[gauge] += millimetres
        months[gauge].update([when.month] if is_date else range(1, 13))
    whole = sorted(gauge for gauge in totals if len(months[gauge]) == 12)
    if not whole:
        raise UserError(f"{path}: no gauge has a value in each month of a crop year")
    lon, lat = grid.lonlat(*np.indices(grid.shape, np.float64))
    for year in dict.fromkeys(gauge[0] for gauge in whole):
        gauges = [(*gauge[1:], totals[gauge]) for gauge in whole if gauge[0] == year]
        yield year, inverse_distance(np.array(gauges), lon, lat)
