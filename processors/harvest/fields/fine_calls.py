"""What a season's fine scenes say of each field: how much of it was cut, and between which passes.

The inputs are the passes in order of time, at the fields' sample points. `fine_steps.py` finds the
cut at each point, and the share of a field's points is the share of its area.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...layers import NODATA, Pixels
from ..detector import Rule
from . import constants as c
from . import fine_steps
from .series import POINT_LAYERS
from .verdicts import Column


class FineCalls(NamedTuple):
    """A column for each fact of a field. Days are of the season's year, and 0 is none.

    The names of the columns are stored in the evidence file.
    """

    cut: Column  # the share that was surely cut
    earliest: Column  # of the later part, where there are two
    day: Column
    latest: Column
    first_cut: Column
    first_earliest: Column
    first_day: Column
    first_latest: Column
    is_in_doubt: Column  # a fall is not borne out yet, or a long gap may hide one
    last_seen: Column  # NODATA is never
    days: Column  # of the passes
    stood: Column  # (pass, field): whether most of it was seen standing


def fine_calls(
    passes: Iterable[tuple[int, Pixels]], field: Column, fields: int, rule: Rule
) -> FineCalls:
    """Returns the calls. `field` has each point's field, and a pass is (layer, point)."""
    points, days, counts = np.zeros(len(field), fine_steps.POINT), list[int](), list[Column]()
    for day, layers in passes:
        ndvi, nir, swir = (layers[POINT_LAYERS.index(name)] for name in ("ndvi", "nir", "swir"))
        shown = fine_steps.advance(points, ndvi, nir, swir, day, rule)
        counts.append(np.bincount(3 * field + shown, minlength=3 * fields).reshape(-1, 3).T)
        days.append(day)
    fine_steps.finish(points, rule)
    everywhere, (unseen, _, standing) = np.bincount(field, minlength=fields), np.stack(counts, 1)
    seen, when = 1 - unseen / np.maximum(everywhere, 1), np.array(days, np.int16)[:, None]
    is_seen = (seen >= c.LEAST_SEEN) & (everywhere > 0)

    # Roads, ponds and trees within an outline are no part of its crop.
    crop = np.maximum(np.bincount(field, points["was_green"], fields), c.LEAST_CROP * everywhere)
    crop, steps = np.maximum(crop, 1), points["kept"]
    is_cut = (steps["depth"] > 0) & steps["is_sure"]
    may_be_cut = ~is_cut & ((steps["depth"] > 0) | points["may_have_regrown"])
    cut, doubtful = (np.bincount(field, each, fields) / crop for each in (is_cut, may_be_cut))
    part = _Part(field[is_cut], steps["earliest"][is_cut], steps["latest"][is_cut], fields)

    # A step is missed at some points. The field is whole all the same if those did not stand.
    is_telling = (when >= part.latest_of(1 - c.EDGE_SHARE)) & (seen >= 1 - c.LEAST_FINE_PART)
    rest = np.take_along_axis(standing, is_telling.argmax(axis=0)[None], 0)[0] / crop
    is_whole = (cut >= c.LEAST_OF_A_WHOLE) & is_telling.any(axis=0) & (rest <= c.MOST_LEFT_STANDING)
    is_whole |= cut >= 1 - c.MOST_LEFT_STANDING
    whole = np.where(is_whole, 1, cut * (cut >= c.LEAST_FINE_PART)).astype(np.float32)
    first, later = part.in_two_goes(crop)
    return FineCalls(
        whole,
        *later.dates(whole > 0),
        (whole * first.count / np.maximum(part.count, 1)).astype(np.float32),
        *first.dates(first.count > 0),
        is_in_doubt=doubtful >= c.LEAST_PART,
        last_seen=np.where(is_seen, when, NODATA).max(axis=0).astype(np.int16),
        days=when[:, 0],
        stood=is_seen & (standing >= c.MOST_OF_A_FIELD * (everywhere - unseen)),
    )


class _Part:
    """Holds some of each field's cut points, and the days between which each was cut."""

    def __init__(self, field: Column, earliest: Column, latest: Column, fields: int) -> None:
        self._field, self._earliest, self._latest = field, earliest, latest
        self.count = np.bincount(field, minlength=fields)

    def _quantile(self, days: Column, share: float) -> Column:
        ordered = np.append(days[np.lexsort((days, self._field))], 0)
        return ordered[self.count.cumsum() - self.count + (share * self.count).astype(np.intp)]

    def earliest_of(self, share: float) -> Column:
        return self._quantile(self._earliest, share)

    def latest_of(self, share: float) -> Column:
        return self._quantile(self._latest, share)

    def _only(self, which: Column) -> "_Part":
        columns = self._field[which], self._earliest[which], self._latest[which]
        return _Part(*columns, len(self.count))

    def in_two_goes(self, crop: Column) -> tuple["_Part", "_Part"]:
        """Returns the points that were cut before a pause, if passes show one, and the others."""
        begun = self.latest_of(c.EDGE_SHARE / 2)
        is_first = self._earliest < begun[self._field] + c.PAUSE_DAYS
        first, later = self._only(is_first), self._only(~is_first)
        has_paused = later.earliest_of(0.5) - first.latest_of(1 - c.EDGE_SHARE) >= c.PAUSE_DAYS / 2
        has_paused &= np.minimum(first.count, later.count) >= c.LEAST_FINE_PART * crop
        is_first &= has_paused[self._field]
        return self._only(is_first), self._only(~is_first)

    def dates(self, where: Column) -> tuple[Column, Column, Column]:
        """Returns the earliest day, the likeliest and the latest.

        Points that cloud hid have wider bounds than the others, so the bounds that most points
        share are taken. If they share none, a pass came while the work went on.
        """
        stood, was_cut = self.earliest_of(1 - c.EDGE_SHARE), self.latest_of(c.EDGE_SHARE)
        is_caught = stood > was_cut
        earliest = np.where(is_caught, self.earliest_of(c.EDGE_SHARE), stood)
        latest = np.where(is_caught, self.latest_of(1 - c.EDGE_SHARE), was_cut)
        day = np.rint((stood + was_cut) / 2).clip(earliest, latest)
        earliest, day, latest = (where * np.clip([earliest, day, latest], 1, None)).astype(np.int16)
        return earliest, day, latest
