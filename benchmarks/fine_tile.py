"""Times whole tiles of Sentinel-2 over 5,000 fields, from the files to the alerts.

The pixels are real cane, repeated, and the outlines are São Paulo's, in farms all over the tile.
"""

import json
import logging
import os
import subprocess
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
import shapely
from fields import run_to_alerts
from measure import CANEWATCH, machine, peak_megabytes
from rasterio.windows import bounds
from trials import SAMPLES

from canewatch.config.station import load_station
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT
from canewatch.readers.processes.pool import shared_pool

CRS, WEST, NORTH, METRES = "EPSG:32722", 699_960, 7_700_020, 109_800
FIELDS, FARMS_A_SIDE, PASSES_A_YEAR, MILL_HA = 5000, 10, 73, 30_000
BANDS = {"B02": 10, "B04": 10, "B08": 10, "B11": 20, "B12": 20, "SCL": 20}  # in the sample's order
# The first pass lays the fields on the pixels, and each later one shows more cuts.
SAMPLE_DATES = ("20170809", "20170819", "20170928", "20171028")


def outlines(places: np.ndarray) -> np.ndarray:
    """Returns the same 50 neighbouring fields at each place, in metres from the tile's corner."""
    features = json.loads((SAMPLES / "sao-paulo/fields.geojson").read_text())["features"]
    real = np.array([shapely.geometry.shape(each["geometry"]) for each in features])
    real = reproject_shapes(real, LONLAT, CRS)
    # The sample lists some fields for several years.
    earlier, later = shapely.STRtree(real).query(shapely.buffer(real, -5), "intersects")
    real = np.delete(real, later[earlier < later])
    middle = real[len(real) // 2].centroid
    farm = real[np.argsort(shapely.distance(real, middle))[: FIELDS // FARMS_A_SIDE**2]]
    shifts = places + np.array([WEST - middle.x, NORTH - METRES - middle.y])
    return np.concatenate([shapely.transform(farm, shift.__add__) for shift in shifts])


def write_fields(path: Path, fields: np.ndarray) -> None:
    features = [
        {"type": "Feature", "properties": {"id": number}, "geometry": outline.__geo_interface__}
        for number, outline in enumerate(reproject_shapes(fields, CRS, LONLAT))
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_pass(folder: Path, sample_date: str, day: date) -> list[Path]:
    with rasterio.open(SAMPLES / f"proserpine/s2_{sample_date}.tif") as file:
        *bands, cloud = file.read()
    paths, layers = [], (*np.clip(bands, 1, None), np.where(cloud, 9, 4))
    for (band, size), values in zip(BANDS.items(), layers, strict=True):
        side, dtype = METRES // size, "uint8" if band == "SCL" else "uint16"
        profile = {"crs": CRS, "transform": rasterio.Affine(size, 0, WEST, 0, -size, NORTH)}
        profile |= {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "dtype": dtype}
        profile |= {"compress": "deflate", "predictor": 2, "zlevel": 1, "num_threads": 2}
        paths.append(folder / f"S2A_22KGB_{day:%Y%m%d}_0_L2A_{band}.tif")
        with rasterio.open(paths[-1], "w", "GTiff", side, side, 1, **profile) as file:
            for _, window in file.block_windows():
                rows, cols = (np.arange(*span) * size // 10 for span in window.toranges())
                block = values.take(rows, 0, mode="wrap").take(cols, 1, mode="wrap")
                file.write(block.astype(dtype), 1, window=window)
    return paths


def decoding_seconds(paths: list[Path], fields: np.ndarray) -> float:
    """Returns the time that rasterio takes to read the blocks that the fields touch."""
    tree, started = shapely.STRtree(fields), time.perf_counter()
    for path in paths:
        with rasterio.open(path) as file:
            for _, window in file.block_windows():
                if len(tree.query(shapely.box(*bounds(window, file.transform)))):
                    file.read(1, window=window)
    return time.perf_counter() - started


def run(folder: Path) -> None:
    places = (np.indices((FARMS_A_SIDE,) * 2).reshape(2, -1).T + 0.5) * METRES / FARMS_A_SIDE
    write_fields(folder / "fields.geojson", fields := outlines(places))
    init = [*CANEWATCH, "init", folder, "--fields", folder / "fields.geojson"]
    subprocess.run(init, check=True, capture_output=True)
    station = folder / "station.toml"
    station.write_text("settle_seconds = 0\n" + station.read_text())
    with open_pipeline(load_station(station), shared_pool(), "tile") as pipeline:
        for number, sample_date in enumerate(SAMPLE_DATES):
            paths = write_pass(
                folder / "inbox", sample_date, date(2024, 7, 15) + timedelta(25 * number)
            )
            decoding, started = decoding_seconds(paths, fields), time.perf_counter()
            run_to_alerts(pipeline)
            seconds = time.perf_counter() - started
            print(
                f"{seconds:.1f} s, {seconds / decoding:.2f} x the {decoding:.1f} s of decoding; "
                f"{len(list(pipeline.ledger.alerts.lines()))} alerts so far",
                flush=True,
            )
            for path in paths:
                path.unlink()
        print(f"{peak_megabytes(os.getpid()):,.0f} MB, on {machine()}")
    kept = (each for each in folder.glob("data/cane/scenes/*/*/fine/**/*") if each.is_file())
    a_hectare = sum(each.stat().st_size for each in kept) / (shapely.area(fields).sum() / 10_000)
    a_year = a_hectare / len(SAMPLE_DATES) * PASSES_A_YEAR * MILL_HA
    print(
        f"{MILL_HA:,} ha would keep {a_year / 1e9:.2f} GB of fine pixels in a year of such passes"
    )


if __name__ == "__main__":
    configure_log(level=logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        run(Path(name))
