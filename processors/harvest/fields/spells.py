"""Divides each field's year into spells, in each of which it fell once at most.

The inputs are the days of all that may have been a fall: the steps of its points, those of its
daily series, and its pixels' votes. Two of these belong to different spells if the field regrew
between them, or if they are months apart. Each spell is then judged as if it were a field.
"""

from typing import NamedTuple

import numpy as np

from . import constants as c
from .greenness import Greenness, Levels
from .tables import Column


def moments(field: Column, day: Column) -> Column:
    """Returns a key that sorts by field and day, with more than any pause between two fields."""
    return (field.astype(np.int64) << 32) + day


class Spells(NamedTuple):
    """A row for each spell, by field and then by day. Every field has one at least."""

    field: Column
    start: Column  # The first of a field starts on day 0, and each lasts until the next.
    day: Column  # the mean of its steps; 0 if it has none
    crop: Column  # Spells between which a field did not regrow have the same number.

    def holding(self, field: Column, day: Column) -> Column:
        return np.searchsorted(moments(self.field, self.start), moments(field, day), "right") - 1


def spells_of(
    field: Column, day: Column, weight: Column, greenness: Greenness, levels: Levels
) -> Spells:
    """Returns the spells of some steps. `weight` is the share of its field that each stands for."""
    keys, place = np.unique(moments(field, day), return_inverse=True)
    (field, day), weight = np.divmod(keys, 1 << 32), np.bincount(place, weight)
    crop = greenness.regrowths_by(field, day, levels).astype(np.int64)
    begins = np.diff(keys, prepend=-(1 << 32)) > c.SPELL_GAP_DAYS
    begins |= np.diff(crop, prepend=0) != 0
    run = begins.cumsum() - 1
    total = np.bincount(run, weight)
    mean = np.rint(np.bincount(run, weight * day) / total).astype(np.int64)
    ends, is_kept = np.roll(begins, -1), total >= c.LEAST_OF_A_SPELL
    field, first, last, mean, crop = (
        each[is_kept] for each in (field[begins], day[begins], day[ends], mean, crop[begins])
    )
    start = (np.roll(last, 1) + first + 1) // 2 * (np.diff(field, prepend=-1) == 0)
    quiet = np.setdiff1d(np.arange(len(greenness.ndvi)), field)
    order = np.argsort(np.append(field, quiet), kind="stable")
    columns = (np.append(each, 0 * quiet) for each in (start, mean, crop))
    return Spells._make(each[order] for each in (np.append(field, quiet), *columns))
