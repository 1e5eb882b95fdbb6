"""The simulated ground: its parcels, their land use, and the day on which each cell is cut."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, spatial

from .lattice import CELLS_PER_PIXEL, FINE_CELLS_PER_PIXEL, PIXEL_M, Floats, Shape, texture


class Cover(IntEnum):
    CANE = 0
    PASTURE = 1
    ANNUAL_CROP = 2
    FOREST = 3


FIELD_HA = 90.0
TRIMMED_SHARE = 0.9  # what rivers and the edge of the area leave of the mean parcel
PARCEL_SCATTER = 0.33  # of parcel centres about a regular grid, in grid steps
BOUNDARY_BEND_M = 90.0
# Real fields are parts of such parcels. These give the sizes and shapes of those in São Paulo.
LARGEST_PART_HA, LARGEST_PART_SPREAD = 23.0, 0.6  # the median, and the deviation of the logarithm
SPLIT_SHARE, LENGTHWISE_SHARE = (0.05, 0.95), 0.2
CANE_PARCEL_SHARE = 0.62
OTHER_COVER_SHARES = {Cover.PASTURE: 0.55, Cover.ANNUAL_CROP: 0.27, Cover.FOREST: 0.18}
DISTRICT_M = 1500.0  # neighbours tend to share a land use and a place in the mill's schedule
COVER_CORRELATION = 0.85  # between a parcel's fitness for cane and its district's
RIVER_SPACING_M = 3000.0
GALLERY_FOREST_WIDTH_M = 110.0

FIRST_CUT_DAY, LAST_CUT_DAY = 97, 352
SCHEDULE_CORRELATION = 0.6  # between a field's place in the season and its district's
STANDING_SHARE = 0.04  # of the cane area, left for next season
BURNT_SHARE = 0.35  # of the harvested fields: most were in 2004, and under a tenth by 2016
BURNT_CUT_HA_PER_DAY = (12.0, 30.0)
GREEN_CUT_HA_PER_DAY = (8.0, 20.0)
FIRST_PART_SHARE, PAUSE_DAYS = (0.35, 0.65), (25, 70)  # of a field that is cut in two goes
NEVER = 10_000  # the cut day of what is not cut: later than any day of the year


@dataclass(frozen=True)
class Field:
    """A cane field. Both days are None if it is left standing."""

    id: int
    area_ha: float
    first_cut_day: int | None
    last_cut_day: int | None
    burnt: bool
    centre_row: float  # in pixels; the centre of the first pixel is (0, 0)
    centre_col: float
    resumed_day: int | None = None  # on which its second part was begun, if it is cut in two goes


@dataclass(frozen=True, eq=False)
class Landscape:
    """The ground, cell by cell. A cane parcel's number is its field's id, counted from 1."""

    parcel: NDArray[np.int32]  # per cell; 0 is the gallery forest along the rivers
    cut_day: NDArray[np.int32]  # per cell: the first day on which it is seen cut, or NEVER
    cover: NDArray[np.int8]  # per parcel
    fields: tuple[Field, ...]
    cells_per_pixel: int

    @property
    def cell_m(self) -> float:
        return PIXEL_M / self.cells_per_pixel

    @property
    def field_id(self) -> NDArray[np.int32]:
        """Returns each cell's field, or 0 outside the cane."""
        return np.where(self.cover[self.parcel] == Cover.CANE, self.parcel, 0)


def build_landscape(
    rng: np.random.Generator,
    shape: Shape,
    field_ha: float | None = FIELD_HA,
    in_two_goes: float = 0,
) -> Landscape:
    """Lays out `shape` pixels. Without `field_ha`, fields have real sizes, on a finer lattice."""
    side = CELLS_PER_PIXEL if field_ha else FINE_CELLS_PER_PIXEL
    cells, cell_m = (shape[0] * side, shape[1] * side), PIXEL_M / side
    parcel = _draw_parcels(rng, cells, field_ha or FIELD_HA, cell_m)
    parcel, cover = _assign_cover(
        rng, parcel if field_ha else _divided(rng, parcel, cell_m), cell_m
    )
    cut_day, fields = _schedule_harvest(rng, parcel, int(np.sum(cover == Cover.CANE)), cell_m)
    fields = tuple(
        _paused(rng, field, parcel, cut_day) if rng.random() < in_two_goes else field
        for field in fields
    )
    return Landscape(parcel, cut_day, cover, fields, side)


def _hectares(cells: Any, cell_m: float) -> Any:
    return cells * (cell_m**2 / 10_000)


def _draw_parcels(
    rng: np.random.Generator, cells: Shape, field_ha: float, cell_m: float
) -> NDArray[np.intp]:
    """Returns bent Voronoi polygons around a scattered, tilted grid, from 1. Rivers are 0."""
    step = np.sqrt(field_ha / TRIMMED_SHARE / _hectares(1, cell_m))
    reach = np.ceil(np.hypot(*cells) / step) + 1
    axis = np.arange(-reach, reach + 1)
    centres = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    centres += rng.normal(0, PARCEL_SCATTER, centres.shape)
    tilt = rng.uniform(0, np.pi / 2)
    rotation = np.array([[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]])

    bend = np.stack([_smooth_texture(rng, cells, step) for _ in range(2)])
    position = np.moveaxis(np.indices(cells) + bend * BOUNDARY_BEND_M / cell_m, 0, -1)
    _, nearest = spatial.KDTree(centres @ rotation * step).query(position)
    return np.where(_draw_rivers(rng, cells, cell_m), 0, np.asarray(nearest) + 1)


def _divided(rng: np.random.Generator, parcel: NDArray[np.intp], cell_m: float) -> NDArray[np.intp]:
    """Halves each parcel again and again along two axes, as a mill's tracks do."""
    divided, count = np.zeros_like(parcel), 0
    for rows, cols in ndimage.value_indices(parcel, ignore_value=0).values():
        tilt = rng.uniform(0, np.pi)
        axes = np.array([[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]])
        places, parts = axes @ np.array([rows, cols]), [np.arange(len(rows))]
        largest = rng.lognormal(np.log(LARGEST_PART_HA), LARGEST_PART_SPREAD)
        while parts:
            part = parts.pop()
            if _hectares(len(part), cell_m) <= largest:
                divided[rows[part], cols[part]] = (count := count + 1)
                continue
            longer = int(places[:, part].std(axis=1).argmax())
            along = places[1 - longer if rng.random() < LENGTHWISE_SHARE else longer, part]
            parts += np.split(part[along.argsort()], [int(len(part) * rng.uniform(*SPLIT_SHARE))])
    return divided


def _draw_rivers(rng: np.random.Generator, cells: Shape, cell_m: float) -> NDArray[np.bool_]:
    """Returns winding ribbons of even width, along the zero contour of a smooth surface."""
    surface = _smooth_texture(rng, cells, RIVER_SPACING_M / cell_m)
    slope_per_m = np.linalg.norm(np.gradient(surface, cell_m), axis=0)
    return np.abs(surface) < slope_per_m * GALLERY_FOREST_WIDTH_M / 2


def _smooth_texture(rng: np.random.Generator, cells: Shape, length: float) -> Floats:
    return ndimage.gaussian_filter(texture(rng, cells, length), length / 5, mode="wrap")


def _district_ranks(
    rng: np.random.Generator, parcel: NDArray, numbers: NDArray, correlation: float, cell_m: float
) -> Floats:
    """Returns a value for each parcel, spread evenly from 0 to 1 and alike in neighbours."""
    districts = texture(rng, parcel.shape, DISTRICT_M / cell_m)
    shared = np.asarray(ndimage.mean(districts, parcel, numbers))
    score = correlation * shared + np.sqrt(1 - correlation**2) * rng.standard_normal(len(numbers))
    return (score.argsort().argsort() + rng.random(len(numbers))) / len(numbers)


def _assign_cover(
    rng: np.random.Generator, parcel: NDArray[np.intp], cell_m: float
) -> tuple[NDArray[np.int32], NDArray[np.int8]]:
    """Gives each parcel a land use, and renumbers them so that the cane comes first."""
    numbers = np.unique(parcel[parcel > 0])
    by_suitability = numbers[
        _district_ranks(rng, parcel, numbers, COVER_CORRELATION, cell_m).argsort()
    ]
    renumbered = np.zeros(parcel.max() + 1, np.int32)
    renumbered[by_suitability] = np.arange(1, len(numbers) + 1)

    cover = rng.choice(
        list(OTHER_COVER_SHARES), len(numbers) + 1, p=list(OTHER_COVER_SHARES.values())
    ).astype(np.int8)
    cover[0] = Cover.FOREST
    cover[1 : 1 + int(np.ceil(CANE_PARCEL_SHARE * len(numbers)))] = Cover.CANE
    return renumbered[parcel], cover


def _schedule_harvest(
    rng: np.random.Generator, parcel: NDArray[np.int32], field_count: int, cell_m: float
) -> tuple[NDArray[np.int32], tuple[Field, ...]]:
    ids = np.arange(1, field_count + 1)
    standing = _leave_standing(rng, np.bincount(parcel.ravel())[ids])
    place_in_season = _district_ranks(rng, parcel, ids, SCHEDULE_CORRELATION, cell_m)
    cells_of = ndimage.value_indices(parcel)

    cut_day = np.full(parcel.shape, NEVER, np.int32)
    fields = []
    for field_id, is_standing, place in zip(ids, standing, place_in_season, strict=True):
        rows, cols = cells_of[field_id]
        first_day, last_day, burnt = None, None, False
        if not is_standing:
            burnt = rng.random() < BURNT_SHARE
            days_in = _cutting_front(rng, rows, cols, burnt, cell_m)
            duration = int(days_in.max())
            first_day = FIRST_CUT_DAY + round(place * (LAST_CUT_DAY - FIRST_CUT_DAY - duration))
            last_day = first_day + duration
            cut_day[rows, cols] = first_day + days_in
        area_ha = _hectares(len(rows), cell_m)
        row, col = (float((each.mean() + 0.5) * cell_m / PIXEL_M - 0.5) for each in (rows, cols))
        fields.append(Field(int(field_id), area_ha, first_day, last_day, burnt, row, col))
    return cut_day, tuple(fields)


def _leave_standing(rng: np.random.Generator, areas: NDArray) -> NDArray[np.bool_]:
    """Picks whole fields at random, as near to the standing share as their sizes allow."""
    order = rng.permutation(len(areas))
    standing = np.zeros(len(areas), bool)
    standing[order] = areas[order].cumsum() - areas[order] / 2 < STANDING_SHARE * areas.sum()
    return standing


def _cutting_front(
    rng: np.random.Generator, rows: NDArray, cols: NDArray, burnt: bool, cell_m: float
) -> NDArray[np.int32]:
    """Returns how many days a straight front, which clears a fixed area daily, takes to each
    cell."""
    heading = rng.uniform(0, 2 * np.pi)
    turn = (rows * np.cos(heading) + cols * np.sin(heading)).argsort().argsort()
    ha_per_day = rng.uniform(*(BURNT_CUT_HA_PER_DAY if burnt else GREEN_CUT_HA_PER_DAY))
    return (_hectares(turn, cell_m) / ha_per_day).astype(np.int32)


def _paused(
    rng: np.random.Generator, field: Field, parcel: NDArray[np.int32], cut_day: NDArray[np.int32]
) -> Field:
    """Puts off the later days of its cut, in `cut_day` too, if the season has room for that."""
    here, pause = parcel == field.id, int(rng.integers(*PAUSE_DAYS))
    stop = int(np.quantile(cut_day[here], rng.uniform(*FIRST_PART_SHARE)))
    if field.last_cut_day is None or not stop < field.last_cut_day <= LAST_CUT_DAY - pause:
        return field
    cut_day[here & (cut_day > stop)] += pause
    return replace(field, last_cut_day=field.last_cut_day + pause, resumed_day=stop + 1 + pause)
