"""Real cane in Tamaulipas, Mexico: Sentinel-2's means of 15 fields, against the author's dates.

Each date's means are painted onto the fields as a scene. The sample has NDVI and moisture,
from which red and the 1.6 µm band follow once NIR is fixed. The odd fields are for tuning.
"""

import csv
import json
import logging
import tempfile
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize
from trials import SAMPLES

from canewatch.config.station import load_station
from canewatch.config.template import toml_grid
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.land.polygons import affine, reproject_shapes
from canewatch.processors.grid import LONLAT, Grid
from canewatch.readers.processes.pool import ReaderPool

FOLDER = SAMPLES / "tamaulipas"
FIRST_LISTED = date(2020, 11, 1)  # earlier cuts are not all listed
_CRS, _METRES, _NIR, _SAME_CUT_DAYS = "EPSG:32614", 30, 0.3, 30
_STATION = """inbox = "inbox"
data = "data"
settle_seconds = 0

[streams.cane]
sensor = "sentinel2"
grid = {grid}
fields = "{fields}"
export_composites = false
export_map = false
"""


class Score(NamedTuple):
    cuts: int
    found: int
    median_days: float
    others: list[tuple[str, str]]  # open alerts that are near no listed or doubtful cut
    retracted: int


def _rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / name).open() as file:
        return list(csv.DictReader(file))


def _fields() -> tuple[Grid, np.ndarray]:
    features = json.loads((FOLDER / "fields.geojson").read_text())["features"]
    outlines = [shapely.geometry.shape(each["geometry"]) for each in features]
    outlines = reproject_shapes(np.array(outlines), LONLAT, _CRS)
    bounds = (shapely.total_bounds(outlines) / 240 + [-2, -2, 2, 2]).round() * 240
    grid = Grid.from_bounds(_CRS, tuple(bounds.tolist()), _METRES)
    numbers = (each["properties"]["field"] for each in features)
    return grid, rasterize(zip(outlines, numbers, strict=True), grid.shape, transform=affine(grid))


def _write_scene(
    path: Path, grid: Grid, field_id: np.ndarray, rows: list[dict], bands: bool
) -> None:
    ndvi, moisture = np.full((2, field_id.max() + 1), np.nan, np.float32)
    for row in rows:
        ndvi[int(row["field"])], moisture[int(row["field"])] = row["ndvi"], row["ndmi"] or "nan"
    layers = {"ndvi": ndvi}
    if bands:
        red, swir = (_NIR * (1 - index) / (1 + index) for index in (ndvi, moisture))
        layers = {"red": red, "nir": _NIR + 0 * ndvi, "swir": swir}
    profile = {"crs": grid.crs, "transform": affine(grid), "dtype": "float32", "compress": "lzw"}
    with rasterio.open(path, "w", "GTiff", grid.width, grid.height, len(layers), **profile) as file:
        file.write(np.array([values[field_id] for values in layers.values()]))
        file.descriptions = tuple(layers)


def alerts(readers: ReaderPool, *, bands: bool, pass_by_pass: bool) -> list[dict]:
    grid, field_id = _fields()
    by_date = defaultdict(list)
    for row in _rows("series.csv"):
        by_date[row["date"]].append(row)
    with tempfile.TemporaryDirectory() as name:
        (inbox := Path(name, "inbox")).mkdir()
        text = _STATION.format(grid=toml_grid(grid.coarsened(8)), fields=FOLDER / "fields.geojson")
        (station := Path(name, "station.toml")).write_text(text)
        with open_pipeline(load_station(station), readers, "benchmark") as pipeline:
            for day, rows in sorted(by_date.items()):
                _write_scene(inbox / f"S2_{day}.tif", grid, field_id, rows, bands)
                if pass_by_pass or day == max(by_date):
                    pipeline.read_everything()
                    pipeline.engine.update(scheduled=False)
            return list(pipeline.ledger.alerts.lines())


def score(lines: list[dict], fields: range = range(1, 17)) -> Score:
    def apart(line: dict, event: dict) -> float:
        days = date.fromisoformat(line["harvest_date"]) - date.fromisoformat(event["date"])
        return abs(days.days) if line["field"] == event["field"] else np.inf

    lines = [line for line in lines if line["field"] and int(line["field"]) in fields]
    retracted = {line["retracts"] for line in lines} - {None}
    told = [line for line in lines if line["kind"] == "harvest" and line["id"] not in retracted]
    events = [each for each in _rows("events.csv") if int(each["field"]) in fields]
    cuts = [each for each in events if each["kind"] == "harvest"]
    errors = [min(apart(line, cut) for line in told) for cut in cuts]
    found = [error for error in errors if error <= _SAME_CUT_DAYS]
    others = [
        (line["field"], line["harvest_date"])
        for line in told
        if line["harvest_date"] >= str(FIRST_LISTED)
        and all(apart(line, event) > _SAME_CUT_DAYS for event in events)
    ]
    return Score(len(cuts), len(found), float(np.median(found)), others, len(retracted))


def main() -> None:
    configure_log(level=logging.WARNING)
    with ReaderPool(2) as readers:
        for bands in (True, False):
            lines = alerts(readers, bands=bands, pass_by_pass=True)
            print("With the 1.6 µm band" if bands else "From NDVI alone")
            print(f"  all fields: {score(lines)}\n  held out: {score(lines, range(2, 17, 2))}")


if __name__ == "__main__":
    main()
