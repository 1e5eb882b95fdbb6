"""Whole simulated tiles of MODIS and VIIRS, as real granules, for the speed benchmarks."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from canewatch.demo.granules import granules_of
from canewatch.demo.season import write_fields
from canewatch.demo.simulation import Simulation
from canewatch.processors.grid import Blocks, Grid, Window
from canewatch.processors.periods import day_of
from canewatch.store.exports.geotiff import Style, write_cog

YEAR = 2024
PATCH = 480
_NOISE = 25  # in stored units; fresh for every pixel, so that no compressor gains from the repeats
_MILL = Window(200, 200, 97, 96)
_CROP_SHARE, _FARM_PIXELS = 0.2, 24


@dataclass(frozen=True)
class Tile:
    """One simulated patch, mirrored and repeated. Crop patches are scattered over the tile."""

    h: int = 13
    v: int = 11
    patches: tuple[int, int] = (10, 10)
    platform: str = "terra"
    is_standard: bool = True  # A near-real-time granule differs a little in every pixel.

    @property
    def grid(self) -> Grid:
        height, width = (count * PATCH for count in self.patches)
        return Grid.modis_tile(self.h, self.v).crop(Window(0, 0, height, width))

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(seed=self.v, shape=(PATCH, PATCH))

    def _repeated(self, patch: NDArray[Any]) -> NDArray[Any]:
        sizes = zip(self.patches, patch.shape, strict=True)
        return np.pad(patch, [(0, (count - 1) * size) for count, size in sizes], "symmetric")

    def _mask(self) -> NDArray[np.bool_]:
        cane, count = self._simulation.mask, self.patches[0] * self.patches[1]
        chosen = np.random.default_rng(0).permutation(count) < count * _CROP_SHARE / cane.mean()
        return self._repeated(cane) & chosen.reshape(self.patches).repeat(PATCH, 0).repeat(PATCH, 1)

    def write_fields(self, path: Path, count: int) -> None:
        """Whole farms of them, all over the crop, and a third of a cell off the grid."""
        fields, rng = self._simulation.fields, np.random.default_rng(0)
        patch = np.arange(np.prod(self.patches), dtype=np.int32).reshape(self.patches)
        ids = self._repeated(self._simulation.field_ids)
        ids = (ids + patch.repeat(PATCH, 0).repeat(PATCH, 1) * len(fields)) * self._mask()
        farms = defaultdict[tuple[float, ...], list[int]](list)
        for number in np.unique(ids)[1:].tolist():
            field = fields[(number - 1) % len(fields)]
            place = field.centre_row // _FARM_PIXELS, field.centre_col // _FARM_PIXELS
            farms[(number - 1) // len(fields), *place].append(number)
        shuffled = rng.permutation(np.array(list(farms.values()), object))
        named = (
            (number, {"id": index + 1, "farm": f"Simulated farm {farm + 1}"})
            for farm, numbers in enumerate(shuffled)
            for index, number in enumerate(numbers)
        )
        chosen, grid = dict(islice(named, count)), self.grid
        shifted = replace(grid, x0=grid.x0 + grid.dx / 3, y0=grid.y0 + grid.dy / 3)
        write_fields(path, ids * np.isin(ids, list(chosen)), shifted, chosen)

    def write_mill(self, path: Path) -> Grid:
        """Its fields, on a grid of 500 km²."""
        ids, grid = self._simulation.field_ids[_MILL.slices], self.grid.crop(_MILL)
        ids = ids * self._simulation.mask[_MILL.slices]
        write_fields(path, ids, grid, {n: {"id": n} for n in np.unique(ids[ids > 0]).tolist()})
        return grid

    def write_mask(self, path: Path) -> float:
        """Gives the share of the tile that is crop."""
        mask = self._mask()
        style = Style(["simulated cane mask"], "uint8", None)
        write_cog(path, Blocks(self.grid, 4800), style, lambda _: mask)
        return float(mask.mean())

    def write_day(self, folder: Path, number: int) -> list[Path]:
        """Writes the granules of a day of the year, unless they are there already."""
        day = date.fromordinal(day_of(YEAR, number))
        granules = granules_of(self.platform, day, self.grid, is_standard=self.is_standard)
        paths = [folder / name for name in granules]
        if all(path.exists() for path in paths):
            return paths
        if (seen := self._simulation.observe(number, self.platform)) is None:
            return []
        rng = np.random.default_rng([self.v, number, not self.is_standard])
        layers = {field.name: self._repeated(getattr(seen, field.name)) for field in fields(seen)}
        for band in (layers[name] for name in ("red", "nir", "blue", "swir", "mir")):
            band += rng.integers(-_NOISE, _NOISE + 1, band.shape, np.int16) * (band > 0)
        folder.mkdir(parents=True, exist_ok=True)
        for path, write in zip(paths, granules.values(), strict=True):
            write(path.with_suffix(".part"), replace(seen, **layers))
            path.with_suffix(".part").replace(path)
        return paths
