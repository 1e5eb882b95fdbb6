"""Sub-pixel land cover: accuracy on a real Landsat image, and the cost of a whole tile.

    python benchmarks/subpixel.py accuracy LANDSAT_FOLDER WORK_FOLDER
    python benchmarks/subpixel.py tile LANDSAT_FOLDER WORK_FOLDER

The coarse image is the Landsat one, blurred and averaged to MODIS cells. MODIS did not observe it.
"""

import argparse
import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from measure import CANEWATCH, machine, measured
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject
from scipy.ndimage import gaussian_filter

from canewatch.config.grids import grid_of_raster
from canewatch.demo.granules import granule_name, write_granule
from canewatch.land.polygons import affine
from canewatch.processors.cover import BANDS, METHODS
from canewatch.processors.cover.overlay import footprint
from canewatch.processors.grid import Blocks, Grid
from canewatch.store.exports.geotiff import Style, write_cog

TILE = Grid.modis_tile(13, 9)
BLUR_METRES = 75  # the sigma of the sensor's blur, before the average over a cell
SUBCELLS = 16
STORED_PER_COUNT = 40  # brings counts to the size of reflectance, for the granules


def coarse_image(landsat: Path) -> tuple[Grid, NDArray[Any]]:
    """Returns red, NIR, blue and MIR in counts, with NaN where a cell is not covered whole."""
    paths = [next(landsat.glob(f"*_B{number}.TIF")) for number in (3, 4, 1, 7)]
    fine = grid_of_raster(paths[0])
    grid = TILE.crop(footprint(fine, TILE, 0))
    bands = np.full((len(paths), grid.height * SUBCELLS, grid.width * SUBCELLS), np.nan)
    for path, band in zip(paths, bands, strict=True):
        with rasterio.open(path) as dataset:
            blurred = gaussian_filter(dataset.read(1).astype(float), BLUR_METRES / fine.dx)
        reproject(
            blurred,
            band,
            src_transform=affine(fine),
            src_crs=fine.crs,
            dst_transform=affine(grid) * rasterio.Affine.scale(1 / SUBCELLS),
            dst_crs=grid.crs,
            dst_nodata=np.nan,
            resampling=Resampling.nearest,
        )
    return grid, averaged(bands, SUBCELLS)


def averaged(bands: NDArray[Any], step: int) -> NDArray[Any]:
    count, height, width = bands.shape
    return bands.reshape(count, height // step, step, width // step, step).mean(axis=(2, 4))


def with_500_m_bands(bands: NDArray[Any]) -> NDArray[Any]:
    """Halves the resolution of blue and MIR, as MODIS has them."""
    height, width = (size // 2 * 2 for size in bands.shape[1:])
    out = np.full_like(bands, np.nan)
    out[:2] = bands[:2]
    out[2:, :height, :width] = averaged(bands[2:, :height, :width], 2).repeat(2, 1).repeat(2, 2)
    return out


def train(work: Path, grid: Grid, bands: NDArray[Any], *options: str) -> dict[str, Any]:
    write_cog(work / "coarse.tif", Blocks(grid, 4800), Style(BANDS), lambda _: bands)
    arguments = ["--classes", "classes.tif", "--out", "model", *options, "coarse.tif"]
    measured([*CANEWATCH, "subpixel", "train", *arguments], work)
    return json.loads((work / "model.report.json").read_text())


def accuracy(work: Path, grid: Grid, bands: NDArray[Any]) -> None:
    moved = Grid(
        grid.crs, grid.x0 + 1.4 * grid.dx, grid.y0 - 0.7 * grid.dy, grid.dx, grid.dy, *grid.shape
    )
    cases = {
        "Defaults": (grid, bands),
        "Moved -0.7 rows, 1.4 columns": (moved, bands),
        "Blue and MIR at 500 m": (grid, with_500_m_bands(bands)),
        "K-means, 11 clusters": (grid, bands, "--clustering", "kmeans", "--clusters", "11"),
    }
    figures = (
        "training area {training_agreement:.1%}; "
        "odd strips {odd_strips[agreement]:.1%}, {odd_strips[rmse]:.3f}; "
        "even strips {even_strips[agreement]:.1%}, {even_strips[rmse]:.3f}; "
        "both {held_out_agreement:.1%}, {held_out_rmse:.3f}"
    )
    for title, case in cases.items():
        report = train(work, *case)
        print(f"{title}: {report['cells']} cells, {len(report['compositions'])} clusters")
        print("  shift {rows:+.2f}, {cols:+.2f}: {note}".format(**report["shift"]))
        for method, score in report["methods"].items():
            print(f"  {method:<11}{figures.format(**score)}", flush=True)


def write_tile(work: Path, bands: NDArray[Any]) -> list[str]:
    """Writes a cloudless pair of granules: the image mirrored and repeated, with fresh noise."""
    patch = bands[:, 4:-4, 6:-6]
    whole = np.pad(patch, [(0, 0), *((0, 4800 - size) for size in patch.shape[1:])], "symmetric")
    whole += np.random.default_rng(0).integers(-25, 26, whole.shape, np.int8)
    half = averaged(whole, 2).astype(np.int16)
    datasets = {
        "MOD09GQ": {f"sur_refl_b0{n}_1": whole[n - 1].astype(np.int16) for n in (1, 2)},
        "MOD09GA": {f"sur_refl_b0{n}_1": band for n, band in zip((1, 2, 3, 7), half, strict=True)}
        | {"state_1km_1": np.full((1200, 1200), 0b1000, np.uint16)},
    }
    names = [granule_name(product, date(2012, 8, 14), TILE) for product in datasets]
    for name, layers in zip(names, datasets.values(), strict=True):
        write_granule(work / name, TILE, layers)
    return names


def tile(work: Path, grid: Grid, bands: NDArray[Any]) -> None:
    stored = (bands * STORED_PER_COUNT).astype(np.float32)
    train(work, grid, stored)
    granules = write_tile(work, stored)
    for method in METHODS:
        arguments = ["--method", method, "--out", method, "model", *granules]
        cost = measured([*CANEWATCH, "subpixel", "apply", *arguments], work)
        print(f"{method:<11}{cost.seconds:5.0f} s{cost.megabytes:6.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("accuracy", "tile"))
    parser.add_argument("landsat", type=Path, help="the band files and training.geojson")
    parser.add_argument("work", type=Path)
    given = parser.parse_args()
    landsat, work = given.landsat.absolute(), given.work.absolute()
    work.mkdir(parents=True, exist_ok=True)
    print(machine())
    arguments = ["--training", landsat / "training.geojson", "--out", "classes.tif"]
    files = sorted(landsat.glob("*_B?.TIF"))
    measured([*CANEWATCH, "subpixel", "label", *map(str, [*arguments, *files])], work)
    {"accuracy": accuracy, "tile": tile}[given.part](work, *coarse_image(landsat))


if __name__ == "__main__":
    main()
