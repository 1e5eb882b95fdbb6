"""The soak's station: simulated AVHRR passes over cane, and the mishaps of their delivery."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

ARCHIVE_SCENES, ARCHIVE_DAYS = 3769, 2922
STREAM = "cane"
KEEP_DAYS = 850  # so that a scene which is a year late still finds its season open
# From here, the first and the last tenth of eight years hold as much of the harvest season.
FIRST_DAY = date(2016, 2, 15)
_FIELDS = np.arange(12).reshape(3, 4).repeat(4, axis=0).repeat(4, axis=1)
_CROP = _FIELDS < 10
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
    mishaps: Counter[str]


def _geotiff(bands: NDArray[Any]) -> bytes:
    count, height, width = bands.shape
    place = {"crs": "EPSG:4326", "transform": Affine(0.01, 0, -48.7, 0, -0.01, -20.9)}
    with MemoryFile() as memory:
        with memory.open("GTiff", width, height, count, dtype=bands.dtype, **place) as file:
            file.write(bands)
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
    """`settings` are more tables for the station file."""
    (folder / "inbox" / "copies").mkdir(parents=True)
    (folder / "cane.tif").write_bytes(_geotiff(_CROP[None].astype(np.uint8)))
    (folder / "zones.geojson").write_text(_zones())
    (folder / "station.toml").write_text(_STATION + settings + _SOURCE)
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


def _damaged(content: bytes, random: np.random.Generator) -> bytes:
    return (b"", content[: len(content) // 2], random.bytes(len(content)))[random.integers(3)]


def deliveries(scenes: int, batch_count: int, seed: int) -> Deliveries:
    """In the end, every scene is in the inbox whole and correct."""
    random, mishaps = np.random.default_rng(seed), Counter[str]()
    batches: list[Batch] = [{} for _ in range(batch_count)]
    fortnight = max(batch_count // 200, 1)  # in batches
    fates = [fate for fate, share in _SHARES.items() for _ in range(round(share * scenes))]
    fates += ["on time"] * (scenes - len(fates))
    for index, fate in enumerate(random.permutation(fates).tolist()):
        day = FIRST_DAY + timedelta(index * ARCHIVE_DAYS // ARCHIVE_SCENES)
        name = f"metopb_{day:%Y%m%d}_{('1105', '1245')[index % 2]}.tif"
        content = _pass(_ndvi(day, false_cut=False), random)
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
                now[name], later[name] = _pass(_ndvi(day, false_cut=True), random), content
            case "damaged, then whole":
                now[name], later[name] = _damaged(content, random), content
            case "damaged for good":
                now[name] = content
                now[name.replace("5.tif", "9.tif")] = _damaged(content, random)
            case _:
                now[name] = content
        mishaps[fate] += 1
    return Deliveries(batches, mishaps)
