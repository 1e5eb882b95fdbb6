"""Groups newly cut pixels into cuts, and decides which of those deserve an alert.

The input is the detector's calls that are in no alert yet. A cut is a connected component of pixels
in one zone that were cut within days of each other. docs/alerts.md gives the rules.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Column = NDArray[Any]

SAME_CUT_DAYS = 7  # between two adjacent pixels
LONGEST_CUT_DAYS = 14
_FIELD_HECTARES = 400  # the pixels of a zone up to this size belong together without touching
_MOST_OF_A_ZONE = 0.6
# What follows an alert for the same cut waits until the work there is over, unless it is large.
_FOLLOW_UP_SHARE, _FOLLOW_UP_DAYS, _LARGE_FOLLOW_UP = 0.25, 14, 16
_EDGE_NEIGHBOURS = 2  # of eight, that are crop and were not cut with it
_LARGEST_EDGE_HECTARES = 50  # a larger pixel holds whole fields, and is nobody's edge


@dataclass(frozen=True)
class CutPixels:
    """Pixels that are cut and in no alert yet, a column for each fact."""

    row: Column
    col: Column
    zone: Column  # 0 outside every zone
    day: Column
    earliest: Column
    latest: Column
    confidence: Column
    share: Column
    hectares: Column  # of the part that is cut
    continues: Column  # whether it carries on a cut that has an alert
    is_edge: Column  # of such a cut, or of one in another zone
    zone_cut: Column  # the hectares that are called in its zone

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __getitem__(self, which: Column) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True)
class Cuts:
    pixels: CutPixels
    label: Column  # for each pixel, its cut, counted from 0

    def total(self, values: Column) -> Column:
        return np.bincount(self.label, values)

    def mean(self, values: Column) -> Column:
        """Returns the mean over each cut, weighted by area."""
        return self.total(values * self.pixels.hectares) / self.total(self.pixels.hectares)

    def zones(self) -> Column:
        return np.rint(self.mean(self.pixels.zone)).astype(np.intp)


def cuts_to_alert(
    pixels: CutPixels, zone_hectares: Column, min_hectares: float, today: int
) -> Iterator[Cuts]:
    """Yields cuts in rounds until none is left, so that asking again gives nothing new.

    `zone_hectares` is each zone's crop, and infinite for zone 0.
    """
    pixels = pixels[np.argsort(_places(pixels))]
    while len(pixels):
        cuts = Cuts(pixels, _label(pixels, zone_hectares[pixels.zone] <= _FIELD_HECTARES))
        needed = np.minimum(min_hectares, _MOST_OF_A_ZONE * zone_hectares[cuts.zones()])
        is_follow_up = cuts.mean(pixels.continues) >= _FOLLOW_UP_SHARE
        needed[is_follow_up & (today - cuts.mean(pixels.day) < _FOLLOW_UP_DAYS)] = (
            _LARGE_FOLLOW_UP * min_hectares
        )
        is_own = cuts.total(_is_own(pixels, zone_hectares[pixels.zone])) > 0
        chosen = (is_own & (cuts.total(pixels.hectares) >= needed))[cuts.label]
        if not chosen.any():
            return
        yield Cuts(pixels[chosen], np.unique(cuts.label[chosen], return_inverse=True)[1])
        pixels = pixels[~chosen]


def _is_own(pixels: CutPixels, zone_hectares: Column) -> Column:
    """Returns which pixels are not blur from the next field. An edge counts if its field is cut."""
    is_mostly_cut = pixels.zone_cut >= _MOST_OF_A_ZONE * zone_hectares
    is_edge = pixels.is_edge & (pixels.hectares <= _LARGEST_EDGE_HECTARES)
    return ~is_edge | (is_mostly_cut & (zone_hectares <= _FIELD_HECTARES))


def _places(pixels: CutPixels) -> Column:
    return (pixels.row.astype(np.int64) << 32) + pixels.col


def _label(pixels: CutPixels, in_field: Column) -> Column:
    one, other = np.concatenate([*_adjacent(pixels), _in_turn(pixels, in_field)], axis=1)
    day, zone = pixels.day, pixels.zone
    linked = (zone[one] == zone[other]) & (np.abs(day[one] - day[other]) <= SAME_CUT_DAYS)
    label = _components(len(pixels), one[linked], other[linked])
    # A chain of neighbours, each cut a little after the last, can run through a whole season.
    start = np.full(label.max() + 1, day.max())
    np.minimum.at(start, label, day)
    stage = (day - start[label]) // LONGEST_CUT_DAYS
    linked &= stage[one] == stage[other]
    return _components(len(pixels), one[linked], other[linked]) if stage.any() else label


def _adjacent(pixels: CutPixels) -> Iterator[Column]:
    """Yields the pairs that touch at a side or a corner. The pixels must be sorted by place."""
    places, row = _places(pixels), 1 << 32
    for step in (1, row - 1, row, row + 1):
        found = np.minimum(np.searchsorted(places, places + step), len(places) - 1)
        touching = np.flatnonzero(places[found] == places + step)
        yield np.stack([touching, found[touching]])


def _in_turn(pixels: CutPixels, which: Column) -> Column:
    """Returns the pairs that follow each other in the order of zone and day."""
    chosen = np.flatnonzero(which)
    order = chosen[np.lexsort((pixels.day[chosen], pixels.zone[chosen]))]
    return np.stack([order[:-1], order[1:]])


def _components(count: int, one: Column, other: Column) -> Column:
    links = coo_array((np.ones(len(one), np.bool_), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def surroundings(
    rows: Column, cols: Column, claimed: Column, day: Column, zone: Column
) -> tuple[Column, Column]:
    """Returns `continues` and `is_edge` for these pixels. `day` is negative outside the crop."""
    height, width = day.shape
    own_day, own_zone = day[rows, cols], zone[rows, cols]
    continues, borders = np.zeros((2, len(rows)), np.bool_)
    unlike = np.zeros(len(rows), np.int8)
    for near_rows in np.clip([rows - 1, rows, rows + 1], 0, height - 1):
        for near_cols in np.clip([cols - 1, cols, cols + 1], 0, width - 1):
            there = near_rows * width + near_cols
            their_day, is_within = day.take(there), zone.take(there) == own_zone
            alike = (their_day > 0) & (np.abs(their_day - own_day) <= LONGEST_CUT_DAYS)
            continues |= alike & is_within & (claimed.take(there) > 0)
            borders |= alike & ~is_within
            unlike += ~alike & (their_day >= 0)
    return continues, (continues | borders) & (unlike >= _EDGE_NEIGHBOURS)
