"""Times a station's ordinary day, late in a simulated season, on a tile and on São Paulo state.

Each day Aqua and two VIIRS come as near real time, and as the standard granules of two days
before. Every fifth day a tile of Sentinel-2 comes, a day late, over 5,000 fields. It is timed on
each day, and a fifth of that counts.
"""

import argparse
import re
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import fmean, median

import fine_tile
import numpy as np
from bench_station import BenchStation, Delivery, GranuleSet, renamed
from measure import machine, reporting_steal, spread
from rasterio.merge import merge
from tiles import YEAR, Tile
from trials import SAMPLES
from yardstick import decode_file, decoding_seconds

from canewatch.config.station import load_station
from canewatch.daemon.products.site import open_site
from canewatch.processors.grid import Grid
from canewatch.processors.periods import day_of
from canewatch.store.checkpoints import LATE_DAYS

PLATFORMS = "aqua", "noaa20", "noaa21"
SAO_PAULO = Grid.from_bounds("EPSG:4326", (-53.2, -25.4, -44.1, -19.7), 0.0025)
ZONES = SAMPLES / "sao-paulo/municipalities.geojson"
# Granules take long to make, so each of the first also stands for the days around it.
STANDARD, NEAR_REAL_TIME = [*range(97, 310, 17), *range(313, 327)], range(319, 329)
SEASON, WARMING_UP, TIMED = range(97, 322), 322, range(323, 326)
STANDARD_LAG, FINE_REVISIT = 2, 5
Files = dict[str, Path]  # by the name under which each is delivered
Deliveries = Callable[[int], Iterable[tuple[str, Files]]]  # of a day, each with its kind
FINE, LATE, TOGETHER = "sentinel2", f"aqua, {LATE_DAYS} days late", "all together"


class Supply:
    """The files that a station receives."""

    def __init__(self, cache: Path, tiles: tuple[int, ...]) -> None:
        self.granules = {
            (platform, is_standard): [
                GranuleSet(cache, Tile(v=v, platform=platform, is_standard=is_standard), days)
                for v in tiles
            ]
            for platform in PLATFORMS
            for is_standard, days in ((True, STANDARD), (False, NEAR_REAL_TIME))
        }
        self.fields = cache / "fine/fields.geojson"
        self._passes = fine_tile.cached_passes(self.fields.parent)

    def overpass(self, platform: str, day: int, *, is_standard: bool = True) -> Files:
        files = Files()
        for each in self.granules[platform, is_standard]:
            source = min(each.days, key=lambda made: abs(made - day))
            files |= renamed(each.days[source], source, day)
        return files

    def reprocessed(self, platform: str, day: int) -> Files:
        """Returns a third version, with other pixels than the standard one."""
        files = self.overpass(platform, day, is_standard=False).items()
        return {name.replace(".2020", ".2021").replace(".NRT", ""): path for name, path in files}

    def fine_pass(self, day: int) -> Files:
        paths = self._passes[min(max(day - 200, 0) // 35, len(self._passes) - 1)]
        when = date.fromordinal(day_of(YEAR, day))
        return {fine_tile.name_of(band, when): path for band, path in paths.items()}

    def arrivals(self, day: int) -> Iterator[tuple[str, Files]]:
        for platform in PLATFORMS:
            yield f"{platform}, standard", self.overpass(platform, day - STANDARD_LAG)
        for platform in PLATFORMS:
            yield f"{platform}, near real time", self.overpass(platform, day, is_standard=False)


@dataclass(frozen=True)
class Place:
    grid: Grid
    tiles: tuple[int, ...]
    has_zones: bool = False

    def station(self, supply: Supply, folder: Path) -> BenchStation:
        settings = f"platforms = {[*PLATFORMS, 'sentinel2']}\n"
        settings += f'fields = "{supply.fields}"\n'
        settings += f'zones = "{ZONES}"\n' * self.has_zones
        masks = [each.mask for each in supply.granules[PLATFORMS[0], True]]
        station = BenchStation(folder, self.grid, mask := masks[0].with_name("all.tif"), settings)
        merge(masks, dst_path=mask, dst_kwds={"compress": "deflate"})
        return station


PLACES = {
    "tile": Place(Tile().grid, (11,)),
    "state": Place(SAO_PAULO, (10, 11), has_zones=True),
}


def fill_season(station: BenchStation, supply: Supply, every: int) -> None:
    """Gives the station its season so far. Before the last two weeks, it takes `every`th day."""
    for day in (day for day in SEASON if day % every == 0 or day >= SEASON.stop - 14):
        for platform in PLATFORMS:
            is_standard = day < SEASON.stop - STANDARD_LAG
            station.link(supply.overpass(platform, day, is_standard=is_standard))
        if (day + 1) % FINE_REVISIT == 0:
            station.link(supply.fine_pass(day))
    cost = station.run_once()
    print(f"The season so far: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB", flush=True)


def crop_pixels(station: BenchStation) -> int:
    land = open_site(load_station(station.folder / "station.toml"), "cane").land
    return sum(int(land.followed(YEAR, block).sum()) for block in land.crop_blocks(YEAR))


def files_decoding(supply: Supply) -> float:
    """Returns the mean core-seconds that the libraries take to decode a day's files."""

    def seconds(paths: Iterable[Path]) -> float:
        started = time.process_time()
        for path in paths:
            decode_file(path)
        return time.process_time() - started

    daily = (path for day in TIMED for _, files in supply.arrivals(day) for path in files.values())
    return seconds(daily) / len(TIMED) + seconds(supply.fine_pass(TIMED[0]).values()) / FINE_REVISIT


def timed(station: BenchStation, deliveries: Deliveries) -> dict[str, list[Delivery]]:
    """Gives each delivery to a daemon at rest, and deletes the station."""
    found = defaultdict[str, list[Delivery]](list)
    with station.daemon() as process:
        for day in (WARMING_UP, *TIMED):
            for kind, files in deliveries(day):
                delivery = station.timed(process, files)
                found[kind] += [delivery] * (day in TIMED)
    shutil.rmtree(station.folder)
    return found


@reporting_steal()
def report(season: BenchStation, supply: Supply, work: Path) -> None:
    def yardsticks() -> tuple[float, float]:
        return decoding_seconds(supply.granules["aqua", False][-1], TIMED), files_decoding(supply)

    def one_by_one(day: int) -> Iterator[tuple[str, Files]]:
        yield from supply.arrivals(day)
        yield FINE, supply.fine_pass(day - 1)
        yield LATE, supply.reprocessed("aqua", day - LATE_DAYS)

    def together(day: int) -> Iterator[tuple[str, Files]]:
        yield TOGETHER, {n: path for _, files in supply.arrivals(day) for n, path in files.items()}

    before = yardsticks()
    apart = timed(season.copy(work), one_by_one)
    found = apart | timed(season.copy(work), together)
    file = (without_fields := season.copy(work)).folder / "station.toml"
    file.write_text(re.sub("fields = .*", "", file.read_text()))
    without_fields.run_once()
    by_pixels = timed(without_fields, lambda day: [*supply.arrivals(day)][:: len(PLATFORMS)])
    found |= {f"{kind}, alone and without fields": each for kind, each in by_pixels.items()}
    modis, all_files = map(fmean, zip(before, yardsticks(), strict=True))

    print(f"Decoding: {modis:.2f} s for a MODIS day, {all_files:.2f} s for all of a day's files")
    for kind, runs in found.items():
        seconds, cores = [each.to_alerts for each in runs], [each.cpu_seconds for each in runs]
        print(f"  {kind}: {spread(seconds)} s to alerts, {median(seconds) / modis:.1f}x; ", end="")
        print(f"{spread(cores, 1)} core-seconds with every export; {runs[-1].megabytes:.0f} MB")
    cores = {kind: np.array([each.cpu_seconds for each in runs]) for kind, runs in found.items()}
    days = {
        "one by one": sum(cores[kind] for kind in apart if kind not in (FINE, LATE)),
        TOGETHER: cores[TOGETHER],
    }
    for name, day in days.items():
        whole = day + cores[FINE] / FINE_REVISIT
        print(f"A day, {name}: {spread(whole, 1)} core-seconds, ", end="")
        print(f"{spread(whole / all_files, 1)}x; ", end="")
        print(f"{spread(whole / crop_pixels(season) * 1e6, 1)} for a million crop pixels")
    days = len(list(season.data.glob("cane/cube.zarr/daily/ndvi/c/*")))
    stored = season.megabytes("scenes", "cube.zarr/daily") / days / len(PLATFORMS)
    print(f"Stored: {stored:.0f} MB a satellite-day, {season.megabytes('cache'):.0f} MB of cache")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("places", nargs="*", default=list(PLACES), help=", ".join(PLACES))
    parser.add_argument("--cache", type=Path, default=Path("build/granules"))
    parser.add_argument("--every", type=int, default=1, help="thins the season, to save time")
    parser.add_argument("--keep", action="store_true", help="keeps the season for the next run")
    options = parser.parse_args()
    print(f"On {machine()}. All scenes are simulated, but for Sentinel-2's repeated pixels")
    for name in options.places:
        place, cache = PLACES[name], options.cache.absolute()
        supply, folder = Supply(cache, place.tiles), cache / f"{name}-{options.every}"
        print(name.capitalize())
        station = place.station(supply, folder / "season")
        try:
            fill_season(station, supply, options.every)
            report(station, supply, folder / "timed")
        finally:
            shutil.rmtree(folder / "timed" if options.keep else folder, ignore_errors=True)


if __name__ == "__main__":
    main()
