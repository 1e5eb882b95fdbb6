"""The soak's station: simulated AVHRR and Sentinel-2 over cane, and the mishaps of delivery."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from canewatch.config.template import toml_grid
from canewatch.demo.season import write_fields
from canewatch.land.polygons import affine
from canewatch.processors.grid import Grid

ARCHIVE_SCENES, ARCHIVE_DAYS = 3769, 2922
STREAM, MILL = "cane", "mill"
MILL_TABLE = f"[streams.{MILL}]"
KEEP_DAYS = 850  # so that a scene which is a year late still finds its season open
# From here, the first and the last tenth of eight years hold as much of the harvest season.
FIRST_DAY = date(2016, 2, 15)
_FIELDS = np.arange(12).reshape(3, 4).repeat(4, axis=0).repeat(4, axis=1)
_CROP = _FIELDS < 10
_GRID = Grid("EPSG:4326", -48.7, -20.9, 0.01, -0.01, *_FIELDS.shape)
# The mill has the same ten fields, each of 6 ha, under Sentinel-2's pixels.
_FINE, _REVISIT_DAYS = 6, 5
_FINE_GRID = Grid("EPSG:32722", 760_020, 7_680_000, 10, -10, *(_FINE * n for n in _FIELDS.shape))
_FINE_BANDS = "B4", "B8", "B2", "B11", "B12", "SCL"
_STRAW, _CANE = (1900, 3100, 900, 4700, 3200), (500, 3600, 300, 1800, 800)
_STATION = f"""
inbox = "inbox"
data = "data"
settle_seconds = 0
export_seconds = 0.2
workers = 1

[alerts]
webhook_url = {{ env = "SOAK_WEBHOOK" }}
webhook_key = {{ env = "SOAK_WEBHOOK" }}
backfill_days = 99999
retry_seconds = 0.2

[streams.{STREAM}]
sensor = "avhrr"
platforms = ["metopb"]
grid = "cane.tif"
mask = "cane.tif"
zones = "zones.geojson"
keep_days = {KEEP_DAYS}
period = "dekad"
block_size = 8
"""
_SOURCE = f"""
[[streams.{STREAM}.sources]]
pattern = "{{platform}}_{{time:%Y%m%d_%H%M}}.tif"
bands = {{ red = 1, nir = 2, view_zenith = 3, solar_zenith = 4, cloud = 5 }}
"""
_MILL = f"""
{MILL_TABLE}
sensor = "sentinel2"
grid = {toml_grid(_FINE_GRID.coarsened(12))}
fields = "fields.geojson"
keep_days = {KEEP_DAYS}
block_size = 4
"""
_SHARES = {
    "late": 0.04,
    "a year late": 0.003,
    "repeated": 0.02,
    "copied": 0.01,
    "replaced": 0.01,
    "damaged, then whole": 0.015,
    "damaged for good": 0.01,
}
# Each year some passes in a row show a standing field as bare, so that alerts are retracted.
_FALSE_CUT_DAYS = range(108, 126)

Batch = dict[str, bytes]  # by name in the inbox


@dataclass(frozen=True)
class Deliveries:
    batches: list[Batch]
    scenes: int
    mishaps: Counter[str]


def _geotiff(bands: NDArray[Any], grid: Grid = _GRID, names: tuple[str, ...] = ()) -> bytes:
    count, height, width = bands.shape
    profile = {"crs": grid.crs, "transform": affine(grid), "compress": "deflate"}
    with MemoryFile() as memory:
        with memory.open("GTiff", width, height, count, dtype=bands.dtype, **profile) as file:
            file.write(bands)
            file.descriptions = names or file.descriptions
        return memory.read()


def _zones() -> str:
    """Three strips across the fields and the blocks, which leave some crop outside."""

    def strip(number: int) -> dict[str, Any]:
        west, east = -48.7 + 0.05 * number, -48.65 + 0.05 * number
        ring = [(west, -20.9), (east, -20.9), (east, -21.02), (west, -21.02), (west, -20.9)]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"id": f"z{number}"}, "geometry": geometry}

    return json.dumps({"type": "FeatureCollection", "features": [*map(strip, range(3))]})


def lay_out(folder: Path, settings: str = "") -> Path:
    """`settings` are more keys and tables for each stream."""
    (folder / "inbox" / "copies").mkdir(parents=True)
    (folder / "cane.tif").write_bytes(_geotiff(_CROP[None].astype(np.uint8)))
    (folder / "zones.geojson").write_text(_zones())
    names = {number: {"id": number} for number in range(1, 11)}
    numbers = ((_FIELDS + 1) * _CROP).astype(np.int32)
    write_fields(folder / "fields.geojson", numbers, _FINE_GRID, names)
    mill = _MILL + settings.replace(STREAM, MILL)
    (folder / "station.toml").write_text(_STATION + settings + _SOURCE + mill)
    return folder


def deliver(folder: Path, batch: Batch) -> None:
    for name, content in batch.items():
        (folder / "incoming").write_bytes(content)
        (folder / "incoming").replace(folder / "inbox" / name)


def cut_days(year: int) -> NDArray[np.int64]:
    """For each pixel, the day of the year on which its field is cut."""
    return np.random.default_rng(year).permutation(np.arange(110, 310, 20))[_FIELDS % 10]


def _ndvi(day: date, *, false_cut: bool) -> NDArray[np.float64]:
    number, now, before = day.timetuple().tm_yday, cut_days(day.year), cut_days(day.year - 1)
    age = np.where(number >= now, number - now, number + 365 - before)
    ndvi = np.clip(0.22 + 0.004 * (age - 20), 0.22, 0.75)
    if false_cut:
        ndvi[now == now.max()] = 0.22
    return np.where(_CROP, ndvi, 0.8)


def _pass(ndvi: NDArray[np.float64], random: np.random.Generator) -> bytes:
    ndvi = ndvi + random.normal(0, 0.015, ndvi.shape)
    cloud = np.kron(random.random((4, 4)) < 0.3, np.ones((3, 4), np.bool_))
    red, nir = (np.where(cloud, 5000, 1900 * (1 + sign * ndvi)) for sign in (-1, 1))
    layers = np.broadcast_arrays(red, nir, random.integers(4000), 3500, cloud)
    return _geotiff(np.array(layers).astype(np.int16))


def _fine_pass(ndvi: NDArray[np.float64], random: np.random.Generator) -> bytes:
    cover = (ndvi - 0.22) / (0.75 - 0.22)
    bands = [straw + cover * (cane - straw) for straw, cane in zip(_STRAW, _CANE, strict=True)]
    cloud = np.kron(random.random((4, 4)) < 0.3, np.ones((3, 4), np.bool_))
    bands = np.where(cloud, 5000, bands + random.normal(0, 40, np.shape(bands)))
    layers = np.array([*bands, np.where(cloud, 9, 4)], np.uint16)
    return _geotiff(layers.repeat(_FINE, 1).repeat(_FINE, 2), _FINE_GRID, _FINE_BANDS)


def _passes(scenes: int) -> list[tuple[date, str]]:
    """Returns the day and the name of so many AVHRR passes, and of Sentinel-2's among them."""
    days = [FIRST_DAY + timedelta(n * ARCHIVE_DAYS // ARCHIVE_SCENES) for n in range(scenes)]
    daily = [(d, f"metopb_{d:%Y%m%d}_{('1105', '1245')[n % 2]}.tif") for n, d in enumerate(days)]
    fine = [(day, f"S2_{day:%Y%m%d}_v5.tif") for day in sorted({*days})[::_REVISIT_DAYS]]
    return sorted(daily + fine)


def _damaged(content: bytes, random: np.random.Generator) -> bytes:
    return (b"", content[: len(content) // 2], random.bytes(len(content)))[random.integers(3)]


def deliveries(scenes: int, batch_count: int, seed: int) -> Deliveries:
    """In the end, every scene is in the inbox whole and correct."""
    random, mishaps = np.random.default_rng(seed), Counter[str]()
    batches: list[Batch] = [{} for _ in range(batch_count)]
    fortnight = max(batch_count // 200, 1)  # in batches
    scenes = len(passes := _passes(scenes))
    fates = [fate for fate, share in _SHARES.items() for _ in range(round(share * scenes))]
    fates += ["on time"] * (scenes - len(fates))
    for index, fate in enumerate(random.permutation(fates).tolist()):
        day, name = passes[index]
        make = _fine_pass if name.startswith("S2") else _pass
        content = make(_ndvi(day, false_cut=False), random)
        due = index * batch_count // scenes
        delay = batch_count // 8 if fate == "a year late" else fortnight * random.integers(1, 5)
        now, later = batches[due], batches[min(due + delay, batch_count - 1)]
        if day.timetuple().tm_yday in _FALSE_CUT_DAYS:
            fate, later = "replaced", batches[min(due + 4 * fortnight, batch_count - 1)]
        if now is later:
            fate = "on time"
        match fate:
            case "late" | "a year late":
                later[name] = content
            case "repeated":
                now[name] = later[name] = content
            case "copied":
                now[name] = later[f"copies/{name}"] = content
            case "replaced":
                now[name], later[name] = make(_ndvi(day, false_cut=True), random), content
            case "damaged, then whole":
                now[name], later[name] = _damaged(content, random), content
            case "damaged for good":
                now[name] = content
                now[name.replace("5.tif", "9.tif")] = _damaged(content, random)
            case _:
                now[name] = content
        mishaps[fate] += 1
    return Deliveries(batches, scenes, mishaps)
