"""Follows each field through the years: which falls were cuts, and whether its crop is due.

The method is this project's own, and docs/fields.md describes it. The inputs are each field's
greenness, its falls and the mill's records, in order of time. It rests on how cane is farmed:

1. Cane is cut at seven months or more. A younger crop that falls was cleared, as are soy and a
   ratoon that is ploughed out, unless it was in full leaf and left straw or ash.
2. After a cut the ratoon turns green by itself. After clearing, or months of bare ground, whatever
   turns green was planted.
3. A planted crop that closes within a month is no cane, unless it lasts as cane does.
4. A crop is due if it turned green early enough to be milled by the season's last day.
"""

from typing import Any, NamedTuple

import numpy as np

from ...kernel import inlined, kernel
from ...layers import INDEX_SCALE, NODATA
from . import constants as c
from .greenness import Greenness, Levels
from .tables import EVENT, Column, Kind, Note, Residue

_LONG_AGO = 1
_MOST_FOUND = 8  # of a field's events in a year, beside its falls


class Season(NamedTuple):
    number: int
    year_start: int  # of its harvest year
    first_day: int
    last_day: int
    today: int


_DAYS = (
    "first_seen",
    "last_seen",
    "fell",  # The ground last lost its crop on this day,
    "busy_until",  # and the work had ended by this one.
    "last_thin",  # It was last seen without a crop on this day.
    "emerged",  # Its crop turned green on this day. It is 0 while there is none.
    "planted",  # The records give this day for its crop.
    "vouched",  # The records say that it stood on this day.
    "last_green",
    "vanished",  # Cane went without a fall on this day.
    "last_part",  # Some of it last fell on this day.
    "last_cut",
    "gap_start",  # A gap in its observations, which is still to be judged, began on this day.
    "gap_end",
    "previous_cut",  # These two are of the season's crop.
    "born",
)
_FLAGS = (
    "is_cleared",  # No ratoon is left, so what grows was planted.
    "is_presumed",  # What grows may be cane that was there before.
    "is_slow",
    "is_quick",
    "is_planting_told",
    "is_cut",  # in this season
    "may_hide_a_cut",  # of this season
)
LIFE = np.dtype(
    [
        *[(name, "i4") for name in (*_DAYS, "low_bins", "found")],
        *[(name, "f4") for name in ("ndvi", "peak", "after_gap", "usual_regrowth")],
        ("gone", "f4"),  # This share of its crop has fallen,
        ("left", "f4"),  # and this share of the crop before is still to be cut.
        *[(name, "?") for name in _FLAGS],
        ("note", "u1"),
    ],
    align=True,
)


def lives_of(
    greenness: Greenness, events: Column, levels: Levels, season: Season
) -> tuple[Column, Column]:
    """Returns each field's life, and the season's events that no fall or record shows.

    `events` must be in order. Its falls are given their kinds, unless they were nothing.
    """
    count = len(greenness.ndvi)
    lives, found = np.zeros(count, LIFE), np.zeros((count, _MOST_FOUND), EVENT)
    starts = np.searchsorted(events["field"], np.arange(count + 1))
    regrowth = greenness.usual_regrowth(events[events["kind"] <= Kind.CUT], levels.green)
    _follow(lives, found, greenness, regrowth, events, starts, levels, season)
    found["field"] = np.arange(count)[:, None]
    return lives, found[found["day"] > 0]


@kernel
def _follow(
    lives: Column,
    found: Column,
    greenness: Greenness,
    regrowth: Column,
    events: Column,
    starts: Column,
    levels: Levels,
    season: Season,
) -> None:
    for field in range(lives.size):
        life, row, bins = lives[field], starts[field], greenness.ndvi.shape[1]
        for place in range(bins + 1):
            day = min(c.BIN_DAYS * (greenness.first_bin + place) + c.BIN_DAYS // 2, season.today)
            while row < starts[field + 1] and (place == bins or events[row]["day"] <= day):
                _meet(life, events[row], levels, season)
                if life.fell == events[row]["day"] and bins:
                    fell = life.busy_until // c.BIN_DAYS - greenness.first_bin
                    life.usual_regrowth = regrowth[min(max(fell, 0), bins - 1)]
                row += 1
            ndvi = greenness.ndvi[field, place] if place < bins else NODATA
            if ndvi != NODATA:
                _see(life, day, ndvi / INDEX_SCALE, found[field], levels, season)
        _judge_gap(life, season)
        life.note = _note(life, levels, season)
        if not life.is_cut:
            _note_birth(life)


@inlined
def _age(life: Any, day: int) -> int:
    """Returns the least number of days for which the crop has grown."""
    if life.planted:
        return day - life.planted
    emerged = life.emerged or min(life.last_thin + c.QUICK_SPROUTING_DAYS, day)
    sprouting = c.SLOW_SPROUTING_DAYS if life.is_slow else c.QUICK_SPROUTING_DAYS
    return day - max(life.fell, emerged - sprouting)


@inlined
def _is_cane(life: Any, day: int) -> bool:
    is_ratoon = life.fell > 0 and not life.is_cleared and day - life.fell >= c.RATOON_DAYS
    is_presumed = life.is_presumed and not life.is_quick and not life.is_cleared
    is_ripening = life.is_quick and life.is_cleared and life.low_bins > 0
    return (
        is_ratoon
        or is_presumed
        or _age(life, life.last_green if is_ripening else day) >= c.YOUNGEST_CUT_DAYS
    )


@inlined
def _lose_crop(life: Any, day: int, until: int, is_cleared: bool) -> None:
    life.fell, life.busy_until, life.last_thin, life.is_cleared = day, until, day, is_cleared
    life.emerged = life.planted = life.vouched = life.low_bins = life.gap_end = 0
    life.usual_regrowth = np.inf
    life.peak = life.gone = life.left = life.ndvi = 0
    life.is_presumed = life.is_slow = life.is_quick = life.is_planting_told = False
    life.last_seen = max(life.last_seen, until)


@inlined
def _note_birth(life: Any) -> None:
    life.previous_cut = life.last_cut
    if life.planted or not life.is_cleared:
        life.born = life.planted or life.last_cut
    else:
        life.born = life.emerged and max(life.emerged - c.PLANTING_DAYS[1], life.fell)


@inlined
def _meet(life: Any, event: Any, levels: Levels, season: Season) -> None:
    if event.kind == Kind.PLANTED.value:
        _lose_crop(life, event.day, event.latest, True)
        life.planted = event.day
    elif event.kind == Kind.STANDING.value:
        if not life.emerged or not _is_cane(life, event.day):
            life.emerged, life.is_presumed, life.is_quick = _LONG_AGO, True, False
            life.is_cleared, life.planted = False, 0
        life.vouched, life.last_seen = event.day, max(life.last_seen, event.day)
        life.low_bins = life.vanished = life.gap_end = 0
        life.may_hide_a_cut = False
    else:
        _fall(life, event, levels, season)


@inlined
def _kind_of_fall(life: Any, fall: Any, levels: Levels, season: Season) -> int:
    is_young = fall.day - life.last_cut < c.YOUNGEST_CLEAN_CUT_DAYS
    is_outside = (fall.day - season.first_day) % 365 > season.last_day - season.first_day
    may_be_soy = is_outside and fall.day - life.first_seen < c.PROVING_DAYS
    # What may well be something else must leave straw or ash, where the bands can tell.
    is_other = (is_young or may_be_soy) and fall.residue == Residue.SOIL.value
    is_weeds = may_be_soy and life.last_thin > 0 and fall.residue < Residue.STRAW.value
    # Soy and maize are harvested dry. Only cane goes from a closed canopy straight to straw.
    was_closed = life.ndvi >= c.CLOSED_NDVI and fall.day - life.emerged >= c.CLOSED_CANE_DAYS
    is_cut_green = was_closed and not is_outside and fall.residue >= Residue.STRAW.value
    if is_cut_green or (_is_cane(life, fall.day) and not (is_other or is_weeds)):
        return Kind.CUT.value
    # A thin crop has many small steps, so it was cleared only if bare ground followed.
    is_bare = 0 < fall.low <= levels.fallen and not life.planted
    return Kind.CLEARED.value if is_bare else Kind.FALL.value


@inlined
def _fall(life: Any, fall: Any, levels: Levels, season: Season) -> None:
    if fall.day - life.last_part > c.RATOON_DAYS:
        life.gone = life.left = 0
    is_rest = life.left >= c.LEAST_FINE_PART and fall.share <= life.left + c.SHARE_ERROR
    if fall.kind == Kind.FALL.value:
        fall.kind = Kind.CUT.value if is_rest else _kind_of_fall(life, fall, levels, season)
    if fall.kind == Kind.FALL.value:
        return
    is_cut, life.last_part = fall.kind == Kind.CUT.value, fall.day
    if is_cut and fall.season == season.number and not (is_rest and life.is_cut):
        _note_birth(life)
        life.is_cut = True
    gone = life.gone + fall.share
    if is_rest and fall.share < c.MOST_OF_A_CROP:
        life.left -= fall.share
    elif gone >= c.MOST_OF_A_CROP:
        _lose_crop(life, fall.day, fall.latest, not is_cut)
        life.left = (1 - gone) * (is_cut and not is_rest)
        life.last_cut = fall.day if is_cut else life.last_cut
    else:
        life.gone = gone


@inlined
def _may_have_regrown(days: int, ndvi: float) -> bool:
    return days > c.GAP_DAYS[0] and ndvi < np.interp(days, c.GAP_DAYS, c.RATOON_NDVI)


@inlined
def _judge_gap(life: Any, season: Season) -> None:
    start, end, life.gap_end = life.gap_start, life.gap_end, 0
    if start < season.last_day and _may_have_regrown(
        end - max(start, season.first_day), life.after_gap
    ):
        life.may_hide_a_cut = True
    if end - life.last_cut >= c.OVERDUE_DAYS and _may_have_regrown(end - start, life.after_gap):
        life.last_cut = 0


@inlined
def _see(life: Any, day: int, ndvi: float, found: Column, levels: Levels, season: Season) -> None:
    if day - c.BIN_DAYS // 2 <= life.busy_until:  # The bin's highest value may be from before.
        return
    if life.gap_end and day > life.gap_end + c.AFTER_GAP_DAYS:
        _judge_gap(life, season)
    if day - life.last_seen > c.GAP_DAYS[0] and _is_cane(life, day):
        life.gap_start, life.gap_end, life.after_gap = life.last_seen, day, 0
    if not life.first_seen:
        life.first_seen = day
        life.is_presumed |= ndvi > levels.fallen and not life.fell
    is_doubtful = 0 < life.ndvi < levels.green and ndvi < levels.green + c.SURELY_GREEN
    life.last_seen, life.ndvi, life.after_gap = day, ndvi, max(life.after_gap, ndvi)
    if not life.emerged and not (is_doubtful and ndvi >= levels.green):
        _await_crop(life, day, levels)
    if life.emerged:
        _grow(life, day, found, season)
        _watch_withering(life, day, found, levels, season)


@inlined
def _await_crop(life: Any, day: int, levels: Levels) -> None:
    if life.ndvi < levels.green:
        days, life.last_thin = day - (life.fell or life.first_seen), day
        is_dead = days >= c.BARREN_DAYS or (days >= c.DEAD_DAYS and life.ndvi <= levels.fallen)
        is_season = life.fell and life.usual_regrowth <= c.QUICK_REGROWTH_DAYS
        if is_dead or (is_season and days >= life.usual_regrowth + c.LAGGING_DAYS):
            life.is_cleared = True
    elif not life.fell and day - life.first_seen < c.CLOSING_DAYS:  # What came before was haze.
        life.emerged = _LONG_AGO
    else:
        life.emerged = life.last_thin + min((day - life.last_thin) // 2, c.QUICK_SPROUTING_DAYS)


@inlined
def _tell(life: Any, found: Any, kind: int, days: tuple[int, int, int], season: Season) -> None:
    """Adds an event. It counts in the year in which it came to be known."""
    if life.last_seen >= season.year_start and life.found < found.size:
        event, life.found = found[life.found], life.found + 1
        event.earliest, event.day, event.latest = days
        event.kind, event.season, event.share, event.is_settled = kind, season.number, 1, True


@inlined
def _grow(life: Any, day: int, found: Column, season: Season) -> None:
    green_days, life.peak = day - life.emerged, max(life.peak, life.ndvi)
    life.is_quick |= life.peak >= c.CLOSED_NDVI and green_days <= c.CLOSING_DAYS
    life.is_slow |= life.peak < c.CLOSED_NDVI and green_days > c.CLOSING_DAYS
    is_cane = _is_cane(life, day) or (life.is_slow and green_days >= 2 * c.CLOSING_DAYS)
    if life.is_cleared and is_cane and not (life.planted or life.is_planting_told):
        (most, likeliest, least), emerged, since = c.PLANTING_DAYS, life.emerged, life.fell + 1
        days = (
            max(emerged - most, since),
            max(emerged - likeliest, since),
            max(emerged - least, since),
        )
        _tell(life, found, Kind.PLANTED.value, days, season)
        life.is_planting_told = True


@inlined
def _watch_withering(life: Any, day: int, found: Column, levels: Levels, season: Season) -> None:
    """A crop may go without a fall: soy ripens slowly, and cane dies or its cut is missed."""
    if life.ndvi >= levels.green:
        life.last_green = day
    last_green = life.last_green or day
    was_cane, is_soy = _is_cane(life, last_green), life.is_quick and life.is_cleared
    lowest = levels.bare if was_cane else levels.green if is_soy else levels.fallen
    life.low_bins = life.low_bins + 1 if life.ndvi < lowest else 0
    if life.low_bins < c.WITHERED_BINS or day - life.vouched <= c.LONGEST_UNSEEN_DAYS:
        return
    middle = (last_green + day - c.CLOSING_DAYS) // 2
    if was_cane:
        life.vanished, life.last_cut = middle, 0
    else:
        days = last_green + 1, max(middle, last_green + 1), day
        _tell(life, found, Kind.CLEARED.value, days, season)
    _lose_crop(life, middle, day, not was_cane)
    life.is_presumed, life.ndvi = was_cane, levels.bare


@inlined
def _note(life: Any, levels: Levels, season: Season) -> int:
    """Returns why the field is not known to hold cane that is due, or no note."""
    if life.planted:
        if life.planted > season.last_day - c.DUE_PLANTING_DAYS:
            return Note.REPLANTED.value
    elif life.emerged and life.is_cleared:
        is_cane = _is_cane(life, season.today)
        if life.is_quick and not is_cane:
            return Note.OTHER_CROP.value
        if life.emerged > season.last_day - c.DUE_PLANT_DAYS:
            return Note.REPLANTED.value
        if not is_cane:
            return Note.TOO_YOUNG.value
    elif life.is_cleared:
        return Note.NOT_REGROWN.value if life.fell == life.last_cut > 0 else Note.BARE.value
    is_fading = life.low_bins >= c.WITHERED_BINS - 1 and life.ndvi < levels.bare
    if is_fading or life.vanished >= season.year_start:
        return Note.PERHAPS_CUT.value
    if life.may_hide_a_cut:
        return Note.BEGUN_LATE.value if life.first_seen > season.first_day else Note.NOT_SEEN.value
    return _note_on_growth(life, levels, season) if life.ndvi else Note.NONE.value


@inlined
def _note_on_growth(life: Any, levels: Levels, season: Season) -> int:
    is_late = (life.emerged or season.today) > season.last_day - c.DUE_RATOON_DAYS
    if life.emerged and (life.planted or life.is_cleared or not is_late):
        return Note.NONE.value
    if life.planted:
        return Note.TOO_YOUNG.value
    if life.fell:
        is_overdue = is_late or season.today - life.fell >= c.REGROWING_DAYS
        return Note.NOT_REGROWN.value if is_overdue else Note.TOO_YOUNG.value
    if life.emerged:
        return (
            Note.REPLANTED.value if life.first_seen <= season.first_day else Note.BEGUN_LATE.value
        )
    is_bare = life.ndvi <= levels.fallen and season.today - life.first_seen >= c.REGROWING_DAYS
    return Note.BARE.value if is_bare else Note.BEGUN_LATE.value
