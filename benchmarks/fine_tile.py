"""Times whole tiles of Sentinel-2 over 5,000 fields, from the files to the alerts.

The fields' means are then held against exactextract's, in value and in time.

The pixels are real cane, repeated, and the outlines are São Paulo's, in farms all over the tile.
"""

import argparse
import json
import logging
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource, RasterioRasterSource
from fields import run_to_alerts
from measure import CANEWATCH, machine, peak_megabytes
from numpy.typing import NDArray
from rasterio.windows import bounds
from trials import SAMPLES

from canewatch.config.station import load_station
from canewatch.daemon.engine.engine import jobs_for
from canewatch.daemon.pipeline import Pipeline, open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.daemon.products.series import FINE_SERIES
from canewatch.land.field_pixels import cores_of
from canewatch.land.fields import Fields
from canewatch.land.polygons import projected, reproject_shapes
from canewatch.processors.grid import LONLAT
from canewatch.processors.harvest.fields.series import MEASURES
from canewatch.processors.layers import NODATA
from canewatch.readers.processes.pool import shared_pool
from canewatch.store.ledger.products import WHOLE_GRID, Task
from canewatch.store.series import Series

CRS, WEST, NORTH, METRES = "EPSG:32722", 699_960, 7_700_020, 109_800
FIELDS, FARMS_A_SIDE, PASSES_A_YEAR, MILL_HA = 5000, 10, 73, 30_000
BANDS = {"B02": 10, "B04": 10, "B08": 10, "B11": 20, "B12": 20, "SCL": 20}  # in the sample's order
# The first pass lays the fields on the pixels, and each later one shows more cuts.
SAMPLE_DATES = ("20170809", "20170819", "20170928", "20171028")
DAYS = [date(2024, 7, 15) + timedelta(25 * number) for number in range(len(SAMPLE_DATES))]
_BOUNDS = WEST, NORTH - METRES, WEST + METRES, NORTH


def outlines() -> np.ndarray:
    """Returns the same 50 neighbouring fields at each of 100 places on the tile."""
    places = (np.indices((FARMS_A_SIDE,) * 2).reshape(2, -1).T + 0.5) * METRES / FARMS_A_SIDE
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


def name_of(band: str, day: date) -> str:
    return f"S2A_22KGB_{day:%Y%m%d}_0_L2A_{band}.tif"


def write_pass(folder: Path, sample_date: str, day: date) -> list[Path]:
    with rasterio.open(SAMPLES / f"proserpine/s2_{sample_date}.tif") as file:
        *bands, cloud = file.read()
    paths, layers = [], (*np.clip(bands, 1, None), np.where(cloud, 9, 4))
    for (band, size), values in zip(BANDS.items(), layers, strict=True):
        side, dtype = METRES // size, "uint8" if band == "SCL" else "uint16"
        profile = {"crs": CRS, "transform": rasterio.Affine(size, 0, WEST, 0, -size, NORTH)}
        profile |= {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "dtype": dtype}
        profile |= {"compress": "deflate", "predictor": 2, "zlevel": 1, "num_threads": 2}
        paths.append(folder / name_of(band, day))
        with rasterio.open(paths[-1], "w", "GTiff", side, side, 1, **profile) as file:
            for _, window in file.block_windows():
                rows, cols = (np.arange(*span) * size // 10 for span in window.toranges())
                block = values.take(rows, 0, mode="wrap").take(cols, 1, mode="wrap")
                file.write(block.astype(dtype), 1, window=window)
    return paths


def cached_passes(folder: Path) -> list[dict[str, Path]]:
    """Returns each pass's files by band. They are written once, and `fields.geojson` after them."""
    if not (folder / "fields.geojson").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for sample_date, day in zip(SAMPLE_DATES, DAYS, strict=True):
            write_pass(folder, sample_date, day)
        write_fields(folder / "fields.geojson", outlines())
    return [{band: folder / name_of(band, day) for band in BANDS} for day in DAYS]


def decoding_seconds(paths: list[Path], fields: np.ndarray) -> float:
    """Returns the time that rasterio takes to read the blocks that the fields touch."""
    tree, started = shapely.STRtree(fields), time.perf_counter()
    for path in paths:
        with rasterio.open(path) as file:
            for _, window in file.block_windows():
                if len(tree.query(shapely.box(*bounds(window, file.transform)))):
                    file.read(1, window=window)
    return time.perf_counter() - started


def exactextract_means(paths: dict[str, Path], fields: Fields) -> NDArray[np.float64]:
    """Returns (band, field): the means of the clear pixels in the same cores of the fields."""
    with ExitStack() as stack:
        files = {band: stack.enter_context(rasterio.open(path)) for band, path in paths.items()}
        is_clear = NumPyRasterSource((files.pop("SCL").read(1) == 4).view(np.uint8), *_BOUNDS)
        cores = cores_of(projected(fields.outlines, LONLAT, CRS), BANDS["B04"])
        features = [{"type": "Feature", "geometry": each.__geo_interface__} for each in cores]
        rasters = [RasterioRasterSource(file, name=band) for band, file in files.items()]
        found = exact_extract(rasters, features, "weighted_mean", weights=is_clear)
    names = [f"{band}__weighted_mean" for band in files]
    return np.array([[each["properties"][name] for each in found] for name in names], np.float64)


def compare_means(pipeline: Pipeline, paths: dict[str, Path], day: date, to_alerts: float) -> None:
    site, started = pipeline.sites["cane"], time.perf_counter()
    task = Task(
        "cane", FINE_SERIES.name, site.stream.calendar.period_of(day.toordinal()), WHOLE_GRID
    )
    [(_, job)] = jobs_for(pipeline.ledger, site, [task])
    [output] = FINE_SERIES.compute(replace(job, is_audit=True))
    ours, started = time.perf_counter() - started, time.perf_counter()
    theirs = exactextract_means(paths, site.land.fields_of(day.year))
    seconds = time.perf_counter() - started
    rows = [MEASURES.index(name) for name in ("blue", "red", "nir", "swir", "mir")]
    means = Series.load(site.folder / output.path).passes[-1].measures[rows]
    is_seen = means != NODATA
    widest = np.abs(theirs - means)[is_seen].max()
    print(
        f"  exactextract takes {seconds:.1f} s. The alerts took {to_alerts / seconds:.2f} x that, "
        f"and the means, from the pixels that were kept, {ours / seconds:.2f} x. Of "
        f"{is_seen.sum():,} means, none differs by over {widest:.2f} in 10,000, "
        f"and {np.count_nonzero(np.isnan(theirs) == is_seen)} more are in only one"
    )


def run(cache: Path, folder: Path) -> None:
    passes, fields = cached_passes(cache), outlines()
    init = [*CANEWATCH, "init", folder, "--fields", cache / "fields.geojson"]
    subprocess.run(init, check=True, capture_output=True)
    station = folder / "station.toml"
    station.write_text("settle_seconds = 0\n" + station.read_text())
    with open_pipeline(load_station(station), shared_pool(), "tile") as pipeline:
        times = []
        for paths in passes:
            for path in paths.values():
                os.link(path, folder / "inbox" / path.name)
            decoding, started = decoding_seconds([*paths.values()], fields), time.perf_counter()
            run_to_alerts(pipeline)
            times.append(seconds := time.perf_counter() - started)
            print(
                f"{seconds:.1f} s, {seconds / decoding:.2f} x the {decoding:.1f} s of decoding; "
                f"{len(list(pipeline.ledger.alerts.lines()))} alerts so far",
                flush=True,
            )
        print(f"{peak_megabytes(os.getpid()):,.0f} MB, on {machine()}")
        for paths, day, seconds in zip(passes, DAYS, times, strict=True):
            compare_means(pipeline, paths, day, seconds)
    kept = (each for each in folder.glob("data/cane/scenes/*/*/fine/**/*") if each.is_file())
    a_hectare = sum(each.stat().st_size for each in kept) / (shapely.area(fields).sum() / 10_000)
    a_year = a_hectare / len(SAMPLE_DATES) * PASSES_A_YEAR * MILL_HA
    print(
        f"{MILL_HA:,} ha would keep {a_year / 1e9:.2f} GB of fine pixels in a year of such passes"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path("build/granules"))
    (cache := parser.parse_args().cache.absolute()).mkdir(parents=True, exist_ok=True)
    configure_log(level=logging.WARNING)
    with tempfile.TemporaryDirectory(dir=cache) as name:
        run(cache / "fine", Path(name))
