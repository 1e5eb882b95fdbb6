"""Real cane at Proserpine, Queensland, as Sentinel-2 saw it in 2017.

The labels are model-made: the last day seen standing and the first day seen cut, at 20 m.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from numpy.typing import NDArray
from scipy import ndimage
from simulated import TERRA, Fleet, of_fleet
from trials import MIDWAY_DAY, Labels, Trial, enlarged

from canewatch.demo.simulation import Satellites, sentinel2
from canewatch.demo.simulation.landscape import NEVER
from canewatch.demo.simulation.lattice import (
    CELLS_PER_PIXEL,
    FINE_CELLS_PER_PIXEL,
    block_mean,
    blocks,
)
from canewatch.demo.simulation.sentinel2 import Pass
from canewatch.demo.simulation.weather import LAST_DAY
from canewatch.processors.layers import INDEX_SCALE, Booleans, Flag
from canewatch.processors.periods import day_of

YEAR, SEASON = 2017, (145, 352)
BANDS = ("red", "nir", "blue", "swir", "mir")  # in the simulator's order
SHIFTS_M = (0, 60, 110, 170)  # of the 230 m grid, since few pixels of any one are pure
_GREENEST_DAY = 131
_CLOUDY_SHARE = 0.2  # of a pixel, above which it is flagged
_PURE_SHARE, _MOST, _SAME_CUT_DAYS = 0.8, 0.75, 10
_REPLAYED_PIXELS, _REPLAYED_CELL_M = 40, 30  # so a pixel covers 120 m
_TRUE_PIXELS, _FEWEST_PATCH_PIXELS = 24, 13


@dataclass(frozen=True)
class Sample:
    days: NDArray[np.int_]
    bands: NDArray[np.float32]  # (date, band, row, column)
    cloud: Booleans  # (date, row, column)
    cane: Booleans
    first: NDArray[np.int16]  # the days on which the cut can lie; 0 is unlabelled
    last: NDArray[np.int16]


@cache
def _sample(samples: Path) -> Sample:
    def read(path: Path) -> dict[str, NDArray]:
        with rasterio.open(path) as dataset:
            return dict(zip(dataset.descriptions, dataset.read(), strict=True))

    folder = samples / "proserpine"
    paths = sorted(folder.glob("s2_*.tif"))
    observations, labels = [read(path) for path in paths], read(folder / "labels.tif")
    dates = [datetime.strptime(path.stem, "s2_%Y%m%d") for path in paths]
    is_cut, uncut = labels["first_cut"] > 0, NEVER * labels["never_cut"]
    return Sample(
        days=np.array([date.toordinal() - day_of(YEAR, 0) for date in dates]),
        bands=np.array(
            [[observation[band] for band in BANDS] for observation in observations], np.float32
        ),
        cloud=np.array([observation["cloud"] > 0 for observation in observations]),
        cane=read(folder / "cane.tif")["cane"] > 0,
        first=np.where(is_cut, labels["last_standing"] + 1, uncut),
        last=np.where(is_cut, labels["first_cut"], uncut),
    )


def _gathered(image: NDArray, metres: int, count: int, shift_m: int = 0) -> NDArray:
    """Returns (row, column, its 10 m cells), for `count` by `count` pixels of this size."""
    span = slice(shift_m // 10, (shift_m + metres * count) // 10)
    return blocks(enlarged(image, 2)[span, span], metres // 10)


def _trial(scenes: dict, cane: Booleans, first: NDArray, last: NDArray, **options: object) -> Trial:
    """Returns a trial from images that are gathered by pixel. The western half is for tuning."""
    cane_cells, labelled = cane.sum(axis=-1), cane & (last > 0)
    middle = [
        np.ma.median(np.ma.masked_where(~labelled, days), axis=-1).filled(0)
        for days in (first, last)
    ]
    together = labelled & (np.abs(last - middle[1][..., None]) <= _SAME_CUT_DAYS)
    mask = cane.mean(axis=-1) > 0.5
    known = mask & (labelled.sum(axis=-1) >= _MOST * cane_cells)
    at_once = (cane.mean(axis=-1) > _PURE_SHARE) & (together.sum(axis=-1) >= _MOST * cane_cells)
    west = np.indices(mask.shape)[1] < mask.shape[1] // 2
    return Trial(scenes, mask, Labels(*middle, known, at_once), SEASON, for_tuning=west, **options)


def _drier(sample: Sample, drought: float) -> Sample:
    """Simulates drought: standing cane strays this many times as far from its greenest."""
    greenest = sample.bands[sample.days == _GREENEST_DAY]
    days = sample.days[:, None, None]
    standing = (days > _GREENEST_DAY) & (days < sample.first) & ~sample.cloud
    browner = np.maximum(greenest + drought * (sample.bands - greenest), 0)
    return replace(sample, bands=np.where(standing[:, None], browner, sample.bands))


def averaged(samples: Path, bands: str, shift_m: int = 0, drought: float = 1) -> Trial:
    """Returns the real scenes at 230 m. `shift_m` moves the pixels to the south-east."""
    sample = _sample(samples) if drought == 1 else _drier(_sample(samples), drought)

    def gathered(image: NDArray) -> NDArray:
        return _gathered(image, 230, (20 * len(image) - shift_m) // 230, shift_m)

    scenes = {}
    for day, observation, cloud in zip(
        sample.days.tolist(), sample.bands, sample.cloud, strict=True
    ):
        means = (np.rint(gathered(band).mean(axis=-1)).astype(np.int16) for band in observation)
        cloudy = gathered(cloud).mean(axis=-1) > _CLOUDY_SHARE
        sky = np.where(cloudy, Flag.CLOUD, 0).astype(np.int16)
        scenes[day] = dict(zip(BANDS, means, strict=True)) | {"sky": sky}
    return _trial(scenes, *map(gathered, (sample.cane, sample.first, sample.last)), bands=bands)


def replayed(samples: Path, seed: int, fleet: Fleet = TERRA, *, drifted: bool = False) -> Trial:
    """Returns the real ground under the simulator's clouds and sensor, by default in 2017's sun."""
    sample, rng = _sample(samples), np.random.default_rng(seed)
    cut_day, shape = _drawn_cut_days(sample, rng), (_REPLAYED_PIXELS,) * 2
    satellites, scenes = Satellites(rng, seed, shape, drifted=drifted), {each: {} for each in fleet}
    cells = _REPLAYED_PIXELS * CELLS_PER_PIXEL
    for day, fine in _grounds(sample, cut_day, range(SEASON[0] - 64, LAST_DAY + 1)):
        ground = enlarged(fine[:, : 3 * cells // 2, : 3 * cells // 2], 2)
        ground = np.array([block_mean(band, _REPLAYED_CELL_M // 10) for band in ground])
        for platform in fleet:
            if seen := satellites.observe(day, platform, lambda _, g=ground: g / INDEX_SCALE):
                scenes[platform][day] = seen
    metres = _REPLAYED_CELL_M * CELLS_PER_PIXEL
    cane, days = (_gathered(image, metres, _REPLAYED_PIXELS) for image in (sample.cane, cut_day))
    trial = _trial({}, cane, days, days, joined=scenes)
    share, midway = (_cut_share(cane, days, last) for last in (NEVER - 1, MIDWAY_DAY))
    return of_fleet(replace(trial, cut_share=share, cut_midway=midway), fleet)


def _cut_share(cane: Booleans, days: NDArray, last: int) -> NDArray[np.floating]:
    """Returns the share cut by a day, or NaN where too little of a pixel's cane is labelled."""
    labelled, cut = (cane & (days > 0)).sum(axis=-1), (cane & (days > 0) & (days <= last)).sum(-1)
    share = cane.mean(axis=-1) * cut / np.maximum(labelled, 1)
    return np.where(labelled >= _MOST * cane.sum(axis=-1), share, np.nan)


def replayed_fields(samples: Path, seed: int) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
    """Returns the field and the day of the cut for each cell of the replayed ground. 0 is none.

    The sample has no outlines. A field is a patch of cane that shares its label, or has none.
    """
    sample, step = _sample(samples), _REPLAYED_CELL_M // 10
    span = slice(step // 2, _REPLAYED_PIXELS * CELLS_PER_PIXEL * step, step)
    images = sample.cane, sample.last, _drawn_cut_days(sample, np.random.default_rng(seed))
    cane, label, cut_day = (enlarged(image, 2)[span, span] for image in images)
    field_id = np.zeros(cane.shape, np.int32)
    for value in np.unique(label[cane]):
        numbers, _ = ndimage.label(cane & (label == value))
        field_id += (numbers + field_id.max()) * (numbers > 0)
    return field_id, cut_day


class TrueSize(NamedTuple):
    """The sample on the simulator's fine lattice, whose 19.3 m stand for its 20 m."""

    trial: Trial
    passes: dict[int, Pass]
    field_id: NDArray[np.int32]
    cut_day: NDArray[np.int16]
    first_pass: NDArray[np.int16]
    middle: int
    cover: NDArray[np.floating]  # each pixel's share of cane


def patches(samples: Path) -> NDArray[np.int32]:
    """Numbers the cane that shares its first pass cut, or never stepped, from 0.5 ha up."""
    sample = _sample(samples)
    field_id = np.zeros(sample.cane.shape, np.int32)
    for value in np.unique(sample.last[sample.cane & (sample.last > 0)]):
        alike = ndimage.binary_opening(sample.cane & (sample.last == value), np.ones((3, 3)))
        numbers, _ = ndimage.label(alike)
        numbers *= np.bincount(numbers.ravel())[numbers] >= _FEWEST_PATCH_PIXELS
        field_id += (numbers + field_id.max()) * (numbers > 0)
    return field_id


def at_true_size(samples: Path, seed: int, fleet: Fleet) -> TrueSize:
    sample, rng = _sample(samples), np.random.default_rng(seed)
    cut_day, shape = _drawn_cut_days(sample, rng), (_TRUE_PIXELS,) * 2
    margin = (0, _TRUE_PIXELS * FINE_CELLS_PER_PIXEL - len(cut_day))

    def padded(image: NDArray, mode: str = "constant") -> NDArray:
        return np.pad(image, [(0, 0)] * (image.ndim - 2) + [margin] * 2, mode)

    satellites, scenes = Satellites(rng, seed, shape), {platform: {} for platform in fleet}
    days = range(SEASON[0] - 64, LAST_DAY + 1)
    for day, fine in _grounds(sample, cut_day, days if any(fleet.values()) else range(0)):
        ground = padded(fine, "symmetric") / INDEX_SCALE
        for platform in fleet:
            if seen := satellites.observe(day, platform, lambda _, ground=ground: ground):
                scenes[platform][day] = seen
    passes = {
        day: dict(
            zip(sentinel2.BANDS, padded(bands + sentinel2.OFFSET).astype(np.uint16), strict=True)
        )
        | {"SCL": padded(np.where(cloud, sentinel2.CLOUD, sentinel2.BARE)).astype(np.uint16)}
        for day, bands, cloud in zip(sample.days.tolist(), sample.bands, sample.cloud, strict=True)
    }
    cane, days = (blocks(padded(image), FINE_CELLS_PER_PIXEL) for image in (sample.cane, cut_day))
    share, midway = (_cut_share(cane, days, last) for last in (NEVER - 1, MIDWAY_DAY))
    trial = _trial({}, cane, days, days, joined=scenes, cut_share=share, cut_midway=midway)
    images = patches(samples), cut_day, sample.last
    return TrueSize(
        of_fleet(trial, fleet), passes, *map(padded, images), len(cut_day) // 2, cane.mean(axis=-1)
    )


def _drawn_cut_days(sample: Sample, rng: np.random.Generator) -> NDArray[np.int16]:
    """Draws one day for each patch that was first seen cut together, within each cell's
    interval."""
    days = sample.last.copy()
    for last in np.unique(sample.last[(sample.last > 0) & (sample.last < NEVER)]):
        numbered, count = ndimage.label(here := sample.last == last)
        numbers = np.arange(1, count + 1)
        drawn = rng.integers(np.int_(ndimage.median(sample.first, numbered, numbers)), last + 1)
        days[here] = np.maximum(drawn[numbered[here] - 1], sample.first[here])
    return days


def _grounds(
    sample: Sample, cut_day: NDArray[np.int16], days: range
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Interpolates each cell between its clear observations, but with one step across its cut."""
    order, clear = np.arange(len(sample.days))[:, None, None], ~sample.cloud
    for past, between in groupby(days, lambda day: np.count_nonzero(sample.days <= day)):
        before = np.where(clear & (order < past), order, clear.argmax(axis=0)).max(axis=0)
        after = np.where(clear & (order >= past), order, len(order)).min(axis=0)
        after = np.where(after == len(order), before, after)
        start, end = sample.days[before], sample.days[after]
        is_cut_between = (cut_day > 0) & (start < cut_day) & (cut_day <= end)
        one, other = (
            np.take_along_axis(sample.bands, i[None, None], 0)[0] for i in (before, after)
        )
        for day in between:
            along = np.clip((day - start) / np.maximum(end - start, 1), 0, 1)
            along = np.where(is_cut_between, day >= cut_day, along)
            yield day, one + (other - one) * along.astype(np.float32)
