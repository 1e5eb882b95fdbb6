"""Reads a crop mask that is given as a raster of ones, of classes, or of shares."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp

from ..config.errors import AmbiguousFile, UserError
from ..config.grids import AmbiguousCrs, grid_of_dataset, open_raster
from ..config.land import EVERY, Mask
from ..processors.grid import MODIS_SINUSOIDAL, Blocks, Floats, Grid, Window
from ..processors.layers import Booleans
from ..processors.outlines import outlines, pixels_in_middle, window_under
from ..processors.resample import lookup
from ..readers.containers import check_length
from ..readers.scene import Remark
from ..readers.values.fills import is_usual_fill
from ..readers.values.plane import loss_of
from .crop import CropMask
from .packed import CompressedBlocks

Rule = Callable[[NDArray[Any]], Booleans]
_STRIP_ROWS = 240  # A fine mask holds far more cells than the block that it covers.
_PATCH_CELLS, _LEAST_FINE_PIXELS = 120, 1.5
_MOST_VALUES, _LISTED = 256, 8
_MAPBIOMAS_CANE = 20
_MOST_BLURRED = 0.1  # This share of a lossy mask's marked area may be far from 0 and its peak.
_FILLS_BESIDE_ONE = (127, 255, 2**31 - 1, 2**32 - 1)


@dataclass
class _MaskRaster:
    dataset: Any
    band: int
    grid: Grid
    blocks: Blocks
    hectares: Counter[float] = field(default_factory=Counter)  # `where` fills this, by value.
    is_crop: Rule = np.isfinite  # `where` keeps its last rule here.

    def with_shares(self, mapped: CompressedBlocks) -> CropMask:
        grid = self.blocks.grid
        if pixels_in_middle(self.grid, grid, grid.whole) < _LEAST_FINE_PIXELS:
            return CropMask(self.blocks, mapped, lambda block: mapped[block].astype(np.float64))
        return CropMask(self.blocks, mapped, self._cover)

    def _cover(self, block: int) -> Floats:
        from ..processors.averaging import shares_of

        target = self.blocks.grid_of(block)
        cover = np.zeros(target.shape)
        for row, col in product(*(range(0, size, _PATCH_CELLS) for size in target.shape)):
            height, width = (
                min(_PATCH_CELLS, n) for n in (target.height - row, target.width - col)
            )
            corners = outlines(self.grid, target, patch := Window(row, col, height, width))
            if not (window := window_under(corners, self.grid)):
                continue
            read = self.dataset.read(self.band, window=window.ranges, masked=True)
            if (is_crop := self.is_crop(read.data) & ~np.ma.getmaskarray(read)).any():
                shares = shares_of(corners, self.grid, window)
                cover[patch.slices] = shares.where(is_crop).reshape(patch.shape)
        return cover

    def where(self, is_crop: Rule) -> CompressedBlocks:
        self.hectares.clear()
        self.is_crop = is_crop
        return CompressedBlocks(self.blocks, np.bool_, lambda block: is_crop(self._values(block)))

    def _values(self, block: int) -> NDArray[np.float64]:
        target = self.blocks.grid_of(block)
        values = np.full(target.shape, np.nan)
        for row in range(0, target.height, _STRIP_ROWS):
            strip = target.whole._replace(row=row, height=min(_STRIP_ROWS, target.height - row))
            if found := lookup(self.grid, target.crop(strip)):
                read = self.dataset.read(self.band, window=found.window.ranges, masked=True)
                is_there = found.apply(~np.ma.getmaskarray(read), False)
                values[strip.slices] = np.where(is_there, found.apply(read.data, 0), np.nan)
        self._count(values, target)
        return values

    def _count(self, values: NDArray[np.float64], grid: Grid) -> None:
        is_marked = np.isfinite(values) & (values != 0)
        if (marks := values[is_marked]).size:
            hectares = grid.hectares()[is_marked]
            if marks.min() == marks.max():
                self.hectares[float(marks[0])] += hectares.sum()  # pyright: ignore[reportArgumentType]
                return
            numbers, places = np.unique(marks, return_inverse=True)
            totals = zip(numbers.tolist(), np.bincount(places, hectares).tolist(), strict=True)
            some = [*totals][:: 1 + len(numbers) // _MOST_VALUES]
            self.hectares.update(dict(some))

    def describe_values(self) -> str:
        largest = self.hectares.most_common(_LISTED)
        if len(self.hectares) >= _MOST_VALUES // 2:
            return f"from {min(self.hectares):g} to {max(self.hectares):g}"
        shown = ", ".join(f"{value:g} ({hectares:,.0f} ha)" for value, hectares in sorted(largest))
        return (shown or "none") + " and others" * (len(self.hectares) > _LISTED)


def read_raster_mask(table: Mask, blocks: Blocks, key: str) -> tuple[CropMask, list[Remark]]:
    if table.layer or table.column:
        raise UserError(f"{key}: layer and column are for polygons, and {table.path} is a raster")
    remarks: list[Remark] = []
    try:
        with open_raster(table.path) as dataset:
            check_length(table.path, dataset)
            _check_bands(dataset, table, key)
            found = _MaskRaster(
                dataset, table.band or 1, grid_of_dataset(dataset, table.crs), blocks
            )
            if table.classes not in ((), (EVERY,)) or table.threshold is not None:
                return found.with_shares(_by_setting(found, table, key, remarks)), remarks
            return found.with_shares(_nonzero(found, table, remarks)), remarks
    except AmbiguousCrs as ambiguity:
        raise AmbiguousFile(f"{table.path} {ambiguity}", crs=MODIS_SINUSOIDAL) from None
    except (OSError, ValueError) as error:
        raise UserError(f"{key}: {table.path} is not a usable raster: {error}") from None


def _check_bands(dataset: Any, table: Mask, key: str) -> None:
    if (table.band or 1) > dataset.count:
        raise UserError(f"{key}.band: {table.path} has only {dataset.count}")
    if sum(each != ColorInterp.alpha for each in dataset.colorinterp) > 1 and not table.band:
        titles = ", ".join(filter(None, dataset.descriptions))[:200]
        raise AmbiguousFile(
            f"{table.path} has {dataset.count} bands" + f": {titles}" * bool(titles), band=1
        )
    if table.classes and any(loss_of(dataset)):
        raise UserError(f"{key}.classes: lossy compression has blurred those of {table.path}")


def _by_setting(
    found: _MaskRaster, table: Mask, key: str, remarks: list[Remark]
) -> CompressedBlocks:
    if (least := table.threshold) is not None:
        remarks.insert(0, Remark(f"values from {least:g} on"))
        return found.where(lambda values: (values >= least) & ~is_usual_fill(values))
    try:
        classes = list(map(float, table.classes))
    except ValueError:
        raise UserError(f"{key}.classes: must be numbers, since {table.path} is a raster") from None
    mask = found.where(lambda values: np.isin(values, classes))
    if not mask.occupied:
        raise UserError(
            f"{key}.classes: on the grid, {table.path} has only {found.describe_values()}"
        )
    remarks.insert(0, Remark(f"classes {', '.join(table.classes)} of {found.describe_values()}"))
    if absent := [f"{each:g}" for each in classes if each and each not in found.hectares]:
        remarks.append(Remark(f"not on the grid: class {', '.join(absent)}"))
    return mask


def _nonzero(found: _MaskRaster, table: Mask, remarks: list[Remark]) -> CompressedBlocks:
    mask = found.where(lambda values: np.abs(values) > 0)
    numbers, loss = np.array(sorted(found.hectares)), loss_of(found.dataset)
    is_real = ~is_usual_fill(numbers) & ((numbers > 0) | (numbers < 0).all())
    if numbers[is_real][:1].tolist() == [1] and is_real.sum() == 2:
        is_real &= ~np.isin(numbers, _FILLS_BESIDE_ONE)
    if not is_real.any():
        return mask
    low, high = numbers[is_real][[0, -1]]
    total = sum(found.hectares.values())
    between = sum(found.hectares[each] for each in numbers if high / 4 < each < 3 * high / 4)
    if any(loss) and is_real.sum() > 1 and between < _MOST_BLURRED * total:
        remarks.append(Remark(f"its compression is lossy, so crop is what is above {high / 2:g}"))
        return found.where(lambda values: (values > high / 2) & (values <= high))
    if not is_real.all():
        fills = numbers[~is_real]
        remarks.append(
            Remark(f"{fills[0]:g} is taken for no value, though the file does not say so")
        )
        mask = found.where(lambda values: (np.abs(values) > 0) & ~np.isin(values, fills))
    if low != high and not table.classes:
        cause = f"{table.path} is not just 0 and 1, but has {found.describe_values()}"
        if high <= 1 or any(loss):
            raise AmbiguousFile(f"{cause}. Say from which value on it is crop", threshold=high / 2)
        example = _MAPBIOMAS_CANE if _MAPBIOMAS_CANE in found.hectares else int(high)
        mend = f'Name those that are crop, or "{EVERY}" for all; for shares give a threshold'
        raise AmbiguousFile(f"{cause}. {mend}", classes=[example])
    return mask
