"""The HANTS kernel against a batched NumPy solve of the same fit, and a whole tile's memory."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
from measure import CANEWATCH, machine, measured, spread
from tiles import Tile

from canewatch.config.template import toml_grid
from canewatch.demo.granules import granule_name, write_granule
from canewatch.processors.harmonics.hants import Doubles, Hants, design, fit
from canewatch.processors.periods import Calendar, CropYears

BASIS, SETTINGS = design(np.arange(23), 23, 3), Hants()
BUDGET = 23 - 7 - SETTINGS.dod
BATCH = 16_384


def made_series(pixels: int) -> Doubles:
    """Returns two waves and noise, with a fifth of the samples under cloud and a tenth missing."""
    random = np.random.default_rng(0)
    terms = random.normal(0, [[0.05], [0.12], [0.12], [0.06], [0.06], [0], [0]], (7, pixels))
    series = 0.45 + BASIS @ terms + random.normal(0, 0.02, (23, pixels))
    series -= random.uniform(0.1, 0.4, series.shape) * (random.random(series.shape) < 0.2)
    return np.where(random.random(series.shape) < 0.1, np.nan, series)


def numpy_fit(series: Doubles) -> Doubles:
    """Fits in NumPy. Each round solves only the pixels that are not done, all in one product."""
    low, high = SETTINGS.valid_range
    kept, y = ((series >= low) & (series <= high)).T.copy(), np.nan_to_num(series).T.copy()
    products = (BASIS[:, :, None] * BASIS[:, None, :]).reshape(23, 49)
    damping = np.diag([0] + [SETTINGS.delta] * 6)
    terms, active = np.full((len(y), 7), np.nan), np.flatnonzero((~kept).sum(axis=1) <= BUDGET)
    while active.size:
        weights = kept[active].astype(float)
        normal = (weights @ products).reshape(-1, 7, 7) + damping
        terms[active] = np.linalg.solve(normal, ((weights * y[active]) @ BASIS)[..., None])[..., 0]
        errors = (terms[active] @ BASIS.T - y[active]) * weights
        room = BUDGET - (23 - weights.sum(axis=1))
        going = (errors.max(axis=1) > SETTINGS.tolerance) & (room > 0)
        active, errors, room = active[going], errors[going], room[going]
        drop = errors > errors.max(axis=1, keepdims=True) / 2
        tight = drop.sum(axis=1) > room
        drop[tight] &= np.argsort(np.argsort(-errors[tight])) < room[tight, None]
        kept[active] &= ~drop
    return terms.T


def speed() -> None:
    batches = [part.copy() for part in np.split(made_series(40 * BATCH), 40, axis=1)]

    def kernel(batch: Doubles) -> Doubles:
        return fit(batch, BASIS, SETTINGS).coefficients

    np.testing.assert_allclose(kernel(batches[0]), numpy_fit(batches[0]), atol=1e-9)
    with ThreadPoolExecutor(2) as threads:
        runs = {
            "NumPy": lambda: list(map(numpy_fit, batches)),
            "NumPy, two threads": lambda: list(threads.map(numpy_fit, batches)),
            "kernel, one thread": lambda: list(map(kernel, batches)),
            "kernel, two threads": lambda: list(threads.map(kernel, batches)),
        }
        microseconds = {name: list[float]() for name in runs}
        for name, run in list(runs.items()) * 5:
            started = time.perf_counter()
            run()
            microseconds[name].append((time.perf_counter() - started) / 40 / BATCH * 1e6)
    for name, times in microseconds.items():
        print(f"{name}: {spread(times)} µs a pixel")


def whole_tile(folder: Path) -> None:
    grid, years = Tile().grid, CropYears(Calendar("16day"), 10)
    (folder / "inbox").mkdir()
    for period, values in zip(years.periods(2023), made_series(480 * 480), strict=True):
        patch = np.nan_to_num(values * 10_000, nan=-3000).astype(np.int16).reshape(480, 480)
        name = granule_name("MOD13Q1", date.fromordinal(years.calendar.first_day(period)), grid)
        write_granule(folder / "inbox" / name, grid, {"250m 16 days EVI": np.tile(patch, (10, 10))})
    stream = f'sensor = "modis"\ngrid = {toml_grid(grid)}\nharmonics = {{}}\n'
    (folder / "station.toml").write_text(f'inbox = "inbox"\ndata = "data"\n[streams.s]\n{stream}')
    cost = measured([*CANEWATCH, "run", "--once"], folder)
    if not (folder / "data/s/products/harmonics/2023/hls.tif").exists():
        raise SystemExit("the run made no picture")
    print(
        f"A whole tile's year, granules to pictures: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB"
    )


if __name__ == "__main__":
    print(f"Simulated series, on {machine()}")
    speed()
    with tempfile.TemporaryDirectory() as name:
        whole_tile(Path(name))
