"""Times a mill's first year of Sentinel-2, from `init` to its board, against a stand-in catalogue.

The farms lie at random within 25 km of the mill. The pixels are real cane, repeated over a whole
tile. The cloud is made: the passes are in turn clear, half cloudy and overcast.
"""

import os
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
import shapely
from fine_tile import (
    BANDS,
    CRS,
    METRES,
    MILL_HA,
    NORTH,
    PASSES_A_YEAR,
    WEST,
    outlines,
    write_fields,
)
from measure import CANEWATCH, machine, measured
from scipy.ndimage import gaussian_filter
from trials import SAMPLES

from canewatch.processors.grid import Grid

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.stac import cog, stac_server

TILE = Grid(CRS, WEST, NORTH, 10, -10, METRES // 10, METRES // 10)
FIRST_DAY, DELAY_SECONDS, RADIUS_METRES = date(2024, 1, 2), 0.1, 25_000
SAMPLE_DATES = "20170531", "20171028"  # before the season, and after most of its cuts


def mill() -> np.ndarray:
    """Returns farms on a lattice, so that none overlap."""
    lattice = (np.indices((11, 11)).reshape(2, -1).T - 5) * 5000.0
    near = np.random.default_rng(1).permutation(lattice[np.hypot(*lattice.T) <= RADIUS_METRES])
    fields = outlines(near + METRES / 2)
    return fields[shapely.area(fields).cumsum() <= MILL_HA * 10_000]


def repeated(values: np.ndarray, metres: int) -> bytes:
    """Returns a COG with Earth Search's blocks, which are 10.24 km wide in every band."""
    grid = TILE.coarsened(step := metres // 10)
    places = np.arange(grid.height) * step
    whole = values.take(places, 0, mode="wrap").take(places, 1, mode="wrap")
    return cog(whole, grid, 1024 // step, overviews="none", num_threads=2)


def bands(sample_date: str) -> list[bytes]:
    with rasterio.open(SAMPLES / f"proserpine/s2_{sample_date}.tif") as file:
        values = (file.read().clip(1) + 1000).astype(np.uint16)
    # The sample is widened with shifted copies, or deflate would find its repeats.
    rows = [np.roll(values, 37 * n, axis=1) for n in range(4)]
    by_band = dict(zip(BANDS, np.concatenate(rows, axis=2), strict=True))
    return [repeated(by_band[band], BANDS[band]) for band in ("B04", "B08", "B02", "B11", "B12")]


def sky(cloudy: float, seed: int) -> bytes:
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(549, 549)), 8)
    classes = np.where(noise <= np.quantile(noise, cloudy), 9, 4).astype(np.uint8)
    return cog(classes.repeat(10, 0).repeat(10, 1), TILE.coarsened(2), 512, overviews="none")


def touched_bytes(content: bytes, tree: shapely.STRtree) -> int:
    with rasterio.MemoryFile(content) as memory, memory.open() as file:
        boxes = {place: shapely.box(*file.window_bounds(w)) for place, w in file.block_windows()}
        near = (place for place, box in boxes.items() if len(tree.query(box, "intersects")))
        return sum(file.block_size(1, *place) for place in near)


def run(folder: Path) -> None:
    write_fields(folder / "fields.geojson", fields := mill())
    pixels, tree, touched = list(map(bands, SAMPLE_DATES)), shapely.STRtree(fields), 0
    with stac_server(SAMPLES) as stac:
        for number in range(PASSES_A_YEAR):
            files = [*pixels[number > 45], sky(number % 3 / 2, number)]
            stac.publish("c1", FIRST_DAY + timedelta(5 * number), files, TILE)
            touched += sum(touched_bytes(each, tree) for each in files)
        stac.delay, station = DELAY_SECONDS, folder / "station.toml"
        alone = {k: v for k, v in os.environ.items() if not k.startswith("EARTHDATA_")}
        fetch = ["fetch", "--since", str(FIRST_DAY), "--until", "2024-12-31"]
        for command in (["init", ".", "--fields", "fields.geojson"], fetch, ["run", "--once"]):
            cost = measured([*CANEWATCH, *command], folder, alone | {"NETRC": str(folder / "none")})
            print(f"{command[0]}: {cost.seconds:,.0f} s, {cost.megabytes:,.0f} MB", flush=True)
            if command[0] == "init":
                nowhere = f'catalogue = "{stac.address}/none"\n'
                station.write_text(
                    station.read_text().replace("[fetch]", f"{stac.table()}{nowhere}#")
                )
        read, requests = stac.bytes_of(), len(stac.requests)
    print(
        f"{len(fields):,} fields of {shapely.area(fields).sum() / 10_000:,.0f} ha, on {machine()}"
    )
    print(
        f"{read / 1e9:.2f} GB in {requests:,} requests: {read / touched:.2f} x the blocks touched"
    )
    measured([*CANEWATCH, "fields", "--totals"], folder)
    print((folder / "output.log").read_text().splitlines()[-1])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        run(Path(name))
