"""Decides whether a field fell in a spell, from its unmixed series and the vote of its pixels.

The series says best whether the field was cut. The vote says how much of it, and helps with the
date. The probability of a cut is a logistic regression on both.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..detector import near_share
from ..detector.constants import MOST_ASKED_CONFIDENCE, MOST_CONFIDENCE, UNSCREENED_PROBABILITY
from . import constants as c
from .tables import Column, Note, State, Verdicts
from .tracking import FieldCalls
from .voting import Part, Tally


class Dates(NamedTuple):
    """A date and its bounds. 0 is none."""

    day: Column
    earliest: Column
    latest: Column


class Criteria(NamedTuple):
    """The day of the judgement, and what the station asks of an alert."""

    today: int  # the newest scene's day
    last_day: int  # of the season
    min_confidence: int
    wait_days: int


class Sizes(NamedTuple):
    """How each field lies on the grid, and under the satellites' pixels."""

    cells: Column  # its area
    is_on_grid: Column
    last_resolved: Column  # the newest day with pixels that are small enough for it


def features(own: FieldCalls, votes: Tally) -> tuple[Column, ...]:
    """Returns the features of the fields, in the order of the weights in `Confidence`."""
    found = {
        "constant": np.ones(len(own.odds)),
        "evidence": np.log(own.odds.clip(c.LEAST_ODDS, c.MOST_ODDS)),
        "step": np.minimum(own.share, 1),
        "purity": own.purity,
        "vote": votes.main.share * own.purity * votes.main.confidence**c.SURE_VOTE_POWER,
    }
    return tuple(found[name] for name in c.Confidence._fields)


def dates_of(own: FieldCalls, votes: Tally) -> Dates:
    """Returns the dates that the fields have if they were cut in one go."""
    main, has_own = votes.main, own.day > 0
    agrees = (main.share > c.DATING_VOTE) & (np.abs(own.day - main.day) <= c.SAME_CUT_DAYS)
    trust = (votes.pure_pixels + 1) / (votes.pure_pixels + c.DATING_PIXELS + 2)
    weight = np.where(has_own, agrees * trust, 1)
    return Dates._make(
        weight * voted + (1 - weight) * unmixed
        for voted, unmixed in zip(_dates(main), (own.day, own.earliest, own.latest), strict=True)
    )


def _dates(part: Part) -> Dates:
    return Dates(part.day, part.earliest - part.spread, part.latest + part.spread)


def _either(condition: Column, one: Dates, other: Dates) -> Dates:
    return Dates._make(np.where(condition, *pair) for pair in zip(one, other, strict=True))


def _cut_probability(own: FieldCalls, votes: Tally, has_parts: Column) -> Column:
    main, pairs = votes.main, zip(c.CONFIDENCE, features(own, votes), strict=True)
    probability = expit(sum(weight * feature for weight, feature in pairs))
    # A part is too small to show plainly in the whole field's series.
    is_part = has_parts & (main.share >= c.LEAST_PART) & (main.pure_pixels >= 2)
    is_confirmed = is_part & (own.odds > 1) & (main.share < c.WHOLE_VOTE)
    probability = np.maximum(probability, is_confirmed * main.confidence**c.PART_POWER)
    lasted = own.last_seen - own.latest
    most = np.interp(lasted, (0, c.LASTING_DAYS), (UNSCREENED_PROBABILITY, 1))
    probability = np.where(own.is_unscreened, np.minimum(probability, most), probability)
    by_vote_alone = main.confidence * np.where(is_part, 1, np.minimum(main.share / c.WHOLE_VOTE, 1))
    return np.where(own.is_followed, probability, by_vote_alone)


class _Extent(NamedTuple):
    cut: Column
    dates: Dates
    first_cut: Column
    first_dates: Dates


def _extent(own: FieldCalls, votes: Tally, has_parts: Column) -> _Extent:
    """Returns the share that was cut and its dates, and the same for an earlier part."""
    main, lesser = votes.main, votes.lesser
    main_first = main.day < lesser.day
    first_confidence = np.where(main_first, main.confidence, lesser.confidence)
    in_two = has_parts & (lesser.share >= c.LEAST_SECOND_PART) & (lesser.pure_pixels > 0)
    in_two &= lesser.confidence >= c.SECOND_PART_CONFIDENCE
    in_two &= first_confidence >= c.FIRST_PART_CONFIDENCE
    # Edges may take a neighbour's date, and are cut all the same if the whole has fallen so far.
    voted = np.where(in_two | (own.share >= c.MOST_OF_A_STEP), votes.called, main.share)
    is_no_part = (voted >= c.NEARLY_WHOLE_VOTE) | (voted < c.LEAST_PART)
    fell_whole = (own.share >= c.WHOLE_STEP) & is_no_part & ~in_two
    cut = np.where(~has_parts | (voted >= c.WHOLE_VOTE) | fell_whole, 1, voted)

    both = np.where(in_two, main.share + lesser.share, np.inf)
    first_cut = cut * np.where(main_first, main.share, lesser.share) / both
    later = _either(main_first, _dates(lesser), _dates(main))
    in_one = _either(cut < 1, _dates(main), dates_of(own, votes))
    first_dates = _either(main_first, _dates(main), _dates(lesser))
    return _Extent(cut, _either(in_two, later, in_one), first_cut, first_dates)


def _may_be_a_neighbours(own: FieldCalls, cells: Column) -> Column:
    """Returns the small fields whose step is too weak to be told from a cut next door."""
    pure_pixels = own.purity * cells
    is_small = own.is_followed & (pure_pixels < c.PIXELS_TO_STAND_APART)
    return is_small & (own.odds * pure_pixels**2 < c.ODDS_OF_ONE_PIXEL)


def judge(own: FieldCalls, votes: Tally, sizes: Sizes, standard: Criteria) -> Verdicts:
    cells, is_on_grid, last_resolved = sizes
    today, has_parts = standard.today, votes.pure_pixels >= c.PIXELS_FOR_PARTS
    cut, dates, first_cut, first_dates = _extent(own, votes, has_parts)
    is_judged = is_on_grid & (own.resolution >= c.LEAST_RESOLUTION)
    is_dated = is_judged & (dates.day > 0) & (cut >= c.LEAST_PART)
    probability = _cut_probability(own, votes, has_parts) * is_dated
    nearness = near_share(dates.earliest, dates.latest)

    has_lasted = dates.latest <= today - c.LASTING_DAYS
    asked = min(standard.min_confidence, MOST_ASKED_CONFIDENCE) / 100
    # In a drought all of a field's pixels can make the same weak call, so the vote is not enough.
    is_evident = (probability * nearness >= asked) & ((own.odds >= c.FRESH_ODDS) | ~own.is_followed)
    is_sure = is_evident | (has_lasted & (probability >= min(c.LASTING_PROBABILITY, asked)))
    is_sure &= (is_own := ~_may_be_a_neighbours(own, cells))
    last_seen = np.where(own.is_followed, own.last_seen, today)
    has_waited = dates.day <= today - standard.wait_days
    has_paused = dates.latest <= last_seen - c.PAUSE_DAYS
    is_settled = is_sure & has_waited & ((cut == 1) | has_paused)

    is_cut = is_sure | (is_own & (probability >= c.CUTTING_PROBABILITY))
    is_likely = probability >= np.where(has_lasted, c.LIKELY_PROBABILITY, c.CUTTING_PROBABILITY)
    lately = min(today, standard.last_day) - c.LONGEST_UNSEEN_DAYS
    is_unseen, is_unresolved = last_seen < lately, own.is_followed & (last_resolved < lately)
    is_unseen |= ~own.is_followed & (votes.pixels == 0)
    doubt = np.select(
        [~is_on_grid, ~is_judged, is_cut, is_likely, is_unseen],
        [Note.OFF_THE_GRID, Note.TOO_SMALL, Note.NONE, Note.PERHAPS_CUT, Note.NOT_SEEN],
    )
    is_overturned = (doubt == Note.NONE) & ~is_cut & (probability < c.OVERTURNED_PROBABILITY)
    # Large pixels show some cuts of a small field, and so cannot show that it stands.
    doubt[(doubt == Note.NONE) & ~is_cut & is_unresolved] = Note.TOO_SMALL
    state = np.select(
        [doubt > 0, is_settled & (cut == 1), is_cut], [State.UNKNOWN, State.CUT, State.CUTTING]
    )
    confidence = np.rint(100 * probability * nearness).clip(1, MOST_CONFIDENCE)
    return Verdicts(
        *(state.astype(np.uint8), doubt.astype(np.uint8), (is_cut * cut).astype(np.float32)),
        *_whole_days(dates, is_cut, today),
        (is_cut * confidence).astype(np.uint8),
        own.is_followed * own.last_seen,
        is_settled,
        is_overturned,
        (is_cut * first_cut).astype(np.float32),
        *_whole_days(first_dates, is_cut & (first_cut > 0), today),
    )


def _whole_days(dates: Dates, where: Column, today: int) -> Dates:
    return Dates._make((where * np.rint(days).clip(1, today)).astype(np.int32) for days in dates)
