"""Times the intake of a made pass of each sensor, 13 minutes long, onto a whole 250 m tile.

It needs the `dev` and `swath` extras, 6 GB of disk and 8 GB of memory.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from measure import machine, peak_megabytes

from canewatch.config.station import Limits, load_station
from canewatch.config.template import toml_grid
from canewatch.daemon.intake.inspection import Question, inspect_file
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.daemon.products.observations import observe
from canewatch.daemon.products.site import Site
from canewatch.processors.grid import Floats, Grid
from canewatch.processors.layers import physical
from canewatch.processors.scenes import StoredScene, observations
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.ledger.files import State

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # Its writers make the files.

from support import level1b_avhrr, level1b_modis, level1b_viirs
from support.files import raster
from support.level1b import LAT, LON, Ground

SECONDS = 13 * 60
DAY = level1b_viirs.OVERHEAD.toordinal()


class NoisyGround(Ground):
    """Adds noise, without which the files would compress far better than real ones."""

    def seen(self, lon: Floats, lat: Floats) -> tuple[Floats, ...]:
        noise = np.random.default_rng(0).normal(0, 0.001, lon.shape)
        red, nir, kelvin = super().seen(lon, lat)
        return red + noise, nir + noise[::-1], kelvin + 100 * noise


def tile_under_the_pass() -> Grid:
    tile = Grid.modis_tile(13, 11)
    row, col = tile.cell_at(LON, LAT) or (0, 0)
    return replace(tile, x0=tile.x0 + (col - 2400) * tile.dx, y0=tile.y0 + (row - 2400) * tile.dy)


def scans(seconds_each: float, in_a_file: int | None = None) -> list[range]:
    half = round(SECONDS / seconds_each / 2)
    whole, step = range(-half, half), in_a_file or 2 * half
    return [whole[first : first + step] for first in range(0, len(whole), step)]


def avhrr(write: Callable[..., Path]) -> Callable[[Path, Ground], object]:
    return lambda folder, ground: write(folder, ground, lines=6 * SECONDS)


def modis(folder: Path, ground: Ground) -> None:
    places = level1b_modis.full_width(scans(1.477)[0])
    level1b_modis.geolocation(folder / "t1.20094.1330.geo.hdf", places)
    for name, split in ("1000m", 1), ("250m", 4):
        level1b_modis.level1b(folder / f"t1.20094.1330.{name}.hdf", ground, split, places)


def viirs(write: Callable[..., object], in_a_file: int | None) -> Callable[[Path, Ground], None]:
    def write_all(folder: Path, ground: Ground) -> None:
        for each in scans(level1b_viirs.SCAN_SECONDS, in_a_file):
            write(folder, level1b_viirs.Granule(ground, each, aside=0, columns=6400))

    return write_all


def aggregated(folder: Path, ground: Ground) -> None:
    each = scans(level1b_viirs.SCAN_SECONDS, 48)
    granules = (level1b_viirs.Granule(ground, some, aside=0, columns=6400) for some in each)
    level1b_viirs.sdr(folder, *granules)


@dataclass(frozen=True)
class Kind:
    sensor: str
    platform: str
    pixel_metres: float
    write: Callable[[Path, Ground], object]


KINDS = {
    "aapp": Kind("avhrr", "noaa19", 1100, avhrr(level1b_avhrr.aapp)),
    "eps": Kind("avhrr", "metopb", 1100, avhrr(level1b_avhrr.eps)),
    "klm": Kind("avhrr", "noaa19", 1100, avhrr(level1b_avhrr.klm)),
    "modis": Kind("modis", "terra", 250, modis),
    "sdr": Kind("viirs", "noaa20", 375, viirs(level1b_viirs.sdr, 48)),
    "sdr-aggregated": Kind("viirs", "noaa20", 375, aggregated),
    "l1b": Kind("viirs", "noaa20", 375, viirs(level1b_viirs.nasa, 202)),
    "l1b-whole": Kind("viirs", "noaa20", 375, viirs(level1b_viirs.nasa, None)),
}


def true_ndvi(ground: Ground, grid: Grid) -> Floats:
    return ground.ndvi(*ground.pixels(*grid.lonlat(*np.indices(grid.shape))))


def make_station(name: str, folder: Path) -> None:
    kind, grid = KINDS[name], tile_under_the_pass()
    ground = NoisyGround(kind.pixel_metres)
    (folder / "inbox").mkdir()
    kind.write(folder / "inbox", ground)
    raster(folder / "reference.tif", (true_ndvi(ground, grid) * 1e4).astype(np.int16), grid)
    (folder / "station.toml").write_text(
        f'inbox = "inbox"\ndata = "data"\nsettle_seconds = 0\nworkers = 1\n[streams.cane]\n'
        f'sensor = "{kind.sensor}"\nplatforms = ["{kind.platform}"]\ngrid = {toml_grid(grid)}\n'
        'max_view_zenith = 65\nswath = { reference = "reference.tif" }\n'
    )


class WatchedPool(ReaderPool):
    """Times the slowest file. With one process, the time between two answers is one file's."""

    longest = 0.0

    def map(self, *arguments: Any, **options: Any) -> Any:
        started = time.perf_counter()
        for answer in super().map(*arguments, **options):
            self.longest = max(self.longest, time.perf_counter() - started)
            yield answer
            started = time.perf_counter()


def shares(site: Site, scenes: list[StoredScene], ground: Ground) -> tuple[float, float]:
    """Returns the shares of cells that have an NDVI, and that are within 0.03 of the truth."""
    blocks, usable, right = site.stream.blocks, 0, 0
    for block in blocks.all:
        for observation in observe(site, scenes, block):
            errors = np.abs(physical(observation.ndvi) - true_ndvi(ground, blocks.grid_of(block)))
            usable, right = usable + np.isfinite(errors).sum(), right + (errors < 0.03).sum()
    cells = blocks.grid.height * blocks.grid.width
    return usable / cells, right / cells


def reader_cost() -> tuple[float, float]:
    """Returns the CPU seconds and peak MiB of the one reader process."""
    (reader,) = psutil.Process().children()
    return sum(reader.cpu_times()[:2]), peak_megabytes(reader.pid) * 1e6 / 2**20


def inspect(path: Path, limits: Limits) -> str:
    """Measures reading a file without a grid, which is the most that any grid could need."""
    with WatchedPool(1) as readers:
        ((_, facts),) = readers.map(inspect_file, [Question(path, None)], limits)
        if not isinstance(facts, dict) or "usable" not in facts:
            return f"failed: {facts}"
        used, peak = reader_cost()
    return f"{readers.longest:.0f} s, {used:.0f} s of CPU; peak {peak:,.0f} MiB"


def measure(name: str, folder: Path) -> None:
    station = load_station(folder / "station.toml")
    sizes = [path.stat().st_size / 2**20 for path in station.inbox.iterdir()]
    with WatchedPool(1) as readers, open_pipeline(station, readers, "run") as pipeline:
        started = time.perf_counter()
        pipeline.read_everything()
        seconds, limits = time.perf_counter() - started, station.limits
        for state in State.REJECTED, State.WAITING:
            for record in pipeline.ledger.files.in_state(state):
                raise SystemExit(f"{name}: {record.name} is {state}: {record.reason}")
        used, peak = reader_cost()
        taken = pipeline.ledger.files.in_state(State.INGESTED)
        scenes = pipeline.ledger.scenes.over("cane", range(DAY, DAY + 1))
        usable, right = shares(pipeline.sites["cane"], scenes, Ground(KINDS[name].pixel_metres))
    largest = max((station.inbox / each.name for each in taken), key=lambda p: p.stat().st_size)
    print(
        f"{name}: {len(sizes)} files of {sum(sizes):,.0f} MiB, "
        f"the largest {max(sizes):,.0f} (limit {limits.file_megabytes:,.0f})\n"
        f"  the pass {seconds:.0f} s, {used:.0f} s of CPU; "
        f"the slowest file {readers.longest:.0f} s (limit {limits.reader_seconds:.0f}); "
        f"peak {peak:,.0f} MiB (limit {limits.reader_megabytes:,.0f})\n"
        f"  {len(observations(scenes))} observation of {len(scenes)} scenes; "
        f"{usable:.3%} of the cells have an NDVI, {right:.1%} that of their own patch\n"
        f"  `inspect` of the whole of one file: {inspect(largest, limits)}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(KINDS)}")
    names = parser.parse_args().kinds or list(KINDS)
    if unknown := set(names) - KINDS.keys():
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    configure_log()
    print(machine())
    for name in names:
        with tempfile.TemporaryDirectory(prefix="canewatch-pass-") as folder:
            with ProcessPoolExecutor(1) as maker:  # A child process gives its memory back.
                maker.submit(make_station, name, Path(folder)).result()
            measure(name, Path(folder))


if __name__ == "__main__":
    main()
