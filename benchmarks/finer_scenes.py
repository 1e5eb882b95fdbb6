"""Real Sentinel-2 of cane on the MODIS grid, sampled and averaged."""

import argparse
import csv
import os
import shutil
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import rasterio
import xarray
from measure import CANEWATCH, Cost, measured
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject

from canewatch.config.template import toml_grid
from canewatch.land.polygons import affine
from canewatch.processors.grid import Grid, Window

WAYS = ("sample", "average")
TILE = Grid.modis_tile(31, 11)
AROUND_THE_CANE = TILE.crop(Window(386, 4294, 30, 50))
STATION = """
inbox = "../inbox"
data = "data"
settle_seconds = 0

[streams.cane]
sensor = "modis"
grid = {grid}
finer_scenes = "{way}"
harvest = {{ first_day = 145 }}
platforms = ["terra", "sentinel2"]
sources = [{{ pattern = "s2_{{time:%Y%m%d}}.tif", platform = "sentinel2" }}]
"""


def run(folder: Path, way: str, grid: Grid, more: str = "") -> Cost:
    (folder / way).mkdir()
    (folder / way / "station.toml").write_text(STATION.format(grid=toml_grid(grid), way=way) + more)
    return measured([*CANEWATCH, "run", "--once"], folder / way)


def by_gdal(image: NDArray, source: rasterio.DatasetReader, grid: Grid, split: int) -> NDArray:
    """GDAL's average onto cells `split` times as fine, and then the mean of those."""
    parts = np.full((grid.height * split, grid.width * split), np.nan)
    fine = replace(grid, dx=grid.dx / split, dy=grid.dy / split)
    place = {"dst_transform": affine(fine), "dst_crs": grid.crs}
    place |= {"src_transform": source.transform, "src_crs": source.crs}
    reproject(image.astype(float), parts, **place, dst_nodata=np.nan, resampling=Resampling.average)
    return parts.reshape(grid.height, split, grid.width, split).mean(axis=(1, 3))


def compare_ndvi(folder: Path) -> None:
    grid, errors = AROUND_THE_CANE, {name: [] for name in (*WAYS, "GDAL, in one step")}
    cubes = {
        way: xarray.open_zarr(folder / way / "data/cane/cube.zarr", group="daily", chunks=None)
        for way in WAYS
    }
    for path in sorted((folder / "inbox").iterdir()):
        with rasterio.open(path) as file:
            red, nir, cloud = (by_gdal(file.read(n), file, grid, 48) for n in (2, 3, 6))
            red_at_once, nir_at_once = (by_gdal(file.read(n), file, grid, 1) for n in (2, 3))
        day = datetime.strptime(path.stem, "s2_%Y%m%d")
        found = [cube.ndvi.sel(time=day).to_numpy() for cube in cubes.values()]
        found.append((nir_at_once - red_at_once) / (nir_at_once + red_at_once))
        for name, ndvi in zip(errors, found, strict=True):
            errors[name] += (ndvi - (nir - red) / (nir + red))[cloud == 0].tolist()
    for name, error in errors.items():
        rmse, count = np.nanmean(np.square(error)) ** 0.5, np.isfinite(error).sum()
        print(f"{name}: NDVI RMSE {rmse:.4f} over {count:,} cloudless cells")


def compare_harvest(folder: Path, sample: Path) -> None:
    with rasterio.open(sample / "labels.tif") as file:
        cut = file.read(file.descriptions.index("first_cut") + 1)
        shares = {day: by_gdal(cut == day, file, AROUND_THE_CANE, 12) for day in set(cut[cut > 0])}
    within_ten_days = [sum(v for k, v in shares.items() if abs(k - day) <= 10) for day in shares]
    kinds = {
        "three quarters cut at once": np.max(within_ten_days, axis=0) > 0.75,
        "half cut over the season": sum(shares.values()) > 0.5,
        "under a fifth labelled as cut": sum(shares.values()) < 0.2,
    }
    print(f"labelled as cut: {np.count_nonzero(cut) * 0.04:,.0f} ha")
    for way in WAYS:
        products = folder / way / "data/cane/products/harvest/2017"
        with rasterio.open(products / "day.tif") as file:
            day = file.read(1, masked=True)
        with (products / "area.csv").open(encoding="utf-8") as file:
            last = [row for row in csv.DictReader(file) if row["method"] == "daily"][-1]
        print(f"{way}: {float(last['cumulative_ha']):,.0f} ha")
        for kind, cells in kinds.items():
            called = day[cells].compressed() > 0
            print(f"  calls {called.mean():.0%} of {called.size} cells {kind}")


def cane(samples: Path, folder: Path) -> None:
    sample = samples / "proserpine"
    for path in sample.glob("s2_*.tif"):
        shutil.copy(path, folder / "inbox")
    for way in WAYS:
        run(folder, way, AROUND_THE_CANE, f'mask = "{sample.absolute()}/cane.tif"')
    compare_ndvi(folder)
    compare_harvest(folder, sample)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=Path, default=os.environ.get("CANEWATCH_SAMPLES"))
    options = parser.parse_args()
    samples = options.samples or parser.error("name the samples folder")
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "inbox").mkdir()
        cane(samples, Path(name))


if __name__ == "__main__":
    main()
