"""What fine scenes say of each field: how much of it fell in a spell, and between which passes.

The inputs are the passes in order of time, at the fields' sample points. `fine_steps.py` finds the
steps at each point, and the share of a field's points is the share of its area.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...layers import NODATA, Pixels, empty
from ..detector import Rule
from . import constants as c
from . import fine_steps
from .greenness import bins_of
from .spells import Spells
from .tables import Column, Residue


class FineEvidence(NamedTuple):
    """What the passes of a harvest year showed. The names are stored in the evidence file."""

    steps: Column
    point: Column  # of each step
    field: Column  # of each step
    points: Column  # of each field
    crop: Column  # the points of each field that are crop
    days: Column  # of the passes
    seen: Column  # (pass, field): its points that were clear
    standing: Column  # (pass, field)
    greenness: Pixels  # (field, bin)

    @property
    def step_days(self) -> Column:
        return (self.steps["earliest"] + self.steps["latest"]) // 2


def fine_evidence(
    passes: Iterable[tuple[int, Pixels]], field: Column, fields: int, watched: range, rule: Rule
) -> FineEvidence:
    """Follows the points. `field` has each point's field, and a pass is (layer, point)."""
    points, days, counts = np.zeros(len(field), fine_steps.POINT), list[int](), list[Column]()
    kept, bins = np.zeros((len(field), c.STEPS_OF_A_POINT), fine_steps.STEP), bins_of(watched)
    everywhere, greenness = np.bincount(field, minlength=fields), empty((fields, len(bins)))
    for day, layers in passes:
        shown = fine_steps.advance(points, kept, layers, day, rule)
        unseen, _, standing = np.bincount(3 * field + shown, minlength=3 * fields).reshape(-1, 3).T
        counts.append(np.array([seen := everywhere - unseen, standing], np.int16))
        days.append(day)
        mean = np.bincount(field, layers[0].clip(0), fields) / np.maximum(seen, 1)
        highest = greenness[:, bins.index(day // c.BIN_DAYS)]
        highest[:] = np.maximum(highest, np.where(_is_seen(seen, everywhere), mean, NODATA))
    fine_steps.finish(points, kept)
    point, place = np.nonzero(kept["depth"])
    # Roads, ponds and trees within an outline are no part of its crop.
    crop = np.maximum(np.bincount(field, points["was_green"], fields), c.LEAST_CROP * everywhere)
    steps, (seen, standing) = (kept[point, place], point.astype(np.int32)), np.stack(counts, 1)
    by_pass = np.array(days, np.int32), seen, standing
    return FineEvidence(*steps, field[point], everywhere, crop.clip(1), *by_pass, greenness)


def _is_seen(seen: Column, points: Column) -> Column:
    return (seen >= c.LEAST_SEEN * points) & (points > 0)


class FineCalls(NamedTuple):
    """A column for each fact, with a row for each spell."""

    cut: Column  # the share that surely fell
    earliest: Column  # of the later part, where there are two
    day: Column
    latest: Column
    first_cut: Column
    first_earliest: Column
    first_day: Column
    first_latest: Column
    residue: Column
    is_in_doubt: Column  # a fall is not borne out yet
    last_seen: Column
    days: Column  # of the passes
    stood: Column  # (pass, spell): whether most of the field was seen standing


def _steps_by_spell(evidence: FineEvidence, spells: Spells) -> tuple[Column, Column]:
    """Returns one step for each point and spell: the first, unless a later one is much deeper."""
    steps, spell = evidence.steps, spells.holding(evidence.field, evidence.step_days)
    order = np.lexsort((steps["latest"], spell, evidence.point))
    steps, spell, point = steps[order], spell[order], evidence.point[order]
    is_again = (np.diff(point, prepend=-1) == 0) & (np.diff(spell, prepend=-1) == 0)
    is_deeper = steps["is_sure"] & (np.diff(steps["depth"], prepend=0) > c.DEEPER_STEP)
    is_dropped = (is_again & ~is_deeper) | np.roll(is_again & is_deeper, -1)
    return steps[~is_dropped], spell[~is_dropped]


def fine_calls(evidence: FineEvidence, spells: Spells) -> FineCalls:
    (steps, spell), count = _steps_by_spell(evidence, spells), len(spells.field)
    points, crop, when = evidence.points[spells.field], evidence.crop[spells.field], evidence.days
    seen, standing = evidence.seen[:, spells.field], evidence.standing[:, spells.field]
    is_sure, is_seen = steps["is_sure"], _is_seen(seen, points)
    cut, doubtful = (np.bincount(spell, each, count) / crop for each in (is_sure, ~is_sure))
    steps, spell = steps[is_sure], spell[is_sure]
    part = _Part(spell, steps["earliest"], steps["latest"], count)

    # A step is missed at some points. The field is whole all the same if those did not stand.
    is_telling = when[:, None] >= part.latest_of(1 - c.EDGE_SHARE)
    is_telling &= seen >= (1 - c.LEAST_FINE_PART) * points
    rest = np.take_along_axis(standing, is_telling.argmax(axis=0)[None], 0)[0] / crop
    is_whole = (cut >= c.LEAST_OF_A_WHOLE) & is_telling.any(axis=0) & (rest <= c.MOST_LEFT_STANDING)
    is_whole |= cut >= 1 - c.MOST_LEFT_STANDING
    # Drought browns a field in patches, so a small part counts only if it may be straw or ash.
    residue = _residues(steps, spell, count)
    least = np.where(residue == Residue.SOIL, c.MOST_OF_A_CROP, c.LEAST_FINE_PART)
    share = np.where(is_whole, 1, cut * (cut >= least))
    # What did not stand may be a part that fell in the spell before.
    before = np.roll(share * (share < 1), 1) * (np.diff(spells.field, prepend=-1) == 0)
    share -= before * (is_whole & (before + cut <= 1 + c.SHARE_ERROR))
    first, later = part.in_two_goes(crop)
    return FineCalls(
        share.astype(np.float32),
        *later.dates(share > 0),
        (share * first.count / np.maximum(part.count, 1)).astype(np.float32),
        *first.dates((first.count > 0) & (share > 0)),
        residue=residue,
        is_in_doubt=doubtful >= c.LEAST_PART,
        last_seen=(is_seen * when[:, None]).max(axis=0),
        days=when,
        stood=is_seen & (standing >= c.MOST_OF_A_FIELD * seen),
    )


def _residues(steps: Column, spell: Column, count: int) -> Column:
    """Returns what most points showed. After a long gap, soil may be what ash has faded to."""
    is_late = steps["latest"] - steps["earliest"] > c.ASH_DAYS
    residue = np.where(is_late & (steps["residue"] == Residue.SOIL), 0, steps["residue"])
    counts = np.bincount(len(Residue) * spell + residue, minlength=len(Residue) * count)
    return counts.reshape(count, -1).argmax(axis=1)


class _Part:
    """Holds some of each spell's cut points, and the days between which each was cut."""

    def __init__(self, spell: Column, earliest: Column, latest: Column, spells: int) -> None:
        self._spell, self._earliest, self._latest = spell, earliest, latest
        self.count = np.bincount(spell, minlength=spells)

    def _quantile(self, days: Column, share: float) -> Column:
        ordered = np.append(days[np.lexsort((days, self._spell))], 0)
        return ordered[self.count.cumsum() - self.count + (share * self.count).astype(np.intp)]

    def earliest_of(self, share: float) -> Column:
        return self._quantile(self._earliest, share)

    def latest_of(self, share: float) -> Column:
        return self._quantile(self._latest, share)

    def _only(self, which: Column) -> "_Part":
        columns = self._spell[which], self._earliest[which], self._latest[which]
        return _Part(*columns, len(self.count))

    def in_two_goes(self, crop: Column) -> tuple["_Part", "_Part"]:
        """Returns the points that were cut before a pause, if passes show one, and the others."""
        begun = self.latest_of(c.EDGE_SHARE / 2)
        is_first = self._earliest < begun[self._spell] + c.PAUSE_DAYS
        first, later = self._only(is_first), self._only(~is_first)
        has_paused = later.earliest_of(0.5) - first.latest_of(1 - c.EDGE_SHARE) >= c.PAUSE_DAYS / 2
        has_paused &= np.minimum(first.count, later.count) >= c.LEAST_FINE_PART * crop
        is_first &= has_paused[self._spell]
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
        earliest, day, latest = (where * np.clip([earliest, day, latest], 1, None)).astype(np.int32)
        return earliest, day, latest
